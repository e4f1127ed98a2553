"""The balance sheet, own funds, technical provisions and the standard formula."""

from collections.abc import Iterable, Mapping

import polars as pl

from lastro.report.blocks import Block, Details, Facts, Section, Table, Waterfall
from lastro.report.sections.risk_margin import margin_blocks
from lastro.results import Results, Unit
from lastro.standard_formula.nodes import SEGMENTS

TITLE, REQUIREMENT_TITLE = "Balance sheet and own funds", "Capital requirements"
_STEPS = {
    "scr.market": "Market",
    "scr.default": "Default",
    "scr.life": "Life",
    "scr.health": "Health",
    "scr.nonlife": "Non-life",
    "scr.diversification": "Diversification",
    "scr.intangible": "Intangibles",
    "scr.bscr": "Basic SCR",
    "scr.operational": "Operational",
    "scr.lac_tp": "Absorbed by provisions",
    "scr.lac_dt": "Absorbed by deferred taxes",
    "scr.add_on": "Add-on",
    "scr.total": "SCR",
}
_SEGMENT_LABELS = SEGMENTS | {"annuities_health": "Annuities, health", "annuities_life": "Annuities, other"}
_TIER1 = ("share_capital", "share_premium", "reconciliation_reserve")
_DEDUCTED = ("own_shares", "foreseeable_dividends", "share_capital", "share_premium")
_LONGEST = 25
# For each table of detail: its title and the unit of each column that is not an amount.
_DETAILS: dict[str, tuple[str, Mapping[str, Unit]]] = {
    "scr.premium_reserve": (
        "Premium and reserve risk by segment",
        {"premium_sigma": "rate", "reserve_sigma": "rate", "sigma": "rate", "diversification": "number"},
    ),
    "scr.market.interest": ("Interest rate risk", {}),
    "scr.market.equity": ("Equity risk", {"shock": "ratio"}),
    "scr.market.spread": ("Spread risk: the largest charges", {"duration": "years", "stress": "ratio"}),
    "scr.market.concentration": (
        "Concentration: the largest names",
        {"threshold": "ratio", "factor": "ratio"},
    ),
    "scr.market.currency": ("Currency risk", {"shock": "ratio"}),
    "scr.default.type1": ("Default risk: the largest counterparties", {"default_probability": "rate"}),
}


def section(results: Results) -> Section:
    """What a close owns and owes."""
    return Section(TITLE, [*_balance_sheet(results), *_own_funds(results), *_provisions(results)])


def requirement_section(results: Results) -> Section:
    """What a close must hold."""
    return Section(REQUIREMENT_TITLE, [*_capital(results), *_without_va(results), *_details(results)])


def capital_section(results: Results) -> Section:
    """The requirements and own funds of a calculation that has no balance sheet."""
    return Section(
        "Standard formula",
        [
            _facts(results, "scr.total", "mcr.total", "ratio.scr", "ratio.mcr"),
            *_capital(results),
            *_own_funds(results),
        ],
    )


def _facts(results: Results, *names: str) -> Facts:
    return Facts([results.figures[name] for name in names if name in results])


def _listed(results: Results, names: Iterable[str]) -> pl.DataFrame:
    found = [(results.figures[name].label, results[name]) for name in names if name in results]
    return pl.DataFrame(found, schema={"item": pl.String, "amount": pl.Float64}, orient="row")


def _with_total(frame: pl.DataFrame) -> pl.DataFrame:
    totals = frame.select(pl.col(pl.Float64).sum(), pl.lit("Total").alias(frame.columns[0]))
    return pl.concat([frame, totals], how="diagonal")


def _balance_sheet(results: Results) -> list[Block]:
    sheet = results.tables["balance_sheet"].filter(pl.col("amount") != 0)
    blocks: list[Block] = [
        _facts(results, "balance_sheet.assets", "balance_sheet.liabilities", "own_funds.excess_of_assets")
    ]
    for side in ("assets", "liabilities"):
        names = [*sheet.filter(side=side)["figure"], f"balance_sheet.{side}"]
        blocks.append(Table(side.capitalize(), _listed(results, names), total_row=True))
    return blocks


