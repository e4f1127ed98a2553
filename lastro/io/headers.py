"""Finding the header row and the place of each column in it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lastro.errors import InputError, listed, suggest
from lastro.io.cells import fits
from lastro.io.columns import Column
from lastro.io.grid import CellGrid
from lastro.io.guesses import Keys, hinted, may_head, nearest, resembling
from lastro.io.merges import refuse_merged_amounts
from lastro.io.reading import Reading, quoted
from lastro.io.stated import scales, statements
from lastro.io.statements import statement
from lastro.io.witnesses import RATINGS
from lastro.io.words import CURRENCY_HEADERS, DASHES, MISSING, are_currencies, fold

_UNIT = re.compile(r"\s*(?:[(\[][^()\[\]]*[)\]]|[%€$£*]|\b(?:in )?(?:EUR|USD|GBP|BRL))\s*$")
_MONEY = re.compile(
    r"(?i)amount|paid|payment|reserve|outstanding|incurred|recover|salvage|subrogat|expense|premium|ceded"
    r"|accrued|collateral|betrag|zahlung|pr[aä]mie|montant|prime|importe|importo|pr[eéê]mio|bedrag|pag[oa]"
)
# Headers that give the date of a whole table, besides the date column's own names.
_DATE_HEADERS = (
    *("valuation date", "reporting date", "report date", "reference date", "position date", "balance date"),
    *("as of", "as of date", "as at", "as at date", "period end", "stichtag", "bewertungsstichtag", "datum"),
    *("data", "data de referencia", "fecha", "date d'arrete", "date de valorisation"),
)
_CURRENCY_OF = (
    "claim",
    "payment",
    "paid",
    "transaction",
    "premium",
    "amount",
    "code",
    "iso",
    "codigo",
    "zahlungs",
)
_DATED_NAME = re.compile(r"(?:19|20)\d\d[-_. ]?[\dQq][^/]*$")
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
    by_name, free, likely = {column.name: column for column in columns}, best.unused, dict(best.places)
    for name in [name for name in needed if name not in best.places] or names[:1]:
        wanted = options.columns.get(name, name)
        column = by_name[name]
        fitting = [best.cells[at] for at in free if fits(column, _below(grid, best, at), reading)]
        fitting = [cell for cell in fitting if may_head(column, cell)]
        # A column of the user's own words fits only once they are mapped.
        near = hinted(name, [best.cells[at] for at in free] if column.allowed else fitting)
        near = near or (resembling(wanted, fitting) if name != "date" else None)
        near = named = near or nearest(wanted, fitting, 0.6)
        cause = f'There is no column "{wanted}" among {shown}.'
        advice = options.column_advice(name, near or "its header")
        if near is None and fitting and (column.type != "text" or column.allowed):
            near = fitting[0] if len(fitting) == 1 else None
            advice = options.column_advice(name, near or "its header")
            advice += f" Only the values of {listed([quoted(cell) for cell in fitting], 6)} would fit."
        if options.source is not None and not named and column.type != "amount":
            also = ", or set date_from_name = true" if name == "date" else ""
            advice += f" If the file has none, set constants.{name}{also}."
        if near is not None:
            likely[name] = best.cells.index(near)
        free = [at for at in free if at not in likely.values()]
        guess: dict[Keys, object] = {}
        if name == "date" and not named and ("id" in names or not fitting):
            guess = (
                {("date_from_name",): True}
                if _DATED_NAME.search(reading.file)
                else {("constants", name): None}
            )
        elif near or (fitting and column.type == "amount"):
            guess = {("columns", name): near or fitting[-1]}
        faults.append(reading.mendable(reading.fault(cause, advice, best.row or None), guess))
    # The unit is told now, not in a second round.
    said = statements(grid, best.row, best.cells, likely, columns)
    raise InputError([*faults, *scales(said, columns, Reading(reading.path, options), reading.scale)[1]])


def _below(grid: CellGrid, header: Header, at: int) -> list[str]:
    """The first cells of a column that hold something."""
    cells = (row[at] for number, row in grid.head if number > header.row and at < len(row))
    return [cell for cell in cells if cell and cell.lower() not in (*MISSING, *DASHES)]


def _likeness(header: Header) -> tuple[int, int]:
    return len(header.places), sum(any(map(str.isalpha, cell)) for cell in header.cells)


def adopt(
    header: Header,
    grid: CellGrid,
    columns: Sequence[Column],
    reading: Reading,
    scale: float,
    *,
    published: bool = False,
) -> None:
    """Record the header that was chosen, what it and its titles state, and the columns that are not read."""
    options, cells = reading.options, header.cells
    refuse_merged_amounts(grid, header.row, cells, header.places, columns, reading)
    if header.row > 1:
        reading.inferred["header row"] = str(header.row)
    witnesses = _witnesses(header, grid, columns, reading)
    reading.witnesses = {name: (at, cells[at]) for name, at in witnesses.items()}
    heard = [at for name, at in witnesses.items() if not name.startswith(RATINGS)]
    unused = [cells[at] for at in header.unused]
    unread = {cells[at]: _below(grid, header, at) for at in header.unused if at not in heard}
    if unread:
        reading.inferred["columns not read"] = listed(unread, 20)
    doubted = set()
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
        elif column.name not in options.constants:
            fitting = [cell for cell, below in unread.items() if fits(column, below, reading)]
            like = (
                resembling(name, fitting)
                for name in (column.name, *column.aliases[:8])
                if len(name) > 5 or name == column.name
            )
            if near := next(filter(None, like), None) or hinted(column.name, fitting):
                doubted.add(near)
                advice = options.column_advice(column.name, near)
                reading.warn(f'This column is not read. Is it "{column.name}"? {advice}', column=near)
    if options.source is not None and not published and any(column.type == "amount" for column in columns):
        _warn_of_amounts({cell: below for cell, below in unread.items() if cell not in doubted}, reading)

    reading.stated = statements(grid, header.row, cells, header.places, columns)
    own, faults = scales(reading.stated, columns, reading, scale)
    amounts = [column.name for column in columns if column.type == "amount"]
    reading.scales = dict.fromkeys(amounts, scale) | own
    reading.faults += faults
    if options.source and grid.signs and (placed := [name for name in amounts if name in header.places]):
        signs = grid.signs()
        own_signs = {name: signs.filter(place=header.places[name] + grid.left) for name in placed}
        reading.signs = {name: found for name, found in own_signs.items() if found.height}


def _warn_of_amounts(unread: Mapping[str, list[str]], reading: Reading) -> None:
    amounts = [
        quoted(cell)
        for cell, below in unread.items()
        if _MONEY.search(cell) or {"currency", "scale"} & set(statement([cell]))
        if below
        and fits(Column(cell, "amount"), below, reading)
        and not re.search(r"(?i)date|id\b|no\b", cell)
    ]
    if amounts:
        reading.warn(f"These columns look like amounts, and are not read: {listed(amounts)}.")


def _witnesses(header: Header, grid: CellGrid, columns: Sequence[Column], reading: Reading) -> dict[str, int]:
    """The columns that a constant stands in for, and those that may hold a currency or rating not read."""
    options, free = reading.options, header.unused
    found = {}
    for column in columns:
        if column.name in options.constants:
            usual = _DATE_HEADERS if column.name == "date" else ()
            names = (options.columns.get(column.name, column.name), *column.aliases, *usual)
            places = (at for name in names for at in places_of(name, header.cells) if at in free)
            if (at := next(places, None)) is not None:
                found[column.name] = at
    if "currency" not in (*header.places, *found) and any(c.type in ("amount", "currency") for c in columns):
        for at in free:
            key = fold(header.cells[at])
            if any(
                key.removeprefix(word) in CURRENCY_HEADERS or key.removesuffix(word) in CURRENCY_HEADERS
                for word in _CURRENCY_OF
            ):
                found.setdefault("currency", at)
        coded = [at for at in free if options.source and are_currencies(_below(grid, header, at))]
        if coded and "currency" not in options.constants:  # of a base and a local currency, the local varies
            found.setdefault("currency", max(coded, key=lambda at: len(set(_below(grid, header, at)))))
    rating = next((column for column in columns if column.name == "rating"), None)
    if rating and options.source and "rating" not in (*header.places, *options.constants):
        found |= {f"{RATINGS}{at}": at for at in free if fits(rating, _below(grid, header, at), reading)}
    return found
