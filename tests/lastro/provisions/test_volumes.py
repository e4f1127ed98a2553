import numpy as np
import pytest
from pytest import approx

from lastro.provisions.volumes import PremiumPeriods, next_year


def periods(*spans):
    start, end = np.array(spans, float).T
    return PremiumPeriods(start, end, int(start.max()))


@pytest.mark.parametrize(
    ("gross", "net", "expected"), [(None, 60, (80, 60)), (40, None, (40, 30)), (None, None, (100, 75))]
)
def test_next_years_premium_is_ceded_as_last_years_was(gross, net, expected):
    assert next_year(gross=gross, net=net, kept=0.75, usual=100) == approx(expected)


def test_a_period_that_straddles_two_years_is_shared_by_its_months():
    straddling, amounts = periods((6, 0), (18, 6), (30, 18)), np.array([100.0, 240.0, 600.0])
    assert straddling.in_last_year(amounts) == approx(100 + 120)
    assert straddling.in_previous_year(amounts) == approx(120 + 300)
    # Of annual policies written in the last half year 3/4 is unearned, and of the half year before 1/4.
    assert straddling.unearned(amounts) == approx(100 * 0.75 + 120 * 0.25)


def test_exactly_a_year_of_history_places_premium_by_its_age():
    assert periods((6, 0), (12, 6)).unearned(np.array([100.0, 20.0])) == approx(75 + 5)


def test_refunds_leave_no_negative_unearned_premium():
    assert periods((6, 0), (12, 6)).unearned(np.array([-100.0, 20.0])) == 0


def test_one_month_stands_for_a_year():
    assert periods((1, 0)).in_last_year(np.array([10.0])) == approx(120)
