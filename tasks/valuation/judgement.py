"""The ultimates and adjustments that the actuary gives to origins, on top of any method."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lastro.arrays import BoolArray, FloatArray
from lastro.errors import InputError
from lastro.reserving import Projection
from lastro.results import show
from schemas.settings.reserving import ReservingSettings


def judgement_on(settings: ReservingSettings, origins: Sequence[str], by_method: FloatArray) -> FloatArray:
    """(origins,): what judgement adds to the ultimates `by_method`."""
    amounts = np.zeros(len(origins))
    for row, origin in enumerate(origins):
        if (chosen := settings.origins.get(origin)) is not None:
            amounts[row] = chosen.adjustment if chosen.ultimate is None else chosen.ultimate - by_method[row]
    return amounts


def with_amounts(projection: Projection, amounts: FloatArray) -> Projection:
    return projection.with_judgement(amounts) if amounts.any() else projection


def judged(projection: Projection, settings: ReservingSettings) -> Projection:
    return with_amounts(projection, judgement_on(settings, projection.triangle.origins, projection.ultimate))


def require_ultimates_above(settings: ReservingSettings, origins: Sequence[str], paid: FloatArray) -> None:
    """An ultimate below the payments is more often a reserve, or in thousands, than a recovery."""
    for origin, amount in zip(origins, paid.tolist(), strict=True):
        chosen = settings.origins.get(origin)
        if chosen and chosen.ultimate is not None and chosen.ultimate < amount - 1:
            raise InputError(
                f"origins.{origin}.ultimate is {show(chosen.ultimate)}, but {show(amount)} is already paid. "
                "An ultimate includes the payments. If recoveries are expected, give a negative adjustment."
            )


def recurring(settings: ReservingSettings, origins: Sequence[str]) -> BoolArray:
    """(origins,): whose judgement says what future business will cost."""
    marks = np.zeros(len(origins), bool)
    for row, origin in enumerate(origins):
        if (chosen := settings.origins.get(origin)) is not None:
            marks[row] = chosen.ultimate is not None if chosen.one_off is None else not chosen.one_off
    return marks


def as_experience(projection: Projection, settings: ReservingSettings) -> Projection:
    """A method's projection with the judgement that recurs: the ultimates behind the loss ratio."""
    origins = projection.triangle.origins
    amounts = judgement_on(settings, origins, projection.ultimate)
    return with_amounts(projection, amounts * recurring(settings, origins))


def judgement_table(settings: ReservingSettings, held: Projection, amounts: FloatArray) -> pl.DataFrame:
    """`amounts` are those added to the ultimates, of which a roll-forward may have paid a part."""
    origins = held.triangle.origins
    columns = {
        "origin": origins,
        "by_method": held.ultimate - amounts,
        "judgement": amounts,
        "ultimate": held.ultimate,
        "treated_as": np.where(recurring(settings, origins), "recurring", "one-off"),
    }
    return pl.DataFrame(columns).filter(pl.col("judgement") != 0)
