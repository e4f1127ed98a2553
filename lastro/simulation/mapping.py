"""Cash flows mapped to a few dates, so that a scenario costs the same however many bonds there are."""

from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.cashflows import CashFlows
from lastro.curves import Curve

# Years from today. Nothing paid within the year is exposed to year-end rates, so the first is one.
VERTICES = np.array(
    [1, 1.5, *range(2, 12), 13, 16, 18, 21, 26, 31, 36, 41, 51, 61, 81, 101, 151], dtype=float
)
MID_YEAR = 0.5


@dataclass(frozen=True, slots=True, eq=False)
class Timing:
    discount: float  # the mean discount factor
    shares: FloatArray  # (vertices,) of present value


def map_cash_flows(owners: IntArray, times: FloatArray, values: FloatArray, count: int) -> FloatArray:
    """(count, vertices): present values split between two vertices, keeping value and duration."""
    place = np.interp(times, VERTICES, np.arange(len(VERTICES)))
    lower = np.minimum(place.astype(np.int64), len(VERTICES) - 2)
    cells, size = owners * len(VERTICES) + lower, count * len(VERTICES)
    mapped = np.bincount(cells, values * (1 + lower - place), size).astype(float)
    return (mapped + np.bincount(cells + 1, values * (place - lower), size)).reshape(count, len(VERTICES))


def bucket_means(buckets: IntArray, values: FloatArray, quantities: FloatArray) -> FloatArray:
    """Each bucket's value-weighted mean: of durations, of final maturities, or of rating notches."""
    totals = np.bincount(buckets, np.abs(values))
    return np.bincount(buckets, np.abs(values) * quantities) / np.where(totals == 0, 1, totals)


def mapped(flows: CashFlows, curve: Curve) -> FloatArray:
    """(vertices,) present values."""
    owners = np.zeros(len(flows.times), np.int64)
    present = flows.amounts * curve.discount(flows.times)
    return map_cash_flows(owners, flows.times, present, 1)[0].astype(float)


def payment_timing(flows: CashFlows, curve: Curve) -> Timing:
    """For stability, signs are ignored. Without any payment, the timing is that of one at mid-year."""
    if not flows.amounts.any():
        flows = CashFlows(np.array([MID_YEAR]), np.ones(1))
    sizes = np.abs(flows.amounts)
    values = mapped(CashFlows(flows.times, sizes), curve)
    return Timing(float(values.sum() / sizes.sum()), values / values.sum())
