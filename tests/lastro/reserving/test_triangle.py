from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lastro.errors import InputError
from lastro.reserving import Triangle, chain_ladder
from tests.lastro.reserving.triangles import SMALL, annual_by_quarter


def test_zero_is_a_value_and_none_is_not():
    triangle = Triangle.from_rows([[0, None, 5], [0, 0], [3]])
    assert_array_equal(triangle.values, [[0, np.nan, 5], [0, 0, np.nan], [3, np.nan, np.nan]])
    assert triangle.latest.tolist() == [5, 0, 3]
    assert triangle.valuation_date == date(2003, 12, 31)


def test_an_absent_increment_is_nil_with_a_warning():
    triangle = Triangle.from_rows([[10, None, 5], [20], [30]], cumulative=False)
    assert_array_equal(triangle.values, [[10, 10, 15], [20, 20, np.nan], [30, np.nan, np.nan]])
    assert "origin 2001 at 24 months" in triangle.warnings[0]


def test_cutting_back_drops_later_origins_and_ages():
    earlier = SMALL.as_at(date(2021, 12, 31))
    assert earlier.origins == ("2020", "2021")
    assert_array_equal(earlier.values, [[100, 150], [110, np.nan]])


def test_yearly_diagonals_are_counted_back_from_the_latest():
    triangle = annual_by_quarter(years=3, quarters=2)
    yearly = triangle.regrained(12, 12)
    assert yearly.ages.tolist() == [6, 18, 30]
    assert yearly.latest.tolist() == triangle.latest.tolist()
    assert yearly.elapsed == 0.5


def test_the_annual_view_ends_at_the_last_year_end():
    triangle = annual_by_quarter(years=3, quarters=2)
    annual = triangle.annual()
    assert (annual.ages.tolist(), annual.valuation_date) == ([12, 24], date(2002, 12, 31))
    assert annual.values[0].tolist() == triangle.values[0, [3, 7]].tolist()


def test_quarters_merge_into_fiscal_years():
    quarters = Triangle.from_rows([[1.0] * (6 - i) for i in range(6)], cumulative=False, origin_months=3)
    fiscal = quarters.regrained(12, 12, year_end=6)
    assert fiscal.origins == ("2000/01", "2001/02")
    assert_array_equal(fiscal.values, [[2 + 1, 6 + 5], [4 + 3 + 2 + 1, np.nan]])


def test_at_a_year_end_quarterly_and_yearly_development_give_one_reserve():
    triangle = annual_by_quarter(quarters=4, noise=0.3)
    assert chain_ladder(triangle).reserve == pytest.approx(chain_ladder(triangle.annual()).reserve)


@pytest.mark.parametrize(
    ("ends", "values", "message"),
    [
        ([12, 12], [1, 2], "two amounts at 12 months"),
        ([12, 18], [1, 2], "evenly spaced"),
        ([12, 24], [1, np.inf], "infinite"),
        ([12, 24], [np.nan, np.nan], "no amounts"),
    ],
)
def test_cells_that_make_no_triangle(ends, values, message):
    with pytest.raises(InputError, match=message):
        Triangle.from_cells(np.array([24000, 24000]), 24000 + np.array(ends), values, 12, 12)


def test_periods_cannot_be_made_shorter():
    with pytest.raises(InputError, match="cannot be made into"):
        SMALL.regrained(12, 3)
