"""Steadying a triangle's factors with a benchmark pattern."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lastro.errors import InputError
from lastro.reserving.development import Selection, develop, recent_averages
from lastro.reserving.triangle import Triangle

_LEAST_DIFFERENCE = 0.002  # between a line's true factor and a benchmark factor of 1


def with_benchmark(
    triangle: Triangle, selection: Selection, pattern: Mapping[int, float], *, difference: float
) -> Selection:
    """Select each factor by credibility between the triangle's and the benchmark's.

    `pattern` is the share of the ultimate reached by age in months, and is linear between its ages. A line's
    true development is taken to differ from the benchmark's b - 1 by the part `difference` of it. With s the
    standard error of the triangle's own factor f:

        t^2    = (difference * (b - 1))^2 + 0.002^2
        Z      = t^2 / (t^2 + s^2)
        factor = Z * f + (1 - Z) * b

    Past the triangle the benchmark stands alone. Factors and a tail that are already chosen are kept.
    """
    if not all(age > 0 and 0 < share < 2 and math.isfinite(share) for age, share in pattern.items()):
        raise InputError("A benchmark gives the share developed by age in months, such as 0.35 at 12.")
    triangle = triangle.annual() if triangle.interpolated else triangle
    given, step = sorted(pattern), triangle.development_months
    last = int(triangle.ages[-1])
    end = max(given[-1], last) if selection.tail == 1 else last
    ages = np.arange(triangle.first_age, end + step, step)
    shares = np.interp(ages, given, [pattern[age] for age in given])
    covered = np.flatnonzero((ages[:-1] >= given[0]) & (ages[:-1] < given[-1]))
    starts, theirs = ages[covered].tolist(), shares[covered + 1] / shares[covered]
    alone = replace(selection, factors={**dict(zip(starts, theirs, strict=True)), **selection.factors})
    own = develop(triangle, alone, laddered=np.zeros(len(triangle.origins), bool))
    averages, observed = own.averages.copy(), own.used.shape[1]
    if selection.decay < 1:
        averages[:observed] = recent_averages(triangle, own.used, selection.decay, averages[:observed])
    between = (difference * (theirs - 1)) ** 2 + _LEAST_DIFFERENCE**2
    credibility = between / (between + own.factor_variances[covered])
    factors = theirs + np.nan_to_num(credibility * (averages[covered] - theirs))
    tail = 1 / pattern[given[-1]] if selection.tail == 1 and given[-1] >= last else selection.tail
    chosen = {**dict(zip(starts, factors.tolist(), strict=True)), **selection.factors}
    return replace(selection, factors=chosen, tail=tail)
