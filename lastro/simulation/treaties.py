"""What each treaty does in the simulated years: its mean flows, and the same years without it."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lastro.arrays import FloatArray
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.terms import Terms
from lastro.reinsurance.years import YearClaims, limiting, settle_years
from lastro.simulation.engine import Block, Scenarios, join_block, paired_claims
from lastro.simulation.model import Model
from lastro.simulation.summary import VAR_LEVEL
from lastro.stats.measures import Estimate, value_at_risk


@dataclass(frozen=True, slots=True)
class TreatyEffect:
    """The means are undiscounted and before default."""

    recoveries: float
    premiums: float  # for reinstatements, or what a sliding commission falls short of the one stated
    capital_saved: Estimate


def treaty_effects(
    model: Model,
    blocks: Sequence[Block],
    pieces: Mapping[str, Sequence[Any]],
    total: FloatArray,
    premium_discounts: Mapping[str, float],
) -> dict[str, TreatyEffect]:
    """By treaty. `pieces` and `total` start with those of `blocks`; the discount factors are by line."""
    programme, size = model.treaties, sum(block.size for block in blocks)
    others = {name: _under(model, rest, premium_discounts) for name, rest in programme.without_each.items()}
    recoveries, premiums = dict.fromkeys(others, 0.0), dict.fromkeys(others, 0.0)
    losses: dict[str, list[FloatArray]] = {name: [] for name in others}
    for at, block in enumerate(blocks):
        scenarios, own = Scenarios(model, block, "premium"), {risk: each[at] for risk, each in pieces.items()}
        claims, costs = [*paired_claims(scenarios, own), *own.get("catastrophe", ())], dict[int, FloatArray]()
        gross = {line.name: line.premium for line in model.lines}
        for net in settle_years(programme, claims, gross, by_treaty=costs):
            for (name, _), amounts in net.recoveries.items():
                recoveries[name] += float(amounts.sum()) / size
        for place, amounts in costs.items():
            premiums[programme.treaties[place].name] += float(amounts.sum()) / size
        for name, other in others.items():
            losses[name].append(_losses_under(other, scenarios, block, own))
    return {
        name: TreatyEffect(
            recoveries[name], premiums[name], rise_in_value_at_risk(total[:size], np.concatenate(without))
        )
        for name, without in losses.items()
    }


def rise_in_value_at_risk(before: FloatArray, after: FloatArray) -> Estimate:
    """On the same scenarios, two quantiles' errors are correlated as their exceedances are."""
    first, second = (value_at_risk(losses, VAR_LEVEL) for losses in (before, after))
    one, other = before >= first.value, after >= second.value
    spread = float(one.std() * other.std())
    correlation = float((one & other).mean() - one.mean() * other.mean()) / spread if spread else 0.0
    errors = first.standard_error, second.standard_error
    variance = errors[0] ** 2 + errors[1] ** 2 - 2 * correlation * errors[0] * errors[1]
    return Estimate(second.value - first.value, math.sqrt(max(variance, 0.0)))


def _under(model: Model, programme: Programme, discounts: Mapping[str, float]) -> Model:
    """With another programme next year. Past claims keep their cover, and the premium saved is income."""

    def price(treaties: Programme, line: str, gross: float) -> float:
        covers = (cover for cover in treaties.covers if cover.line == line)
        return sum(treaties.cost(c, gross) * (1 - c.commission * c.follows_premium) for c in covers)

    lines = []
    for line in model.lines:
        saved = price(model.treaties, line.name, line.premium) - price(programme, line.name, line.premium)
        lines.append(replace(line, allowance=line.allowance + saved * discounts[line.name]))
    return replace(model, treaties=programme, lines=lines)


def _losses_under(other: Model, scenarios: Scenarios, block: Block, pieces: Mapping[str, Any]) -> FloatArray:
    """A block's total losses. Claims are drawn again, from the same stream, where a layer sees them anew."""
    old, new = scenarios.model.treaties, other.treaties
    lines = {line.name: line for line in other.lines}
    moved: dict[str, Any] = {**pieces, "premium": []}
    for part in pieces.get("premium", ()):
        claims = lines[part.line].claims
        assert claims
        kept = _renumbered(part, old, new, accumulation=False)
        moved["premium"].append(kept or claims.draw(block.stream("premium", part.line), block.size, new))
    if other.events:
        events = [_renumbered(part, old, new, accumulation=True) for part in pieces["catastrophe"]]
        is_kept = all(events)
        moved["catastrophe"] = (
            events if is_kept else other.events.draw(block.stream("catastrophe"), block.size, new)
        )
    scenarios = copy(scenarios)
    scenarios.model = other
    losses = sum(join_block(scenarios, moved)[0].values(), np.zeros(block.size))
    # The interest rate risk was simulated without the expected claims that now stay with the insurer.
    for name, changes in pieces["interest"].repricing.items() if "interest" in pieces else ():
        line = lines[name]
        more = line.expected_claims * (new.kept(name) - old.kept(name)) * line.claims_discount
        losses += more * scenarios.exchange[line.currency] * changes[1]
    return losses


def _renumbered(part: YearClaims, old: Programme, new: Programme, *, accumulation: bool) -> YearClaims | None:
    """The same claims by their places in the new programme, if its layers see them as they did."""

    def seen(programme: Programme) -> dict[tuple[str, Terms, frozenset[tuple[str, Terms]]], int]:
        names = [(treaty.name, treaty.terms) for treaty in programme.treaties]
        places = limiting(programme, part.line, accumulation=accumulation)
        return {(*names[at], frozenset(names[other] for other in programme.before[at])): at for at in places}

    before, after = seen(old), seen(new)
    if not after.keys() <= before.keys():
        return None
    claimed = {at: part.claimed[before[key]] for key, at in after.items() if before[key] in part.claimed}
    return replace(part, claimed=claimed)
