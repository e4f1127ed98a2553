"""Tables stacked in one sheet or file.

The first is read, with a warning, if all that follows is plainly something else. If any of it could be more
of the same data, the reader stops.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from statistics import median

import polars as pl

from lastro.io import words
from lastro.io.grid import FIGURE, CellGrid, HeadRow, as_text, filled_cells, is_figure, rows_of
from lastro.io.headers import Header
from lastro.io.reading import ROW, Reading

BELOW = "in another table below"
_MOST_ROWS = 5_000  # of a triangle, or below a table, that are looked at one by one
_TITLE_ROWS = 6  # kept from above a header, to find its titles
_REMARKS = r"notes?|legend|key|summary|checks?|reconciliation|notas?|legenda|resumo|prepared|approved"
_OTHER_TITLE = re.compile(rf"(?i)^\W*(?:{_REMARKS})(?: by \w+| by)?\W*$")
_FACTORS = re.compile(r"(?i)\b(?:factors?|link ratios?|ldfs?)\b")
_FORM = re.compile("cumulative|incremental")
_OTHER_MEASURE = re.compile(
    r"(?i)\b(?:fac?tor|facteur|faktor|ratio|link|ldf|cdf|age.to.age|pattern|incurred|outstanding|reserve"
    r"|ibnr|premium|exposure|count|number)(?=(?:s|es|en)?\b)"
)
_STEP = re.compile(r"(?i)\d+ ?(?:[-\u2013/:>]|to|->) ?(?:\d{1,3}|ult\w*\.?)")  # such as "12-24"
_ORIGIN = re.compile(
    r"(?i)\d{4}|^[\d\W]+$|^n\b|\d[qthm]|[qthmy] ?\d|^\w{3}\W\d\d$|prior|earl|befor|ant[eé]r|old|prev|vor"
)


@dataclass(frozen=True, slots=True)
class _Next:
    """A table below the first."""

    row: int  # of its title, if it has one
    is_other: bool  # plainly not more of the same data


def first_table(
    grid: CellGrid, header: Header, is_triangle: bool, reading: Reading
) -> Iterator[pl.DataFrame]:
    """The grid's blocks, as far as the table of this header goes."""
    blocks, above = grid.blocks(), pl.DataFrame(schema={ROW: pl.Int64})
    for block in blocks:
        if is_triangle:
            start = header.row + 1 if above.is_empty() and block.height <= _MOST_ROWS else None
        else:
            start = _next_heading(pl.concat([above, block], how="diagonal", rechunk=False), header)
        if start is None:
            yield block
            end = block.tail(_MOST_ROWS)
            above = pl.concat([above, end.filter(filled_cells(end) > 0)], how="diagonal").tail(_TITLE_ROWS)
            continue
        ahead = [block]
        while sum(b.height for b in ahead[1:]) <= _MOST_ROWS and (more := next(blocks, None)) is not None:
            ahead.append(more)
        rest = pl.concat([above, *ahead], how="diagonal").filter(pl.col(ROW) > header.row)
        rest = rest.filter(filled_cells(rest) > 0)
        rest = rest.slice(max(0, int(rest[ROW].search_sorted(start)) - _TITLE_ROWS))
        rows, is_all = rows_of(rest.head(_MOST_ROWS)), rest.height <= _MOST_ROWS
        tables = _below_triangle(rows, header, grid) if is_triangle else _below_table(rows, header, start)
        if not tables:
            yield from chain(ahead, blocks)
            return
        _account(tables, is_all, sum(row >= tables[0].row for row, _ in rows), grid, reading)
        for _ in blocks:  # to their end, where the rows outside a range are counted
            pass
        yield from (part.filter(pl.col(ROW) < tables[0].row) for part in ahead)


def refuse_table_above(grid: CellGrid, header: Header, reading: Reading) -> None:
    """Rows above the header pass for titles, unless they are a table with most of the same columns."""
    names = {words.fold(cell) for cell in header.cells if cell and not is_figure(cell)}
    for (row, cells), (_, below) in pairwise(row for row in grid.head if row[0] < header.row):
        shared = len(names.intersection(map(words.fold, cells)))
        if shared > 1 and 2 * shared > len(names) and _heads(cells, below):
            advice = reading.options.advice("range", f"{row}:{header.row - 1}", f"{header.row}:")
            cause = f"A table begins here, and may hold more of the same data as that of row {header.row}."
            raise reading.refusal(cause, f"{advice} To read both, put them under one header.", row)


