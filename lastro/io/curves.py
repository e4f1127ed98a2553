"""One curve from a file."""

import polars as pl

from lastro.io.columns import ReadOptions, Table
from lastro.io.curve_columns import MATURITY, RATE
from lastro.io.curve_rows import check_units, curve_rows
from lastro.io.formats import open_file
from lastro.io.layouts import eiopa
from lastro.io.reading import Readable, Reading


def read_curve(
    path: Readable,
    options: ReadOptions | None = None,
    *,
    maturity_unit: str = "years",
    rate_unit: str = "decimal",
    compounding: str = "annual",
) -> Table:
    """Read `maturity,rate` as years and annually compounded decimals, in order of maturity.

    EIOPA's workbook gives its euro curve, or the one that `options.columns["rate"]` names.
    """
    return one_curve(Reading(path, options or ReadOptions()), maturity_unit, rate_unit, compounding)


def one_curve(
    reading: Reading, maturity_unit: str, rate_unit: str, compounding: str, par_frequency: int | None = None
) -> Table:
    """As `read_curve`. With `par_frequency` the rates are par yields with so many coupons a year."""
    check_units(reading, maturity_unit, rate_unit, compounding)
    if eiopa.is_term_structure(opened := open_file(reading, eiopa.TERM_STRUCTURES)):
        return reading.finish(eiopa.one_curve(opened, reading))
    frame = curve_rows(
        reading, [MATURITY, RATE], maturity_unit, rate_unit, compounding, par_frequency=par_frequency
    )
    reading.reject(frame.filter(pl.col("maturity") < 0), "maturity", "is negative.", "maturity")
    repeated = frame.drop_nulls("maturity").filter(~pl.col("maturity").is_first_distinct())
    reading.reject(repeated, "maturity", "appears twice. A file holds one curve.", "maturity")
    if frame.is_empty():
        raise reading.refusal("There are no rows below the header.")
    return reading.finish(frame.sort("maturity"))
