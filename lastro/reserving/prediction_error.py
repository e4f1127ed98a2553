"""The chain ladder's prediction error: to ultimate (Mack) and year by year (Merz and Wüthrich)."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.reserving.projection import Projection, as_projection
from lastro.reserving.triangle import Triangle


@brief
@dataclass(frozen=True, slots=True, eq=False)
class PredictionError:
    """Reserves with their prediction error, by origin period."""

    projection: Projection
    standard_error: FloatArray  # (origins,)
    total_standard_error: float
    step_variances: FloatArray  # (steps,) each development step's part of the total's square
    run_off: FloatArray  # (years,) of Merz-Wüthrich: each future year's; their squares add up to Mack's

    @property
    def reserve(self) -> FloatArray:
        return self.projection.reserve

    @property
    def total_reserve(self) -> float:
        return self.projection.total_reserve

    def to_frame(self) -> pl.DataFrame:
        return self.projection.to_frame().with_columns(standard_error=self.standard_error)


def mack(source: Triangle | Projection) -> PredictionError:
    """Estimate the error of the reserve to ultimate (Mack 1993; with a tail and weights, Mack 1999).

    In the paper, C[i,k] is the amount of origin i at age k (projected below the diagonal), U[i] its
    ultimate, f[k] the factor, s2[k] its variance parameter and S[k] the sum of the amounts behind f[k].
    With k running over the steps ahead of origin i, and j over the younger origins:

        mse[i] = U[i]^2 * sum_k s2[k] / f[k]^2 * (1 / C[i,k] + 1 / S[k])
        mse    = sum_i (mse[i] + 2 * U[i] * sum_j U[j] * sum_k s2[k] / f[k]^2 / S[k])

    Here U[i] / f[k] is `effect`, s2[k] / S[k] is `errors` and the term in 1 / C[i,k] is `process`. The
    total is summed step by step: squaring a step's summed effects gives all its cross terms at once.
    """
    projection = as_projection(source)
    ahead, effect, process, errors = _sensitivities(projection.at_risk())
    process, effect = process * ahead, effect * ahead
    by_step = process.sum(axis=0) + effect.sum(axis=0) ** 2 * errors
    by_origin = np.sqrt(process.sum(axis=1) + effect**2 @ errors)
    return PredictionError(projection, by_origin, math.sqrt(by_step.sum()), by_step, np.empty(0))


def merz_wuthrich(source: Triangle | Projection, *, run_off: bool = True) -> PredictionError:
    """Estimate the error of the next twelve months' claims development result, and of later years'.

    Each link ratio observed in a year moves its own origin and, through the re-estimated factor, every
    younger one. On an annual triangle this is the formula of Merz and Wüthrich (2008, 2014); in this form
    it also holds when a year is several diagonals, and with a tail, which counts as one more step.

    In the symbols of `mack`, let r[k] = s2[k] / f[k]^2, let d be the next step of origin i, and let a[k] be
    the latest diagonal's share of all the amounts known at age k. The paper's first year, with j running
    over the younger origins, is:

        shared[i] = r[d] / S[d] + sum_{k > d} a[k] * r[k] / S[k]
        mse[i]    = U[i]^2 * (r[d] / C[i,d] + shared[i])
        mse       = sum_i (mse[i] + 2 * U[i] * sum_j U[j] * shared[i])

    Here a[k] is `learnt`, and the total is summed step by step.
    """
    projection = as_projection(source)
    development, at_risk = projection.development, projection.at_risk()
    ahead, effect, process, errors = _sensitivities(at_risk)
    year = np.where(ahead, step_years(at_risk), 0)
    amounts = np.abs(at_risk.expected[:, :-1])
    weight = np.where(amounts > 0, amounts**development.power, 0.0)
    variances, volumes = np.nan_to_num(development.variances), development.volumes
    by_step = []
    for k in range(1, max(int(year.max()), 1) + 1 if run_off else 2):
        now, later = year == k, year > k
        added = (weight * now).sum(axis=0)
        learnt = np.divide(added, volumes + added, out=np.zeros(len(added)), where=added > 0)
        noise = np.divide(variances, added, out=np.zeros(len(added)), where=added > 0)
        direct, passed_on = (effect * now).sum(axis=0), (effect * later).sum(axis=0) * learnt
        own = process * now
        random = own.sum(axis=0) + passed_on * (2 * direct + passed_on) * noise
        by_step.append(np.maximum(random + (direct + passed_on) ** 2 * errors, 0.0))
        if k == 1:
            by_origin = own.sum(axis=1) + (effect**2 * (now + later * learnt)) @ errors
        errors, volumes = errors * (1 - learnt), volumes + added
    yearly = np.sqrt(np.sum(by_step, axis=1))
    return PredictionError(projection, np.sqrt(by_origin), float(yearly[0]), by_step[0], yearly)


def step_years(projection: Projection) -> IntArray:
    """(origins, steps): the future year, from 1, in which each origin completes each step."""
    triangle = projection.development.triangle
    ends = triangle.starts[:, None] + projection.development.ages + triangle.development_months
    return np.maximum(-((triangle.valuation_month - ends) // 12), 1)


def _sensitivities(projection: Projection) -> tuple[BoolArray, FloatArray, FloatArray, FloatArray]:
    """By origin and step: whether it lies ahead, the ultimate's derivative by the link ratio, and the
    ultimate's process variance. Last, the variance of each factor."""
    development = projection.development
    ahead = np.arange(len(development.factors)) >= development.triangle.latest_column[:, None]
    amounts = projection.expected[:, :-1]
    variances, errors = development.variances, development.factor_variances
    if np.count_nonzero(unknown := np.isnan(variances)):
        if (ahead & (amounts != 0))[:, unknown].any():
            if development.year_end is not None and not unknown[development.ages >= 12].any():
                raise InputError(
                    "No prediction error is given: yearly diagonals do not show how the first months of an "
                    f"origin vary. Put origin {development.triangle.origins[-1]} on Bornhuetter-Ferguson."
                )
            raise InputError("No age has two link ratios, so the prediction error cannot be estimated.")
        variances, errors = np.where(unknown, 0.0, variances), np.where(unknown, 0.0, errors)
    onward = np.concatenate((development.to_ultimate[1:], (1.0,)))
    if projection.inflation is not None:
        onward = onward * projection.uplift[:, None]
    spread = np.abs(amounts) ** (2 - development.power) if development.power < 2 else amounts != 0
    return ahead, amounts * onward, spread * (variances * onward * onward), errors
