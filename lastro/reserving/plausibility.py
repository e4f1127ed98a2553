"""Signs that a triangle does not hold what it is taken to hold."""

import numpy as np

from lastro.arrays import BoolArray, FloatArray

_MOST_INCURRED = 50  # times the paid


def mostly_halved(amounts: FloatArray, floors: FloatArray) -> BoolArray:
    """(origins,): those under half of their floor, if they are several and a third of all that have one.

    Recoveries take a little from many origins or much from one, but not much from many.
    """
    has_floor = (floors > 0) & ~np.isnan(amounts)
    halved = has_floor & (amounts < floors / 2)
    return halved & (halved.sum() >= max(2, has_floor.sum() / 3))


def incurred_doubt(paid: FloatArray, incurred: FloatArray) -> str:
    """Why the origins' latest incurred amounts cannot belong with their payments, or nothing."""
    known = (paid > 0) & ~np.isnan(incurred)
    paid, incurred = paid[known], incurred[known]
    totals = f"{incurred.sum():,.0f} against {paid.sum():,.0f} in all"
    if (halved := mostly_halved(incurred, paid)).any():
        return (
            f"Incurred claims are under half of the paid in {halved.sum()} of {len(paid)} origins: {totals}. "
            "Are they case reserves, or in another unit?"
        )
    if len(paid) > 2 and (incurred > _MOST_INCURRED * paid).all():
        return (
            f"Incurred claims are over {_MOST_INCURRED} times the paid in every origin: {totals}. "
            "Are they in another unit?"
        )
    return ""
