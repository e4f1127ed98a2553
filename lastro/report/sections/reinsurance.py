"""Whether each treaty is worth its price, the towers of layers, and the reserves ceded."""

import math
from collections.abc import Iterator

import polars as pl

from lastro.reinsurance.terms import PROPORTIONAL
from lastro.report.blocks import Block, Details, Layer, Section, Table, Text, Tower
from lastro.report.wording import compact
from lastro.results import Results, Unit

_EACH = {"excess_of_loss": "each claim", "catastrophe": "each event", "stop_loss": "the year's claims"}
_MODEL = {"var_saved": "var_saved", "cost_of_var": "net_cost_per_var_saved"}
_UNITS: dict[str, Unit] = dict.fromkeys(("net_cost_per_scr_saved", "net_cost_per_var_saved", "used"), "ratio")


def section(results: Results) -> Section:
    blocks: list[Block] = []
    if "reinsurance.prices" in results.tables:
        blocks += _prices(results)
        blocks += _scenarios(results)
    if "reinsurance.by_origin" in results.tables:
        blocks += _reserves(results.tables["reinsurance.by_origin"], results.tables["reinsurance.recoveries"])
    return Section("Reinsurance", blocks)


def _prices(results: Results) -> Iterator[Block]:
    prices, simulated = results.tables["reinsurance.prices"], results.tables.get("model.treaties")
    shown = {"treaty": "treaty", "cost": "cost", "recoveries": "expected_recoveries", "net_cost": "net_cost"}
    shown |= {"scr_saved": "scr_saved", "cost_of_scr": "net_cost_per_scr_saved"}
    shown |= {} if simulated is None else _MODEL
    yield Table("Is next year's cover worth its price?", prices.select(list(shown)).rename(shown), _UNITS)
    model = "The internal model was not run."
    if simulated is not None:
        model = (
            "The VaR saved is the same for the internal model's 99.5% loss, before tax and after the "
            f"treaty's price, on {simulated['scenarios'][0]:,} scenarios."
        )
    yield Text(
        "A treaty is cheaper than capital if its net cost per unit saved is below the cost of capital. "
        "The SCR saved is the rise in the SCR if that treaty alone gave no cover in the next 12 months, with "
        f"past claims still ceded and today's balance sheet. {model} Savings do not add up across treaties.",
        "note",
    )
    for notes, treaties in prices.group_by("notes", maintain_order=True).agg("treaty").drop_nulls().rows():
        yield Text(f"{'; '.join(treaties)}: {notes}", "warning")
    costs = prices.select(
        "treaty", "lines", "premium", "commission", "reinstatement_premiums", "cost", recoveries_from="basis"
    )
    savings = prices.select(
        "treaty",
        underwriting_risk="underwriting_saved",
        default_risk="default_saved",
        operational_risk_and_tax="operational_and_tax_saved",
        scr_saved="scr_saved",
        **{} if simulated is None else {name: name for name in ("var_saved", "var_saved_se")},
    )
    yield Details("Costs and savings in parts", [Table("Cost", costs), Table("Capital saved", savings)])


def _scenarios(results: Results) -> Iterator[Block]:
    is_limited = ~pl.col("type").is_in(PROPORTIONAL) | pl.col("capacity").is_not_null()
    prices = results.tables["reinsurance.prices"].filter(is_limited)
    if prices["risk"].is_not_null().any():
        uses = prices.select(
            "treaty",
            scenario=pl.col("risk").fill_null("None of those calculated"),
            recovered="recovered",
            yearly_capacity="capacity",
            used="capacity_used",
        )
        yield Table("The 1-in-200 scenario that asks most of each layer", uses, _UNITS)
        yield Text(
            "Amounts are for 100% of the treaty. A layer shows its capacity if limited and reached.",
            "note",
        )
    alike: dict[tuple[str, tuple[Layer, ...], float | None, str], list[str]] = {}
    for (line, form), own in results.tables["reinsurance.towers"].group_by(
        "line", "type", maintain_order=True
    ):
        layers = tuple(
            Layer(name, retention, math.inf if limit is None else retention + limit, placed)
            for name, retention, limit, placed in own["treaty", "retention", "limit", "placed"].rows()
        )
        loss, risk = own["loss", "risk"].row(0)
        label = "No scenario of the formula falls on it" if loss is None else f"{risk}: {compact(loss)}"
        alike.setdefault((str(form), layers, loss, label), []).append(str(line))
    for (kind, layers, loss, label), lines in alike.items():
        yield Tower(f"Layers of {', '.join(lines)}, for {_EACH[kind]}", layers, loss, label)
    if alike:
        yield Text(
            "A layer is as wide as it is placed, on average over the next 12 months; the insurer keeps what "
            "is grey. Heights are not to scale. The line marks the largest loss that a scenario of the "
            "formula brings to the lowest layer, net of the treaties before it.",
            "note",
        )


def _reserves(by_origin: pl.DataFrame, recoveries: pl.DataFrame) -> Iterator[Block]:
    """The totals, with each year folded."""

    def summed(frame: pl.DataFrame, *keys: str) -> pl.DataFrame:
        amounts = pl.col(pl.Float64).sum()
        total = frame.select(pl.lit("Total").alias(keys[0]), amounts)
        return pl.concat([frame.group_by(keys, maintain_order=True).agg(amounts), total], how="diagonal")

    ceded = recoveries.select("line", "origin", "treaty", "reinsurer", ceded="on_reserve")
    ceded = ceded.filter(pl.col("ceded").abs() > 0.005)
    yield Table("Claims reserves of the reinsured lines", summed(by_origin, "line"), total_row=True)
    if ceded.height:
        by_treaty = summed(ceded.sort("treaty", "reinsurer", maintain_order=True), "treaty", "reinsurer")
        yield Table("Ceded reserves by treaty and reinsurer", by_treaty, total_row=True)
    yield Text("Reserves are undiscounted, and before expenses and expected default.", "note")
    years: list[Block] = []
    reserved = by_origin.filter(pl.any_horizontal(pl.col("gross", "ceded").abs() > 0.005))
    for (line,), own in reserved.group_by("line", maintain_order=True):
        years.append(Table(f"{line}: by year", summed(own, "origin"), total_row=True))
    if ceded.height:
        names = ("line", "treaty", "reinsurer", "origin")
        years.append(
            Table("Ceded by year", ceded.select(*names, "ceded").sort(names[:3], maintain_order=True))
        )
    yield Details("Reserves by year", years)