def _own_funds(results: Results) -> list[Block]:
    if "own_funds.tier1_unrestricted" not in results:
        return []
    funds = results.under("own_funds")
    available = (  # a tier in which nothing is held may have no figure
        funds["tier1_unrestricted"] + funds.get("tier1_restricted", 0.0),
        *(funds.get(f"tier{n}", 0.0) + funds.get(f"ancillary_tier{n}", 0.0) for n in (2, 3)),
    )
    tiers = pl.DataFrame({"tier": ["Tier 1", "Tier 2", "Tier 3"], "available": available})
    for key in ("scr", "mcr"):
        if (figure := funds.figures.get(f"eligible_{key}")) and not figure.supplied:
            amounts = [float(figure.parameters.get(f"eligible_tier{n}", 0.0)) for n in (1, 2, 3)]
            tiers = tiers.with_columns(pl.Series(f"eligible for the {key.upper()}", amounts))
    blocks: list[Block] = [Table("Own funds by tier", _with_total(tiers), total_row=True)]
    if "excess_of_assets" in funds and not funds.figures["reconciliation_reserve"].supplied:
        deducted = [
            name
            for name in (*_DEDUCTED, "net_deferred_tax_assets", "ring_fenced_restriction")
            if funds.get(name, 0.0) != 0
        ]
        names = [f"own_funds.{name}" for name in ("excess_of_assets", *deducted, "reconciliation_reserve")]
        signs = pl.Series([1.0, *[-1.0] * len(deducted), 1.0])
        bridge = _listed(results, names).with_columns(pl.col("amount") * signs)
        tier1 = _listed(results, [f"own_funds.{name}" for name in (*_TIER1, "tier1_unrestricted")])
        tables = [
            Table("Reconciliation reserve", bridge, total_row=True),
            Table("Unrestricted tier 1", tier1, total_row=True),
        ]
        blocks.append(Details("From the balance sheet to tier 1", tables))
    return blocks


def _provisions(results: Results) -> list[Block]:
    lines = results.tables["provisions.lines"].select(
        "line",
        pl.col("segment").replace(_SEGMENT_LABELS),
        *(pl.col(name).alias(f"{name} provision") for name in ("claims", "premium")),
        *("best_estimate", "risk_margin", "total"),
        pl.col("recoverables").alias("recoverable from reinsurers"),
    )
    return [
        Table("Technical provisions by line", _with_total(lines), total_row=True),
        *margin_blocks(results),
    ]


def _capital(results: Results) -> list[Block]:
    blocks: list[Block] = []
    if steps := _waterfall(results):
        blocks.append(Waterfall("From the modules to the SCR", steps))
    if (modules := results.tables.get("allocation.modules")) is not None:
        shown = modules.filter(pl.col("charge") != 0)
        indent = pl.col("level").replace_strict(
            {1: "", 2: "\u2003", 3: "\u2003\u2003"}, return_dtype=pl.String
        )
        frame = shown.select(
            (indent + pl.col("label")).alias("risk"),
            pl.col("charge").alias("alone"),
            pl.col("contribution").alias("after diversification"),
            "share",
        )
        total = pl.DataFrame(
            {"risk": ["SCR"], "after diversification": [results["scr.total"]], "share": [1.0]}
        )
        blocks.append(
            Table(
                "The SCR by risk",
                pl.concat([frame, total], how="diagonal"),
                {"share": "ratio"},
                total_row=True,
            )
        )
    if (lines := results.tables.get("allocation.lines")) is not None:
        blocks.append(Table("The SCR by line", _with_total(lines), total_row=True))
    corridor = ("linear", "floor", "cap", "combined", "absolute_floor", "total")
    blocks.append(
        Table(
            "Minimum capital requirement",
            _listed(results, [f"mcr.{name}" for name in corridor]),
            total_row=True,
        )
    )
    return blocks


def _waterfall(results: Results) -> list[tuple[str, float, bool]]:
    """The steps up to the SCR, starting from a supplied total where its parts need not add up to it."""
    if results.figures["scr.total"].supplied or not results["scr.total"]:
        return []
    names = list(_STEPS)
    if results.figures["scr.bscr"].supplied:
        names = names[names.index("scr.bscr") :]
    totals = ("scr.bscr", "scr.total")
    return [
        (_STEPS[name], results[name], name in totals)
        for name in names
        if name in totals or (results.get(name, 0.0) != 0)
    ]


def _without_va(results: Results) -> list[Block]:
    without = results.under("without_va").figures
    table = [
        (results.figures[name].label, results[name], figure.value, results[name] - figure.value)
        for name, figure in without.items()
        if figure.unit == "amount"
    ]
    frame = pl.DataFrame(table, schema=["figure", "with", "without", "effect"], orient="row")
    ratios = _facts(results, "ratio.scr", "without_va.ratio.scr", "ratio.mcr", "without_va.ratio.mcr")
    return [Table("With and without the volatility adjustment", frame), ratios] if table else []


def _details(results: Results) -> list[Block]:
    tables: list[Block] = []
    for name, (title, units) in _DETAILS.items():
        if (frame := results.tables.get(name)) is not None and frame.height:
            frame = frame.drop("module", strict=False).head(_LONGEST)
            if "segment" in frame.columns:
                frame = frame.with_columns(pl.col("segment").replace(_SEGMENT_LABELS))
            tables.append(Table(title, frame, units))
    return [Details("The sub-modules in detail", tables)] if tables else []
