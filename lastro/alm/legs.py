"""The ways in which bonds can run off, as flat arrays that any curve can value.

Each bond has a leg to maturity, numbered as the bond is. A callable bond has a second, ending at the call.
"""

from dataclasses import dataclass, fields

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief


@brief
@dataclass(frozen=True, slots=True)
class Resets:
    """Floating coupons that are not yet fixed. Arrays are (coupons,); `start` and `end` index the grid."""

    flow: IntArray  # the payment that each belongs to
    start: IntArray
    end: IntArray
    period: FloatArray  # the coupon period's year fraction
    earned: FloatArray  # face value times the year fraction that is paid
    margin: FloatArray
    floor: FloatArray

    def coupons(self, discounts: FloatArray) -> FloatArray:
        """(..., coupons) from discount factors (..., grid): the forward rate plus the margin, floored."""
        forwards = (discounts[..., self.start] / discounts[..., self.end] - 1) / self.period
        return self.earned * np.maximum(forwards + self.margin, self.floor)

    def notionals(self, discounts: FloatArray) -> FloatArray:
        """Each coupon's derivative in the log discount factor at its start; nil where the floor holds it."""
        growth = discounts[self.start] / discounts[self.end]
        return self.earned * growth / self.period * ((growth - 1) / self.period + self.margin > self.floor)


@brief
@dataclass(frozen=True, slots=True)
class Legs:
    grid: FloatArray  # (times,) every time at which a curve is read
    bond: IntArray  # (legs,)
    leg: IntArray  # (payments,) rising
    slot: IntArray  # (payments,) into the grid
    fixed: FloatArray  # (payments,) the part that no curve changes
    resets: Resets

    def amounts(self, discounts: FloatArray) -> FloatArray:
        amounts = self.fixed.copy()
        amounts[self.resets.flow] += self.resets.coupons(discounts)
        return amounts

    def linear_terms(self) -> tuple[IntArray, IntArray, FloatArray, Resets]:
        """Payments, slots and amounts for all value that is linear in discount factors, and the resets left.

        A floating coupon without a floor is worth a loan repaid at its period's end, plus its margin.
        """
        r = self.resets
        plain = np.isinf(r.floor) & (self.slot[r.flow] == r.end)
        flow, lent, margin = r.flow[plain], (r.earned / r.period)[plain], (r.earned * r.margin)[plain]
        return (
            np.r_[np.arange(len(self.slot)), flow, flow],
            np.r_[self.slot, r.start[plain], r.end[plain]],
            np.r_[self.fixed, lent, margin - lent],
            Resets(*(getattr(r, each.name)[~plain] for each in fields(r))),
        )

    def totals(self, values: FloatArray) -> FloatArray:
        return np.bincount(self.leg, values, len(self.bond)).astype(float)

    def cheapest(self, values: FloatArray, bonds: int) -> FloatArray:
        """(..., bonds) from (..., legs): the issuer calls when that costs less."""
        chosen, called = values[..., :bonds], self.bond[bonds:]
        chosen[..., called] = cheaper(chosen[..., called], values[..., bonds:])
        return chosen


def cheaper(late: FloatArray, early: FloatArray) -> FloatArray:
    """The issuer's choice between two legs' values, for long and short positions alike."""
    return np.where(np.abs(early) < np.abs(late), early, late)


def flat_rates(owner: IntArray, times: FloatArray, amounts: FloatArray, prices: FloatArray) -> FloatArray:
    """For each owner, the continuous rate that discounts its amounts to its price; zero where none can.

    The logarithm of a price is nearly straight in the rate, so Newton's method on it takes a few steps.
    """
    rates = np.zeros(len(prices))
    active = np.ones(len(prices), bool)
    for _ in range(80):
        values = amounts * np.exp(-rates[owner] * times)
        total, timed = (np.bincount(owner, part, len(prices)) for part in (values, values * times))
        active &= (total * prices > 0) & (timed * prices > 0)
        step = np.log(total[active] / prices[active]) * total[active] / timed[active]
        rates[active] += step
        active[active] = np.abs(step) > 1e-9  # the error left is of the order of the step's square
        if not active.any():
            break
    return rates
