"""The series of the premium method and of reserve method 1, from payments and past best estimates."""

from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.dates import first_day
from lastro.reserving import Selection, Triangle, chain_ladder
from lastro.usp.lognormal import LossSeries
from lastro.usp.run_off import PaidTriangle


def past_reserves(paid: Triangle) -> FloatArray:
    """(accident years, year-ends): each year's chain-ladder reserve as it would have been set at the time.

    A step that no accident year had yet completed takes today's factor.
    """
    today = chain_ladder(paid).development
    size = len(paid.origins)
    reserves = np.zeros((size, size))
    for at, start in enumerate(paid.starts.tolist()):
        later = dict(zip(today.ages[at:-1].tolist(), today.factors[at:-1].tolist(), strict=True))
        reserves[: at + 1, at] = chain_ladder(
            paid.as_at(first_day(start + 11)), Selection(factors=later)
        ).reserve
    return reserves


@dataclass(frozen=True, slots=True, eq=False)
class AccidentYears:
    """Consecutive accident years up to the latest year-end. What is not known is NaN."""

    paid: Triangle  # a square of whole years
    reserves: FloatArray  # (accident years, year-ends)

    def premium_series(self, premiums: FloatArray) -> LossSeries:
        """Each year's premium, and its payments plus provision at the end of that same year."""
        return self._latest_run(premiums, self.paid.values[:, 0] + np.diagonal(self.reserves))

    def reserve_series(self) -> LossSeries:
        """Each year's opening provision, and the payments and closing provision on the same claims."""
        size, increments = len(self.reserves), self.paid.increments
        opening, outcome = np.full((2, size), np.nan)
        for year in range(1, size):
            old = np.arange(year)
            opening[year] = self.reserves[old, year - 1].sum()
            outcome[year] = (increments[old, year - old] + self.reserves[old, year]).sum()
        return self._latest_run(opening, outcome)

    def _latest_run(self, volumes: FloatArray, losses: FloatArray) -> LossSeries:
        """The years since the last one that is not known."""
        first = int(np.flatnonzero(np.isnan(volumes + losses)).max(initial=-1)) + 1
        return LossSeries(PaidTriangle(self.paid).years[first:], volumes[first:], losses[first:])
