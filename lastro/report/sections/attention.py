"""What a board should know of a close, gravest first and in a few lines."""

import textwrap
from collections.abc import Iterator

import polars as pl

from lastro.report.blocks import Point
from lastro.report.record import Record
from lastro.report.sections import accounts, bridge, quality, solvency, views, what_if
from lastro.report.wording import compact, counted, first_few
from lastro.reserving.case_reserves import falls_short, origins_short
from lastro.results import Results, show

_MOST = 6  # beside the breaches, which are all shown
_DUTIES = {
    "mcr": "The supervisor must be told at once, and given a finance scheme within one month.",
    "scr": "The supervisor must be told at once, and given a recovery plan within two months.",
}
_LARGE_FALL = 0.2  # of the ratio since the last close
_THIN_COVER = 1.2


def attention(record: Record) -> list[Point]:
    breaches = list(_breaches(record))
    others = [*_roll_forwards(record.results), *_dangers(record), *_judgements(record), *_remarks(record)]
    if len(others) > _MOST:
        rest = Point(f"{counted(len(others) - _MOST + 1, 'lesser point')} more.", quality.TITLE)
        others = [*others[: _MOST - 1], rest]
    points = [*breaches, *others]
    if all(point.tone == "plain" for point in points):
        points.insert(0, Point("Nothing pressing: no data check failed, and no amount is supplied."))
    return points


def _breaches(record: Record) -> Iterator[Point]:
    results = record.results
    for key, duty in _DUTIES.items():
        short = results[f"own_funds.eligible_{key}"] < results[f"{key}.total"]
        if short or results.get(f"ratio.{key}", 1.0) < 1:
            text = f"The {key.upper()} is not covered." + ("" if record.pro_forma else f" {duty}")
            yield Point(text, solvency.REQUIREMENT_TITLE, "breach")
    for text in results.warnings:
        if text.startswith("Tier 1 is below"):
            yield Point(text, solvency.TITLE, "breach")
    if results.get("brazil.action_level", 0.0) > 0:
        yield Point(f"Brazilian rules: {results.figures['brazil.action_level'].label}.", tone="warning")


def _roll_forwards(results: Results) -> Iterator[Point]:
    lines = [
        line for line in results.children("reserving") if f"reserving.{line}.roll_forward.paid" in results
    ]
    if lines:
        text = (
            f"Claims reserves are a roll-forward from the year-end, not a new estimate: {first_few(lines)}."
        )
        yield Point(text, quality.TITLE, "warning")


def _dangers(record: Record) -> Iterator[Point]:
    results, earlier = record.results, record.earlier
    yield from accounts.points(results)
    if "ratio.scr" in results:
        yield from _cover(results, earlier.results if earlier else None)
    for line in results.children("reserving"):
        booked, at = f"provisions.{line}.claims.payments", f"reserving.{line}"
        held = results.get(booked, results.get(f"{at}.reserve.total", 0.0))
        case = results.get(f"{at}.case_reserves", 0.0)
        if falls_short(held, case, results.get(f"{at}.reserve.paid", 0.0)):
            what = "provision supplied for" if booked in results else "reserve of"
            text = f"The {what} {line} is {compact(case - held)} below its case reserves."
            yield Point(text, "Claims reserves", "warning")
        elif short := origins_short(results.tables.get(f"reserving.{line}.origins")):
            amount, names = compact(sum(short.values())), first_few(list(short))
            text = f"The reserve of {line} for {names} is {amount} below the case reserves."
            yield Point(text, "Claims reserves", "warning")
    if "model.surplus" in results and results["model.surplus"] < 0:
        lacking = f"{record.currency} {compact(-results['model.surplus'])}"
        yield Point(f"On the internal model's view, {lacking} of capital is lacking.", views.TITLE, "warning")


