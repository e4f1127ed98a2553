"""The solvency ratio under sensitivities, stresses and the 2027 rules."""

from dataclasses import replace

import polars as pl

from lastro.report.blocks import Block, Chart, Details, Facts, Section, Series, Table, Text
from lastro.results import Results, Unit

TITLE, RULES_TITLE = "Sensitivities and stresses", "The 2027 rules"
CASE_UNITS: dict[str, Unit] = dict.fromkeys(("SCR ratio", "change", "MCR ratio"), "ratio")
_MAIN = (
    *("provisions.best_estimate", "provisions.risk_margin", "own_funds.eligible_scr"),
    *("scr.market", "scr.nonlife", "scr.health", "scr.total", "mcr.total"),
)


def cases(results: Results) -> pl.DataFrame:
    """The close and each case beside it, under the headings that `CASE_UNITS` knows."""
    base = {
        "own_funds": "own_funds.eligible_scr",
        "scr": "scr.total",
        "ratio_scr": "ratio.scr",
        "ratio_mcr": "ratio.mcr",
    }
    first = pl.DataFrame(
        {"case": ["As closed"]} | {key: [results[name]] for key, name in base.items() if name in results}
    )
    headings = {
        "own_funds": "eligible own funds",
        "scr": "SCR",
        "ratio_scr": "SCR ratio",
        "ratio_change": "change",
        "ratio_mcr": "MCR ratio",
    }
    both = pl.concat([first, results.tables["what_if.cases"]], how="diagonal")
    return both.select("case", *headings).rename(headings)


def section(results: Results) -> Section | None:
    table = results.tables.get("what_if.cases")
    if table is None or table.is_empty():
        return None
    moved = table.drop_nulls("ratio_change").sort("ratio_change", maintain_order=True)
    bars = Series("Change in the SCR ratio", moved["case"], moved["ratio_change"], "bars")
    blocks: list[Block] = [
        Text(
            "Each case revalues the assets, the provisions, the risk margin, deferred tax and the capital "
            "requirements. Management takes no action, and catastrophe and lapse exposures stay as they are. "
            "The symmetric adjustment moves with equity prices, so a fall can raise the ratio."
        ),
        Table("The position in each case, with the ratio's change in points", cases(results), CASE_UNITS),
    ]
    if moved.height:
        blocks.append(
            Chart("What moves the ratio", "", "Change in the SCR ratio, in points", [bars], y_unit="ratio")
        )
    if (own := table.filter(kind="stress")).height:
        blocks.append(Table("What each stress assumes", own.select("case", "changes")))
    return Section(TITLE, blocks)


def rules_section(results: Results) -> Section | None:
    if (review := results.tables.get("what_if.rules_2027")) is None:
        return None
    amounts = review.filter(
        ~pl.col("figure").str.starts_with("ratio."), (pl.col("current") != 0) | (pl.col("review") != 0)
    ).rename({"label": "item", "current": "this close", "review": "2027 rules"})
    main = amounts.filter(pl.col("figure").is_in(_MAIN)).drop("figure")
    labels = {
        "ratio.scr": "Ratio of this close",
        "what_if.rules_2027.ratio.scr": "Ratio under the 2027 rules",
    }
    ratios = [
        replace(results.figures[name], label=label) for name, label in labels.items() if name in results
    ]
    note = (
        "Provisional: several values of the review are known only at second hand. For the effect of each "
        "change, close again with --rules 2027-01-30: that run's report has the bridge."
    )
    table = Table("The rules of 30 January 2027 beside this close", main)
    detail = Details("Risk by risk", [Table("Every figure compared", amounts.drop("figure"))])
    return Section(RULES_TITLE, [Facts(ratios), table, Text(note, "note"), detail])