def _account(tables: Sequence[_Next], is_all: bool, rows: int, grid: CellGrid, reading: Reading) -> None:
    first = f"{grid.area.top}:{tables[0].row - 1}"
    if same := [table for table in tables if not (table.is_other and is_all)]:
        after = [table.row - 1 for table in tables if table.row > same[0].row]
        advice = reading.options.advice("range", first, f"{same[0].row}:{after[0] if after else ''}")
        both = "put them under one header" + (" or give each a source" if reading.options.source else "")
        cause = "Another table begins here, and may hold more of the same data."
        raise reading.refusal(cause, f"{advice} To read both, {both}.", same[0].row)
    advice = reading.options.advice("range", first, f"{tables[0].row}:")
    reading.warn(f"Another table begins here. Only the one above it is read. {advice}", tables[0].row)
    if BELOW not in reading.set_aside:  # the blocks may be read more than once
        reading.leave_out(BELOW, rows)


def _next_heading(block: pl.DataFrame, header: Header) -> int | None:
    """The first row of words alone that follows a gap or a title, and heads a table of its own."""
    columns = [cells for cells in block if cells.name != ROW]  # drop() would copy the block
    if any(cells.dtype != pl.String for cells in columns):
        return None
    is_unbroken = block.height and block[ROW][-1] - block[ROW][0] < block.height
    if is_unbroken and sum(not cells.has_nulls() for cells in columns) > 1:
        return None
    counts = filled_cells(block)
    numbers = block[ROW].filter((counts > 1) & (block[ROW] > header.row))
    if numbers.is_empty() or numbers[-1] - numbers[0] < numbers.len():
        return None
    after_gap = numbers.filter(numbers.diff() > 1)
    found = block.filter(pl.col(ROW).is_in(after_gap.implode()))
    figures = [as_text(cells).str.contains(FIGURE).fill_null(False) for cells in found.drop(ROW)]
    for row, cells in rows_of(found.filter(~pl.any_horizontal(figures))):
        if _trimmed(cells) != _trimmed(header.cells):
            at = int(block[ROW].search_sorted(row))
            near = rows_of(block.slice(max(0, at - 3), 7))
            below = next((cells for number, cells in near if number > row), [])
            if _heads(cells, below) or any(_OTHER_TITLE.match(_lead(c)) for n, c in near if n <= row):
                return row
    return None


def _trimmed(cells: Sequence[str]) -> list[str]:
    return list(cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)])


