"""The credit model's parameters, and each issuer's loss in closed form."""

import math
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.simulation.credit import Holdings
from lastro.simulation.mapping import VERTICES, bucket_means
from lastro.simulation.migration import DEFAULT, RATINGS, beta_parameters, thresholds


@dataclass(frozen=True, slots=True, eq=False)
class Recoveries:
    means: FloatArray  # (obligors,)
    parameters: FloatArray  # (obligors, 2) of the Beta law


@dataclass(frozen=True, slots=True, eq=False)
class StandAlone:
    """A year's loss from migration and default. Each array is (rows of the holdings,)."""

    value: FloatArray
    default_probability: FloatArray
    loss_on_default: FloatArray
    expected_loss: FloatArray
    standard_deviation: FloatArray


def obligor_recoveries(
    obligors: IntArray, values: FloatArray, *, means: FloatArray, deviations: FloatArray
) -> Recoveries:
    """An obligor has one recovery rate, whose mean and deviation are those of its debts weighted by value."""
    mean = bucket_means(obligors, values, means)
    deviation = bucket_means(obligors, values, deviations)
    return Recoveries(mean, np.array([beta_parameters(*law) for law in zip(mean, deviation, strict=True)]))


def sector_loadings(ties: FloatArray, within_sector: float) -> FloatArray:
    """(sectors, 1 + sectors) on the credit cycle and on each sector's own factor.

    `ties` are the sectors' correlations with the cycle, and `within_sector` that of two obligors in one.
    """
    own = np.diag(np.sqrt(1 - ties**2))
    return math.sqrt(within_sector) * np.column_stack([ties, own])


def pool_holdings(
    currency: str,
    *,
    obligors: IntArray,
    ratings: IntArray,
    values: FloatArray,
    face: FloatArray,
    discount: float,
    transitions: FloatArray,
    spreads: FloatArray,
) -> Holdings:
    """Add up positions by obligor and rating. `values` is (positions, vertices); `discount` is a year's."""
    keys, slot = np.unique(obligors * len(RATINGS) + ratings, return_inverse=True)
    owners, grades = np.divmod(keys, len(RATINGS))
    pooled = np.zeros((len(keys), len(VERTICES)))
    np.add.at(pooled, slot, values)
    used = pooled.any(axis=0)
    return Holdings(
        currency=currency,
        obligors=owners,
        ratings=grades,
        thresholds=thresholds(transitions[grades]),
        times=VERTICES[used],
        values=pooled[:, used],
        face=np.bincount(slot, face).astype(float) * discount,
        spreads=spreads,
    )


def stand_alone(holdings: Holdings, transitions: FloatArray, recovery: FloatArray) -> StandAlone:
    """Weigh the loss in each year-end rating by its probability, at each row's given recovery rate."""
    chances = transitions[holdings.ratings]
    value = holdings.values.sum(axis=1)
    losses = value[:, None] - holdings.values_by_rating(recovery)
    expected = (chances * losses).sum(axis=1)
    variance = (chances * (losses - expected[:, None]) ** 2).sum(axis=1)
    return StandAlone(
        value=value,
        default_probability=chances[:, DEFAULT],
        loss_on_default=losses[:, DEFAULT],
        expected_loss=expected,
        standard_deviation=np.sqrt(variance),
    )
