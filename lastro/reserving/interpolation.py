"""A yearly development pattern at the ages between year-ends."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lastro.arrays import FloatArray
from lastro.reserving.triangle import Triangle

if TYPE_CHECKING:
    from lastro.reserving.development import Development

_CORRECTIONS = 12  # of the pattern for its season; each leaves a small part of the gap


def within_years(developed: FloatArray, season: FloatArray) -> FloatArray:
    """(years, 12): the share of each development year's movement that is made by the end of each month.

    `developed` is the share of an accident year's ultimate at 12, 24, ... months, and ends at 1. `season`
    is the share of its accidents in each month.

    Let L(t) be what is undeveloped on all accidents older than t months, in a steady book of one unit a
    year. At whole years the pattern G gives it exactly, and between them its cube root is a monotone cubic:

        L(12 k) = sum over j > k of (1 - G(12 j))

    The accidents of month m = 0, ..., 11 are between t - m - 1 and t - m months old at age t, so

        G(t) = sum over m < t of season[m] * (1 - 12 * (L(t - m - 1) - L(t - m)))

    Under a season, L is that of the even book which returns the given G at whole years.
    """
    undeveloped = 1 - developed
    even = undeveloped
    for _ in range(_CORRECTIONS if np.ptp(season) > 1e-12 else 0):
        found = 1 - _by_month(even, season)[:, -1]
        even = even * np.divide(
            undeveloped, found, out=np.ones(len(even)), where=(found > 1e-12) & (undeveloped > 0)
        ).clip(0.5, 2.0)
    reached = _by_month(even, season)
    opening = np.append(0.0, reached[:-1, -1])[:, None]
    movement, evenly = reached[:, -1:] - opening, np.tile(np.arange(1, 13) / 12, (len(reached), 1))
    shares = np.divide(reached - opening, movement, out=evenly, where=np.abs(movement) > 1e-12)
    # An erratic pattern must not turn back within a year, nor run ahead of the accidents in the first.
    expired = np.cumsum(season)
    shares[0] = shares[0].clip(expired * np.minimum(expired, np.arange(1, 13) / 12) ** 2, expired)
    shares = np.maximum.accumulate(shares.clip(0.0, 1.0), axis=1)
    shares[:, -1] = 1.0
    return shares


def _by_month(undeveloped: FloatArray, season: FloatArray) -> FloatArray:
    """(years, 12): G at the end of each month."""
    from scipy.interpolate import PchipInterpolator

    years = len(undeveloped)
    older = np.append(np.cumsum(undeveloped[::-1])[::-1], 0.0)
    curve = PchipInterpolator(12 * np.arange(years + 1), np.cbrt(older))(np.arange(12 * years + 1)) ** 3
    return np.convolve(1 + 12 * np.diff(curve), season)[: 12 * years].reshape(years, 12)


def yearly_pattern(development: "Development") -> FloatArray:
    """The share developed at 12, 24, ... months, to the end of the tail."""
    developed = development.developed
    in_tail = developed[-1] + (1 - developed[-1]) * np.cumsum(development.tail_shares)
    return np.concatenate([developed, in_tail[:-1], [1.0]])


def interpolate(year_end: "Development", triangle: Triangle) -> "Development":
    """Split each yearly step into the steps of a triangle whose latest diagonal is between year-ends.

    The parts multiply to the yearly factor. Each takes the share of the year's process and estimation
    variance that it has of the year's movement, so that Mack's error over whole years stays as it was. No
    variance is known for the first twelve months.
    """
    assert triangle.interpolated is not None
    step, tail = triangle.development_months, len(year_end.factors) - 1
    # A year without movement follows the tail, so that there is always a step after the last age.
    pattern = np.append(yearly_pattern(year_end), 1.0)
    shares = within_years(pattern, np.array(triangle.interpolated.season))[:, step - 1 :: step]
    opening = np.append(0.0, pattern[:-1])[:, None]
    # At step, 2 * step, ... months. Counting back from the year's end keeps that share to the bit.
    developed = (pattern[:, None] - (pattern[:, None] - opening) * (1 - shares)).ravel()
    count = max(triangle.values.shape[1], 12 * (tail + 1) // step)
    level = np.append(developed[:count], 1.0)
    silent = int(np.count_nonzero(level == 0))
    level[:silent] = level[silent]
    factors = level[1:] / level[:-1]

    # The yearly step to which each step belongs, and its share of it. The last takes the rest of the tail.
    moves = np.diff(shares, axis=1, prepend=0.0)
    moves[tail + 1 :] *= np.append(year_end.tail_shares, 0.0)[:, None]
    moves, year = moves.ravel()[1:], np.minimum(np.arange(1, count + 1) * step // 12 - 1, tail)
    share, ahead = np.append(moves[: count - 1], moves[count - 1 :].sum()), moves[count - 1 :]
    share[year < 0], year = np.nan, np.maximum(year, 0)
    start = level[:-1] * year_end.to_ultimate[year]  # over the amount at the start of the yearly step
    part = factors / year_end.factors[year]
    return replace(
        year_end,
        triangle=triangle,
        factors=factors,
        averages=np.full(count, np.nan),
        variances=share * year_end.variances[year] * part**2 * start**year_end.power,
        factor_variances=share * year_end.factor_variances[year] * part**2,
        volumes=year_end.volumes[year] * start**year_end.power,
        used=np.zeros((len(triangle.origins), triangle.values.shape[1] - 1), bool),
        tail_shares=ahead / ahead.sum() if ahead.any() else np.eye(1, len(ahead))[0],
        silent_steps=silent,
        year_end=year_end,
    )
