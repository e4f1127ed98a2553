"""The columns of a curve, and the limits beyond which a value can only be in another unit."""

import polars as pl

from lastro.io.columns import Column
from lastro.io.reading import ROW, Reading

LONGEST_YEARS = 200
LOWEST_RATE, HIGHEST_RATE = -0.05, 0.6  # beyond any curve that EIOPA has published
MATURITY = Column("maturity", "number", aliases=("maturity years", "term", "tenor", "years", "prazo"))
RATE = Column("rate", "rate", aliases=("spot", "spot rate", "spot annual", "zero rate", "yield", "taxa"))


def check_plausible(frame: pl.DataFrame, reading: Reading) -> None:
    """Refuse maturities and rates that can only be in another unit."""
    advice, rate = reading.options.advice, pl.col("rate")
    for row in frame.filter(pl.col("maturity") > LONGEST_YEARS).head(1).iter_rows(named=True):
        cause = f"A maturity of {row['maturity']:g} years is implausible."
        reading.faults.append(
            reading.fault(cause, advice("maturity_unit", "days", "months"), row[ROW], "maturity")
        )
    for row in frame.filter(~rate.is_between(LOWEST_RATE, HIGHEST_RATE)).head(1).iter_rows(named=True):
        cause = f"A rate of {row['rate']:.1%} is implausible."
        remedy = advice("rate_unit", "percent", "basis_points")
        fault = reading.fault(cause, remedy, row[ROW], "rate")
        reading.faults.append(reading.mendable(fault, {("rate_unit",): "percent"}))
    highest = frame.select(rate.abs().max()).item() or 0.0
    if 0.2 < highest <= HIGHEST_RATE:
        reading.warn(f"Rates reach {highest:.1%}. Are they in percent? {advice('rate_unit', 'percent')}")
    elif 0 < highest < 0.001:
        reading.warn(f"No rate exceeds {highest:.3%}. Check the unit of the rates.")
