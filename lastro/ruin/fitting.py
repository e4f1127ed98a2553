"""Fitting a vector autoregression by least squares, and choosing its order and restrictions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import polars as pl
from scipy import special

from lastro.arrays import BoolArray, FloatArray
from lastro.display import brief
from lastro.errors import InputError, require_known, suggest
from lastro.ruin.var import Var

Terms = Literal["none", "constant", "trend", "both"]
_LEAST_T = 2.0


@brief
@dataclass(frozen=True, slots=True, eq=False)
class VarFit:
    """The columns of `design` are the lags (series within lag), then constant, trend and seasons."""

    model: Var
    data: FloatArray  # (months, series)
    names: tuple[str, ...]
    terms: Terms
    seasonal: bool
    design: FloatArray  # (rows, regressors)
    kept: BoolArray  # (series, regressors)
    estimates: FloatArray  # (series, regressors)
    errors: FloatArray  # (series, regressors); nil where restricted
    residuals: FloatArray  # (rows, series)

    @property
    def observed(self) -> FloatArray:
        return self.data[self.model.order :]

    @property
    def freedom(self) -> FloatArray:
        return len(self.design) - self.kept.sum(axis=1).astype(float)

    @property
    def r_squared(self) -> FloatArray:
        """Uncentred where there is no intercept."""
        centre = self.observed.mean(axis=0) if self.terms in ("constant", "both") else 0.0
        return 1 - (self.residuals**2).sum(axis=0) / ((self.observed - centre) ** 2).sum(axis=0)

    def refit(self, data: FloatArray) -> "VarFit":
        """The same terms and restrictions on other data."""
        order = self.model.order
        lags = self.kept[:, : order * len(self.names)].reshape(len(self.names), order, len(self.names))
        keep = lags.transpose(1, 0, 2)
        return fit_var(data, order, terms=self.terms, seasonal=self.seasonal, keep=keep, names=self.names)

    def to_frame(self) -> pl.DataFrame:
        """The coefficients that were estimated."""
        labels = [f"{name}, lag {lag + 1}" for lag in range(self.model.order) for name in self.names]
        labels += _term_names(self.terms, self.seasonal)
        equation, regressor = self.kept.nonzero()
        ratios = self.estimates[self.kept] / self.errors[self.kept]
        return pl.DataFrame(
            {
                "equation": pl.Series([self.names[at] for at in equation], dtype=pl.String),
                "regressor": pl.Series([labels[at] for at in regressor], dtype=pl.String),
                "coefficient": self.estimates[self.kept],
                "standard_error": self.errors[self.kept],
                "t": ratios,
                "p_value": 2 * special.stdtr(self.freedom[equation], -np.abs(ratios)),
            }
        )


def _term_names(terms: Terms, seasonal: bool) -> list[str]:
    if terms not in get_args(Terms):
        raise InputError(f'"{terms}" is not a choice of terms. {suggest(terms, get_args(Terms))}')
    names = {"none": [], "both": ["constant", "trend"]}.get(terms, [terms])
    return names + [f"season {month + 1}" for month in range(11 * seasonal)]


def months_needed(size: int, order: int, terms: Terms, seasonal: bool) -> int:
    """Enough for the lags and coefficients, with rows to spare for a covariance of full rank."""
    require_known(terms, get_args(Terms), "a choice of terms")
    return order + size * order + len(_term_names(terms, seasonal)) + 2 * size


def _design(data: FloatArray, order: int, terms: Terms, seasonal: bool) -> FloatArray:
    times = np.arange(order, len(data), dtype=float)[:, None]
    columns = [data[order - lag : len(data) - lag] for lag in range(1, order + 1)]
    columns += [np.ones((len(times), int(terms in ("constant", "both"))))]
    columns += [times] * (terms in ("trend", "both"))
    columns += [(times % 12 == np.arange(11)) - 1.0 * (times % 12 == 11)] * seasonal
    return np.hstack(columns)


def least_squares(design: FloatArray, targets: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Coefficients (regressors, targets) and the inverse of design' design, whatever the columns' units."""
    scale = np.linalg.norm(design, axis=0)
    left, singular, right = np.linalg.svd(design / np.where(scale > 0, scale, 1), full_matrices=False)
    if len(singular) and singular[-1] <= 1e-10 * singular[0]:
        raise InputError(
            "The regressors are collinear: a series is an exact function of time or of the other series. "
            "Give observed values, not interpolated or derived ones."
        )
    root = right.T / singular / scale[:, None]
    return root @ (left.T @ targets), root @ root.T


