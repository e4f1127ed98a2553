"""Interest-rate, equity, spread, concentration and currency risk (Articles 165-188).

`positions` has a row for each holding after look-through, with `asset_class`, `issuer`, `reporting_value`,
`rating`, `treatment`, `solvency_ratio`, `duration` and `spread_stress`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.arrays import BoolArray, FloatArray
from lastro.standard_formula.credit import by_solvency_ratio, by_step, credit_steps, single_names
from lastro.standard_formula.rules import Rules

EQUITY_GROUPS = ("type1", "type2", "infrastructure", "infrastructure_corporate")
_UNRATED_STEP = 5.0


@dataclass(frozen=True, slots=True)
class NetPosition:
    """What is held and owed in one currency, valued in the reporting currency."""

    assets: float
    liabilities: float


def interest_loss(base: NetPosition, shocked: NetPosition) -> float:
    """The fall in one currency's assets plus the rise in its liabilities."""
    return base.assets - shocked.assets + shocked.liabilities - base.liabilities


def interest_charge(losses: Iterable[float]) -> float:
    """The sum over the currencies for one direction (Article 165). A gain in one offsets no other's loss."""
    return math.fsum(max(loss, 0.0) for loss in losses)


def symmetric_adjustment(index_over_average: float, rules: Rules) -> float:
    """The adjustment for an equity index at this multiple of its 36-month mean (Article 172)."""
    excess = index_over_average - 1 - rules.scalar("symmetric_adjustment_offset")
    limit = rules.scalar("symmetric_adjustment_limit")
    return float(np.clip(rules.scalar("symmetric_adjustment_weight") * excess, -limit, limit))


def moved_adjustment(adjustment: float, change: float, rules: Rules) -> float:
    """The symmetric adjustment after the index changes at once, so that its mean stays as it was."""
    level = (
        1
        + rules.scalar("symmetric_adjustment_offset")
        + adjustment / rules.scalar("symmetric_adjustment_weight")
    )
    return symmetric_adjustment(level * (1 + change), rules)


@dataclass(frozen=True, slots=True)
class EquityShock:
    """The fall in value of one class of equity (Article 169)."""

    category: str  # the row of the table of shocks
    group: str  # the term of the aggregation in Article 168
    base: float
    adjustment_weight: float

    def at(self, symmetric_adjustment: float) -> float:
        return self.base + self.adjustment_weight * symmetric_adjustment


def equity_category(asset_class: str, treatment: str | None, rules: Rules) -> tuple[str, str]:
    """The row of the shock table and the group of the aggregation that an equity falls in.

    A class that the rules do not yet know is ordinary equity of its type.
    """
    category = asset_class.removeprefix("equity_")
    group = {"strategic": "type2", "long_term": "type1"}.get(category, category)
    if group != category and treatment in ("type1", "type2"):
        group = treatment
    if category in rules.table("equity_shocks")["category"]:
        return category, group
    group = group if group == "type1" else "type2"
    return group, group


def equity_shock(asset_class: str, treatment: str | None, rules: Rules) -> EquityShock:
    category, group = equity_category(asset_class, treatment, rules)
    row = rules.table("equity_shocks").filter(category=category).row(0, named=True)
    return EquityShock(category, group, row["base_shock"], row["symmetric_adjustment_weight"])


def spread_stresses(positions: pl.DataFrame, rules: Rules) -> FloatArray:
    """The fall in value of each bond, loan or deposit, as a part of that value (Articles 176, 180)."""
    steps = credit_steps(positions["rating"])
    durations = np.maximum(positions["duration"].to_numpy(), 1.0)
    bands, rated = rules.table("spread_bonds"), ~np.isnan(steps)
    tables = np.where(rated, "rated", "unrated").astype(object)
    tables[_is(positions, "asset_class", "covered_bond") & (steps <= 1)] = "covered"
    tables[_is(positions, "asset_class", "other_government_bond") & rated] = (
        "other_sovereign_domestic_currency"
    )
    for name in ("infrastructure", "infrastructure_corporate"):
        if name in bands["exposure_class"]:
            tables[_is(positions, "treatment", name) & (steps <= 3)] = name
    tables[_is(positions, "treatment", "insurer_breaching_mcr") & ~rated] = "insurer_breaching_mcr"
    stresses = _read_bands(bands, tables, steps, durations)

    ratios = positions["solvency_ratio"].to_numpy()
    if (insurers := (tables == "unrated") & ~np.isnan(ratios)).any():
        step = by_solvency_ratio(rules, "spread_credit_quality_step", ratios[insurers])
        as_rated = np.full(len(step), "rated", dtype=object)
        low, high = (
            _read_bands(bands, as_rated, s, durations[insurers]) for s in (np.floor(step), np.ceil(step))
        )
        stresses[insurers] = low + (step - np.floor(step)) * (high - low)
    stresses[_is(positions, "asset_class", "government_bond")] = 0.0
    given = positions["spread_stress"].to_numpy()
    return np.where(np.isnan(given), stresses, given)


