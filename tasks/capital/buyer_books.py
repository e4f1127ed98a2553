"""What a buyer of the obligations takes over, as amounts by book and future year."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows, year_index, years_spanned
from lastro.provisions.buyer import Parts
from lastro.provisions.risk_margin import claims_provisions, run_off
from tasks.valuation.line_provisions import LineProvisions
from tasks.valuation.valuation import Valuation


class Book(NamedTuple):
    """A line's annuities, or its other obligations."""

    line: str
    annuities: bool


@dataclass(frozen=True, slots=True)
class Books:
    """Lays amounts out by book and year, in the reporting currency. The valuation is on the basic curves."""

    valuation: Valuation
    names: list[Book]
    years: int
    later_premium: Mapping[str, float]  # by line: the stated `future_existing`

    @classmethod
    def of(cls, valuation: Valuation) -> "Books":
        lines, annuities = valuation.provisions.lines, valuation.provisions.annuities.lines
        stated = valuation.inputs.table("volumes").select("line", "future_existing").iter_rows()
        later = {line: amount for line, amount in stated if amount}
        flows = [annuity.cash_flows for annuity in annuities.values()]
        for line in lines.values():
            cover = line.volumes.cover.scaled(line.volumes.unearned + later.get(line.line, 0.0))
            flows += [line.claims, line.premium, cover, *(cession.claims for cession in line.cessions)]
        years = max([2 if later else 1, *(years_spanned(each.times[each.amounts != 0]) for each in flows)])
        names = [Book(name, annuities=False) for name in lines]
        return cls(valuation, names + [Book(name, annuities=True) for name in annuities], years, later)

    @property
    def lines(self) -> Mapping[str, LineProvisions]:
        return self.valuation.provisions.lines

    @property
    def first_year(self) -> FloatArray:
        """(years,) 1 in year 0 and nil after it."""
        return np.eye(1, self.years)[0]

    def laid_out(self, amounts: Mapping[str, FloatArray | float], *, annuities: bool = False) -> Parts:
        """Amounts by line, as they are. A single number stands for every year."""
        parts = np.zeros((len(self.names) or 1, self.years))
        for line, amount in amounts.items():
            parts[self.names.index(Book(line, annuities))] = amount
        return parts

    def each(self, amount: Callable[[LineProvisions], FloatArray | float]) -> Parts:
        """An amount of every line, converted at today's exchange rate."""
        return self.laid_out({name: amount(line) * line.exchange_rate for name, line in self.lines.items()})

    def of_annuities(self, amounts: Mapping[str, FloatArray]) -> Parts:
        """Yearly amounts of some lines' annuities, converted at today's exchange rate."""
        converted = {
            name: self._padded(own) * self.lines[name].exchange_rate for name, own in amounts.items()
        }
        return self.laid_out(converted, annuities=True)

    def or_evenly(self, weights: Parts, lines: Iterable[str] = ()) -> Parts:
        """The weights, with equal ones for these lines, or else for all, in a year 0 that has none."""
        if (weights[:, 0] > 0).any():
            return weights
        return weights.clip(0) + self.laid_out(dict.fromkeys(list(lines) or self.lines, self.first_year))

    def value(self, line: LineProvisions, flows: CashFlows) -> FloatArray:
        """(years,) the value of the later flows at the start of each year, in the line's currency."""
        return run_off(flows, self.valuation.curves.basic[line.currency], self.years)

    def claims_provision(self, line: LineProvisions, claims: CashFlows, premium: CashFlows) -> FloatArray:
        """(years,) from the flows of today's claims and premium provisions, in the line's currency."""
        curve = self.valuation.curves.basic[line.currency]
        return claims_provisions(claims, premium, line.volumes.cover, curve, self.years)

    def earned(self, line: LineProvisions) -> FloatArray:
        """(years,) the gross premium that the line's existing contracts earn, in its currency."""
        cover = line.volumes.cover
        shares = self._padded(np.bincount(year_index(cover.times), cover.amounts).astype(float))
        earned = line.volumes.unearned * shares
        if later := self.later_premium.get(line.line):
            timing = shares[1:] if shares[1:].any() else self.first_year[:-1]
            earned[1:] = later / (retention(line) or 1.0) * timing / timing.sum()
        return earned

    def _padded(self, amounts: FloatArray) -> FloatArray:
        return np.concatenate([amounts, np.zeros(self.years)])[: self.years]


def retention(line: LineProvisions) -> float:
    """The share of premium kept in the last 12 months or, if none was earned, under the programme."""
    volumes = line.volumes
    if volumes.earned > 0:
        return max(volumes.earned_net / volumes.earned, 0.0)
    ceded = sum(cession.costs[1] for cession in line.cessions)
    gross = volumes.next_gross or volumes.unearned
    return max(1 - ceded / gross, 0.0) if gross else 1.0
