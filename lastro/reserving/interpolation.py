"""A yearly development pattern at the ages between year-ends."""

from typing import NamedTuple

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.reserving.triangle import Triangle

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


def with_tail(developed: FloatArray, tail_shares: FloatArray) -> FloatArray:
    """The share developed at 12, 24, ... months, run on to the end of the tail."""
    in_tail = developed[-1] + (1 - developed[-1]) * np.cumsum(tail_shares)
    return np.concatenate([developed, in_tail[:-1], [1.0]])


class Steps(NamedTuple):
    """Yearly steps split into shorter ones. The last is what is left of the tail."""

    developed: FloatArray  # (steps + 1,) at the start of each, and then 1
    year: IntArray  # (steps,) the yearly step that each is part of
    share: FloatArray  # (steps,) of that step's movement; NaN in the first twelve months, which have none
    tail_shares: FloatArray


def split_years(developed: FloatArray, tail_shares: FloatArray, triangle: Triangle) -> Steps:
    """Split a yearly pattern into the periods of an interpolated triangle."""
    assert triangle.interpolated is not None
    step, tail = triangle.development_months, len(developed) - 1
    # Years without movement follow the tail, so that there is always a step after the last age.
    pattern = with_tail(developed, tail_shares)
    still = max(int(triangle.ages[-1]) // 12 + 1 - len(pattern), 1)
    pattern = np.append(pattern, np.ones(still))
    shares = within_years(pattern, np.array(triangle.interpolated.season))[:, step - 1 :: step]
    # Counting back from each year's end keeps the share at that age to the bit.
    reached = (pattern[:, None] - np.diff(pattern, prepend=0.0)[:, None] * (1 - shares)).ravel()
    count = max(triangle.values.shape[1], 12 * (tail + 1) // step)

    moves = np.diff(shares, axis=1, prepend=0.0)
    moves[tail + 1 :] *= np.append(tail_shares, np.zeros(still))[:, None]
    steps, ahead = np.split(moves.ravel()[1:], [count - 1])
    year = np.minimum(np.arange(1, count + 1) * step // 12 - 1, tail)
    return Steps(
        developed=np.append(reached[:count], 1.0),
        year=np.maximum(year, 0),
        share=np.where(year < 0, np.nan, np.append(steps, ahead.sum())),
        tail_shares=ahead / ahead.sum() if ahead.any() else np.eye(1, len(ahead))[0],
    )