def fit_var(
    data: FloatArray,
    order: int,
    *,
    terms: Terms = "constant",
    seasonal: bool = False,
    keep: BoolArray | None = None,
    prune: bool = False,
    names: Sequence[str] | None = None,
) -> VarFit:
    """Fit each equation to `data` (months, series).

    `keep` (order, series, series) is false where a coefficient is held at zero. `prune` drops the lag with
    the smallest |t| and refits, until every lag left reaches 2; the deterministic terms always stay.
    """
    data = np.asarray(data, float).reshape(len(data), -1)
    size, lags = data.shape[1], order * data.shape[1]
    names = tuple(names or (f"series {at + 1}" for at in range(size)))
    _check(data, order, terms, seasonal, names)
    design, observed = _design(data, order, terms, seasonal), data[order:]
    kept = np.ones((size, design.shape[1]), bool)
    if keep is not None:
        kept[:, :lags] = np.asarray(keep).transpose(1, 0, 2).reshape(size, lags)
    estimates, errors = np.zeros((2, *kept.shape))
    residuals, whole = np.empty(observed.shape), least_squares(design, observed)
    for at, used in enumerate(kept):
        while True:
            solved, inverse = whole if used.all() else least_squares(design[:, used], observed)
            residuals[:, at] = observed[:, at] - design[:, used] @ solved[:, at]
            if residuals[:, at].std() <= 1e-9 * data[:, at].std():
                raise InputError(
                    f"{names[at]} follows exactly from the past, so it has no shocks to resample. "
                    "Give observed values, not interpolated ones."
                )
            error = np.sqrt(np.diag(inverse) * (residuals[:, at] ** 2).sum() / (len(design) - used.sum()))
            ratios = np.abs(solved[:, at] / error)[: used[:lags].sum()]
            if not prune or ratios.min(initial=np.inf) >= _LEAST_T:
                break
            used[np.flatnonzero(used)[ratios.argmin()]] = False
        estimates[at, used], errors[at, used] = solved[:, at], error
    scaled = residuals / np.sqrt(len(design) - kept.sum(axis=1))
    fixed = dict(zip(_term_names(terms, seasonal), estimates[:, lags:].T, strict=True))
    seasons = estimates[:, -11:].T
    model = Var(
        estimates[:, :lags].reshape(size, order, size).transpose(1, 0, 2),
        scaled.T @ scaled,
        fixed.get("constant", 0.0),
        fixed.get("trend", 0.0),
        np.vstack([seasons, -seasons.sum(axis=0)]) if seasonal else None,
    )
    return VarFit(model, data, names, terms, seasonal, design, kept, estimates, errors, residuals)


def _check(data: FloatArray, order: int, terms: Terms, seasonal: bool, names: Sequence[str]) -> None:
    if order < 0 or not np.isfinite(data).all():
        raise InputError("The order cannot be negative, and every value must be a finite number.")
    if len(data) < (needed := months_needed(data.shape[1], order, terms, seasonal)):
        raise InputError(
            f"The history is too short: it has {len(data)} months, and order {order} needs {needed} with "
            "these terms. Add months, or choose a lower order or fewer terms."
        )
    flat = np.ptp(data, axis=0) <= 1e-12 * np.abs(data).max(axis=0)
    if constant := [name for name, is_flat in zip(names, flat, strict=True) if is_flat]:
        raise InputError(
            f"A series is constant, so its dependence cannot be estimated: {', '.join(constant)}. "
            "Give each month's own value."
        )


def criteria(log_determinant: float, coefficients: int, rows: int) -> dict[str, float]:
    """The criteria of Akaike, Hannan and Quinn, and Schwarz."""
    weights = {"aic": 2.0, "hq": 2 * math.log(math.log(rows)), "bic": math.log(rows)}
    return {name: log_determinant + weight * coefficients / rows for name, weight in weights.items()}


def compare_orders(
    data: FloatArray, highest: int, *, terms: Terms = "constant", seasonal: bool = False
) -> pl.DataFrame:
    """Orders 1 to `highest` on one sample: the criteria, and the likelihood-ratio test of the last lag."""
    table, previous = [], 0.0
    for order in range(highest + 1):
        design, observed = _design(data, order, terms, seasonal)[highest - order :], data[highest:]
        rows, size = observed.shape
        residuals = observed - design @ least_squares(design, observed)[0]
        level = float(np.linalg.slogdet(residuals.T @ residuals / rows)[1])
        ratio, previous = max(rows * (previous - level), 0.0), level
        test = {"likelihood_ratio": ratio, "p_value": float(special.chdtrc(size**2, ratio))}
        table.append({"order": order, **criteria(level, size * design.shape[1], rows), **test})
    return pl.DataFrame(table[1:])
