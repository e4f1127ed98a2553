"""Ruin probability and capital, and the model behind them."""

import numpy as np
import polars as pl

from lastro.report.blocks import Block, Chart, Details, Facts, HeatTable, Section, Series, Table, Text
from lastro.results import Results, Unit

_RATES = ("probability", "target", "significance", "lundberg_bound", "simulated")
_NUMBERS = (
    *("statistic", "p_value", "same_month_p_value", "coefficient", "t", "r_squared", "shock_deviation"),
    *("aic", "hq", "bic", "likelihood_ratio", "skewness", "excess_kurtosis", "adjustment", "modulus"),
)
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(_RATES, "rate"),
    **dict.fromkeys(_NUMBERS, "number"),
    **dict.fromkeys(("loading", "premium_kept"), "ratio"),
}
_HEADLINES = ("capital", "uncertain.capital", "probability", "time_to_ruin", "test.capital", "covered")
_CAPITALS = ("capital", "uncertain.capital", "independent.capital", "final.var", "final.tce")
_BESIDE = {
    "scr.nonlife.premium_reserve": "Standard formula: non-life premium and reserve risk",
    "scr.health.nslt.premium_reserve": "Standard formula: health premium and reserve risk",
    "scr.total": "Standard formula: SCR, all risks",
    "model.var_995": "Internal model: value at risk, all modelled risks",
}
_MODEL = {
    "description": "The series",
    "orders": "Choice of order",
    "diagnostics": "Tests of the residuals",
    "equations": "Equations",
    "causality": "Granger causality",
    "cash_flow": "Expected cash flow, and each month's drift along the forecast",
}


def section(results: Results) -> Section | None:
    """The study of a close, beside the other measures of capital."""
    if "ruin.capital" not in results:
        return None
    own = results.under("ruin")
    lines = own.tables["lines"]
    left_out = ", ".join(lines.filter(~pl.col("covered"))["line"])
    scope = (
        f"This covers future underwriting of {', '.join(lines.filter('covered')['line'])}"
        f"{f' (not {left_out})' if left_out else ''}, after expenses, quota shares and excess of loss. It "
        "counts the expected profit. It leaves out reserve, market and default risk, and any catastrophe "
        "that the history does not hold, so it is no substitute for the SCR."
    )
    beside = [
        (label, results[name], results.get(f"{name}.se", 0.0) or None)
        for name, label in _BESIDE.items()
        if name in results
    ]
    blocks: list[Block] = [
        _facts(own),
        Text(scope),
        _capitals(own, beside),
        _probabilities(own),
        _surplus(own),
        Table("Capital against loading", own.tables["trade_off"], _UNITS),
        Details("The solvency test and the time to ruin", _tests(own)),
        Details("The data and the model", [Table("Lines", lines, _UNITS), _cash_flow(own), *_model(own)]),
    ]
    return Section("Ruin", blocks)


def study_section(results: Results) -> Section:
    """The calculator's report, with every chart, from figures and tables without a prefix."""
    blocks: list[Block] = [
        _facts(results),
        _capitals(results, []),
        _probabilities(results),
        _surplus(results),
        Table("Capital against loading", results.tables["trade_off"], _UNITS),
        *_more_charts(results),
        Details("The solvency test and the time to ruin", _tests(results)),
        Details("Observed, fitted and forecast", [_cash_flow(results), *_forecasts(results)]),
        Details("The data and the model", _model(results)),
    ]
    return Section("Ruin probability and capital", blocks)


def classical_section(results: Results) -> Section:
    curve = results.tables["curve"]
    series = [Series("Exact", curve["capital"], curve["probability"])]
    if "lundberg_bound" in curve:
        series.append(Series("Lundberg's bound", curve["capital"], curve["lundberg_bound"], "dashed"))
    if "simulated" in curve:
        series.append(Series("Simulated, to its horizon", curve["capital"], curve["simulated"], "points"))
    chart = Chart("Ruin at any time", "Capital", "Probability", series, "amount", "ratio")
    return Section(
        "Ruin probability and capital", [_facts(results), chart, Table("The curve", curve, _UNITS)]
    )


