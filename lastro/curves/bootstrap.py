"""The curve that prices every instrument exactly."""

from dataclasses import replace

import numpy as np

from lastro.curves.curve import Curve
from lastro.curves.instruments import Instruments
from lastro.errors import InputError


def bootstrap(instruments: Instruments) -> Curve:
    """Solve for one discount factor after another, with a constant forward between maturities.

    Where every payment falls on a maturity this is the triangular system `prices = payments @ discounts`.
    """
    maturities, times = instruments.maturities, instruments.times
    require_distinct(instruments, "A bootstrap")
    nodes, accrued = np.append(0.0, maturities), np.zeros(len(maturities) + 1)
    for at, (payments, price) in enumerate(zip(instruments.payments, instruments.prices, strict=True)):
        start, end = nodes[at], nodes[at + 1]
        known, new = times <= start, (times > start) & (times <= end)
        left = price - payments[known] @ np.exp(-np.interp(times[known], nodes[: at + 1], accrued[: at + 1]))
        if left <= 0:
            raise InputError(
                f"The instrument maturing in {end:g} years costs less than its earlier payments are worth, "
                "so its discount factor is not positive. Check its price and coupon."
            )
        spans, amounts, forward = times[new] - start, payments[new] * np.exp(-accrued[at]), 0.0
        for _ in range(60):
            values = amounts * np.exp(-forward * spans)
            step = np.log(values.sum() / left) * values.sum() / (values @ spans)
            forward += step
            if abs(step) < 1e-14:
                break
        accrued[at + 1] = accrued[at] + forward * (end - start)
    return replace(Curve.from_spots(maturities, np.expm1(accrued[1:] / maturities)), method="bootstrap")


def require_distinct(instruments: Instruments, method: str) -> None:
    maturities = instruments.maturities
    if (repeated := maturities[1:][np.diff(maturities) < 1e-9]).size:
        raise InputError(
            f"{method} prices every instrument exactly, and two mature in {repeated[0]:g} years. "
            "Keep one of them, or choose a smoothing method."
        )
