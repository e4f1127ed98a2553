"""Operational risk, deferred tax and the risk margin."""

from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.standard_formula.rules import Rules


@dataclass(frozen=True, slots=True)
class Activity:
    """The volumes of operational risk, before reinsurance: two years of earned premium, and provisions."""

    earned: float = 0.0
    earned_previous: float = 0.0
    best_estimate: float = 0.0


@dataclass(frozen=True, slots=True)
class OperationalRisk:
    """The parts of the charge of Article 204."""

    on_premiums: float
    on_provisions: float
    on_unit_linked: float
    cap: float

    def charge(self, bscr: float) -> float:
        return min(self.cap * bscr, max(self.on_premiums, self.on_provisions)) + self.on_unit_linked


def operational_risk(
    nonlife: Activity, life: Activity, rules: Rules, *, unit_linked_expenses: float = 0.0
) -> OperationalRisk:
    """`nonlife` includes health business similar to it; `life` leaves out unit-linked business."""
    premiums = provisions = 0.0
    for name, activity in (("nonlife", nonlife), ("life", life)):
        growth = activity.earned - rules.scalar("op_growth_threshold") * activity.earned_previous
        premiums += rules.scalar(f"op_{name}_premium") * (activity.earned + max(growth, 0.0))
        provisions += rules.scalar(f"op_{name}_provisions") * max(activity.best_estimate, 0.0)
    unit_linked = rules.scalar("op_unit_linked_expenses") * unit_linked_expenses
    return OperationalRisk(premiums, provisions, unit_linked, rules.scalar("op_cap_of_bscr"))


def net_deferred_tax(booked: float, untaxed_gain: float, rate: float, justified: float) -> float:
    """The net liability after tax on a gain. A loss creates an asset only up to the justified relief."""
    return max(booked + rate * untaxed_gain, min(booked, -justified))


def tax_absorption(loss: float, rate: float, net_liability: float, justified: float) -> float:
    """The tax relief on a loss, as a negative amount: at most the net liability plus the justified relief."""
    return -min(rate * max(loss, 0.0), max(net_liability, 0.0) + justified)


def run_off(flows: CashFlows, curve: Curve, years: int) -> FloatArray:
    """(years,) the value at the start of each year of the payments that fall later."""
    present = flows.amounts * curve.discount(flows.times)
    year = np.maximum(np.ceil(flows.times - 1e-9).astype(np.int64) - 1, 0)
    later = np.bincount(year, present, years)[::-1].cumsum()[::-1]
    return later[:years] / curve.discount(np.arange(years, dtype=float))


def capital_costs(basic: Curve, years: int, rules: Rules) -> FloatArray:
    """(years,) today's cost of holding one unit of capital through each year (Articles 37, 39)."""
    elapsed = np.arange(years, dtype=float)
    costs = rules.scalar("cost_of_capital") * basic.discount(elapsed + 1)
    if rules.has("risk_margin_decay"):
        costs *= np.maximum(
            rules.scalar("risk_margin_decay") ** elapsed, rules.scalar("risk_margin_decay_floor")
        )
    return costs