def _cover(results: Results, earlier: Results | None) -> Iterator[Point]:
    ratio = results["ratio.scr"]
    if 1 <= ratio < _THIN_COVER:
        yield Point(
            f"Cover is thin: a loss of {1 - 1 / ratio:.0%} of own funds would end it.", tone="warning"
        )
    if earlier and "ratio.scr" in earlier and (fall := earlier["ratio.scr"] - ratio) >= _LARGE_FALL:
        yield Point(f"The solvency ratio fell by {fall * 100:.0f} points.", bridge.TITLE, "warning")
    if ratio >= 1:
        yield from _near_breaches(results)


def _near_breaches(results: Results) -> Iterator[Point]:
    if (without := results.get("without_va.ratio.scr", 1.0)) < 1:
        text = f"Without the volatility adjustment the SCR is not covered: {show(without, 'ratio')}."
        yield Point(text, solvency.REQUIREMENT_TITLE, "warning")
    if (cases := results.tables.get("what_if.cases")) is None:
        return
    failing = cases.filter(pl.min_horizontal("ratio_scr", "ratio_mcr") < 1)
    if failing.filter(kind="rules").height:
        yield Point("The 2027 rules would not be met (provisional).", what_if.RULES_TITLE, "warning")
    if names := failing.filter(pl.col("kind") != "rules").sort("ratio_scr", "case")["case"].to_list():
        text = f"A requirement is not covered in {counted(len(names), 'case')}: {first_few(names)}."
        yield Point(text, what_if.TITLE, "warning")


def _judgements(record: Record) -> Iterator[Point]:
    failed = record.outcomes.filter(passed=False)
    if names := _check_names(failed.filter(waived=True)):
        text = f"{counted(len(names), 'failed data check')} waived: {first_few(names, 2)}."
        yield Point(text, quality.TITLE, "warning")
    supplied = sorted(quality.supplied(record.results), key=lambda figure: -abs(figure.value))
    if supplied:
        listed = [
            f"{figure.label} {compact(figure.value, figure.unit) if figure.value else 'nil'}"
            for figure in supplied
        ]
        text = f"{counted(len(listed), 'amount')} supplied, not calculated: {first_few(listed)}."
        yield Point(text, quality.TITLE, "warning")
    if names := _check_names(failed.filter(waived=False)):
        text = f"{counted(len(names), 'advisory data check')} failed: {first_few(names, 2)}."
        yield Point(text, quality.TITLE, "warning")
    bridged = record.earlier and record.earlier.bridge
    if bridged and abs(residual := bridged.tables["bridge"]["ratio"][-2]) >= 0.005:
        text = f"{abs(residual) * 100:.1f} points of the ratio's change come from a change of software."
        yield Point(text, bridge.TITLE, "warning")


def _check_names(outcomes: pl.DataFrame) -> list[str]:
    """In the order of the outcomes, which is that of the amounts at stake."""
    return [f'"{words.rstrip(".")}"' for words in dict.fromkeys(outcomes["requirement"])]


def _remarks(record: Record) -> Iterator[Point]:
    on_close, on_studies = quality.remarks(record)
    if on_close:
        first = textwrap.shorten(on_close[0], 110, placeholder="…")
        lead = (
            f"{len(on_close)} warnings on the close. The first" if on_close[1:] else "A warning on the close"
        )
        yield Point(f"{lead}: {first}", quality.TITLE, "warning")
    if record.earlier:
        new = record.assumptions.filter(pl.col("from") > record.earlier.day)
        if reasons := [reason.rstrip(".") for reason in dict.fromkeys(new["reason"])]:
            yield Point(f"Assumptions changed since the last close: {first_few(reasons, 2)}.", quality.TITLE)
    if settings := record.overrides["setting"].to_list():
        yield Point(f"{counted(len(settings), 'override')} in force: {first_few(settings)}.", quality.TITLE)
    if on_studies:
        text = f"{counted(len(on_studies), 'warning')} on the studies, which do not enter the ratios."
        yield Point(text, quality.TITLE)
