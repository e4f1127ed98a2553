"""A polars or pandas frame in place of a file. pandas is never imported: its frames bring it with them."""

import sys
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import polars as pl

from lastro.io import limits
from lastro.io.grid import EXACT, CellGrid, as_text, head_of
from lastro.io.reading import ROW, Reading

_Labelled = list[tuple[str, pl.Series]]


def open_frame(reading: Reading) -> CellGrid:
    """The frame's cells. Its rows are numbered from 1, and the index of pandas gives the first columns."""
    source: Any = reading.path
    pandas = sys.modules.get("pandas")
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        columns = [(cells.name, cells) for cells in source.lazy().collect()]
    elif pandas and isinstance(source, pandas.DataFrame | pandas.Series):
        columns = _from_pandas(pandas.DataFrame(source), reading)
    else:
        cause = f"A value of type {type(source).__name__} cannot be read."
        raise reading.refusal(cause, "Give a path, or a polars or pandas frame.")
    columns = [(label.strip(), cells) for label, cells in columns if not cells.dtype.is_nested()]
    if not columns:
        raise reading.refusal("There are no columns.")
    block = pl.DataFrame([_plain(cells, reading).alias(str(at)) for at, (_, cells) in enumerate(columns)])
    block = block.with_columns(pl.int_range(1, block.height + 1).alias(ROW))
    top = block.head(limits.HEADER_ROWS)
    top = top.with_columns(as_text(cells) for cells in top.drop(ROW))
    head = [(0, [label for label, _ in columns]), *head_of(top, limits.HEADER_ROWS)]
    return CellGrid(head, lambda: iter([block]))


def _plain(cells: pl.Series, reading: Reading) -> pl.Series:
    """A column in one of the types that files give."""
    if cells.dtype == pl.Object:
        return _as_cells(cells.to_list(), reading)
    if cells.dtype.is_float():
        return cells.cast(pl.Float64).fill_nan(None)
    if cells.dtype == pl.Datetime:
        return cells.dt.date()  # in its own time zone
    if cells.dtype == pl.Duration:
        return cells.dt.total_days()
    if cells.dtype in (pl.Categorical, pl.Enum, pl.Binary, pl.Null):
        return cells.cast(pl.String)
    return cells


def _from_pandas(frame: Any, reading: Reading) -> _Labelled:
    labels = _labels(list(frame.columns), reading)
    columns = [(label, frame.iloc[:, at]) for at, label in enumerate(labels)]
    may_be_wide = any(character.isdigit() for label in labels for character in label)
    levels = []
    for at, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(at)
        if name is None and level.dtype.kind in "iu":
            if not may_be_wide or level.tolist() == list(range(len(level))):
                continue  # row numbers, not origins
        elif name in labels and level.tolist() == columns[labels.index(name)][1].tolist():
            continue  # a copy of a column
        unnamed = "date" if level.dtype.kind == "M" and "date" not in labels else ""
        levels.append((unnamed if name is None else _label(name, reading), level.to_series()))
    return [(label, _column(cells, reading)) for label, cells in levels + columns]


def _column(cells: Any, reading: Reading) -> pl.Series:
    if cells.dtype.kind in "iuf" and not cells.hasnans:
        return pl.Series(cells.to_numpy(float if cells.dtype.kind == "f" else None))
    blanks = cells.isna().tolist()
    return _as_cells([None if blank else v for v, blank in zip(cells.tolist(), blanks, strict=True)], reading)


def _labels(labels: Sequence[Any], reading: Reading) -> list[str]:
    """Of labels in several levels, as a pivot makes them, the last level that is filled."""
    levels = [label if isinstance(label, tuple) else (label,) for label in labels]
    if len({parts[:-1] for parts in levels if parts[-1] != ""}) > 1:
        raise reading.refusal("The columns hold several tables side by side.", "Select one of them.")
    return [_label(next((part for part in parts[::-1] if part != ""), ""), reading) for parts in levels]


def _label(value: Any, reading: Reading) -> str:
    return (_cell(value, reading) or "").removeprefix(EXACT)


def _as_cells(values: Sequence[Any], reading: Reading) -> pl.Series:
    return pl.Series([_cell(value, reading) for value in values], dtype=pl.String)


def _cell(value: Any, reading: Reading) -> str | None:
    """A value as a workbook would hold it. A float's repr gives back every bit."""
    if value is None or isinstance(value, str):
        return value
    if value != value:  # NaN, or pandas' missing date
        return None
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return EXACT + (str(value) if isinstance(value, int) else repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime):
        return value.date().isoformat()
    if not getattr(value, "freqstr", "M").endswith(("DEC", "M", "D")):
        cause = f"The period {value} ({value.freqstr}) is not a calendar year, quarter, month or day."
        raise reading.refusal(cause, "Give dates in its place.")
    return str(value)
