"""Back-tests, principal components and the simulated loss as results."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from lastro.alm.backtest import (
    FACTOR_NAMES,
    FEWEST_CHANGES,
    Factors,
    change_backtest,
    level_backtest,
    simulate_changes,
)
from lastro.alm.balance import Balance
from lastro.alm.directional import KeyRates, triangular_bumps
from lastro.alm.risk_results import SIDE_LABELS, net_key_rates
from lastro.alm.study import VALUES, RateStudy
from lastro.arrays import FloatArray
from lastro.curves.history import History
from lastro.results import Results
from lastro.stats.measures import add_estimate, tail_expectation, value_at_risk

HELD = "held"


def backtest_results(
    balance: Balance,
    study: RateStudy,
    history: History,
    portfolios: Mapping[str, FloatArray],
    *,
    scenarios: int = 10_000,
    horizon: float = 1.0,
    seed: int,
) -> Results:
    """Figures are of the bonds held; tables also cover `portfolios`, which are units by name."""
    results = Results()
    if len(history) <= FEWEST_CHANGES:
        results.warn(
            f"Back-tests, principal components and the simulated loss need at least {FEWEST_CHANGES + 1} "
            f"past curves and there are {len(history)}. They are left out."
        )
        return results
    if (last := balance.liabilities.times.max(initial=0.0)) > history.last_maturity:
        results.warn(
            f"Past curves end at {history.last_maturity:g} years and the liabilities run for {last:.0f}: "
            "the back-tests rest on each curve's continuation."
        )
    names, units = [HELD, *portfolios], np.array([balance.units, *portfolios.values()])
    origin = {"parents": VALUES, "sources": study.origins.get("history", {}).get("sources", ())}
    _add_backtests(results, balance, history, names, units, origin)

    factors = Factors.of(history, study.keys)
    _add_factors(results, balance, study, factors)
    _add_price_volatility(results, balance, factors, origin)
    losses = -simulate_changes(balance, factors, units, scenarios=scenarios, horizon=horizon, seed=seed)
    estimates = [value_at_risk(column, 0.995) for column in losses.T]
    add_estimate(
        results,
        "simulation.var_995",
        estimates[0],
        label="Simulated 99.5% loss",
        formula="Full revaluation after a Gaussian random walk of the curve's level, slope and curvature.",
        parameters={"scenarios": scenarios, "horizon_years": horizon, "past_changes": factors.changes},
        **origin,
    )
    results.tables["simulation"] = pl.DataFrame(
        {
            "portfolio": names,
            "var_995": [estimate.value for estimate in estimates],
            "standard_error": [estimate.standard_error for estimate in estimates],
        }
    )
    return results


def _add_backtests(
    results: Results,
    balance: Balance,
    history: History,
    names: list[str],
    units: FloatArray,
    origin: dict[str, Any],
) -> None:
    ends, yearly = change_backtest(balance, history, units)
    tests = {"levels": (history.dates, level_backtest(balance, history, units))}
    if len(ends) >= 2:
        tests["changes"] = history.dates[ends], yearly
    else:
        results.warn("Too few past curves lie a year apart, so one-year changes are not back-tested.")
    summary = []
    for test, (dates, changes) in tests.items():
        table = results.tables[f"backtest.{test}"] = pl.DataFrame(
            {"date": dates, **dict(zip(names, changes.T, strict=True))}
        )
        summary += [
            {
                "test": test,
                "portfolio": name,
                "observations": len(dates),
                "minimum": column.min(),
                "minimum_date": table["date"][int(column.argmin())],
                "maximum": column.max(),
                "maximum_date": table["date"][int(column.argmax())],
                "mean": column.mean(),
                "deviation": column.std(ddof=1),
                "var_995": value_at_risk(-column, 0.995).value if test == "changes" else None,
                "tce_99": tail_expectation(-column, 0.99).value if test == "changes" else None,
            }
            for name, column in zip(names, changes.T, strict=True)
        ]
        what = "each past curve in place of today's" if test == "levels" else "each past one-year change"
        held = summary[-len(names)]
        span: dict[str, Any] = {"curves": len(dates), "from": str(dates[0]), "to": str(dates[-1])}
        figures = {"worst_loss": (-held["minimum"], f"Worst loss over past curve {test}")}
        if test == "changes":
            figures["var_995"] = held["var_995"], "99.5% loss over past one-year changes"
            figures["tce_99"] = held["tce_99"], "Mean of the worst 1% of those losses"
        for name, (value, label) in figures.items():
            formula = f"Full revaluation with {what}."
            results.add(
                f"backtest.{test}.{name}", value, label=label, formula=formula, parameters=span, **origin
            )
    results.tables["backtest.summary"] = pl.DataFrame(
        summary, schema_overrides={"var_995": pl.Float64, "tce_99": pl.Float64}
    )
    if history.fit is not None:
        days = np.union1d(tests["levels"][1].argmin(axis=0), tests["levels"][1].argmax(axis=0))
        extremes = history.fit.days(days).to_frame().insert_column(0, pl.Series("date", history.dates[days]))
        results.tables["backtest.extreme_curves"] = extremes


def _add_price_volatility(
    results: Results, balance: Balance, factors: Factors, origin: dict[str, Any]
) -> None:
    for side, (exposure, curve) in balance.sides().items():
        if (value := exposure.value()[0]) > 0:
            duration = exposure.duration(curve)[0] / value
            bumps = triangular_bumps(np.array([abs(duration)]), factors.keys)
            deviation = float(np.linalg.norm(factors.loadings @ bumps))
            results.add(
                f"{side}.price_volatility",
                abs(duration) * deviation,
                "rate",
                label=f"{SIDE_LABELS[side]}: price volatility",
                formula="The modified duration times the standard deviation of a year's change in the spot "
                "rate of that term.",
                parents=[f"{side}.modified_duration"],
                parameters={"rate_deviation": deviation},
                sources=origin["sources"],
            )


def _add_factors(results: Results, balance: Balance, study: RateStudy, factors: Factors) -> None:
    names = FACTOR_NAMES[: len(factors.loadings)]
    columns: dict[str, Any] = {"factor": names, "variance_share": factors.shares}
    for side, (exposure, curve) in balance.sides().items():
        if (value := exposure.value()[0]) > 0:
            measures = factors.measures(KeyRates.of(exposure, curve, study.keys)) / value
            columns |= {f"{side}_duration": measures[:, 0], f"{side}_convexity": measures[:, 1]}
    duration, convexity = factors.measures(net_key_rates(balance, study)).T
    curves = (balance.annual_curve.shifted_at(factors.keys, loading) for loading in factors.loadings)
    columns |= {
        "approximate_change": convexity / 2 - duration,
        "exact_change": list(map(balance.net_change, curves)),
    }
    results.tables["factors"] = pl.DataFrame(columns)
    results.tables["factor_loadings"] = pl.DataFrame(
        {"maturity": factors.keys, **dict(zip(names, factors.loadings, strict=True))}
    )
