"""Reading a table that has a column for each field."""

from collections.abc import Sequence
from typing import get_args

import polars as pl

from lastro.errors import require_known
from lastro.io.columns import Column, RateUnit, ReadOptions, Table
from lastro.io.formats import locate
from lastro.io.headers import adopt, find_header
from lastro.io.reading import Readable, Reading
from lastro.io.rows import raw_blocks, typed_rows
from lastro.io.sheets import doubt_other_sheets
from lastro.io.title_dates import doubt_title_date


def read_table(
    path: Readable,
    columns: Sequence[Column],
    options: ReadOptions | None = None,
    *,
    scale: float = 1.0,
    rate_unit: RateUnit = "decimal",
) -> Table:
    """Read a frame, or text, a workbook or Parquet, plain or packed. An InputError lists every fault."""
    require_known(rate_unit, get_args(RateUnit), "a unit of rates")
    return whole_table(Reading(path, options or ReadOptions()), columns, scale=scale, rate_unit=rate_unit)


def whole_table(
    reading: Reading, columns: Sequence[Column], *, scale: float = 1.0, rate_unit: str = "decimal"
) -> Table:
    """As `read_table`, for a caller that will ask the reading what the file stated."""
    reading.scale = scale
    frame = table_rows(reading, columns, scale=scale, rate_unit=rate_unit)
    reading.check(frame, columns)
    if frame.is_empty() and not reading.faults:
        raise reading.refusal("There are no rows below the header.")
    return reading.finish(frame)


def table_rows(
    reading: Reading,
    columns: Sequence[Column],
    *,
    scale: float = 1.0,
    rate_unit: str = "decimal",
    published: bool = False,
) -> pl.DataFrame:
    """The typed rows, their faults being left in `reading`. A `published` layout hides no amount."""
    grid, header = locate(reading, lambda grid: find_header(grid, columns, reading))
    adopt(header, grid, columns, reading, scale, published=published)
    frame = typed_rows(
        lambda: raw_blocks(grid, header, reading),
        columns,
        reading,
        separator=grid.separator,
        scale=scale,
        rate_unit=rate_unit,
    )
    if reading.options.source and not published and reading.scales:
        doubt_title_date(grid, header.row, frame, reading)
        doubt_other_sheets(grid, header, frame, columns, reading, rate_unit)
    if rate_unit == "percent":
        rates = [c.name for c in columns if c.type == "rate" and c.name in reading.headers]
        sizes = [frame[name].abs() for name in rates if name in frame.columns]
        if any((size > 0).any() for size in sizes) and not any((size > 0.01).any() for size in sizes):
            reading.warn(
                "Rates are declared to be in percent, and so none is above 1%. "
                "Are they decimals? A workbook's cell that shows 5% holds 0.05."
            )
    return frame
