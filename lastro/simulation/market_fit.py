"""Estimates from market histories: key rates, the CIR model on today's curve, betas and associations."""

import math
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.curves import Curve
from lastro.simulation.history import MarketHistory, common_changes, regress
from lastro.simulation.rates import Cir, RateModel, fit_pricing_speed
from lastro.stats.dependence import Association, association

FEWEST_PAIRS = 24
_MOST_PAIRS = 600
_KEY_MATURITIES = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 50], dtype=float)
_PRICED_MATURITIES = np.array([0.25, 0.5, *range(1, 11)])


@dataclass(frozen=True, slots=True, eq=False)
class KeyRates:
    maturities: FloatArray
    history: MarketHistory  # (dates, maturities) continuously compounded


@dataclass(frozen=True, slots=True)
class CirFit:
    model: Cir
    largest_misfit: float  # against the curve's rates to ten years


@dataclass(frozen=True, slots=True)
class BetaFit:
    observations: int
    beta: float
    standard_error: float
    t_statistic: float
    p_value: float
    r_squared: float
    specific_volatility: float  # a year


def key_rates(days: np.ndarray, maturities: FloatArray, spots: FloatArray) -> KeyRates:
    """Rates at the key maturities that most dates reach, on the dates that do.

    Each row is an annual spot rate, in order of day and then of maturity.
    """
    dates, first, slot = np.unique(days, return_index=True, return_inverse=True)
    if not len(dates):
        return KeyRates(_KEY_MATURITIES, MarketHistory(dates, np.empty((0, 0))))
    last = np.append(first[1:], len(days)) - 1
    shortest = maturities[first]
    longest = maturities[last]
    low = np.sort(shortest)[len(dates) // 2]
    high = np.sort(longest)[(len(dates) - 1) // 2]
    keys = np.unique(np.clip(_KEY_MATURITIES, low, high))
    kept = np.flatnonzero((shortest <= keys[0]) & (longest >= keys[-1]))
    # Laying the dates end to end lets one interpolation serve them all.
    stride = maturities.max() + 1
    rates = np.interp(kept[:, None] * stride + keys, slot * stride + maturities, np.log1p(spots))
    return KeyRates(keys, MarketHistory(dates[kept], rates))


def rate_deviation(model: RateModel, maturity: float) -> float:
    """The standard deviation of a year's move in one rate, from scores of one up and one down."""
    scores = np.eye(model.factors)
    at = np.array([maturity])
    up = model.shift(at, scores)[0]
    down = model.shift(at, -scores)[0]
    return float(np.linalg.norm(up - down)) / 2


def fit_cir_to_curve(curve: Curve, rate: float, speed: float, mean: float, volatility: float) -> CirFit:
    """Give a real-world model, starting at the short `rate`, the pricing speed that best fits the curve."""
    times = _PRICED_MATURITIES
    start = Cir(rate=rate, speed=speed, mean=mean, volatility=volatility, pricing_speed=speed)
    model = fit_pricing_speed(start, times, curve.discount(times))
    fitted = -model.log_price(times, np.array([rate]))[:, 0] / times
    return CirFit(model, float(np.abs(fitted - curve.zero(times)).max()))


def fit_beta(share: MarketHistory, index: MarketHistory) -> BetaFit | None:
    """Regress a share's returns on the index's. None if they have too few dates in common."""
    returns, market = common_changes(share, index)
    if len(returns) < FEWEST_PAIRS:
        return None
    fit = regress(returns, market)
    shared = np.intersect1d(share.dates, index.dates)
    per_year = len(returns) / share.between(shared[0].item(), shared[-1].item()).years
    return BetaFit(
        observations=len(returns),
        beta=fit.beta,
        standard_error=fit.standard_error,
        t_statistic=fit.t_statistic,
        p_value=fit.p_value,
        r_squared=fit.r_squared,
        specific_volatility=fit.residual_deviation * math.sqrt(per_year),
    )


def compare(first: MarketHistory, second: MarketHistory) -> Association | None:
    """On monthly changes, since markets that close at different hours look unrelated from day to day."""
    a, b = common_changes(first.monthly(), second.monthly())
    if len(a) < FEWEST_PAIRS:
        a, b = common_changes(first, second)
    return association(a[-_MOST_PAIRS:], b[-_MOST_PAIRS:]) if len(a) >= FEWEST_PAIRS else None
