from datetime import date

import numpy as np
import pytest

from lastro.brazil import (
    action_level,
    base_capital,
    case_reserve,
    complementary_provision,
    solvency_margin,
    underwriting_capital,
    unearned_premium,
)
from lastro.errors import InputError

DAY = date(2007, 6, 30)


def test_the_base_capital_of_the_whole_country(published):
    source = "Migon and Lima Neto (2010), Table 1.1"
    published(
        "Brazil", "Base capital, all regions", base_capital(range(1, 9)), 15e6, tolerance=0, source=source
    )
    assert base_capital([7, 7, 1]) == 10_120_000
    with pytest.raises(InputError, match="1 to 8"):
        base_capital([9])


def test_the_margin_takes_the_larger_basis():
    assert (solvency_margin(1000, 600), solvency_margin(1000, 700)) == pytest.approx((200, 231))


def test_the_two_underwriting_risks_have_no_cross_term():
    # 3^2 + 5^2 + 2 x 0.5 x 3 x 5 = 49, and 7^2 + 24^2 = 25^2
    assert underwriting_capital([3, 5], [[1, 0.5], [0.5, 1]], [24], [[1]]) == pytest.approx(25)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]], "0.2 one way and 0.3 the other"),
        (0.9 * np.eye(3), "with itself"),
        (1.9 * np.eye(3) - 0.9, "semi-definite"),
        (np.eye(2), "3 by 3"),
    ],
)
def test_what_is_no_correlation_matrix_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        underwriting_capital([1, 1, 1], matrix, [], [])


def test_action_levels_include_their_upper_bounds():
    found = [action_level(equity, 100) for equity in (100, 99, 70, 69, 50, 49)]
    assert found == ["compliant", *["corrective plan"] * 2, *["recovery plan"] * 2, "shortfall above 50%"]
    harsh = [action_level(equity, 100, fiscal_direction=0.5, liquidation=0.7) for equity in (50, 30, 29)]
    assert harsh == ["recovery plan", "fiscal direction", "liquidation"]


def test_unearned_premium_runs_off_by_the_day():
    starts = [date(2007, 6, 20), date(2007, 1, 1), date(2007, 7, 5), date(2007, 6, 1)]
    ends = [date(2007, 7, 30), date(2007, 6, 1), date(2008, 7, 5), date(2007, 7, 1)]
    unearned = unearned_premium([40, 10, 70, 8], starts, ends, DAY, monthly=[False, False, False, True])
    assert unearned == pytest.approx([30, 0, 70, 4])


def test_the_complementary_provision_is_the_excess_of_the_daily_mean():
    # One a day: 99 are unearned on 1 June and 70 on the 30th.
    policy = [100], [date(2007, 5, 31)], [date(2007, 9, 8)]
    assert complementary_provision(*policy, DAY) == pytest.approx(84.5 - 70)
    assert complementary_provision(*policy, DAY, booked=80) == pytest.approx(4.5)
    assert complementary_provision(*policy, DAY, issued=[date(2007, 6, 25)]) == 0


@pytest.mark.parametrize(
    ("status", "expected"),
    [
        ("agreed", 10),
        ("accepted", 90),
        ("estimated", 20),
        ("disputed", 60),
        ("awarded", 40),
        ("compulsory", 80),
    ],
)
def test_each_status_has_its_case_reserve(status, expected):
    amounts = {"agreed": 10, "claimed": 90, "estimate": 20, "offered": 30, "award": 40, "sum_insured": 80}
    assert case_reserve(status, ceded_share=0.5, **amounts) == expected / 2
