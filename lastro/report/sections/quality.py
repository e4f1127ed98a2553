"""How far the data can be trusted, and where judgement took the place of a calculation."""

import polars as pl

from lastro.report.blocks import Block, Details, Point, Points, Section, Table, Text
from lastro.report.record import Record
from lastro.report.sections import accounts
from lastro.report.wording import counted
from lastro.results import Figure, Results, show
from lastro.standard_formula.calculator import PROVISIONAL
from lastro.standard_formula.nodes import LABELS, line_provision

TITLE = "Data quality and judgement"
# How a study's warnings begin. Any other warning is taken to bear on the ratios.
_STUDIES = (
    *("Internal model:", "Bayesian provisions", "Dynamic curve", "Interest-rate study:", "Ruin:", "Brazil"),
    *("Rules of 30 January 2027 (provisional):", "Supplied amounts stay as they are"),
)


def supplied(results: Results) -> list[Figure]:
    """The nodes of the standard formula and the lines' provisions that the user gave."""
    given = (figure for figure in results.figures.values() if figure.supplied)
    return [figure for figure in given if figure.name in LABELS or line_provision(figure.name)]


def remarks(record: Record) -> tuple[list[str], list[str]]:
    """The warnings not given elsewhere in the report: those on the close itself, and those on studies."""
    results = record.results
    shown = (
        *("The SCR is not covered", "The MCR is not covered", "Tier 1 is below", PROVISIONAL),
        *(point.text for point in accounts.points(results)),
        *(f"{figure.name} is supplied as " for figure in supplied(record.results)),
        *record.outcomes.filter(passed=False)["detail"],
    )
    studies = list(_STUDIES)
    if (cases := results.tables.get("what_if.cases")) is not None:
        studies += [f"{case}: " for case in cases["case"]]
    if (specific := results.tables.get("usp.parameters")) is not None and "approved" not in specific[
        "status"
    ]:
        studies.append("Specific parameter")
    texts = [text for text in results.warnings if not text.startswith(shown)]
    aside = [text for text in texts if text.startswith(tuple(studies))]
    return [text for text in texts if text not in aside], aside


def section(record: Record) -> Section:
    outcomes = record.outcomes.with_columns(pl.col("check", "kind").str.replace_all("_", " "))
    passed, failed = outcomes.filter(passed=True), outcomes.filter(passed=False)
    given = [(f.label, show(f.value, f.unit), f.supplied) for f in supplied(record.results)]
    tables = {
        "Failed checks that were waived": failed.filter(waived=True).select("check", "detail"),
        "Advisory checks that failed": failed.filter(waived=False).select("check", "detail"),
        "Supplied in place of a calculation": pl.DataFrame(given, ["item", "amount", "reason"], orient="row"),
        "Overrides": record.overrides,
        "Dated assumptions in force": record.assumptions.with_columns(
            pl.col("to").cast(pl.String).fill_null("open")
        ),
    }
    blocks: list[Block] = [Text(_tally(outcomes) + _template_tally(record.results))]
    blocks += [Table(title, frame) for title, frame in tables.items() if frame.height]
    titles = ("Warnings on the close", "Warnings on the studies, which do not enter the ratios")
    for title, texts in zip(titles, remarks(record), strict=True):
        if texts:
            blocks.append(Points(title, [Point(text) for text in texts]))
    if record.accounts.height:
        note = "An amount is the sum of the file's first amount column, in the file's own currencies."
        blocks.append(
            Details("Every row accounted for", [Table("Rows by file", record.accounts), Text(note, "note")])
        )
    if passed.height:
        frame = passed.select(pl.col("detail").alias("what was checked"), "check", inputs="kind")
        blocks.append(Details("The data checks that passed", [Table("Data checks", frame)]))
    if (checks := record.results.tables.get("templates.checks")) is not None:
        ratios = pl.col("check").str.contains(" ratio ")
        frame = checks.select("check", "cell", pl.when(~ratios).then("value").alias("amount"), "passed")
        blocks.append(Details("The checks of the supervisory templates", [Table("Template checks", frame)]))
    return Section(TITLE, blocks)


def _tally(outcomes: pl.DataFrame) -> str:
    if outcomes.is_empty():
        return "No data checks are recorded for this run."
    total, passed = outcomes["check"].n_unique(), int(outcomes["passed"].sum())
    return f"{passed} of {counted(total, 'data check')} passed."


def _template_tally(results: Results) -> str:
    if (checks := results.tables.get("templates.checks")) is None:
        return ""
    return (
        f" {checks['passed'].sum()} of {counted(checks.height, 'check')} of the supervisory templates passed."
    )
