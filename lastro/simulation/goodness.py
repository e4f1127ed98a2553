"""Tests of fit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lastro.arrays import FloatArray


@dataclass(frozen=True, slots=True)
class Test:
    statistic: float
    degrees_of_freedom: int
    p_value: float | None  # none where no degree of freedom is left

    @property
    def rejected(self) -> bool:
        """At the 5% level."""
        return self.p_value is not None and self.p_value < 0.05


def chi_square(observed: FloatArray, expected: FloatArray, parameters: int) -> Test:
    """Pearson's test on counts by class, for a law with this many estimated parameters."""
    statistic = float(((observed - expected) ** 2 / np.maximum(expected, 1e-12)).sum())
    freedom = len(observed) - 1 - parameters
    return Test(statistic, freedom, float(special.chdtrc(freedom, statistic)) if freedom > 0 else None)


def kolmogorov_smirnov(fitted: FloatArray, cumulative: FloatArray) -> Test:
    """From the fitted distribution function at each distinct value, and the number of claims up to it.

    The p-value takes the parameters as known, so it flatters a fitted law.
    """
    empirical = cumulative / cumulative[-1]
    gap = float(np.maximum(empirical - fitted, fitted - np.append(0, empirical[:-1])).max())
    return Test(gap, 0, float(special.kolmogorov(gap * math.sqrt(cumulative[-1]))))
