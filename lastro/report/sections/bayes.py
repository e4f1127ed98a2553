"""Bayesian provisions and the dynamic curve."""

import polars as pl

from lastro.report.blocks import Block, Chart, Details, Facts, HeatTable, Section, Series, Table, Text
from lastro.results import Results, Unit

_MARGINS = (
    "The cost-of-capital margin is that of Migon and Lima Neto (2010): 6% of the sum of each period's "
    "discounted tail mean, charged once. Neither it nor the percentile margin is the Solvency II risk "
    "margin."
)
_COMPARED = (
    "official.present_value",
    "valuation.current_estimate",
    "official.risk_margin",
    "valuation.percentile_margin",
    "valuation.tail_95.margin",
    "valuation.tail_975.margin",
    "valuation.sd",
    "valuation.curve_sd",
)
_SPLIT = ("value_at_risk", "provision", "risk_capital", "diversified", "release", "injection")
_SCORES: dict[str, Unit] = {"loss": "years", "dic": "years", "log_score": "years", "coverage": "ratio"}


def section(results: Results) -> Section | None:
    """A close's study. The first line's distribution and the first curve are drawn; the rest is in tables."""
    own = results.under("bayes")
    lines = [name.removesuffix(".comparison") for name in own.tables if name.endswith(".comparison")]
    if not lines:
        return None
    blocks: list[Block] = [
        Text("A study beside the close. Amounts are gross, without expenses, and in each line's currency."),
        Text(_MARGINS, "note"),
    ]
    for line in lines:
        valued = own.under(line)
        model = valued.tables["comparison"].filter("chosen")["model"][0]
        fit = valued.under(model)
        blocks += [Text(f'{line}: the claims reserve by the model "{model}".'), *_headline(fit)]
        blocks.append(_listed(f"{line}: estimates and margins", valued, _COMPARED))
        detail = [*_comparison(valued), _split(valued), *_tables(fit)]
        if line == lines[0]:
            blocks.append(_present_value(valued, f"{line}: present value of the claims"))
            detail.insert(0, _fan(fit))
        blocks.append(Details(f"{line}: payments, choice of model and fit", detail))
    curves = own.under("curve")
    for currency in (name.removesuffix(".factors") for name in curves.tables if name.endswith(".factors")):
        blocks.append(Text(f"The dynamic Nelson-Siegel model of the {currency} curve."))
        blocks += curve_blocks(curves.under(currency), f"{currency} curve")
    return Section("Bayesian provisions", blocks)


def calculator_sections(results: Results) -> list[Section]:
    """One triangle in full."""
    checks = [_quantiles(results), _patterns(results), _effects(results), *_mixing(results)]
    sections = [
        Section(
            "Reserve",
            [*_headline(results), *_comparison(results), _reserve(results), _fan(results), *_tables(results)],
        ),
        Section("Checks", checks),
    ]
    if "valuation.current_estimate" in results:
        blocks: list[Block] = [Text(_MARGINS, "note"), _listed("Estimate and margins", results, _COMPARED)]
        blocks += [_present_value(results, "Present value"), _split(results), *_capital_charts(results)]
        sections.insert(1, Section("Valuation", blocks))
    if "curve.decay" in results:
        sections.append(Section("Dynamic curve", curve_blocks(results.under("curve"), "Curve")))
    return sections


def curve_blocks(curve: Results, title: str) -> list[Block]:
    factors, spots, paths = curve.tables["factors"], curve.tables["spots"], []
    for (name,), path in factors.group_by("factor", maintain_order=True):
        label = str(name).replace("_", " ").capitalize()
        paths.append(Series(label, path["date"], path["q050"], "band", path["q950"]))
        paths.append(Series(label, path["date"], path["mean"]))
    years = spots["maturity"]
    curves = [
        Series("In a year, 5% to 95%", years, spots["next_year_q050"], "band", spots["next_year_q950"]),
        Series("In a year, mean", years, spots["next_year_mean"], "dashed"),
        Series("Fitted", years, spots["fitted_mean"]),
        Series("Observed", years, spots["observed"], "points"),
    ]
    shown = ("decay", "curvature_peak", "fit_error", "diagnostics.rhat_max")
    return [
        *_verdict(curve),
        Facts([curve.figures[name] for name in shown]),
        Chart(f"{title}: factors with 5% to 95% bands", "Date", "Rate", paths, y_unit="rate"),
        Chart(f"{title}: today and in a year", "Maturity in years", "Spot rate", curves, y_unit="rate"),
        Details(f"{title}: parameters, in percent and months", [_parameters(curve)]),
    ]


def _verdict(fit: Results) -> list[Block]:
    return (
        []
        if fit["diagnostics.converged"]
        else [Text("This fit has not converged. Do not rely on it.", "warning")]
    )


def _headline(fit: Results) -> list[Block]:
    names = ("reserve.mean", "reserve.q050", "reserve.q500", "reserve.q950", "reserve.chain_ladder")
    return [
        *_verdict(fit),
        Facts([fit.figures[name] for name in (*names, "diagnostics.rhat_max") if name in fit]),
    ]


def _comparison(results: Results) -> list[Block]:
    if "comparison" not in results.tables:
        return []
    title = "Models, chosen by the log score on held-out diagonals (larger is better)"
    return [Table(title, results.tables["comparison"], _SCORES)]


