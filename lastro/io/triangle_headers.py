"""Finding a triangle in a file: its header if it is long, and its labels if it is wide."""

import re
from collections.abc import Sequence
from dataclasses import replace

from lastro.errors import InputError
from lastro.io import timeline
from lastro.io.columns import Column
from lastro.io.formats import locate, open_file
from lastro.io.grid import CellGrid
from lastro.io.headers import Header, find_header, match_row
from lastro.io.reading import Reading
from lastro.io.triangle_matrix import labelled_matrix
from lastro.io.triangle_words import BESIDE, PRIOR, as_spelt
from lastro.io.wide import WideHeader, spread_over
from lastro.io.words import fold

Found = tuple[Header | WideHeader, str]  # and the measure that the cells hold


def locate_triangle(
    reading: Reading, columns: Sequence[Column], measures: Sequence[str]
) -> tuple[CellGrid, Header | WideHeader, str]:
    """The grid, its header, and which of `measures` is its value: the first, unless it has only another."""
    held: list[tuple[Header | WideHeader, str]] = []

    def find(grid: CellGrid) -> Header | WideHeader:
        held.append(_find(grid, as_spelt(columns, [cells for _, cells in grid.head]), measures, reading))
        return held[-1][0]

    opened = open_file(reading)
    try:
        grid, header = locate(reading, find, opened)
    except InputError:
        if held or (matrix := labelled_matrix(opened, reading)) is None:
            raise
        grid, header = matrix, find(matrix)
    return grid, header, next(measure for found, measure in held if found is header)


def _find(grid: CellGrid, columns: Sequence[Column], measures: Sequence[str], reading: Reading) -> Found:
    named, value = reading.options.columns, measures[0]
    # columns.incurred = "value" says what the values are, also in a wide triangle, which has no such header.
    stated = [name for name in measures[1:] if fold(named.get(name, "")) == "value" and value not in named]
    try:
        return find_header(grid, columns, reading), value
    except InputError as error:
        failure = error
    if {value, "development"} <= set(named) or not set(named) <= {column.name for column in columns}:
        raise failure
    keys = [column for column in columns if column.name not in ("development", value, *stated)]
    for at, (row, cells) in enumerate(grid.head):
        long = match_row(row, cells, columns, reading)
        titles = at + 1 < len(grid.head) and _heads_lags(long, grid.head[at + 1][1])
        is_long = {"origin", "development"} <= set(long.places) and not titles
        if is_long and not any(timeline.is_label(cells[place]) for place in long.unused):
            held = [name for name in measures[1:] if name in long.places]
            if value in long.places or value in named or len(failure.faults) > 1:
                break
            left = [place for place in long.unused if not re.search(BESIDE, cells[place])]
            if len(long.unused) == len(left) == 1 and not stated:
                long.places[value] = left[0]  # the only column left
                return long, value
            if held and (stated or not left or held[0] in named):
                return long, held[0]
            break
        if {value, "development"} & set(named):
            continue
        if header := _wide_header(match_row(row, cells, keys, reading), grid):
            needed = [c.name for c in keys if c.required and c.name not in reading.options.constants]
            if absent := [name for name in needed if name not in header.keys.places]:
                advice = reading.options.column_advice(absent[0])
                raise reading.refusal(f'There is no column "{absent[0]}".', advice, row)
            if len(stated) > 1:
                raise reading.refusal(f"The values cannot be both {stated[0]} and {stated[1]}.", "Keep one.")
            places = {
                name: at for name, at in header.keys.places.items() if name not in measures[1:] or not stated
            }
            return WideHeader(replace(header.keys, places=places), header.spread), (*stated, value)[0]
        if sum(map(timeline.is_label, cells)) >= 2:
            break  # data have begun
    raise failure


def _heads_lags(header: Header, below: Sequence[str]) -> bool:
    """Whether "Year" and "Development year" are titles, with the lags in the next row."""
    at = header.places.get("origin", len(below))
    return at < len(below) and not below[at] and sum(map(timeline.is_label, below)) > 2


def _wide_header(keys: Header, grid: CellGrid) -> WideHeader | None:
    cells = keys.cells
    spread = spread_over(cells, keys, lambda cell: cell if timeline.is_label(cell) else None)
    if not spread or (len(spread) < 2 and "origin" not in keys.places):
        return None
    lags = [lag for label in spread.values() if (lag := timeline.parse_lag(label)) is not None]
    counted_back = all(timeline.periods_back(label) is not None for label in spread.values())
    ordered = "origin" in keys.places or _in_sequence(lags)
    if lags and not counted_back and (len(lags) < len(spread) or not ordered):
        return None
    if "origin" not in keys.places:
        if (origin := _origin_column(keys, min(spread), grid)) is None:
            return None
        keys.places["origin"] = origin
    # A header that is a garbled label is kept, so that it is reported and its cells are not lost.
    free = [at for at in range(len(cells)) if at not in keys.places.values() and at not in spread]
    garbled = [
        at
        for at in free
        if min(spread) < at < max(spread)
        or (
            at > keys.places["origin"]
            and re.search(r"\d", cells[at])
            and not re.search(r"[^\W\d]{3}", cells[at])
            and not re.match(PRIOR, cells[at])
        )
    ]
    return WideHeader(keys, spread | {at: cells[at] or f"column {at + 1}" for at in garbled})


def _origin_column(keys: Header, first: int, grid: CellGrid) -> int | None:
    """The column of labels before the amounts. One that is headed by a number holds amounts itself."""
    free = [
        at
        for at in range(first)
        if at not in keys.places.values()
        and not re.fullmatch(r"[-+(]?(?:[1-9]|0[.,])[\d.,' ]*\)?", keys.cells[at])
    ]
    rows = [row for number, row in grid.head if number > keys.row and any(map(timeline.is_label, row))]
    for below in rows[:2]:  # the first may be that of prior years
        labelled = [at for at in free if at < len(below) and timeline.is_label(below[at])]
        dated = [at for at in labelled if timeline.parse_lag(below[at]) is None]
        if labelled:
            return (dated or labelled)[0]
    return None


def _in_sequence(lags: Sequence[int]) -> bool:
    """Whether numbers look like the lags of a header, and not like a row of amounts."""
    return bool(lags) and min(lags) <= 24 and max(lags) <= 12 * (len(lags) + 2)
