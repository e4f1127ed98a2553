import math
from datetime import date

import polars as pl
import pytest

from lastro.errors import InputError
from lastro.standard_formula import Rules
from lastro.standard_formula.credit import default_probabilities
from lastro.standard_formula.default import reinsurance_loss, type1_risk

RULES = Rules(date(2025, 12, 31))


@pytest.mark.parametrize(("probability", "multiple"), [(0.0005, 3), (0.012, 5), (0.042, None), (0.0, 3)])
def test_one_name_has_the_variance_of_a_coin(probability, multiple):
    deviation = 100 * math.sqrt(probability * (1 - probability))
    assert type1_risk([100], [probability], RULES).charge == pytest.approx(
        multiple * deviation if multiple else 100
    )


def test_the_variance_is_the_double_sum_over_names():
    names = [(100, 0.0005), (40, 0.0005), (70, 0.012)]
    variance = sum(
        p * (1 - p) * q * (1 - q) * a * b / (1.25 * (p + q) - p * q) for a, p in names for b, q in names
    )
    variance += sum(1.5 * p * (1 - p) * a**2 / (2.5 - p) for a, p in names)
    assert type1_risk(*zip(*names, strict=True), RULES).variance == pytest.approx(variance)
    assert type1_risk([], [], RULES).charge == 0


def test_loss_given_a_reinsurers_default():
    assert reinsurance_loss(100, 40, RULES, security=10) == 50
    assert reinsurance_loss(100, 40, RULES, pledged=True) == 108
    assert reinsurance_loss(100, 40, RULES, security=70) == 0


def test_default_probabilities():
    names = [
        ("A", 0.5, None),
        (None, None, None),
        (None, 1.625, None),
        (None, 3.0, None),
        (None, None, "compliant_bank"),
    ]
    frame = pl.DataFrame(names, schema=["rating", "solvency_ratio", "treatment"], orient="row")
    assert default_probabilities(frame, RULES) == pytest.approx([0.0005, 0.042, 0.00075, 0.0001, 0.005])
    with pytest.raises(InputError, match="Use one of: AAA"):
        default_probabilities(pl.DataFrame({"rating": ["Z"]}), RULES)
