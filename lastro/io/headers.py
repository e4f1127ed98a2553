"""Finding the header row and the place of each column in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from lastro.errors import InputError, listed, suggest
from lastro.io.columns import Column
from lastro.io.grid import CellGrid
from lastro.io.merges import refuse_merged_amounts
from lastro.io.reading import Reading, quoted
from lastro.io.words import fold

_UNIT = re.compile(r"\s*(?:[(\[][^()\[\]]*[)\]]|[%€$£*]|\b(?:in )?(?:EUR|USD|GBP|BRL))\s*$")
_LARGE_UNIT = re.compile(
    r"(?i)\b(?:thousands?|millions?|milhares|milh[oõ]es|tausend|milliers|[kmt]eur|[km]usd)\b"
    r"|(?:['\u2019€$£(]|\b(?:eur|usd|gbp|brl|in)) ?000s?\b|\b[km]€|€ ?[km]\b"
)
_YEARS = ("year", "ano")
_PARTS = {"quarter": "Q", "qtr": "Q", "trimestre": "Q", "month": "M", "mes": "M"}


@dataclass(frozen=True, slots=True)
class Header:
    """Where a table's columns are. `parts` holds the quarter or month column that completes a year."""

    row: int
    cells: list[str]
    places: dict[str, int]
    parts: dict[str, tuple[int, str]] = field(default_factory=dict)

    @property
    def unused(self) -> list[int]:
        used = {*self.places.values(), *(at for at, _ in self.parts.values())}
        return [at for at, cell in enumerate(self.cells) if cell and at not in used]


def places_of(name: str, cells: Sequence[str]) -> list[int]:
    """Where a header stands: exactly, else in any spelling, else followed by a unit. "x*" is a prefix."""
    key = fold(name)
    if name.endswith("*"):
        return [at for at, cell in enumerate(cells) if fold(cell).startswith(key)]
    return (
        [at for at, cell in enumerate(cells) if cell == name]
        or [at for at, cell in enumerate(cells) if key and fold(cell) == key]
        or [at for at, cell in enumerate(cells) if key and fold(_UNIT.sub("", cell[:200])) == key]
    )


def match_row(row: int, cells: list[str], columns: Sequence[Column], reading: Reading) -> Header:
    """Place as many columns as one row allows. Names given by the user come first, aliases last."""
    options, header = reading.options, Header(row, cells, {})
    wanted = [column for column in columns if column.name not in options.constants]
    for column in wanted:
        if column.name in options.columns and (found := places_of(options.columns[column.name], cells)):
            header.places[column.name] = found[0]
    wanted = [column for column in wanted if column.name not in options.columns]
    for use_aliases in (False, True):
        for column in wanted:
            for name in column.aliases if use_aliases else (column.name,):
                free = [at for at in places_of(name, cells) if at not in header.places.values()]
                if free:
                    header.places.setdefault(column.name, free[0])
    for column in wanted:
        if column.type == "date":
            _place_year_and_part(column.name, header)
    return header


def _place_year_and_part(name: str, header: Header) -> None:
    free = {fold(header.cells[at]): at for at in header.unused}
    year = header.places.get(name)
    if year is None and name == "date":
        year = next((free[word] for word in _YEARS if word in free), None)
    if year is None or not (key := fold(header.cells[year])).endswith(_YEARS):
        return
    stem = key.removesuffix("year").removesuffix("ano")
    for word, letter in _PARTS.items():
        if stem + word in free:
            header.places[name] = year
            header.parts[name] = (free[stem + word], letter)
    if name == "date":
        header.places.setdefault(name, year)


def find_header(grid: CellGrid, columns: Sequence[Column], reading: Reading) -> Header:
    """The first row that names every required column."""
    options, names = reading.options, [column.name for column in columns]
    for name in (*options.columns, *options.constants, *options.values):
        if name not in names:
            raise reading.refusal(f'"{name}" is not a column of this input.', suggest(name, names))
    needed = [
        column.name
        for column in columns
        if (column.required or column.name in options.columns) and column.name not in options.constants
    ]
    best = None
    for row, cells in grid.head:
        header = match_row(row, cells, columns, reading)
        if header.places and all(name in header.places for name in needed):
            return header
        if best is None or _likeness(header) > _likeness(best):
            best = header
    assert best is not None
    shown = listed([quoted(cell) for cell in best.cells if cell], 12)
    faults = []
    for name in [name for name in needed if name not in best.places] or names[:1]:
        wanted = options.columns.get(name, name)
        unused = [best.cells[at] for at in best.unused]
        near = _resembling(wanted, unused) if name != "date" else None
        near = near or _nearest(wanted, unused, 0.6)
        cause = f'There is no column "{wanted}" among {shown}.'
        advice = options.column_advice(name, near or "its header")
        if options.source is not None and near is None:
            also = ", or set date_from_name = true" if name == "date" else ""
            advice += f" If the file has none, set constants.{name}{also}."
        faults.append(reading.fault(cause, advice, best.row or None))
    raise InputError(faults)


def _likeness(header: Header) -> tuple[int, int]:
    return len(header.places), sum(any(map(str.isalpha, cell)) for cell in header.cells)


def _nearest(name: str, cells: Sequence[str], cutoff: float) -> str | None:
    folded = {fold(cell): cell for cell in cells}
    return next((folded[key] for key in get_close_matches(fold(name), folded, 1, cutoff)), None)


def _resembling(name: str, cells: Sequence[str]) -> str | None:
    """A header that misspells a name, or adds words to it."""
    within = (cell for cell in cells if re.search(rf"(?i)(?:\b|_){re.escape(name)}(?:\b|_)", cell))
    return _nearest(name, cells, 0.82) or next(within, None)


def adopt(header: Header, grid: CellGrid, columns: Sequence[Column], reading: Reading, scale: float) -> None:
    """Record the header that was chosen, and say what in it or above it deserves a second look."""
    options, cells = reading.options, header.cells
    refuse_merged_amounts(grid, header.row, cells, header.places, columns, reading)
    if header.row > 1:
        reading.inferred["header row"] = str(header.row)
    unused = [cells[at] for at in header.unused]
    if unused:
        reading.inferred["columns not read"] = listed(unused, 20)
    for column in columns:
        if column.name in header.places:
            cell = reading.headers[column.name] = cells[header.places[column.name]]
            if fold(cell) != fold(column.name):
                reading.inferred[f"column {column.name}"] = cell
            exact = options.columns.get(column.name) == cell
            bare = fold(_UNIT.sub("", cell[:200]))
            if cell and any(
                c == cell or (not exact and fold(_UNIT.sub("", c[:200])) == bare) for c in unused
            ):
                advice = f"Rename one, or choose. {options.column_advice(column.name)}"
                raise reading.refusal("Two columns have this header.", advice, header.row, column.name)
        elif column.name not in options.constants and (near := _resembling(column.name, unused)):
            advice = options.column_advice(column.name, near)
            reading.warn(f'This column is not read. Is it "{column.name}"? {advice}', column=near)
    amounts = [reading.headers.get(column.name, "") for column in columns if column.type == "amount"]
    if options.source is not None and scale == 1 and amounts:
        titles = [cell for row, above in grid.head if row < header.row for cell in above]
        if stated := next((text for text in (*amounts, *titles) if _LARGE_UNIT.search(text)), None):
            reading.warn(
                f"{quoted(stated)} suggests thousands or millions, but amounts are read as units. "
                f"Set scale under [sources.{options.source}]."
            )
