"""What a reserve's one-year distribution expects of the year."""

import numpy as np
from scipy import special

from lastro.reserving.one_year import OneYear


def expected_change(distribution: OneYear) -> float:
    """The distribution's mean less the reserve, by Gauss-Hermite quadrature of its quantiles."""
    scores, weights = np.polynomial.hermite_e.hermegauss(20)
    mean = distribution.quantile(special.ndtr(scores)) @ weights / weights.sum()
    return float(mean) - distribution.reserve
