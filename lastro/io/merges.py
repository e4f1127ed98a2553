"""Merged cells. The value belongs to every cell that it spans, unless that would count an amount twice."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from lastro.io import words
from lastro.io.areas import cell_name
from lastro.io.columns import Column
from lastro.io.grid import EXACT, Area, CellGrid, filled_cells, is_figure
from lastro.io.reading import ROW, Reading

_COUNTED = re.compile("count|exposure|quantity|policies|claims")  # numbers that add up as amounts do


def with_merged_header(grid: CellGrid, *, in_full: bool = False) -> CellGrid:
    """The grid with each header of two rows brought into its lower row.

    A heading over several columns goes before the names below it that repeat, or before all `in_full`.
    """
    if not grid.merges:
        return grid
    last, width = grid.head[-1][0], min(len(cells) for _, cells in grid.head)
    head = {row: list(cells) for row, cells in grid.head}
    for area, value in sorted(grid.merges.items()):
        text, cells = value.removeprefix(EXACT).strip(), head.get(area.top, [])
        left, right = area.left - grid.left, area.right - grid.left
        if not 0 <= left < width or area.top > last:
            continue
        lower = [row for row in head if area.top < row <= area.bottom]
        for row in lower:
            head[row][left] = text
        if lower and cells and not any(map(is_figure, cells)):
            for row in (area.top, *lower[:-1]):
                head[row][left] = ""
        elif right > left and (below := head.get(area.bottom + 1)):
            repeats = Counter(dict(grid.head)[area.bottom + 1])
            for at in range(left, min(right + 1, len(below))):
                if below[at] and not is_figure(below[at]) and (in_full or repeats[below[at]] > 1):
                    below[at] = f"{text} {below[at]}"
    return replace(grid, head=[(row, cells) for row, cells in head.items() if any(cells)])


def with_merged_values(grid: CellGrid, header_row: int, headers: Sequence[str]) -> CellGrid:
    """The grid with each merged value below the header in all its cells."""
    if not grid.merges:
        return grid
    (frame,) = grid.blocks()
    copies: dict[int, dict[int, str]] = defaultdict(dict)
    for _, value, cells in _spans(grid, frame, header_row, headers):
        for at, place in cells:
            copies[place][at] = value
    filled = frame.with_columns(
        frame[str(place)].clone().scatter(sorted(values), [values[at] for at in sorted(values)])
        for place, values in copies.items()
    )
    return replace(grid, blocks=lambda: iter([filled]), unmerged=frame)


def _spans(
    grid: CellGrid, frame: pl.DataFrame, header_row: int, headers: Sequence[str]
) -> Iterator[tuple[Area, str, list[tuple[int, int]]]]:
    """Each merged value and its cells, as places in the frame.

    A row with nothing else in it, or a column with no header, only makes a cell larger.
    """
    own, first = filled_cells(frame).to_list(), frame[ROW][0] if frame.height else 1
    for area, value in grid.merges.items():
        top, left = area.top - first, area.left - grid.left
        if area.top <= header_row and area.top >= first:
            continue
        rows = range(max(top, 0), min(area.bottom - first + 1, frame.height))
        right = left if re.search(words.TOTAL_WITHIN, value) else area.right - grid.left
        places = [at for at in range(max(left, 0), min(right + 1, len(headers))) if headers[at] or at == left]
        kept = [at for at in rows if own[at] > (at == top and left >= 0) and at + first > header_row]
        yield area, value, [(at, place) for at in kept for place in places]


def refuse_merged_amounts(
    grid: CellGrid,
    header_row: int,
    headers: Sequence[str],
    places: Mapping[str, int],
    columns: Sequence[Column],
    reading: Reading,
) -> None:
    """Stop where one amount, or the header of one column, spans several."""
    if (frame := grid.unmerged) is None:
        return
    adding = {c.name for c in columns if c.type == "amount" or (_COUNTED.search(c.name) and c.type != "text")}
    wide = bool(adding - set(places))  # the amounts are then in the columns that have no name of ours
    amounts = {at for name, at in places.items() if name in adding or (wide and name.startswith("source_"))}
    body, faults = frame.filter(pl.col(ROW) > header_row), []

    def name(area: Area) -> str:
        return f"{cell_name(area.top, area.left)}:{cell_name(area.bottom, area.right)}"

    for area, value, cells in _spans(grid, frame, header_row, headers):
        read = [place for _, place in cells if place in amounts]
        if re.search("[1-9]", value) and is_figure(value) and len(read) > 1:
            cause = f"One amount is merged over {name(area)}, and would be counted {len(read)} times."
            faults.append(reading.fault(cause, "Unmerge the cells and give each its share.", area.top))
    for area in grid.merges:
        left, right = area.left - grid.left, min(area.right - grid.left, len(headers) - 1)
        if area.top <= header_row <= area.bottom and left in amounts:
            beside = (body[str(at)].drop_nulls() for at in range(left + 1, right + 1))
            if any(cells.str.contains("[1-9]").any() for cells in beside):
                cause = f"The header merged over {name(area)} has several columns of figures under it."
                faults.append(reading.fault(cause, "Give each column its own header.", header_row))
    reading.faults += faults
    reading.raise_faults()
