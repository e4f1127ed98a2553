"""A treaty's terms, for 100% of it, and one reinsurer's part."""

import math
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.errors import require_known

PROPORTIONAL = ("facultative", "surplus", "quota_share")
FORMS = (*PROPORTIONAL, "excess_of_loss", "catastrophe", "stop_loss")  # in the usual order of inuring
_LONGEST_YEAR = 548  # days: a period of up to 18 months is one treaty year
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True, slots=True, order=True)
class Period:
    """From `start` to `end`, both included. Times are day numbers, as by `date.toordinal`, with fractions."""

    start: date = date.min
    end: date = date.max
    policy_days: float = 0.0  # the term of the policies that attach; 0 for losses occurring
    anniversary: tuple[int, int] = (1, 1)  # the month and day on which yearly limits start afresh

    def holds(self, times: FloatArray) -> FloatArray:
        """1 within the period, else 0."""
        return ((times >= self.start.toordinal()) & (times < self.end.toordinal() + 1)).astype(float)

    def covers(self, times: FloatArray) -> FloatArray:
        """The part of the accidents of each time that is covered. Policies attach evenly.

        >>> year = Period(date(2025, 1, 1), date(2025, 12, 31), policy_days=365)
        >>> year.covers(date(2025, 1, 1).toordinal() + np.array([0, 73, 365, 657]))
        array([0. , 0.2, 1. , 0.2])
        """
        if not self.policy_days:
            return self.holds(times)
        first = np.maximum(times - self.policy_days, self.start.toordinal())
        return (np.minimum(times, self.end.toordinal() + 1) - first).clip(0) / self.policy_days

    def years(self, times: FloatArray) -> IntArray:
        """The treaty year of each time."""
        if (self.end - self.start).days < _LONGEST_YEAR:
            return np.zeros(len(times), np.int64)
        month, day = self.anniversary
        days = times.clip(self.start.toordinal(), self.end.toordinal()).astype(np.int64) - _EPOCH - day + 1
        return (days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) - month + 1) // 12

    @property
    def reach(self) -> tuple[float, float]:
        """The times between which a covered accident can happen."""
        return self.start.toordinal(), self.end.toordinal() + 1 + self.policy_days

    def meets(self, other: "Period") -> bool:
        """Whether one accident can fall under both."""
        if self.policy_days and other.policy_days:
            return self.start <= other.end and other.start <= self.end
        return self.reach[0] < other.reach[1] and other.reach[0] < self.reach[1]


@dataclass(frozen=True, slots=True)
class Slide:
    """A commission that falls in a straight line from `most` to `least` between two loss ratios."""

    least: float
    most: float
    from_loss_ratio: float
    to_loss_ratio: float

    def rate(self, loss_ratio: FloatArray | float) -> FloatArray:
        ends = (self.from_loss_ratio, self.to_loss_ratio)
        return np.asarray(np.interp(loss_ratio, ends, (self.most, self.least)))


@dataclass(frozen=True, slots=True)
class Terms:
    """A layer's retention and limit apply to losses. Those of a surplus or facultative cover apply to sums
    insured."""

    type: str  # one of FORMS
    retention: float = 0.0
    limit: float = math.inf
    reinstatements: float = math.inf
    aggregate_deductible: float = 0.0
    aggregate_limit: float = math.inf
    event_limit: float = math.inf
    risk: str = ""  # the only risk that is covered
    slide: Slide | None = None
    net_of: tuple[str, ...] = ()  # treaties that apply first, whatever their form
    period: Period = field(default_factory=Period)

    def __post_init__(self) -> None:
        require_known(self.type, FORMS, "a form of cover")

    @property
    def is_proportional(self) -> bool:
        return self.type in PROPORTIONAL

    @property
    def is_by_sum_insured(self) -> bool:
        return self.type in PROPORTIONAL[:2] and (self.retention > 0 or self.limit < math.inf)

    @property
    def is_reinstated(self) -> bool:
        return self.type in ("excess_of_loss", "catastrophe") and 0 < self.limit < math.inf

    @property
    def capacity(self) -> float:
        """The most that it pays in a year."""
        if self.type == "stop_loss":
            return min(self.limit, self.aggregate_limit)
        widths = self.limit * (1 + self.reinstatements) if self.is_reinstated else math.inf
        return min(widths, self.aggregate_limit)

    @property
    def deductible(self) -> float:
        """What the insurer bears of a year's claims to it."""
        return self.aggregate_deductible + (self.retention if self.type == "stop_loss" else 0.0)

    @property
    def has_yearly_terms(self) -> bool:
        return self.deductible > 0 or self.capacity < math.inf

    def part_of(self, amounts: FloatArray) -> FloatArray:
        """What lies between the retention and the top."""
        return np.clip(amounts - self.retention, 0, self.limit)

    def paid(self, claimed: FloatArray) -> FloatArray:
        """What it pays on a year's claims to it."""
        return np.clip(claimed - self.deductible, 0, self.capacity) if self.has_yearly_terms else claimed

    def reinstated(self, paid: FloatArray) -> FloatArray:
        """How many times its width is restored after a year's payments. The last width is not."""
        if not self.is_reinstated:
            return np.zeros_like(paid)
        return np.minimum(paid, max(self.capacity - self.limit, 0.0)) / self.limit


@dataclass(frozen=True, slots=True)
class Cover:
    """One reinsurer's part of one treaty on one line."""

    treaty: str
    line: str
    reinsurer: str
    share: float
    terms: Terms
    cession: float = 1.0  # of a proportional treaty: its part of a claim whose sum insured is not known
    premium: float | None = None  # a year's, to this reinsurer
    reinstatement_rate: float = 0.0  # of that premium, to restore the whole width once
    commission: float = 0.0
    credit: float = 1.0  # the part of its recoveries that counts

    @property
    def key(self) -> tuple[str, str]:
        """The arrangement that it belongs to, whatever the line and period."""
        return self.treaty, self.reinsurer

    @property
    def follows_premium(self) -> bool:
        """Whether it costs its part of the line's premium, and not a premium of its own."""
        return self.terms.is_proportional and not self.terms.risk

    @property
    def reinstatement_cost(self) -> float:
        return self.reinstatement_rate * (self.premium or 0.0)

    def commission_at(self, loss_ratio: float) -> float:
        return float(self.terms.slide.rate(loss_ratio)) if self.terms.slide else self.commission

    def weighted(self, weight: float) -> "Cover":
        """As if it were in force for this part of the time."""
        premium = None if self.premium is None else weight * self.premium
        return replace(self, share=weight * self.share, premium=premium)
