"""What past curves say: back-tests, principal components, and a simulated loss. Holdings stay frozen."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lastro.alm.balance import Balance
from lastro.alm.directional import KeyRates, triangular_bumps
from lastro.arrays import FloatArray, IntArray
from lastro.curves.history import History
from lastro.dates import DAYS_PER_YEAR
from lastro.errors import InputError
from lastro.streams import stream

FACTOR_NAMES = ("level", "slope", "curvature")
FEWEST_CHANGES = 8
_MONTHS_ENOUGH = 24
_YEAR, _SLACK = np.timedelta64(365, "D"), np.timedelta64(7, "D")


def level_backtest(balance: Balance, history: History, units: FloatArray) -> FloatArray:
    """(days, portfolios) net changes as each past curve replaces today's. This is not a one-year loss."""
    return balance.net_changes(len(history), lambda t, days: np.expm1(history.zero_rates(t, days)), units)


def change_backtest(balance: Balance, history: History, units: FloatArray) -> tuple[IntArray, FloatArray]:
    """The days with a curve a year before, and the net changes if today's spots move as they did then."""
    dates = history.dates
    nearest = np.searchsorted(dates[:-1] + (dates[1:] - dates[:-1]) // 2, dates - _YEAR)
    ends = np.flatnonzero(np.abs(dates - dates[nearest] - _YEAR) <= _SLACK)

    def spots(times: FloatArray, chosen: IntArray) -> FloatArray:
        later, earlier = (np.exp(history.zero_rates(times, days[chosen])) for days in (ends, nearest[ends]))
        return balance.curve.spot(times) + later - earlier

    return ends, balance.net_changes(len(ends), spots, units)


@dataclass(frozen=True, slots=True)
class Factors:
    """Principal components of changes in the key rates, each scaled to one standard deviation a year."""

    keys: FloatArray  # (keys,)
    loadings: FloatArray  # (factors, keys)
    shares: FloatArray  # (factors,) of the variance
    changes: int  # how many they rest on

    @staticmethod
    def of(history: History, keys: ArrayLike) -> "Factors":
        """From month-end curves if there are two years of them, else from all. Variance grows with time."""
        months = history.dates.astype("M8[M]")
        days = np.flatnonzero(np.append(months[1:] != months[:-1], True))
        days = days if len(days) > _MONTHS_ENOUGH else np.arange(len(history))
        if len(days) <= FEWEST_CHANGES:
            raise InputError(f"Principal components need at least {FEWEST_CHANGES + 1} past curves.")
        nodes = np.asarray(keys, float)
        moves = np.diff(np.expm1(history.zero_rates(nodes, days)), axis=0)
        years = np.diff(history.dates[days]).astype(float)[:, None] / DAYS_PER_YEAR
        scaled = (moves - years * moves.sum(axis=0) / years.sum()) / np.sqrt(years)
        variances, vectors = np.linalg.eigh(scaled.T @ scaled / (len(scaled) - 1))
        variances, vectors = np.maximum(variances[::-1], 0.0), vectors.T[::-1]
        # Signs: a higher level, a steeper slope, a higher middle.
        place = np.linspace(-1, 1, len(nodes))
        shapes = np.array([np.ones_like(place), place, 1 / 3 - place**2])[: len(nodes)]
        signs = np.where((vectors[: len(shapes)] * shapes).sum(axis=1) < 0, -1.0, 1.0)
        loadings = (signs * np.sqrt(variances[: len(shapes)]))[:, None] * vectors[: len(shapes)]
        return Factors(nodes, loadings, variances[: len(shapes)] / (variances.sum() or 1.0), len(moves))

    def measures(self, key_rates: KeyRates) -> FloatArray:
        """(factors, 2) the money duration and convexity for one standard deviation of each factor."""
        return np.array([key_rates.along(loading) for loading in self.loadings])


def simulate_changes(
    balance: Balance, factors: Factors, units: FloatArray, *, scenarios: int, horizon: float, seed: int
) -> FloatArray:
    """(scenarios, portfolios) net changes as the factors take a Gaussian random walk for `horizon` years."""
    draws = stream(seed, "alm", "factors").standard_normal((scenarios, len(factors.loadings))) * horizon**0.5

    def spots(times: FloatArray, chosen: IntArray) -> FloatArray:
        return balance.curve.spot(times) + draws[chosen] @ (
            factors.loadings @ triangular_bumps(times, factors.keys)
        )

    return balance.net_changes(scenarios, spots, units)