def _listed(title: str, results: Results, names: tuple[str, ...]) -> Table:
    lines = [(results.figures[name].label, results[name]) for name in names if name in results]
    return Table(title, pl.DataFrame(lines, schema=["item", "amount"], orient="row"))


def _split(results: Results) -> Table:
    names = tuple(f"valuation.tail_{level}.{name}" for level in (95, 975) for name in _SPLIT)
    return _listed("The book's split of capital", results, names)


def _parameters(fit: Results) -> Table:
    table = fit.tables["parameters"]
    units: dict[str, Unit] = dict.fromkeys(table.columns, "number")
    return Table("Parameters and diagnostics", table, units | {"ess_bulk": "count", "ess_tail": "count"})


def _tables(fit: Results) -> list[Block]:
    cells = fit.tables["cells"].sort("age", maintain_order=True)
    residuals = cells.with_columns(gap=(pl.col("observed") / pl.col("fitted")).log()).pivot(
        "age", index="origin", values="gap"
    )
    detail: list[Block] = [
        HeatTable("Log of observed over fitted", residuals, "years", diverging=True),
        _parameters(fit),
    ]
    return [
        Table("Undiscounted reserve by origin", fit.tables["origins"]),
        Details("Fit and parameters", detail),
    ]


def _histogram(title: str, table: pl.DataFrame, marks: dict[str, float]) -> Chart:
    shown = table.filter(
        (pl.col("cumulative") - pl.col("share") < 0.995) | (pl.col("value") <= max(marks.values()))
    )
    series = [Series("Draws", shown["value"], shown["share"], "bars")]
    return Chart(title, "Amount", "Share of draws", series, "amount", "ratio", x_marks=marks)


def _reserve(fit: Results) -> Chart:
    marks = {"Mean": fit["reserve.mean"], "95%": fit["reserve.q950"]}
    return _histogram("Undiscounted reserve", fit.tables["distribution"], marks)


def _present_value(results: Results, title: str) -> Chart:
    marks = {
        "Estimate": results["valuation.current_estimate"],
        "With margin": results["valuation.tail_95.provision"],
    }
    return _histogram(title, results.tables["valuation.distribution"], marks)


def _fan(fit: Results) -> Chart:
    to_come = pl.col("mean").cum_sum(reverse=True)
    periods = fit.tables["periods"].filter(to_come > 1e-4 * to_come.max())
    series = [
        Series("5% to 95%", periods["time"], periods["q050"], "band", periods["q950"]),
        Series("Mean", periods["time"], periods["mean"]),
        Series("Median", periods["time"], periods["q500"], "dashed"),
    ]
    return Chart("Future payments", "Years ahead", "Paid in the period", series)


def _capital_charts(results: Results) -> list[Block]:
    periods, levels = results.tables["valuation.periods"], {"95%": 95, "97.5%": 975}
    costs = [Series(name, periods["time"], periods[f"cost_{level}"]) for name, level in levels.items()]
    parts = ["Total value at risk", "Provision", "Risk capital"]
    bars = [
        Series(name, parts, [results[f"valuation.tail_{level}.{part}"] for part in _SPLIT[:3]], "bars")
        for name, level in levels.items()
    ]
    return [
        Chart("Cost of capital by period", "Years ahead", "Discounted cost", costs),
        Chart("Value at risk, provision and capital", "", "Amount", bars),
    ]


def _quantiles(fit: Results) -> Chart:
    fitted, observed = (fit.tables["cells"][name].sort() for name in ("fitted", "observed"))
    series = [Series("Cells", fitted, observed, "points"), Series("Equality", fitted, fitted, "dashed")]
    return Chart(
        "Observed against fitted quantiles", "Fitted", "Observed", series, "amount", log_x=True, log_y=True
    )


def _patterns(fit: Results) -> Chart:
    series = []
    for (origin,), cells in list(fit.tables["cells"].group_by("origin", maintain_order=True))[:3]:
        series.append(Series(str(origin), cells["age"], cells["fitted"]))
        series.append(Series(str(origin), cells["age"], cells["observed"], "points"))
    return Chart("The oldest origins, fitted and observed", "Age in months", "Paid", series, log_y=True)


def _effects(fit: Results) -> Chart:
    parts = pl.col("parameter").str.extract_groups(r"^(?<group>(?:amount|severity): \w+) (?<at>\d+)$")
    effects = fit.tables["parameters"].with_columns(parts.struct.unnest()).drop_nulls("group")
    series = []
    for (name,), group in effects.group_by("group", maintain_order=True):
        at = group["at"].cast(pl.Int64)
        series += [
            Series(str(name), at, group["q025"], "band", group["q975"]),
            Series(str(name), at, group["median"]),
        ]
    return Chart("Effects, with 95% intervals", "Period", "Effect on the log scale", series, y_unit="number")


def _mixing(fit: Results) -> list[Block]:
    trace, memory = fit.tables["trace"], fit.tables["autocorrelation"]
    chains = [
        Series(name.replace("_", " ").capitalize(), trace["draw"], trace[name]) for name in trace.columns[1:]
    ]
    lags = [Series("Autocorrelation", memory["lag"], memory["rank"], "bars")]
    return [
        Chart("Traces of the reserve, thinned", "Draw", "Reserve", chains),
        Chart("Autocorrelation of the reserve's ranks", "Lag", "Correlation", lags, y_unit="number"),
    ]
