"""Ruin with independent claims: one period, and the Cramér-Lundberg process in continuous time.

Here the premium is (1 + loading) times the expected claims.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lastro.arrays import FloatArray
from lastro.errors import InputError
from lastro.ruin.theory import positive_root
from lastro.simulation.severity import Gamma, Severity
from lastro.streams import stream

MOST_MEAN_CLAIMS = 20_000  # in a capital, for the exact probability


@dataclass(frozen=True, slots=True)
class Normal(Severity):
    """Normal claims, whose deviation must leave no chance to speak of below zero."""

    mean: float
    deviation: float

    def __post_init__(self) -> None:
        if not 0 < 4 * self.deviation <= self.mean:
            raise InputError(
                "Normal claims would be negative unless the deviation is at most a quarter of the mean."
            )

    def survival(self, amounts: FloatArray) -> FloatArray:
        return special.ndtr((self.mean - amounts) / self.deviation)

    def exceeded(self, chances: FloatArray) -> FloatArray:
        return self.mean - self.deviation * special.ndtri(chances)


@dataclass(frozen=True, slots=True)
class Period:
    """One period's total claims, taken as normal.

    >>> round(Period.of(250, 250, 1000, 1000**2).capital(0.2, 0.005))
    7597
    """

    mean: float
    variance: float

    @staticmethod
    def of(count_mean: float, count_variance: float, size_mean: float, size_variance: float) -> "Period":
        return Period(count_mean * size_mean, count_mean * size_variance + size_mean**2 * count_variance)

    def probability(self, capital: float, loading: float) -> float:
        return float(special.ndtr(-(capital + loading * self.mean) / math.sqrt(self.variance)))

    def capital(self, loading: float, target: float) -> float:
        """Negative if the loading alone is enough."""
        return -float(special.ndtri(target)) * math.sqrt(self.variance) - loading * self.mean

    def loading(self, capital: float, target: float) -> float:
        return (self.capital(0.0, target) - capital) / self.mean

    def adjustment(self, loading: float) -> float:
        """An approximation to the adjustment coefficient. It gives no bound in continuous time."""
        return 2 * loading * self.mean / self.variance

    def surplus(self, capital: float, loading: float, periods: float) -> tuple[float, float]:
        """The mean and variance of the surplus after independent periods."""
        return capital + loading * self.mean * periods, self.variance * periods


def adjustment_coefficient(severity: Severity, loading: float) -> float | None:
    """The r of Lundberg's bound exp(-r capital). None without a positive loading, or for a heavy tail."""
    bounded = np.ptp(severity.exceeded(np.array([1e-100, 1e-200]))) == 0
    if loading <= 0 or not (bounded or isinstance(severity, Gamma | Normal)):
        return None
    amounts, weights = severity.discretised()
    mean = float(amounts @ weights)

    def exponent(rate: float) -> float:
        if isinstance(severity, Gamma):
            inside = rate * severity.scale < 1
            generated = -severity.shape * math.log1p(-rate * severity.scale) if inside else math.inf
        elif isinstance(severity, Normal):
            generated = rate * severity.mean + (rate * severity.deviation) ** 2 / 2
        else:
            generated = math.log1p(float(np.expm1(np.minimum(rate * amounts, 600)) @ weights))
        return generated - math.log1p((1 + loading) * mean * rate)

    return positive_root(exponent, loading / mean)


def exponential_ruin(mean: float, loading: float, capitals: ArrayLike) -> FloatArray:
    """The closed form for exponential claims."""
    loading = max(loading, 0.0)
    return np.exp(-loading / (1 + loading) / mean * np.asarray(capitals, float)) / (1 + loading)


def ultimate_ruin(severity: Severity, loading: float, capitals: ArrayLike) -> FloatArray:
    """The probability of ever being ruined, by the Pollaczek-Khinchine formula and a Fourier transform.

    >>> ultimate_ruin(Gamma(1, 1000), 0.25, [0, 5000]).round(4).tolist()
    [0.8, 0.2943]
    """
    capitals, mean = np.asarray(capitals, float), severity.moment(1)
    if not ((capitals >= 0) & (capitals <= MOST_MEAN_CLAIMS * mean)).all():
        raise InputError(f"The exact probability needs a capital of 0 to {MOST_MEAN_CLAIMS:,} mean claims.")
    if loading <= 0 or math.isinf(mean):
        return np.ones(capitals.shape)
    reach = max(float(capitals.max()), mean)
    points = 2 ** min(19, max(12, math.ceil(math.log2(200 * reach / mean))))
    step = reach / (points - 1)
    # Ladder heights have density survival / mean. Each step's mass is shared by its two ends.
    edges, offset = step * np.arange(points + 1), step / math.sqrt(12)
    early, late = (
        severity.survival(edges + step / 2 + shift) * step / mean / 2 for shift in (-offset, offset)
    )
    early[0] += _missed(severity, step) / mean
    upper = early * (0.5 - offset / step) + late * (0.5 + offset / step)
    heights = early + late - upper + np.append(0.0, upper[:-1])
    # Tilting keeps the mass beyond the grid from wrapping round.
    tilt = np.exp(-6.0 * np.arange(points + 1) / points)
    transform = loading / (1 + loading - np.fft.rfft(heights * tilt, 4 * points))
    below = np.cumsum(np.fft.irfft(transform)[: points + 1] / tilt)
    beyond = np.append(1 / (1 + loading), np.maximum(1 - below, 0))
    return np.interp(capitals, np.append(0.0, edges + step / 2), np.minimum.accumulate(beyond))


def _missed(severity: Severity, step: float) -> float:
    """What a two-point rule misses of the survival function's area in the first step, where it may plunge."""
    fine = step * (np.arange(2000) + 0.5) / 2000
    nodes = step * (0.5 + np.array([-1, 1]) / math.sqrt(12))
    return step * float(severity.survival(fine).mean() - severity.survival(nodes).mean())


def ultimate_capital(severity: Severity, loading: float, target: float) -> float | None:
    """The capital at which `ultimate_ruin` falls to the target; None if none within its reach does."""
    mean = severity.moment(1)
    for claims in (20, 200, 2000, MOST_MEAN_CLAIMS):
        capitals = np.linspace(0, claims * mean, 20_001)
        if (chances := ultimate_ruin(severity, loading, capitals))[-1] <= target:
            return float(np.interp(-target, -chances, capitals))
    return None


def claim_by_claim(
    severity: Severity, loading: float, *, claims: int, paths: int, seed: int = 1
) -> FloatArray:
    """(paths,): the deepest deficit just after any of the first claims. A capital up to it is ruined."""
    premium, worst = (1 + loading) * severity.moment(1), []
    step = max(1, 100_000 // claims)
    for block, first in enumerate(range(0, paths, step)):
        generator, size = stream(seed, "ruin", "claims", block), min(step, paths - first) * claims
        losses = severity.draw(generator, size) - premium * generator.standard_exponential(size)
        worst.append(losses.reshape(-1, claims).cumsum(axis=1).max(axis=1))
    return np.concatenate(worst)
