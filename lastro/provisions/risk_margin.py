"""The risk margin: the cost of the capital that a buyer would hold as the obligations run off."""

from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows, year_index
from lastro.curves import Curve
from lastro.display import brief
from lastro.standard_formula.annuities import AnnuityFlows
from lastro.standard_formula.rules import Rules


@brief
@dataclass(frozen=True, slots=True)
class CostOfCapital:
    """Today's SCR, scaled by the value of the payments still to come (Article 58)."""

    margin: float
    scr: FloatArray  # (years,) at the start of each year
    cost: FloatArray  # (years,) discounted to today


def cost_of_capital(scr: float, remaining: FloatArray, costs: FloatArray) -> CostOfCapital:
    """Article 37: the sum over years t of CoC x SCR(t) / (1 + r(t + 1))^(t + 1).

    `remaining` comes from `run_off` and `costs` from `capital_costs`.

    >>> cost_of_capital(100, np.array([80.0, 40.0]), np.array([0.0625, 0.0625])).margin
    9.375
    """
    left = share_left(remaining)
    return CostOfCapital(margin=scr * float(left @ costs), scr=scr * left, cost=scr * left * costs)


def run_off(flows: CashFlows, curve: Curve, years: int) -> FloatArray:
    """(years,) the value at the start of each year of the payments that fall later."""
    present = flows.amounts * curve.discount(flows.times)
    later = np.bincount(year_index(flows.times), present, years)[::-1].cumsum()[::-1]
    return later[:years] / curve.discount(np.arange(years, dtype=float))


def claims_provisions(
    claims: CashFlows, premium: CashFlows, cover: CashFlows, curve: Curve, years: int
) -> FloatArray:
    """(years,) the claims provision at the start of each year, with the claims of the cover given by then.

    `claims` and `premium` are the flows of today's two provisions. The premium provision is released in
    proportion to the discounted `cover`; whatever else is left of its flows has become a claims provision.
    """
    unexpired, to_give = run_off(premium, curve, years), run_off(cover, curve, years)
    incurred = unexpired - unexpired[0] * (to_give / to_give[0])
    return run_off(claims, curve, years) + incurred


def expense_losses(
    flows: AnnuityFlows, curve: Curve, years: int, *, inflation: float, rise: float, more_inflation: float
) -> FloatArray:
    """(years,) the loss on annuities if expenses and their inflation rise from the start of each year."""

    def value(rate: float) -> FloatArray:
        return run_off(CashFlows(flows.times, flows.expenses * (1 + rate) ** flows.times), curve, years)

    stressed = inflation + more_inflation
    unstressed_until_then = ((1 + inflation) / (1 + stressed)) ** np.arange(years)
    return np.asarray((1 + rise) * value(stressed) * unstressed_until_then - value(inflation))


def capital_rates(years: int, rules: Rules) -> FloatArray:
    """(years,) the cost-of-capital rate of each year, which decays from 2027 (Articles 37, 39)."""
    rates = np.full(years, rules.scalar("cost_of_capital"))
    if rules.has("risk_margin_decay"):
        rates *= np.maximum(
            rules.scalar("risk_margin_decay") ** np.arange(years), rules.scalar("risk_margin_decay_floor")
        )
    return rates


def capital_costs(basic: Curve, years: int, rules: Rules) -> FloatArray:
    """(years,) today's cost of holding one unit of capital through each year (Article 37)."""
    return capital_rates(years, rules) * basic.discount(np.arange(1.0, years + 1))


def share_left(remaining: FloatArray) -> FloatArray:
    """Each year's opening value as a part of today's. With no value today, capital is held for a year."""
    if remaining[0] <= 0:
        return np.eye(1, len(remaining))[0]
    return np.maximum(remaining, 0.0) / remaining[0]
