"""Next year's treaties in the internal model: the table `model.treaties`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.errors import listed
from lastro.reinsurance.terms import Cover
from lastro.results import Results
from lastro.simulation.engine import Block
from lastro.simulation.mapping import MID_YEAR
from lastro.simulation.model import Model
from lastro.simulation.treaties import treaty_effects
from tasks.valuation.valuation import Valuation

_MOST_BLOCKS = 8  # every treaty settles the scenarios again, on one worker
_AMOUNTS = ("recoveries", "extra_premiums", "capital_saved", "capital_saved_se")
_TABLE = (
    {"treaty": pl.String} | dict.fromkeys(_AMOUNTS, pl.Float64) | {"scenarios": pl.Int64, "note": pl.String}
)


def record_treaties(
    results: Results,
    valuation: Valuation,
    model: Model,
    blocks: Sequence[Block],
    pieces: Mapping[str, Sequence[Any]],
    total: FloatArray,
) -> None:
    """A treaty that no simulated loss could reach has blanks, and a note that says why."""
    if not model.treaties.treaties:
        return
    blocks, curves = blocks[:_MOST_BLOCKS], valuation.curves.discount
    discounts = {
        line.name: float(curves[line.currency].discount(np.array([MID_YEAR]))[0]) for line in model.lines
    }
    table = []
    for name, effect in treaty_effects(model, blocks, pieces, total, discounts).items():
        covers = [cover for cover in model.treaties.covers if cover.treaty == name and cover.share]
        lacks = [_lack(model, cover) for cover in covers]
        note = f"The model has no {listed(list(dict.fromkeys(filter(None, lacks))))}." if any(lacks) else None
        if not (note or effect.recoveries):
            note = "No simulated year reaches it."
        saved = effect.capital_saved
        amounts = (effect.recoveries, effect.premiums, saved.value, saved.standard_error)
        shown = (None,) * len(amounts) if all(lacks) else amounts
        table.append((name, *shown, sum(block.size for block in blocks), note))
    results.tables["model.treaties"] = pl.DataFrame(table, _TABLE, orient="row")


def _lack(model: Model, cover: Cover) -> str:
    """What the model would need for a loss to reach this cover."""
    claims = next(line.claims for line in model.lines if line.name == cover.line)
    if cover.terms.type == "catastrophe":
        return (
            ""
            if model.events and cover.line in model.events.lines
            else f"catastrophe events for {cover.line}"
        )
    if cover.terms.risk and cover.terms.is_proportional:
        return "named risks"
    if not claims:
        return f"premium next year for {cover.line}"
    return (
        f"single claims for {cover.line}"
        if cover.terms.type == "excess_of_loss" and not claims.collective
        else ""
    )
