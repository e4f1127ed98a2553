"""Windstorm, earthquake, flood, hail and subsidence (Articles 121 to 126), and inward property covers."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from lastro.errors import require_known
from lastro.reinsurance.settlement import Claims, Event
from lastro.standard_formula.catastrophe import tables
from lastro.standard_formula.catastrophe.scenarios import Group, Option, Scenario
from lastro.standard_formula.rules import Rules

ARTICLES = {"windstorm": "121", "earthquake": "122", "flood": "123", "hail": "124", "subsidence": "125"}
OUTSIDE_EUROPE = "outside Europe"


def cover_weights(rules: Rules, peril: str) -> dict[str, float]:
    """How many times each kind of sum insured counts towards a peril."""
    require_known(peril, ARTICLES, "a peril")
    motor = rules.scalar(f"{peril}_motor_weight") if peril in ("flood", "hail") else 0.0
    return {"property": 1.0, "marine": float(peril != "subsidence"), "motor": motor}


def region_loss(
    exposures: pl.DataFrame, peril: str, region: str, zones: tables.Zones, rules: Rules
) -> dict[str, float]:
    """A region's specified loss, aggregated over its zones and split by line.

    `exposures` has line, zone (from 1; null takes the highest weight), cover, sum_insured and maximum_loss.
    """
    size = len(zones.weights)
    zone = exposures["zone"].fill_null(int(zones.weights.argmax()) + 1).to_numpy() - 1
    counted = (
        exposures["cover"].replace_strict(cover_weights(rules, peril), return_dtype=pl.Float64).to_numpy()
    )
    factor = tables.region_factors(rules, peril)[region]
    row_losses = factor * zones.weights[zone] * counted * exposures["sum_insured"].to_numpy()
    lines, line = np.unique(exposures["line"].to_numpy().astype(str), return_inverse=True)
    losses = np.bincount(line * size + zone, row_losses, len(lines) * size).reshape(-1, size)
    uncapped = capped = losses.sum(axis=0)
    if rules.has("natcat_policy_limit_cap"):
        limits = np.where(row_losses > 0, exposures["maximum_loss"].fill_null(np.inf).to_numpy(), 0.0)
        capped = np.minimum(uncapped, np.bincount(zone, limits, size))
        losses = losses * np.divide(capped, uncapped, out=np.zeros(size), where=uncapped > 0)
    pull = (zones.correlation + zones.correlation.T) @ capped / 2
    shares = losses @ pull / (np.sqrt(capped @ pull) or 1.0)
    return dict(zip(lines.tolist(), shares.tolist(), strict=True))


def premium_loss(premiums: pl.DataFrame, multiplier: float) -> dict[str, float]:
    """By line, a multiple of premium lowered by up to half for spread over regions.

    `premiums` has line, region and premium.
    """
    by_region, by_line = sum_by(premiums, "region", "premium"), sum_by(premiums, "line", "premium")
    total = sum(by_region.values())
    concentration = sum((amount / total) ** 2 for amount in by_region.values()) if total else 1.0
    return {line: multiplier * (0.5 * concentration + 0.5) * amount for line, amount in by_line.items()}


def sum_by(frame: pl.DataFrame, key: str, column: str) -> dict[str, float]:
    """A column's totals for each key, added in row order."""
    keys, slot = np.unique(frame[key].to_numpy().astype(str), return_inverse=True)
    return dict(
        zip(keys.tolist(), np.bincount(slot, frame[column].to_numpy(), len(keys)).tolist(), strict=True)
    )


def peril_parts(
    peril: str, losses: Mapping[str, Mapping[str, float]], rules: Rules, linked: Sequence[set[str]] = ()
) -> list[Group | Scenario]:
    """The correlated European regions and, independent of them, the rest. `losses` is by region and line.

    Regions that one treaty would see together are hit by one event, of their diversified loss (EIOPA's
    Guidelines 4 and 9 on outwards reinsurance). `linked` holds the lines of such treaties.
    """
    regions = [region for region in losses if region != OUTSIDE_EUROPE]
    correlation = tables.region_correlation(rules, peril, regions)
    sets = [[region] for region in regions]
    for lines in linked:
        hit = [own for own in sets if any(losses[region].get(line) for region in own for line in lines)]
        if len(hit) > 1:
            sets = [own for own in sets if own not in hit] + [sorted(r for own in hit for r in own)]
    amounts = np.array([[sum(losses[r].values()) * (r in own) for r in regions] for own in sets])
    if len(sets) < len(regions):
        covariance = amounts @ correlation @ amounts.T
        totals = np.sqrt(covariance.diagonal())
        correlation = covariance / np.outer(*[np.where(totals > 0, totals, 1)] * 2)
    scenarios = [
        _scenario(peril, ", ".join(own), _splits({r: losses[r] for r in own}, peril, rules), rules)
        for own in sets
    ]
    europe = Group(scenarios, correlation)
    if OUTSIDE_EUROPE not in losses:
        return [europe]
    return [europe, _scenario(peril, OUTSIDE_EUROPE, {"": losses[OUTSIDE_EUROPE]}, rules)]


def _splits(
    losses: Mapping[str, Mapping[str, float]], peril: str, rules: Rules
) -> dict[str, Mapping[str, float]]:
    """The regions' diversified loss by line: spread as their own losses are, or all in the largest."""
    if len(losses) == 1:
        return {"": next(iter(losses.values()))}
    amounts = np.array([sum(by_line.values()) for by_line in losses.values()])
    total = float(np.sqrt(amounts @ tables.region_correlation(rules, peril, list(losses)) @ amounts))
    lines, largest = sorted(set().union(*losses.values())), list(losses)[amounts.argmax()]
    spread = {
        line: sum(own.get(line, 0.0) for own in losses.values()) * total / amounts.sum() for line in lines
    }
    focused = {line: loss * total / amounts.max() for line, loss in losses[largest].items()}
    return {"": spread, f", all in {largest}": focused}


def accumulation(by_line: Mapping[str, float], share: float = 1.0) -> Event:
    """An event of many small claims."""
    return Event(tuple(Claims(line, share * loss) for line, loss in by_line.items()), accumulation=True)


def _scenario(peril: str, name: str, splits: Mapping[str, Mapping[str, float]], rules: Rules) -> Scenario:
    sequences: dict[str, tuple[float, ...]] = {"one event": (1.0,)}
    if peril not in ("earthquake", "subsidence") and name != OUTSIDE_EUROPE:
        shares = tables.factors(rules, f"{peril}_event")
        pairs = [(shares[f"{pair}1"], shares[f"{pair}2"]) for pair in "AB"]
        sequences = {f"events of {a:.0%} and {b:.0%}": (a, b) for a, b in pairs}
    options = [
        Option(events + where, tuple(accumulation(by_line, size) for size in sizes))
        for where, by_line in splits.items()
        for events, sizes in sequences.items()
    ]
    return Scenario(name, options)
