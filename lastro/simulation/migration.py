"""Rating migration and recovery (CreditMetrics)."""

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
