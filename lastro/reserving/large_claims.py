"""Large claims: those that are listed, those that a triangle shows by itself, and those still to emerge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lastro.arrays import BoolArray, FloatArray
from lastro.display import brief
from lastro.errors import InputError, suggest
from lastro.reserving.triangle import Triangle
from lastro.results import show

_FEWEST_ORIGINS = 4  # at an age, for their scatter to be measured
_NORMAL_SCALE = 1.4826  # turns a median absolute deviation into a standard deviation
_SEASONAL_YEARS = 3
_LEAST_IN_PART_YEAR = 0.25  # of an origin's cost, since the usual movement is itself interpolated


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
        paid, incurred = cells[:, rows]
        found[:, rows] = exceptional_amounts(paid, incurred, exposure[rows], deviations, least)
    return found


def _between_year_ends(
    triangle: Triangle, cells: FloatArray, exposure: FloatArray, deviations: float, least: float
) -> FloatArray:
    """Those that the year-end diagonals show, and then those of the latest part of a year."""

    def found_at(columns: BoolArray, least: float) -> FloatArray:
        paid, incurred = cells[:, :, columns]
        found = exceptional_amounts(paid, incurred, exposure, deviations, least)
        return np.insert(found, 0, 0.0, axis=2)[:, :, columns.cumsum()]

    ages, months = triangle.ages, (triangle.valuation_month - triangle.starts[0]) % 12
    found = found_at(ages % 12 == 0, least)
    if months:
        rows = np.flatnonzero(ages[triangle.latest_column] % 12 == months)
        moved = np.diff(found_at(np.isin(ages % 12, (0, months)), _LEAST_IN_PART_YEAR), prepend=0.0)
        latest = np.s_[:, rows, triangle.latest_column[rows]]
        found[latest] = np.maximum(found[latest] + moved[latest], 0.0)
    return np.minimum(found, found[1])


def exceptional_amounts(
    paid: FloatArray, incurred: FloatArray, exposure: FloatArray, deviations: float, least: float
) -> FloatArray:
    """(paid or incurred, origins, ages): the cumulative amounts of the large claims that a triangle shows.

    A cell's excess is its movement in incurred claims per unit of exposure, less the median of its age. The
    limit is so many `deviations` of the excesses at that age, and at `least` a share of an origin's usual
    cost. None of an excess within the limit is a large claim, and all of one beyond twice the limit is.
    Exceptional falls release earlier large claims, and payments above the usual settle them.
    """
    exposure = np.where(exposure > 0, exposure, np.nan)[:, None]
    movements = np.diff([paid, incurred], prepend=0.0) / exposure
    count = np.count_nonzero(~np.isnan(movements[1]), axis=0)
    usual = np.array([_usual(part) for part in movements])
    paid_excess, excess = np.nan_to_num(movements - usual[:, None])
    cost = usual[1].cumsum().max()
    found = np.zeros((2, *paid.shape))
    if cost <= 0:
        return found

    # Late ages have too few origins to show their scatter, and take that of the last age that does. One or
    # two origins do not even show what is usual, so their excess must be half an origin's cost.
    measured = count >= _FEWEST_ORIGINS
    scatter = _NORMAL_SCALE * _median(np.abs(movements[1] - usual[1]))
    scatter = np.maximum.accumulate(np.where(measured, scatter, 0.0)[::-1])[::-1]
    if measured.any():
        scatter[~measured] = np.maximum(scatter[~measured], scatter[measured][-1])
        limit = np.maximum(deviations * scatter, np.where(count > 2, least, 0.5) * cost)
    else:
        limit = np.where(count > 1, 0.5 * cost, np.inf)
    large = np.nan_to_num(excess * np.clip(np.abs(excess) / limit - 1, 0, 1) * exposure)

    rows = np.flatnonzero((large > 0).any(axis=1))
    case_reserves, extra_paid = np.maximum(incurred - paid, 0.0)[rows], (paid_excess * exposure)[rows]
    held = settled = np.zeros(len(rows))
    for age in range(paid.shape[1] if rows.size else 0):
        held = np.maximum(held + large[rows, age], 0.0)
        settled = np.fmax(settled + extra_paid[:, age], held - case_reserves[:, age])
        settled = np.maximum(np.fmin(settled, np.fmin(held, paid[rows, age])), 0.0)
        found[:, rows, age] = settled, held
    return found


def still_to_emerge(triangle: Triangle, incurred: FloatArray, exposure: FloatArray) -> FloatArray:
    """(origins,): large claims' IBNR, at the rate per unit of exposure at which they emerged at later ages.

    Only what recurs is projected: no late movement counts for more than the largest of any other origin.
    """
    known: BoolArray = ~np.isnan(triangle.values) & (exposure > 0)[:, None]
    late = known & (triangle.ages - triangle.development_months >= triangle.origin_months)
    weights = np.where(known, exposure[:, None], 0.0)
    rates = np.divide(np.diff(incurred, prepend=0.0), weights, out=np.zeros(weights.shape), where=late)
    rates = np.minimum(rates, np.sort(np.append(rates.max(axis=1), 0.0))[-2])
    by_age = (rates * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    ahead = np.arange(len(by_age)) > triangle.latest_column[:, None]
    return np.maximum(ahead @ by_age, 0.0) * np.where(exposure > 0, exposure, 0.0)


def recurring_ratio(amounts: FloatArray, premium: FloatArray) -> float:
    """Large claims over premium, with the worst origin counted as no worse than the second worst."""
    ratios = amounts / premium
    return float(np.minimum(ratios, np.sort(np.append(ratios, 0.0))[-2]) @ premium / premium.sum())


def _usual(movements: FloatArray) -> FloatArray:
    """(ages,): the median movement; of two the smaller, and of a single one nil."""
    count = np.count_nonzero(~np.isnan(movements), axis=0)
    smaller = np.take_along_axis(movements, np.argsort(np.abs(movements), axis=0)[:1], axis=0)[0]
    return np.select([count > 2, count == 2], [_median(movements), smaller], 0.0)


def _median(cells: FloatArray) -> FloatArray:
    """(ages,): over the known cells. Many times faster than `nanmedian`, and silent on an empty column."""
    ordered, count = np.sort(cells, axis=0), np.count_nonzero(~np.isnan(cells), axis=0)
    age = np.arange(cells.shape[1])
    return (ordered[(count - 1) // 2, age] + ordered[count // 2, age]) / 2
