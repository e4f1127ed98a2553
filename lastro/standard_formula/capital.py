"""Operational risk and deferred tax."""

from dataclasses import dataclass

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
