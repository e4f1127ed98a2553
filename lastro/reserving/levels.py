"""Bringing origins to one level of claims costs and premium rates."""

import numpy as np

from lastro.arrays import FloatArray
from lastro.reserving.inflation import Inflation
from lastro.reserving.triangle import Triangle


def loss_ratio_index(
    paid: Triangle,
    loss_ratios: FloatArray,
    *,
    claims_trend: float = 0.0,
    rate_change: float = 0.0,
    inflation: Inflation | None = None,
) -> FloatArray:
    """(origins,): the loss ratio to expect of each, over that of the latest.

    Without a `claims_trend`, claims follow past inflation. Premiums may have kept pace with it unstated,
    so it counts as far as the origins' `loss_ratios` show: by their median slope, held between 0 and 1.
    """
    years = (paid.starts - paid.starts[-1]) / 12
    index = ((1 + claims_trend) / (1 + rate_change)) ** years
    if inflation is None or claims_trend:
        return index
    prices = np.log(inflation.prices(paid, paid.starts + paid.origin_months))
    ratios = np.log(np.where(loss_ratios > 0, loss_ratios / index, np.nan))
    run, rise = prices[:, None] - prices, ratios[:, None] - ratios
    pairs = (run > 0) & ~np.isnan(rise) & ((paid.starts[:, None] - paid.starts) % 12 == 0)
    slope = np.median(rise[pairs] / run[pairs]).clip(0, 1) if pairs.any() else 0.0
    return index * np.exp(slope * (prices - prices[-1]))
