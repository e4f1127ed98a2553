"""Expected payments of life annuities from a table of mortality rates."""

from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.cashflows import CashFlows

_BLOCK = 256


@dataclass(frozen=True, slots=True)
class Annuitants:
    """Arrays of shape (annuities,). Benefits and expenses are annual amounts at today's level."""

    table: IntArray  # the row of the mortality rates
    age: FloatArray
    term: FloatArray  # years until payments stop; infinite for life
    benefit: FloatArray
    indexation: FloatArray
    expense: FloatArray
    revisable: FloatArray  # 1 or 0


@dataclass(frozen=True, slots=True)
class AnnuityFlows:
    """Expected payments on one grid of times. Expenses are at today's prices."""

    times: FloatArray
    benefits: FloatArray
    revisable: FloatArray  # the part of the benefits that can be revised
    expenses: FloatArray

    def total(self, *, inflation: float, expense_rise: float = 0.0, revision: float = 0.0) -> CashFlows:
        expenses = self.expenses * (1 + expense_rise) * (1 + inflation) ** self.times
        return CashFlows(self.times, self.benefits + revision * self.revisable + expenses)


def project_annuities(
    annuitants: Annuitants,
    mortality: FloatArray,
    *,
    payments_per_year: int = 12,
    mortality_factor: float = 1.0,
    improvement: float = 0.0,
    table_age: float = 0.0,
) -> AnnuityFlows:
    """Instalments in arrears, with deaths spread evenly over each year of age.

    `mortality` has shape (tables, ages) from age 0. A rate of 1 closes a table and is never scaled. Other
    rates are multiplied by `mortality_factor`, and fall by `improvement` for each year since the table's
    date, which lies `table_age` years back. Indexation applies on each anniversary of the valuation date.
    """
    oldest = mortality.shape[1]
    years = oldest - int(annuitants.age.min(initial=oldest))
    times = np.arange(1, years * payments_per_year + 1) / payments_per_year
    anniversaries = np.arange(len(times)) // payments_per_year
    closed = np.concatenate([mortality, np.ones((len(mortality), years + 2))], axis=1)
    ahead = np.arange(years + 2)
    sums = np.zeros((3, len(times)))
    for start in range(0, len(annuitants.age), _BLOCK):
        block = slice(start, start + _BLOCK)
        whole = annuitants.age[block].astype(np.int64)
        part = (annuitants.age[block] - whole)[:, None]
        rates = closed[annuitants.table[block, None], whole[:, None] + ahead]
        scale = mortality_factor * (1 - improvement) ** np.maximum(table_age + ahead - part, 0.0)
        rates = np.where(rates < 1, np.minimum(rates * scale, 1.0), 1.0)
        alive = np.hstack([np.ones_like(part), 1 - rates[:, :-1]]).cumprod(axis=1).astype(np.float64)
        since_birthday = part + times
        year = since_birthday.astype(np.int64)
        survival = np.take_along_axis(alive, year, 1)
        survival *= 1 - (since_birthday - year) * np.take_along_axis(rates, year, 1)
        survival /= 1 - part * rates[:, :1]
        # The period in which an annuity ends is paid in proportion.
        survival *= np.clip((annuitants.term[block, None] - times) * payments_per_year + 1, 0, 1)
        level = annuitants.benefit[block, None] * (1 + annuitants.indexation[block, None]) ** ahead
        benefits = survival * level[:, anniversaries]
        sums[0] += benefits.sum(axis=0)
        sums[1] += (benefits * annuitants.revisable[block, None]).sum(axis=0)
        sums[2] += (survival * annuitants.expense[block, None]).sum(axis=0)
    paid = sums.any(axis=0)
    benefits, revisable, expenses = sums[:, paid] / payments_per_year
    return AnnuityFlows(times[paid], benefits, revisable, expenses)
