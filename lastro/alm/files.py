"""Reading the files of the interest-rate calculator. Its time is actual days over 365."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from lastro.alm.balance import Balance
from lastro.alm.bonds import project_bonds
from lastro.alm.schedule import DAY_COUNTS, Calendar
from lastro.cashflows import CashFlows
from lastro.curves import Curve, Spots
from lastro.errors import Fault, InputError
from lastro.io import Column, ReadOptions, read_table
from lastro.io.curve_columns import HIGHEST_RATE, LONGEST_YEARS, LOWEST_RATE
from lastro.io.reading import Readable, name_of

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
    Column("price", "number", required=False, minimum=0.2, maximum=1000, aliases=("clean price",)),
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


def read_liabilities(path: Readable, day: date, options: ReadOptions, warnings: list[str]) -> pl.DataFrame:
    """`date`, `amount` and `time`, one row for each date and in order."""
    table = read_table(path, _LIABILITIES, options)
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
) -> Balance:
    """A bond with no `nominal` is not held but may be bought. With no `price` or `value` it has no spread."""
    file = None if path is None else name_of(path)

    def fault(row: Mapping[str, Any], column: str | None, cause: str, remedy: str) -> Fault:
        column = "price" if column == "value" and row.get("price") is not None else column
        return Fault(cause, remedy, file, None, row["source_row"], column)

    if path is None:
        book = project_bonds(pl.DataFrame(schema={"id": pl.String}), day, curve)
        return Balance(curve, liabilities, book, [], np.empty(0), np.empty(0), np.empty(0, bool))
    table = read_table(path, _BONDS, options)
    frame = table.frame.with_columns(pl.col("id").fill_null(pl.format("row {}", "source_row")))
    if frame.is_empty():
        raise InputError(Fault("There are no bonds below the header.", file=name_of(path)))
    units = frame["nominal"].fill_null(0.0).to_numpy() / _FACE
    if (unsized := frame.filter(pl.Series(units == 0) & (pl.col("value") != 0))).height:
        cause, remedy = "A market value needs its face value.", "Give nominal, or a price in place of value."
        raise InputError(fault(row, "nominal", cause, remedy) for row in unsized.iter_rows(named=True))
    terms = frame.with_columns(value=(pl.col("value") / pl.Series(units)).fill_nan(None), nominal=_FACE)
    basis: dict[str, Any] = {"fault": fault, "calendar": calendar, "days_per_year": DAYS_PER_YEAR}
    if frame["price"].count():
        accrued = pl.Series(project_bonds(terms, day, curve, **basis).accrued)
        terms = terms.with_columns(pl.col("value").fill_null(pl.col("price") + accrued))
    book = project_bonds(terms, day, curve, **basis)
    warnings += [*table.warnings, *book.warnings]
    if unpriced := terms["value"].null_count():
        warnings.append(f"{unpriced:,} of the bonds have no price or value and are priced on the curve.")
    count = len(book)
    return Balance(
        curve, liabilities, book, frame["id"].to_list(), np.full(count, _FACE), units, np.ones(count, bool)
    )


def read_scenarios(path: Readable, options: ReadOptions, warnings: list[str]) -> dict[str, Spots]:
    """Whole curves by name, from `scenario,maturity,rate`: years and annual spot rates as decimals."""
    table, found = read_table(path, _SCENARIOS, options), {}
    warnings += table.warnings
    for (name,), part in table.frame.group_by("scenario", maintain_order=True):
        try:
            found[str(name)] = Spots.of(part["maturity"], part["rate"])
        except InputError as error:
            raise InputError(Fault(f'Scenario "{name}": {error}', file=name_of(path))) from None
    return found
