"""The solvency margin, the required capital and the supervisor's action levels. Amounts are in reais."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lastro.errors import InputError

PREMIUM_SHARE = 0.20
CLAIMS_SHARE = 0.33
FIXED_CAPITAL = 1_200_000.0
REGIONAL_CAPITAL = {
    1: 120_000.0,  # AM PA AC RR AP RO
    2: 120_000.0,  # PI MA CE
    3: 180_000.0,  # PE RN PB AL
    4: 180_000.0,  # SE BA
    5: 600_000.0,  # GO DF TO MT MS
    6: 2_800_000.0,  # RJ ES MG
    7: 8_800_000.0,  # SP
    8: 1_000_000.0,  # PR SC RS
}
ACTIONS = (
    "compliant",
    "corrective plan",
    "recovery plan",
    "shortfall above 50%",
    "fiscal direction",
    "liquidation",
)


def solvency_margin(premium: float, claims: float) -> float:
    """From the net written premium of 12 months and the yearly average of 36 months' retained claims.

    >>> solvency_margin(1000.0, 500.0)
    200.0
    """
    return max(PREMIUM_SHARE * premium, CLAIMS_SHARE * claims, 0.0)


def base_capital(regions: Iterable[int]) -> float:
    """The fixed part plus an amount for each region in which the insurer may operate."""
    distinct = sorted(set(regions))
    if not distinct or not set(distinct) <= set(REGIONAL_CAPITAL):
        raise InputError(f"Name the regions of operation by their numbers, 1 to 8, not {distinct}.")
    return FIXED_CAPITAL + sum(REGIONAL_CAPITAL[region] for region in distinct)


def combined_charge(charges: ArrayLike, correlation: ArrayLike, names: Sequence[str] | None = None) -> float:
    """The square root of the quadratic form, refusing a matrix that is no correlation matrix."""
    from lastro.stats.dependence import is_valid_correlation

    amounts, matrix = np.asarray(charges, float), np.asarray(correlation, float)
    if not amounts.size:
        return 0.0
    if matrix.shape != (len(amounts), len(amounts)) or not np.isfinite(matrix).all():
        raise InputError(
            f"{len(amounts)} charges need a full {len(amounts)} by {len(amounts)} correlation matrix."
        )
    names = names or [f"segment {at + 1}" for at in range(len(amounts))]
    for first, second in np.argwhere(np.abs(matrix - matrix.T) > 1e-9)[:1]:
        raise InputError(
            f"The correlation of {names[first]} with {names[second]} is {matrix[first, second]:g} one way "
            f"and {matrix[second, first]:g} the other. Make them equal."
        )
    for at in np.flatnonzero(np.abs(matrix.diagonal() - 1) > 1e-9)[:1]:
        raise InputError(f"The correlation of {names[at]} with itself is {matrix[at, at]:g}. It must be 1.")
    if not is_valid_correlation(matrix):
        raise InputError(
            "The correlations contradict each other: their matrix is not positive semi-definite. Check them "
            "against the circular."
        )
    return math.sqrt(max(amounts @ matrix @ amounts, 0.0))


def underwriting_capital(
    premium_charges: ArrayLike,
    premium_correlation: ArrayLike,
    provision_charges: ArrayLike,
    provision_correlation: ArrayLike,
) -> float:
    """A charge is a factor times 12 months' retained premium or claims. The two risks are uncorrelated."""
    return math.hypot(
        combined_charge(premium_charges, premium_correlation),
        combined_charge(provision_charges, provision_correlation),
    )


def action_level(
    adjusted_equity: float,
    requirement: float,
    *,
    fiscal_direction: float | None = None,
    liquidation: float | None = None,
) -> str:
    """One of `ACTIONS`. The shortfalls beyond which the two harshest begin are not published with the rest.

    >>> action_level(80.0, 100.0)
    'corrective plan'
    """
    shortfall = round(1 - adjusted_equity / requirement, 12)
    starts = (-math.inf, 0.0, 0.3, 0.5, fiscal_direction, liquidation)
    return [
        name for name, start in zip(ACTIONS, starts, strict=True) if start is not None and shortfall > start
    ][-1]
