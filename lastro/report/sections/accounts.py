"""From the equity of the accounts to own funds."""

from collections.abc import Iterator

import polars as pl

from lastro.report.blocks import Block, Point, Section, Table, Text
from lastro.results import Results

TITLE = "From the accounts to own funds"
# How the warnings begin that belong on the first page.
_PRESSING = ("The claims provision is far ", "Own funds do not tie to the accounts")


def points(results: Results) -> Iterator[Point]:
    return (Point(text, TITLE, "warning") for text in results.warnings if text.startswith(_PRESSING))


def section(results: Results) -> Section:
    blocks: list[Block] = [Text(point.text, "warning") for point in points(results)]
    if (steps := results.tables.get("accounts")) is None:
        text = 'Own funds are not tied to the accounts, as the balance sheet has no item "booked_equity".'
        return Section(TITLE, [*blocks, Text(text, "note")])
    is_total = pl.col("is_total")
    shown = steps.select(
        pl.when(is_total).then("step").otherwise("\u2003" + pl.col("step")).alias("step"),
        pl.col("accounts").alias("in the accounts"),
        pl.col("solvency").alias("for solvency"),
        pl.when(~is_total).then("amount").alias("change"),
        pl.when(is_total).then("amount").alias("total"),
    )
    blocks.append(Table("Step by step", shown, total_row=True))
    if missing := results.figures["accounts.unexplained"].parameters.get("not_given"):
        blocks.append(Text(f"Not given, so that their steps are unexplained: {missing}.", "note"))
    return Section(TITLE, blocks)
