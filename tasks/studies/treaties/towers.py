"""Each line's layers, and the largest loss that a catastrophe scenario brings to them."""

import math

import numpy as np
import polars as pl

from lastro.reinsurance.settlement import Losses, Settlement, settle
from tasks.capital.position import Position
from tasks.inputs.treaties import reinsurance

_LAYERED = ("excess_of_loss", "catastrophe", "stop_loss")
_TABLE = (
    dict.fromkeys(("line", "type", "treaty"), pl.String)
    | dict.fromkeys(("retention", "limit", "placed", "loss"), pl.Float64)
    | {"risk": pl.String}
)


def towers(position: Position) -> pl.DataFrame:
    """`placed` is the mean over the next 12 months. `loss` is net of the treaties that come before."""
    inputs, catastrophe = position.valuation.inputs, position.hazards.catastrophe
    programme, ordinary = reinsurance(inputs).ahead, catastrophe.standing.ordinary
    settled = [
        (risk, settle(programme, Losses.of([*([ordinary] if ordinary else []), *events])))
        for risk, events in (*catastrophe.nonlife.events, *catastrophe.health.events)
        if any(event.claims for event in events)
    ]
    table = []
    for form in _LAYERED:
        for at, layer in programme.of_type(form).items():
            seen = [(loss, risk) for risk, done in settled if (loss := _largest_loss(done, at)) > 0]
            worst = max(seen, default=(None, None))
            terms = layer.terms
            limit = min(terms.limit, terms.event_limit if form != "stop_loss" else terms.aggregate_limit)
            retention = terms.deductible if form == "stop_loss" else terms.retention
            own = (layer.name, retention, limit if limit < math.inf else None)
            table += [(line, form, *own, placed, *worst) for line, placed in layer.placed.items()]
    frame = pl.DataFrame(table, _TABLE, orient="row")
    frame = frame.group_by("line", "type", "treaty", "retention", "limit", maintain_order=True).agg(
        pl.col("placed").sum(), pl.col("loss", "risk").sort_by("loss", maintain_order=True).last()
    )
    return frame.sort(
        "line", pl.col("type").cast(pl.Enum(_LAYERED)), "retention", "treaty", maintain_order=True
    )


def _largest_loss(done: Settlement, at: int) -> float:
    """The claim, the event or the year that a layer's retention applies to."""
    layer, losses, subject = done.programme.treaties[at], done.losses, done.subject(at)
    if layer.terms.type == "excess_of_loss":
        return float(np.max(subject / np.where(losses.counts > 0, losses.counts, np.inf)))
    by_event = losses.by_event(subject)
    if layer.terms.type == "catastrophe":
        return float(np.max(by_event * losses.is_accumulation))
    return float(by_event.sum()) if by_event[[not event.ordinary for event in losses.events]].any() else 0.0
