"""When claims are paid."""

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.cashflows import CashFlows
from lastro.reserving.development import Development
from lastro.reserving.triangle import Triangle


def spread_tail(increments: FloatArray, shares: FloatArray) -> FloatArray:
    """Replace the last entry of each row, the tail, by the periods in which it is paid."""
    return np.concatenate([increments[..., :-1], increments[..., -1:] * shares], axis=-1)


def development_pattern(development: Development) -> FloatArray:
    """The share of an origin's ultimate that arises in each development period."""
    return spread_tail(np.diff(development.developed, prepend=0.0, append=1.0), development.tail_shares)


def paid_pattern(paid: Triangle, ultimate: FloatArray, tail_shares: FloatArray) -> FloatArray:
    """The share of given ultimates paid in each period; what the triangle leaves unpaid is the tail."""
    increments = paid.increments
    exposed = (ultimate[:, None] * ~np.isnan(increments)).sum(axis=0)
    shares = np.divide(np.nansum(increments, axis=0), exposed, out=np.zeros(len(exposed)), where=exposed > 0)
    shares = np.maximum(shares, 0.0)
    shares = np.append(shares, max(1 - shares.sum(), 1e-9))
    return spread_tail(shares / shares.sum(), tail_shares)


def future_periods(triangle: Triangle, ages: int) -> IntArray:
    """(origins, ages): the future period, from 0, of each cell. One that is overdue is in the first."""
    behind = (triangle.valuation_month - triangle.starts - triangle.first_age) // triangle.development_months
    return np.maximum(np.arange(ages) - behind[:, None] - 1, 0)


def future_ends(triangle: Triangle, periods: int) -> IntArray:
    return triangle.valuation_month + triangle.development_months * np.arange(1, periods + 1)


def by_future_period(triangle: Triangle, by_age: FloatArray) -> FloatArray:
    """Move each origin's amounts after its latest age to calendar periods."""
    origins, width = by_age.shape
    ahead = np.arange(width) > triangle.latest_column[:, None]
    slot = future_periods(triangle, width) + width * np.arange(origins)[:, None]
    return np.bincount(slot[ahead], by_age[ahead], origins * width).astype(float).reshape(origins, width)


def step_weights(development: Development, by_period: FloatArray) -> FloatArray:
    """(origins, steps): a weight given by future period, such as a discount factor, for each step ahead."""
    triangle, steps = development.triangle, len(development.factors)
    by_age = by_period[future_periods(triangle, steps + len(development.tail_shares))]
    weights = np.column_stack([by_age[:, 1:steps], by_age[:, steps:] @ development.tail_shares])
    return weights * (np.arange(steps) >= triangle.latest_column[:, None])


def _paid_by_mean_age(triangle: Triangle, pattern: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Months since the mean accident, and the share then paid of the accidents that have happened."""
    ages = triangle.first_age + triangle.development_months * np.arange(len(pattern))
    exposed = np.minimum(ages, triangle.origin_months)
    paid = np.cumsum(pattern)
    if (complete := np.flatnonzero(ages >= triangle.origin_months)).size:
        early = slice(0, complete[0])
        paid[early] = np.minimum(paid[early] * triangle.origin_months / exposed[early], paid[complete[0]])
    return np.append(0.0, ages - exposed / 2), np.append(0.0, paid)


def claim_pattern(triangle: Triangle, pattern: FloatArray) -> CashFlows:
    """The share of a new claim paid by time since its accident."""
    months, paid = _paid_by_mean_age(triangle, pattern)
    shares = np.diff(paid)
    kept = shares != 0
    return CashFlows(((months[1:] + months[:-1]) / 24)[kept], shares[kept])


def expired_timing(triangle: Triangle, pattern: FloatArray, periods: int) -> FloatArray:
    """The share, in each future period, of what is unpaid on the accidents so far of the open origin.

    They are older on average than the whole origin's will be, so they are paid sooner.
    """
    months, paid = _paid_by_mean_age(triangle, pattern)
    mean_age = triangle.elapsed * triangle.origin_months / 2
    reached = np.interp(mean_age + triangle.development_months * np.arange(periods + 1), months, paid)
    shares = np.maximum(np.diff(reached), 0.0)
    return shares / shares.sum() if shares.any() else np.eye(1, periods)[0]
