"""The risk margin's stage: a buyer's SCR, the payments that it runs off with, and the margin by line."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.cashflows import years_spanned
from lastro.errors import InputError
from lastro.provisions.risk_margin import capital_costs, cost_of_capital, margin_shares, run_off
from lastro.results import Results
from lastro.standard_formula.allocation import contributions
from lastro.standard_formula.capital import Activity, OperationalRisk, operational_risk
from tasks.capital.default_risk import DefaultRisk
from tasks.capital.line_allocation import ANNUITY_NODES, split_by_line
from tasks.capital.underwriting_risk import Underwriting, aggregated
from tasks.inputs.supplied import ledger
from tasks.valuation.valuation import Valuation

_NAME = "provisions.risk_margin"
_BUYER_MODULES = ("nonlife", "health", "life", "default")


class _Book(NamedTuple):
    """A line's annuities, or its other obligations."""

    line: str
    annuities: bool


@dataclass(frozen=True, slots=True)
class RiskMargin:
    lines: dict[str, float]
    annuities: dict[str, float]  # by line
    results: Results


def operational(valuation: Valuation) -> OperationalRisk:
    lines, annuities = valuation.provisions.lines, valuation.provisions.annuities.lines
    nonlife = Activity(
        math.fsum(line.volumes.earned * line.exchange_rate for line in lines.values()),
        math.fsum(line.volumes.earned_previous * line.exchange_rate for line in lines.values()),
        math.fsum(line.value(line.gross_cash_flows, valuation.curves) for line in lines.values()),
    )
    life = math.fsum(annuity.best_estimate * lines[name].exchange_rate for name, annuity in annuities.items())
    return operational_risk(nonlife, Activity(best_estimate=life), valuation.inputs.rules)


def risk_margin(valuation: Valuation, underwriting: Underwriting, default: DefaultRisk) -> RiskMargin:
    """The margin and its split by line. The valuation and the two risks are those on the basic curves."""
    inputs = valuation.inputs
    tree = ledger(inputs)
    if not tree.needs("scr.bscr") and tree.needs(_NAME):
        raise InputError(
            "The risk margin needs the underwriting and default charges, which are not calculated when "
            f"scr.bscr or scr.total is supplied. Supply {_NAME} too."
        )
    buyer = aggregated(inputs, {**underwriting.charges, **default.run_off})
    if "scr.operational" in tree.supplied:
        operational_charge, _ = tree.supplied["scr.operational"]
    else:
        operational_charge = operational(valuation).charge(buyer["scr.bscr"])
    buyer_scr = buyer["scr.bscr"] + operational_charge

    years, remaining = _remaining(valuation)
    whole = sum(remaining.values(), np.zeros(years))
    costs = capital_costs(valuation.curves.basic[inputs.currency], years, inputs.rules)
    projected = cost_of_capital(buyer_scr, whole, costs)
    if buyer_scr and whole[0] <= 0 and tree.needs(_NAME):
        tree.results.warn(
            "No net payments are expected, so the risk margin is the cost of one year's capital."
        )
    margin = tree.add(
        _NAME,
        projected.margin,
        formula="The cost of capital on a buyer's SCR in each future year, discounted on the basic curve. "
        "That SCR is today's for underwriting, related default and operational risk, scaled by the run-off.",
        article="37 to 39, 58",
        parents=[
            *(f"scr.{name}" for name in (*_BUYER_MODULES, "operational")),
            *(f"provisions.{line}.net" for line in valuation.provisions.lines),
            f"curve.{inputs.currency}.spot_10y",
        ],
        parameters={
            "cost_of_capital": inputs.rules.scalar("cost_of_capital"),
            "buyer_scr": buyer_scr,
            **{f"buyer_{name}": buyer[f"scr.{name}"] for name in _BUYER_MODULES if f"scr.{name}" in buyer},
            "buyer_operational": operational_charge,
            "time_decay": inputs.rules.has("risk_margin_decay"),
        },
    )
    if tree.needs(_NAME):
        tree.results.tables[_NAME] = pl.DataFrame(
            {
                "year": np.arange(years),
                "net_best_estimate": whole,
                "scr": projected.scr,
                "cost": projected.cost,
            }
        )

    capital = _capital_by_book(valuation, underwriting, buyer, remaining)
    shares = margin_shares(capital, remaining, costs)
    return RiskMargin(
        lines={book.line: margin * share for book, share in shares.items() if not book.annuities},
        annuities={book.line: margin * share for book, share in shares.items() if book.annuities},
        results=tree.results,
    )


def _capital_by_book(
    valuation: Valuation, underwriting: Underwriting, buyer: Results, books: Iterable[_Book]
) -> dict[_Book, float]:
    """Each book's contribution to the buyer's SCR. A line's annuities bear its life-type charges."""
    capital = dict.fromkeys(books, 0.0)
    nodes = split_by_line(valuation, underwriting, contributions(buyer, valuation.inputs.rules))
    for node, amounts in nodes.items():
        for line, amount in amounts.items():
            on_annuities = node in ANNUITY_NODES and line in valuation.provisions.annuities.lines
            capital[_Book(line, annuities=on_annuities)] += amount
    return capital


def _remaining(valuation: Valuation) -> tuple[int, dict[_Book, FloatArray]]:
    """The years of run-off, and the value at the start of each of every book's later net payments."""
    lines = valuation.provisions.lines
    payments = {_Book(name, annuities=False): line.net_outgo for name, line in lines.items()}
    for name, annuity in valuation.provisions.annuities.lines.items():
        payments[_Book(name, annuities=True)] = annuity.cash_flows
    years = max((years_spanned(flows.times[flows.amounts != 0]) for flows in payments.values()), default=1)
    remaining = {}
    for book, flows in payments.items():
        line = lines[book.line]
        remaining[book] = run_off(flows, valuation.curves.basic[line.currency], years) * line.exchange_rate
    return years, remaining