def _lead(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")


def _heads(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Whether a row of words stands over most cells of a row that has figures."""
    if sum(map(bool, cells)) < 2 or any(map(is_figure, cells)) or not any(map(is_figure, below)):
        return False
    covered = sum(bool(a and b) for a, b in zip(cells, below, strict=False))
    return covered > 1 and 3 * covered >= 2 * sum(map(bool, below))


def _titled(rows: Sequence[HeadRow], at: int) -> tuple[int, list[str]]:
    """Where the table whose header is at this place begins, and its titles."""
    first = at
    while first and sum(map(bool, rows[first - 1][1])) == 1 and not is_figure(_lead(rows[first - 1][1])):
        first -= 1
    return first, [_lead(cells) for _, cells in rows[first:at]]


def _below_table(rows: Sequence[HeadRow], header: Header, start: int) -> list[_Next]:
    """Below rows of positions or claims, only a title such as "Notes" or "Summary" shows something else."""
    tables = []
    width = sum(map(bool, header.cells))
    for at, (row, cells) in enumerate(rows):
        follows_gap = at and (row > rows[at - 1][0] + 1 or sum(map(bool, rows[at - 1][1])) == 1)
        if row == start or (row > start and follows_gap and sum(map(bool, cells)) > 1):
            first, titles = _titled(rows, at)
            is_other = any(map(_OTHER_TITLE.match, [*titles, _lead(cells)]))
            is_other |= "origin" in header.places and bool(_FACTORS.search(" ".join([*titles, *cells])))
            tables.append(_Next(rows[first][0], is_other))
        elif row > start and sum(map(bool, cells)) >= width and any(map(is_figure, cells)):
            tables[-1] = _Next(tables[-1].row, False)  # as wide as the data, whatever its title
    return tables


def _below_triangle(rows: Sequence[HeadRow], header: Header, grid: CellGrid) -> list[_Next]:
    """Below a wide triangle, factors and other measures are something else. Other amounts may not be."""
    keys = [at for name, at in header.places.items() if not name.startswith("source_")]
    spread = sorted(set(header.places.values()) - set(keys))
    rows = [(row, cells + [""] * (len(header.cells) - len(cells))) for row, cells in rows]
    is_origin = [bool(_ORIGIN.search(cells[header.places["origin"]])) for _, cells in rows]

    def values(part: Sequence[HeadRow]) -> list[str]:
        return [cells[at] for _, cells in part for at in spread if re.search(r"\d", cells[at])]

    def labels(begin: int, end: int) -> set[tuple[str, ...]]:
        return {tuple(rows[i][1][at] for at in keys) for i in range(begin, end) if is_origin[i]}

    def is_header(at: int) -> bool:
        cells = rows[at][1]
        across = [cells[place] for place in spread if cells[place]]
        below = rows[at + 1][1] if at + 1 < len(rows) else []
        return not is_origin[at] and bool(below) and (_are_ages(across) or _heads(cells, below))

    first_origin = is_origin.index(True) if any(is_origin) else len(rows)
    heads = [at for at in range(first_origin, len(rows)) if is_header(at)]
    above = [(row, cells) for row, cells in grid.head if row <= header.row]
    own_titles = " ".join(cell for _, cells in above for cell in cells)
    own_measures = set(_OTHER_MEASURE.findall(own_titles.lower()))
    amounts = values([row for at, row in enumerate(rows[: heads[0] if heads else None]) if is_origin[at]])
    seen, end = labels(0, heads[0] if heads else 0), len(rows)
    tables: list[_Next] = []
    for at, until in pairwise([*heads, len(rows)]):
        (first, titles), cells = _titled(rows, at), rows[at][1]
        across = [cells[place] for place in spread if cells[place]]
        measures = set(_OTHER_MEASURE.findall(" ".join([*titles, *cells]).lower()))
        is_other = (
            bool(measures - own_measures)
            or any(map(_OTHER_TITLE.match, titles))
            or any(_is_restated(title, cell) for title in titles for _, row in above for cell in row)
            or (bool(across) and all(map(_STEP.fullmatch, across)))
            or _are_factors(values(rows[at + 1 : until]), amounts)
        )
        found = labels(at, until)
        if not tables and _trimmed(cells) == _trimmed(header.cells) and not found & seen:
            seen |= found  # the header is repeated, and the table goes on
            continue
        end = min(end, first)
        tables.append(_Next(rows[first][0], is_other))
    for at in range(end - 1, first_origin, -1):  # rows of factors need no header
        if is_origin[at]:
            break
        if _are_factors(values([rows[at]]), amounts):
            tables.insert(0, _Next(rows[at][0], True))
        elif values([rows[at]]) and not re.search(words.TOTAL_WITHIN, _lead(rows[at][1])):
            break
    return tables


def _is_restated(title: str, first_title: str) -> bool:
    """Whether two titles differ only in that one says cumulative and the other incremental."""
    titles = words.fold(title), words.fold(first_title)
    return titles[0] != titles[1] and _FORM.sub("*", titles[0]) == _FORM.sub("*", titles[1])


def _are_ages(cells: Sequence[str]) -> bool:
    """Whether cells run as the header of a triangle or of its factors does."""
    if len(cells) < 2 or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells):
        return len(cells) > 1 and all(map(_STEP.fullmatch, cells))
    return {int(b) - int(a) for a, b in pairwise(cells)} in ({1}, {3}, {6}, {12})


def _are_factors(cells: Sequence[str], amounts: Sequence[str]) -> bool:
    """Whether numbers have decimals, lie near one, and are far below the triangle's amounts."""
    found = [re.fullmatch(r"([0-9]{1,2})(?:([.,])([0-9]+))?", cell) for cell in cells]
    marks = {match[2] for match in found if match and match[2]}
    if len(marks) != 1 or not all(found):
        return False
    mark = marks.pop()
    if all(re.fullmatch(rf"[^{mark}]*(?:[{mark}][0-9]{{3}})*", cell) for cell in cells) and any(
        re.search(rf"[0-9][{mark}][0-9]{{3}}\b", cell) for cell in amounts
    ):
        return False  # the mark may be one of thousands
    factors = [float(cell.replace(",", ".")) for cell in cells]
    sizes = [float(re.sub("[^0-9]", "", cell.partition(mark)[0])[:18] or 0) for cell in amounts]
    return (
        bool(sizes) and min(factors) >= 0.5 and median(factors) < 3 and median(sizes) > 10 * median(factors)
    )
