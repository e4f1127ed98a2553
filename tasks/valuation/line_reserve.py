"""One line's reserve, whichever method set it."""

from dataclasses import dataclass

import polars as pl

from lastro.cashflows import CashFlows
from lastro.reserving import Projection, Triangle
from lastro.results import Results
from tasks.valuation.trend import RecentOrigins


@dataclass(frozen=True, slots=True, eq=False)
class LineReserve:
    """Only events up to the valuation date are reserved."""

    line: str
    triangle: Triangle  # paid
    reserve: float
    cash_flows: CashFlows
    pattern: CashFlows  # the share of a new claim paid by time since its accident
    loss_ratio: float | None  # the line's setting, or that of recent origins; None without premiums
    origins: pl.DataFrame  # origin, start, complete, earned, paid, ultimate
    results: Results
    projection: Projection
    counts: Triangle | None  # of payments
    recent: RecentOrigins  # behind the loss ratio
