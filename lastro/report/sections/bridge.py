"""What moved between two runs."""

import polars as pl

from lastro.report.blocks import Block, Section, Table, Text, Waterfall
from lastro.report.record import Earlier
from lastro.results import Results, Unit

TITLE = "Since the last close"
_CAUSES = {
    "Market": "Market rates",
    "Assets": "Investments and other items",
    "Claims": "Claims provisions",
    "Volumes": "Business volumes",
    "Residual": "Residual (software)",
}


def cause(step: str) -> str:
    """A step of the bridge in a board's words."""
    return " + ".join(_CAUSES.get(part, part) for part in step.split(" + "))


def since_section(earlier: Earlier) -> Section:
    if earlier.bridge is None:
        text = f"The bridge from {earlier.name} could not be calculated. {earlier.obstacle}"
        return Section(TITLE, [Text(text, "warning")])
    section = bridge_section(earlier.bridge, TITLE)
    return Section(TITLE, [Text(f"The opening position is that of {earlier.name}."), *section.blocks])


def bridge_section(results: Results, title: str) -> Section:
    table = results.tables["bridge"]
    table = table.with_columns(step=pl.Series([cause(step) for step in table["step"]]))
    steps = table.filter((pl.col("step") != cause("Residual")) | (pl.col("ratio").abs() > 5e-5))
    bars = [
        (step, ratio, step in ("Opening", "Closing")) for step, ratio in steps["step", "ratio"].iter_rows()
    ]
    shown = table.rename({"own_funds": "Eligible own funds", "scr": "SCR", "ratio": "SCR ratio"})
    blocks: list[Block] = [
        Waterfall("SCR ratio, step by step", bars, "ratio"),
        Table("Each step is a full revaluation", shown, {"SCR ratio": "ratio"}, total_row=True),
        Text(
            "Market rates are curves, exchange rates and the symmetric adjustment. Investments and other "
            "items are trades, cash, the positions' own prices, and the other assets and liabilities. "
            "Business volumes are premiums, exposures and reinsurance. A step of the ratio is in points, and "
            "its size depends on the order of the steps.",
            "note",
        ),
        *(Text(text, "note") for text in results.warnings),
    ]
    return Section(title, blocks)


def diff_sections(results: Results) -> list[Section]:
    numbers: dict[str, Unit] = {"before": "number", "after": "number", "change": "number"}
    changes = [
        Table(name.capitalize(), results.tables[name], numbers if name == "figures" else {})
        for name in ("inputs", "settings", "figures")
        if not results.tables[name].is_empty()
    ]
    return [bridge_section(results, "Bridge"), Section("What changed", changes)]
