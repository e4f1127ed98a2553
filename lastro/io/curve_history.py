"""Reading one curve at many dates, in whichever layout its headers show."""

import polars as pl

from lastro.io.columns import Column, ReadOptions, Table
from lastro.io.curve_columns import MATURITY, RATE
from lastro.io.curve_rows import check_units, curve_rows
from lastro.io.formats import open_file
from lastro.io.grid import CellGrid
from lastro.io.headers import match_row
from lastro.io.layouts import eiopa, market
from lastro.io.layouts.request import LayoutRequest
from lastro.io.reading import ROW, Readable, Reading
from lastro.io.words import fold

_COLUMNS = (
    market.DAY,
    Column("curve", "text", required=False),
    Column("currency", "currency", required=False),
    Column("variant", "text", required=False, default="basic"),
    MATURITY,
    RATE,
)


def read_curve_history(
    path: Readable,
    options: ReadOptions | None = None,
    *,
    maturity_unit: str = "years",
    rate_unit: str = "decimal",
    compounding: str = "annual",
) -> Table:
    """Read `date,maturity,rate`, or a column for each maturity, as years and annually compounded decimals.

    The ECB's files and EIOPA's month-end history are read in their own units, without any adjustment.
    """
    reading = Reading(path, options or ReadOptions())
    check_units(reading, maturity_unit, rate_unit, compounding)
    opened = open_file(reading)
    grids = [opened] if isinstance(opened, CellGrid) else [opened.grid(name) for name in opened.usable()]
    head = [row for grid in grids for row in grid.head]
    cells = {cell for _, row in head for cell in row}
    stated = None if compounding == "annual" else compounding
    request = LayoutRequest(reading, "curves", _COLUMNS, 1.0, rate_unit, maturity_unit, stated)
    if any(market.ecb_maturity(cell) for cell in cells):
        frame = market.ecb_curve(request)
    elif any({"maturity", "rate"} <= set(match_row(*row, _COLUMNS, reading).places) for row in head):
        frame = curve_rows(reading, list(_COLUMNS), maturity_unit, rate_unit, compounding)
    elif {"llp", "ufr"} <= set(map(fold, cells)) and not eiopa.is_term_structure(opened):
        frame = eiopa.read(request)
    else:
        frame = market.wide_curves(request)
    if "variant" in frame.columns:
        reading.leave_out("with the volatility adjustment", int((frame["variant"] == "with_va").sum()))
        frame = frame.filter(pl.col("variant") != "with_va")
    repeated = frame.drop_nulls(["date", "maturity"]).filter(
        ~pl.struct("date", "maturity").is_first_distinct()
    )
    reading.reject(
        repeated.head(10), None, "An earlier row has this date and maturity. A file holds one curve."
    )
    if frame.is_empty():
        raise reading.refusal("There are no rates below the header.")
    return reading.finish(frame.select("date", "maturity", "rate", ROW).sort("date", "maturity"))
