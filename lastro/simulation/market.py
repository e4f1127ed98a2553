"""Prices that follow a geometric Brownian motion: equities, property, currencies and the level of spreads."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief

CELLS = 2**17  # numbers in a working array: it stays in the cache, yet Python's share of the time is small


@dataclass(frozen=True, slots=True)
class Index:
    """A lognormal price. One step of a year has the same law as any number of shorter ones."""

    volatility: float
    risk_premium: float = 0.0  # the expected return in excess of the risk-free rate

    def growth(self, scores: FloatArray) -> FloatArray:
        """The year-end value of one unit, discounted at the risk-free rate, for standard normal scores."""
        return (1 + self.risk_premium) * np.exp(self.volatility * scores - self.volatility**2 / 2)


@brief
@dataclass(frozen=True, slots=True)
class Equities:
    """Holdings that move with an index by their betas, and with their issuer's own lognormal shock."""

    index: Index
    values: FloatArray  # (holdings,)
    betas: FloatArray  # (holdings,)
    specific_volatilities: FloatArray  # (holdings,)
    issuers: IntArray  # (holdings,) numbered from zero
    currencies: IntArray  # (holdings,) numbered from zero

    @property
    def beta(self) -> float:
        total = float(self.values.sum())
        return float((self.values * self.betas).sum()) / total if total else 0.0

    @property
    def specific_deviation(self) -> float:
        """The standard deviation of the issuers' own shocks together, to first order."""
        return math.sqrt(
            float((np.bincount(self.issuers, self.values * self.specific_volatilities) ** 2).sum())
        )

    def losses(self, generator: np.random.Generator, scores: FloatArray, currencies: int = 1) -> FloatArray:
        """(currencies, scenarios) losses for the index's scores. No holding loses more than its value."""
        excess = self.index.growth(scores) - 1
        weights = self.values * (self.currencies == np.arange(currencies)[:, None])
        sigma = self.specific_volatilities[:, None]
        losses = np.empty((currencies, len(scores)))
        step = max(1, CELLS // len(self.values))
        for start in range(0, len(scores), step):
            part = excess[start : start + step]
            growth = generator.standard_normal((self.issuers.max() + 1, len(part))).take(self.issuers, axis=0)
            growth -= sigma / 2
            growth *= sigma
            np.exp(growth, out=growth)
            systematic = self.betas[:, None] * part
            systematic += 1
            growth *= np.maximum(systematic, 0, out=systematic)
            losses[:, start : start + step] = -np.einsum("ch,hs->cs", weights, growth)
        return losses + weights.sum(axis=1, keepdims=True)


def parametric_risk(
    exposures: FloatArray, covariance: FloatArray, level: float, *, expected_loss: float = 0.0
) -> tuple[float, float]:
    """The VaR and TCE of a linear portfolio of jointly normal returns."""
    deviation = math.sqrt(max(float(exposures @ covariance @ exposures), 0))
    z = float(special.ndtri(level))
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return expected_loss + z * deviation, expected_loss + deviation * density / (1 - level)
