"""The one-year view of a claims model: simulate next year, then reserve again by the chain ladder."""

import numpy as np

from lastro.arrays import FloatArray
from lastro.bayes.fit import converged_fit
from lastro.bayes.models import ClaimsModel
from lastro.bayes.run_off import prepare
from lastro.reserving import Triangle


def one_year_draws(
    triangle: Triangle, model: str | ClaimsModel = "static", *, seed: int = 1, counts: Triangle | None = None
) -> FloatArray:
    """At least 4,000 one-year outcomes (the year's payments and the reserve left), of whole origins.

    A fit that does not converge raises `LastroError`.
    """
    run_off = prepare(triangle, counts=counts, expired_share=1.0)
    fit = converged_fit(run_off, ClaimsModel(model) if isinstance(model, str) else model, 1000, seed)
    return reserve_again(run_off.triangle, np.concatenate([chain.next_year for chain in fit.chains]))


def reserve_again(triangle: Triangle, payments: FloatArray) -> FloatArray:
    """Ultimates by volume-weighted factors less what is paid today, once the year's cells are known.

    `payments` is (draws, cells): the future cells that end within twelve months, row by row.
    """
    values, draws = triangle.values, len(payments)
    future = np.arange(values.shape[1]) > triangle.latest_column[:, None]
    arriving = future & (triangle.ends <= triangle.valuation_month + 12)
    place = np.cumsum(arriving).reshape(arriving.shape) - 1
    current = np.tile(values[:, :1], draws)
    for age in range(1, values.shape[1]):
        following = np.tile(values[:, age, None], draws)
        new, later = arriving[:, age], future[:, age] & ~arriving[:, age]
        following[new] = current[new] + payments[:, place[new, age]].T
        linked = ~np.isnan(current[:, 0] + following[:, 0])
        base = current[linked].sum(0)
        factor = np.divide(following[linked].sum(0), base, out=np.ones(draws), where=base != 0)
        following[later] = current[later] * factor
        current = following
    return current.sum(0) - triangle.latest.sum()
