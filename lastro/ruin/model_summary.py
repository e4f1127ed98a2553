"""What a study says of its data and fitted model, apart from the simulation."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from lastro.results import Results, Rows
from lastro.ruin.diagnostics import LEVEL, causality, residual_correlations, residual_tests
from lastro.ruin.process import SERIES
from lastro.ruin.study import Study
from lastro.ruin.theory import drift_table, expected_flows, lower_bound

_MONTHS_SHOWN = 120
_NEAR_UNIT_ROOT = 0.98
_ROWS_PER_COEFFICIENT = 5


def add_model(results: Results, study: Study, sources: Sequence[Rows]) -> None:
    fit, design, history = study.fit, study.design, study.history
    moduli = fit.model.moduli()
    results.add("model.months", len(fit.data), "count", label="Months of history", sources=sources)
    results.add(
        "model.order",
        fit.model.order,
        "count",
        label="Order of the autoregression",
        formula="" if study.orders is None else "The lowest that a criterion picks with white residuals",
        parents=["model.months"],
    )
    results.add(
        "model.largest_root",
        moduli[0],
        "number",
        label="Largest root of the fitted model (stable below 1)",
        formula="Vector autoregression of premium per exposure, claim size, exposure and claim count",
        parents=["model.order"],
        parameters={name: getattr(design, name) for name in ("terms", "logs", "seasonal", "prune", "centre")},
    )
    fitted = fit.observed - fit.residuals
    results.tables |= {
        "series": history.to_frame(),
        "description": history.describe(),
        "correlations": history.correlations(),
        "coefficients": fit.to_frame(),
        "equations": pl.DataFrame(
            {
                "equation": SERIES,
                "r_squared": fit.r_squared,
                "shock_deviation": np.sqrt(np.diag(fit.model.covariance)),
            }
        ),
        "roots": pl.DataFrame({"modulus": moduli}),
        "diagnostics": residual_tests(fit),
        "residual_correlations": residual_correlations(fit),
        "fitted": pl.DataFrame(np.exp(fitted) if design.logs else fitted, SERIES, orient="row").select(
            pl.Series("month", history.labels(fit.model.order, len(fitted))), pl.all()
        ),
    }
    if study.orders is not None:
        results.tables["orders"] = study.orders
    if fit.model.order:
        results.tables["causality"] = causality(fit)
    _warn(results, study, float(moduli[0]))
    _add_forecast(results, study)
    _add_bounds(results, study)


def _warn(results: Results, study: Study, root: float) -> None:
    fit, horizon = study.fit, study.design.horizon
    if root >= 1:
        results.warn(
            f"The fitted model is not stable (largest root {root:.4f}): its paths drift off without limit. "
            "Try logarithms, a trend or a shorter history."
        )
    elif root > _NEAR_UNIT_ROOT and horizon > 12:
        results.warn(
            f"The largest root, {root:.4f}, is near 1: a long horizon shows the model more than the data."
        )
    if len(fit.design) < _ROWS_PER_COEFFICIENT * (most := int(fit.kept.sum(axis=1).max())):
        results.warn(
            f"The history is short for this model, with {len(fit.design)} months for {most} coefficients an "
            "equation. The residuals understate the shocks: rely on the capital with uncertain parameters."
        )
    tests = results.tables["diagnostics"]
    p_values = dict(tests.filter(series="all").select("test", "p_value").iter_rows())
    # The four equations share the level, so that chance alone seldom flags one.
    own = tests.filter(pl.col("p_value") < LEVEL / len(SERIES), test="breusch_godfrey")["series"].to_list()
    found = [f"portmanteau p = {p_values['portmanteau']:.2g}"] * (p_values["portmanteau"] < LEVEL)
    if found := found + [f"Breusch-Godfrey test of {name}" for name in own]:
        results.warn(
            f"The residuals are serially correlated ({'; '.join(found)}), so drawing them independently "
            "misstates the risk. Try a higher order, seasons, a trend or logarithms."
        )
    if p_values.get("arch_lm", 1) < LEVEL:
        results.warn(
            f"The size of the residuals comes in spells (ARCH p = {p_values['arch_lm']:.2g}), which the "
            "paths leave out. Try logarithms."
        )
    if p_values["jarque_bera"] < LEVEL:
        results.warn(
            f"The residuals are not normal (Jarque-Bera p = {p_values['jarque_bera']:.2g}). The paths do not "
            "assume it, but the forecast intervals do, and a few months may decide the tail."
        )


def _add_forecast(results: Results, study: Study) -> None:
    process, design, months = study.process, study.design, min(study.design.horizon, _MONTHS_SHOWN)
    means, covariances = process.forecast(months)
    variances, labels = (
        np.diagonal(covariances, axis1=1, axis2=2),
        study.history.labels(process.time + process.lead, months),
    )
    reach = 1.96 * np.sqrt(variances)
    columns = {"mean": means, "lower": means - reach, "upper": means + reach}
    if process.logs:
        columns = {
            name: np.exp(values) for name, values in {**columns, "mean": means + variances / 2}.items()
        }
    results.tables["forecast"] = pl.DataFrame(
        {
            "series": np.repeat(SERIES, months).tolist(),
            "month": labels * len(SERIES),
            **{name: values.T.ravel() for name, values in columns.items()},
        }
    )
    premium, claims = expected_flows(process, months)
    results.tables["cash_flow"] = pl.DataFrame(
        {
            "month": labels,
            "premium": premium,
            "claims": claims,
            "gain": (1 + design.loading) * premium - claims,
        }
    ).hstack(drift_table(process, months, design.loading).drop("month"))
    surplus = study.sample + design.capital
    shown = np.unique(np.linspace(0, len(surplus) - 1, _MONTHS_SHOWN).astype(int))
    fan = dict(
        zip(("q050", "q500", "q950"), np.quantile(surplus[shown], [0.05, 0.5, 0.95], axis=1), strict=True)
    )
    paths = {f"path_{at + 1}": surplus[shown, at] for at in range(3)}
    results.tables["surplus"] = pl.DataFrame({"month": shown + 1, **fan, **paths})


def _add_bounds(results: Results, study: Study) -> None:
    """Both are indications: the drift is checked along the forecast, not in every possible state."""
    flows, capitals = results.tables["cash_flow"], study.grid.capitals
    if (flows["class"] == "submartingale").all() and flows["adjustment"].null_count() < len(flows):
        rate = results.add(
            "adjustment_coefficient",
            float(np.nanmin(flows["adjustment"].to_numpy())),
            "number",
            label="Least adjustment coefficient along the forecast",
            formula="The positive root r of E[exp(-r x gain) | the past] = 1",
            parents=["model.largest_root"],
        )
        side, bounds = "upper", [math.exp(-rate * capital) for capital in capitals]
    elif (flows["class"] == "supermartingale").all():
        rate = 0.5 / float(study.sample[-1].std())
        side, bounds = "lower", [lower_bound(study.sample, capital, rate) or 0.0 for capital in capitals]
    else:
        return
    results.tables["bounds"] = pl.DataFrame(
        {"capital": np.array(capitals, float), "side": side, "bound": bounds}
    )
