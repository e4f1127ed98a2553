"""Coupon dates and day counts, for all bonds at once. A date is a count of days since 1970."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief
from lastro.errors import require_known

DAY_COUNTS = ("act/act", "act/365", "act/360", "30/360")
Roll = Literal["none", "following", "modified_following", "preceding"]


@brief
@dataclass(frozen=True, slots=True)
class Calendar:
    """How a payment moves off weekends and holidays, and whether its coupon then follows the moved dates."""

    roll: Roll = "none"
    adjust_coupons: bool = False
    holidays: Sequence[date] = ()

    def __post_init__(self) -> None:
        require_known(self.roll, get_args(Roll), "a business-day convention")

    def move(self, days: IntArray) -> IntArray:
        if self.roll == "none":
            return days
        rule = self.roll.replace("_", "")
        moved = np.busday_offset(days.astype("M8[D]"), 0, rule, holidays=list(self.holidays))  # type: ignore[call-overload]
        return moved.astype(np.int64)


@dataclass(frozen=True, slots=True)
class Periods:
    """The coupon periods still to be paid, bond by bond and in order of date. Arrays are (periods,)."""

    owner: IntArray
    start: IntArray
    end: IntArray
    paid: IntArray
    day_count: IntArray  # index into DAY_COUNTS
    fraction: FloatArray  # of a year's coupon

    def accrued(self, at: IntArray, day: IntArray) -> FloatArray:
        """The fraction of a year's coupon earned in the periods `at` by `day`."""
        start, end = self.start[at], self.end[at]
        day = np.clip(day, start, end)
        share = self.fraction[at] * (day - start) / (end - start)
        return _fractions(self.day_count[at], start, day, share)


def coupon_periods(
    maturity: IntArray, frequency: IntArray, day_count: IntArray, today: int, calendar: Calendar
) -> Periods:
    """Count periods back from maturity. A bond that matures at a month's end pays at months' ends."""
    months, day = _split(maturity)
    day = np.where(_split(maturity + 1)[1] == 1, 31, day)
    step = 12 // frequency
    counts = np.maximum(months - _split(np.array([today]))[0] + 1, 0) // step + 1
    owner = np.repeat(np.arange(len(maturity)), counts)
    back = (np.cumsum(counts) - 1)[owner] - np.arange(len(owner))
    end_month = months[owner] - back * step[owner]
    end = _join(end_month, day[owner])
    paid = calendar.move(end)
    due = (paid > today) | (back == 0)
    owner, end, paid = owner[due], end[due], paid[due]
    start = _join(end_month[due] - step[owner], day[owner])
    share = 1 / frequency[owner]
    if calendar.adjust_coupons:
        start, end = calendar.move(start), paid
        share = share * _periods_back(start, end, step[owner])
    return Periods(owner, start, end, paid, day_count[owner], _fractions(day_count[owner], start, end, share))


def _fractions(day_count: IntArray, start: IntArray, end: IntArray, actual_share: FloatArray) -> FloatArray:
    fractions = np.where(day_count == 0, actual_share, (end - start) / np.where(day_count == 1, 365, 360))
    if (thirty := np.flatnonzero(day_count == 3)).size:
        (first_month, first), (last_month, last) = _split(start[thirty]), _split(end[thirty])
        first = np.minimum(first, 30)
        last = np.where(first == 30, np.minimum(last, 30), last)
        fractions[thirty] = (30 * (last_month - first_month) + last - first) / 360
    return fractions


def _periods_back(start: IntArray, end: IntArray, step: IntArray) -> FloatArray:
    """Whole periods counted back from `end`, plus the days left over as a share of the period before."""
    months, day = _split(end)
    one, two = _join(months - step, day), _join(months - 2 * step, day)
    return np.where(start <= one, 1 + (one - start) / (one - two), (end - start) / (end - one))


def _split(days: IntArray) -> tuple[IntArray, IntArray]:
    months = days.astype("M8[D]").astype("M8[M]")
    return months.astype(np.int64), days - months.astype("M8[D]").astype(np.int64) + 1


def _join(months: IntArray, day: IntArray) -> IntArray:
    first = months.min(initial=0)
    starts = np.arange(first, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
    return np.minimum(starts[months - first] + day, starts[months - first + 1]) - 1
