"""Whether chains can be trusted: R-hat, effective sample size, Geweke and Raftery-Lewis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.results import Results

CHAINS = 4
RHAT_LIMIT = 1.01
LEAST_EFFECTIVE = 400.0


@dataclass(frozen=True, slots=True)
class RunLength:
    """What Raftery and Lewis (1992) advise for estimating one quantile."""

    thinning: int
    burn_in: int
    length: int  # burn-in included
    independent_length: int

    @property
    def dependence(self) -> float:
        return self.length / self.independent_length


@brief
@dataclass(frozen=True, slots=True)
class Convergence:
    """A row for each parameter: its posterior summary and diagnostics."""

    table: pl.DataFrame

    @property
    def rhat(self) -> float:
        return float(self.table["rhat"].to_numpy().max())

    @property
    def effective_size(self) -> float:
        return float(self.table.select("ess_bulk", "ess_tail").to_numpy().min())

    @property
    def converged(self) -> bool:
        return self.rhat < RHAT_LIMIT and self.effective_size > LEAST_EFFECTIVE

    @property
    def complaint(self) -> str:
        """Empty for a fit that has converged."""
        if self.converged:
            return ""
        return (
            f"The chains have not converged: the largest R-hat is {self.rhat:.3f} and the smallest "
            f"effective sample size {self.effective_size:,.0f}; they should be under {RHAT_LIMIT} and over "
            f"{LEAST_EFFECTIVE:.0f}. Ask for more draws."
        )

    def record(self, results: Results, parent: str) -> None:
        """Add the worst of each diagnostic, and the table `parameters`."""
        for name, column, worst, label in (
            ("rhat_max", "rhat", np.max, "Largest rank-normalised split R-hat"),
            ("ess_bulk_min", "ess_bulk", np.min, "Smallest bulk effective sample size"),
            ("ess_tail_min", "ess_tail", np.min, "Smallest tail effective sample size"),
            ("geweke_max", "geweke", np.max, "Largest absolute Geweke Z"),
            ("burn_in_max", "burn_in", np.max, "Largest Raftery-Lewis burn-in"),
            ("run_length_max", "run_length", np.max, "Largest Raftery-Lewis run length"),
            ("dependence_max", "dependence", np.max, "Largest Raftery-Lewis dependence factor"),
        ):
            if len(values := self.table[column].drop_nulls().abs().to_numpy()):
                results.add(f"diagnostics.{name}", worst(values), "number", label=label, parents=[parent])
        results.add(
            "diagnostics.converged",
            self.converged,
            "count",
            label="Converged (1) or not (0)",
            formula=f"R-hat under {RHAT_LIMIT} and effective sample sizes over {LEAST_EFFECTIVE:.0f}",
            parents=[f"diagnostics.{name}" for name in ("rhat_max", "ess_bulk_min", "ess_tail_min")],
        )
        results.tables["parameters"] = self.table
        if not self.converged:
            results.warn(self.complaint)


def diagnose(labels: Sequence[str], chains: FloatArray) -> Convergence:
    """Summarise `chains`, (chains, draws, parameters). A parameter that never moves has not converged."""
    from arviz_stats.base import array_stats

    series = np.ascontiguousarray(chains.transpose(2, 0, 1))
    pooled = series.reshape(len(labels), -1)
    stuck = np.ptp(pooled, axis=1) == 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat = np.nan_to_num(array_stats.rhat(series), nan=99.0, posinf=99.0)
        bulk = np.nan_to_num(array_stats.ess(series, method="bulk"))
        tail = np.nan_to_num(array_stats.ess(series, method="tail", prob=(0.05, 0.95)))
        scores = geweke(series)
    worst = np.take_along_axis(scores, np.nan_to_num(np.abs(scores)).argmax(1)[:, None], 1)[:, 0]
    runs = [raftery_lewis(one) for one in series]
    lower, median, upper = np.quantile(pooled, [0.025, 0.5, 0.975], axis=1)
    table = pl.DataFrame(
        {
            "parameter": list(labels),
            "mean": pooled.mean(1),
            "sd": pooled.std(1, ddof=1),
            "q025": lower,
            "median": median,
            "q975": upper,
            "rhat": np.where(stuck, 99.0, rhat),
            "ess_bulk": np.where(stuck, 0.0, bulk),
            "ess_tail": np.where(stuck, 0.0, tail),
            "geweke": pl.Series(np.where(np.isfinite(worst), worst, np.nan), nan_to_null=True),
            "burn_in": pl.Series([run and run.burn_in for run in runs], dtype=pl.Int64),
            "run_length": pl.Series([run and run.length for run in runs], dtype=pl.Int64),
            "dependence": pl.Series([run and run.dependence for run in runs], dtype=pl.Float64),
        }
    )
    return Convergence(table)


def autocovariance(series: FloatArray, lags: int) -> FloatArray:
    """At lags 0 to `lags`, along the last axis."""
    centred, size = series - series.mean(-1, keepdims=True), series.shape[-1]
    products = [
        np.einsum("...t,...t->...", centred[..., lag:], centred[..., : size - lag]) for lag in range(lags + 1)
    ]
    return np.stack(products, -1) / size


def geweke(series: FloatArray) -> FloatArray:
    """The Z score of the first tenth's mean against the last half's, along the last axis (Geweke 1992).

    The spectral density at zero is that of an autoregression fitted to each part.
    """
    size = series.shape[-1]
    early, late = series[..., : size // 10], series[..., size // 2 :]
    return (early.mean(-1) - late.mean(-1)) / np.sqrt(_variance_of_mean(early) + _variance_of_mean(late))


def _variance_of_mean(series: FloatArray) -> FloatArray:
    size = series.shape[-1]
    order = max(1, round(size ** (1 / 3) / 2))
    covariance = autocovariance(series, order)
    toeplitz = covariance[..., np.abs(np.subtract.outer(np.arange(order), np.arange(order)))]
    weights = np.linalg.solve(toeplitz + 1e-300 * np.eye(order), covariance[..., 1:, None])[..., 0]
    innovation = covariance[..., 0] - (weights * covariance[..., 1:]).sum(-1)
    return innovation / (1.0 - weights.sum(-1)) ** 2 / size


def raftery_lewis(
    chains: FloatArray, *, quantile: float = 0.025, accuracy: float = 0.005, confidence: float = 0.95
) -> RunLength | None:
    """Pools the transitions of `chains`, (chains, draws). None if the quantile is never crossed."""
    from scipy.special import ndtri

    below = (chains <= np.quantile(chains, quantile)).astype(np.int64)
    for thinning in range(1, chains.shape[1] // 10 + 1):
        kept = below[:, ::thinning]
        codes = 4 * kept[:, :-2] + 2 * kept[:, 1:-1] + kept[:, 2:]
        triples = np.bincount(codes.ravel(), minlength=8).reshape(2, 2, 2)
        first_order = triples.sum(2)[:, :, None] * triples.sum(0) / triples.sum((0, 2)).clip(1)[:, None]
        seen = triples > 0
        if 2.0 * (triples[seen] * np.log(triples[seen] / first_order[seen])).sum() < 2.0 * math.log(
            codes.size
        ):
            break
    else:
        return None
    pairs = np.bincount((2 * kept[:, :-1] + kept[:, 1:]).ravel(), minlength=4)
    if not (pairs[1] and pairs[2] and pairs[0]):
        return None
    enter, leave = pairs[1] / (pairs[0] + pairs[1]), pairs[2] / (pairs[2] + pairs[3])
    switch, precision = enter + leave, (ndtri(0.5 + confidence / 2.0) / accuracy) ** 2
    memory = math.log(max(abs(1.0 - switch), 1e-12))
    burn_in = thinning * math.ceil(math.log(0.001 * switch / max(enter, leave)) / memory)
    length = thinning * math.ceil(enter * leave * (2.0 - switch) / switch**3 * precision)
    return RunLength(thinning, burn_in, burn_in + length, math.ceil(quantile * (1.0 - quantile) * precision))


def require_draws(draws: int) -> int:
    if draws < 100:
        raise InputError(f"A chain needs at least 100 draws to be diagnosed, not {draws}.")
    return draws
