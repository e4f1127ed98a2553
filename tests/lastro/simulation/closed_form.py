"""CreditMetrics in closed form, against which the simulation is tested."""

import math

import numpy as np
from scipy import special

from lastro.arrays import FloatArray
from lastro.simulation.migration import thresholds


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
