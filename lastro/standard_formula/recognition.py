"""How much of a reinsurer's cover counts in the SCR (Articles 211 and 213)."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import pairwise
from typing import TypeVar

from lastro.standard_formula.credit import STEPS

K = TypeVar("K", bound=Hashable)
_WORST_STEP = 3  # for a reinsurer outside the EEA and the equivalent regimes


def is_rated_enough(rating: str | None) -> bool:
    return rating is not None and STEPS[rating] <= _WORST_STEP


def standing(domicile: str | None, rating: str | None, solvency_ratio: float | None) -> float:
    """The part that counts without collateral.

    A reinsurer below its SCR loses the percentage of its breach. One under another regime needs the rating.

    >>> standing("eea", None, 0.6), standing("other", "BB", 2.0), standing("other", "BBB", None)
    (0.6, 0.0, 1.0)
    """
    if domicile == "other":
        return float(is_rated_enough(rating))
    return 1.0 if solvency_ratio is None else min(max(solvency_ratio, 0.0), 1.0)


def secured(collateral: float, exposure: float) -> float:
    """The part that counts for its collateral alone (Article 213(2))."""
    return min(collateral / exposure, 1.0) if exposure > 0 else float(collateral > 0)


def mixture(credit: Mapping[K, float]) -> Iterator[tuple[float, frozenset[K]]]:
    """Weights for the charges without some covers, whose sum leaves each cover its part of its effect.

    >>> [(weight, sorted(gone)) for weight, gone in mixture({"a": 0.75, "b": 0.0})]
    [(0.75, ['b']), (0.25, ['a', 'b'])]
    """
    for low, high in pairwise(sorted({0.0, 1.0, *credit.values()})):
        yield high - low, frozenset(key for key, part in credit.items() if part <= low)
