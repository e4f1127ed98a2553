"""Catastrophe, lapse and annuity risk."""

import polars as pl

from lastro.report.blocks import Block, Chart, Details, Facts, Section, Series, Table, Text
from lastro.results import Results

_HEADLINES = (
    "scr.nonlife.catastrophe",
    "scr.health.catastrophe",
    "scr.nonlife.lapse",
    "scr.health.nslt.lapse",
    "scr.health.slt",
    "scr.life",
)


def section(results: Results) -> Section | None:
    """The scenarios that set each charge, before and after reinsurance."""
    if "catastrophe.charges" not in results.tables:
        return None
    labels = {name: figure.label for name, figure in results.figures.items() if name in _HEADLINES}

    def shown(title: str, name: str, *, module: bool = False) -> list[Block]:
        frame = results.tables.get(name)
        if frame is None or frame.is_empty():
            return []
        if module:
            frame = frame.select(pl.col("figure").replace(labels).alias("charge"), pl.exclude("figure"))
        return [Table(title, frame.drop("figure", strict=False), {"factor": "rate", "mean_age": "years"})]

    blocks: list[Block] = [
        Facts([results.figures[name] for name in _HEADLINES if results.get(name, 0.0) != 0])
    ]
    charges = results.tables["catastrophe.charges"].filter(pl.col("gross") > 0)
    leaves = charges.filter(
        pl.col("figure").is_in(results.tables["catastrophe.scenarios"]["figure"].to_list())
    )
    if leaves.height:
        leaves = leaves.sort("gross", descending=True, maintain_order=True)
        bars = [Series(name.capitalize(), leaves["risk"], leaves[name], "bars") for name in ("gross", "net")]
        blocks.append(Chart("Catastrophe losses before and after reinsurance", "Risk", "Loss", bars))
    if charges.height:
        blocks.append(Table("Catastrophe charges", charges.drop("figure")))
    blocks += shown("Annuities from claims, and what each stress adds", "annuities.lines")
    if ceded := shown("Annuities ceded", "annuities.recoveries"):
        blocks += [
            *ceded,
            Text("The stresses by line are gross. The charges are net of reinsurance.", "note"),
        ]
    if declared := shown("Risks that a line is declared not to carry", "catastrophe.not_exposed"):
        blocks += [
            Text("The insurer has declared these risks nil; no exposure was examined.", "note"),
            *declared,
        ]
    details = [
        *shown("The events that set each charge", "catastrophe.scenarios"),
        *shown("Natural perils by region, gross", "catastrophe.regions"),
        *shown("The charge without each reinsurer", "catastrophe.reinsurers", module=True),
        *shown("Lapse risk by line", "lapse.lines", module=True),
    ]
    if details:
        blocks.append(Details("Scenarios, regions and reinsurers", details))
    return Section("Catastrophe, lapse and annuities", blocks)
