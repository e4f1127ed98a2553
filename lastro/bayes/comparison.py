"""Comparing claims models: Gelfand-Ghosh loss and DIC, and scores on held-out diagonals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lastro.arrays import BoolArray, FloatArray
from lastro.bayes.models import ClaimsModel
from lastro.bayes.prediction import Prediction, Sample, predict
from lastro.bayes.run_off import RunOff
from lastro.display import brief
from lastro.errors import InputError
from lastro.streams import stream


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Moments:
    """One chain's means, which are all that the criteria need."""

    fitted: FloatArray  # (usable cells,)
    fitted_variance: FloatArray
    noise: float
    deviance: float
    counted: FloatArray | None
    log_rates: FloatArray | None
    count_deviance: float

    @staticmethod
    def of(sample: Sample, prediction: Prediction) -> "Moments":
        fitted, counted, log_rates = prediction.fitted, prediction.counted, prediction.log_rates
        count_deviance = 0.0
        if counted is not None and log_rates is not None:
            count_deviance, log_rates = float(_count_deviance(counted, log_rates).mean()), log_rates.mean(0)
        deviance = float(_deviance(sample.log_values, fitted, prediction.noise).mean())
        noise = float(prediction.noise.mean())
        return Moments(fitted.mean(0), fitted.var(0), noise, deviance, counted, log_rates, count_deviance)


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Criteria:
    """On log amounts given the counts. Smaller is better, but a model that interpolates wins unfairly."""

    fit: float  # squared distance of the replicates' means from the data
    penalty: float  # the replicates' variance
    noise: float  # the part of the penalty that is observation noise
    dic: float
    count_dic: float | None
    fitted: FloatArray  # (usable cells,) posterior mean of the sample's log values

    @property
    def loss(self) -> float:
        """Gelfand and Ghosh's, with equal weight on fit and penalty."""
        return self.fit + self.penalty

    @property
    def book_loss(self) -> float:
        """What Migon and Lima Neto tabulate for their first four models, which counts the noise twice."""
        return self.loss + self.noise


def criteria(sample: Sample, chains: Sequence[Moments]) -> Criteria:
    means = np.array([chain.fitted for chain in chains])
    fitted, values, noise = means.mean(0), sample.log_values, np.mean([chain.noise for chain in chains])
    variance = np.mean([chain.fitted_variance for chain in chains], axis=0) + means.var(0)
    dic = 2 * np.mean([chain.deviance for chain in chains]) - _deviance(values, fitted, noise)
    count_dic = None
    if (counted := chains[0].counted) is not None:
        at_mean = _count_deviance(counted, np.array([chain.log_rates for chain in chains]).mean(0))
        count_dic = float(2 * np.mean([chain.count_deviance for chain in chains]) - at_mean)
    fit, penalty = ((fitted - values) ** 2).sum(), (variance + noise).sum()
    return Criteria(float(fit), float(penalty), float(len(values) * noise), float(dic), count_dic, fitted)


def _deviance(values: FloatArray, means: FloatArray, noise: FloatArray | np.floating) -> FloatArray:
    return len(values) * np.log(2 * np.pi * noise) + ((values - means) ** 2).sum(-1) / noise


def _count_deviance(counts: FloatArray, log_rates: FloatArray) -> FloatArray:
    from scipy.special import gammaln

    return 2 * (np.exp(log_rates) - counts * log_rates + gammaln(counts + 1)).sum(-1)


@dataclass(frozen=True, slots=True)
class HoldOut:
    """How a model fitted without the last diagonals predicted their positive cells."""

    cells: int
    log_score: float  # mean log density of the log amounts; larger is better
    crps: float  # mean continuous ranked probability score of the amounts; smaller is better
    coverage: float  # share of the cells inside the 90% band


def held_out_cells(run_off: RunOff, diagonals: int) -> tuple[BoolArray, BoolArray]:
    """The cells hidden from the fit, and those of them on which every model is scored."""
    triangle = run_off.triangle
    hidden = triangle.ends > triangle.valuation_month - diagonals * triangle.development_months
    try:
        earlier = Sample.of(np.where(hidden, np.nan, run_off.amounts), run_off.counts)
        scored = hidden & earlier.reached & (run_off.amounts > 0)
    except InputError:
        scored = np.zeros_like(hidden)
    if not scored.any():
        raise InputError(
            f"The triangle is too small to hold out {diagonals} of its diagonals. Hold out fewer."
        )
    return hidden, scored


def hold_out(
    run_off: RunOff, model: ClaimsModel, diagonals: int, draws: int, seed: int, key: str = ""
) -> HoldOut:
    """Refit with one chain on the triangle as it was. Scores are given that something is paid."""
    from scipy.special import logsumexp

    hidden, scored = held_out_cells(run_off, diagonals)
    sample = Sample.of(
        np.where(hidden, np.nan, run_off.amounts), run_off.counts if model.uses_counts else None
    )
    generator = stream(seed, "bayes", key, model.name, "hold_out")
    prediction = predict(sample, scored, model, draws, generator, run_off.exposure)
    scores = []
    for at, actual in enumerate(run_off.amounts[scored]):
        paid = prediction.payments[:, at] > 0
        if not paid.any():  # the payment was less likely than one draw in all
            scores.append((-np.log(draws) - 5.0, actual, False))
            continue
        centres, amounts = prediction.log_medians[paid, at], np.sort(prediction.payments[paid, at])
        # Where the noise is tiny beside the spread of the centres, their mixture needs smoothing.
        variance = np.maximum(prediction.noise[paid], centres.var() / len(centres) ** 0.4 / 3)
        density = logsumexp(
            -0.5 * ((np.log(actual) - centres) ** 2 / variance + np.log(2 * np.pi * variance))
        )
        low, high = np.quantile(amounts, [0.05, 0.95])
        scores.append((density - np.log(len(centres)), crps(amounts, actual), low <= actual <= high))
    log_score, distance, coverage = np.array(scores, float).mean(0).tolist()
    return HoldOut(len(scores), log_score, distance, coverage)


def crps(ordered: FloatArray, actual: float) -> float:
    """The continuous ranked probability score of a sorted sample."""
    levels = (np.arange(len(ordered)) + 0.5) / len(ordered)
    return float(2 * np.mean(((ordered > actual) - levels) * (ordered - actual)))
