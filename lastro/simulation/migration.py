"""Rating migration in closed form (CreditMetrics)."""

import math

import numpy as np
from scipy import special

from lastro.arrays import FloatArray, IntArray
from lastro.errors import InputError

RATINGS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D")
DEFAULT = len(RATINGS) - 1


def thresholds(probabilities: FloatArray) -> FloatArray:
    """(..., 7) from (..., 8): the standardised asset return below which AA or worse, ..., default follows."""
    worse = np.cumsum(probabilities[..., ::-1], axis=-1)[..., ::-1]
    return special.ndtri(np.clip(worse[..., 1:] / worse[..., :1], 0, 1))


def new_ratings(limits: FloatArray, returns: FloatArray) -> IntArray:
    """The place in `RATINGS` for each asset return, given its (..., 7) thresholds."""
    return (returns[..., None] < limits).sum(axis=-1)


def beta_parameters(mean: float, deviation: float) -> tuple[float, float]:
    """The Beta law of a recovery rate with this mean and standard deviation."""
    if not 0 < deviation**2 < mean * (1 - mean):
        raise InputError(
            f"No recovery rate has mean {mean:g} and standard deviation {deviation:g}: that must lie "
            f"between 0 and {math.sqrt(max(mean * (1 - mean), 0)):.3f}."
        )
    weight = mean * (1 - mean) / deviation**2 - 1
    return mean * weight, (1 - mean) * weight


def joint_migration(first: FloatArray, second: FloatArray, correlation: float) -> FloatArray:
    """(8, 8) chances of each pair of year-end ratings, from two obligors' transition probabilities."""
    h, k = (np.clip(np.r_[np.inf, thresholds(row), -np.inf], -9, 9) for row in (first, second))
    h, k = h[:, None, None], k[None, :, None]
    # The bivariate normal distribution function, as an integral over the arcsine of the correlation.
    nodes, weights = np.polynomial.legendre.leggauss(96)
    half = math.asin(correlation) / 2
    angle = half * (nodes + 1)
    density = np.exp(-(h * h + k * k - 2 * h * k * np.sin(angle)) / (2 * np.cos(angle) ** 2))
    below = (special.ndtr(h) * special.ndtr(k))[..., 0] + half * (density @ weights) / (2 * math.pi)
    return np.maximum(np.diff(np.diff(below, axis=0), axis=1), 0)


def portfolio_moments(
    probabilities: FloatArray, values: FloatArray, correlation: FloatArray
) -> tuple[float, float]:
    """Mean and standard deviation of the obligors' total; both tables are (obligors, 8 year-end ratings)."""
    means = (probabilities * values).sum(axis=1)
    gaps = values - means[:, None]
    variance = float((probabilities * gaps**2).sum())
    for i, j in zip(*np.triu_indices(len(means), 1), strict=True):
        variance += (
            2 * gaps[i] @ joint_migration(probabilities[i], probabilities[j], correlation[i, j]) @ gaps[j]
        )
    return float(means.sum()), math.sqrt(variance)
