"""Development beyond the last age of a triangle."""

from typing import Literal, get_args

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.errors import InputError, require_known

TailCurve = Literal["exponential", "inverse_power"]
_FITTED_YEARS = 100
_PAID_WITHIN_YEARS = 30


def fit_line(x: FloatArray, y: FloatArray) -> tuple[float, float]:
    """The intercept and slope of least squares."""
    centred = x - x.mean()
    slope = float(centred @ y / (centred @ centred))
    return float(y.mean() - slope * x.mean()), slope


def fitted_tail(
    factors: FloatArray, ages: IntArray, origin_months: int, per_year: int, curve: TailCurve
) -> tuple[float, FloatArray]:
    """The tail factor, and the share of the tail paid in each later development period.

    `ages` has one entry more than `factors`. The curve is fitted to whole years of development, counted
    back from the last age: shorter steps are mostly noise, and while an origin is open they show exposure.
    """
    require_known(curve, get_args(TailCurve), "a tail curve")
    first = np.arange(len(factors) - per_year, -1, -per_year)[::-1]
    first = first[ages[first] >= origin_months]
    growth = np.array([factors[j : j + per_year].prod() - 1 for j in first])
    rising = growth > 1e-9
    remedy = "Choose a tail factor instead."
    if rising.sum() < 2:
        raise InputError(f"A tail cannot be fitted: fewer than two yearly factors exceed 1. {remedy}")
    scale = np.log if curve == "inverse_power" else np.asarray
    intercept, slope = fit_line(scale(ages[first[rising]] / 12), np.log(growth[rising]))
    if slope > (-1 if curve == "inverse_power" else -0.01):
        raise InputError(
            f"A tail cannot be fitted: the factors do not decay fast enough for an {curve.replace('_', ' ')} "
            f"curve to converge (slope {slope:.3f}). {remedy}"
        )
    later = np.cumprod(1 + np.exp(intercept + slope * scale(ages[-1] / 12 + np.arange(_FITTED_YEARS))))
    if later[-1] > 3:
        raise InputError(f"A tail cannot be fitted: the factors decay too slowly to extrapolate. {remedy}")
    paid = np.diff(np.append(later[: _PAID_WITHIN_YEARS - 1], later[-1]), prepend=1.0)
    if not paid.any():
        return 1.0, np.ones(1)
    return float(later[-1]), np.repeat(paid / paid.sum() / per_year, per_year)


def tail_variances(
    tail: float, factors: FloatArray, variances: FloatArray, errors: FloatArray
) -> tuple[float, float]:
    """Mack's variance parameter for the tail, and the variance of the tail factor itself.

    Both are read off log-linear trends at the age where an ordinary factor is as large as the tail
    (Mack 1999). Without such trends the last variance is kept, and the tail is known to within half.
    """
    step = np.arange(len(factors), dtype=float)
    rising, varied = factors > 1, (variances > 0) & (errors > 0)
    if tail > 1 and min(rising.sum(), varied.sum()) >= 3:
        intercept, slope = fit_line(step[rising], np.log(factors[rising] - 1))
        if slope < 0:
            at = np.clip((np.log(tail - 1) - intercept) / slope, 0, 2 * len(factors))
            (a, b), (c, d) = (fit_line(step[varied], np.log(v[varied])) for v in (variances, errors))
            if max(b, d) < 0:
                return float(np.exp(a + b * at)), float(np.exp(c + d * at))
    return float(variances[-1]) if len(variances) else np.nan, ((tail - 1) / 2) ** 2
