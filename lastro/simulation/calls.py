"""Callable bonds with fixed coupons: the straight bond less a Black call on its forward price."""

import numpy as np
from scipy import special

from lastro.alm.bonds import BondBook
from lastro.arrays import FloatArray
from lastro.curves import Curve
from lastro.simulation.rates import RateModel


def black_call(forward: FloatArray, strike: FloatArray, deviation: FloatArray) -> FloatArray:
    """From the present values of both sides, and the standard deviation of their log ratio at expiry."""
    deviation = np.maximum(deviation, 1e-12)
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * special.ndtr(d) - strike * special.ndtr(d - deviation)


def callable_losses(book: BondBook, curve: Curve, model: RateModel, scores: FloatArray) -> FloatArray:
    """(scenarios,) a year's loss on a book of fixed-coupon callable bonds, for scores (factors, scenarios).

    The forward price has the volatility that the rate model gives it. A call within the year is decided at
    the year end. Each spread is calibrated again, so that today's value with the option is the market's.
    Only that spread is earned: the rest of the book's pays for the option.
    """
    legs, count = book.legs, len(book)
    times, straight = legs.grid[legs.slot], legs.leg < count
    last = np.flatnonzero(np.diff(legs.leg, append=-1))[count:]
    expiry, price = times[last], legs.fixed[last] * curve.discount(times[last])
    owner, times, amounts = legs.leg[straight], times[straight], legs.fixed[straight]
    present, surrendered = amounts * curve.discount(times), times >= expiry[owner]

    def value(
        spreads: FloatArray, growth: FloatArray, at_expiry: FloatArray, years: FloatArray
    ) -> FloatArray:
        worth = present * np.exp(-spreads[owner] * times) * growth
        forward = np.bincount(owner, worth * surrendered).astype(float)
        strike = price * np.exp(-spreads * expiry) * at_expiry
        return np.bincount(owner, worth) - black_call(forward, strike, volatility * np.sqrt(years))

    def exposures(when: FloatArray) -> FloatArray:
        unit = np.eye(model.factors)
        return (model.log_growth(when, unit) - model.log_growth(when, -unit)) / 2

    weights = present * np.exp(-book.spreads[owner] * times) * surrendered
    weights /= np.bincount(owner, weights)[owner]
    moves = np.column_stack([np.bincount(owner, weights * factor) for factor in exposures(times).T])
    volatility = np.linalg.norm(moves - exposures(expiry), axis=1)

    years, same = np.maximum(expiry, 1), np.ones(1)
    low, high = book.spreads - 0.5, book.spreads
    for _ in range(50):
        spreads = (low + high) / 2
        too_dear = value(spreads, same, same, years) > book.market_values
        low, high = np.where(too_dear, spreads, low), np.where(too_dear, high, spreads)

    # The year's spread is credited elsewhere on the book's own flows, so the loss is measured from there.
    grown = book.amounts * curve.discount(book.times)
    grown *= np.exp(-book.spreads[book.owner] * np.maximum(book.times - 1, 0))
    growths = (
        np.exp(model.log_growth(when, scores).T + spread * np.minimum(when, 1))
        for when, spread in ((times, spreads[owner]), (expiry, spreads))
    )
    later = np.array([value(spreads, own, due, years - 1).sum() for own, due in zip(*growths, strict=True)])
    return grown.sum() - later
