"""The internal model: the insurer's own assessment of a bad year."""

from collections.abc import Mapping

import polars as pl

from lastro.report.blocks import (
    Block,
    Chart,
    Details,
    Facts,
    HeatTable,
    Section,
    Series,
    Table,
    Text,
    Waterfall,
)
from lastro.results import Results, Unit, show

_HEADINGS = {
    "sd": "standard_deviation",
    "var": "VaR",
    "tce": "TCE",
    "var_995": "99.5% VaR",
    "tce_99": "99% TCE",
    "unexpected_var": "VaR less the mean",
    "unexpected_tce": "TCE less the mean",
    "allocation": "share of the total's TCE",
    "claim_999": "99.9% claim",
    "bic": "BIC",
    "ks_distance": "KS distance",
    "ks_p": "KS p",
}
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(("level", "drift", "volatility", "specific_volatility", "r_squared"), "ratio"),
    "default_probability": "rate",
    "once_in_years": "count",
}


def section(results: Results) -> Section | None:
    if "model.var_995" not in results:
        return None
    model = results.under("model")
    figures, tables = model.figures, model.tables
    shares = [(label, share, False) for label, share in tables["risks"].select("label", "allocation").rows()]
    blocks: list[Block] = [
        Text(
            "This is the insurer's own assessment. It is not an approved internal model, and not the SCR.",
            "note",
        ),
        Facts([figures[name] for name in ("var_995", "tce_99", "capital", "ratio") if name in figures]),
        Text(_headline(model)),
        Text(
            "The value at risk (VaR) is the loss reached in one year in 200. The tail conditional "
            "expectation (TCE) is the mean loss over the worst 1% of years.",
            "note",
        ),
        _distribution(model),
        Text(_story(model)),
        Waterfall(
            "The 99% TCE by risk, after diversification", [*shares, ("99% TCE", model["tce_99"], True)]
        ),
        Details("The 1-in-200 year, lines and stresses", _bad_years(model)),
        Details(
            "Beside the standard formula, and what the model leaves out",
            [
                _comparison(tables["comparison"]),
                _table("Each risk's 99.5% VaR, less its mean", tables["comparison"], total=True),
                _table("Outside the model", tables["unmodelled"]),
            ],
        ),
        Details("Risk measures", _measures(model)),
        Details("Calibration", _calibration(model)),
        Details("Tests of fit", _tests(tables)),
    ]
    return Section("Internal model", blocks)


def _bad_years(model: Results) -> list[Block]:
    titles = {
        "scenario": "The mean of the years around the 99.5% point",
        "lines": "The 99% TCE by line",
        "stresses": "Named stresses, and how often the model loses as much",
    }
    blocks: list[Block] = [
        _table(title, model.tables[name]) for name, title in titles.items() if name in model.tables
    ]
    if "crisis.var_995" in model:
        window = model.figures["crisis.var_995"].parameters
        blocks.append(
            Text(
                f"With markets as they were from {window['start']} to {window['end']}, "
                f"the 99.5% VaR would be {_with_error(model, 'crisis.var_995')} "
                f"and the 99% TCE {_with_error(model, 'crisis.tce_99')}."
            )
        )
    return blocks


def _table(title: str, frame: pl.DataFrame, *, total: bool = False) -> Table:
    """Monte Carlo errors are headed ±; trailing spaces keep those columns' names distinct."""
    errors = [column for column in frame.columns if column.endswith("_se")]
    frame = frame.rename({column: "±" + " " * at for at, column in enumerate(errors)})
    return Table(title, frame.rename(_HEADINGS, strict=False), _UNITS, total)


def _with_error(model: Results, name: str) -> str:
    return f"{show(model[name])} (± {show(model[f'{name}.se'])})"


def _headline(model: Results) -> str:
    scenarios, mean = model.figures["var_995"].parameters["scenarios"], model["mean"]
    return (
        f"Over {scenarios:,} simulated years, one in 200 loses {_with_error(model, 'var_995')} of own "
        f"funds or more, before tax and after an expected {'profit' if mean < 0 else 'loss'} of "
        f"{show(abs(mean))}. "
        f"Risks outside the model add {show(model['unmodelled'])} at the standard formula's charges, "
        f"which leaves a {'surplus' if model['surplus'] >= 0 else 'shortfall'} of "
        f"{show(abs(model['surplus']))}. Each ± is one Monte Carlo standard error."
    )


