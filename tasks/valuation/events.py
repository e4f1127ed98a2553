"""The event loss table, and what it is expected to cost each line and its catastrophe layers in a year."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from lastro.provisions.catastrophe import expected_layer_year
from lastro.results import Results
from lastro.simulation.claims import EventTable
from tasks.inputs import Inputs
from tasks.inputs.exposures import exposures, refuse
from tasks.inputs.treaties import reinsurance, require_retentions


@dataclass(frozen=True, slots=True)
class LayerShare:
    """A year of one reinsurer's part of a catastrophe layer on one line."""

    recoveries: float = 0.0
    cost: float = 0.0  # its premium and the reinstatement premiums expected


@dataclass(frozen=True, slots=True)
class LineEvents:
    """Yearly means in the line's currency."""

    gross: float = 0.0
    layers: dict[int, LayerShare] = field(default_factory=dict)  # by the place of the signing


def event_table(inputs: Inputs, results: Results) -> EventTable | None:
    """In the reporting currency."""
    table = exposures(inputs, "catastrophe_events", results).sort("event", "line")
    unequal = table.filter(pl.col("frequency") != pl.col("frequency").first().over("event"))
    refuse(inputs, unequal, "frequency", "This event has another frequency on another line.", "Give it one.")
    table = table.filter(pl.col("frequency") > 0, pl.col("loss") > 0)
    if table.is_empty():
        return None
    lines = tuple(line for line in inputs.settings.lines if line in table["line"])
    row = table["line"].replace_strict(lines, range(len(lines))).to_numpy()
    column = table["event"].rle_id().to_numpy()
    frequencies = np.zeros(column.max() + 1)
    losses, deviations = np.zeros((2, len(lines), len(frequencies)))
    frequencies[column], losses[row, column] = table["frequency"], table["loss"]
    deviations[row, column] = table["loss_sd"].fill_null(0.0)
    return EventTable(lines, frequencies, losses, deviations)


def expected_events(inputs: Inputs, results: Results) -> dict[str, LineEvents]:
    """For each line that an event hits. A layer sees what the proportional treaties before it leave."""
    if (events := event_table(inputs, results)) is None:
        return {}
    require_retentions(inputs, events.lines, ["catastrophe"])
    programme = reinsurance(inputs).ahead
    rates = {line: inputs.line_rate(line) for line in events.lines}
    found = {line: LineEvents(cost / rates[line]) for line, cost in events.expected.items()}
    for place, layer in programme.of_type("catastrophe").items():
        lines = [line for line in events.lines if line in layer.placed]
        if not lines:
            continue
        at = [events.lines.index(line) for line in lines]
        kept = np.array([[programme.reaching(place, line)] for line in lines])
        year = expected_layer_year(
            layer.terms, events.frequencies, kept * events.losses[at], kept * events.deviations[at]
        )
        for signing, cover in enumerate(programme.covers):
            if programme.place_of(cover) != place or cover.line not in lines:
                continue
            recoveries = cover.share * float(year.recoveries[lines.index(cover.line)])
            cost = (cover.premium or 0.0) + cover.reinstatement_cost * year.reinstated
            found[cover.line].layers[signing] = LayerShare(
                recoveries / rates[cover.line], cost / rates[cover.line]
            )
            if cover.premium is None and recoveries:
                results.warn(
                    f'Line "{cover.line}": the treaty "{cover.treaty}" has no premium, so unexpired cover '
                    "takes its recoveries at no further cost."
                )
    return found