def _facts(results: Results) -> Facts:
    return Facts([results.figures[name] for name in _HEADLINES if name in results])


def _capitals(results: Results, beside: list[tuple[str, float, float | None]]) -> Table:
    own = [
        (results.figures[name].label, results[name], results[f"{name}.se"])
        for name in _CAPITALS
        if name in results
    ]
    schema = {"measure": str, "amount": float, "simulation_error": float}
    return Table("Measures of capital", pl.DataFrame([*own, *beside], schema, orient="row"))


def _chosen(results: Results, name: str) -> float:
    return float({**results.figures["probability"].parameters, **results.figures["capital"].parameters}[name])


def _own_curve(results: Results) -> pl.DataFrame:
    """The grid at the chosen loading, as far as any path is ruined."""
    curve = results.tables["grid"].filter(loading=_chosen(results, "loading"))
    return curve.head(int((curve["ruins"] > 0).sum()) + 1)


def _probabilities(results: Results) -> Block:
    grid, series = results.tables["grid"].filter(pl.col("ruins") > 0), []
    if grid.is_empty():
        return Text("No path is ruined at any capital or loading of the grid.", "note")
    parts, loading = grid.partition_by("loading", maintain_order=True), _chosen(results, "loading")
    for at, part in enumerate(parts):
        if at % -(-len(parts) // 5) == 0 or part["loading"][0] == loading:
            name, x = f"Loading {100 * part['loading'][0]:g}%", part["capital"]
            series.append(Series(name, x, part["lower"], "band", part["upper"]))
            series.append(Series(name, x, part["probability"], "line" if len(part) > 1 else "points"))
    if "uncertain" in results.tables:
        pooled = results.tables["uncertain"].filter(
            pl.col("probability") > 0, pl.col("capital") <= 1.5 * grid["capital"].to_numpy().max()
        )
        name = f"Loading {100 * loading:g}%, uncertain parameters"
        series.append(Series(name, pooled["capital"], pooled["probability"], "dashed"))
    title, marks = (
        "Ruin probability by capital, with 95% simulation bands",
        {"Target": _chosen(results, "target")},
    )
    return Chart(title, "Capital", "Probability", series, "amount", "rate", y_marks=marks, log_y=True)


def _surplus(results: Results) -> Chart:
    fan = results.tables["surplus"]
    series = [
        Series("90% of paths", fan["month"], fan["q050"], "band", fan["q950"]),
        Series("Median", fan["month"], fan["q500"]),
        *(
            Series("Single paths", fan["month"], fan[name], "dashed")
            for name in fan.columns
            if "path" in name
        ),
    ]
    return Chart("Surplus", "Month", "Surplus", series)


def _months(labels: pl.Series) -> pl.Series:
    return labels.str.to_date("%Y-%m") if "-" in labels[0] else labels.cast(pl.Int64)


def _cash_flow(results: Results) -> Chart:
    past, future = results.tables["series"], results.tables["cash_flow"]
    before, after = _months(past["month"]), _months(future["month"])
    series = [
        Series("Premium", before, past["premium_per_exposure"] * past["exposure"]),
        Series("Premium", after, future["premium"], "dashed"),
        Series("Claims", before, past["claim_size"] * past["claim_count"]),
        Series("Claims", after, future["claims"], "dashed"),
    ]
    return Chart("Premium and claims, observed and expected", "Month", "Amount", series)


def _forecasts(results: Results) -> list[Block]:
    past, fitted, charts = results.tables["series"], results.tables["fitted"], list[Block]()
    for part in results.tables["forecast"].partition_by("series", maintain_order=True):
        name, months = part["series"][0], _months(part["month"])
        series = [
            Series("Observed", _months(past["month"]), past[name], "points"),
            Series("Fitted", _months(fitted["month"]), fitted[name]),
            Series("Forecast, 95%", months, part["lower"], "band", part["upper"]),
            Series("Forecast, 95%", months, part["mean"]),
        ]
        charts.append(Chart(name.replace("_", " ").capitalize(), "Month", "", series, y_unit="number"))
    return charts


def _more_charts(results: Results) -> list[Block]:
    tables, curve, charts = results.tables, _own_curve(results), list[Block]()
    if (by_loading := tables["trade_off"])["probability"].sum() > 0:
        series = [Series("At the chosen capital", by_loading["loading"], by_loading["probability"])]
        charts.append(Chart("Ruin probability by loading", "Loading", "Probability", series, "ratio", "rate"))
    if len(curve) > 1:
        margins = {"simulation_p_value": "All paths", "replicate_p_value": "One replicate of 1,000"}
        series = [Series(label, curve["capital"], curve[name]) for name, label in margins.items()]
        title = "Solvency test, by the simulation noise allowed for"
        charts.append(Chart(title, "Capital", "p-value", series, "amount", "number", y_marks={"5%": 0.05}))
    if results["probability"]:
        series = [Series("Paths", tables["times"]["month"], tables["times"]["ruins"], "bars")]
        charts.append(Chart("Time to ruin", "Month", "Paths ruined", series, y_unit="count"))
    if "bounds" in tables and len(curve) > 1:
        bounds = tables["bounds"].head(len(curve))
        series = [
            Series("Simulated", curve["capital"], curve["probability"]),
            Series(f"Indicative {bounds['side'][0]} bound", bounds["capital"], bounds["bound"], "dashed"),
        ]
        charts.append(Chart("Martingale bound", "Capital", "Probability", series, "amount", "ratio"))
        charts.append(
            Text("The bound needs its drift in every state, so persistent shocks can breach it.", "note")
        )
    if (density := tables.get("replicates")) is not None:
        series = [
            Series("Replicates", density["score"], density["density"], "points"),
            Series("Standard normal", density["score"], density["normal_density"]),
        ]
        charts.append(Chart("Standardised replicate estimates", "Score", "Density", series, y_unit="number"))
    return charts


def _tests(results: Results) -> list[Block]:
    tests = results.tables["test_capitals"].filter(loading=_chosen(results, "loading")).drop("loading")
    times = _own_curve(results).select("capital", "ruins", "probability", "mean_time", pl.col("^time_q.*$"))
    least = results.tables["least_loading"].drop_nulls().unique("loading", keep="first", maintain_order=True)
    return [
        Text(
            "A capital passes if its ruin probability is below the target by more than the margin explains. "
            "The margin is the noise of all the paths (simulation), of 1,000 paths (replicate), or of "
            "refitting the model (parameters). A blank means that no capital of the grid passes."
        ),
        Table("Capital by test", tests, _UNITS),
        Table("The least loading of the grid that each capital needs", least, _UNITS),
        Table("Month of ruin", times, _UNITS | dict.fromkeys(times.columns[4:], "count")),
    ]


def _model(results: Results) -> list[Block]:
    tables = results.tables
    shocks = tables["residual_correlations"]
    own = np.array(
        [np.diag(part.drop("lag", "series").to_numpy()) for part in shocks.partition_by("lag")[1:]]
    )
    by_lag = pl.DataFrame(
        {"lag": np.arange(1, len(own) + 1), **dict(zip(shocks.columns[2:], own.T, strict=True))}
    )
    return [
        *(Table(title, tables[name].head(24), _UNITS) for name, title in _MODEL.items() if name in tables),
        HeatTable("Correlations of the series", tables["correlations"], "ratio", diverging=True),
        HeatTable("Correlations of the residuals", shocks.filter(lag=0).drop("lag"), "ratio", diverging=True),
        HeatTable("Autocorrelations of the residuals", by_lag, "ratio", diverging=True),
        Table("Coefficients", tables["coefficients"], _UNITS | {"standard_error": "number"}),
    ]