def _read_bands(
    bands: pl.DataFrame, tables: np.ndarray, steps: FloatArray, durations: FloatArray
) -> FloatArray:
    stresses = np.full(len(steps), np.nan)
    members = {name: tables == name for name in set(tables)}
    for band in bands.filter(pl.col("exposure_class").is_in(list(members))).iter_rows(named=True):
        start, end = band["duration_above"], band["duration_up_to"] or np.inf
        inside = members[band["exposure_class"]] & (durations > start) & (durations <= end)
        if label := band["credit_quality_step"]:  # "3", or two neighbours as in "5_6"
            inside &= (steps >= int(label[0])) & (steps <= int(label[-1]))
        stresses[inside] = np.minimum(band["a"] + band["b"] * (durations[inside] - start), 1.0)
    return stresses


def concentrations(positions: pl.DataFrame, assets: float, rules: Rules) -> pl.DataFrame:
    """Each single name's exposure and charge, the largest charge first (Articles 182-187).

    `assets` is the calculation base. An issuer's exempt bonds and its best covered bonds are names apart.
    """
    values, steps = positions["reporting_value"].to_numpy(), credit_steps(positions["rating"])
    kinds = np.full(len(values), "ordinary", dtype=object)
    kinds[_is(positions, "asset_class", "government_bond")] = "exempt"
    kinds[_is(positions, "asset_class", "other_government_bond") & ~np.isnan(steps)] = "government"
    kinds[_is(positions, "asset_class", "covered_bond") & (steps <= 1)] = "covered"
    kinds[_is(positions, "asset_class", "property")] = "property"
    group, first = single_names(pl.Series(kinds.tolist(), dtype=pl.String) + ":" + positions["issuer"])
    kind, exposure = kinds[first], np.bincount(group, values, len(first)).astype(float)

    def mean(of: FloatArray) -> FloatArray:
        return np.bincount(group, values * of, len(first)) / np.where(exposure > 0, exposure, 1.0)

    unrated_steps, own_factors = _unrated_quality(positions, rules)
    step = np.maximum(np.ceil(mean(np.where(np.isnan(steps), unrated_steps, steps)) - 1e-9), 0.0)
    threshold, factor = (by_step(rules, f"concentration_{name}", step) for name in ("threshold", "factor"))
    own_factor = mean(np.where(np.isnan(steps), own_factors, np.nan))  # NaN unless every row has one
    factor = np.where(np.isnan(own_factor), factor, own_factor)
    factor = np.where(
        kind == "government", by_step(rules, "concentration_factor_other_sovereign", step), factor
    )
    factor[kind == "exempt"] = 0.0
    factor[kind == "property"] = rules.scalar("concentration_property_factor")
    threshold[kind == "property"] = rules.scalar("concentration_property_threshold")
    threshold[kind == "covered"] = rules.scalar("concentration_covered_threshold")
    excess = np.maximum(exposure - threshold * assets, 0.0)
    return pl.DataFrame(
        {
            "issuer": positions["issuer"].gather(first),
            "kind": pl.Series(kind.tolist(), dtype=pl.String),
            "exposure": exposure,
            "credit_step": step.astype(np.int64),
            "threshold": threshold,
            "excess": excess,
            "factor": factor,
            "charge": factor * excess,
        }
    ).sort("charge", "exposure", descending=True, maintain_order=True)


def concentration_charge(charges: FloatArray) -> float:
    """The root of the sum of the squares of the single names' charges (Article 183)."""
    return float(np.sqrt((charges**2).sum()))


def _unrated_quality(positions: pl.DataFrame, rules: Rules) -> tuple[FloatArray, FloatArray]:
    """The step of each row if unrated and, before 2019, the factor of an unrated insurer or bank."""
    ratios, banks = positions["solvency_ratio"].to_numpy(), _is(positions, "treatment", "compliant_bank")
    insurers = ~np.isnan(ratios) & ~_is(positions, "treatment", "insurer_breaching_mcr")
    steps, factors = np.full(len(ratios), _UNRATED_STEP), np.full(len(ratios), np.nan)
    if rules.has("concentration_unrated_bank_step"):
        steps[insurers] = by_solvency_ratio(rules, "concentration_credit_quality_step", ratios[insurers])
        steps[banks] = rules.scalar("concentration_unrated_bank_step")
    else:
        factors[insurers] = by_solvency_ratio(rules, "concentration_factor", ratios[insurers])
        factors[banks] = rules.scalar("concentration_unrated_bank_factor")
    return steps, factors


def currency_shock(currency: str, home: str, rules: Rules) -> float:
    """The move of a foreign currency against the reporting one, which is less for a pegged pair."""
    for one, other, shock in rules.table("currency_pegs").select("currency_a", "currency_b", "shock").rows():
        if {one, other} == {currency, home}:
            return float(shock)
    return rules.scalar("currency_shock")


def currency_loss(position: NetPosition, shock: float) -> float:
    """The loss from the worse of a rise and a fall of one foreign currency (Article 188)."""
    return shock * abs(position.assets - position.liabilities)


def _is(positions: pl.DataFrame, column: str, word: str) -> BoolArray:
    return positions[column].eq_missing(word).to_numpy()
