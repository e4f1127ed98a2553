"""The risk margin: the cost of the capital that a buyer would hold as the obligations run off."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows, year_index
from lastro.curves import Curve
from lastro.display import brief
from lastro.standard_formula.allocation import proportions
from lastro.standard_formula.rules import Rules

K = TypeVar("K")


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
    left = _share_left(remaining)
    return CostOfCapital(margin=scr * float(left @ costs), scr=scr * left, cost=scr * left * costs)


def margin_shares(
    capital: Mapping[K, float], remaining: Mapping[K, FloatArray], costs: FloatArray
) -> dict[K, float]:
    """Each book's share of the margin: that of the cost of its own capital over its own run-off.

    Where no book needs capital, the value of its payments stands in.
    """
    if not any(capital.values()):
        capital = {book: values[0] for book, values in remaining.items()}
    return proportions(
        {book: cost_of_capital(scr, remaining[book], costs).margin for book, scr in capital.items()}
    )


def run_off(flows: CashFlows, curve: Curve, years: int) -> FloatArray:
    """(years,) the value at the start of each year of the payments that fall later."""
    present = flows.amounts * curve.discount(flows.times)
    later = np.bincount(year_index(flows.times), present, years)[::-1].cumsum()[::-1]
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


def _share_left(remaining: FloatArray) -> FloatArray:
    """Each year's opening value as a part of today's. With no value today, capital is held for a year."""
    if remaining[0] <= 0:
        return np.eye(1, len(remaining))[0]
    return np.maximum(remaining, 0.0) / remaining[0]
