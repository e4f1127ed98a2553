"""The weight that an insurer's own estimate earns (Annex XVII, section G)."""

from lastro.errors import InputError, require_known
from lastro.standard_formula.premium_reserve import SEGMENTS

FEWEST_YEARS = 5
_LONG_TAILED = ("motor_liability", "general_liability", "credit_suretyship")
_REVISED = ("life", "health")  # revision risk is estimated by module
_SLOW = (0.34, 0.43, 0.51, 0.59, 0.67, 0.74, 0.81, 0.87, 0.92, 0.96, 1.0)
_FAST = (0.34, 0.51, 0.67, 0.81, 0.92, 1.0)


def credibility(years: int, segment: str) -> float:
    """The credibility of so many years of data. Liability and credit segments earn it more slowly.

    >>> credibility(10, "motor_liability"), credibility(10, "medical_expense")
    (0.74, 1.0)
    """
    require_known(segment, [*SEGMENTS, *_REVISED], "a segment")
    if years < FEWEST_YEARS:
        raise InputError(
            f"A specific parameter needs at least {FEWEST_YEARS} years of data; there are {years}."
        )
    scale = _SLOW if segment in _LONG_TAILED else _FAST
    return scale[min(years - FEWEST_YEARS, len(scale) - 1)]
