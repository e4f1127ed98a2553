"""The first screen: is the insurer solvent, by how much, what moved, and what needs attention."""

from dataclasses import replace

import polars as pl

from lastro.report.blocks import Block, Facts, Point, Points, Section, Text
from lastro.report.record import Earlier, Record
from lastro.report.sections import bridge, views, what_if
from lastro.report.sections.attention import attention
from lastro.report.wording import change, compact
from lastro.results import Results, show

_HEADLINES = {
    "ratio.scr": "Solvency (SCR) ratio",
    "own_funds.eligible_scr": "Eligible own funds",
    "scr.total": "Capital required (SCR)",
    "ratio.mcr": "Minimum (MCR) ratio",
    "provisions.total": "Technical provisions",
}
_MOST_STEPS = 4
_VISIBLE = 0.0005  # a smaller change of the ratio rounds to nothing


def section(record: Record) -> Section:
    results, earlier = record.results, record.earlier
    figures = [replace(results.figures[n], label=label) for n, label in _HEADLINES.items() if n in results]
    notes = {}
    if earlier and earlier.results:
        notes = {
            figure.name: f"{change(figure.value - earlier.results[figure.name], figure.unit)} "
            f"{_since(record, earlier)}"
            for figure in figures
            if figure.name in earlier.results
        }
    blocks: list[Block] = [
        _verdict(record),
        Facts(figures, notes),
        Points("What moved", _movements(record)),
        Points("What needs attention", attention(record)),
    ]
    if ahead := _outlook(results):
        blocks.append(Points("Under stress, and on other views", ahead))
    blocks.append(
        Text(
            "The SCR is the loss of a 1-in-200 year by the standard formula, and the MCR the least capital "
            "with which the insurer may stay in business. Each ratio is eligible own funds over that "
            "requirement, and must be at least 100%.",
            "note",
        )
    )
    return Section("Summary", blocks)


def _verdict(record: Record) -> Text:
    results = record.results
    scr, mcr = (results[f"own_funds.eligible_{key}"] - results[f"{key}.total"] for key in ("scr", "mcr"))
    over, minimum = (f"{record.currency} {compact(abs(surplus))}" for surplus in (scr, mcr))
    if scr >= 0 and mcr >= 0:
        return Text(f"Both capital requirements are covered. Own funds exceed the SCR by {over}.", "met")
    first = f"is covered, with {over} to spare" if scr >= 0 else f"is not covered: {over} is lacking"
    second = f"is covered, with {minimum} to spare" if mcr >= 0 else f"is not covered: {minimum} is lacking"
    sentences = [f"The SCR {first}.", f"The MCR {second}."]
    return Text(" ".join(sentences if scr < 0 else reversed(sentences)), "breach")


def _since(record: Record, earlier: Earlier) -> str:
    day = earlier.day
    return f"against {earlier.name}" if day == record.day else f"since {day.day} {day:%b %Y}"


def _movements(record: Record) -> list[Point]:
    earlier = record.earlier
    if earlier is None:
        return [Point("No earlier close is published, so there is nothing to compare with.")]
    if earlier.bridge is None:
        return [Point(f"The change {_since(record, earlier)} could not be split by cause.", bridge.TITLE)]
    table = earlier.bridge.tables["bridge"]
    opening, closing = (show(table["ratio"][at], "ratio") for at in (0, -1))
    points = [Point(f"The solvency ratio went from {opening} to {closing}.", bridge.TITLE)]
    steps = table[1:-1].sort(pl.col("ratio").abs(), descending=True, maintain_order=True)
    steps = steps.filter(pl.col("ratio").abs() >= _VISIBLE)
    for step, funds, scr, ratio in steps.head(_MOST_STEPS).iter_rows():
        effects = f"own funds {change(funds)}, SCR {change(scr)}"
        points.append(Point(f"{bridge.cause(step)}: {change(ratio, 'ratio')} ({effects})."))
    if len(rest := steps["ratio"][_MOST_STEPS:]):
        points.append(Point(f"Everything else: {change(float(rest.sum()), 'ratio')}."))
    return points


def _outlook(results: Results) -> list[Point]:
    points = []
    if (cases := results.tables.get("what_if.cases")) is not None:
        for kind in ("sensitivity", "stress"):
            worst = cases.filter(kind=kind).drop_nulls("ratio_scr").sort("ratio_scr", maintain_order=True)
            for case, ratio in worst.select("case", "ratio_scr").head(1).iter_rows():
                text = f'The worst {kind} tested, "{case}", leaves a ratio of {show(ratio, "ratio")}.'
                points.append(Point(text, what_if.TITLE))
    if (name := "what_if.rules_2027.ratio.scr") in results:
        text = f"Under the 2027 rules the ratio would be {show(results[name], 'ratio')} (provisional)."
        points.append(Point(text, what_if.RULES_TITLE))
    if "model.ratio" in results:
        text = f"On the insurer's own model the ratio would be {show(results['model.ratio'], 'ratio')}."
        points.append(Point(text, views.TITLE))
    return points
