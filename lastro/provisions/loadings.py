"""What a best estimate holds beyond the projection of past claims (Articles 29 to 31)."""

import numpy as np

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows


def with_investment_expenses(payments: CashFlows, rate: float) -> CashFlows:
    """Add the cost of managing the assets that back some payments, at a yearly `rate` of their value.

    Until it falls due at t, a payment's discounted value costs `rate` a year. On any curve those costs are
    worth `rate` x t of the payment itself, so they are added to it.

    >>> with_investment_expenses(CashFlows(np.array([2.0]), np.array([100.0])), 0.01).total
    102.0
    """
    return CashFlows(payments.times, payments.amounts * (1 + rate * payments.times))


def trend_factor(
    ultimate: FloatArray, years: FloatArray, *, claims_trend: float, rate_change: float
) -> float:
    """What brings the loss ratio of some origins to the cost of claims and the rates of `years` later.

    >>> round(trend_factor(np.array([70.0]), np.array([2.0]), claims_trend=0.1, rate_change=0.0), 4)
    1.21
    """
    drift = ((1 + claims_trend) / (1 + rate_change)) ** years
    return float((ultimate * drift).sum() / ultimate.sum()) if ultimate.sum() else 1.0


def yearly_payments(shares: tuple[float, ...]) -> CashFlows:
    """A payment of 1, made in these proportions in the middle of successive years."""
    return CashFlows(np.arange(0.5, len(shares), dtype=np.float64), np.array(shares) / sum(shares))
