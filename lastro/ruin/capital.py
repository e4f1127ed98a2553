"""The one-sided solvency test, and capital read from a grid."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lastro.arrays import BoolArray, FloatArray, IntArray


def solvency_test(probability: ArrayLike, margin: ArrayLike, target: float, paths: int) -> FloatArray:
    """The p-value of "ruin is as likely as the target" against "it is less likely". A small one certifies.

    `margin` is the standard deviation allowed to the estimate. Where it is nil, the binomial tail of `paths`
    paths stands in.
    """
    probability, margin = np.asarray(probability, float), np.asarray(margin, float)
    normal = special.ndtr((probability - target) / np.where(margin > 0, margin, 1.0))
    return np.where(margin > 0, normal, special.bdtr(np.rint(probability * paths), paths, target))


def interval(ruins: IntArray, paths: int) -> tuple[FloatArray, FloatArray]:
    """The exact 95% interval of Clopper and Pearson, which holds however few the ruins."""
    lower = special.betaincinv(np.maximum(ruins, 1), paths - ruins + 1, 0.025)
    upper = special.betaincinv(ruins + 1, np.maximum(paths - ruins, 1), 0.975)
    return np.where(ruins > 0, lower, 0.0), np.where(ruins < paths, upper, 1.0)


def least(values: ArrayLike, enough: BoolArray) -> FloatArray:
    """The first of the rising values that is enough, along the last axis; NaN if none is."""
    return np.where(enough.any(axis=-1), np.asarray(values, float)[enough.argmax(axis=-1)], np.nan)
