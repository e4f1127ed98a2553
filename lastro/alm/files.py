"""Reading the files of the interest-rate calculator. Its time is actual days over 365."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from lastro.alm.balance import Balance
from lastro.alm.bonds import BondBook, project_bonds
from lastro.alm.schedule import DAY_COUNTS, Calendar
from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.curves import Curve, Spots
from lastro.curves.instruments import Instruments
from lastro.errors import Fault, InputError
from lastro.io import Column, ReadOptions
from lastro.io.curve_columns import HIGHEST_RATE, LONGEST_YEARS, LOWEST_RATE
from lastro.io.curve_rows import PER_YEAR, annual, require_frequency
from lastro.io.reading import Readable, Reading, name_of
from lastro.io.stated import in_force, require_quote
from lastro.io.table import whole_table
from lastro.io.witnesses import stated_currencies
from lastro.io.words import may_be

DAYS_PER_YEAR = 365
_FACE = 100.0
_LIABILITIES = (
    Column("date", "date", aliases=("payment date", "data")),
    Column("amount", "amount", aliases=("payment", "cash flow", "value", "valor", "montante")),
)
_BONDS = (
    Column("id", "text", required=False, aliases=("bond",)),
    Column("coupon", "rate", aliases=("coupon rate",)),
    Column("maturity", "date", aliases=("maturity date",)),
    Column("nominal", "amount", required=False, aliases=("face", "face value")),
    Column(
        "price",
        "number",
        required=False,
        minimum=0.2,
        maximum=1000,
        aliases=("clean price", "dirty price", "full price"),
    ),
    Column("value", "amount", required=False, aliases=("market value",)),
    Column("frequency", "integer", required=False, default=1, aliases=("coupons per year",)),
    Column("day_count", "text", required=False, default="act/act", allowed=DAY_COUNTS),
    Column("floating", "boolean", required=False, default=False),
    Column("floor", "rate", required=False),
    Column("call_date", "date", required=False),
    Column("call_price", "number", required=False),
)
_SCENARIOS = (
    Column("scenario", "text"),
    Column("maturity", "number", minimum=0, maximum=LONGEST_YEARS),
    Column("rate", "rate", minimum=LOWEST_RATE, maximum=HIGHEST_RATE),
)


def read_liabilities(
    path: Readable,
    day: date,
    options: ReadOptions,
    warnings: list[str],
    owed_in: dict[str, str] | None = None,
) -> pl.DataFrame:
    """`date`, `amount` and `time`, one row for each date and in order. `owed_in` takes the unit stated."""
    reading = Reading(path, options)
    table = whole_table(reading, _LIABILITIES)
    if owed_in is not None:
        owed_in |= _unit(reading)
    warnings += table.warnings
    frame = table.frame.with_columns(time=(pl.col("date") - day).dt.total_days() / DAYS_PER_YEAR)
    if frame.is_empty():
        raise InputError(Fault("There are no payments below the header.", file=name_of(path)))
    if (wrong := frame.filter(~pl.col("time").is_between(0, LONGEST_YEARS))).height:
        raise InputError(
            Fault(
                f"{due} is {'before' if due < day else 'centuries after'} the valuation date.",
                "Remove the payment or change --date.",
                name_of(path),
                row=row,
                column="date",
            )
            for due, row in wrong.select("date", "source_row").head(20).iter_rows()
        )
    dates, first, slot = np.unique(frame["date"].to_numpy(), return_index=True, return_inverse=True)
    amounts = np.bincount(slot, frame["amount"].to_numpy())
    if amounts.sum() < 0:
        warnings.append("The liabilities add up to less than zero. A payment out should be positive.")
    return pl.DataFrame({"date": dates, "amount": amounts, "time": frame["time"].gather(first)})


def read_balance(
    path: Readable | None,
    liabilities: CashFlows,
    day: date,
    curve: Curve,
    options: ReadOptions,
    calendar: Calendar,
    warnings: list[str],
    owed_in: Mapping[str, str] | None = None,
) -> Balance:
    """A bond with no `nominal` is not held but may be bought. With no `price` or `value` it has no spread."""
    if path is None:
        book = project_bonds(pl.DataFrame(schema={"id": pl.String}), day, curve)
        return Balance(curve, liabilities, book, [], np.empty(0), np.empty(0), np.empty(0, bool))
    reading = Reading(path, options)
    terms, units, book = _read_bonds(reading, _BONDS, day, curve, calendar)
    _require_alike(_unit(reading), owed_in or {}, reading)
    warnings += [*reading.warnings, *book.warnings]
    if unpriced := terms["value"].null_count():
        warnings.append(f"{unpriced:,} of the bonds have no price or value and are priced on the curve.")
    count = len(book)
    return Balance(
        curve, liabilities, book, terms["id"].to_list(), np.full(count, _FACE), units, np.ones(count, bool)
    )


def read_dated_bonds(
    path: Readable, day: date, options: ReadOptions, *, frequency: int = 1, rate_unit: str = "decimal"
) -> tuple[Instruments, tuple[str, ...]]:
    """The same bonds as quotes to fit a curve to. `frequency` is that of bonds that give none."""
    columns = [replace(c, default=frequency) if c.name == "frequency" else c for c in _BONDS]
    reading = Reading(path, options)
    # Fixed payments do not depend on the curve, which here serves only to judge the prices' unit.
    terms, _, book = _read_bonds(reading, columns, day, Curve.flat(0.03), Calendar(), rate_unit)
    if "frequency" not in reading.headers:
        require_frequency(reading, "coupon", frequency)
    unfit = {
        "A bond needs a price to fit a curve to.": pl.col("value").is_null(),
        "A floating or callable bond cannot fix a curve. Remove it.": pl.col("floating")
        | (pl.col("call_date") > day),
        "The bond matures on the day of the prices. Remove it.": pl.col("maturity") == day,
    }
    for cause, wrong in unfit.items():
        reading.reject(terms.filter(wrong), None, cause)
    reading.raise_faults()
    quotes = Instruments.from_flows(book.owner, book.times, book.amounts / _FACE, book.market_values / _FACE)
    return quotes, tuple(reading.warnings)


def _read_bonds(
    reading: Reading,
    columns: Sequence[Column],
    day: date,
    curve: Curve,
    calendar: Calendar,
    rate_unit: str = "decimal",
) -> tuple[pl.DataFrame, FloatArray, BondBook]:
    """Each bond's terms and full `value` for 100 of face value, the hundreds held, and the payments.

    A price is clean and a value is full, unless the file says otherwise.
    """

    def fault(row: Mapping[str, Any], column: str | None, cause: str, remedy: str) -> Fault:
        column = "price" if column == "value" and row.get("price") is not None else column
        return Fault(cause, remedy, reading.file, None, row["source_row"], column)

    frame = whole_table(reading, columns, rate_unit=rate_unit).frame
    frame = frame.with_columns(pl.col("id").fill_null(pl.format("row {}", "source_row")))
    units = frame["nominal"].fill_null(0.0).to_numpy() / _FACE
    if (unsized := frame.filter(pl.Series(units == 0) & (pl.col("value") != 0))).height:
        cause, remedy = "A market value needs its face value.", "Give nominal, or a price in place of value."
        raise InputError(fault(row, "nominal", cause, remedy) for row in unsized.iter_rows(named=True))
    terms = frame.with_columns(value=(pl.col("value") / pl.Series(units)).fill_nan(None), nominal=_FACE)
    basis: dict[str, Any] = {"fault": fault, "calendar": calendar, "days_per_year": DAYS_PER_YEAR}
    said = {name: told["price"].value for name, told in reading.stated.items() if "price" in told}
    value, price = pl.col("value"), pl.col("price")
    if frame["price"].count() or said.get("value") == "clean":
        accrued = pl.Series(project_bonds(terms, day, curve, **basis).accrued)
        value = value + accrued if said.get("value") == "clean" else value
        terms = terms.with_columns(
            value.fill_null(price if said.get("price") == "dirty" else price + accrued)
        )
    return terms, units, project_bonds(terms, day, curve, **basis)


def _unit(reading: Reading) -> dict[str, str]:
    """The unit and the currency that a file states for its amounts."""
    found = {"unit": reading.inferred["unit"]} if "unit" in reading.inferred else {}
    stated = next(stated_currencies(reading.inferred), None)
    return found | ({"currency": stated[1]} if stated else {})


def _require_alike(bonds: Mapping[str, str], owed: Mapping[str, str], reading: Reading) -> None:
    if "nominal" not in reading.headers:
        return
    for topic in ("unit", "currency"):
        held, due = bonds.get(topic), owed.get(topic)
        if held and due and not may_be(held, due) and not may_be(due, held):
            raise reading.refusal(
                f"The bonds are in {held}, and the liabilities in {due}.", "Give both alike."
            )
    if len({bonds.get("unit", "units"), owed.get("unit", "units")}) > 1:
        unit = bonds.get("unit") or owed["unit"]
        reading.warn(f"Of the bonds and the liabilities, only one file says {unit}. Both are taken to be so.")


def read_scenarios(path: Readable, options: ReadOptions, warnings: list[str]) -> dict[str, Spots]:
    """Whole curves by name, from `scenario,maturity,rate`: years and annual spot rates as decimals."""
    reading, found = Reading(path, options), {}
    frame = whole_table(reading, _SCENARIOS).frame
    years = pl.col("maturity") / PER_YEAR[in_force(reading, "maturity", "maturity_unit", "years")]
    frame = frame.with_columns(
        years, annual(pl.col("rate"), in_force(reading, "rate", "compounding", "annual"))
    )
    require_quote(reading, "rate", "spot")
    reading.raise_faults()
    warnings += reading.warnings
    for (name,), part in frame.group_by("scenario", maintain_order=True):
        try:
            found[str(name)] = Spots.of(part["maturity"], part["rate"])
        except InputError as error:
            raise InputError(Fault(f'Scenario "{name}": {error}', file=name_of(path))) from None
    return found
