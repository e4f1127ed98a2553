"""A study's figures, tables and warnings, the same for the calculator and the close."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.results import Results, Rows, show
from lastro.ruin.capital import interval, least, solvency_test
from lastro.ruin.estimator import REPLICATE, Tally, merge
from lastro.ruin.model_summary import add_model
from lastro.ruin.series import History
from lastro.ruin.study import FEWEST_REFITS, Design, Outcome, Study, prepare
from lastro.stats.measures import Estimate, add_estimate, distribution_table
from lastro.threads import run_jobs

_SIGNIFICANCE = (0.05, 0.01, 0.0001)
_STRICT_TARGET = 0.0003  # often quoted for a rating of AAA
_FEW_RUINS = 20
_FIT = "model.largest_root"


def study_ruin(history: History, design: Design | None = None, *, workers: int | None = None) -> Results:
    """Fit, simulate and summarise. Names are those of `lastro ruin`, without their `ruin.`."""
    study = prepare(history, design or Design())
    return summarise(study, study.gather(run_jobs(study.jobs().values(), workers)))


def summarise(study: Study, outcome: Outcome, *, sources: Sequence[Rows] = ()) -> Results:
    results, design, main = Results(), study.design, outcome.main
    results.warn(*study.history.warnings)
    cell = study.grid.loadings.index(design.loading), study.grid.capitals.index(design.capital)
    _add_headlines(results, study, main, cell)
    margins = {"simulation": main.spread / math.sqrt(main.paths / REPLICATE), "replicate": main.spread}
    tests = {
        name: solvency_test(main.probability, each, design.target, main.paths)
        for name, each in margins.items()
    }
    uncertain = _add_refits(results, study, outcome, cell)
    margin = margins["simulation"][cell] if uncertain is None else uncertain[cell[1]]
    results.add(
        "test.p_value",
        float(solvency_test(main.probability[cell], margin, design.target, main.paths)),
        "number",
        label="Solvency test: p-value (small certifies)",
        formula="Normal probability of (ruin probability - target) / margin; binomial if the margin is nil",
        parents=["probability", "probability.se" if uncertain is None else "uncertain.spread"],
        parameters={"margin": "simulation" if uncertain is None else "parameters", "target": design.target},
    )
    _add_capitals(results, study, main, margins, uncertain, cell)
    _add_baseline(results, outcome.independent)
    _add_grid(results, main, tests, cell)
    add_model(results, study, sources)
    if main.negative:
        results.warn(
            f"On {main.negative:,} of {main.paths:,} paths a series goes negative, which has no meaning. "
            "Fit logarithms, or shorten the horizon."
        )
    if (tail := design.target * main.paths) < _FEW_RUINS:
        results.warn(
            f"The capital rests on the worst {math.ceil(tail)} of the paths, so it and its error are rough. "
            f"Use {math.ceil(_FEW_RUINS / design.target):,} paths or more."
        )
    return results


def _floored(estimate: Estimate) -> Estimate:
    return Estimate(max(estimate.value, 0.0), estimate.standard_error)


def _add_headlines(results: Results, study: Study, main: Tally, cell: tuple[int, int]) -> None:
    design, chance, quantile = study.design, float(main.probability[cell]), main.capital(cell[0])
    terms = {"loading": design.loading, "horizon": design.horizon, "paths": main.paths, "seed": design.seed}
    add_estimate(
        results,
        "probability",
        Estimate(chance, math.sqrt(chance * (1 - chance) / main.paths)),
        "rate",
        label=f"Probability of ruin in {design.horizon} months from {show(design.capital)}",
        formula="Share of paths whose surplus is nil or less at some month's end",
        parents=[_FIT],
        parameters={"capital": design.capital, **terms},
    )
    upper = interval(main.ruins, main.paths)[1][cell]
    results.add("probability.upper", upper, "rate", label="Top of its 95% interval", parents=["probability"])
    add_estimate(
        results,
        "capital",
        _floored(quantile),
        label=f"Capital for a ruin probability of {100 * design.target:g}%",
        formula="The quantile of the paths' deepest deficits, but not below nil",
        parents=["capital.unfloored"],
        parameters={"target": design.target, **terms},
    )
    results.add("capital.unfloored", quantile.value, label="Capital before the floor at nil", parents=[_FIT])
    values = study.history.values
    for name, (a, b) in {"premium": (0, 2), "claims": (1, 3)}.items():
        if (monthly := float((values[-12:, a] * values[-12:, b]).mean())) > 0:
            results.add(
                f"capital.months_of_{name}",
                results["capital"] / monthly,
                "number",
                label=f"Capital in months of {name}",
                formula=f"Capital / mean {name} of the history's last twelve months",
                parents=["capital"],
            )
    if design.minimum is not None:
        results.add(
            "capital.add_on",
            max(results["capital"] - design.minimum, 0.0),
            label="Capital above the legal minimum",
            parents=["capital"],
            parameters={"minimum": design.minimum},
        )
    measures = {"var": "Value at risk", "tce": "Tail expectation"}
    for (name, label), estimate in zip(measures.items(), main.final_measures(cell[0]), strict=True):
        label = f"{label} at {100 - 100 * design.target:g}% of the loss at the horizon"
        add_estimate(results, f"final.{name}", estimate, label=label, parents=[_FIT])
    if chance:
        time = main.mean_time()[cell]
        results.add("time_to_ruin", time, "number", label="Mean month of ruin", parents=["probability"])
    share = main.negative / main.paths
    results.add("negative_paths", share, "ratio", label="Paths with a negative series", parents=[_FIT])


def _add_refits(results: Results, study: Study, outcome: Outcome, cell: tuple[int, int]) -> FloatArray | None:
    """Record the figures that allow for uncertain parameters; return the spread at each capital."""
    refits, asked = outcome.refits, study.design.refits
    if refits.failed:
        results.warn(
            f"{refits.failed} of {asked} refits exploded or could not be made. They are left out, so the "
            "uncertainty of the parameters is understated."
        )
    if refits.unstable > 0.05 * asked:
        results.warn(f"{refits.unstable} of {asked} refits are not stable.")
    if len(refits.tallies) < FEWEST_REFITS:
        return None
    pooled = merge(refits.tallies, refits.tallies[0].grid)
    count, spread = len(refits.tallies), pooled.spread[0]
    capital = pooled.capital().value
    # Paths of one refit are not independent, so the error comes from leaving out groups of refits.
    groups = [[each for at, each in enumerate(refits.tallies) if at % 10 != group] for group in range(10)]
    error = 3 * float(np.std([merge(group, pooled.grid).capital().value for group in groups]))
    origin: dict[str, Any] = {"parents": [_FIT], "parameters": {"refits": count, "paths_each": REPLICATE}}
    add_estimate(
        results,
        "uncertain.capital",
        _floored(Estimate(capital, error)),
        label="Capital with uncertain parameters",
        formula="The same quantile over the paths of models refitted to resampled histories",
        **origin,
    )
    chance = Estimate(float(pooled.probability[0, cell[1]]), float(spread[cell[1]]) / math.sqrt(count))
    label = "Probability with uncertain parameters"
    add_estimate(results, "uncertain.probability", chance, "rate", label=label, **origin)
    label = "Standard deviation of the probability over refits"
    results.add("uncertain.spread", spread[cell[1]], "rate", label=label, parents=["uncertain.probability"])
    results.tables["uncertain"] = pl.DataFrame(
        {"capital": pooled.capital_grid, "probability": pooled.probability[0], "spread": spread}
    )
    return spread


def _add_capitals(
    results: Results,
    study: Study,
    main: Tally,
    margins: dict[str, FloatArray],
    uncertain: FloatArray | None,
    cell: tuple[int, int],
) -> None:
    """Capital by quantile and by test, and the least loading for each capital."""
    grid, (row, column) = main.grid, cell
    quantiles = [main.capital(at) for at in range(len(grid.loadings))]
    results.tables["trade_off"] = pl.DataFrame(
        {
            "loading": np.array(grid.loadings, float),
            "capital": [max(estimate.value, 0.0) for estimate in quantiles],
            "standard_error": [estimate.standard_error for estimate in quantiles],
            "grid_capital": least(grid.capitals, main.probability <= grid.target),
            "probability": main.probability[:, column],
        }
    ).fill_nan(None)
    loadings = least(grid.loadings, (main.probability <= grid.target).T)
    results.tables["least_loading"] = pl.DataFrame(
        {"capital": main.capital_grid, "loading": loadings}
    ).fill_nan(None)

    cases = [(name, at, margin[at]) for name, margin in margins.items() for at in range(len(grid.loadings))]
    cases += [] if uncertain is None else [("parameters", row, uncertain)]
    table = []
    for target in dict.fromkeys((grid.target, min(grid.target, _STRICT_TARGET))):
        for name, at, margin in cases:
            p_values = solvency_test(main.probability[at], margin, target, main.paths)
            plain = float(least(grid.capitals, main.probability[at] <= target))
            for level in _SIGNIFICANCE:
                tested = float(least(grid.capitals, p_values <= level))
                table.append((target, float(grid.loadings[at]), name, level, plain, tested, tested - plain))
    columns = ["target", "loading", "margin", "significance", "grid_capital", "test_capital", "difference"]
    tests = results.tables["test_capitals"] = pl.DataFrame(table, columns, orient="row").fill_nan(None)
    margin_name = "simulation" if uncertain is None else "parameters"
    chosen = tests.filter(target=grid.target, loading=grid.loadings[row], margin=margin_name)["test_capital"][
        0
    ]
    if chosen is None:
        results.warn("No capital of the grid passes the solvency test. Give larger capitals, or more paths.")
    else:
        results.add(
            "test.capital",
            chosen,
            label="Least capital of the grid that passes the test at 5%",
            parents=["capital", "test.p_value"],
            parameters={"margin": margin_name},
        )


def _add_baseline(results: Results, independent: Tally) -> None:
    estimate = independent.capital()
    add_estimate(
        results,
        "independent.capital",
        _floored(estimate),
        label="Capital if the series were independent",
        formula="Four normal series about the same trend and season, without lags or correlation",
        parents=[_FIT],
    )
    results.add(
        "dependence",
        results["capital"] - results["independent.capital"],
        label="Capital less that of independent series",
        parents=["capital", "independent.capital"],
    )


def _add_grid(results: Results, main: Tally, tests: dict[str, FloatArray], cell: tuple[int, int]) -> None:
    loadings, capitals = np.meshgrid(np.array(main.grid.loadings, float), main.capital_grid, indexing="ij")
    lower, upper = interval(main.ruins, main.paths)
    columns = {
        "loading": loadings,
        "capital": capitals,
        "ruins": main.ruins,
        "probability": main.probability,
        "lower": lower,
        "upper": upper,
        "replicate_deviation": main.spread,
        "standard_error": main.spread / math.sqrt(main.paths / REPLICATE),
        **{f"{name}_p_value": values for name, values in tests.items()},
        "mean_time": main.mean_time(),
        **{f"time_q{round(1000 * p):03}": main.time_quantile(p) for p in (0.05, 0.5, 0.95)},
    }
    results.tables["grid"] = pl.DataFrame({name: array.ravel() for name, array in columns.items()}).fill_nan(
        None
    )
    results.tables["times"] = pl.DataFrame(
        {"month": np.arange(1, main.grid.horizon + 1), "ruins": main.times[cell[0], :, cell[1]]}
    )
    estimates = main.ruined[: main.paths // REPLICATE, cell[0], cell[1]] / REPLICATE
    if len(estimates) >= 30 and np.ptp(estimates) > 0:
        scores = (estimates - estimates.mean()) / estimates.std(ddof=1)
        density = distribution_table(scores, min(15, len(np.unique(scores))))
        if len(density) > 1:
            width, value = density["value"][1] - density["value"][0], pl.col("value")
            results.tables["replicates"] = density.select(
                score=value,
                density=pl.col("share") / width,
                normal_density=(-(value**2) / 2).exp() / math.sqrt(2 * math.pi),
            )
