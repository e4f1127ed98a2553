"""A one-year distribution whose shape was fitted to what real triangles did next.

The outcome, less the reserve and divided by the Merz-Wüthrich error, follows a Johnson SU law: skewed and
heavy-tailed, with all its moments. Three signals read off the triangle move its centre, width and skew.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from lastro.arrays import FloatArray
from lastro.errors import InputError
from lastro.reserving.assumptions import standardised_residuals
from lastro.reserving.prediction_error import merz_wuthrich
from lastro.reserving.projection import Projection, chain_ladder

_TYPICAL_ERROR = 0.15
_ERROR_RANGE = (0.03, 1.0)  # of the triangles fitted; the shape is not extrapolated beyond it
_FEWEST_YEARS = 5
_DRIFT_MEMORY, _COHESION_MEMORY = 0.5, 0.7


class Constants(NamedTuple):
    centre: float
    centre_by_drift: float
    log_width: float
    log_width_by_size: float
    log_width_by_cohesion: float
    skew: float
    skew_by_size: float
    tail_weight: float


# Maximum likelihood on Schedule P paid triangles valued from 1993 to 2002, by benchmarks/calibration.py.
FITTED = Constants(-0.238, 0.277, 0.112, -0.224, 0.279, 0.326, 0.239, 0.718)
# The same for the blend, whose distribution has the reserve as its mean.
FITTED_TO_BLEND = Constants(0.0, 0.0, 0.073, -0.45, 0.142, 0.23, 0.036, 0.645)


class Signals(NamedTuple):
    """What a triangle says of its own next year. Each is 0 for a typical triangle."""

    size: Any  # the log of the error over the reserve: a small error is the most often too small
    drift: Any  # how far the latest diagonals ran above the factors, as when settlement speeds change
    cohesion: Any  # the log of how much whole diagonals moved, over what independent cells would give


@dataclass(frozen=True, slots=True)
class Calibrated:
    """The fields may be arrays, one entry for each triangle."""

    median: Any
    width: Any
    skew: Any
    tail_weight: float

    def quantile(self, levels: FloatArray) -> FloatArray:
        stretched = np.sinh(self.tail_weight * ndtri(levels) + self.skew) - np.sinh(self.skew)
        return self.median + self._unit * stretched

    def cdf(self, outcomes: FloatArray) -> FloatArray:
        return ndtr(self._normal(outcomes)[0])

    def log_density(self, outcomes: FloatArray) -> FloatArray:
        normal, stretched = self._normal(outcomes)
        slope = self._unit * self.tail_weight * np.sqrt(2 * np.pi * (1 + stretched**2))
        return -(normal**2) / 2 - np.log(slope)

    def with_mean(self, mean: Any) -> "Calibrated":
        above_median = self._unit * np.sinh(self.skew) * np.expm1(self.tail_weight**2 / 2)
        return replace(self, median=mean - above_median)

    @property
    def _unit(self) -> Any:
        return self.width / (self.tail_weight * np.cosh(self.skew))

    def _normal(self, outcomes: FloatArray) -> tuple[FloatArray, FloatArray]:
        stretched = (outcomes - self.median) / self._unit + np.sinh(self.skew)
        return (np.arcsinh(stretched) - self.skew) / self.tail_weight, stretched


def calibrate(reserve: Any, error: Any, read: Signals, constants: Constants = FITTED) -> Calibrated:
    """The distribution for a reserve, its Merz-Wüthrich error and its triangle's signals."""
    c = constants
    width = np.exp(c.log_width + c.log_width_by_size * read.size + c.log_width_by_cohesion * read.cohesion)
    median = reserve + error * (c.centre + c.centre_by_drift * read.drift)
    return Calibrated(median, error * width, c.skew + c.skew_by_size * read.size, c.tail_weight)


def signals(projection: Projection, error: float) -> Signals:
    """Read the signals. A triangle too small to show drift or cohesion is taken as typical."""
    relative = error / projection.total_reserve if projection.total_reserve > 0 else np.inf
    size = float(np.log(np.clip(relative, *_ERROR_RANGE) / _TYPICAL_ERROR))
    try:
        results, coverage = _replayed_diagonals(_by_year(projection))
    except InputError:
        return Signals(size, 0.0, 0.0)
    recent, longer = (memory ** np.arange(len(results)) for memory in (_DRIFT_MEMORY, _COHESION_MEMORY))
    drift = recent @ results * np.sqrt(1 - _DRIFT_MEMORY**2)
    cohesion = np.log((longer @ results**2 + 1) / (longer @ coverage + 1)) / 2
    return Signals(size, float(np.clip(drift, -3, 3)), float(cohesion))


def yearly_steps_ratio(projection: Projection) -> float:
    """The one-year error on yearly steps, to which the constants were fitted, over that on the triangle's.

    Shorter steps are treated as independent, although a large claim moves several quarters in a row.
    """
    triangle = projection.development.triangle
    if triangle.development_months == 12 or triangle.interpolated:
        return 1.0
    try:
        yearly = triangle.annual(year_end=triangle.valuation_date.month)
        coarse, fine = (
            merz_wuthrich(view, run_off=False).total_standard_error
            for view in (yearly, triangle.as_at(yearly.valuation_date))
        )
    except InputError:
        return 1.0
    if min(yearly.values.shape) < _FEWEST_YEARS or fine == 0:
        return 1.0
    return float(np.clip(coarse / fine, 0.5, 2.0))


def _by_year(projection: Projection) -> Projection:
    triangle = projection.development.triangle
    if (triangle.origin_months, triangle.development_months) == (12, 12):
        return projection
    if (year_end := projection.development.year_end) is not None:
        return chain_ladder(year_end.triangle, year_end.selection)
    yearly = triangle.regrained(12, 12, year_end=triangle.valuation_date.month)
    if yearly.elapsed < 1 and len(yearly.origins) > 1:
        yearly = replace(
            yearly, values=yearly.values[:-1], origins=yearly.origins[:-1], starts=yearly.starts[:-1]
        )
    return chain_ladder(yearly)


def _replayed_diagonals(projection: Projection) -> tuple[FloatArray, FloatArray]:
    """For each past diagonal, latest first: next year's result, in standard errors, if its residuals came
    again; and the variance that this would have if cells were independent."""
    development, triangle = projection.development, projection.development.triangle
    residuals = standardised_residuals(development)
    row, step = np.nonzero(~np.isnan(residuals))
    shares = merz_wuthrich(projection, run_off=False).step_variances
    shares = shares[step] / (shares.sum() or 1.0)
    leverage = np.abs(triangle.values[row, step]) ** development.power / development.volumes[step]
    studentised = residuals[row, step] / np.sqrt(np.clip(1 - leverage, 0.01, 1))
    years_back = (triangle.valuation_month - triangle.ends[row, step + 1]) // 12
    results, coverage = (
        np.bincount(years_back, part).astype(float) for part in (np.sqrt(shares) * studentised, shares)
    )
    return results, coverage
