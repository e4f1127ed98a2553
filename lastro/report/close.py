"""A close's report: which sections it has, and in what order."""

import importlib
from dataclasses import replace
from pathlib import Path

from lastro.report.blocks import Section
from lastro.report.html import write_page
from lastro.report.record import Record
from lastro.report.sections import (
    accounts,
    audit,
    bridge,
    history,
    provisions,
    quality,
    solvency,
    summary,
    tree,
    views,
    what_if,
)

# The module of each subject's section, and the prefix of its results. A module is loaded only if it ran.
_SUBJECTS = {
    "reserving": "reserving.",
    "curves": "curve.",
    "model": "model.",
    "catastrophe": "catastrophe.",
    "reinsurance": "reinsurance.",
    "usp": "usp.",
    "ruin": "ruin.",
    "alm": "alm.",
    "bayes": "bayes.",
    "brazil": "brazil.",
}
PREVIEW_TITLE = "Unpublished preview: "


def write_close_report(path: Path, record: Record) -> None:
    status = f"approved by {record.approved_by}" if record.approved_by else "not approved"
    day = f"{record.day.day} {record.day:%B %Y}"
    title, subtitle = record.entity, f"Solvency report at {day} · run {record.name}, {status}"
    if record.preview:
        title, subtitle = (
            PREVIEW_TITLE + title,
            f"Solvency position at {day} · not a close, and not for signing",
        )
    write_page(path, title, close_sections(record), subtitle=subtitle, notices=_notices(record))


def close_sections(record: Record) -> list[Section]:
    results = record.results
    position = [
        summary.section(record),
        solvency.section(results),
        accounts.section(results),
        provisions.section(results),
        solvency.requirement_section(results),
        tree.section(results, record.locate),
        bridge.since_section(record.earlier) if record.earlier else None,
        history.section(record.history),
        what_if.rules_section(results),
        what_if.section(results),
        views.section(results),
    ]
    sections = [replace(section, currency=record.currency) for section in position if section]
    for module, prefix in _SUBJECTS.items():
        if not any(name.startswith(prefix) for name in (*results.figures, *results.tables)):
            continue
        if section := importlib.import_module(f"lastro.report.sections.{module}").section(results):
            sections.append(replace(section, currency=_currency(record, module)))
    return [*sections, replace(quality.section(record), currency=record.currency), audit.section(record)]


def _currency(record: Record, module: str) -> str:
    """That of all a section's amounts, or "" if it has none or they differ."""
    if module in ("reserving", "bayes"):
        currencies = set(record.line_currencies.values())
        return currencies.pop() if len(currencies) == 1 else ""
    if module == "alm":
        return str(record.results.tables["alm.scope"]["currency"][0])
    return {"curves": "", "brazil": "BRL"}.get(module, record.currency)


def _notices(record: Record) -> list[str]:
    notices = [record.notice] if record.notice else []
    if record.preview:
        notices.append("Preview: these figures were not published, and have no version and no audit trail.")
    if record.pro_forma:
        notices.append(
            f"Pro forma: calculated under the rules of {record.rules_date}, not those of the valuation date."
        )
    if record.provisional:
        notices.append("Provisional: several values of the 2027 rules are known only at second hand.")
    if record.replaced_by:
        notices.append(f"This is not the version that stands for its date: that is {record.replaced_by}.")
    return notices
