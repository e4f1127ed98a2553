"""The measures of capital that a close worked out, side by side."""

import polars as pl

from lastro.report.blocks import Section, Table, Text
from lastro.results import Results

TITLE = "Views of capital"
_Row = tuple[str, float, float | None, str]


def section(results: Results) -> Section | None:
    others = [*_specific(results), *_model(results), *_ruin(results)]
    if not others:
        return None
    ratio = results["ratio.scr"] if "ratio.scr" in results else None  # noqa: SIM401  (`get` would give 0)
    legal = ("Standard formula, as closed", results["scr.total"], ratio, "The legal requirement.")
    schema = {"view": pl.String, "capital": pl.Float64, "cover": pl.Float64, "what it measures": pl.String}
    frame = pl.DataFrame([legal, *others], schema=schema, orient="row")
    note = "Only the first binds. The views differ in scope, so a lower figure is not capital to release."
    return Section(
        TITLE,
        [Table("Capital needed, and its cover by own funds", frame, {"cover": "ratio"}), Text(note, "note")],
    )


def _specific(results: Results) -> list[_Row]:
    if (table := results.tables.get("usp.capital")) is None:
        return []
    figures = {row["figure"]: row for row in table.iter_rows(named=True)}
    scr, ratio = figures["scr.total"], figures.get("ratio.scr", {})
    views = {
        "standard": ("Standard parameters only", "The same formula without the approved parameters."),
        "specific": (
            "With specific parameters",
            "The same formula, if every parameter estimated from the insurer's own history were approved.",
        ),
    }
    return [
        (name, scr[column], ratio.get(column), words)
        for column, (name, words) in views.items()
        if column == "specific" or scr[column] != scr["official"]
    ]


def _model(results: Results) -> list[_Row]:
    if "model.capital" not in results:
        return []
    words = (
        "The simulated loss of a 1-in-200 year, after expected profit and before tax, plus the formula's "
        "charges for risks outside the model."
    )
    ratio = results["model.ratio"] if "model.ratio" in results else None  # noqa: SIM401
    return [("Internal model", results["model.capital"], ratio, words)]


def _ruin(results: Results) -> list[_Row]:
    if "ruin.capital" not in results:
        return []
    words = (
        f"{results.figures['ruin.capital'].label}, after expected profit. It covers future underwriting "
        "alone, without reserve, market or default risk, so it has no cover ratio."
    )
    return [("Ruin capital", results["ruin.capital"], None, words)]
