"""Fitting laws to claim sizes by maximum likelihood, testing them, and choosing one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError, suggest
from lastro.simulation.goodness import Test, chi_square, kolmogorov_smirnov
from lastro.simulation.severity import Gamma, Limited, Lognormal, Pareto, Severity, Spliced, Truncated

LAWS = ("lognormal", "gamma", "lomax", "pareto", "lognormal_pareto", "lognormal_gpd")
FEWEST_CLAIMS = 50
_FEWEST_IN_TAIL = 25
_Fitted = tuple[Severity, dict[str, float], float]  # the law, its estimated parameters, the log-likelihood


@brief
@dataclass(frozen=True, slots=True)
class SeverityFit:
    name: str
    law: Severity  # of a claim above the truncation point
    parameters: dict[str, float]
    log_likelihood: float
    bic: float
    chi_square: Test
    kolmogorov_smirnov: Test

    @property
    def accepted(self) -> bool:
        return not (self.chi_square.rejected or self.kolmogorov_smirnov.rejected)


def _maximise(likelihood: Callable[[float, float], float], a: float, b: float) -> tuple[float, float]:
    from scipy.optimize import minimize

    simplex = [[a, b], [a + 0.2, b], [a, b + 0.2]]
    options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-10}
    found = minimize(lambda point: -likelihood(*point), [a, b], method="Nelder-Mead", options=options)
    return float(found.x[0]), float(found.x[1])


def _lognormal(amounts: FloatArray, lower: float, upper: float = math.inf) -> _Fitted:
    logs = np.log(amounts)
    centre, variance = float(logs.mean()), float(logs.var())
    low, high = math.log(lower) if lower else -math.inf, math.log(upper)

    def likelihood(mu: float, log_sigma: float) -> float:
        sigma = math.exp(log_sigma)
        start, end = special.ndtr((mu - low) / sigma), special.ndtr((mu - high) / sigma)
        # Truncated data that look like a Pareto law would push the parameters out without bound.
        if start - end < 1e-9:
            return -1e100
        spread = (variance + (centre - mu) ** 2) / (2 * sigma**2)
        return -centre - log_sigma - math.log(2 * math.pi) / 2 - spread - math.log(start - end)

    mu, log_sigma = centre, math.log(variance) / 2
    law: Severity = Lognormal(mu, math.exp(log_sigma))
    if lower or upper < math.inf:
        mu, log_sigma = _maximise(likelihood, mu, log_sigma)
        law = Truncated(Lognormal(mu, math.exp(log_sigma)), lower, upper)
    return law, {"mu": mu, "sigma": math.exp(log_sigma)}, len(amounts) * likelihood(mu, log_sigma)


def _gamma(amounts: FloatArray, lower: float) -> _Fitted:
    mean, mean_log = float(amounts.mean()), float(np.log(amounts).mean())

    def likelihood(log_shape: float, log_scale: float) -> float:
        shape, scale = math.exp(log_shape), math.exp(log_scale)
        kept = special.gammaincc(shape, lower / scale)
        if kept < 1e-9 or shape < 1e-3:
            return -1e100
        return (shape - 1) * mean_log - mean / scale - shape * log_scale - math.lgamma(shape) - math.log(kept)

    start = Gamma.from_moments(mean, min(float(amounts.var()), 10 * mean**2))
    log_shape, log_scale = _maximise(likelihood, math.log(start.shape), math.log(start.scale))
    law = Gamma(math.exp(log_shape), math.exp(log_scale))
    total = len(amounts) * likelihood(log_shape, log_scale)
    return Truncated(law, lower) if lower else law, {"shape": law.shape, "scale": law.scale}, total


def _pareto_with_scale(excesses: FloatArray, scale: float) -> tuple[float, float]:
    """The best alpha for a scale, and the log-likelihood."""
    mean_log = float(np.log1p(excesses / scale).mean())
    return 1 / mean_log, -len(excesses) * (math.log(scale * mean_log) + 1 + mean_log)


def _pareto(amounts: FloatArray, start: float) -> _Fitted:
    alpha, likelihood = _pareto_with_scale(amounts - start, start)
    return Pareto(alpha, start, start), {"alpha": alpha}, likelihood


def _generalised_pareto(amounts: FloatArray, start: float) -> _Fitted:
    """The shape is kept positive: no claim size is ruled out because none so large has been seen."""
    from scipy.optimize import minimize_scalar

    excesses = amounts - start
    centre = math.log(excesses.mean())
    found = minimize_scalar(
        lambda point: -_pareto_with_scale(excesses, math.exp(point))[1], bounds=(centre - 12, centre + 8)
    )
    scale = math.exp(found.x)
    alpha, likelihood = _pareto_with_scale(excesses, scale)
    return Pareto(alpha, scale, start), {"alpha": alpha, "scale": scale}, likelihood


def _splice(body: _Fitted, tail: _Fitted, count: int, in_tail: int, threshold: float) -> _Fitted:
    weight = in_tail / count
    mixing = in_tail * math.log(weight) + (count - in_tail) * math.log1p(-weight)
    parameters = body[1] | tail[1] | {"threshold": threshold, "tail_share": weight}
    return Spliced(body[0], tail[0], weight), parameters, body[2] + tail[2] + mixing


def _tested(name: str, fitted: _Fitted, amounts: FloatArray) -> SeverityFit:
    law, parameters, likelihood = fitted
    count = len(amounts)
    last = np.flatnonzero(np.append(np.diff(amounts) > 0, True))
    distance = kolmogorov_smirnov(1 - law.survival(amounts[last]), (last + 1).astype(float))
    # Classes of equal chance, then halving ones in the tail, each expecting at least five claims.
    classes = min(20, count // 5)
    chances = np.append(np.arange(classes - 1, 0, -1), 0.5 ** np.arange(1, 20)) / classes
    chances = chances[chances * count >= 5 - 1e-9]
    observed = np.diff(np.r_[0, np.searchsorted(amounts, law.exceeded(chances), "right"), count])
    classed = chi_square(observed, -np.diff(np.r_[1, chances, 0]) * count, len(parameters))
    bic = len(parameters) * math.log(count) - 2 * likelihood
    return SeverityFit(name, law, parameters, likelihood, bic, classed, distance)


def fit_severities(
    amounts: FloatArray, *, truncation: float = 0.0, threshold: float | None = None
) -> list[SeverityFit]:
    """Fit every law to claims that were recorded only from `truncation` upwards.

    A spliced law's tail starts at `threshold`, by default that of the largest 5% (at least 25 claims).
    It is left out if either part has too few claims.
    """
    amounts = np.sort(np.asarray(amounts, dtype=float))
    if len(amounts) < FEWEST_CLAIMS or not np.isfinite(amounts).all() or amounts[0] == amounts[-1]:
        raise InputError(
            f"A severity fit needs at least {FEWEST_CLAIMS} finite amounts that are not all equal."
        )
    if amounts[0] <= 0 or amounts[0] < truncation:
        raise InputError(f"Claims must be positive and at least {truncation:g}, but one is {amounts[0]:g}.")
    fits = {
        "lognormal": _lognormal(amounts, truncation),
        "gamma": _gamma(amounts, truncation),
        "lomax": _generalised_pareto(amounts, truncation),
        "pareto": _pareto(amounts, truncation or float(amounts[0])),
    }
    threshold = threshold or float(amounts[-1 - max(_FEWEST_IN_TAIL, len(amounts) // 20)])
    small, large = np.split(amounts, [np.searchsorted(amounts, threshold, "right")])
    if min(len(small), len(large)) >= _FEWEST_IN_TAIL and small[0] < small[-1]:
        body = _lognormal(small, truncation, threshold)
        for name, fit in (("lognormal_pareto", _pareto), ("lognormal_gpd", _generalised_pareto)):
            fits[name] = _splice(body, fit(large, threshold), len(amounts), len(large), threshold)
    return [_tested(name, fitted, amounts) for name, fitted in fits.items()]


def choose_severity(
    fits: Sequence[SeverityFit], wanted: str = "auto", limit: float | None = None
) -> tuple[SeverityFit, str]:
    """The law to simulate, and why. Without a policy limit, a law with an infinite mean is never taken."""
    usable = [fit for fit in fits if limit is not None or fit.law.tail_index > 1.05]
    if wanted != "auto":
        if wanted not in LAWS:
            raise InputError(f'"{wanted}" is not a severity law. {suggest(wanted, LAWS)}')
        for fit in usable:
            if fit.name == wanted:
                return fit, "set in lastro.toml"
        if any(fit.name == wanted for fit in fits):
            raise InputError(
                f'The fitted "{wanted}" law has no usable mean. Give a claim limit or another law.'
            )
        raise InputError(f'The "{wanted}" law needs {_FEWEST_IN_TAIL} claims on each side of its threshold.')
    if accepted := [fit for fit in usable if fit.accepted]:
        return min(accepted, key=lambda fit: fit.bic), "lowest BIC of the laws that pass both tests at 5%"
    return min(usable, key=lambda fit: fit.bic), "lowest BIC; no law passes both tests at 5%"


def limited(law: Severity, limit: float | None) -> Severity:
    return law if limit is None else Limited(law, limit)


def fits_table(fits: Sequence[SeverityFit], chosen: SeverityFit, reason: str) -> pl.DataFrame:
    records = [
        {
            "law": fit.name,
            "parameters": ", ".join(f"{name} {value:.5g}" for name, value in fit.parameters.items()),
            "claim_999": float(fit.law.exceeded(np.array([0.001]))[0]) if fit.law.tail_index > 0.5 else None,
            "log_likelihood": fit.log_likelihood,
            "bic": fit.bic,
            "chi_square": fit.chi_square.statistic,
            "chi_square_p": fit.chi_square.p_value,
            "ks_distance": fit.kolmogorov_smirnov.statistic,
            "ks_p": fit.kolmogorov_smirnov.p_value,
            "chosen": reason if fit is chosen else None,
        }
        for fit in fits
    ]
    return pl.DataFrame(records, schema_overrides={"chosen": pl.String, "chi_square_p": pl.Float64})


def severity_by_moments(name: str, mean: float, deviation: float) -> Severity:
    """The gamma or Lomax law of these moments; under any other name, the lognormal."""
    if name == "gamma":
        return Gamma.from_moments(mean, deviation**2)
    if name == "lomax":
        return Pareto.from_moments(mean, deviation**2)
    variance = math.log1p((deviation / mean) ** 2)
    return Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))
