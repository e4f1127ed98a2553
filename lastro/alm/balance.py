"""Bonds against liabilities in one currency, and the exact change in their values under another curve."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lastro.alm.bonds import BondBook
from lastro.alm.exposure import Exposure
from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.curves.shocks import with_gap
from lastro.display import brief

_CELLS = 1_000_000  # curves times payment dates held at once


@brief
@dataclass(frozen=True)
class Balance:
    """`units` multiply the book's positions, so a bond that is not held can still be bought."""

    curve: Curve  # the basic curve
    liabilities: CashFlows
    book: BondBook
    names: Sequence[str]
    nominals: FloatArray  # (bonds,) the face value of one unit
    units: FloatArray  # (bonds,)
    tradable: BoolArray  # (bonds,)
    discount: Curve | None = None  # of the liabilities, where it has a volatility adjustment

    def holding(self, units: FloatArray) -> "Balance":
        return replace(self, units=units)

    @property
    def liability_curve(self) -> Curve:
        return self.discount or self.curve

    @property
    def annual_curve(self) -> Curve:
        """The basic curve, such that a shift is added to its annual rates."""
        return replace(self.curve, compounding="annual")

    @cached_property
    def asset_flows(self) -> CashFlows:
        """The payments expected of the bonds held."""
        book = self.book
        return CashFlows.combine([CashFlows(book.times, book.amounts * self.units[book.owner])])

    @cached_property
    def unit_values(self) -> FloatArray:
        return self.book.values(self.curve)

    @cached_property
    def bond_exposure(self) -> Exposure:
        """Of one unit of each bond."""
        return self.book.exposure(self.curve)

    @cached_property
    def asset_exposure(self) -> Exposure:
        return self.bond_exposure.combined(self.units)

    @cached_property
    def liability_exposure(self) -> Exposure:
        return Exposure.of(self.liabilities, self.liability_curve)

    @property
    def assets(self) -> float:
        return float((self.unit_values * self.units).sum())

    @property
    def liability_value(self) -> float:
        return self.liability_curve.present_value(self.liabilities)

    def sides(self) -> dict[str, tuple[Exposure, Curve]]:
        return {
            "assets": (self.asset_exposure, self.curve),
            "liabilities": (self.liability_exposure, self.liability_curve),
        }

    def adjusted(self, scenario: Curve) -> Curve:
        """A scenario's basic curve with today's volatility adjustment."""
        return with_gap(scenario, self.curve, self.liability_curve)

    def changes(self, scenario: Curve) -> tuple[float, float]:
        """The changes in the assets and in the liabilities when `scenario` replaces the basic curve."""
        assets = float(((self.book.values(scenario) - self.unit_values) * self.units).sum())
        return assets, self.adjusted(scenario).present_value(self.liabilities) - self.liability_value

    def net_change(self, scenario: Curve) -> float:
        assets, liabilities = self.changes(scenario)
        return assets - liabilities

    def charge(self, scenarios: Iterable[Curve]) -> float:
        """The worst loss over the scenarios, and at least nil."""
        return max([0.0, *(-self.net_change(scenario) for scenario in scenarios)])

    def net_changes(
        self, count: int, spots: Callable[[FloatArray, IntArray], FloatArray], units: FloatArray
    ) -> FloatArray:
        """(count, portfolios) by full revaluation of `units` (portfolios, bonds) under many scenarios.

        `spots(times, scenarios)` gives the annual basic rates (scenarios, times) of some of them.
        """
        grid, flows = self.book.grid, self.liabilities
        times = np.append(grid, flows.times)
        adjustment = self.liability_curve.spot(times) - self.curve.spot(times)
        adjustment[: len(grid)] = 0.0
        parts, value = [], self.book.portfolio_valuer(units)
        for chosen in np.array_split(np.arange(count), count * len(times) // _CELLS + 1):
            discounts = np.exp(-times * np.log1p(np.maximum(spots(times, chosen) + adjustment, -0.5)))
            owed = discounts[:, len(grid) :] @ flows.amounts
            parts.append(value(discounts[:, : len(grid)]) - owed[:, None])
        return np.vstack(parts) - (units @ self.unit_values - self.liability_value)
