"""The quasi-likelihood GLM: increments log-linear in origin and age, with variance a power of the mean."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.special import chdtrc, xlogy

from lastro.arrays import BoolArray, FloatArray
from lastro.display import brief
from lastro.errors import InputError, require_known, suggest
from lastro.reserving.projection import Projection, as_projection
from lastro.reserving.resampling import kept_increments
from lastro.reserving.timing import step_weights
from lastro.reserving.triangle import Triangle

Family = Literal["normal", "poisson", "gamma"]
_POWERS = {"normal": 0, "poisson": 1, "gamma": 2}
_OUTLIER = 3.0


@brief
@dataclass(frozen=True, slots=True, eq=False)
class GlmFit:
    """Columns are the projection's ages, then its tail. Origins and ages with no amounts have mean zero."""

    projection: Projection
    power: int
    actual: FloatArray  # (origins, columns); NaN where not fitted
    fitted: FloatArray  # (origins, columns) at the latest prices
    rows: BoolArray  # (origins,) those with a parameter; the first is the reference
    columns: BoolArray  # (columns,) likewise
    estimates: FloatArray  # the constant, the other origins, the other ages
    covariance: FloatArray
    dispersion: float
    degrees_of_freedom: int
    pearson: float
    deviance: float | None  # undefined if a cell is outside the family's range

    def predict(self, weights: ArrayLike = 1.0, *, year: int | None = None) -> tuple[float, float]:
        """The inflated sum of future cells times `weights` (origins, columns), and its prediction error."""
        projection, prices = self.projection, self.projection.prices
        if year is not None:
            prices = prices * (np.arange(len(prices)) // projection.triangle.periods_per_year == year - 1)
        values = np.pad(step_weights(projection.development, prices), ((0, 0), (1, 0))) * np.asarray(weights)
        amounts = values * self.fitted
        process = self.dispersion * (values**2 * self.fitted**self.power)[self.fitted > 0].sum()
        gradient = _by_parameter(amounts[self.rows][:, self.columns])
        return float(amounts.sum()), float(np.sqrt(process + gradient @ self.covariance @ gradient))

    def wald(self, contrasts: ArrayLike, values: ArrayLike = 0.0) -> tuple[float, float]:
        """The statistic and p-value of the hypothesis `contrasts @ estimates == values`."""
        matrix = np.atleast_2d(np.asarray(contrasts, float))
        gap = matrix @ self.estimates - np.asarray(values)
        statistic = float(gap @ np.linalg.pinv(matrix @ self.covariance @ matrix.T) @ gap)
        return statistic, float(chdtrc(np.linalg.matrix_rank(matrix), statistic))

    def to_frame(self) -> pl.DataFrame:
        origins = self.projection.triangle.origins
        found = [
            (name, *self.predict(row[:, None]))
            for name, row in zip(origins, np.eye(len(origins)), strict=True)
        ]
        return pl.DataFrame(found, schema=["origin", "reserve", "standard_error"], orient="row")

    def by_year(self, weights: ArrayLike = 1.0) -> pl.DataFrame:
        years = -(-len(self.projection.prices) // self.projection.triangle.periods_per_year)
        found = [(year, *self.predict(weights, year=year)) for year in range(1, years + 1)]
        frame = pl.DataFrame(found, schema=["year", "payments", "standard_error"], orient="row")
        return frame.filter(pl.col("payments") != 0)

    def parameters(self) -> pl.DataFrame:
        origins, ages = np.array(self.projection.triangle.origins), self.projection.development.ages
        columns = np.array([*(f"age {age}" for age in ages.tolist()), "tail"])
        names = [
            "constant",
            *(f"origin {name}" for name in origins[self.rows][1:]),
            *columns[self.columns][1:].tolist(),
        ]
        errors = np.sqrt(np.diag(self.covariance))
        wald = (self.estimates / errors) ** 2
        return pl.DataFrame(
            {
                "parameter": names,
                "estimate": self.estimates,
                "standard_error": errors,
                "wald": wald,
                "p_value": chdtrc(1, wald),
            }
        )

    def tests(self) -> pl.DataFrame:
        """Whether origins and ages matter; and the scaled deviance, which is only a guide."""
        unit, split = np.eye(len(self.estimates)), int(self.rows.sum())
        groups = {"origins_equal": unit[1:split], "ages_equal": unit[split:]}
        found = [(name, len(matrix), *self.wald(matrix)) for name, matrix in groups.items()]
        if self.deviance is not None:
            scaled, freedom = self.deviance / self.dispersion, self.degrees_of_freedom
            found.append(("scaled_deviance", freedom, scaled, float(chdtrc(freedom, scaled))))
        return pl.DataFrame(
            found, schema=["test", "degrees_of_freedom", "statistic", "p_value"], orient="row"
        )

    def residuals(self) -> pl.DataFrame:
        """Pearson and studentised residuals of the cells that are not fitted exactly by construction."""
        row, column = np.nonzero(~np.isnan(self.actual))
        mean = self.fitted[row, column]
        a, b = (np.cumsum(self.rows) - 1)[row], (np.cumsum(self.columns) - 1)[column]
        # A cell's predictor has up to three parameters; a reference level points at a padded zero.
        padded = np.pad(self.covariance, (0, 1))
        at = np.array([np.zeros_like(a), np.where(a, a, -1), np.where(b, b + self.rows.sum() - 1, -1)])
        leverage = (
            padded[at[:, None], at[None, :]].sum(axis=(0, 1)) * mean ** (2 - self.power) / self.dispersion
        )
        pearson = (self.actual[row, column] - mean) / np.sqrt(mean**self.power)
        studentised = pearson / np.sqrt(self.dispersion * np.maximum(1 - leverage, 1e-9))
        triangle = self.projection.triangle
        return pl.DataFrame(
            {
                "origin": [triangle.origins[i] for i in row],
                "age": triangle.first_age + triangle.development_months * column,
                "fitted": mean,
                "pearson": pearson,
                "studentised": studentised,
                "outlier": np.abs(studentised) > _OUTLIER,
            }
        ).filter(pl.Series(leverage < 1 - 1e-6))


def glm(
    source: Triangle | Projection,
    family: Family = "poisson",
    *,
    dispersion: Literal["pearson", "deviance"] = "pearson",
) -> GlmFit:
    """Fit by quasi-likelihood, so single cells may be negative. "poisson" reproduces the chain ladder.

    The projection's exclusions and inflation apply. Its tail, and factors chosen past the triangle's end,
    enter as further cells of the oldest origin.
    """
    require_known(dispersion, ("pearson", "deviance"), "an estimate of dispersion")
    if family not in _POWERS:
        raise InputError(f'"{family}" is not a family. {suggest(family, _POWERS)}')
    projection, power = as_projection(source), _POWERS[family]
    if projection.on_incurred:
        raise InputError("The GLM models payments. Fit it to the paid triangle.")
    actual = _cells(projection)
    rows, columns = ((np.nan_to_num(actual) != 0).any(axis=axis) for axis in (1, 0))
    actual[~(rows[:, None] & columns)] = np.nan
    cells = actual[rows][:, columns]
    seen = ~np.isnan(cells)
    freedom = int(seen.sum()) - sum(cells.shape) + 1
    if freedom < 1 or not seen.any():
        raise InputError("The triangle has too few increments for a GLM: they all fit exactly.")
    y = np.nan_to_num(cells)
    estimates, mean, information = _solve(y, seen, power)
    pearson = float(((y - mean) ** 2 / mean**power)[seen].sum())
    deviance = _deviance(y[seen], mean[seen], power)
    statistic = pearson if dispersion == "pearson" else deviance
    if statistic is None:
        raise InputError(
            f"The {family} deviance is undefined for these increments. Use Pearson's dispersion."
        )
    fitted, scale = np.zeros(actual.shape), max(statistic / freedom, 1e-200)
    fitted[np.ix_(rows, columns)] = mean
    covariance = scale * np.linalg.inv(information)
    return GlmFit(
        projection,
        power,
        actual,
        fitted,
        rows,
        columns,
        estimates,
        covariance,
        scale,
        freedom,
        pearson,
        deviance,
    )


def _cells(projection: Projection) -> FloatArray:
    development = projection.development
    triangle = development.triangle
    ages = triangle.values.shape[1]
    cells = np.full(projection.expected.shape, np.nan)
    cells[:, :ages] = np.where(kept_increments(development), triangle.increments, np.nan)
    oldest = int(np.argmax(projection.expected[:, -1] != 0))
    cells[oldest, ages:] = np.diff(projection.expected[oldest])[ages - 1 :]
    labels = (
        [f"origin {name}" for name in triangle.origins],
        [f"{age} months" for age in development.ages.tolist()] + ["the tail"],
    )
    for axis, names in zip((1, 0), labels, strict=True):
        moving = (np.nan_to_num(cells) != 0).any(axis=axis)
        if (bad := np.flatnonzero(moving & (np.nansum(cells, axis=axis) <= 0))).size:
            raise InputError(
                f"The increments of {names[bad[0]]} do not add up to a positive amount, which a log-linear "
                "GLM cannot fit. Use Mack's error or the bootstrap."
            )
    unseen = np.isnan(cells[:, :ages]).all(axis=1) & (triangle.latest != 0)
    needed = np.isnan(cells[:, 1:]).all(axis=0) & np.diff(projection.expected, axis=1).any(axis=0)
    if unseen.any() or needed.any():
        name = labels[0][unseen.argmax()] if unseen.any() else labels[1][needed.argmax() + 1]
        raise InputError(
            f"The GLM has no increment from which to estimate {name}. Exclude less, or use Mack."
        )
    return cells


def _by_parameter(cells: FloatArray) -> FloatArray:
    """The design matrix, transposed, times a value for each cell."""
    return np.concatenate([[cells.sum()], cells.sum(axis=1)[1:], cells.sum(axis=0)[1:]])


def _solve(y: FloatArray, seen: BoolArray, power: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Fisher scoring on the two-way layout, which never builds the design matrix."""
    split = len(y)
    by_age = y.sum(axis=0) / seen.sum(axis=0)
    by_origin = y.sum(axis=1) / (seen @ by_age)
    estimates = np.log(
        np.concatenate([[by_origin[0] * by_age[0]], by_origin[1:] / by_origin[0], by_age[1:] / by_age[0]])
    )
    for _ in range(300):
        mean = np.exp(
            estimates[0] + np.append(0, estimates[1:split])[:, None] + np.append(0, estimates[split:])
        )
        weights = seen * mean ** (2 - power)
        information = np.diag(margins := _by_parameter(weights))
        information[0] = information[:, 0] = margins
        information[1:split, split:] = weights[1:, 1:]
        information[split:, 1:split] = weights[1:, 1:].T
        try:
            step = np.linalg.solve(information, _by_parameter(weights * (y / mean - 1)))
        except np.linalg.LinAlgError:
            break
        if (longest := np.abs(step).max()) < 1e-10:
            return estimates, mean, information
        estimates = estimates + step * min(1.0, 0.5 / longest)
    raise InputError("The GLM does not converge on these increments. Try another family, or Mack's error.")


def _deviance(y: FloatArray, mean: FloatArray, power: int) -> float | None:
    if power == 0:
        return float(((y - mean) ** 2).sum())
    if power == 1:
        return float(2 * (xlogy(y, y / mean) - y + mean).sum()) if y.min() >= 0 else None
    return float(2 * (y / mean - 1 - np.log(y / mean)).sum()) if y.min() > 0 else None
