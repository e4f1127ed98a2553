from datetime import date

import pytest
from pytest import approx

from lastro.standard_formula import Rules, solvency
from lastro.standard_formula.allocation import proportions


@pytest.mark.parametrize(
    ("amounts", "shares"), [((30, -20, 10), (0.75, 0, 0.25)), ((0, 0, -1), (1 / 3,) * 3)]
)
def test_proportions_count_a_negative_amount_as_nil(amounts, shares):
    assert list(proportions(dict(enumerate(amounts))).values()) == approx(shares)


def test_sub_modules_contribute_by_eulers_rule():
    # Non-life is 50 and health 120; the two are independent, so the basic requirement is 130.
    figures = {
        "scr.nonlife.premium_reserve": 30,
        "scr.nonlife.lapse": 40,
        "scr.health.nslt.premium_reserve": 72,
        "scr.health.nslt.lapse": 96,
    }
    results = solvency(figures | {"scr.operational": 20}, Rules(date(2025, 12, 31)))
    table = results.tables["allocation.modules"]
    contributions, shares = (dict(table["figure", column].rows()) for column in ("contribution", "share"))
    for name, charge in figures.items():
        assert (contributions[name], shares[name]) == approx((charge**2 / 130, charge**2 / 130 / 150))


def test_a_given_diversification_is_shared_by_the_modules():
    figures = {"scr.market": 100, "scr.nonlife": 100, "scr.diversification": -10}
    assert solvency(figures, Rules(date(2025, 12, 31)))["allocation.module.market"] == approx(95)