def _story(model: Results) -> str:
    year = model.tables["scenario"]
    total = float(year["loss"].sum())
    if total <= 0:
        return "Even a 1-in-200 year ends without a loss."
    parts = [
        f"{risk.lower()} ({loss / total:.0%})"
        for risk, loss in year.select("risk", "loss").head(3).rows()
        if loss > 0
    ]
    return f"In a typical 1-in-200 year, the largest parts of the loss are: {', '.join(parts)}."


def _distribution(model: Results) -> Chart:
    total = model.tables["distribution"].filter(risk="total")
    return Chart(
        "The year's loss of own funds",
        "Loss (a profit is negative)",
        "Share of scenarios",
        [Series("Scenarios", total["value"], total["share"] * 0, "band", total["share"])],
        "amount",
        "ratio",
        x_marks={"Mean": model["mean"], "99.5% VaR": model["var_995"]},
    )


def _comparison(table: pl.DataFrame) -> Chart:
    columns = {"Internal model": "model", "Standard formula": "standard_formula"}
    risks = table.head(-1)
    series = [
        Series(name, risks["risk"], risks[column].fill_null(0), "bars") for name, column in columns.items()
    ]
    return Chart("The model beside the standard formula", "", "Stand-alone capital", series)


def _measures(model: Results) -> list[Block]:
    tables = model.tables
    curves = [
        Series(label, part["value"], part["cumulative"])
        for risk, label in tables["risks"]
        .sort("tce_99", descending=True)
        .select("risk", "label")
        .head(5)
        .rows()
        if (part := tables["distribution"].filter(risk=risk)).height
    ]
    return [
        _table("The total, by confidence level", tables["levels"]),
        _table("Each risk alone", tables["risks"].drop("risk").rename({"label": "risk"})),
        Text(
            f"Diversification takes {_with_error(model, 'diversification')} off the sum of the risks' TCEs. "
            "As a cross-check, normal risks with the same correlations give a 99.5% VaR of "
            f"{show(model['parametric.var_995'])}."
        ),
        *(
            [
                Chart(
                    "The largest risks' distribution functions",
                    "Loss",
                    "Chance of no more",
                    curves,
                    "amount",
                    "ratio",
                )
            ]
            if curves
            else []
        ),
        _table("What is exposed to what", tables["exposures"]),
    ]


def _calibration(model: Results) -> list[Block]:
    crisis = model.under("crisis.calibration").figures
    parameters = pl.DataFrame(
        [
            (
                figure.label,
                show(figure.value, figure.unit),
                show(crisis[name].value, figure.unit) if name in crisis else "",
                figure.formula,
            )
            for name, figure in model.under("calibration").figures.items()
        ],
        dict.fromkeys(("parameter", "value", "in_the_crisis", "found_by"), pl.String),
        orient="row",
    )
    blocks: list[Block] = [Table("Parameters", parameters if crisis else parameters.drop("in_the_crisis"))]
    titles = {"next_year": "Next year's business", "betas": "Betas", "issuers": "The riskiest issuers"}
    blocks += [_table(title, model.tables[name]) for name, title in titles.items() if name in model.tables]
    for currency, loadings in model.under("rate_factors").tables.items():
        units: dict[str, Unit] = dict.fromkeys(loadings.columns, "rate")
        blocks.append(
            Table(f"{currency} rates: a year's move for each factor", loadings, units | {"maturity": "years"})
        )
    if (pairs := model.tables.get("correlations")) is not None:
        blocks.append(HeatTable("Correlations of the drivers", _square(pairs), "number", diverging=True))
    return blocks


def _square(pairs: pl.DataFrame) -> pl.DataFrame:
    names = list(dict.fromkeys([*pairs["first"], *pairs["second"]]))
    found = {(a, b): round(value, 2) for a, b, value in pairs.select("first", "second", "correlation").rows()}
    cells = {str(at): [found.get((column, row)) for row in names] for at, column in enumerate(names[:-1], 1)}
    return pl.DataFrame({"driver": [f"{at} {name}" for at, name in enumerate(names, 1)]} | cells)


def _tests(tables: Mapping[str, pl.DataFrame]) -> list[Block]:
    titles = {"market_tests": "Market returns", "count_tests": "Numbers of claims"}
    titles |= {
        name: f"Claim sizes: {name.split('.', 1)[1]}" for name in tables if name.startswith("severity.")
    }
    blocks: list[Block] = [Text("A p-value below 0.05 rejects the assumption or the law.", "note")]
    blocks += [_table(title, tables[name]) for name, title in titles.items() if name in tables]
    if (pairs := tables.get("correlations")) is not None and "p_value" in pairs.columns:
        blocks.append(_table("Estimated correlations", pairs.drop_nulls("p_value")))
    return blocks
