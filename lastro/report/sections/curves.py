"""The curves of a close, and the fit of the curve calculator."""

import polars as pl

from lastro.report.blocks import Block, Chart, Details, Facts, Section, Series, Table, Text
from lastro.results import Results, Unit

_LONGEST_DRAWN = 60
_MOST_CHARTS = 2


def section(results: Results) -> Section | None:
    currencies = [code for code in results.children("curve") if f"curve.{code}.spots" in results.tables]
    blocks: list[Block] = []
    for at, currency in enumerate(currencies):
        own = _currency_blocks(currency, results.under(f"curve.{currency}"), drawn=at < _MOST_CHARTS)
        blocks += own if at == 0 else [Details(f"The {currency} curve", own)]
    return Section("Yield curves", blocks) if blocks else None


def _currency_blocks(currency: str, results: Results, *, drawn: bool) -> list[Block]:
    spots, origin = results.tables["spots"], results.figures["spot_10y"]
    names = {
        "basic": "Basic",
        "discount": "With the volatility adjustment",
        "up": "Shocked up",
        "down": "Shocked down",
    }
    if "va" not in results:
        del names["discount"]
    headline = [
        name
        for name in ("spot_1y", "spot_10y", "spot_20y", "va", "fit_error", "rebuild_gap")
        if name in results
    ]
    blocks: list[Block] = [
        Text(f'The curve "{origin.parameters["curve"]}" of {origin.parameters["date"]}. {origin.formula}.'),
        Facts([results.figures[name] for name in headline]),
    ]
    if drawn:
        shown = spots.filter(pl.col("maturity") <= _LONGEST_DRAWN)
        lines = [
            Series(label, shown["maturity"], shown[name], "dashed" if name in ("up", "down") else "line")
            for name, label in names.items()
        ]
        blocks.append(
            Chart(f"{currency} spot rates", "Maturity in years", "Annual rate", lines, y_unit="rate")
        )
    table = _rates("Annual spot rates", spots.select("maturity", *names).rename(names))
    return [*blocks, Details("Rates by maturity", [table])]


def fit_section(results: Results) -> Section:
    """What `lastro curve` found, for one curve or for a history."""
    tables, figures = results.tables, results.figures
    blocks: list[Block] = [Facts([figure for name, figure in figures.items() if not name.startswith("fit.")])]
    blocks.append(Facts([figure for name, figure in figures.items() if name.startswith("fit.")]))
    if "history" in tables:
        days = tables["history"].drop_nulls()
        levels = [
            Series("Long rate", days["date"], days["beta0"]),
            Series("Short rate", days["date"], days["beta0"] + days["beta1"]),
        ]
        gaps = [Series("Largest gap", days["date"], days["largest_error"] * 1e4, "points")]
        blocks.append(Chart("The ends of each day's curve", "Date", "Continuous rate", levels, y_unit="rate"))
        blocks.append(
            Chart("Each day's largest gap from a quote", "Date", "Basis points", gaps, y_unit="number")
        )
        return Section("Fitted history", blocks)
    fit, methods = tables["fit"], tables["overlay"].partition_by("method", maintain_order=True)
    for column, title in (("spot", "Spot rates"), ("forward", "Instantaneous forward rates")):
        lines = [Series(part["method"][0], part["maturity"], part[column]) for part in methods]
        if column == "spot":
            lines.append(Series("Quotes", fit["maturity"], fit["quoted"], "points"))
        blocks.append(Chart(title, "Maturity in years", "Annual rate", lines, y_unit="rate"))
    if "methods" in tables:
        blocks.append(_rates("Methods compared", tables["methods"]))
    details = [_rates("Rates", tables["curve"]), _rates("Quoted and fitted rates or yields", fit)]
    return Section("Fitted curve", [*blocks, Details("Rates and errors", details)])


def _rates(title: str, frame: pl.DataFrame) -> Table:
    plain = ("maturity", "discount", "roughness", "long_end_response")
    units: dict[str, Unit] = {name: "number" if name in plain else "rate" for name in frame.columns}
    return Table(title, frame, units)
