"""Spread moves, migration and default, issuer by issuer, on the simulated curve (CreditMetrics)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief
from lastro.simulation.market import CELLS
from lastro.simulation.migration import DEFAULT, new_ratings


@brief
@dataclass(frozen=True, slots=True)
class Obligors:
    """Each asset return is its sector's factor plus an own part that makes the variance one."""

    sectors: IntArray  # (obligors,)
    loadings: FloatArray  # (sectors, factors) on independent normals, the first being the credit cycle
    recovery: FloatArray  # (obligors, 2) the Beta parameters

    def returns(self, generator: np.random.Generator, cycle: FloatArray) -> FloatArray:
        """(obligors, scenarios) standard normals. A high score of the cycle is a bad year."""
        factors = np.vstack([-cycle, generator.standard_normal((self.loadings.shape[1] - 1, len(cycle)))])
        own = np.sqrt(np.maximum(1 - (self.loadings**2).sum(axis=1), 0))
        returns = generator.standard_normal((len(self.sectors), len(cycle)))
        returns *= own[self.sectors, None]
        returns += np.einsum("kf,fs->ks", self.loadings, factors).take(self.sectors, axis=0)
        return returns


@brief
@dataclass(frozen=True, slots=True)
class Holdings:
    """Debt in one currency that shares a table of spreads: a row for each obligor and rating."""

    currency: str
    obligors: IntArray  # (rows,)
    ratings: IntArray  # (rows,) places in RATINGS
    thresholds: FloatArray  # (rows, 7)
    times: FloatArray  # (times,) years from today, none below one
    values: FloatArray  # (rows, times) year-end values at today's spreads and forward rates, discounted
    face: FloatArray  # (rows,) discounted a year
    spreads: FloatArray  # (7,) by rating, continuously compounded

    def values_by_rating(self, recovery: FloatArray) -> FloatArray:
        """(rows, 8) with rates and spreads unchanged, and each row's given recovery rate on default."""
        change = self.spreads - self.spreads[self.ratings, None]
        alive = (self.values[:, None] * np.exp(-change[:, :, None] * (self.times - 1))).sum(axis=2)
        return np.column_stack([alive, _recovered(self.values.sum(axis=1), recovery * self.face)])


def _recovered(value: FloatArray, claim: FloatArray) -> FloatArray:
    """No bond gains by its issuer's default."""
    return np.copysign(np.minimum(np.abs(claim), np.abs(value)), value)


@brief
@dataclass(frozen=True, slots=True)
class Credit:
    """A reinsurer that also issued bonds is one obligor."""

    obligors: Obligors
    holdings: Sequence[Holdings]
    reinsurers: IntArray = field(default_factory=lambda: np.empty(0, np.int64))  # their places as obligors
    reinsurer_thresholds: FloatArray = field(default_factory=lambda: np.empty(0))  # of default


@brief
@dataclass(frozen=True, slots=True)
class CreditLosses:
    """Steps of one revaluation, after that of the risk-free curve, so that nothing is counted twice."""

    spread: FloatArray  # (scenarios,) spreads move, ratings stay
    migration: FloatArray  # (scenarios,) then ratings move or default
    failed_reinsurers: IntArray  # (failures,)
    failed_in: IntArray  # (failures,) the scenario
    lost_shares: FloatArray  # (failures,) of what the reinsurer owes


