"""Finding large claims in a triangle: movements far beyond those of other origins at the same age.

Throughout, `cells` are (paid or incurred, origins, ages) cumulative amounts.
"""

import numpy as np

from lastro.arrays import FloatArray, IntArray

FEW_ORIGINS = 2  # so few at an age do not show what is usual there
_FEWEST_FOR_SCATTER = 4
_NORMAL_SCALE = 1.4826  # turns a median absolute deviation into a standard deviation


def exceptional_amounts(
    cells: FloatArray, exposure: FloatArray, deviations: float, least: float
) -> FloatArray:
    """The part of the cells that is large claims.

    Exceptional rises make them, exceptional falls release them, and payments above the usual settle them.
    A fall of more than was found releases a claim that had been in the case reserves unseen.
    """
    (extra_paid, excess), limit = excesses(cells, exposure, deviations, least)
    count = _origins_by_age(cells, exposure)
    # The factors pass a movement on to every younger origin, and the latest counts for about half or more.
    large = large_part(excess, limit, np.maximum((count.max() - count) / count.clip(1, 2), 1.0))
    found, rows = np.zeros(cells.shape), np.flatnonzero(large.any(axis=1))
    if not rows.size:
        return found

    claims, unseen = np.zeros((2, len(rows))), np.zeros((len(rows), len(count)))
    for age in range(len(count)):
        unseen[:, age] = np.maximum(-large[rows, age] - claims[1], 0.0)
        claims = followed(claims, extra_paid[rows, age], large[rows, age], cells[:, rows, age])
        found[:, rows, age] = claims
    paid, incurred = (cells - found)[:, rows]
    case_reserves, carried = np.fmax(incurred - paid, 0.0), np.zeros(len(rows))
    for age in reversed(range(len(count) - 1)):
        carried = np.minimum(carried + unseen[:, age + 1], case_reserves[:, age])
        found[1, rows, age] += carried
    return found


def excesses(
    cells: FloatArray, exposure: FloatArray, deviations: float, least: float
) -> tuple[FloatArray, FloatArray]:
    """Each cell's movement beyond the usual for its age and exposure, and (origins, ages) the limit to that.

    The limit is so many `deviations` of the incurred movements at the age, and at `least` a share of an
    origin's usual cost. Late ages take the deviation of the last age with enough origins to show it.

    Few origins do not show what is usual either, so the limit grows by what was usual a year earlier. There
    one movement makes the factor for all origins, so the least share is divided among them.
    """
    count = _origins_by_age(cells, exposure)
    exposure = np.where(exposure > 0, exposure, np.nan)[:, None]
    movements = np.diff(cells, prepend=0.0) / exposure
    usual = np.array([_usual(part) for part in movements])
    cost, measured = usual[1].cumsum().max(), count >= _FEWEST_FOR_SCATTER
    if measured.any():
        scatter = np.where(measured, _NORMAL_SCALE * _median(np.abs(movements[1] - usual[1])), 0.0)
        scatter = np.maximum.accumulate(scatter[::-1])[::-1]
        scatter[~measured] = np.maximum(scatter[~measured], scatter[measured][-1])
        earlier = np.where(count == count[:, None] + 1, np.abs(usual[1]), 0.0).max(axis=1)
        few = count <= FEW_ORIGINS
        limit = np.maximum(
            deviations * scatter + few * np.minimum(earlier, cost / 2),
            least * cost * np.where(few, count / count.max(), 1.0),
        )
    else:
        limit = np.where(count > 1, cost / 2, np.inf)
    limit = np.where((cost > 0) & (exposure > 0), limit * exposure, np.inf)
    return np.nan_to_num((movements - usual[:, None]) * exposure), limit


def large_part(excess: FloatArray, limit: FloatArray, reach: FloatArray | float = 1.0) -> FloatArray:
    """None of an excess within the limit, and all of one beyond 1 + `reach` times the limit.

    What is not large stays in the factors, which repeat it `reach` times. It shrinks just so fast that a
    greater excess does not give a smaller reserve.

    >>> large_part(np.array([10.0, 20.0, 50.0, -60.0]), np.array(10.0), 4.0)
    array([  0. ,  12.5,  50. , -60. ])
    """
    size = np.abs(excess)
    return np.sign(excess) * np.minimum(np.maximum(size - limit, 0.0) * (1 + 1 / reach), size)


def followed(claims: FloatArray, extra_paid: FloatArray, change: FloatArray, cells: FloatArray) -> FloatArray:
    """(paid or incurred, origins): large claims one step on, at which the origins stand at `cells`."""
    paid, incurred = cells
    held = np.maximum(claims[1] + change, 0.0)
    settled = np.fmax(claims[0] + extra_paid, held - np.maximum(incurred - paid, 0.0))
    return np.array([np.maximum(np.fmin(settled, np.fmin(held, paid)), 0.0), held])


def _origins_by_age(cells: FloatArray, exposure: FloatArray) -> IntArray:
    return np.count_nonzero(~np.isnan(np.diff(cells[1, exposure > 0], prepend=0.0)), axis=0)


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
