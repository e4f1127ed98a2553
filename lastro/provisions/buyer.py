"""The SCR of a buyer who writes no new business, risk by risk and year by year (Article 38).

A charge is held as `Parts`: each book's Euler contribution in each year. Their sum over books is the charge.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.provisions.risk_margin import share_left
from lastro.standard_formula.default import name_probabilities, type1_risk
from lastro.standard_formula.premium_reserve import SegmentRisk
from lastro.standard_formula.rules import Correlation, Rules

Parts = FloatArray  # (books, years)

ANNUITY_NODES = ("scr.health.slt", "scr.life")
_PREMIUM_AND_RESERVE = Correlation(("premium", "reserve"), np.array([[1.0, 0.5], [0.5, 1.0]]))


@dataclass(frozen=True, slots=True)
class SuppliedCharge:
    """An amount that is held in full in year 0, and then runs off as the calculated charge does."""

    amount: float
    stand_in: Parts  # what it runs off with where the calculated charge is nil

    def projected(self, calculated: Parts) -> Parts:
        driver = calculated if calculated[:, 0].sum() > 0 else self.stand_in
        return spread(self.amount * share_left(driver.sum(axis=0)), driver)


def spread(total: FloatArray, weights: Parts) -> Parts:
    """Each year's total in proportion to the positive weights: that year's, or else year 0's, or evenly."""
    weights = np.maximum(weights, 0.0)
    opening = weights[:, :1] if weights[:, 0].any() else 1.0
    weights = np.where(weights.any(axis=0), weights, opening)
    return np.asarray(total * weights / weights.sum(axis=0))


def correlate(correlation: Correlation, charges: Mapping[str, Parts]) -> Parts:
    """Each year's root of the correlated sum of products. A name left out is nil.

    >>> independent = Correlation(("a", "b"), np.eye(2))
    >>> correlate(independent, {"a": np.array([[3.0], [0.0]]), "b": np.array([[0.0], [4.0]])}).ravel()
    array([1.8, 3.2])
    """
    rows = [correlation.names.index(name) for name in charges]
    parts = np.stack(list(charges.values()))  # (risks, books, years)
    amounts = parts.sum(axis=1)
    correlated = correlation.matrix[np.ix_(rows, rows)] @ amounts
    total = np.sqrt(np.maximum((amounts * correlated).sum(axis=0), 0.0))
    slopes = correlated / np.where(total > 0, total, 1.0)
    return np.asarray((slopes[:, None] * parts).sum(axis=0))


def from_each_year(amounts: FloatArray) -> FloatArray:
    """The sum of each year's amount and all later ones, along the last axis."""
    return amounts[..., ::-1].cumsum(axis=-1)[..., ::-1]


def premium_volumes(earned: Parts, last_year: FloatArray) -> Parts:
    """Article 116 for a segment's books, from what their existing contracts earn in each year.

    The premium of the last 12 months, of shape (books,), is a floor under the next 12 in year 0 only.

    >>> premium_volumes(np.array([[30.0, 10.0, 0.0]]), np.array([50.0]))
    array([[60., 10.,  0.]])
    """
    volumes = from_each_year(earned)
    if last_year.sum() >= earned[:, 0].sum():
        volumes[:, 0] += last_year - earned[:, 0]
    return volumes


def segment_charge(risk: SegmentRisk, premiums: Parts, reserves: Parts) -> Parts:
    """Articles 115 and 117 on each year's volumes, with the deviations and diversification of `risk`."""
    deviations = {
        name: sigma * spread(np.maximum(volumes.sum(axis=0), 0.0), volumes)
        for name, sigma, volumes in (
            ("premium", risk.premium_sigma, premiums),
            ("reserve", risk.reserve_sigma, reserves),
        )
    }
    return 3 * (0.75 + 0.25 * risk.diversification) * correlate(_PREMIUM_AND_RESERVE, deviations)


def part_of_a_year(earned: FloatArray, annual: FloatArray) -> FloatArray:
    """The premium earned in each year over a whole year's premium, at most 1.

    >>> part_of_a_year(np.array([40.0, 0.0]), np.array([100.0]))
    array([0.4, 0. ])
    """
    whole = np.maximum(earned, annual)
    return np.asarray(earned / np.where(whole > 0, whole, 1.0))


def basic_requirement(
    charges: Mapping[str, Parts], rules: Rules, supplied: Mapping[str, SuppliedCharge]
) -> dict[str, Parts]:
    """The charges by figure name, with every node above them up to `scr.bscr`. One left out is nil."""
    pair = rules.scalar("default_type_correlation")
    correlations = {  # each node after those below it
        "scr.nonlife": rules.correlation("nonlife"),
        "scr.health.nslt": Correlation(("premium_reserve", "lapse"), np.eye(2)),
        "scr.health.slt": rules.correlation("health_slt"),
        "scr.health": rules.correlation("health"),
        "scr.life": rules.correlation("life"),
        "scr.default": Correlation(("type1", "type2"), np.array([[1.0, pair], [pair, 1.0]])),
        "scr.bscr": rules.correlation("bscr"),
    }
    found, nil = dict(charges), np.zeros_like(next(iter(charges.values())))
    for node, correlation in correlations.items():
        parts = {}
        for key in correlation.names:
            name = f"{node.removesuffix('.bscr')}.{key}"
            if name in supplied:
                found[name] = supplied[name].projected(found.get(name, nil))
            if name in found and found[name].any():
                parts[key] = found[name]
        if node not in found:
            found[node] = correlate(correlation, parts) if parts else nil
    return found


def default_charges(
    losses: FloatArray, probabilities: FloatArray, names: IntArray, rules: Rules
) -> FloatArray:
    """(years,) Articles 199 to 201 on losses given default of shape (exposures, years).

    `names` numbers each exposure's single name from 0.
    """
    charges = np.zeros(losses.shape[1])
    for year in np.flatnonzero(losses.any(axis=0)):
        loss = losses[:, year]
        by_name = np.bincount(names, loss), name_probabilities(loss, probabilities, names)
        charges[year] = type1_risk(*by_name, rules).charge
    return charges


def operational_charges(
    premiums: Parts,
    past: Sequence[FloatArray],
    provisions: Mapping[str, Parts],
    bscr: FloatArray,
    rules: Rules,
) -> Parts:
    """Article 204 in each year, on amounts before reinsurance.

    `premiums` are earned in each future year and `past` in the two years before, the earlier first, each of
    shape (books,). `provisions` holds the "nonlife" and the "life" best estimates.
    """
    history = np.column_stack([*past, premiums])
    previous, last = history[:, :-2], history[:, 1:-1]
    growth = last.sum(axis=0) - rules.scalar("op_growth_threshold") * previous.sum(axis=0)
    on_premiums = spread(rules.scalar("op_nonlife_premium") * (last.sum(axis=0) + growth.clip(0)), last)
    on_provisions = np.sum(
        [
            spread(rules.scalar(f"op_{kind}_provisions") * values.sum(axis=0).clip(0), values)
            for kind, values in provisions.items()
        ],
        axis=0,
    )
    larger = np.where(on_premiums.sum(axis=0) > on_provisions.sum(axis=0), on_premiums, on_provisions)
    return spread(np.minimum(larger.sum(axis=0), rules.scalar("op_cap_of_bscr") * bscr), larger)
