"""The event loss table, and what it is expected to cost each line and its catastrophe layers in a year."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from lastro.provisions.catastrophe import expected_layer_year
from lastro.reinsurance.years import treaties
from lastro.results import Results
from lastro.simulation.claims import EventTable
from tasks.inputs import Inputs
from tasks.inputs.exposures import cover, exposures, refuse, require_retentions


@dataclass(frozen=True, slots=True)
class LayerShare:
    """A year of one reinsurer's part of a catastrophe layer on one line."""

    recoveries: float = 0.0
    cost: float = 0.0  # its premium and the reinstatement premiums expected


@dataclass(frozen=True, slots=True)
class LineEvents:
    """Yearly means in the line's currency."""

    gross: float = 0.0
    layers: dict[tuple[str, str], LayerShare] = field(default_factory=dict)  # by treaty and reinsurer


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
    """For each line that an event hits. Only quota shares and catastrophe layers respond to an event."""
    if (events := event_table(inputs, results)) is None:
        return {}
    require_retentions(inputs, events.lines, ["catastrophe"])
    rows = list(exposures(inputs, "reinsurance").iter_rows(named=True))
    covers = [cover(row) for row in rows]
    quota_shares = treaties(covers)
    rates = {line: inputs.exchange_rate(inputs.settings.line_currency(line)) for line in events.lines}
    found = {line: LineEvents(cost / rates[line]) for line, cost in events.expected.items()}
    for name in dict.fromkeys(each.treaty for each in covers if each.type == "catastrophe"):
        signed = [(row, each) for row, each in zip(rows, covers, strict=True) if each.treaty == name]
        for layer in treaties(each for _, each in signed).of_type("catastrophe").values():
            lines = [line for line in events.lines if line in layer.lines]
            if not lines:
                continue
            at = [events.lines.index(line) for line in lines]
            kept = np.array([[quota_shares.kept(line)] for line in lines])
            year = expected_layer_year(
                layer, events.frequencies, kept * events.losses[at], kept * events.deviations[at]
            )
            for row, each in signed:
                is_in_layer = (each.retention, each.limit) == (layer.retention, layer.limit)
                if not (is_in_layer and each.reinsurer in layer.shares and each.line in lines):
                    continue
                recoveries = each.share * float(year.recoveries[lines.index(each.line)])
                cost = (row["premium"] or 0.0) + each.reinstatement_cost * year.reinstated
                rate = rates[each.line]
                found[each.line].layers[name, each.reinsurer] = LayerShare(recoveries / rate, cost / rate)
                if row["premium"] is None and recoveries:
                    results.warn(
                        f'Line "{each.line}": the treaty "{name}" has no premium, so unexpired cover takes '
                        "its recoveries at no further cost."
                    )
    return found
