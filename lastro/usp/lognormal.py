"""The premium method and reserve method 1: lognormal losses whose variance is quadratic in volume."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.results import Results, Unit
from lastro.usp.data import Check, Examination, Requirement, require_consecutive, scale_interval
from lastro.usp.diagnostics import normality, rank_correlation, regress, simulated_p_value

_GRID = np.linspace(0, 1, 101)
_BOOTSTRAP_GRID = np.linspace(0, 1, 11)
_BLOCK = 250


@dataclass(frozen=True, slots=True)
class Likelihood:
    """The model at given parameters, for any number of series and parameters at once."""

    gamma: FloatArray  # (...)
    log_beta: FloatArray  # (...)
    variances: FloatArray  # (..., years) of the log loss ratios
    residuals: FloatArray  # (..., years) standard normal if the model holds

    @property
    def criterion(self) -> FloatArray:
        return np.asarray((self.residuals**2 + np.log(self.variances)).sum(axis=-1))

    @property
    def sigma(self) -> FloatArray:
        return np.exp(self.gamma + self.log_beta)


def likelihood(log_ratios: FloatArray, volumes: FloatArray, delta: ArrayLike, gamma: ArrayLike) -> Likelihood:
    """Evaluate the model. `log_ratios` has shape (..., years); `delta` and `gamma` broadcast to (...)."""
    mixing, scale = np.asarray(delta, float)[..., None], np.asarray(gamma, float)
    w = np.log1p(((1 - mixing) * volumes.mean() / volumes + mixing) * np.exp(2 * scale)[..., None])
    log_beta = (len(volumes) / 2 + (log_ratios / w).sum(axis=-1)) / (1 / w).sum(axis=-1)
    return Likelihood(scale, log_beta, w, (log_ratios + w / 2 - log_beta[..., None]) / np.sqrt(w))


def profile(
    log_ratios: FloatArray, volumes: FloatArray, deltas: FloatArray, *, tolerance: float = 1e-11
) -> tuple[Likelihood, bool]:
    """Minimise over gamma for each delta, and say whether all converged. The result's shape is (..., deltas).

    The criterion is stationary where two positive sums agree; secant steps drive their log ratio to zero.
    """
    r = log_ratios[..., None, :]
    gamma = np.log(np.expm1(r.var(axis=-1))) / 2 + np.zeros(len(deltas))
    step, last_gap = np.zeros_like(gamma), np.zeros_like(gamma)
    for _ in range(100):
        model = likelihood(r, volumes, deltas, gamma)
        w = model.variances
        k = -np.expm1(-w) / w
        spread = (k * (r - model.log_beta[..., None]) ** 2 / w).sum(axis=-1)
        gap = np.log(spread / (k * (1 + w / 4)).sum(axis=-1)) / 2
        if np.abs(gap).max() < tolerance:
            return model, True
        slope = np.divide(last_gap - gap, step, out=np.ones_like(gap), where=np.abs(step) > 1e-9)
        step, last_gap = np.clip(gap / np.clip(slope, 0.02, 10), -2, 2), gap
        gamma = gamma + step
    return model, False


@brief
@dataclass(frozen=True, slots=True)
class LognormalFit:
    """The maximum of the likelihood. `sigma` is before the small-sample factor."""

    delta: float
    gamma: float
    beta: float
    criterion: float
    sigma: float
    variances: FloatArray  # (years,)
    residuals: FloatArray  # (years,)

    @property
    def small_sample_factor(self) -> float:
        return math.sqrt((len(self.residuals) + 1) / (len(self.residuals) - 1))


def fit_lognormal(volumes: ArrayLike, losses: ArrayLike) -> LognormalFit:
    """Fit by a search over a grid of delta, since the criterion can have several minima.

    >>> round(fit_lognormal([100] * 5, [70, 64, 75, 69, 72]).sigma, 4)
    0.0368
    """
    x, y = np.asarray(volumes, float), np.asarray(losses, float)
    if (
        x.ndim != 1
        or x.shape != y.shape
        or not (np.isfinite(x + y).all() and (x > 0).all() and (y > 0).all())
    ):
        raise InputError("Give a positive volume and a positive loss for each year.")
    r = np.log(y / x)
    if len(r) < 2 or r.std() < 1e-7:
        raise InputError(
            "The loss is the same share of volume in every year, so no variation can be estimated."
        )
    if r.std() > 5:
        raise InputError("The ratios of loss to volume differ by many powers of ten. Check the units.")
    # With equal volumes delta has no effect.
    deltas = _GRID if np.ptp(x) > 1e-12 * x.mean() else np.ones(1)
    for _ in range(4):
        model, converged = profile(r, x, deltas)
        if not converged:
            raise InputError("The fit does not converge: the ratios of loss to volume vary too widely.")
        at = int(model.criterion.argmin())
        delta = float(deltas[at])
        deltas = np.linspace(deltas[max(at - 1, 0)], deltas[min(at + 1, len(deltas) - 1)], 41)
    numbers = (model.gamma[at], np.exp(model.log_beta[at]), model.criterion[at], model.sigma[at])
    gamma, beta, criterion, sigma = map(float, numbers)
    return LognormalFit(delta, gamma, beta, criterion, sigma, model.variances[at], model.residuals[at])


@brief
@dataclass(frozen=True, slots=True, eq=False)
class LossSeries:
    """Yearly volumes and losses: premiums and first estimates, or opening provisions and their run-off."""

    years: tuple[int, ...]
    volumes: FloatArray  # (years,)
    losses: FloatArray  # (years,)
    variances: FloatArray | None = None  # (years,) of each loss, where claim data give them

    def validate(self) -> None:
        require_consecutive(self.years)
        for name, amounts in (("volume", self.volumes), ("loss", self.losses)):
            if (bad := np.flatnonzero(~(amounts > 0))).size:
                raise InputError(
                    f"The {name} of {self.years[bad[0]]} is {amounts[bad[0]]:g}; it must be positive."
                )

    def estimate(self) -> float:
        fit = fit_lognormal(self.volumes, self.losses)
        return fit.sigma * fit.small_sample_factor

    def describe(self) -> Results:
        fit, results = fit_lognormal(self.volumes, self.losses), Results()
        figures: list[tuple[str, float, Unit, str]] = [
            ("delta", fit.delta, "number", "Mixing parameter delta"),
            ("gamma", fit.gamma, "number", "Logarithmic variation gamma"),
            ("beta", fit.beta, "rate", "Expected loss over volume"),
            ("criterion", fit.criterion, "number", "Criterion at its minimum"),
            ("on_boundary", float(fit.delta in (0, 1)), "count", "Delta is 0 or 1 (1 means yes)"),
        ]
        for name, value, unit, label in figures:
            results.add(name, value, unit, label=label, formula="Maximum likelihood of lognormal losses")
        label = "Standard deviation at maximum likelihood"
        formula = "Beta times the exponential of gamma"
        results.add("sigma_hat", fit.sigma, "rate", label=label, formula=formula, parents=["beta", "gamma"])
        results.add(
            "estimate",
            fit.sigma * fit.small_sample_factor,
            "rate",
            label="Own estimate, before credibility",
            formula="That of maximum likelihood times the root of (years + 1) / (years - 1)",
            article="Annex XVII B and C",
            parents=["sigma_hat"],
            parameters={"small-sample factor": fit.small_sample_factor},
        )
        rank = fit.residuals.argsort().argsort() + 1
        position = (rank - 0.5) / len(rank)
        results.tables["series"] = pl.DataFrame(
            {
                "year": self.years,
                "volume": self.volumes,
                "loss": self.losses,
                "ratio": self.losses / self.volumes,
                "fitted": fit.beta * self.volumes,
                "residual": fit.residuals,
                "normal_quantile": ndtri(position),
                "observed_share": position,
                "normal_share": ndtr(fit.residuals),
            }
        )
        return results

    def requirements(self) -> list[Requirement]:
        return [Requirement("Consecutive years with positive volumes and losses", True, "")]

    def keep(self, years: Sequence[int]) -> Self:
        kept = np.isin(self.years, years)
        variances = None if self.variances is None else self.variances[kept]
        held = tuple(year for year in self.years if year in years)
        return replace(
            self, years=held, volumes=self.volumes[kept], losses=self.losses[kept], variances=variances
        )

    def until(self, year: int) -> Self:
        return self.keep([each for each in self.years if each <= year])

    def with_production(self, factor: float) -> Self:
        """The latest year's business multiplied by a factor."""
        scale = np.append(np.ones(len(self.years) - 1), factor)
        return replace(self, volumes=self.volumes * scale, losses=self.losses * scale, variances=None)

    def extended(self, multiples: Sequence[float], growth: float) -> Self:
        """With future years whose loss ratios are multiples of the fitted one."""
        volumes = self.volumes[-1] * (1 + growth) ** np.arange(1, len(multiples) + 1)
        losses = volumes * fit_lognormal(self.volumes, self.losses).beta * np.asarray(multiples)
        years = (*self.years, *range(self.years[-1] + 1, self.years[-1] + 1 + len(multiples)))
        volumes, losses = np.append(self.volumes, volumes), np.append(self.losses, losses)
        return replace(self, years=years, volumes=volumes, losses=losses, variances=None)

    def examine(self, samples: int, generator: np.random.Generator) -> Examination:
        """Series are drawn from the fitted model and fitted again, for the interval and the p-values."""
        x, fit = self.volumes, fit_lognormal(self.volumes, self.losses)
        noise = generator.standard_normal((samples, len(x)))
        drawn = math.log(fit.beta) - fit.variances / 2 + np.sqrt(fit.variances) * noise
        sigmas, residuals = np.empty(samples), np.empty_like(drawn)
        for start in range(0, samples, _BLOCK):
            block = slice(start, start + _BLOCK)
            models, _ = profile(drawn[block], x, _BOOTSTRAP_GRID, tolerance=1e-5)
            best = np.arange(len(drawn[block])), models.criterion.argmin(axis=1)
            sigmas[block], residuals[block] = models.sigma[best], models.residuals[best]
        checks = [
            *self._mean_checks(x * np.exp(drawn)),
            *normality("Losses are lognormal (model residuals)", fit.residuals, residuals),
            *normality("Log losses are normal (ignores growth)", np.log(self.losses), noise, decides=False),
        ]
        if np.ptp(x) > 1e-12 * x.mean():
            both = rank_correlation(np.abs(np.vstack([fit.residuals, residuals])), x)
            p_value = simulated_p_value(abs(both[0]), np.abs(both[1:]))
            test = "Rank correlation of absolute residuals with volume"
            checks.append(Check("Variance is quadratic in volume", test, float(both[0]), p_value))
        curve, _ = profile(np.log(self.losses / x), x, _BOOTSTRAP_GRID)
        tables = {
            "profile": pl.DataFrame(
                {"delta": _BOOTSTRAP_GRID, "criterion": curve.criterion, "sigma": curve.sigma}
            ),
            "regressions": self._regressions(fit),
        }
        return Examination(*scale_interval(fit.sigma, fit.sigma, sigmas), checks, tables)

    def _mean_checks(self, drawn: FloatArray) -> list[Check]:
        """The intercept's t is not Student's when variance grows with volume, so it is simulated."""
        x, checks = self.volumes, []
        assumption = "Expected loss is proportional to volume"
        if (line := regress(self.losses, np.ones(len(x)), x)) is not None:
            design = np.column_stack([np.ones(len(x)), x / x.mean()])
            coefficients = drawn @ np.linalg.pinv(design).T
            errors = np.linalg.norm(drawn - coefficients @ design.T, axis=1) / math.sqrt(line.freedom)
            t = coefficients[:, 0] / (errors * line.standard_errors[0] / line.residual_error)
            p_value = simulated_p_value(abs(line.t[0]), np.abs(t))
            checks.append(Check(assumption, "The intercept is zero", float(line.t[0]), p_value))
        return checks

    def _regressions(self, fit: LognormalFit) -> pl.DataFrame:
        x, y, one = self.volumes, self.losses, np.ones(len(self.years))
        variances = (y - fit.beta * x) ** 2 if self.variances is None else self.variances
        models = {
            "Loss through the origin": (regress(y, x), ["volume"]),
            "Loss with an intercept": (regress(y, one, x), ["intercept", "volume"]),
            "Variance of loss": (regress(variances, one, x, x**2), ["intercept", "volume", "volume squared"]),
        }
        found = [
            (
                name,
                term,
                b,
                error,
                b / error,
                p,
                b - margin,
                b + margin,
                m.uncentred_r_squared if len(terms) == 1 else None,
            )
            for name, (m, terms) in models.items()
            if m is not None
            for term, b, error, p, margin in zip(
                terms, m.coefficients, m.standard_errors, m.p_values, m.margins, strict=True
            )
        ]
        numbers = ("coefficient", "standard_error", "t", "p_value", "lower", "upper", "uncentred_r_squared")
        schema = {"regression": pl.String, "term": pl.String} | dict.fromkeys(numbers, pl.Float64)
        return pl.DataFrame(found, schema, orient="row")
