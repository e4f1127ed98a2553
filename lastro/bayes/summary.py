"""Claims fits as figures and tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.bayes.comparison import HoldOut
from lastro.bayes.diagnostics import autocovariance
from lastro.bayes.fit import ClaimsFit
from lastro.results import Results, Rows
from lastro.stats import measures

_LEVELS = (0.025, 0.05, 0.5, 0.75, 0.95, 0.975, 0.995)
_TRACE_POINTS = 100
_LAGS = 20


def claims_results(fit: ClaimsFit, sources: Sequence[Rows] = ()) -> Results:
    """The undiscounted reserve, the diagnostics, the criteria and the tables behind each chart."""
    results, reserve, factor = Results(), fit.reserve, fit.error_factor
    results.warn(*fit.warnings)

    def record(name: str, estimate: measures.Estimate, label: str, **origin: object) -> None:
        widened = measures.Estimate(estimate.value, estimate.standard_error * factor)
        measures.add_estimate(results, f"reserve.{name}", widened, "amount", label=label, **origin)

    about = {"model": fit.model.name, "chains": len(fit.chains), "draws": len(reserve)}
    about |= {"exposure": "premium"} if fit.is_exposed else {}
    formula = "mean of the simulated future payments, undiscounted and without a tail"
    record("mean", measures.mean(reserve), "Mean reserve", formula=formula, parameters=about, sources=sources)
    record("sd", measures.standard_deviation(reserve), "Standard deviation", parents=["reserve.mean"])
    for level, estimate in zip(_LEVELS, measures.quantiles(reserve, _LEVELS), strict=True):
        record(f"q{round(1000 * level):03}", estimate, f"{100 * level:g}% point", parents=["reserve.mean"])
    if fit.run_off.chain_ladder is not None:
        results.add("reserve.chain_ladder", fit.run_off.chain_ladder, label="Chain ladder", sources=sources)
    if fit.model.uses_counts:
        numbers = np.array([chain.numbers for chain in fit.chains]).mean()
        results.add(
            "reserve.payments", numbers, "count", label="Payments to come on whole origins", sources=sources
        )
    fit.convergence.record(results, "reserve.mean")
    criteria = fit.criteria
    for name, value, label in (
        ("fit", criteria.fit, "Gelfand-Ghosh fit term"),
        ("penalty", criteria.penalty, "Gelfand-Ghosh penalty term"),
        ("loss", criteria.loss, "Gelfand-Ghosh loss"),
        ("book_loss", criteria.book_loss, "The loss with the noise counted twice, as in the book"),
        ("dic", criteria.dic, "DIC of the log amounts"),
        ("count_dic", criteria.count_dic, "DIC of the counts"),
    ):
        if value is not None:
            results.add(f"criteria.{name}", value, "number", label=label, parents=["reserve.mean"])
    results.tables |= {
        "origins": pl.DataFrame({"origin": fit.run_off.triangle.origins, **_spread(fit.by_origin)}),
        "periods": pl.DataFrame({"time": fit.run_off.times, **_spread(fit.by_period)}),
        "distribution": measures.distribution_table(reserve),
        "cells": _cells(fit),
        **_mixing(reserve.reshape(len(fit.chains), -1)),
    }
    return results


def _spread(draws: FloatArray) -> dict[str, FloatArray]:
    ordered = zip(*(measures.quantiles(column, (0.05, 0.5, 0.95)) for column in draws.T), strict=True)
    lower, median, upper = (np.array([estimate.value for estimate in level]) for level in ordered)
    return {"mean": draws.mean(0), "sd": draws.std(0, ddof=1), "q050": lower, "q500": median, "q950": upper}


def _cells(fit: ClaimsFit) -> pl.DataFrame:
    """Each fitted cell's amount beside the model's median for it, given its count."""
    sample, triangle = fit.sample, fit.run_off.triangle
    origin, age = np.nonzero(sample.usable)
    observed = sample.amounts[sample.usable]
    return pl.DataFrame(
        {
            "origin": [triangle.origins[row] for row in origin],
            "age": triangle.ages[age],
            "observed": observed,
            "fitted": observed * np.exp(fit.criteria.fitted - sample.log_values),
        }
    )


def _mixing(chains: FloatArray) -> dict[str, pl.DataFrame]:
    shown = np.arange(0, chains.shape[1], max(1, chains.shape[1] // _TRACE_POINTS))
    covariance = autocovariance(chains.argsort(1).argsort(1).astype(float), _LAGS).mean(0)
    return {
        "trace": pl.DataFrame(
            {"draw": shown + 1, **{f"chain_{k}": c[shown] for k, c in enumerate(chains, 1)}}
        ),
        "autocorrelation": pl.DataFrame(
            {"lag": np.arange(1, _LAGS + 1), "rank": covariance[1:] / covariance[0]}
        ),
    }


def choose(fits: Sequence[ClaimsFit], scores: Mapping[str, HoldOut]) -> tuple[ClaimsFit, pl.DataFrame]:
    """The fit with the best held-out log score, and the table of all of them.

    One that has not converged, or whose mean is unstable, is chosen only if all are so. Without scores, or
    in a tie, the first is chosen.
    """

    def merit(fit: ClaimsFit) -> tuple[bool, bool, float]:
        score = scores.get(fit.model.name)
        return fit.convergence.converged, not fit.dominance, score.log_score if score else 0.0

    best = max(fits, key=merit)
    rows = []
    for fit in fits:
        score = scores.get(fit.model.name)
        held_out = (score.log_score, score.crps, score.coverage) if score else (None, None, None)
        reserve = (fit.reserve.mean(), measures.value_at_risk(fit.reserve, 0.5).value)
        criteria = (fit.criteria.loss, fit.criteria.dic)
        rows.append((fit.model.name, fit is best, fit.convergence.converged, *reserve, *criteria, *held_out))
    numbers = dict.fromkeys(("mean", "median", "loss", "dic", "log_score", "crps", "coverage"), pl.Float64)
    schema = {"model": pl.String, "chosen": pl.Boolean, "converged": pl.Boolean, **numbers}
    return best, pl.DataFrame(rows, schema=schema, orient="row")
