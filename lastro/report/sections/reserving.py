"""Claims reserves: of a close, of one triangle, of several, and a back-test."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from scipy.special import ndtri

from lastro.report.blocks import Block, Chart, Details, Facts, HeatTable, Section, Series, Table, Text
from lastro.reserving.estimates import ESTIMATES
from lastro.results import Results, Unit

_NUMBERS = (
    *("to_ultimate", "average", "factor", "sigma", "statistic", "variance", "p_value", "estimate", "wald"),
    *("percentile", "pinball", "textbook_pinball"),
)
_RATIOS = ("loss_ratio", "one_year_error", "actual_over_expected", "exceeded_995", "below_005", "coverage_90")
_UNITS: dict[str, Unit] = {**dict.fromkeys(_NUMBERS, "number"), **dict.fromkeys(_RATIOS, "ratio")}
_ADDED = ("paid", "case_reserves", "ibnr", "ultimate", "reserve", "judgement")
_MOST_CLAIMS = 30
_TOTALS = {"mack_se": "reserve.mack_se", "one_year_se": "reserve.one_year_se"}


def section(results: Results) -> Section | None:
    """Every line of a close."""
    lines = {line: results.under(f"reserving.{line}") for line in results.children("reserving")}
    if not lines:
        return None
    blocks: list[Block] = [
        Text("Gross and undiscounted, in each line's currency, for events up to the valuation date.", "note"),
        Table("Reserves by line", _overview(lines), _UNITS),
        *_judgement(lines),
        *_experience(lines),
    ]
    selections = [
        part.tables["selections"].select(pl.lit(line).alias("line"), pl.all()) for line, part in lines.items()
    ]
    if len(chosen := pl.concat(selections)):
        blocks.append(Table("Selections that depart from the defaults", chosen))
    running = {line: part.tables["cash_flows"] for line, part in lines.items() if part["reserve.total"] > 0}
    if running:
        unpaid = [
            Series(
                line,
                np.arange(len(flows) + 1),
                1 - np.append(0, np.cumsum(flows["payments"].to_numpy())) / flows["payments"].sum(),
            )
            for line, flows in running.items()
        ]
        blocks.append(
            Chart("How the reserves run off", "Years from now", "Still unpaid", unpaid, y_unit="ratio")
        )
    blocks += [
        Details(
            f"{line}: origins, tests and triangles",
            [_origins(part), *_blend(part), *_detail(part), *_bootstrap(part), *_glm(part)],
        )
        for line, part in lines.items()
    ]
    return Section("Claims reserves", blocks)


def triangle_section(results: Results) -> Section:
    """One triangle, as the calculator gives it."""
    headline = (
        "reserve.total",
        "reserve.discounted",
        "reserve.mack_se",
        "reserve.one_year_se",
        "one_year.q995",
    )
    blocks: list[Block] = [_facts(results, headline), _origins(results), *_blend(results)]
    if (points := results.tables.get("one_year")) is not None:
        curves = [
            Series(name.capitalize(), points[name], points["level"]) for name in ("textbook", "calibrated")
        ]
        title = "Next year's payments plus the closing reserve"
        blocks.append(
            Chart(
                title,
                "Outcome",
                "Chance of less",
                curves,
                "amount",
                "ratio",
                {"Reserve": results["reserve.total"]},
            )
        )
    if len(residuals := results.tables["residuals"]):
        by_calendar = _scatter("calendar period", "Year", residuals["calendar"], residuals["residual"])
        by_age = _scatter("age", "Months", residuals["age"], residuals["residual"])
        by_origin = _scatter(
            "origin", "Origin, oldest first", _places(results, residuals), residuals["residual"]
        )
        blocks += [by_calendar, Details("More residual plots", [by_age, by_origin])]
    return Section("Claims reserve", [*blocks, *_bootstrap(results), *_glm(results), *_detail(results)])


def groups_section(overview: pl.DataFrame, total: Results | None) -> Section:
    blocks: list[Block] = [Table("Reserves by triangle", overview)]
    if total is not None:
        blocks.insert(0, _facts(total, ("reserve.total", "bootstrap.sd", "bootstrap.q995", "one_year.q995")))
    return Section("Claims reserves", blocks)


def backtest_section(results: Results) -> Section:
    pp, outcomes = results.tables["pp"], results.tables["outcomes"]
    margin, grid = 1.36 / np.sqrt(len(pp)), np.linspace(0, 1, 101)
    series = [
        Series(
            "95% band, if independent",
            grid,
            np.clip(grid - margin, 0, 1),
            "band",
            np.clip(grid + margin, 0, 1),
        ),
        Series("A right model", [0, 1], [0, 1], "dashed"),
        Series("Outcomes", pp["expected"], pp["observed"], "points" if len(pp) < 100 else "line"),
    ]
    shown = outcomes.drop("pinball", "textbook_pinball")
    blocks: list[Block] = [
        Facts(list(results.figures.values())),
        Chart("PP plot", "Expected percentile", "Percentile of the outcome", series, "ratio", "ratio"),
        Text(
            "A curve that is flat at its ends and steep in the middle shows a model that is too narrow.",
            "note",
        ),
        Table("By valuation date", results.tables["by_valuation"], _UNITS),
        Table("The highest outcomes", shown.sort("percentile", descending=True).head(20), _UNITS),
    ]
    if len(skipped := results.tables["skipped"]):
        blocks.append(
            Table("Left out", skipped.group_by("reason", maintain_order=True).len("valuations").head(30))
        )
    return Section("Back-test", blocks)


def _facts(results: Results, names: Iterable[str]) -> Facts:
    return Facts([results.figures[name] for name in names if name in results])


def _value(results: Results, name: str) -> float | None:
    return results[name] if name in results else None  # noqa: SIM401  (`get` gives 0 for what is absent)


def _overview(lines: dict[str, Results]) -> pl.DataFrame:
    split = ("case_reserves", "ibnr") if any("ibnr" in part for part in lines.values()) else ()
    columns = {
        "paid": "reserve.paid",
        **{name: name for name in split},
        "ultimate": "reserve.ultimate",
        "reserve": "reserve.total",
        **_TOTALS,
        "loss_ratio": "loss_ratio",
    }
    frame = pl.DataFrame(
        [
            pl.Series("line", list(lines)),
            pl.Series(
                "currency",
                [part.figures["reserve.total"].parameters.get("currency") for part in lines.values()],
                pl.String,
            ),
            *(
                pl.Series(column, [_value(part, name) for part in lines.values()], pl.Float64)
                for column, name in columns.items()
            ),
        ]
    )
    return frame.with_columns(
        one_year_error=pl.when(pl.col("reserve") > 0).then(pl.col("one_year_se") / pl.col("reserve"))
    )


def _experience(lines: dict[str, Results]) -> list[Block]:
    names = ("expected_paid", "actual_paid", "change_in_ultimate")
    found = [
        (
            line,
            part.figures["experience.actual_paid"].parameters["since"],
            *(part[f"experience.{name}"] for name in names),
        )
        for line, part in lines.items()
        if "experience.actual_paid" in part
    ]
    if not found:
        return []
    expected = pl.col("expected_paid")
    frame = pl.DataFrame(found, schema=["line", "since", *names], orient="row")
    frame = frame.insert_column(
        4, pl.when(expected > 0).then(pl.col("actual_paid") / expected).alias("actual_over_expected")
    )
    note = "Expected values come from the data cut back to that day, on today's selections. A rise is a loss."
    return [Table("Actual against expected", frame, _UNITS), Text(note, "note")]


def _origins(results: Results) -> Table:
    frame = results.tables["origins"].with_columns(pl.col("method").str.replace_all("_", " "))
    total = frame.select(
        pl.lit("Total").alias("origin"), pl.selectors.by_name(_ADDED, require_all=False).sum()
    )
    total = total.with_columns(
        **{column: results[name] for column, name in _TOTALS.items() if name in results}
    )
    return Table("By origin", pl.concat([frame, total], how="diagonal"), _UNITS, total_row=True)


def _judgement(lines: dict[str, Results]) -> list[Block]:
    found = []
    for line, part in lines.items():
        if (judged := part.tables.get("judgement")) is not None:
            reasons = dict(part.tables["selections"].select("setting", "reason").iter_rows())
            found += [(line, *row, reasons[f"origins.{row[0]}"]) for row in judged.iter_rows()]
    columns = ["line", "origin", "by_method", "judgement", "ultimate", "treated_as", "reason"]
    return [Table("Ultimates set by judgement", pl.DataFrame(found, columns, orient="row"))] if found else []


def _blend(results: Results) -> list[Block]:
    if (frame := results.tables.get("blend")) is None:
        return []
    weights = results.tables["blend_weights"]
    note = (
        "The blend is the weighted sum of the methods' ultimates, which leave out large claims, plus those "
        "claims and their IBNR. The errors, tests and triangles below are those of all payments."
    )
    blocks: list[Block] = [
        Table("Ultimate by method", frame),
        Table("Weight of each method", weights, dict.fromkeys(ESTIMATES, "ratio")),
        Text(note, "note"),
    ]
    if (claims := results.tables.get("large_claims")) is not None:
        largest = claims.sort("incurred", descending=True, maintain_order=True).head(_MOST_CLAIMS)
        title = "Large claims" if len(largest) == len(claims) else f"The {_MOST_CLAIMS} largest claims"
        blocks.append(Table(title, largest))
    factors = [
        block
        for (basis,), part in results.tables["blend_factors"].group_by("claims", maintain_order=True)
        for block in _factors(part.drop("claims", "mack_se"), f"{basis.capitalize()}, by age in months")
    ]
    errors = results.tables["blend_factors"].select("claims", "mack_se").unique(maintain_order=True)
    return [
        *blocks,
        Details("Factors of the blend", [Table("Errors that weigh the bases", errors), *factors]),
    ]


def _detail(results: Results) -> list[Block]:
    tables = results.tables
    blocks: list[Block] = []
    for name, title in [
        ("actual_vs_expected", "Actual against expected"),
        ("run_off", "Prediction error by future year"),
    ]:
        if name in tables:
            blocks.append(Table(title, tables[name]))
    tests = tables["assumptions"].with_columns(pl.col("test").str.replace_all("_", " "))
    return [
        *_triangles(results),
        *blocks,
        Table("Expected payments", tables["cash_flows"]),
        Table("Tests of the chain ladder's assumptions", tests, {**_UNITS, "mean": "number"}),
        Text(
            "A test is passed with a p-value of 5% or more; for factor correlation Mack asks for 50%.", "note"
        ),
        Details("Factors", _factors(tables["factors"])),
    ]


def _triangles(results: Results) -> list[Block]:
    links = "Link ratios, by the age from which they start: blue is above the age's median, orange below"
    return [
        HeatTable("Cumulative payments, by age in months", results.tables["triangle"]),
        HeatTable(links, results.tables["link_ratios"], "number", by_column=True),
    ]


def _factors(factors: pl.DataFrame, title: str = "By age in months") -> list[Block]:
    """The ages from which nothing develops any more are cut to the first."""
    moving = ((factors["factor"] - 1).abs() > 1e-12).arg_true()
    shown = factors.head(moving[-1] + 2 if len(moving) else 1)
    table = Table(title, shown, {**_UNITS, "standard_error": "number"})
    return [table, Text("Every later factor is 1.", "note")] if len(shown) < len(factors) else [table]


def _places(results: Results, residuals: pl.DataFrame) -> pl.Series:
    origins = results.tables["origins"]["origin"]
    return residuals["origin"].replace_strict(origins, np.arange(1, len(origins) + 1))


def _scatter(what: str, label: str, x: pl.Series, residuals: pl.Series, unit: Unit = "number") -> Chart:
    points = [Series("Residuals", x, residuals, "points")]
    return Chart(
        f"Residuals by {what}", label, "Standardised residual", points, unit, "number", y_marks={"": 0.0}
    )


def _bootstrap(results: Results) -> list[Block]:
    if (shares := results.tables.get("bootstrap.distribution")) is None:
        return []
    marks = {"Reserve": results["reserve.total"], "99.5%": results["bootstrap.q995"]}
    bars = [Series("Draws", shares["value"], shares["share"], "bars")]
    return [
        _facts(
            results,
            (f"bootstrap.{name}" for name in ("mean", "sd", "q995", "discounted.mean", "one_year_sd")),
        ),
        Chart(
            "Bootstrap of the run-off", "Still to be paid", "Share of draws", bars, "amount", "ratio", marks
        ),
        Details("Bootstrap by origin", [Table("By origin", results.tables["bootstrap.origins"])]),
    ]


def _glm(results: Results) -> list[Block]:
    if (residuals := results.tables.get("glm.residuals")) is None:
        return []
    values = residuals["studentised"]
    normal = ndtri((np.arange(len(values)) + 0.5) / len(values))
    series = [
        Series("Residuals", normal, values.sort(), "points"),
        Series("Normal", normal, normal, "dashed"),
    ]
    detail: list[Block] = [
        _scatter("fitted value", "Fitted increment", residuals["fitted"], values, "amount"),
        _scatter("origin", "Origin, oldest first", _places(results, residuals), values),
        _scatter("age", "Months", residuals["age"], values),
        Table("By origin", results.tables["glm.origins"]),
        Table("By payment year", results.tables["glm.years"]),
        Table("Parameters", results.tables["glm.parameters"], {**_UNITS, "standard_error": "number"}),
        Table("Tests", results.tables["glm.tests"], _UNITS),
    ]
    return [
        _facts(results, ("glm.reserve", "glm.prediction_error", "glm.dispersion")),
        Chart("GLM: normal Q-Q plot", "Normal quantile", "Studentised residual", series, y_unit="number"),
        Details("GLM in detail", detail),
    ]
