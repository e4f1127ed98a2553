"""How much a line's loss ratio varies, and what of that is left to a shock common to all its claims.

Every variance here is relative to the squared mean.
"""

import math

from lastro.arrays import FloatArray
from lastro.simulation.counts import Counts


def loss_ratio_variance(earned: FloatArray, ultimate: FloatArray) -> float:
    """The unbiased variance of the years' loss ratios, weighted by premium."""
    ratios = ultimate / earned
    mean = ultimate.sum() / earned.sum()
    weights = earned / earned.sum()
    return float((weights * (ratios / mean - 1) ** 2).sum() / (1 - (weights**2).sum()))


def collective_variance(counts: Counts, *, mean_claim: float, second_moment: float, expected: float) -> float:
    """What counts and sizes alone give a year's claims, whose mean is `expected`."""
    poisson = counts.mean * second_moment
    contagion = counts.contagion * (counts.mean * mean_claim) ** 2
    return (poisson + contagion) / expected**2


def common_shock(variance: float, explained: float, *, years: int | None = None) -> float:
    """The volatility s of a factor of mean one, from 1 + variance = (1 + explained) (1 + s^2).

    If the expected loss ratio is a mean of `years`, the error of that mean adds to the variance.
    """
    error = max(variance, explained) / years if years else 0.0
    return math.sqrt((max(variance - explained, 0.0) + error) / (1 + explained))
