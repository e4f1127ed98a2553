"""The internal model counts once what the provisions hold."""

import pytest

from lastro.errors import InputError
from schemas.project import merge
from tests.tasks.small_insurer import supplying
from tests.tasks.studies.model.test_model import (
    DAY,
    calibrated,
    line,
    new_claims_value,
    outcome,
    position,
    treaty,
)

STORM = [{"date": DAY, "event": "Storm", "line": "motor", "frequency": 0.1, "loss": 1000.0}]
FROM_HISTORY = {"lines": {"motor": {"loss_ratio": None}}}
LAYER = treaty("catastrophe", share=1.0, retention=200.0, limit=600.0, premium=150.0, rating="AAA")


def mean_loss(*arguments, **options):
    risks = outcome(*arguments, **options).risks
    loss = risks["premium"] + risks["catastrophe"]
    return pytest.approx(loss.mean(), abs=3 * loss.std() / len(loss) ** 0.5)


@pytest.mark.parametrize("reinsurance", [[], [LAYER]])
def test_events_on_cover_that_is_provided_for_cost_nothing_more(reinsurance):
    assert mean_loss(FROM_HISTORY, catastrophe_events=STORM, reinsurance=reinsurance) == 0


def test_ordinary_claims_keep_their_history_and_new_premium_bears_the_rest_of_the_events():
    options = {"catastrophe_events": STORM, "next_year": 1600.0}
    assert calibrated(FROM_HISTORY, **options).model.lines[0].expected_claims == pytest.approx(
        0.7 * 1600 + 100
    )
    margin = 600 * (0.9 / 1.03**0.5 - 0.7 * new_claims_value(position()))
    assert mean_loss(FROM_HISTORY, **options) == -margin


def test_only_the_first_year_of_long_cover_is_provided_for():
    volumes = [{"date": DAY, "line": "motor", "unearned": 1000.0, "next_12m_gross": 1000.0}]
    premium = outcome({"lines": {"motor": {"term_months": 24}}}, volumes=volumes).risks["premium"]
    assert premium == pytest.approx(-250 * (0.9 / 1.03**0.5 - 0.7 * new_claims_value(position())))


@pytest.mark.parametrize("tables", [{}, {"triangles": []}])
def test_reserve_risk_is_that_of_the_supplied_amount(tables):
    settings = merge(supplying(provisions__motor__claims=2000), line(reserve_volatility=0.1))
    settings = merge(settings, {"lines": {"motor": {"payment_pattern": [0.6, 0.4]}}})
    assert outcome(settings, **tables).risks["reserve"].std() == pytest.approx(200, rel=0.03)


@pytest.mark.parametrize("setting", ["reserve_volatility", "loss_ratio_volatility"])
def test_a_line_without_a_triangle_needs_its_volatilities(setting):
    settings = merge(supplying(provisions__motor__claims=2000), line(**{setting: None}))
    with pytest.raises(InputError, match=setting):
        calibrated(merge(settings, {"lines": {"motor": {"payment_pattern": [1.0]}}}), triangles=[])


def test_the_rise_shown_is_that_of_the_supplied_amount():
    low, high = (
        calibrated(merge(supplying(provisions__motor__claims=amount), line(reserve_volatility=0.1))).results
        for amount in (1000, 2000)
    )
    name = "model.calibration.reserve.motor.rise_995"
    assert high[name] == pytest.approx(2 * low[name])
