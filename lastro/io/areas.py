"""A block of a sheet or a text file, named as a spreadsheet names it."""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from lastro.io import limits, words
from lastro.io.grid import Area, CellGrid, HeadRow, filled_cells, is_figure, rows_of
from lastro.io.reading import ROW, Reading

OUTSIDE = "outside the range"
RUNS_ON = "outside a range that ends inside the table"
_EDGE_ROWS = 200  # looked at on each side of a range's end
_CORNER = r"\$?([A-Za-z]{1,3})?\$?([1-9][0-9]{0,8})?"
_AREA = re.compile(rf"{_CORNER}(?:(:){_CORNER})?")


def column_place(letters: str) -> int:
    """Column A is at 0."""
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters.upper()))) - 1


def cell_name(row: int, place: int) -> str:
    letters, place = "", place + 1
    while place:
        place, rest = divmod(place - 1, 26)
        letters = chr(65 + rest) + letters
    return f"{letters}{row}"


def parse_area(text: str) -> Area | None:
    """Cells such as "B4:K14", "B4:K", "B:K", "4:14" or "4:". A cell alone is the top left corner."""
    found = _AREA.fullmatch(text.replace(" ", ""))
    if not found or not (any(found.group(1, 2, 4, 5)) if found[3] else found[1] and found[2]):
        return None
    left, top, _, right, bottom = found.groups()
    area = Area(
        top=int(top or 1),
        left=column_place(left or "A"),
        bottom=int(bottom) if bottom else limits.MAX_ROWS,
        right=column_place(right or "ZZZ"),
    )
    return area if area.top <= area.bottom and area.left <= area.right else None


def wanted_area(reading: Reading) -> Area | None:
    """The range that the options give, in a file that has no names of its own."""
    if (text := reading.options.range) is None:
        return None
    if area := parse_area(text):
        return area
    cause = f'"{text}" is not a range of cells or rows, and only a workbook has named ranges.'
    raise reading.refusal(cause, reading.options.advice("range", "B4:K14", "4:14"))


def cropped(grid: CellGrid, area: Area, reading: Reading) -> CellGrid:
    """The cells of a grid that lie in an area. Rows keep their numbers."""
    left = max(area.left, grid.left)
    within = pl.col(ROW).is_between(area.top, area.bottom)

    def columns(block: pl.DataFrame) -> pl.DataFrame:
        places = range(left - grid.left, min(area.right - grid.left + 1, block.width - 1))
        kept = {str(new): pl.col(str(old)) for new, old in enumerate(places)}
        return block.select(**(kept or {"0": pl.lit(None, pl.String)}), **{ROW: ROW})

    def blocks() -> Iterator[pl.DataFrame]:
        outside = 0
        last: list[HeadRow] = []
        below: list[HeadRow] = []
        for block in grid.blocks():
            outside += int((filled_cells(block.filter(~within)) > 0).sum())
            inside = columns(block.filter(within))
            last = _data_rows(inside.tail(_EDGE_ROWS))[-1:] or last
            below = below or _data_rows(columns(block.filter(pl.col(ROW) > area.bottom).head(_EDGE_ROWS)))
            yield inside
        runs_on = last and below and _goes_on(last[0], below[0])
        if (reason := RUNS_ON if runs_on else OUTSIDE) not in reading.set_aside:  # it may be read twice
            reading.leave_out(reason, outside)
        if runs_on:
            reading.warn("The table seems to go on here, below the range. The rest is not read.", below[0][0])

    def beyond() -> Iterator[pl.DataFrame]:
        return (columns(block.filter(pl.col(ROW) > area.bottom)) for block in grid.blocks())

    head: list[HeadRow] = [row for row in grid.head if row[0] == 0 and area.top == 1]  # a frame's labels
    head = [(row, cells[left : area.right + 1]) for row, cells in head]
    for block in grid.blocks():
        inside = block.filter(within)
        top = inside.filter(filled_cells(columns(inside)) > 0).head(limits.HEADER_ROWS - len(head))
        if not head:
            _doubt_right_edge(rows_of(top.head(1)), area.right - grid.left, reading)
        head += rows_of(columns(top))
        if len(head) == limits.HEADER_ROWS or (block.height and block[ROW][-1] >= area.bottom):
            break
    if grid.separator:  # so that a row with more cells than the header shows
        head = [(row, cells[: max(at for at, c in enumerate(cells) if c) + 1]) for row, cells in head]
    return replace(grid, head=head, blocks=blocks, left=left, area=area, beyond=beyond)


def says_total(block: pl.DataFrame) -> pl.Series:
    """Whether some cell of each row is the label of a total."""
    labels = pl.exclude(ROW).cast(pl.String).str.contains(f"{words.TOTAL_ALONE}|{words.TOTAL_OF_GROUP}")
    return block.select(pl.any_horizontal(labels).fill_null(False)).to_series()


def _data_rows(block: pl.DataFrame) -> list[HeadRow]:
    """Without blank rows, sub-headings and totals, across which a table may go on."""
    return rows_of(block.filter((filled_cells(block) > 1) & ~says_total(block)))


def _goes_on(last: HeadRow, below: HeadRow) -> bool:
    """Whether a row has figures and words where the last row has. After a gap, most cells must pair off."""
    pairs = [(is_figure(a), is_figure(b)) for a, b in zip(last[1], below[1], strict=False) if a and b]
    widest = max(sum(map(bool, cells)) for _, cells in (last, below))
    least = 2 if below[0] == last[0] + 1 else max(3, widest / 2)
    return len(pairs) >= least and all(a == b for a, b in pairs) and any(b for _, b in pairs)


def _doubt_right_edge(top: list[HeadRow], right: int, reading: Reading) -> None:
    """A triangle gains a column each period, and a fixed range does not."""
    for row, cells in top:
        if 0 <= right < len(cells) - 1 and all(map(is_figure, cells[right : right + 2])):
            reading.warn("The table seems to go on to the right of the range. The rest is not read.", row)
