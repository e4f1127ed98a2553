"""Drift, variance and adjustment coefficient of a month's gain, given the past."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import special

from lastro.arrays import FloatArray
from lastro.ruin.process import RiskProcess, gains
from lastro.ruin.var import square_root


def positive_root(exponent: Callable[[float], float], guess: float) -> float | None:
    """The positive root of a convex function that starts at nil and falls; infinite values count as above."""
    low, high = 0.0, guess
    while exponent(high) < 0:
        low, high = high, 2 * high
        if high > 1e15 * guess:
            return None
    while high - low > 1e-13 * high and high > 1e-15 * guess:
        middle = (low + high) / 2
        low, high = (middle, high) if exponent(middle) < 0 else (low, middle)
    return low if low > 0 and math.isfinite(exponent(high)) else None


def _form(loading: float) -> FloatArray:
    """The symmetric matrix A for which the gain is M' A M."""
    form = np.zeros((4, 4))
    form[0, 2] = form[2, 0] = (1 + loading) / 2
    form[1, 3] = form[3, 1] = -1 / 2
    return form


def gain_moments(mean: FloatArray, covariance: FloatArray, loading: float = 0.0) -> tuple[float, float]:
    """The gain's mean, and its variance if the four series are normal."""
    form = _form(loading)
    spread = form @ covariance
    drift = mean @ form @ mean + np.trace(spread)
    return float(drift), float(4 * mean @ spread @ form @ mean + 2 * np.trace(spread @ spread))


def normal_adjustment(mean: FloatArray, covariance: FloatArray, loading: float = 0.0) -> float | None:
    """The positive root of E exp(-r gain) = 1 for normal series; None without an upward drift."""
    drift, variance = gain_moments(mean, covariance, loading)
    if drift <= 0 or variance <= 0:
        return None
    # In independent standard normal coordinates the gain is a sum of quadratics.
    form, root = _form(loading), square_root(covariance)
    squares, axes = np.linalg.eigh(root.T @ form @ root)
    slopes, centre = axes.T @ root.T @ form @ mean, mean @ form @ mean

    def exponent(rate: float) -> float:
        stretch = 2 * rate * squares
        if stretch.min() <= -1:
            return math.inf
        return float((2 * (rate * slopes) ** 2 / (1 + stretch) - np.log1p(stretch) / 2).sum() - rate * centre)

    return positive_root(exponent, drift / variance)


def sample_adjustment(outcomes: FloatArray) -> float | None:
    """The same root over equally likely gains; None without an upward drift, or without any loss."""
    if outcomes.mean() <= 0 or outcomes.min() >= 0:
        return None

    def exponent(rate: float) -> float:
        powers = -rate * outcomes
        return float(np.log1p(np.expm1(np.minimum(powers, 600)).mean()))

    return positive_root(exponent, float(outcomes.mean() / outcomes.var()))


def drift_table(process: RiskProcess, months: int, loading: float) -> pl.DataFrame:
    """Each month's gain, given that the months before it follow the forecast.

    A model of levels is taken to have normal shocks; one of logarithms is averaged over its residuals.
    """
    table = []
    for month, mean in enumerate(process.forecast(months)[0], 1):
        if process.logs and process.residuals is not None:
            outcomes = gains(np.exp(mean + process.residuals - process.residuals.mean(axis=0)), loading)
            drift, variance, rate = float(outcomes.mean()), float(outcomes.var()), sample_adjustment(outcomes)
        else:
            drift, variance = gain_moments(mean, process.model.covariance, loading)
            rate = normal_adjustment(mean, process.model.covariance, loading)
        kind = "submartingale" if drift > 0 else "supermartingale"
        level = abs(drift) <= 1e-9 * math.sqrt(variance)
        table.append((month, drift, math.sqrt(variance), "martingale" if level else kind, rate))
    schema = {"month": int, "drift": float, "deviation": float, "class": str, "adjustment": float}
    return pl.DataFrame(table, schema, orient="row")


def expected_flows(process: RiskProcess, months: int) -> tuple[FloatArray, FloatArray]:
    """Each month's expected premium, before loading, and claims. Both allow for their factors' covariance."""
    means, covariances = process.forecast(months)

    def product(a: int, b: int) -> FloatArray:
        if not process.logs:
            return means[:, a] * means[:, b] + covariances[:, a, b]
        variance = covariances[:, a, a] + covariances[:, b, b] + 2 * covariances[:, a, b]
        return np.exp(means[:, a] + means[:, b] + variance / 2)

    return product(0, 2), product(1, 3)


def lower_bound(surplus: FloatArray, capital: float, rate: float) -> float | None:
    """Under downward drift, for any positive rate r, on surplus paths (months, paths) from a capital of nil:

    (exp(-r u) - E[exp(-r U(H)); no ruin]) / E[exp(-r U(T)) | ruin]. None if no path is ruined.
    """
    down = surplus + capital <= 0
    ruined = down.any(axis=0)
    if not ruined.any():
        return None
    at_ruin = surplus[down.argmax(axis=0), np.arange(surplus.shape[1])][ruined] + capital
    left = math.exp(-rate * capital) - np.exp(-rate * (surplus[-1, ~ruined] + capital)).sum() / ruined.size
    return max(float(left) * math.exp(math.log(len(at_ruin)) - special.logsumexp(-rate * at_ruin)), 0.0)
