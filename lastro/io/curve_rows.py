"""Rows of maturities and rates, brought to years and annually compounded decimals."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from lastro.io.columns import RATE_DIVISORS, Column
from lastro.io.curve_columns import MATURITY, RATE, check_plausible
from lastro.io.formats import locate
from lastro.io.grid import EXACT, as_text
from lastro.io.headers import adopt, find_header
from lastro.io.reading import Reading, quoted
from lastro.io.rows import raw_blocks, typed_rows
from lastro.io.stated import in_force, require_quote
from lastro.io.tenors import parse_tenor

PER_YEAR = {"years": 1.0, "months": 12.0, "days": 365.0}
PAYMENTS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12, "continuous": 0}


def annual(rate: pl.Expr, compounding: str) -> pl.Expr:
    payments = PAYMENTS[compounding]
    if payments == 1:
        return rate
    return (rate / payments + 1) ** payments - 1 if payments else rate.exp() - 1


def check_units(reading: Reading, maturity_unit: str, rate_unit: str, compounding: str) -> None:
    for unit, known in ((maturity_unit, PER_YEAR), (rate_unit, RATE_DIVISORS), (compounding, PAYMENTS)):
        if unit not in known:
            raise reading.refusal(f'"{unit}" is not known.', f"Use one of: {', '.join(known)}.")


def require_frequency(reading: Reading, column: str, frequency: int) -> None:
    said = reading.stated.get(column, {}).get("compounding")
    if said and (payments := PAYMENTS[said.value]) != frequency:
        cause = f'{quoted(said.text)} says "{said.value}", but --frequency is {frequency}.'
        remedy = f"Pass --frequency {payments}." if payments else "Give the rates as they are paid."
        reading.faults.append(reading.fault(cause, remedy))


def curve_rows(
    reading: Reading,
    columns: list[Column],
    maturity_unit: str,
    rate_unit: str,
    compounding: str,
    *,
    par_frequency: int | None = None,
) -> pl.DataFrame:
    """A long table of rates. A maturity that carries its own unit, such as "6M", keeps it.

    With `par_frequency` they are par rates with so many coupons a year, and stay as they are quoted.
    """
    columns = [
        replace(c, aliases={"maturity": MATURITY, "rate": RATE}.get(c.name, c).aliases) for c in columns
    ]
    grid, header = locate(reading, lambda grid: find_header(grid, columns, reading))
    adopt(header, grid, columns, reading, 1.0)
    per_year = PER_YEAR[in_force(reading, "maturity", "maturity_unit", maturity_unit)]
    require_quote(reading, "rate", "par" if par_frequency else "spot")
    if par_frequency is None:
        compounding = in_force(reading, "rate", "compounding", compounding)
    else:
        require_frequency(reading, "rate", par_frequency)

    def raw() -> Iterator[pl.DataFrame]:
        for block in raw_blocks(grid, header, reading):
            if "maturity" in block.columns:
                text = as_text(block["maturity"])
                tenors = {cell: parse_tenor(cell) for cell in text.drop_nulls().unique()}
                exact = {
                    c: f"{EXACT}{years * per_year!r}" for c, years in tenors.items() if years is not None
                }
                block = block.with_columns(text.replace(exact) if exact else text)
            yield block

    frame = typed_rows(raw, columns, reading, separator=grid.separator, rate_unit=rate_unit)
    if per_year != 1:
        frame = frame.with_columns(
            maturity=pl.Series(frame["maturity"].to_numpy() / per_year, nan_to_null=True)
        )
    check_plausible(frame, reading)
    return frame.with_columns(annual(pl.col("rate"), compounding))
