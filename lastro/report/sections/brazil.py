"""Brazil's capital rules and provisions of 2007-08."""

import polars as pl

from lastro.report.blocks import Block, Details, Facts, Section, Table, Text
from lastro.results import Results

_CAPITAL = (
    "premium",
    "claims",
    "solvency_margin",
    "base_capital",
    "premium_risk",
    "provision_risk",
    "underwriting_capital",
    "required_capital",
)
_PROVISIONS = ("unearned_premium", "complementary_provision", "case_reserve")


def section(results: Results) -> Section | None:
    own = results.under("brazil")
    if "requirement" not in own:
        return None

    def listed(title: str, names: tuple[str, ...]) -> list[Block]:
        lines = [(own.figures[name].label, own[name]) for name in names if name in own]
        return [Table(title, pl.DataFrame(lines, schema=["item", "reais"], orient="row"))] if lines else []

    detail: list[Block] = [Table("Underwriting charges", own.tables["segments"], {"factor": "ratio"})]
    if "case_reserves" in own.tables:
        detail.append(Table("Case reserves by status", own.tables["case_reserves"]))
    blocks: list[Block] = [
        Text(
            "These rules, since replaced, are no part of the Solvency II position. Amounts are in reais.",
            "note",
        ),
        Facts([own.figures[name] for name in ("requirement", "adjusted_equity", "sufficiency")]),
        Text(f"{own.figures['action_level'].label}.", "warning" if own["action_level"] else "plain"),
        *listed("Capital", _CAPITAL),
        *listed("Provisions", _PROVISIONS),
        Details("By segment", detail),
    ]
    return Section("Brazil: the rules of 2007-08", blocks)
