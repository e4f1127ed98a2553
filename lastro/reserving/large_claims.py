"""Large claims: those that are listed, those that a triangle shows by itself, and those still to emerge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lastro.arrays import BoolArray, FloatArray
from lastro.display import brief
from lastro.errors import InputError, suggest
from lastro.reserving.exceptional import FEW_ORIGINS, exceptional_amounts, excesses, followed, large_part
from lastro.reserving.part_year import interpolated
from lastro.reserving.triangle import Triangle
from lastro.results import show

_SEASONAL_YEARS = 3
_LEAST_IN_PART_YEAR = 0.25  # of an origin's cost, since the usual movement is itself interpolated
_NOISE_IN_PART_YEAR = 0.05  # of an origin's cost: about the error of that interpolation


@brief
@dataclass(frozen=True, slots=True)
class LargeClaim:
    """Amounts to date by age of the origin in months. Each holds until a later age changes it."""

    name: str
    origin: str
    paid: Mapping[int, float]
    incurred: Mapping[int, float]
    one_off: bool = True  # False for a claim above a threshold, of which more are to be expected


@dataclass(frozen=True, slots=True, eq=False)
class Taken:
    """What leaves the triangles."""

    amounts: FloatArray  # (paid or incurred, origins, ages) cumulative
    ibnr: FloatArray  # (origins,)
    listed: tuple[tuple[str, str, float, float], ...]  # name, origin, and paid and incurred to date
    warnings: list[str]


def take(
    paid: Triangle,
    incurred: Triangle,
    exposure: FloatArray,
    claims: Sequence[LargeClaim],
    limits: tuple[float, float] | None,
) -> Taken:
    """The claims listed and then, given the `limits` of `exceptional_amounts`, those that the rest shows."""
    amounts, recurring = np.zeros((2, *paid.values.shape)), np.zeros(paid.values.shape)
    listed, notes = list[tuple[str, str, float, float]](), []
    for claim in claims:
        row, history = _history(paid, claim)
        amounts[:, row] += history
        recurring[row] += history[1] * (not claim.one_off)
        settled, cost = history[:, paid.latest_column[row]].tolist()
        listed.append((claim.name, claim.origin, settled, cost))
    rest = np.array([paid.values, incurred.values]) - amounts
    for name, left, part in zip(("paid", "incurred"), rest, amounts, strict=True):
        if (over := (part > 0) & (left < -0.01 * part) & np.isin(paid.ends, paid.diagonals)).any():
            raise InputError(
                f"The large claims exceed all that is {name} for {paid.name_cells(over)}. Check their "
                "amounts and ages: the triangle must include them."
            )
    if limits is not None:
        found = (_between_year_ends if paid.interpolated else _by_season)(paid, rest, exposure, *limits)
        amounts, recurring = amounts + found, recurring + found[1]
        latest = found[:, np.arange(len(exposure)), paid.latest_column].T.tolist()
        held = [
            (origin, settled, cost)
            for origin, (settled, cost) in zip(paid.origins, latest, strict=True)
            if cost > 0
        ]
        listed += [("Exceptional movement", *entry) for entry in held]
        if open_ones := [f"{show(cost)} in {origin}" for origin, settled, cost in held if cost > settled]:
            notes.append(
                f"Claims rose far more than in other origins at the same age: {', '.join(open_ones)}. That "
                "is held as a large claim, at its own estimate and outside the factors."
            )
    ibnr = still_to_emerge(paid, recurring, exposure) if recurring.any() else np.zeros(len(exposure))
    return Taken(amounts, ibnr, tuple(listed), notes)


def without(triangle: Triangle, amounts: FloatArray) -> Triangle:
    """The triangle less (origins, ages) cumulative amounts. Cells between its diagonals are filled anew."""
    values = triangle.values - amounts
    values[np.abs(values) < 1e-12 * np.abs(amounts)] = 0.0
    rest = replace(triangle, values=values)
    if triangle.interpolated and amounts.any():
        return interpolated(rest, triangle.diagonals, np.array(triangle.interpolated.season))
    return rest


def _history(triangle: Triangle, claim: LargeClaim) -> tuple[int, FloatArray]:
    """The claim's row, and its (paid or incurred, ages) cumulative amounts."""
    if claim.origin not in triangle.origins:
        raise InputError(
            f'The large claim "{claim.name}" has the unknown origin "{claim.origin}". '
            f"{suggest(claim.origin, triangle.origins)}"
        )
    row, history = triangle.origins.index(claim.origin), []
    reached = np.minimum(triangle.ages, triangle.valuation_month - triangle.starts[row])
    for given in (claim.paid, claim.incurred):
        ages = sorted(given)
        values = np.array([0.0, *(given[age] for age in ages)])
        history.append(values[np.searchsorted(ages, reached, side="right")])
    return row, np.array(history)


