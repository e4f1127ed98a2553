"""A file as rows of raw cells, whatever its format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from lastro.io.reading import ROW

# Put before a number that the file stores as a number, so that no decimal convention is applied to it.
EXACT = "\ue000"
SPACES = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"

HeadRow = tuple[int, list[str]]  # a row's number and its cells, trimmed


@dataclass(frozen=True, slots=True)
class CellGrid:
    """`blocks()` yields every row, in frames with `source_row` and the columns "0", "1" and so on.

    A block may lack trailing columns. `head` holds the first rows that are not blank.
    """

    head: list[HeadRow]
    blocks: Callable[[], Iterator[pl.DataFrame]]
    sheet: str | None = None
    separator: str | None = None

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
