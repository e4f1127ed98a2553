import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

from lastro.bayes.reading import read_claims
from lastro.errors import InputError
from lastro.io import Column, ReadOptions, read_curve, read_curve_history, read_table
from lastro.reserving import read_triangle
from lastro.standard_formula.calculator import read_figures
from lastro.usp.files import read_series

CELLS = np.array([[1.234, 100 / 3, 1e22], [0.1 + 0.2, 5.678, np.nan], [7.0, np.nan, np.nan]])
YEARS = [2021, 2022, 2023]
WIDE = pd.DataFrame(CELLS, index=YEARS, columns=[12, 24, 36])
LONG = WIDE.rename_axis("origin").reset_index().melt("origin", var_name="development").astype(float)
TRIANGLES = {
    "unnamed index": WIDE,
    "range index": WIDE.set_axis(pd.RangeIndex(2021, 2024)),
    "named index": WIDE.rename_axis("accident year"),
    "periods": WIDE.set_axis(pd.period_range("2021", periods=3, freq="Y")),
    "timestamps": WIDE.set_axis(pd.date_range("2021", periods=3, freq="YS", tz="Asia/Tokyo")),
    "objects": WIDE.astype(object),
    "nullable": WIDE.astype("Float64"),
    "long": LONG,
    "shuffled": LONG.iloc[::-1],
    "two levels": LONG.set_index(["origin", "development"]),
    "series": LONG.set_index(["origin", "development"])["value"],
    "index kept as a column": LONG.set_index("origin", drop=False),
    "categories": LONG.astype({"origin": "category", "value": "category"}),
    "pivot": LONG.pivot(index="origin", columns="development"),
    "pivot with its index reset": LONG.pivot(index="origin", columns="development").reset_index(),
    "polars long": pl.DataFrame(LONG.to_dict("list")),
    "polars lazy": pl.LazyFrame(LONG.to_dict("list")),
    "polars wide": pl.DataFrame(
        {
            "origin": pl.Series(map(str, YEARS), dtype=pl.Categorical),
            **{str(a): WIDE[a].tolist() for a in WIDE},
        }
    ),
}


@pytest.mark.parametrize("form", TRIANGLES)
def test_a_frame_gives_its_triangle_bit_for_bit_whatever_the_decimal_mark(form):
    triangle = read_triangle(TRIANGLES[form], cumulative=True, options=ReadOptions(decimal=","))
    np.testing.assert_array_equal(triangle.values, CELLS)
    assert triangle.valuation_date == date(2023, 12, 31)
    assert triangle.ages.tolist() == [12, 24, 36]


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_a_wide_frame_without_origins_keeps_its_ages(frame):
    triangle = read_triangle(frame({str(age // 4): WIDE[age].tolist() for age in WIDE}), cumulative=True)
    np.testing.assert_array_equal(triangle.values, CELLS)
    assert triangle.ages.tolist() == [3, 6, 9]
    assert "oldest first" in triangle.warnings[0]


@pytest.mark.parametrize("name", ["date", None])
def test_a_history_of_curves_has_dates_as_its_index_and_maturities_as_labels(name):
    days = pd.DatetimeIndex(["2025-01-02", "2025-02-03"], name=name)
    table = read_curve_history(pd.DataFrame([[0.01, 0.02], [0.03, 0.04]], days, [0.125, 10.0]))
    assert table.frame.select("date", "maturity", "rate").rows()[1:3] == [
        (date(2025, 1, 2), 10, 0.02),
        (date(2025, 2, 3), 0.125, 0.03),
    ]


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_the_other_readers_take_frames(frame):
    assert read_curve(frame({"maturity": [2, 1], "rate": [0.02, 0.01]})).frame["rate"].to_list() == [
        0.01,
        0.02,
    ]
    assert read_figures(frame({"figure": ["scr.market"], "value": [1.234]}))[0] == {"scr.market": 1.234}
    assert read_claims(frame(LONG.to_dict("list")), cumulative=True)[0].latest[-1] == 7
    with pytest.raises(InputError, match='the frame, row 2, column "year": 2020 appears twice'):
        read_series(frame({"year": [2020, 2020], "volume": [1, 1], "loss": [1, 1]}))
    with pytest.raises(InputError, match='the frame, row 2, column "paid"'):
        read_table(
            frame({"id": ["a", "b"], "paid": [1.0, np.nan]}), [Column("id", "text"), Column("paid", "amount")]
        )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.concat({"paid": WIDE, "incurred": WIDE}, axis=1), "several tables"),
        (WIDE.set_axis(pd.period_range("2021", periods=3, freq="Y-JUN")), "not a calendar year"),
        (LONG.drop(columns="value").iloc[::-1], r'ReadOptions\(columns=\{"value"'),
        ([[1, 2], [3]], "type list cannot be read"),
    ],
)
def test_what_could_be_misread_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        read_triangle(source, cumulative=True)


def test_a_polars_frame_is_read_without_pandas():
    code = (
        "import sys, polars as p, lastro.io as i; i.read_curve(p.DataFrame({'maturity': [1], 'rate': [.01]}))"
    )
    subprocess.run([sys.executable, "-c", f"{code}; assert 'pandas' not in sys.modules"], check=True)
