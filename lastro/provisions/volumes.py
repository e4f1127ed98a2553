"""A line's premiums over the rolling year, its unearned premium and its premium to come."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.provisions.cover import unexpired_cover


@dataclass(frozen=True, slots=True)
class LineVolumes:
    """Amounts in the line's currency. Past premiums are those of the 12 months to the valuation date."""

    earned: float
    earned_net: float
    earned_previous: float  # gross, in the 12 months before those
    written: float
    written_net: float
    next_gross: float  # to be earned in the next 12 months
    next_net: float
    unearned: float
    premiums_due: float = 0.0  # the part of `unearned` that is not yet due
    future_net: float = 0.0  # earned later still, as Article 116 counts it
    regions: Mapping[int, float] = field(default_factory=dict)  # net earned premium by region of Annex III
    derived: tuple[str, ...] = ()  # what was assumed in place of absent input, as warnings
    earned_due: float = 0.0  # earned, but not yet due
    in_force: float = 0.0  # a year's gross premium of the policies now in force
    term: float = 1.0  # of the policies, in years

    @property
    def cover(self) -> CashFlows:
        """The share of `unearned` that is earned in each future year, at that year's mean time."""
        return unexpired_cover(self.term)

    @property
    def unearned_next_year(self) -> float:
        """The part of `unearned` that is earned in the next 12 months."""
        return self.unearned * float(self.cover.amounts[0])


@dataclass(frozen=True, slots=True)
class PremiumPeriods:
    """The periods of a line's premiums, in months before the valuation date.

    Premium is earned evenly within a period. Months before the `history` that is loaded are taken to be like
    the earliest that are.
    """

    start: FloatArray  # (periods,)
    end: FloatArray  # (periods,)
    history: int

    def within(self, after: int, before: int) -> FloatArray:
        """(periods,) the part of each period that lies between two ages in months."""
        months = np.maximum(np.minimum(self.start, before) - np.maximum(self.end, after), 0)
        return months / (self.start - self.end)

    @property
    def last_year(self) -> FloatArray:
        """(periods,) the weights that sum amounts to those of the last 12 months."""
        return self.within(0, 12) * 12 / min(max(self.history, 1), 12)

    def in_last_year(self, amounts: FloatArray) -> float:
        return float(amounts @ self.last_year)

    def in_previous_year(self, amounts: FloatArray) -> float:
        """The sum over the 12 months before the last 12."""
        if self.history <= 12:
            return self.in_last_year(amounts)
        return float(amounts @ self.within(12, 24)) * 12 / min(self.history - 12, 12)

    def unearned(self, written: FloatArray) -> float:
        """On annual policies written evenly, a premium is earned in a straight line with its age."""
        mean_age = (self.end + np.minimum(self.start, 12)) / 2
        remaining = 1 - mean_age / 12 if self.history >= 12 else 0.5
        return max(float(written @ (self.last_year * remaining)), 0.0)

    def annual_rate(self, last_year: float, age: int) -> float:
        """A whole year at the rate of the last 12 months, for a line that is `age` months old."""
        return last_year * 12 / min(age, 12) * min(self.history, 12) / 12


def next_year(*, gross: float | None, net: float | None, kept: float, usual: float) -> tuple[float, float]:
    """Next year's premium, gross and net. One that is not planned follows from the other and the share kept.

    >>> next_year(gross=None, net=60.0, kept=0.75, usual=100.0)
    (80.0, 60.0)
    """
    if gross is None:
        gross = net / kept if net is not None and kept > 0 else usual
    return gross, gross * kept if net is None else net
