"""Windstorm, earthquake, flood, hail and subsidence (Articles 121 to 126), and inward property covers."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from lastro.errors import require_known
from lastro.reinsurance.events import Claims, Event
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
    peril: str, losses: Mapping[str, Mapping[str, float]], rules: Rules
) -> list[Group | Scenario]:
    """The correlated European regions and, independent of them, the rest. `losses` is by region and line."""
    regions = [region for region in losses if region != OUTSIDE_EUROPE]
    europe = Group(
        [_region_scenario(peril, region, losses[region], rules) for region in regions],
        tables.region_correlation(rules, peril, regions),
    )
    if OUTSIDE_EUROPE not in losses:
        return [europe]
    return [europe, _region_scenario(peril, OUTSIDE_EUROPE, losses[OUTSIDE_EUROPE], rules)]


def accumulation(by_line: Mapping[str, float], share: float = 1.0) -> Event:
    """An event of many small claims."""
    return Event(tuple(Claims(line, share * loss) for line, loss in by_line.items()), accumulation=True)


def _region_scenario(peril: str, region: str, by_line: Mapping[str, float], rules: Rules) -> Scenario:
    if peril in ("earthquake", "subsidence") or region == OUTSIDE_EUROPE:
        return Scenario(region, [Option("one event", (accumulation(by_line),))])
    shares = tables.factors(rules, f"{peril}_event")
    pairs = [(shares[f"{pair}1"], shares[f"{pair}2"]) for pair in "AB"]
    return Scenario(
        region,
        [
            Option(f"events of {a:.0%} and {b:.0%}", (accumulation(by_line, a), accumulation(by_line, b)))
            for a, b in pairs
        ],
    )
