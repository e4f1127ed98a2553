"""EIOPA's risk-free rates: the monthly workbook, its Smith-Wilson vectors, and a history of month-ends."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import PurePath
from typing import Any, TypeGuard

import polars as pl

from lastro.errors import suggest
from lastro.io.columns import Column
from lastro.io.curve_columns import MATURITY, RATE, check_plausible
from lastro.io.formats import locate, open_file
from lastro.io.grid import EXACT, CellGrid
from lastro.io.headers import adopt, find_header
from lastro.io.layouts.request import NOT_SELECTED, LayoutRequest
from lastro.io.reading import ROW, Reading
from lastro.io.rows import typed_rows
from lastro.io.wide import WideHeader, spread_over, wide_rows
from lastro.io.words import fold
from lastro.io.workbooks import Workbook

TERM_STRUCTURES = "*Term_Structures.xls*"  # in the monthly zip
_SPOT_SHEETS = {"rfrspotnova": "basic", "rfrspotwithva": "with_va"}
_VECTOR_SHEETS = {"swqbnova": "basic", "swqbwithva": "with_va"}
# Our name: EIOPA's label and the divisor of its unit.
_PARAMETERS = {
    "last_liquid_point": ("llp", 1),
    "convergence": ("convergence", 1),
    "ufr": ("ufr", 100),
    "alpha": ("alpha", 1),
    "cra": ("cra", 10_000),
    "va": ("va", 10_000),
}
# A currency's own curve: its codes and names in every release. Other countries use the euro.
_CURRENCIES = {
    "EUR": ("EUR", "EU", "Euro"),
    "AUD": ("AU", "Australia"),
    "BGN": ("BG", "Bulgaria"),
    "BRL": ("BR", "Brazil"),
    "CAD": ("CA", "Canada"),
    "CHF": ("CH", "Switzerland"),
    "CLP": ("CL", "Chile"),
    "CNY": ("CN", "China"),
    "COP": ("CO", "Colombia"),
    "CZK": ("CZ", "Czechia", "Czech Republic"),
    "DKK": ("DK", "Denmark"),
    "GBP": ("GB", "UK", "United Kingdom"),
    "HKD": ("HK", "Hong Kong"),
    "HRK": ("HR", "Croatia"),
    "HUF": ("HU", "Hungary"),
    "INR": ("IN", "India"),
    "ISK": ("IS", "Iceland"),
    "JPY": ("JP", "Japan"),
    "KRW": ("KR", "South Korea"),
    "MXN": ("MX", "Mexico"),
    "MYR": ("MY", "Malaysia"),
    "NOK": ("NO", "Norway"),
    "NZD": ("NZ", "New Zealand"),
    "PLN": ("PL", "Poland"),
    "RON": ("RO", "Romania"),
    "RUB": ("RU", "Russia"),
    "SEK": ("SE", "Sweden"),
    "SGD": ("SG", "Singapore"),
    "THB": ("TH", "Thailand"),
    "TRY": ("TR", "Turkey", "Türkiye"),
    "TWD": ("TW", "Taiwan"),
    "USD": ("US", "United States"),
    "ZAR": ("ZA", "South Africa"),
}
_OWNERS = {fold(name): currency for currency, names in _CURRENCIES.items() for name in (currency, *names)}
_BORROWERS = {"li": "CHF", "liechtenstein": "CHF"}
_JOINED_EURO = {"HRK": date(2023, 1, 1), "BGN": date(2026, 1, 1)}


def is_term_structure(opened: CellGrid | Workbook) -> TypeGuard[Workbook]:
    return isinstance(opened, Workbook) and any(fold(name) in _SPOT_SHEETS for name in opened.names)


def read(request: LayoutRequest) -> pl.DataFrame:
    """The term-structure workbook, or a table with a row for each month-end."""
    reading = request.reading
    opened = open_file(reading, TERM_STRUCTURES)
    if not is_term_structure(opened):
        return _history(opened, reading)
    return _term_structures(opened, reading, request.select)


def one_curve(book: Workbook, reading: Reading) -> pl.DataFrame:
    name = reading.options.columns.get("rate", "Euro")
    frame = _term_structures(book, reading, [name])
    frame = frame.filter(pl.col("variant") == pl.col("variant").min())
    reading.inferred["curve"] = f"{name}, {frame['source_sheet'][0]}, {frame['date'][0]}"
    return frame.select("maturity", "rate", ROW)


def _sheets(book: Workbook, known: dict[str, str], reading: Reading) -> list[tuple[CellGrid, str]]:
    if reading.options.where:
        raise reading.refusal("EIOPA's workbooks have no rows to filter.", "Choose curves with select.")
    names = book.usable() if reading.options.sheet else [n for n in book.names if fold(n) in known]
    grids = [book.grid(name) for name in names]
    if not grids or any(fold(name) not in known for name in names):
        raise reading.refusal("The sheet is not one of EIOPA's that this layout reads.", "Check the layout.")
    return [(grid, known[fold(str(grid.sheet))]) for grid in grids]


def _term_structures(book: Workbook, reading: Reading, select: Sequence[str]) -> pl.DataFrame:
    frames = []
    for grid, variant in _sheets(book, _SPOT_SHEETS, reading):
        reading.sheet = grid.sheet
        labelled = {
            fold(cell): (at, cells) for _, cells in grid.head[:15] for at, cell in enumerate(cells[:3])
        }
        ids = next((i for i, (_, cells) in enumerate(grid.head) if any("_LLP_" in c for c in cells)), 0)
        if not ids or any(label not in labelled for label, _ in _PARAMETERS.values()):
            raise reading.refusal("The curves' names and parameters are not where EIOPA puts them.")
        names, codes = grid.head[ids - 1][1], grid.head[ids][1]
        day = _date(codes, reading)
        curves = {at: (code.split("_")[0], names[at]) for at, code in enumerate(codes) if "_LLP_" in code}
        side = str(labelled["llp"][0])
        body = grid.whole().filter(pl.col(side).str.contains(f"^{EXACT}?[0-9]+$"))
        chosen = _choose(curves, select, day, reading)
        others = sum(body[str(at)].count() for at in curves if at not in chosen and str(at) in body.columns)
        reading.leave_out(NOT_SELECTED if select else "of countries that use another's curve", others)
        for at, currency in chosen.items():
            reading.headers["rate"] = names[at]
            rates = _numbers(body.select(ROW, maturity=side, rate=str(at)), [MATURITY, RATE], reading)
            frames.append(
                rates.with_columns(
                    date=day,
                    currency=pl.lit(currency),
                    variant=pl.lit(variant),
                    source_sheet=pl.lit(grid.sheet),
                    **{
                        ours: pl.lit(_parameter(labelled[label][1][at], divisor), pl.Float64)
                        for ours, (label, divisor) in _PARAMETERS.items()
                    },
                )
            )
        reading.raise_faults()
    reading.sheet = None
    frame = pl.concat(frames)
    reading.inferred["currencies"] = ", ".join(frame["currency"].unique(maintain_order=True))
    check_plausible(frame, reading)
    return frame


def _numbers(block: pl.DataFrame, columns: Sequence[Column], reading: Reading) -> pl.DataFrame:
    """Workbooks hold numbers as numbers, so this is a cast unless a cell was overtyped."""
    names = [column.name for column in columns]
    cast = block.with_columns(pl.col(names).str.strip_prefix(EXACT).cast(pl.Float64, strict=False))
    if not any(cast[name].has_nulls() for name in names):
        return cast.select(*names, ROW)
    return typed_rows(lambda: iter([block]), columns, reading)


def _parameter(text: str, divisor: int) -> float | None:
    try:
        return round(float(text) / divisor, 12)
    except ValueError:
        return None  # blank, or "n/a" where there is no volatility adjustment


def _date(codes: Sequence[str], reading: Reading) -> date:
    """The date in the curves' ids, or else in the file's name: the titles can be stale."""
    given = reading.options.constants.get("date")
    names = " ".join(PurePath(name).name for name in (reading.inferred.get("packing", ""), reading.file))
    found = None
    try:
        if inside := re.search(r"_(\d\d?)_(\d\d?)_(\d{4})_", " ".join(codes)):
            found = date(int(inside[3]), int(inside[2]), int(inside[1]))
        elif given:
            found = date.fromisoformat(given)
        elif named := re.search(r"(20\d\d)-?(\d\d)-?(\d\d)", names):
            found = date(*map(int, named.groups()))
    except ValueError:
        pass
    if found is None:
        raise reading.refusal(
            "The workbook does not give its date.", reading.options.advice("constants.date", "2025-12-31")
        )
    if given and given != found.isoformat():
        raise reading.refusal(f"The curves are those of {found}, not of {given}.", "Remove constants.date.")
    reading.inferred["date"] = found.isoformat()
    return found


def _choose(
    curves: Mapping[int, tuple[str, ...]], select: Sequence[str], day: date, reading: Reading
) -> dict[int, str]:
    """The currency of each column to read: those selected by name or code, or else one for each currency."""

    def owner(names: Sequence[str]) -> str | None:
        currency = next((_OWNERS[fold(name)] for name in names if fold(name) in _OWNERS), None)
        return None if currency is None or day >= _JOINED_EURO.get(currency, date.max) else currency

    if not select:
        return {at: currency for at, names in curves.items() if (currency := owner(names))}
    chosen: dict[int, str] = {}
    for word in select:
        found = [at for at, names in curves.items() if fold(word) in map(fold, names)]
        found = found or [at for at, names in curves.items() if owner(names) == _OWNERS.get(fold(word), "")]
        if not found:
            known = [names[-1] for names in curves.values()]
            raise reading.refusal(f'This release has no curve "{word}".', suggest(word, known))
        names = curves[found[0]]
        currency = owner(names) or _BORROWERS.get(fold(names[0]), "EUR")
        if currency in chosen.values():
            raise reading.refusal(f"Two of the curves selected are in {currency}.", "Select one.")
        chosen[found[0]] = currency
    return chosen


def _history(opened: CellGrid | Workbook, reading: Reading) -> pl.DataFrame:
    keys = [
        Column("date", "date", aliases=("reference_date",)),
        Column("variant", "text", allowed=("no_VA", "with_VA"), aliases=("curve",)),
        Column("currency", "currency", required=False, default="EUR"),
        Column("curve", "text", required=False, default="risk_free", aliases=()),
        *(
            Column(ours, "number", required=False, aliases=(label,))
            for ours, (label, _) in _PARAMETERS.items()
        ),
    ]
    named = [column for column in keys if column.name != "curve" or "curve" in reading.options.constants]
    grid, header = locate(reading, lambda grid: find_header(grid, named, reading), opened)
    spread = spread_over(header.cells, header, lambda cell: float(cell) if cell.isdecimal() else None)
    if not spread:
        raise reading.refusal("No column is headed by a maturity in years.", "Check the layout.", header.row)
    wide = WideHeader(header, spread)
    adopt(wide.with_values(), grid, named, reading, 1.0)
    frame = wide_rows(grid, wide, named, MATURITY, RATE, reading)
    check_plausible(frame, reading)
    return frame.with_columns(
        *((pl.col(ours) / divisor).round(12) for ours, (_, divisor) in _PARAMETERS.items()),
        pl.col("variant").replace({"no_VA": "basic", "with_VA": "with_va"}),
    )


def read_vectors(request: LayoutRequest) -> pl.DataFrame:
    """The Qb workbook: under each curve's code its vector, and to the left of that the maturities."""
    reading = request.reading
    book = open_file(reading, "*Qb_SW.xls*")
    if not isinstance(book, Workbook):
        raise reading.refusal("This is not EIOPA's workbook of Smith-Wilson vectors.")
    day, frames = _date([], reading), []
    columns = [MATURITY, replace(request.column("qb"), required=True)]
    for grid, variant in _sheets(book, _VECTOR_SHEETS, reading):
        reading.sheet = grid.sheet
        found: Any = next((row for row in grid.head if {"EUR", "EU"} & set(row[1][1:])), None)
        if found is None:
            raise reading.refusal("The curves' codes are not where EIOPA puts them.")
        body = grid.whole(after=found[0])
        curves = {at: (code,) for at, code in enumerate(found[1]) if code and at}
        chosen = _choose(curves, request.select, day, reading)
        others = sum(body[str(at)].count() for at in curves if at not in chosen and str(at) in body.columns)
        reading.leave_out(NOT_SELECTED if request.select else "of countries that use another's curve", others)
        for at, currency in chosen.items():
            block = body.select(ROW, maturity=str(at - 1), qb=str(at)).drop_nulls("qb")
            labels = {"currency": currency, "variant": variant, "source_sheet": grid.sheet, "date": day}
            frames.append(
                _numbers(block, columns, reading).with_columns(**{k: pl.lit(v) for k, v in labels.items()})
            )
        reading.raise_faults()
    reading.sheet = None
    return pl.concat(frames)
