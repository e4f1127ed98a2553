from datetime import date

import numpy as np
import polars as pl
import pytest

from lastro.errors import InputError
from lastro.reserving.transactions import Transactions, cumulative_triangle

FRAME = pl.DataFrame(
    [
        ("b", date(2024, 3, 9), date(2025, 2, 1), 70.0, -60.0),
        ("a", date(2025, 1, 5), date(2025, 1, 9), 5.0, None),
        ("b", date(2024, 3, 10), date(2024, 4, 1), 0.0, 60.0),
        ("a", date(2024, 12, 5), date(2024, 12, 9), 30.0, None),
    ],
    ["claim_id", "accident_date", "date", "paid", "case_change"],
    orient="row",
)
FIRST = 2024 * 12


def test_a_claim_is_an_id_and_an_accident_year():
    assert Transactions(FRAME).claim_numbers.tolist() == [2, 1, 2, 0]
    assert Transactions(FRAME).claims().rows() == [
        (date(2024, 12, 5), date(2024, 12, 9), 30.0),
        (date(2025, 1, 5), date(2025, 1, 9), 5.0),
        (date(2024, 3, 10), date(2024, 4, 1), 70.0),
    ]


@pytest.mark.parametrize(
    ("first", "size", "expected"),
    [(FIRST, 2, [[30, 70], [5, 0]]), (FIRST, 1, [[30]]), (FIRST + 12, 1, [[5]])],
)
def test_only_what_falls_in_the_table_is_summed(first, size, expected):
    found = Transactions(FRAME)
    cells = found.cells(first=first, origins=size, periods=size, months=12)
    assert cells.sum(found.paid).tolist() == expected


def test_monthly_sums_make_a_triangle_that_ends_in_mid_year():
    found = Transactions(FRAME)
    by_lag = found.cells(first=FIRST, origins=24, periods=18).sum(found.incurred)
    triangle = cumulative_triangle(by_lag, first=FIRST, origin_months=12, development_months=12)
    np.testing.assert_array_equal(triangle.values, [[60, 100], [5, np.nan]])
    assert triangle.valuation_date == date(2025, 6, 30)


def test_a_missing_id_and_a_booking_before_the_accident_are_refused():
    with pytest.raises(InputError, match="no claim_id"):
        Transactions(FRAME.with_columns(claim_id=pl.Series(["a", None, "b", "c"]))).claims()
    with pytest.raises(InputError, match="before its accident on 2025-01-05"):
        Transactions(FRAME.with_columns(date=date(2024, 12, 31))).cells(first=FIRST, origins=24, periods=24)
