"""The yield curve a year from now: principal components around today's curve, or Cox-Ingersoll-Ross."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from lastro.arrays import FloatArray
from lastro.errors import InputError
from lastro.simulation.history import MarketHistory, persistence


class RateModel(Protocol):
    @property
    def factors(self) -> int:
        """How many standard normal scores drive the curve."""

    def log_growth(self, times: FloatArray, scores: FloatArray) -> FloatArray:
        """(times, scenarios): the log of a payment's year-end value, discounted a year, over today's value.

        Times count from today. A payment within the year is reinvested at today's forward rate: zero.
        """

    def shift(self, maturities: FloatArray, scores: FloatArray) -> FloatArray:
        """(maturities, scenarios): the move of continuously compounded spot rates."""


@dataclass(frozen=True, slots=True)
class FactorRates:
    """Normal moves of spot rates around today's forward curve, so that rates may be negative."""

    maturities: FloatArray  # (maturities,)
    loadings: FloatArray  # (maturities, factors): the move for a score of one; flat beyond the ends
    explained: float = 1.0  # the share of the history's variance that the factors hold

    @property
    def factors(self) -> int:
        return self.loadings.shape[1]

    def loadings_at(self, maturities: FloatArray) -> FloatArray:
        return np.stack(
            [np.interp(maturities, self.maturities, column) for column in self.loadings.T], axis=1
        )

    def shift(self, maturities: FloatArray, scores: FloatArray) -> FloatArray:
        return np.einsum("mf,fs->ms", self.loadings_at(maturities), scores)

    def log_growth(self, times: FloatArray, scores: FloatArray) -> FloatArray:
        left = np.maximum(times - 1, 0)
        exposure = -left[:, None] * self.loadings_at(left)
        # Deducting half the variance makes every bond earn the risk-free rate on average.
        return np.einsum("tf,fs->ts", exposure, scores) - (exposure**2).sum(axis=1, keepdims=True) / 2


def fit_factor_rates(maturities: FloatArray, history: MarketHistory, factors: int = 3) -> FactorRates:
    """The leading principal components of changes in continuously compounded spot rates."""
    variances, vectors = np.linalg.eigh(history.covariance())
    variances, vectors = np.maximum(variances[::-1], 0), vectors[:, ::-1][:, :factors]
    # The first factor raises rates on the whole, and each other one raises the longest rate.
    vectors = vectors * np.where(np.append(vectors[:, 0].sum(), vectors[-1, 1:]) < 0, -1, 1)
    trending = [persistence(MarketHistory(history.dates, history.levels @ vector)) for vector in vectors.T]
    explained = float(variances[:factors].sum() / variances.sum()) if variances.sum() else 1.0
    return FactorRates(maturities, vectors * np.sqrt(variances[:factors]) * trending, explained)


@dataclass(frozen=True, slots=True)
class Cir:
    """dr = speed (mean - r) dt + volatility sqrt(r) dW. Prices keep speed x mean but use `pricing_speed`."""

    rate: float  # today's short rate, continuously compounded
    speed: float
    mean: float
    volatility: float
    pricing_speed: float

    @property
    def factors(self) -> int:
        return 1

    @property
    def stays_positive(self) -> bool:
        """Feller's condition."""
        return 2 * self.speed * self.mean >= self.volatility**2

    def log_price(self, maturities: FloatArray, rates: FloatArray) -> FloatArray:
        """(maturities, rates): the log price of a zero-coupon bond."""
        a, b = self.pricing_speed, self.speed * self.mean
        h = math.sqrt(a * a + 2 * self.volatility**2)
        grown = -np.expm1(-h * maturities)  # written in exp(-h t), which cannot overflow
        g = 2 * h * (1 - grown) + (a + h) * grown
        log_a = 2 * b / self.volatility**2 * (np.log(2 * h / g) + (a - h) * maturities / 2)
        return log_a[:, None] - np.multiply.outer(2 * grown / g, rates)

    def year_end_rate(self, scores: FloatArray) -> FloatArray:
        """The exact law of the short rate in a year, a scaled non-central chi-square, at normal scores."""
        scale = self.volatility**2 * -math.expm1(-self.speed) / (4 * self.speed)
        freedom = 4 * self.speed * self.mean / self.volatility**2
        grid = np.linspace(-6.5, 6.5, 261)
        points = special.chndtrix(special.ndtr(grid), freedom, self.rate * math.exp(-self.speed) / scale)
        return scale * np.interp(scores, grid, np.sqrt(points)) ** 2

    def shift(self, maturities: FloatArray, scores: FloatArray) -> FloatArray:
        today = self.log_price(maturities, np.array([self.rate]))
        return (today - self.log_price(maturities, self.year_end_rate(scores[0]))) / maturities[:, None]

    def log_growth(self, times: FloatArray, scores: FloatArray) -> FloatArray:
        # Model prices on both sides, so that the model's misfit to today's curve largely cancels.
        later = np.maximum(times, 1)
        today = self.log_price(np.append(later, 1.0), np.array([self.rate]))
        return self.log_price(later - 1, self.year_end_rate(scores[0])) - today[:-1] + today[-1]


def estimate_cir(rates: FloatArray, step: float) -> tuple[float, float, float]:
    """Speed, mean and volatility, by martingale estimating functions, from rates `step` years apart."""
    if (rates <= 0).any():
        raise InputError("The CIR model needs positive short rates, and the history has one that is not.")
    before, after, n = rates[:-1], rates[1:], len(rates) - 1
    ratios, inverses = (after / before).sum(), (1 / before).sum()
    scale = n * n - before.sum() * inverses
    q = float((n * ratios - after.sum() * inverses) / scale) if scale else math.nan
    mean = float((ratios - n * q) / ((1 - q) * inverses)) if 0 < q < 1 else math.nan
    if not mean > 0:
        raise InputError(
            "The short rate's history does not revert to a positive mean, as the CIR model needs."
        )
    speed = -math.log(q) / step
    variances = before * (q - q * q) / speed + mean * (1 - q) ** 2 / (2 * speed)
    errors = after - q * before - mean * (1 - q)
    return speed, mean, math.sqrt((errors**2 / before).sum() / (variances / before).sum())


def fit_pricing_speed(model: Cir, maturities: FloatArray, prices: FloatArray) -> Cir:
    """The model with the pricing speed that comes closest to today's zero-coupon prices."""
    from scipy.optimize import minimize_scalar

    def with_speed(speed: float) -> Cir:
        return Cir(model.rate, model.speed, model.mean, model.volatility, float(speed))

    def misfit(speed: float) -> float:
        fitted = np.exp(with_speed(speed).log_price(maturities, np.array([model.rate]))[:, 0])
        return float(((fitted - prices) ** 2).sum())

    # The misfit is flat far from its minimum, so a coarse search comes first.
    grid = np.sinh(np.linspace(-1, math.asinh(50 * model.speed + 5), 80))
    best = int(np.clip(np.argmin([misfit(speed) for speed in grid]), 1, len(grid) - 2))
    found = minimize_scalar(misfit, bounds=grid[[best - 1, best + 1]], options={"xatol": 1e-10})
    return with_speed(found.x)
