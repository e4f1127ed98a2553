"""Best estimates of the claims and premium provisions, and what is recoverable from reinsurers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.cashflows import CashFlows, year_index, years_spanned
from lastro.errors import InputError
from lastro.provisions.volumes import LineVolumes
from lastro.results import Results
from lastro.standard_formula.tree import Tree
from tasks.inputs import Inputs
from tasks.inputs.supplied import ledger
from tasks.inputs.treaties import reinsurance
from tasks.inputs.treaty_warnings import treaty_warnings
from tasks.valuation.annuities import Annuities, AnnuityLine
from tasks.valuation.booking import Booking
from tasks.valuation.cessions import ceded_tables, with_cessions
from tasks.valuation.curves import Curves
from tasks.valuation.events import LineEvents, expected_events
from tasks.valuation.line_projection import LineBasis, project_line
from tasks.valuation.line_provisions import Cession, LineProvisions
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.past_cessions import past_cessions
from tasks.valuation.provision_figures import record_line, volume_sources
from tasks.valuation.volumes import line_volumes

__all__ = ["Cession", "LineProvisions", "Provisions", "value_provisions", "volume_sources"]


@dataclass(frozen=True, slots=True)
class Provisions:
    lines: Mapping[str, LineProvisions]
    annuities: Annuities
    results: Results
    scale: float | None = None  # what the lines' cash flows were multiplied by to meet a supplied amount

    @property
    def bookings(self) -> dict[str, Booking]:
        return {name: line.booking for name, line in self.lines.items()}

    @property
    def currencies(self) -> list[str]:
        return sorted({line.currency for line in self.lines.values()})

    def gross_cash_flows(self, currency: str) -> CashFlows:
        """Of every line in a currency, with its annuities."""
        own = [line.gross_cash_flows for line in self.lines.values() if line.currency == currency]
        return CashFlows.combine([*own, *(line.cash_flows for line in self._annuities(currency))])

    def net_cash_flows(self, currency: str) -> CashFlows:
        """The same, less what reinsurers are expected to pay."""
        own = [line.net_cash_flows for line in self.lines.values() if line.currency == currency]
        return CashFlows.combine([*own, *(line.net_cash_flows for line in self._annuities(currency))])

    def _annuities(self, currency: str) -> list[AnnuityLine]:
        return [line for line in self.annuities.lines.values() if line.currency == currency]


def value_provisions(
    inputs: Inputs,
    curves: Curves,
    reserves: Mapping[str, LineReserve],
    annuities: Annuities,
    volumes: Mapping[str, LineVolumes] | None = None,
    scale: float | None = None,
    bookings: Mapping[str, Booking] | None = None,
) -> Provisions:
    """`volumes` takes the place of those in the inputs, and `scale` that of a supplied best estimate.

    `bookings` take the place of the lines' supplied provisions, whose value then follows the curves.
    """
    volumes = volumes or line_volumes(inputs)
    treaties = reinsurance(inputs)
    results = Results()
    events = expected_events(inputs, results)
    bases = {
        line: LineBasis(
            inputs=inputs,
            line=line,
            curve=curves.discount[inputs.settings.line_currency(line)],
            reserve=reserves.get(line),
            volumes=volumes[line],
            events=events.get(line, LineEvents()),
        )
        for line in inputs.settings.lines
    }
    lines = {
        line: project_line(basis, bookings[line] if bookings else None, results)
        for line, basis in bases.items()
    }
    past = past_cessions(inputs, reserves, {name: line.past_claims for name, line in lines.items()}, results)
    lines = {name: with_cessions(bases[name], line, past, results) for name, line in lines.items()}
    if lines and not treaties.signings:
        results.warn("No reinsurance is loaded, so provisions are the same gross and net.")
    results.warn(*treaty_warnings(inputs))
    tree = ledger(inputs) if scale is None else Tree()
    annuity_value = annuities.results["annuities.best_estimate"]
    if tree.take("provisions.best_estimate"):
        scale = _scale_to(lines, curves, tree.results["provisions.best_estimate"] - annuity_value)
        results.warn("The cash flows of every line are scaled to the supplied best estimate.")
        if inputs.settings.curve.volatility_adjustment:
            results.warn(
                "The supplied best estimate is used both with and without the volatility adjustment."
            )
    if scale is not None:
        lines = {name: line.scaled(scale) for name, line in lines.items()}
    for name, line in lines.items():
        record_line(bases[name], line, {} if bookings else tree.supplied, results)
    for name, label in (
        ("claims", "Claims provision, gross"),
        ("premium", "Premium provision, gross"),
        ("recoverables", "Reinsurance recoverables"),
        ("future_profit", "Expected profit in future premiums"),
    ):
        parts = [f"provisions.{line}.{name}" for line in lines]
        if name == "recoverables":
            parts += [f"annuities.{line}.recoverables" for line in annuities.lines]
        value = math.fsum((results if part in results else annuities.results)[part] for part in parts)
        results.add(
            f"provisions.{name}", value, label=label, formula="The sum over the lines.", parents=parts
        )
    tree.add(
        "provisions.best_estimate",
        results["provisions.claims"] + results["provisions.premium"] + annuity_value,
        formula="The claims and premium provisions and any annuities, gross of reinsurance.",
        article="Directive 77",
        parents=[
            "provisions.claims",
            "provisions.premium",
            *(["annuities.best_estimate"] if annuities.lines else []),
        ],
    )
    results.tables["provisions.cash_flows"] = _by_year(lines)
    ceded_tables(bases, list(lines.values()), results)
    return Provisions(lines, annuities, results.include(tree.results), scale)


def _scale_to(lines: Mapping[str, LineProvisions], curves: Curves, target: float) -> float:
    calculated = math.fsum(line.value(line.gross_cash_flows, curves) for line in lines.values())
    if calculated <= 0 or target < 0:
        raise InputError(
            "provisions.best_estimate can be supplied only where it and the calculated amount, less "
            "annuities, are positive: the calculated cash flows are scaled to it."
        )
    return target / calculated


def _by_year(lines: Mapping[str, LineProvisions]) -> pl.DataFrame:
    """Undiscounted cash flows by line and future year, in the reporting currency."""
    table = []
    for line in lines.values():
        net = line.net_cash_flows
        years = years_spanned(net.times)
        claims, premium, kept = (
            np.bincount(year_index(flows.times), flows.amounts, years) * line.exchange_rate
            for flows in (line.claims, line.premium, net)
        )
        table += [
            (line.line, at + 1, float(claims[at]), float(premium[at]), float(kept[at])) for at in range(years)
        ]
    schema = {"line": pl.String, "year": pl.Int64} | dict.fromkeys(("claims", "premium", "net"), pl.Float64)
    return pl.DataFrame(table, schema=schema, orient="row")
