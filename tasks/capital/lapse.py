"""Lapse risk of non-life and of health business run like it."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from lastro.results import Results, rows
from lastro.standard_formula.catastrophe.charge import UNALLOCATED, Charge
from lastro.standard_formula.catastrophe.natural import sum_by
from lastro.standard_formula.lapse import lapse_losses
from lastro.standard_formula.nodes import LABELS
from tasks.capital.demands import Demands
from tasks.inputs import Inputs
from tasks.inputs.exposures import exposures, health_lines, reported, take_supplied

_KIND = "lapse_exposures"
_MODULES = (
    ("scr.nonlife.lapse", "nonlife_lapse", "118", False),
    ("scr.health.nslt.lapse", "health_nslt_lapse", "150", True),
)


@dataclass(frozen=True, slots=True)
class Lapse:
    """Charges in the reporting currency. The input is net of reinsurance, so gross is set equal to net."""

    nonlife: Charge
    health: Charge
    results: Results
    existing: Mapping[str, Mapping[str, float]]  # by figure and line, without contracts yet to be written


def lapse_risk(inputs: Inputs) -> Lapse:
    """Every line that still gives cover must have rows or a declaration."""
    results, demands, health = Results(), Demands(inputs), health_lines(inputs)
    charges, table, existing = [], [], {}
    for figure, rule, article, is_health in _MODULES:
        given = take_supplied(inputs, results, figure) if reported(inputs, figure) else 0.0
        if given is not None:
            charges.append(Charge(given, given, {UNALLOCATED: given} if given else {}))
            existing[figure] = charges[-1].by_line
            continue
        lines = [line for line in inputs.settings.lines if (line in health) == is_health]
        frame = exposures(inputs, _KIND, results).filter(pl.col("line").is_in(lines))
        demands.refuse_declared(frame, ["lapse"])
        rate = inputs.rules.scalar(rule)
        columns = (frame[name].to_numpy() for name in ("provision", "refund", "future_contracts"))
        losses = frame.with_columns(loss=lapse_losses(*columns, rate=rate))
        by_line = sum_by(losses, "line", "loss")
        existing[figure] = sum_by(losses.filter(~pl.col("future_contracts")), "line", "loss")
        for line in lines:
            if line not in by_line:
                demands.require(line, "lapse", _KIND, figure, "")
        table += [(figure, line, loss) for line, loss in by_line.items()]
        amount = results.add(
            figure,
            max(sum(by_line.values()), 0.0),
            label=LABELS[figure],
            formula="The lapse rate times refund less provision, over the policies for which that is a loss",
            article=article,
            parameters={"lapse rate": rate},
            sources=[rows(_KIND, line=lines)] if lines else [],
        )
        charges.append(Charge(amount, amount, by_line if amount else {}))
    demands.settle()
    schema = {"figure": pl.String, "line": pl.String, "loss": pl.Float64}
    results.tables["lapse.lines"] = pl.DataFrame(table, schema, orient="row")
    return Lapse(charges[0], charges[1], results, existing)
