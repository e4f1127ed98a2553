"""The cost, recoveries and capital of each of next year's treaties, as tables and figures."""

import re
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import polars as pl

from lastro.results import Results, Unit, rows
from tasks.capital.position import Position
from tasks.studies.treaties.flows import NextYear
from tasks.studies.treaties.formula import formula_saving
from tasks.studies.treaties.towers import towers

PRICES = "reinsurance.treaty."
_TEXTS = ("treaty", "type", "lines", "basis", "risk", "notes")
_FIGURES: dict[str, tuple[Unit, str, str]] = {
    "cost": ("amount", "cost", "Next year's premium less commission, plus expected reinstatement premiums."),
    "recoveries": (
        "amount",
        "expected recoveries",
        "On next year's claims, undiscounted and before default.",
    ),
    "net_cost": ("amount", "net cost", "The cost less the expected recoveries."),
    "scr_saved": ("amount", "SCR saved", "The SCR without next year's cover, less the SCR with it."),
    "cost_of_scr": ("ratio", "net cost per unit of SCR saved", "The net cost over the SCR saved."),
    "var_saved": (
        "amount",
        "99.5% VaR saved",
        "The model's 99.5% loss without next year's cover, less that with it, on the same scenarios.",
    ),
    "cost_of_var": ("ratio", "net cost per unit of VaR saved", "The net cost over the 99.5% VaR saved."),
    "capacity_used": (
        "ratio",
        "capacity used by one scenario",
        "The most that a catastrophe scenario recovers, over the treaty's yearly capacity.",
    ),
}
_PARENTS = {
    "net_cost": ("cost", "recoveries"),
    "cost_of_scr": ("net_cost", "scr_saved"),
    "cost_of_var": ("net_cost", "var_saved"),
}
_ROUNDING = 0.005  # a smaller saving is none


def price_treaties(position: Position, simulated: pl.DataFrame | None = None) -> Results:
    """`simulated` is the table `model.treaties`, if the internal model ran."""
    results, year = Results(), NextYear(position.valuation)
    modelled = {} if simulated is None else {row["treaty"]: row for row in simulated.to_dicts()}
    names = dict.fromkeys(treaty.name for treaty in year.programme.treaties)
    table = [_price(position, year, name, modelled.get(name)) for name in names]
    if table:
        schema = {column: pl.String if column in _TEXTS else pl.Float64 for column in table[0]}
        results.tables["reinsurance.prices"] = pl.DataFrame(table, schema)
        results.tables["reinsurance.towers"] = towers(position)
        _record(results, table)
    return results


def _price(
    position: Position, year: NextYear, name: str, simulated: Mapping[str, Any] | None
) -> dict[str, Any]:
    treaties = [treaty for treaty in year.programme.treaties if treaty.name == name]
    flows, saving = year.flows(name, simulated), formula_saving(position, name)
    net = None if flows.cost is None or flows.recoveries is None else flows.cost - flows.recoveries
    model = simulated or {}
    saved, error = model.get("capital_saved"), model.get("capital_saved_se")
    notes = [*flows.notes, saving.note, model.get("note")]

    def per_unit(capital: float | None, least: float, why: str) -> float | None:
        if capital is not None and capital <= max(least, _ROUNDING):
            notes.append(why)
            return None
        return None if net is None or capital is None else net / capital

    cost_of_scr = per_unit(saving.total, 0.0, "It saves no SCR.")
    noise = 2 * (error or 0.0)
    why = "The VaR saved is within twice its Monte Carlo error."
    if saved is not None and saved < -max(noise, _ROUNDING):
        why = "The VaR is lower without it, since in the model's bad years it costs more than it pays."
    cost_of_var = per_unit(saved, noise, why)
    return {
        "treaty": name,
        "type": ", ".join(dict.fromkeys(treaty.terms.type for treaty in treaties)),
        "lines": ", ".join(sorted({line for treaty in treaties for line in treaty.placed})),
        "premium": flows.premium,
        "commission": flows.commission,
        "reinstatement_premiums": flows.reinstatement_premiums,
        "cost": flows.cost,
        "recoveries": flows.recoveries,
        "basis": flows.basis,
        "net_cost": net,
        "underwriting_saved": saving.underwriting,
        "default_saved": saving.default,
        "operational_and_tax_saved": saving.operational_and_tax,
        "scr_saved": saving.total,
        "cost_of_scr": cost_of_scr,
        "var_saved": saved,
        "var_saved_se": error,
        "cost_of_var": cost_of_var,
        **_largest_use(position.results, name),
        "notes": " ".join(filter(None, notes)) or None,
    }


def _largest_use(results: Results, treaty: str) -> dict[str, Any]:
    """The scenario that recovers most, for 100% of the treaty."""
    table = results.tables.get("catastrophe.recoveries")
    uses = [] if table is None else table.filter(treaty=treaty).to_dicts()
    use = max(uses, key=lambda row: row["recovered"], default={})
    found = {column: use.get(column) for column in ("risk", "recovered", "capacity")}
    return found | {"capacity_used": use["recovered"] / use["capacity"] if found["capacity"] else None}


def _record(results: Results, table: Sequence[Mapping[str, Any]]) -> None:
    """A figure for each amount that is known. Treaties whose names give one key are numbered."""
    taken: set[str] = set()
    for row in sorted(table, key=lambda row: row["treaty"]):
        name = row["treaty"]
        word = re.sub(r"\W+", "_", name.lower()).strip("_") or "treaty"
        key = next(key for at in count(1) if (key := f"{word}_{at}" if at > 1 else word) not in taken)
        taken.add(key)
        start = f"{PRICES}{key}."
        for column, (unit, label, formula) in _FIGURES.items():
            if row[column] is None:
                continue
            details = {"recoveries": "basis", "var_saved": "var_saved_se", "capacity_used": "risk"}.get(
                column
            )
            results.add(
                start + column,
                row[column],
                unit,
                label=f"{name}: {label}",
                formula=formula,
                parents=[start + parent for parent in _PARENTS.get(column, ())],
                parameters={extra: row[extra] for extra in (details, "notes") if extra and row[extra]},
                sources=() if column in _PARENTS else [rows("reinsurance", treaty=name)],
            )
