"""Tests of what the chain ladder assumes (Mack 1994)."""

import math
from dataclasses import asdict, dataclass

import numpy as np
import polars as pl
from scipy.special import ndtr, stdtr

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.reserving.development import Development
from lastro.reserving.projection import Projection, as_projection
from lastro.reserving.triangle import Triangle


@dataclass(frozen=True, slots=True)
class AssumptionTest:
    """A statistic with its mean and variance if the assumption holds."""

    test: str
    statistic: float
    mean: float
    variance: float
    p_value: float  # two-sided
    passed: bool


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Assumptions:
    """A test that the triangle is too small for is absent."""

    tests: dict[str, AssumptionTest]
    intercepts: pl.DataFrame  # age, intercept, standard_error, p_value
    residuals: (
        pl.DataFrame
    )  # origin, age, calendar (the year, as a decimal, in which the step ends), residual

    def to_frame(self) -> pl.DataFrame:
        floats = dict.fromkeys(("statistic", "mean", "variance", "p_value"), pl.Float64)
        schema = pl.Schema({"test": pl.String, **floats, "passed": pl.Boolean})
        return pl.DataFrame([asdict(test) for test in self.tests.values()], schema=schema)


def check_assumptions(source: Triangle | Projection) -> Assumptions:
    """Test for calendar-year effects, correlated factors, trends in the residuals, and intercepts.

    Excluded link ratios stay out. Each test is at 5%, but for correlation, where Mack asks for 50%.
    """
    development = as_projection(source).development
    development = development.year_end or development
    triangle = development.triangle
    ratios = np.where(development.used, development.link_ratios, np.nan)
    residuals = standardised_residuals(development)
    row, step = np.nonzero(~np.isnan(residuals))
    values, ends = residuals[row, step], triangle.ends[:, 1:]
    axes = {"origin": triangle.starts[row], "development": triangle.ages[step], "calendar": ends[row, step]}
    tests = [_calendar_effect(ratios, ends), _factor_correlation(ratios)]
    tests += [_trend(f"{name}_trend", months / 12, values) for name, months in axes.items()]
    frame = pl.DataFrame(
        {
            "origin": pl.Series([triangle.origins[i] for i in row], dtype=pl.String),
            "age": axes["development"],
            "calendar": (axes["calendar"] - triangle.development_months) / 12,
            "residual": values,
        }
    )
    return Assumptions({test.test: test for test in tests if test}, _intercepts(development), frame)


def standardised_residuals(development: Development) -> FloatArray:
    """(origins, steps): NaN for a link ratio that is unknown, excluded, or alone in its step."""
    ratios = np.where(development.used, development.link_ratios, np.nan)
    steps = ratios.shape[1]
    variances = development.variances[:steps]
    scale = np.sqrt(np.where(((~np.isnan(ratios)).sum(axis=0) > 1) & (variances > 1e-18), variances, np.nan))
    weights = np.abs(development.triangle.values[:, :-1]) ** development.power
    return (ratios - development.averages[:steps]) * np.sqrt(weights) / scale


def _normal_test(name: str, statistic: float, mean: float, variance: float, level: float) -> AssumptionTest:
    p_value = float(2 * ndtr(-abs(statistic - mean) / math.sqrt(variance)))
    return AssumptionTest(name, float(statistic), mean, variance, p_value, p_value >= level)


def _calendar_effect(ratios: FloatArray, ends: np.ndarray) -> AssumptionTest | None:
    """On each diagonal, count ratios above and below their column's median; the smaller count is tested."""
    known = (~np.isnan(ratios)).sum(axis=0)
    ordered, column = np.sort(ratios, axis=0), np.arange(ratios.shape[1])
    side = (
        ratios
        - (ordered[(known - 1) // 2, column] + ordered[np.minimum(known // 2, len(ratios) - 1), column]) / 2
    )
    statistic = mean = variance = 0.0
    for end in np.unique(ends[~np.isnan(ratios)]):
        marks = side[ends == end]
        above, below = int((marks > 0).sum()), int((marks < 0).sum())
        if (n := above + below) > 1:
            middle = math.comb(n - 1, (n - 1) // 2) / 2**n
            expected = n / 2 - middle * n
            statistic += min(above, below)
            mean += expected
            variance += n * (n - 1) * (0.25 - middle) + expected - expected**2
    return _normal_test("calendar_effect", statistic, mean, variance, 0.05) if variance > 0 else None


def _factor_correlation(ratios: FloatArray) -> AssumptionTest | None:
    """Spearman's correlation of neighbouring columns, weighted by one less than their pairs."""
    paired = ~np.isnan(ratios[:, :-1] + ratios[:, 1:])
    # Centred ranks, ties sharing theirs: half the difference between the counts below and above.
    left, right = (
        np.nansum(np.sign(part[:, None] - part[None, :]), axis=1) / 2
        for part in (np.where(paired, ratios[:, :-1], np.nan), np.where(paired, ratios[:, 1:], np.nan))
    )
    spread = np.sqrt((left**2).sum(axis=0) * (right**2).sum(axis=0))
    if not (varied := spread > 0).any():
        return None
    weights = paired.sum(axis=0)[varied] - 1
    correlation = weights @ ((left * right).sum(axis=0)[varied] / spread[varied]) / weights.sum()
    return _normal_test("factor_correlation", correlation, 0.0, float(1 / weights.sum()), 0.5)


def _slope(x: FloatArray, y: FloatArray, weights: FloatArray) -> tuple[float, float, float] | None:
    """The slope of weighted least squares with a constant, its variance and its p-value."""
    if len(x) < 3:
        return None
    dx, dy = (values - weights @ values / weights.sum() for values in (x, y))
    if (spread := weights @ dx**2) <= 1e-20 * (weights @ x**2):
        return None
    slope = weights @ (dx * dy) / spread
    if (squares := weights @ (dy - slope * dx) ** 2) <= 1e-20 * (weights @ y**2):
        return None
    variance = squares / (len(x) - 2) / spread
    return float(slope), float(variance), float(2 * stdtr(len(x) - 2, -abs(slope) / math.sqrt(variance)))


def _trend(name: str, years: FloatArray, residuals: FloatArray) -> AssumptionTest | None:
    fit = _slope(years, residuals, np.ones(len(years)))
    return fit and AssumptionTest(name, fit[0], 0.0, fit[1], fit[2], fit[2] >= 0.05)


def _intercepts(development: Development) -> pl.DataFrame:
    """An intercept a in `end = a + f * start` is the slope of the link ratio on 1 / start."""
    values, found = development.triangle.values, []
    for step, age in enumerate(development.triangle.ages[:-1].tolist()):
        start, end = values[development.used[:, step] & (values[:, step] > 0), step : step + 2].T
        if fit := _slope(1 / start, end / start, start**development.power):
            found.append((age, fit[0], math.sqrt(fit[1]), fit[2]))
    floats = dict.fromkeys(("intercept", "standard_error", "p_value"), pl.Float64)
    return pl.DataFrame(found, schema=pl.Schema({"age": pl.Int64, **floats}), orient="row")
