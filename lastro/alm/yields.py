"""Measures at one yield to maturity: duration, convexity, horizon return, and barbell against bullet."""

from dataclasses import dataclass

import numpy as np

from lastro.alm.legs import flat_rates
from lastro.arrays import FloatArray, IntArray
from lastro.cashflows import CashFlows
from lastro.errors import InputError


@dataclass(frozen=True, slots=True)
class YieldMeasures:
    """For each owner of payments. Yields compound `frequency` times a year."""

    yields: FloatArray
    macaulay: FloatArray
    modified: FloatArray  # times the yield's volatility, this is the price's
    convexity: FloatArray


def yield_measures(
    owner: IntArray, times: FloatArray, amounts: FloatArray, prices: FloatArray, frequency: IntArray | int = 1
) -> YieldMeasures:
    """Solve each owner's yield to maturity from flat payments and full prices."""
    rates = flat_rates(owner, times, amounts, prices)
    weights = amounts * np.exp(-rates[owner] * times) / np.where(prices == 0, 1.0, prices)[owner]
    macaulay, second = (
        np.bincount(owner, weights * times**power, len(prices)).astype(float) for power in (1, 2)
    )
    growth = np.exp(np.clip(rates / frequency, -30.0, 300.0))  # a mispriced bond due in days can overflow
    convexity = (second + macaulay / frequency) / growth**2
    return YieldMeasures(frequency * (growth - 1), macaulay, macaulay / growth, convexity)


def price_at_yield(flows: CashFlows, rate: float) -> float:
    """The value at one annually compounded yield."""
    return float((flows.amounts * (1 + rate) ** -flows.times).sum())


def horizon_return(flows: CashFlows, price: float, new_yield: float, horizon: float) -> float:
    """The annual return up to the horizon if the yield jumps to `new_yield` at once and stays there."""
    return float((price_at_yield(flows, new_yield) / price) ** (1 / horizon) * (1 + new_yield) - 1)


def barbell_weights(short: float, middle: float, long: float) -> FloatArray:
    """Shares of value that buy a short and a long bond and sell a middle one, at no cost and no duration."""
    if not short < middle < long:
        raise InputError("A barbell needs three bonds with rising durations.")
    weight = (long - middle) / (long - short)
    return np.array([weight, -1.0, 1 - weight])
