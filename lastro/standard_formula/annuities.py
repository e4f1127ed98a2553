"""Expected payments of life annuities from a table of mortality rates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace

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

    def blocks(self) -> Iterator["Annuitants"]:
        """A few at a time, so that their payments fit the cache."""
        for start in range(0, len(self.age), _BLOCK):
            yield Annuitants(*(getattr(self, each.name)[start : start + _BLOCK] for each in fields(self)))

    def part(self, shares: FloatArray) -> "Annuitants":
        """A share of each benefit and no expenses, as a reinsurer pays. Those with no share are left out."""
        whole = replace(self, benefit=shares * self.benefit, expense=np.zeros_like(self.expense))
        return Annuitants(*(getattr(whole, each.name)[shares > 0] for each in fields(self)))

    def levels(self, years: int) -> FloatArray:
        """(annuities, years) the annual benefit in each future year."""
        return self.benefit[:, None] * (1 + self.indexation[:, None]) ** np.arange(years)


@dataclass(frozen=True, slots=True)
class AnnuityFlows:
    """Expected payments on one grid of times. Expenses are at today's prices."""

    times: FloatArray
    benefits: FloatArray
    revisable: FloatArray  # the part of the benefits that can be revised
    expenses: FloatArray

    def total(self, *, inflation: float) -> CashFlows:
        expenses = self.expenses * (1 + inflation) ** self.times
        return CashFlows(self.times, self.benefits + expenses)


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
    years, times = _grid(annuitants, mortality, payments_per_year)
    anniversaries = np.arange(len(times)) // payments_per_year
    sums = np.zeros((3, len(times)))
    for block in annuitants.blocks():
        rates = _rates(block, mortality, years, mortality_factor, improvement, table_age)
        paid = _survival(block, rates, times) * _in_term(block, times, payments_per_year)
        benefits = paid * block.levels(years)[:, anniversaries]
        sums[0] += benefits.sum(axis=0)
        sums[1] += (benefits * block.revisable[:, None]).sum(axis=0)
        sums[2] += (paid * block.expense[:, None]).sum(axis=0)
    due = sums.any(axis=0)
    benefits, revisable, expenses = sums[:, due] / payments_per_year
    return AnnuityFlows(times[due], benefits, revisable, expenses)


def values_after_longevity_shock(
    annuitants: Annuitants,
    mortality: FloatArray,
    discount: Callable[[FloatArray], FloatArray],
    *,
    shock: float,
    inflation: float,
    payments_per_year: int = 12,
    improvement: float = 0.0,
    table_age: float = 0.0,
) -> FloatArray:
    """(years,) the best estimate at the start of each year, if mortality falls by `shock` only from then on.

    Each annuitant is weighted by the unshocked chance of living until then. `inflation` is that of expenses;
    the other options are those of `project_annuities`.
    """
    years, times = _grid(annuitants, mortality, payments_per_year)
    starts = np.arange(years, dtype=float)
    of_benefits = discount(times).reshape(years, -1) / payments_per_year
    of_expenses = of_benefits * (1 + inflation) ** times.reshape(years, -1)
    values = np.zeros(years)
    for block in annuitants.blocks():
        expected, lower = (
            _rates(block, mortality, years, factor, improvement, table_age) for factor in (1.0, 1 - shock)
        )
        paid = _survival(block, lower, times) * _in_term(block, times, payments_per_year)
        paid = paid.reshape(-1, years, payments_per_year)
        yearly = np.einsum("ayp,yp->ay", paid, of_benefits) * block.levels(years)
        yearly += np.einsum("ayp,yp->ay", paid, of_expenses) * block.expense[:, None]
        later = yearly[:, ::-1].cumsum(axis=1)[:, ::-1]
        shocked = _survival(block, lower, starts)
        per_survivor = later / np.where(shocked > 0, shocked, 1.0)
        values += (_survival(block, expected, starts) * per_survivor).sum(axis=0)
    return values / discount(starts)


def _grid(annuitants: Annuitants, mortality: FloatArray, payments_per_year: int) -> tuple[int, FloatArray]:
    """The years until the youngest passes the oldest age, and the times of their instalments."""
    oldest = mortality.shape[1]
    years = oldest - int(annuitants.age.min(initial=oldest))
    return years, np.arange(1, years * payments_per_year + 1) / payments_per_year


def _rates(
    block: Annuitants, mortality: FloatArray, years: int, factor: float, improvement: float, table_age: float
) -> FloatArray:
    """(annuities, years + 2) the mortality rate of the present year of age and of each later one."""
    closed = np.concatenate([mortality, np.ones((len(mortality), years + 2))], axis=1)
    ahead, whole = np.arange(years + 2), block.age.astype(np.int64)[:, None]
    rates = closed[block.table[:, None], whole + ahead]
    scale = factor * (1 - improvement) ** np.maximum(table_age + ahead - (block.age[:, None] - whole), 0.0)
    return np.where(rates < 1, np.minimum(rates * scale, 1.0), 1.0)


def _survival(block: Annuitants, rates: FloatArray, times: FloatArray) -> FloatArray:
    """(annuities, times) the chance of being alive."""
    part = block.age[:, None] % 1
    alive = np.hstack([np.ones_like(part), 1 - rates[:, :-1]]).cumprod(axis=1).astype(np.float64)
    since_birthday = part + times
    year = since_birthday.astype(np.int64)
    survival = np.take_along_axis(alive, year, 1)
    survival *= 1 - (since_birthday - year) * np.take_along_axis(rates, year, 1)
    survival /= 1 - part * rates[:, :1]
    return survival


def _in_term(block: Annuitants, times: FloatArray, payments_per_year: int) -> FloatArray:
    """(annuities, times) the part of each instalment that is due: in proportion where an annuity ends."""
    return np.clip((block.term[:, None] - times) * payments_per_year + 1, 0, 1)
