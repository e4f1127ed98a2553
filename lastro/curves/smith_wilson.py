"""EIOPA's Smith-Wilson curve: exact on the liquid instruments, tending to the ultimate forward rate."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray
from lastro.curves.bootstrap import require_distinct
from lastro.curves.curve import Curve
from lastro.curves.instruments import Instruments
from lastro.errors import InputError

_GRID = 1_000_000  # EIOPA states alpha to six decimals
_LOWEST_ALPHA, _HIGHEST_ALPHA, _ALPHA_STRIDE = 50_000, 2_000_000, 25_000
_TOLERANCE = 1e-4  # of the forward rate about the ultimate one, at the convergence point


def smith_wilson(
    instruments: Instruments, *, ufr: float, alpha: float | None = None, convergence: float | None = None
) -> Curve:
    """Fit the instruments, the longest being the last liquid point.

    Without `alpha`, take the smallest from 0.05 that brings the forward rate within a basis point of `ufr`
    `convergence` years after that point. The default is 40 years, or up to year 60 if that is later.

    In EIOPA's technical documentation, with payment times u, w = log(1 + ufr), prices p, the payments
    discounted at w as the columns of Q, and q the sums of those columns, the discount factor P is:

        H(t, u) = alpha * min(t, u) - exp(-alpha * max(t, u)) * sinh(alpha * min(t, u))
        b       = (Q' H(u, u) Q)^-1 (p - q)
        P(t)    = exp(-w * t) * (1 + sum_j H(t, u[j]) * (Q b)[j])

    Here the sum over j is split at t, and each part is read from running sums.
    """
    require_distinct(instruments, "Smith-Wilson")
    last = float(instruments.maturities[-1])
    if alpha is None:
        alpha = _calibrate(
            instruments, ufr, last + (max(40.0, 60 - last) if convergence is None else convergence)
        )
    elif not 0 < alpha <= _HIGHEST_ALPHA / _GRID:
        raise InputError(f"Alpha is {alpha:g}. It must be above 0 and at most 2; EIOPA's is near 0.1.")
    return smith_wilson_from_qb(instruments.times, _solve(instruments, ufr, alpha), ufr=ufr, alpha=alpha)


def smith_wilson_from_qb(times: ArrayLike, qb: ArrayLike, *, ufr: float, alpha: float) -> Curve:
    """The curve of a calibration vector that EIOPA publishes as Qb, at rising payment times."""
    dates, weights = np.asarray(times, float), np.asarray(qb, float)
    # The kernel separates on either side of a date, so running sums make a rate cost one look-up.
    earlier = np.cumsum([dates * weights, np.sinh(alpha * dates) * weights], axis=1)
    later = np.cumsum([weights[::-1], (np.exp(-alpha * dates) * weights)[::-1]], axis=1)[:, ::-1]
    sums = np.vstack([np.pad(earlier, ((0, 0), (1, 0))), np.pad(later, ((0, 0), (0, 1)))])
    parameters = {"ufr": ufr, "alpha": alpha, "last_liquid_point": float(dates[-1])}
    return Curve(partial(_zero_rates, dates, sums, np.log1p(ufr), alpha), "smith_wilson", parameters)


def smith_wilson_with_va(
    basic: Curve, va: float, *, ufr: float, last_liquid_point: float, convergence: float | None = None
) -> Curve:
    """Add the volatility adjustment to the liquid spot rates and extrapolate again (Directive, 77d)."""
    maturities = np.unique(np.append(np.arange(1.0, last_liquid_point), last_liquid_point))
    liquid = Instruments.zeros(maturities, basic.spot(maturities) + va)
    return smith_wilson(liquid, ufr=ufr, convergence=convergence)


def _zero_rates(
    dates: FloatArray, sums: FloatArray, ultimate: float, alpha: float, t: FloatArray
) -> FloatArray:
    timed, grown, plain, decayed = sums[:, np.searchsorted(dates, t)]
    inside = np.minimum(t, dates[-1])
    excess = alpha * (timed + inside * plain) - np.exp(-alpha * t) * grown - np.sinh(alpha * inside) * decayed
    if (excess <= -1).any():
        raise InputError(
            f"The Smith-Wilson curve has no positive discount factor at {np.min(t[excess <= -1]):.0f} years: "
            "the last liquid forward rate is too far above the ultimate one. Raise alpha or check the UFR."
        )
    return ultimate - np.log1p(excess) / t


def _solve(instruments: Instruments, ufr: float, alpha: float) -> FloatArray:
    u = instruments.times
    near, far = np.minimum.outer(u, u), np.maximum.outer(u, u)
    kernel = alpha * near - np.exp(-alpha * far) * np.sinh(alpha * near)
    q = instruments.payments * (1 + ufr) ** -u
    return q.T @ np.linalg.solve(q @ kernel @ q.T, instruments.prices - q.sum(axis=1))


def _calibrate(instruments: Instruments, ufr: float, point: float) -> float:
    def converges(step: int) -> bool:
        alpha, u = step / _GRID, instruments.times
        qb = _solve(instruments, ufr, alpha)
        level, rest = 1 + alpha * u @ qb, np.sinh(alpha * u) @ qb * np.exp(-alpha * point)
        return bool(alpha * abs(rest) <= _TOLERANCE * (level - rest))

    high = next((s for s in range(_LOWEST_ALPHA, _HIGHEST_ALPHA + 1, _ALPHA_STRIDE) if converges(s)), None)
    if high is None:
        raise InputError(
            f"No alpha up to 2 brings the forward rate to the UFR of {ufr:.2%} by year {point:g}. "
            "Lengthen the convergence period or give alpha."
        )
    low = max(high - _ALPHA_STRIDE, _LOWEST_ALPHA)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if converges(middle) else (middle, high)
    return high / _GRID
