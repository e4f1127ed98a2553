"""The risk margin: the buyer's SCR in each year, by risk, and what it costs."""

import polars as pl

from lastro.report.blocks import Block, Details, Table, Text
from lastro.results import Results, Unit
from lastro.standard_formula.nodes import SEGMENTS

_NAME = "provisions.risk_margin"
_TOTALS = {
    "nonlife": "non-life",
    "health": "health",
    "life": "life",
    "default": "default",
    "bscr": "basic SCR",
    "operational": "operational",
    "scr": "buyer's SCR",
    "rate": "cost of capital",
    "discount_factor": "discount factor",
    "cost": "discounted cost",
}
_PARTS = {
    "Non-life and default risk by year": {
        "nonlife_premium_reserve": "premium and reserve",
        "nonlife_catastrophe": "catastrophe",
        "nonlife_lapse": "lapse",
        "default_type1": "default of reinsurers",
        "default_type2": "default of other debtors",
    },
    "Health risk by year": {
        "health_nslt_premium_reserve": "premium and reserve",
        "health_nslt_lapse": "lapse",
        "health_catastrophe": "catastrophe",
        **{f"health_slt_{risk}": f"annuity {risk}" for risk in ("longevity", "expense", "revision")},
    },
    "Life risk by year": {f"life_{risk}": risk for risk in ("longevity", "expense", "revision")},
}
_PAST_PREMIUM = {
    "full_year": "the insurer's own (EIOPA's Q&A 3005; Q&A 2144 would make it nil)",
    "nil": "nil (EIOPA's Q&A 2144; the later Q&A 3005 would make it the insurer's own)",
}
_UNITS: dict[str, Unit] = dict.fromkeys(("cost of capital", "discount factor"), "number")
_UNITS |= dict.fromkeys(("premium_sigma", "reserve_sigma", "diversification"), "number")


def margin_blocks(results: Results) -> list[Block]:
    """Nothing for a supplied margin. A run that scaled the whole SCR has no risks to show."""
    if (years := results.tables.get(_NAME)) is None:
        return []
    blocks: list[Block] = []
    if choice := results.figures[_NAME].parameters.get("buyer_past_premium"):
        text = (
            "The risk margin is the cost of the SCR of a buyer who writes no new business. That buyer's "
            f"premium of the last 12 months is taken as {_PAST_PREMIUM[str(choice)]}."
        )
        blocks.append(Text(text, "note"))
    tables: list[Block] = [
        Table(title, shown, _UNITS)
        for title, headings in {"Risk margin by year": _TOTALS, **_PARTS}.items()
        if (shown := _not_nil(years, headings)).height
    ]
    if (segments := results.tables.get(f"{_NAME}.segments")) is not None and segments.height:
        named = segments.with_columns(pl.col("segment").replace(SEGMENTS))
        tables.append(Table("The buyer's premium and reserve risk by segment", named, _UNITS))
    note = Text(
        "Each SCR is that at the start of the year, and its cost is discounted from the year's end. The "
        "costs add up to the margin. Risks and years with no charge are left out.",
        "note",
    )
    return [*blocks, Details("Risk margin by year", [note, *tables])]


def _not_nil(years: pl.DataFrame, headings: dict[str, str]) -> pl.DataFrame:
    held = [name for name in headings if name in years.columns and (years[name] != 0).any()]
    shown = years.filter(pl.any_horizontal(pl.lit(False), *(pl.col(name) != 0 for name in held)))
    return shown.select("year", *(pl.col(name).alias(headings[name]) for name in held))
