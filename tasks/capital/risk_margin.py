"""The risk margin: the cost of the capital that a buyer of the obligations would hold as they run off."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.errors import InputError
from lastro.results import Results
from lastro.standard_formula.allocation import contributions, proportions
from lastro.standard_formula.capital import (
    Activity,
    OperationalRisk,
    capital_costs,
    operational_risk,
    run_off,
)
from tasks.capital.default_risk import DefaultRisk, default_risk
from tasks.capital.line_allocation import ANNUITY_NODES, split_by_line
from tasks.capital.underwriting_risk import Hazards, Underwriting, aggregated, underwriting_risk
from tasks.inputs.supplied import ledger
from tasks.valuation.annuities import value_annuities
from tasks.valuation.curves import Curves
from tasks.valuation.valuation import Valuation

_NAME = "provisions.risk_margin"


@dataclass(frozen=True, slots=True)
class RiskMargin:
    lines: dict[str, float]
    annuities: dict[str, float]  # by line
    results: Results


def basic_curves(curves: Curves) -> Curves:
    """The same curves without the volatility adjustment."""
    return replace(curves, discount=curves.basic, up=curves.basic_up, down=curves.basic_down)


def operational(valuation: Valuation) -> OperationalRisk:
    lines, annuities = valuation.provisions.lines, valuation.provisions.annuities.lines
    nonlife = Activity(
        math.fsum(line.volumes.earned * line.exchange_rate for line in lines.values()),
        math.fsum(line.volumes.earned_previous * line.exchange_rate for line in lines.values()),
        math.fsum(line.value(line.gross_cash_flows, valuation.curves) for line in lines.values()),
    )
    life = math.fsum(annuity.best_estimate * lines[name].exchange_rate for name, annuity in annuities.items())
    return operational_risk(nonlife, Activity(best_estimate=life), valuation.inputs.rules)


def risk_margin(
    valuation: Valuation, hazards: Hazards, underwriting: Underwriting, default: DefaultRisk
) -> RiskMargin:
    """Today's capital for the run-off, scaled by the value of the payments still to come (Article 58)."""
    inputs, tree = valuation.inputs, ledger(valuation.inputs)
    if not tree.needs("scr.bscr") and tree.needs(_NAME):
        raise InputError(
            "The risk margin needs the underwriting and default charges, which are not calculated when "
            f"scr.bscr or scr.total is supplied. Supply {_NAME} too."
        )
    if inputs.settings.curve.volatility_adjustment:  # the buyer is assumed not to use it (Article 38)
        curves = basic_curves(valuation.curves)
        annuity_values = value_annuities(inputs, curves, revision=valuation.provisions.annuities.revision)
        provisions = replace(valuation.provisions, annuities=annuity_values)
        valuation = replace(valuation, curves=curves, provisions=provisions)
        underwriting = underwriting_risk(valuation, hazards)
        default = default_risk(valuation, underwriting)

    buyer = aggregated(inputs, {**underwriting.charges, **default.run_off})
    op = tree.supplied.get("scr.operational", (operational(valuation).charge(buyer["scr.bscr"]),))[0]
    capital, remaining = buyer["scr.bscr"] + op, _remaining(valuation)
    years = len(next(iter(remaining.values()), np.zeros(1)))
    costs = capital_costs(valuation.curves.basic[inputs.currency], years, inputs.rules)
    whole = sum(remaining.values(), np.zeros(years))
    if capital and whole[0] <= 0 and tree.needs(_NAME):
        tree.results.warn(
            "No net payments are expected, so the risk margin is the cost of one year's capital."
        )
    pattern = _pattern(whole)
    margin = tree.add(
        _NAME,
        capital * float(pattern @ costs),
        formula="The cost of capital on a buyer's SCR in each future year, discounted on the basic curve. "
        "That SCR is today's for underwriting, related default and operational risk, scaled by the run-off.",
        article="37 to 39, 58",
        parents=[
            *(f"scr.{name}" for name in ("nonlife", "health", "life", "default", "operational")),
            *(f"provisions.{line}.net" for line in valuation.provisions.lines),
            f"curve.{inputs.currency}.spot_10y",
        ],
        parameters={
            "cost_of_capital": inputs.rules.scalar("cost_of_capital"),
            "buyer_scr": capital,
            **{
                f"buyer_{name}": buyer.get(f"scr.{name}") for name in ("nonlife", "health", "life", "default")
            },
            "buyer_operational": op,
            "time_decay": inputs.rules.has("risk_margin_decay"),
        },
    )
    if tree.needs(_NAME):
        tree.results.tables[_NAME] = pl.DataFrame(
            {
                "year": np.arange(years),
                "net_best_estimate": whole,
                "scr": capital * pattern,
                "cost": capital * pattern * costs,
            }
        )

    today = dict.fromkeys(remaining, 0.0)
    for node, amounts in split_by_line(valuation, underwriting, contributions(buyer, inputs.rules)).items():
        for line, amount in amounts.items():
            today[line, node in ANNUITY_NODES and (line, True) in today] += amount
    if not any(today.values()):
        today = {key: values[0] for key, values in remaining.items()}
    lifetime = {key: amount * float(_pattern(remaining[key]) @ costs) for key, amount in today.items()}
    shares = proportions(lifetime)
    lines, annuities = (
        {line: margin * x for (line, kind), x in shares.items() if kind is wanted} for wanted in (False, True)
    )
    return RiskMargin(lines, annuities, tree.results)


def _remaining(valuation: Valuation) -> dict[tuple[str, bool], FloatArray]:
    """The value of later net payments at the start of each year, by line and whether they are annuities."""
    lines = valuation.provisions.lines
    flows = {(name, False): line.net_outgo for name, line in lines.items()}
    flows |= {(name, True): line.cash_flows for name, line in valuation.provisions.annuities.lines.items()}
    last = max((each.times[each.amounts != 0].max(initial=0.0) for each in flows.values()), default=0.0)
    years = max(math.ceil(last - 1e-9), 1)
    return {
        key: run_off(each, valuation.curves.basic[lines[key[0]].currency], years)
        * lines[key[0]].exchange_rate
        for key, each in flows.items()
    }


def _pattern(values: FloatArray) -> FloatArray:
    """What is left at the start of each year, as a part of today's value."""
    return np.maximum(values, 0.0) / values[0] if values[0] > 0 else np.eye(1, len(values))[0]