def seasons(triangle: Triangle) -> np.ndarray:
    """(origins,): origins shorter than a year are compared within their season, given a few years of each."""
    years = (triangle.valuation_month - triangle.starts[0]) / 12
    return triangle.starts % 12 * (years >= _SEASONAL_YEARS)


def _by_season(
    triangle: Triangle, cells: FloatArray, exposure: FloatArray, deviations: float, least: float
) -> FloatArray:
    found, season = np.zeros_like(cells), seasons(triangle)
    for rows in (season == each for each in np.unique(season)):
        found[:, rows] = exceptional_amounts(cells[:, rows], exposure[rows], deviations, least)
    return found


def _between_year_ends(
    triangle: Triangle, cells: FloatArray, exposure: FloatArray, deviations: float, least: float
) -> FloatArray:
    """Those that the year-end diagonals show, followed through the latest part of a year."""
    ages, months = triangle.ages, (triangle.valuation_month - triangle.starts[0]) % 12
    closing = ages % 12 == 0
    found = exceptional_amounts(cells[:, :, closing], exposure, deviations, least)
    found = np.insert(found, 0, 0.0, axis=2)[:, :, closing.cumsum()]
    if months:
        columns = closing | (ages % 12 == months)
        rows = np.flatnonzero(ages[triangle.latest_column] % 12 == months)
        latest = np.s_[:, rows, triangle.latest_column[rows]]
        step = np.s_[..., rows, columns.cumsum()[triangle.latest_column[rows]] - 1]
        # The interpolated cells, which show what is usual, must not hold a part of the claims found.
        rest = np.array([without(replace(triangle, values=cells[at]), found[at]).values for at in (0, 1)])
        excess, limit = excesses(rest[:, :, columns], exposure, deviations, _LEAST_IN_PART_YEAR)
        noise = excesses(rest[:, :, columns], exposure, 0.0, _NOISE_IN_PART_YEAR)[1][step]
        (extra_paid, moved), (settled, held) = excess[step], found[latest]
        # A new claim must stand out, but one that is open takes any payment or fall beyond the noise.
        paid, released = (_part_of(held - settled, amount, noise) for amount in (extra_paid, -moved))
        new = large_part(moved.clip(0), limit[step])
        paid = np.where(new > 0, extra_paid, paid)
        found[latest] = followed(found[latest], paid, new - released, cells[latest])
    return found


def _part_of(whole: FloatArray, amount: FloatArray, noise: FloatArray) -> FloatArray:
    """The amount, but none or the whole where it is within noise of those."""
    noise = np.minimum(noise, whole / 4)
    return np.select([amount <= noise, amount >= whole - noise], [0.0, whole], amount)


def still_to_emerge(triangle: Triangle, incurred: FloatArray, exposure: FloatArray) -> FloatArray:
    """(origins,): large claims' IBNR, at the rate per unit of exposure at which they emerged at later ages.

    Only what recurs is projected: no late movement counts for more than the largest of any other origin.
    At an age that few origins have reached, that other movement must have come as late.
    """
    known: BoolArray = ~np.isnan(triangle.values) & (exposure > 0)[:, None]
    late = known & (triangle.ages - triangle.development_months >= triangle.origin_months)
    weights = np.where(known, exposure[:, None], 0.0)
    rates = np.divide(np.diff(incurred, prepend=0.0), weights, out=np.zeros(weights.shape), where=late)
    rates = np.minimum(rates, np.sort(np.append(rates.max(axis=1), 0.0))[-2])
    from_then_on = np.maximum.accumulate(rates[:, ::-1], axis=1)[:, ::-1]
    second = np.sort(np.vstack([from_then_on, np.zeros(rates.shape[1])]), axis=0)[-2]
    rates = np.where(known.sum(axis=0) <= FEW_ORIGINS, rates.clip(0, second.clip(0)), rates)
    by_age = (rates * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    ahead = np.arange(len(by_age)) > triangle.latest_column[:, None]
    return np.maximum(ahead @ by_age, 0.0) * np.where(exposure > 0, exposure, 0.0)


def recurring_ratio(amounts: FloatArray, premium: FloatArray) -> float:
    """Large claims over premium, with the worst origin counted as no worse than the second worst."""
    ratios = amounts / premium
    return float(np.minimum(ratios, np.sort(np.append(ratios, 0.0))[-2]) @ premium / premium.sum())
