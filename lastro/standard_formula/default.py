"""Counterparty default risk (Articles 189-202)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray, IntArray
from lastro.standard_formula.rules import Rules


@dataclass(frozen=True, slots=True)
class Type1Risk:
    """The loss distribution of the undiversified, usually rated, counterparties."""

    total: float
    variance: float
    charge: float


def type1_risk(losses: ArrayLike, probabilities: ArrayLike, rules: Rules) -> Type1Risk:
    """The charge from each single name's loss given default and default probability (Articles 200, 201)."""
    loss, probability = np.asarray(losses, float), np.asarray(probabilities, float)
    live = probability > 0
    levels, level = np.unique(probability[live], return_inverse=True)
    sums, squares = (np.bincount(level, loss[live] ** power, len(levels)) for power in (1, 2))
    u = levels * (1 - levels)
    between = np.outer(u * sums, u * sums) / (1.25 * np.add.outer(levels, levels) - np.outer(levels, levels))
    variance = float(between.sum() + (1.5 * u * squares / (2.5 - levels)).sum())
    deviation, total = variance**0.5, float(loss.sum())
    if deviation <= rules.scalar("default_low_boundary") * total:
        return Type1Risk(total, variance, 3 * deviation)
    if deviation <= rules.scalar("default_high_boundary") * total:
        return Type1Risk(total, variance, 5 * deviation)
    return Type1Risk(total, variance, total)


def name_probabilities(losses: FloatArray, probabilities: FloatArray, names: IntArray) -> FloatArray:
    """(names,) the mean default probability of each single name's exposures, weighted by loss (Article 199).

    `names` numbers each exposure's name from 0. A name with no loss takes that of its first exposure.
    """
    first = np.unique(names, return_index=True)[1]
    total = np.bincount(names, losses, len(first))
    weighted = np.bincount(names, losses * probabilities, len(first)) / np.where(total > 0, total, 1.0)
    return np.where(total > 0, weighted, probabilities[first]).round(14)  # so that equal ones stay equal


def type2_charge(overdue: float, other: float, rules: Rules, *, defaulted: float = 0.0) -> float:
    """From overdue intermediaries, other exposures and the loss on defaulted loans (Article 202)."""
    return (
        rules.scalar("default_type2_overdue") * overdue
        + rules.scalar("default_type2_other") * other
        + defaulted
    )


def reinsurance_loss(
    recoverables: float, mitigation: float, rules: Rules, *, security: float = 0.0, pledged: bool = False
) -> float:
    """The loss given a reinsurer's default (Article 192).

    `mitigation` is the underwriting charge that its cover saves; `security` is collateral times its factor.
    """
    rate = rules.scalar("reinsurance_loss_rate_pledged" if pledged else "reinsurance_loss_rate")
    return max(rate * (recoverables + rules.scalar("risk_mitigation_share") * mitigation) - security, 0.0)
