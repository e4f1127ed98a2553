"""When unexpired cover is given, on policies of one term that are written evenly over time."""

import math

import numpy as np

from lastro.cashflows import CashFlows


def unexpired_cover(term: float = 1.0) -> CashFlows:
    """The share of unearned premium that is earned in each future year, at that year's mean time.

    Of policies of `term` years, the part 1 - t / term is still in force at time t. So the cover that remains
    after t is (1 - t / term)^2 of the whole, which lies on average a third of the term ahead.

    >>> unexpired_cover(2).amounts
    array([0.75, 0.25])
    """
    if term <= 1:
        return CashFlows(np.array([term / 3]), np.ones(1))
    opening = term - np.arange(math.ceil(term))  # the longest term left, at the start of each year
    closing = np.maximum(opening - 1, 0)
    earned = opening**2 - closing**2
    return CashFlows(term - 2 / 3 * (opening**3 - closing**3) / earned, earned / term**2)


def implied_term(later: float) -> float:
    """The term at which this share of the unexpired cover lies beyond the next 12 months.

    >>> implied_term(0.25)
    2.0
    """
    return 1 / (1 - math.sqrt(later)) if later < 1 else math.inf


ANNUAL = unexpired_cover()
