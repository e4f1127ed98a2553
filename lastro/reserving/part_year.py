"""Yearly triangles between year-ends: with part-year diagonals, or with none."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from lastro.arrays import FloatArray, IntArray
from lastro.dates import month_number
from lastro.errors import InputError
from lastro.reserving.development import develop
from lastro.reserving.interpolation import with_tail, within_years
from lastro.reserving.triangle import Interpolated, Triangle, month_numbers

_EVEN = np.full(12, 1 / 12)


def on_yearly_pattern(
    triangle: Triangle, diagonals: IntArray, season: FloatArray = _EVEN, *, pattern_given: bool = False
) -> Triangle:
    """Keep the yearly history of a triangle whose other diagonals are closer together. Others are unchanged.

    `diagonals` holds the month that follows each valuation. At a year-end the result is the triangle of the
    year-ends. Between them it is `interpolated`. With a yearly `pattern_given` from outside, a history that
    begins at its only year-end is yearly too.
    """
    diagonals, first = np.unique(diagonals), int(triangle.starts[0])
    opened = int(triangle.starts[-1])
    young = pattern_given and diagonals[0] == opened > first and diagonals[-1] < opened + 12
    yearly = young or _has_yearly_history(diagonals, first, triangle.development_months)
    if triangle.origin_months != 12 or not yearly:
        return triangle
    if (diagonals[-1] - triangle.starts[0]) % 12:
        note = (
            "The latest diagonal falls between year-ends. The factors are those of the year-end diagonals, "
            "interpolated to its ages, and only accidents up to it are reserved."
        )
        return replace(interpolated(triangle, diagonals, season), warnings=(*triangle.warnings, note))
    note = "Earlier valuations are yearly, so the factors rest on the year-end diagonals alone."
    unused = ((diagonals - triangle.starts[0]) % 12).any()
    return replace(triangle.annual(), warnings=(*triangle.warnings, *[note] * bool(unused)))


def _has_yearly_history(diagonals: IntArray, first_origin: int, step: int) -> bool:
    """Whether some year has both its year-ends, yet no two valuations one period apart."""
    closing = (diagonals - first_origin) % 12 == 0
    if step == 12:
        return False
    linked = diagonals[1:][np.diff(diagonals) == step]
    years = diagonals[closing & np.isin(diagonals - 12, diagonals)]
    return any(not ((end - 12 < linked) & (linked <= end)).any() for end in years.tolist())


def interpolated(triangle: Triangle, diagonals: IntArray, season: FloatArray = _EVEN) -> Triangle:
    """Lay yearly origins out by quarter, or by month if a diagonal needs it.

    A cell between two valuations follows the plain pattern. Such cells time payments and carry inflation:
    no factor or variance is estimated from them.
    """
    step = math.gcd(3, *(diagonals - triangle.starts[0]).tolist())
    given = np.isin(triangle.ends, diagonals) & ~np.isnan(triangle.values)
    oldest = int(triangle.ages[given.any(axis=0)][-1])
    ages, clock = np.arange(step, oldest + 1, step), _clock(triangle, season, oldest)
    values = np.full((len(triangle.origins), len(ages)), np.nan)
    for row, known in enumerate(given):
        at, amounts = np.append(0, triangle.ages[known]), np.append(0.0, triangle.values[row, known])
        gaps = np.append(np.diff(at), np.inf)[np.searchsorted(at, ages) - 1]
        near = (gaps <= 12) | np.isin(ages, at)  # a missing year-end stays missing
        values[row, near] = np.interp(clock[ages[near]], clock[at], amounts)
    mark = Interpolated(tuple(diagonals.tolist()), tuple(season.tolist()))
    return replace(triangle, values=values, development_months=step, first_age=step, interpolated=mark)


def _clock(triangle: Triangle, season: FloatArray, oldest: int) -> FloatArray:
    """By age in months, from 0: the whole years passed plus the share made of this year's development."""
    time = np.arange(oldest + 1) / 12
    try:
        yearly = develop(triangle.annual())
        shares = within_years(with_tail(yearly.developed, yearly.tail_shares), season)
    except InputError:
        return time
    made = np.append(0.0, np.arange(len(shares))[:, None] + shares)[: oldest + 1]
    return np.append(made, time[len(made) :]) + 1e-9 * time  # so that it never stands still


def can_roll_forward(cells: pl.DataFrame, day: date) -> bool:
    """Whether a yearly history ends at the last year-end before `day`, and no later diagonal is due.

    One is due as long after the year-end as the one before came before it. The triangle is then simply late.
    """
    diagonals, step = np.unique(month_numbers(cells["date"])) + 1, min(cells["development_months"])
    last, first_origin = int(diagonals[-1]), month_number(cells["origin"][0])
    pause = last - diagonals[-2] if len(diagonals) > 1 else step
    at_year_end = cells["origin_months"][0] == 12 and (last - first_origin) % 12 == 0
    yearly = pause >= 12 or _has_yearly_history(diagonals, first_origin, step)
    return bool(at_year_end and yearly and 0 < month_number(day) + 1 - last < min(pause, 12))


def with_diagonal(triangle: Triangle, month: int, amounts: FloatArray, season: FloatArray) -> Triangle:
    """A year-end triangle with a part-year diagonal. An amount beyond its origins' opens the next origin."""
    row, column = np.nonzero(~np.isnan(triangle.values))
    starts = np.append(triangle.starts, triangle.valuation_month)[: len(amounts)]
    longer = Triangle.from_cells(
        np.append(triangle.starts[row], starts),
        np.append(triangle.ends[row, column], np.full(len(starts), month)),
        np.append(triangle.values[row, column], amounts),
        12,
        math.gcd(12, month - triangle.valuation_month),
    )
    longer = replace(longer, warnings=triangle.warnings)
    return interpolated(longer, np.append(triangle.diagonals, month), season)