def credit_losses(
    credit: Credit,
    generator: np.random.Generator,
    *,
    cycle: FloatArray,
    spread_levels: FloatArray,
    growths: Sequence[FloatArray],
    exchange: Mapping[str, FloatArray] | None = None,
) -> CreditLosses:
    """`spread_levels` multiplies every spread; `growths` is (times, scenarios) for each set of holdings.

    `exchange` is the growth of each currency's value, at which all its losses are converted.
    """
    size, count = len(cycle), len(credit.obligors.sectors)
    spread, migration = np.zeros(size), np.zeros(size)
    failures = []
    widest = max([count, *(max(len(h.ratings), DEFAULT * len(h.times)) for h in credit.holdings)])
    step = max(1, 2 * CELLS // widest)
    books = [_Book(holdings) for holdings in credit.holdings]
    for start in range(0, size, step):
        part = slice(start, start + step)
        returns = credit.obligors.returns(generator, cycle[part])
        recoveries = _Recoveries(credit.obligors, generator, returns.shape)
        for holdings, book, growth in zip(credit.holdings, books, growths, strict=True):
            losses = book.revalue(returns, recoveries, spread_levels[part], growth[:, part])
            rate = exchange[holdings.currency][part] if exchange else 1.0
            spread[part] += losses[0] * rate
            migration[part] += losses[1] * rate
        which, when = np.nonzero(returns[credit.reinsurers] < credit.reinsurer_thresholds[:, None])
        failures.append((which, start + when, 1 - recoveries.of(credit.reinsurers[which], when)))
    which, when, lost = map(np.concatenate, zip(*failures, strict=True))
    return CreditLosses(spread, migration, which, when, lost)


class _Recoveries:
    """One recovery rate for each default, however many holdings it touches."""

    def __init__(self, obligors: Obligors, generator: np.random.Generator, shape: tuple[int, ...]) -> None:
        self._parameters, self._generator, self._rates = (
            obligors.recovery,
            generator,
            np.zeros(shape, np.float32),
        )

    def of(self, obligors: IntArray, scenarios: IntArray) -> FloatArray:
        if not len(obligors):
            return np.empty(0)
        new = self._rates[obligors, scenarios] == 0
        drawn = self._generator.beta(*self._parameters[obligors[new]].T)
        self._rates[obligors[new], scenarios[new]] = np.maximum(drawn, 1e-30)
        return self._rates[obligors, scenarios].astype(float)


class _Book:
    """Holdings laid out so that only those whose rating moves are revalued one by one."""

    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings
        rows, left = np.arange(len(holdings.ratings)), holdings.times - 1
        edges = np.pad(holdings.thresholds, ((0, 0), (1, 0)), constant_values=np.inf)
        self._upper, self._lower = (edges[rows, holdings.ratings + at, None] for at in (0, 1))
        self._exponents = -np.outer(holdings.spreads, left)
        self._before_spread = holdings.values * np.exp(-self._exponents[holdings.ratings])
        self._by_rating = np.zeros(self._exponents.shape)
        np.add.at(self._by_rating, holdings.ratings, self._before_spread)
        self._total = holdings.values.sum(axis=0)

    def revalue(
        self, returns: FloatArray, recoveries: _Recoveries, levels: FloatArray, growth: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        holdings, size = self._holdings, len(levels)
        growth = np.ascontiguousarray(growth.T)
        prices = levels[:, None, None] * self._exponents  # (scenarios, ratings, times)
        np.exp(prices, out=prices)
        prices *= growth[:, None]
        spread = np.einsum("st,t->s", growth, self._total) - np.einsum("srt,rt->s", prices, self._by_rating)

        own = returns.take(holdings.obligors, axis=0)
        moved = np.flatnonzero((own < self._lower) | (own >= self._upper))
        rows, scenarios = np.divmod(moved, size)
        ratings = new_ratings(holdings.thresholds.take(rows, axis=0), own.take(moved))
        flat, values = prices.reshape(size * DEFAULT, -1), self._before_spread.take(rows, axis=0)
        before, after = (
            np.einsum("mt,mt->m", values, flat.take(scenarios * DEFAULT + rating, axis=0))
            for rating in (holdings.ratings.take(rows), np.minimum(ratings, DEFAULT - 1))
        )
        failed = np.flatnonzero(ratings == DEFAULT)
        rates = recoveries.of(holdings.obligors[rows[failed]], scenarios[failed])
        after[failed] = _recovered(before[failed], rates * holdings.face[rows[failed]])
        return spread, np.bincount(scenarios, before - after, size).astype(float)
