"""Undertaking-specific parameters: their effect on capital, and the evidence for the supervisor."""

import numpy as np
import polars as pl

from lastro.report.blocks import Block, Chart, Details, Facts, Section, Series, Table, Text
from lastro.results import Results, Unit
from lastro.standard_formula.nodes import SEGMENTS

_RATES = (
    *("estimate", "value", "change", "standard", "lower", "upper", "ratio", "sigma", "unadjusted"),
    *("gross_premium_sigma", "premium_sigma", "reserve_sigma", "combined_sigma"),
)
_NUMBERS = (
    *(
        "statistic",
        "p_value",
        "residual",
        "delta",
        "criterion",
        "coefficient",
        "standard_error",
        "t",
        "factor",
    ),
    *("uncentred_r_squared", "variance", "theta", "eta", "claims_factor", "premium_factor"),
)
_RATIOS = (
    "credibility",
    "solvency_ratio",
    "production",
    "scr_against_specific",
    "scr_against_standard",
    "ratio_against_specific",
    "ratio_against_standard",
)
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(_RATES, "rate"),
    **dict.fromkeys(_NUMBERS, "number"),
    **dict.fromkeys(_RATIOS, "ratio"),
}
_EVIDENCE = {
    "requirements": "Data requirements",
    "tests": "Tests of the assumptions",
    "series": "The series",
    "triangle": "Cumulative payments",
    "origins": "Reserve and one-year error by accident year",
    "factors": "Development factors",
    "intercepts": "Intercepts by development year",
    "groups": "Risk groups",
    "rises": "Rises by year",
    "regressions": "Least squares (textbook p-values, which assume equal variances)",
    "profile": "The converged criterion for each delta",
    "leave_one_out": "Without one year",
    "windows": "On the latest years only",
    "stability": "At each past year-end",
}
_PLOTTING = ("normal_quantile", "observed_share", "normal_share")
_POWER = "With 5 to 15 years these tests have little power: not being rejected is weak evidence."


def parameter_section(results: Results) -> Section:
    """One parameter with every chart, from figures and tables without a prefix."""
    return Section("Estimate and evidence", [_facts(results), *_charts(results), *_evidence(results)])


def section(results: Results) -> Section | None:
    """The study of a close."""
    if "usp.parameters" not in results.tables:
        return None
    own = results.under("usp")
    parameters = own.tables["parameters"]
    title = "Undertaking-specific parameters"
    if parameters.is_empty():
        return Section(title, [Text("No parameter could be estimated: the warnings say why.", "warning")])
    named = [
        (f"{SEGMENTS.get(s, s)}: {p}", results.under(prefix))
        for prefix, s, p in parameters.select("figures", "segment", "parameter").rows()
    ]
    blocks: list[Block] = [
        Text(
            "Only an approved parameter enters the official SCR. The others show what approval would change."
        ),
        _table("Parameters, with 95% intervals", parameters.drop("figures")),
        *_capital(own.tables["capital"]),
    ]
    detail: list[Block] = [
        *_optional(own, "effects", "Each parameter alone"),
        *_optional(own, "sigmas", "Standard deviations in each case"),
        *_optional(own, "production", "Production scenarios: the parameters estimated again"),
        *_optional(own, "projections", "The premium parameter along projected years"),
        *_optional(own, "adjustments", "Adjustments to the data"),
        *_stability_chart(named),
    ]
    if fits := [(name, part.tables["series"]) for name, part in named if "series" in part.tables]:
        detail.append(_quantile_chart(fits))
    if detail:
        blocks.append(Details("Effects, scenarios and stability", detail))
    blocks += [Details(f"Evidence for {name}", [_facts(part), *_evidence(part)]) for name, part in named]
    return Section(title, blocks)


def _table(title: str, frame: pl.DataFrame) -> Table:
    years = pl.col(name for name in ("year", "first_year") if name in frame.columns)
    shown = frame.select(name for name in frame.columns if frame[name].null_count() < frame.height)
    if "segment" in shown.columns:
        shown = shown.with_columns(pl.col("segment").replace(SEGMENTS))
    units = dict(_UNITS)
    if "coefficient" in frame.columns:
        units["lower"] = units["upper"] = "number"
    headings = {name: name.replace("scr", "SCR") for name in shown.columns if name.startswith("scr")}
    shown = shown.with_columns(years.cast(pl.String)).rename(headings)
    return Table(title, shown, {headings.get(name, name): unit for name, unit in units.items()})


