"""Amounts at times: what reserving produces and a curve discounts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief


@brief
@dataclass(frozen=True, slots=True)
class CashFlows:
    """Expected payments. For a liability an outflow is positive."""

    times: FloatArray  # (payments,) years from the valuation date
    amounts: FloatArray  # (payments,)

    @property
    def total(self) -> float:
        return float(self.amounts.sum())

    def scaled(self, factor: float) -> "CashFlows":
        return CashFlows(self.times, self.amounts * factor)

    @staticmethod
    def combine(parts: Iterable["CashFlows"]) -> "CashFlows":
        """Add cash flows, merging payments at the same time. No parts give no payments."""
        flows = list(parts)
        times = np.concatenate([np.empty(0), *(part.times for part in flows)])
        amounts = np.concatenate([np.empty(0), *(part.amounts for part in flows)])
        distinct, slot = np.unique(times.round(9), return_inverse=True)
        return CashFlows(distinct, np.bincount(slot, amounts, len(distinct)).astype(float))


def year_index(times: FloatArray) -> IntArray:
    """The future year of each time, from 0. A payment at the end of a year belongs to that year."""
    return np.maximum(np.ceil(times - 1e-9).astype(np.int64) - 1, 0)


def years_spanned(times: FloatArray) -> int:
    """The number of future years up to the last time, at least one."""
    return int(year_index(times).max(initial=0)) + 1
