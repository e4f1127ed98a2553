"""A triangle that is a bare matrix of amounts, or has labels on one side only."""

import re
from collections.abc import Sequence
from itertools import dropwhile, pairwise

import polars as pl

from lastro.errors import listed
from lastro.io import limits, timeline, words
from lastro.io.formats import check_matrix
from lastro.io.grid import CellGrid, head_of
from lastro.io.reading import ROW, Reading
from lastro.io.workbooks import Workbook

_AMOUNT = re.compile(r"[^\w]*\d[\d.,' \u00a0\u202f]*(?:[eE][-+]?\d+)?[^\w]*")
_BLANKS = ("", *words.MISSING)


def labelled_matrix(opened: CellGrid | Workbook, reading: Reading) -> CellGrid | None:
    """The file's one matrix of amounts with the labels that it lacks, if it has one."""
    found = []
    for grid in [opened] if isinstance(opened, CellGrid) else map(opened.grid, opened.usable()):
        reading.sheet = grid.sheet
        if labelled := _with_labels(grid, reading):
            found.append((grid, *labelled))
    if not found:
        return None
    if len(found) > 1:
        reading.sheet, names = None, [str(grid.sheet) for grid, *_ in found]
        advice = reading.options.advice("sheet", names[0])
        raise reading.refusal(f"Several sheets hold a matrix of amounts: {listed(names)}.", advice)
    ((grid, matrix, note),) = found
    reading.sheet = grid.sheet
    check_matrix(grid, reading)
    reading.warn(note)
    return matrix


def _with_labels(grid: CellGrid, reading: Reading) -> tuple[CellGrid, str] | None:
    """The grid with the labels that it lacks, and a sentence that says how it is read.

    A first row or column is taken for labels only if it counts up and the rest has the shape of a triangle.
    """
    head = list(dropwhile(lambda row: _is_title(row[1]), grid.head))
    if len(head) < 2 or not all(_is_number(cell) for _, cells in head[1:] for cell in _filled(cells)[1:]):
        return None
    frame = grid.whole(head[0][0] - 1)
    frame = frame.select(ROW, *(c.name for c in frame.drop(ROW) if c.null_count() < frame.height))
    body = head_of(frame, limits.MAX_ORIGINS + 2)
    tops = [True, False]
    if body and head[0][0] < body[0][0]:  # a frame's column names, which are never amounts
        labels = [head[0][1][int(name)] for name in frame.columns[1:]]
        if _counts_up(labels, lags=True):
            body, tops = [(head[0][0], labels), *body], [True]
    rows = [_filled(cells) for _, cells in body]
    shapes = [(top, side) for top in tops for side in (True, False) if _fits(rows, top, side)]
    if not shapes or len(rows) > limits.MAX_ORIGINS:
        return None
    top, side = shapes[0]
    if len(shapes) > 1 and not (top and _stands_out(rows[0], rows[1][side:])):
        raise reading.refusal(
            f"The first {'row' if top else 'column'} could be labels or amounts.",
            'Head the columns with their lags, and the origins with "origin".',
            body[0][0],
        )

    names = frame.columns[1:]
    lags = rows[0] if top else [str(lag) for lag in range(1, len(names) + 1 - side)]
    numbers = [number for number, _ in body[top:]]
    frame = frame.filter(pl.col(ROW).is_in(numbers))
    origins = [] if side else [pl.Series([f"N-{n}" if n else "N" for n in reversed(range(len(numbers)))])]
    cells = [*origins, *(frame[name] for name in names)]
    block = pl.DataFrame([*(column.alias(str(at)) for at, column in enumerate(cells)), frame[ROW]])
    titles = [(row - 1, cells) for row, cells in grid.head if row < body[0][0]]  # room for the header
    header = (numbers[0] - 1, ["origin", *lags])
    first = head_of(block, limits.HEADER_ROWS)
    note = (
        f"The triangle lacks some of its labels. It is read as {len(numbers)} origins, oldest first, by "
        f"{len(lags)} development periods, from the amount {first[0][1][1]} on."
    )
    return CellGrid(
        [*titles, header, *first], lambda: iter([block]), sheet=grid.sheet, separator=grid.separator
    ), note


def _fits(rows: Sequence[Sequence[str]], top: bool, side: bool) -> bool:
    """Whether the rows are a triangle with labels along just these of its edges."""
    if not all(rows):
        return False
    firsts, amounts = [row[0] for row in rows[top:]], [row[side:] for row in rows[top:]]
    if top and not (_counts_up(rows[0], lags=True) and len(rows[0]) == max(map(len, amounts))):
        return False
    if not top and _could_be_years(rows[0]):
        return False
    return (_counts_up(firsts, lags=False) if side else not _could_be_years(firsts)) and _is_triangle(amounts)


def _stands_out(lags: Sequence[str], amounts: Sequence[str]) -> bool:
    """Whether a row that counts up is unlike the amounts under it."""
    return len(lags) > 2 and max(map(len, amounts)) > max(map(len, lags))


def _filled(cells: Sequence[str]) -> list[str]:
    """A row up to its last cell that holds something."""
    return list(dropwhile(lambda cell: cell.lower() in _BLANKS, reversed(cells)))[::-1]


def _is_number(cell: str) -> bool:
    return cell.lower() in (*_BLANKS, *words.DASHES) or bool(_AMOUNT.fullmatch(cell[:60]))


def _is_title(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) == 1 and not _is_number(filled[0])


def _could_be_years(cells: Sequence[str]) -> bool:
    """Whether cells are years or months such as 202401 in order, perhaps with some missing or repeated."""
    years = len(cells) > 1 and all(re.fullmatch(r"(?:19|20)\d\d(?:[01]\d)?", cell) for cell in cells)
    return years and all(abs(int(later[:4]) - int(earlier[:4])) <= 3 for earlier, later in pairwise(cells))


def _counts_up(cells: Sequence[str], *, lags: bool) -> bool:
    """Whether cells are labels in order: 0 or 1 onwards, ages in months, years, or other periods."""
    if len(cells) < 2 or not all(map(timeline.is_label, cells)):
        return False
    if lags and None in map(timeline.parse_lag, cells):
        return False
    if not all(cell.isdecimal() and len(cell) <= 4 for cell in cells):
        return not any(
            _AMOUNT.fullmatch(cell) and not re.search(r"\d[-/]|\d{6}|\..*\.", cell) for cell in cells
        )
    first, *_ = numbers = [int(cell) for cell in cells]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    if first >= 1900:
        return steps == {1}
    return (steps == {1} and first <= 1) or (lags and steps == {first} and first in (3, 6, 12))


def _is_triangle(rows: Sequence[Sequence[str]]) -> bool:
    """Whether rows of amounts shorten evenly down to the first periods of the newest origin."""
    if len(rows) < 2 or not all(row and all(map(_is_number, row)) for row in rows):
        return False
    lengths = [len(row) for row in rows]
    width = max(lengths)
    if min(lengths) == width:  # zeros may fill the future
        future = [cell for back, row in enumerate(reversed(rows), 1) for cell in row[back:]]
        return 1 < width <= len(rows) and not any(re.search("[1-9]", cell) for cell in future)
    newest = lengths[-1]
    return any(
        lengths[::-1] == [min(newest + fall * back, width) for back in range(len(rows))]
        for fall in (1, 2, 3, 4, 12)
        if newest <= fall
    )
