"""A triangle ready to be fitted: increments in today's prices, and when each future cell is paid."""

from dataclasses import dataclass, replace

import numpy as np

from lastro.arrays import BoolArray, FloatArray
from lastro.display import brief
from lastro.errors import InputError, listed
from lastro.reserving import Inflation, Projection, Triangle, chain_ladder, mack

_ROUNDING = 1e-10  # an increment this small beside its cumulative amount is what subtraction left of zero


@brief
@dataclass(frozen=True, slots=True, eq=False)
class RunOff:
    """`schedule` turns the future cells, taken row by row, into nominal payments on past events."""

    triangle: Triangle  # at the grain of the fit, in the prices of the latest diagonal
    amounts: FloatArray  # (origins, ages) increments; NaN if unknown
    counts: FloatArray | None  # (origins, ages)
    future: BoolArray  # (origins, ages)
    schedule: FloatArray  # (future cells, periods)
    times: FloatArray  # (periods,) years to the middle of each
    chain_ladder: float | None  # the reserve on the same footing, where the triangle gives one
    warnings: tuple[str, ...]
    exposure: FloatArray | None = None  # (origins,) premium, in the prices of the latest diagonal
    chain_ladder_error: float | None = None  # Mack's, where the triangle gives one


def prepare(
    triangle: Triangle,
    *,
    counts: Triangle | None = None,
    premium: FloatArray | None = None,
    inflation: Inflation | None = None,
    expired_share: float | None = None,
) -> RunOff:
    """Restate the payments and lay out the future.

    Origins that develop in shorter steps than their own length are fitted on steps of that length, counted
    back from the latest diagonal. Of an open last origin only `expired_share` of the claims has happened: by
    default the share of its time that has passed. `premium` is that of each whole origin.
    """
    if triangle.interpolated:
        raise InputError(
            "Between year-ends a yearly triangle is interpolated, so a Bayesian model cannot be fitted to "
            "it. Use another method at this date."
        )
    real = triangle if inflation is None else inflation.restate(triangle)
    fitted = _squared(real)
    future = np.arange(fitted.values.shape[1]) > fitted.latest_column[:, None]
    if not future.any():
        raise InputError("Every origin has reached the last age, so there is nothing to predict.")
    share = triangle.elapsed if expired_share is None else expired_share
    notes = list(triangle.warnings)
    try:
        projection = chain_ladder(real, expired_share=share)
    except InputError:
        if triangle.elapsed < 1:
            raise
        projection = None

    ratio = fitted.development_months // triangle.development_months
    period = ((fitted.ends - fitted.valuation_month) // fitted.development_months - 1).clip(0)[future]
    periods = ratio * (int(period.max()) + 1)
    flows = np.zeros((len(triangle.origins), periods))
    if projection is not None and (ratio > 1 or triangle.elapsed < 1):
        payments = projection.payments[:, :periods]
        flows[:, : payments.shape[1]] = payments.clip(0.0)
    origin, cell = np.nonzero(future)[0], np.arange(len(period))
    within = np.zeros((len(period), periods // ratio, ratio))
    within[cell, period] = _shares(flows.reshape(len(flows), -1, ratio)[origin, period])
    schedule = within.reshape(len(period), periods)
    if projection is not None and triangle.elapsed < 1:
        expired = float(projection.reserve[-1])
        whole = expired + projection.unexpired
        kept = float(np.clip(expired / whole, 0.0, 1.0)) if whole > 0 else share
        schedule[origin == len(flows) - 1] = kept * _shares(flows[-1])
        if kept < 1:
            notes.append(
                f"Only {share:.0%} of the claims of origin {triangle.origins[-1]} have happened. By the "
                f"chain ladder they make {kept:.0%} of its future payments, so that part is reserved."
            )
    ends = triangle.valuation_month + triangle.development_months * np.arange(1, periods + 1)
    if inflation is not None:
        schedule *= inflation.prices(triangle, ends)
        projection = projection and chain_ladder(triangle, inflation=inflation, expired_share=share)
    return RunOff(
        fitted,
        _increments(fitted),
        None if counts is None else _counts(triangle, counts, fitted),
        future,
        schedule,
        (np.arange(periods) + 0.5) * triangle.development_months / 12,
        projection.total_reserve if projection else None,
        tuple(notes),
        None if premium is None else _exposure(triangle, premium, inflation),
        _standard_error(projection) if projection else None,
    )


def _standard_error(projection: Projection) -> float | None:
    try:
        return mack(projection).total_standard_error
    except InputError:
        return None


def unpriced(triangle: Triangle, premium: FloatArray) -> list[str]:
    """The origins that have payments but no premium to measure them by."""
    lacking = (triangle.increments > 0).any(axis=1) & ~(premium > 0)
    return [origin for origin, lacks in zip(triangle.origins, lacking, strict=True) if lacks]


def _exposure(triangle: Triangle, premium: FloatArray, inflation: Inflation | None) -> FloatArray:
    premium = np.asarray(premium, float)
    if premium.shape != triangle.starts.shape:
        raise InputError(f"Give a premium for each of the {len(triangle.origins)} origins.")
    if lacking := unpriced(triangle, premium):
        raise InputError(
            f"Origin {listed(lacking)} has payments but no positive premium. Give one for every origin, or "
            "for none."
        )
    if inflation is None:
        return premium
    return premium / inflation.prices(triangle, triangle.starts + triangle.origin_months)


def _squared(triangle: Triangle) -> Triangle:
    """Steps as long as the origins, unless that would lose the last ages or fall on unknown cells."""
    months = triangle.origin_months
    if months <= triangle.development_months or months % triangle.development_months:
        return triangle
    square = triangle.regrained(months, months)
    whole = square.origins == triangle.origins and square.ages[-1] == triangle.ages[-1]
    return (
        square
        if whole and not np.isnan(square.values[square.ends <= square.valuation_month]).any()
        else triangle
    )


def _increments(triangle: Triangle) -> FloatArray:
    increments = triangle.increments
    return np.where(np.abs(increments) <= _ROUNDING * np.abs(triangle.values), 0.0, increments)


def _counts(paid: Triangle, counts: Triangle, fitted: Triangle) -> FloatArray:
    if not (
        np.array_equal(paid.starts - paid.starts[0], counts.starts - counts.starts[0])
        and np.array_equal(paid.ages, counts.ages)
        and np.array_equal(np.isnan(paid.values), np.isnan(counts.values))
    ):
        raise InputError(
            "The counts do not cover the same cells as the amounts. Give a count for every amount."
        )
    counts = replace(paid, values=counts.values).regrained(fitted.origin_months, fitted.development_months)
    increments = counts.increments
    if (odd := (increments < -1e-6) | (np.abs(increments - increments.round()) > 1e-6)).any():
        raise InputError(
            f"The number of payments is negative or not whole for {counts.name_cells(odd)}. Give counts "
            "on the same basis as the amounts, cumulative or incremental."
        )
    return increments.round() + 0.0


def _shares(weights: FloatArray) -> FloatArray:
    """Along the last axis; equal where there are no weights."""
    total = weights.sum(-1, keepdims=True)
    return np.divide(weights, total, out=np.full(weights.shape, 1 / weights.shape[-1]), where=total > 0)
