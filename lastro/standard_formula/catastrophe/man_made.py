"""Motor, marine, aviation, fire, liability, credit and other catastrophes (Articles 128 to 135).

Each function takes rows of the kind `man_made_exposures` in one currency; `euro` is a euro's value in it.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lastro.reinsurance.settlement import Claims, Event
from lastro.standard_formula.catastrophe import tables
from lastro.standard_formula.catastrophe.scenarios import Group, Option, Scenario
from lastro.standard_formula.rules import Rules

Row = Mapping[str, Any]

# In the order of the groups of Annexes XI and XII.
LIABILITY_GROUPS = (
    "liability_professional",
    "liability_employers",
    "liability_directors",
    "liability_other",
    "liability_reinsurance",
)
OTHER_GROUPS = ("transport", "np_transport", "financial_loss", "np_casualty", "np_credit")


def motor_loss(high_limit: float, low_limit: float, *, minimum: float, multiplier: float) -> float:
    """The gross loss from the numbers of vehicles with limits above, and up to, the threshold."""
    return max(minimum, multiplier * math.sqrt(high_limit + 0.05 * low_limit + 0.95 * min(low_limit, 20_000)))


def motor(rows: Sequence[Row], rules: Rules, *, euro: float, minimum: float, multiplier: float) -> Scenario:
    """One accident, on whichever motor line retains most of it. `minimum` and `multiplier` are in euros."""
    threshold = euro * rules.scalar("motor_cat_limit_threshold_eur")
    low = sum(row["vehicles"] for row in rows if row["limit"] is not None and row["limit"] <= threshold)
    high = sum(row["vehicles"] for row in rows if row["limit"] is None or row["limit"] > threshold)
    loss = euro * motor_loss(high, low, minimum=minimum, multiplier=multiplier)
    lines = dict.fromkeys(row["line"] for row in rows if row["vehicles"] > 0)
    return Scenario("accident", [Option(line, (Event((Claims(line, loss, 1),)),)) for line in lines])


def largest(name: str, rows: Sequence[Row], rules: Rules) -> Scenario:
    """The total loss of the largest site, vessel, platform or aircraft."""
    return Scenario(name, _risks(rows), rank_gross=not rules.has("largest_risk_net_of_reinsurance"))


def marine(rows: Sequence[Row], rules: Rules, *, euro: float) -> list[Scenario]:
    """A collision and a platform explosion. Only tankers collide until a least insured value is in force."""
    if rules.has("marine_vessel_minimum_eur"):
        least = euro * rules.scalar("marine_vessel_minimum_eur")
        ships = largest("vessel", _of(rows, "tanker", "vessel"), rules)
        ships = Scenario(
            "vessel", [ship for ship in ships.options if ship.gross >= least], 1, ships.rank_gross
        )
    else:
        ships = largest("tanker", _of(rows, "tanker"), rules)
    return [ships, largest("platform", _of(rows, "platform"), rules)]


def liability(rows: Sequence[Row], rules: Rules) -> Group:
    """A multiple of each group's premium: one event, of claims just under 115% of its largest limit."""
    factors, correlation = tables.factors(rules, "liability_group"), rules.correlation("liability_cat")
    parts = []
    for key in correlation.names:
        name = LIABILITY_GROUPS[int(key) - 1]
        group = [row for row in _of(rows, name) if row["amount"] > 0]
        premium = sum(row["amount"] for row in group)
        limit = max((row["limit"] or math.inf for row in group), default=math.inf)
        count = math.floor(round(factors[key] * premium / (1.15 * limit), 9)) + 1
        claims = tuple(
            Claims(row["line"], factors[key] * row["amount"], count * row["amount"] / premium)
            for row in group
        )
        label = "one claim" if count == 1 else f"{count} claims"
        parts.append(Scenario(name, [Option(label, (Event(claims, accumulation=True),))] if group else []))
    return Group(parts, correlation.matrix)


def credit(rows: Sequence[Row], rules: Rules) -> list[Scenario]:
    """The default of the two largest debtors, and a recession that costs a year's premium."""
    debtors = _risks(_of(rows, "credit_default"), rules.scalar("credit_cat_loss_rate"), accumulates=False)
    return [
        Scenario("default", debtors, take=2),
        _attritional("recession", _of(rows, "credit_recession"), 1.0),
    ]


def other(rows: Sequence[Row], rules: Rules) -> Group:
    """Multiples of premium; the two transport groups add up before they are aggregated."""
    factors = tables.factors(rules, "other_nonlife_group")
    correlation = np.eye(len(OTHER_GROUPS))
    correlation[0, 1] = correlation[1, 0] = 1.0
    parts = [_attritional(name, _of(rows, name), factors[str(at)]) for at, name in enumerate(OTHER_GROUPS, 1)]
    return Group(parts, correlation)


def _of(rows: Sequence[Row], *scenarios: str) -> list[Row]:
    return [row for row in rows if row["scenario"] in scenarios]


def _risks(rows: Sequence[Row], loss_rate: float = 1.0, *, accumulates: bool = True) -> list[Option]:
    """An option for each name, with a claim for each of its rows. An unnamed row stands alone."""
    named: dict[str, list[Claims]] = {}
    for at, row in enumerate(rows, 1):
        claim = Claims(
            row["line"], loss_rate * row["amount"], 1, risk=row["name"] or "", sum_insured=row["amount"]
        )
        named.setdefault(row["name"] or f"unnamed risk {at}", []).append(claim)
    return [
        Option(name, (Event(tuple(claims), accumulates and sum(c.amount > 0 for c in claims) > 1),))
        for name, claims in named.items()
    ]


def _attritional(name: str, rows: Sequence[Row], factor: float) -> Scenario:
    claims = tuple(Claims(row["line"], factor * row["amount"]) for row in rows)
    return Scenario(name, [Option(f"{factor:.0%} of premium", (Event(claims),))] if rows else [])
