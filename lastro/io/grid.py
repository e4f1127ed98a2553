"""A file as rows of raw cells, whatever its format."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from lastro.io import limits
from lastro.io.reading import ROW

# Put before a number that the file stores as a number, so that no decimal convention is applied to it.
EXACT = "\ue000"
SPACES = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"

HeadRow = tuple[int, list[str]]  # a row's number and its cells, trimmed
# A number or a date in digits, or what stands for a missing one.
FIGURE = "^(?:[^A-Za-z0-9]*[0-9][^A-Za-z]*(?:[eEQqTtHhMm][-+]?[0-9][^A-Za-z]*)?|[-\u2013\u2014]|NaN|NA|n/a)$"
_FIGURE = re.compile(FIGURE)


class Area(NamedTuple):
    """A rectangle of cells, with its edges. Rows count from 1 and columns from 0."""

    top: int = 1
    left: int = 0
    bottom: int = limits.MAX_ROWS
    right: int = limits.MAX_ROWS


class Formula(NamedTuple):
    row: int
    place: int
    text: str


class Ending(NamedTuple):
    """The last rows of a text file, each with as many cells as were written."""

    rows: list[HeadRow]
    has_line_end: bool


@dataclass(frozen=True, slots=True)
class CellGrid:
    """`blocks()` yields every row, in frames with `source_row` and the columns "0", "1" and so on.

    A block may lack trailing columns. `head` holds the first rows that are not blank.
    """

    head: list[HeadRow]
    blocks: Callable[[], Iterator[pl.DataFrame]]
    sheet: str | None = None
    separator: str | None = None
    left: int = 0  # the sheet's column that is "0" here
    area: Area = field(default_factory=Area)  # the part of the sheet that is read
    merges: Mapping[Area, str] = field(default_factory=dict)  # the value of each merged cell
    unmerged: pl.DataFrame | None = None  # the cells as they were before merged values were copied
    uncalculated: Sequence[Formula] = ()
    ending: Callable[[], Ending] | None = None  # known once every block has been read
    beyond: Callable[[], Iterable[pl.DataFrame]] = tuple  # the blocks below the range
    other_sheets: Callable[[], Iterable["CellGrid"]] = tuple  # those passed over because one was named
    signs: Callable[[], pl.DataFrame] | None = None  # `source_row`, `place` and the `sign` of a cell's format

    def whole(self, after: int = 0) -> pl.DataFrame:
        """All rows below a given one, as trimmed text."""
        frame = pl.concat(self.blocks(), how="diagonal").filter(pl.col(ROW) > after)
        return frame.with_columns(as_text(frame[name]) for name in frame.columns if name != ROW)


def as_text(cells: pl.Series) -> pl.Series:
    """Cells of any type as trimmed text, blanks being null."""
    if cells.dtype.is_numeric():
        cells = cells.fill_nan(None) if cells.dtype.is_float() else cells
        return (EXACT + cells.cast(pl.String).str.strip_suffix(".0")).alias(cells.name)
    text = pl.col(cells.name).cast(pl.String).str.strip_chars(SPACES)
    return cells.to_frame().select(pl.when(text != "").then(text)).to_series()


def head_of(frame: pl.DataFrame, most: int) -> list[HeadRow]:
    """The first rows of a frame of text that are not blank."""
    filled = frame.filter(pl.any_horizontal(pl.exclude(ROW).is_not_null())) if frame.width > 1 else frame
    return [
        (number, [(cell or "").removeprefix(EXACT).strip(SPACES) for cell in cells])
        for number, *cells in filled.select(ROW, pl.exclude(ROW)).head(most).iter_rows()
    ]


def is_figure(cell: str) -> bool:
    return bool(_FIGURE.match(cell[:100]))


def filled_cells(block: pl.DataFrame) -> pl.Series:
    """How many cells of each row hold something."""
    filled = [cells != "" if cells.dtype == pl.String else cells.is_not_null() for cells in block.drop(ROW)]
    return pl.DataFrame(filled).sum_horizontal().cast(pl.UInt32).fill_null(0)


def rows_of(block: pl.DataFrame) -> list[HeadRow]:
    """The rows of a block that are not blank, as trimmed text."""
    text = block.with_columns(as_text(cells) for cells in block.drop(ROW))
    return head_of(text, text.height)