def _optional(results: Results, name: str, title: str) -> list[Block]:
    frame = results.tables.get(name)
    return [] if frame is None or frame.is_empty() else [_table(title, frame.drop(_PLOTTING, strict=False))]


def _capital(capital: pl.DataFrame) -> list[Block]:
    """Amounts change in per cent, ratios in points."""
    is_ratio, standard, specific = (
        pl.col("figure").str.starts_with("ratio."),
        pl.col("standard"),
        pl.col("specific"),
    )
    amounts = capital.filter(~is_ratio).with_columns(
        change=pl.when(standard != 0).then(specific / standard - 1)
    )
    ratios = capital.filter(is_ratio).with_columns(change=specific - standard)
    return [
        Table(
            "Standard against specific parameters, all else fixed",
            amounts.drop("figure"),
            {"change": "ratio"},
        ),
        Table(
            "Ratios, with the change in points",
            ratios.drop("figure"),
            dict.fromkeys(ratios.columns[2:], "ratio"),
        ),
    ]


def _facts(results: Results) -> Facts:
    names = ("sigma", "factor", "shock", "standard", "estimate", "credibility", "lower", "upper")
    return Facts([results.figures[name] for name in names if name in results])


def _evidence(results: Results) -> list[Block]:
    blocks: list[Block] = []
    for name, title in _EVIDENCE.items():
        blocks += _optional(results, name, title)
        if name == "tests" and "series" in results.tables:
            blocks.append(Text(_POWER, "note"))
    return blocks


def _stability_chart(named: list[tuple[str, Results]]) -> list[Block]:
    series = []
    for name, part in named:
        path = part.tables["stability"].drop_nulls("value")
        if "sigma" in part and path.height > 1:
            series.append(Series(name, path["year"], path["value"] / part["standard"]))
    title = "Standard deviations at past year-ends"
    marks = {"standard": 1.0}
    return (
        [Chart(title, "Year", "Share of the standard value", series, y_unit="ratio", y_marks=marks)]
        if series
        else []
    )


def _quantile_chart(fits: list[tuple[str, pl.DataFrame]]) -> Chart:
    points = [Series(name, fit["normal_quantile"], fit["residual"], "points") for name, fit in fits]
    diagonal = Series("Normal", [-2, 2], [-2, 2], "dashed")
    return Chart(
        "Residuals against normal quantiles",
        "Normal quantile",
        "Residual",
        [*points, diagonal],
        y_unit="number",
    )


def _charts(results: Results) -> list[Block]:
    charts: list[Block] = _stability_chart([("Specific parameter", results)])
    if (residuals := results.tables.get("residuals")) is not None:
        axes = {
            "accident year": residuals["calendar"] - residuals["age"] / 12,
            "development year": residuals["age"] / 12,
            "calendar year": residuals["calendar"],
        }
        charts += [_residual_chart(name, values, residuals["residual"]) for name, values in axes.items()]
    if (series := results.tables.get("series")) is None:
        return charts
    series, profile = series.sort("volume"), results.tables["profile"]
    observed = Series("Observed", series["volume"], series["loss"], "points")
    shares = Series("Residuals", series["normal_share"], series["observed_share"], "points")
    counts, edges = np.histogram(series["residual"].to_numpy().clip(-3, 3), np.arange(-3, 4))
    return [
        *charts,
        Chart(
            "Loss against volume",
            "Volume",
            "Loss",
            [observed, Series("Fitted", series["volume"], series["fitted"])],
            "amount",
        ),
        _residual_chart("volume", series["volume"], series["residual"]),
        _quantile_chart([("Residuals", series)]),
        Chart(
            "Residuals against normal probabilities",
            "Normal probability",
            "Observed share",
            [shares, Series("Normal", [0, 1], [0, 1], "dashed")],
            "ratio",
            "ratio",
        ),
        Chart(
            "Histogram of residuals",
            "Residual",
            "Years",
            [Series("Years", edges[1:] - 0.5, counts, "bars")],
            y_unit="count",
        ),
        Chart(
            "The criterion by delta",
            "Delta",
            "Criterion",
            [Series("Criterion", profile["delta"], profile["criterion"])],
            y_unit="number",
        ),
    ]


def _residual_chart(name: str, x: pl.Series, residuals: pl.Series) -> Chart:
    points = [Series("Residuals", x, residuals, "points")]
    return Chart(
        f"Residuals by {name}", name.capitalize(), "Residual", points, y_unit="number", y_marks={"": 0.0}
    )
