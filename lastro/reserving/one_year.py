"""The distribution of next year's payments plus the closing reserve."""

from dataclasses import dataclass
from typing import Literal, Protocol, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError, suggest
from lastro.reserving.calibration import FITTED_TO_BLEND, calibrate, signals, yearly_steps_ratio
from lastro.reserving.prediction_error import merz_wuthrich
from lastro.reserving.projection import Projection, as_projection
from lastro.reserving.triangle import Triangle

OneYearModel = Literal["textbook", "calibrated"]
QUANTILES = {"q005": 0.005, "q050": 0.05, "q950": 0.95, "q995": 0.995}


@brief
@dataclass(frozen=True, slots=True, eq=False)
class OneYearDraws:
    payments: FloatArray  # (draws,) in the next twelve months
    closing_reserve: FloatArray  # (draws,) undiscounted

    @property
    def total(self) -> FloatArray:
        return self.payments + self.closing_reserve


class Shape(Protocol):
    def quantile(self, levels: FloatArray) -> FloatArray: ...

    def cdf(self, outcomes: FloatArray) -> FloatArray: ...


@dataclass(frozen=True, slots=True)
class Textbook:
    """A lognormal with the given mean and error; a normal where the mean is not positive."""

    mean: float
    error: float

    def quantile(self, levels: FloatArray) -> FloatArray:
        if self.mean <= 0:
            return self.mean + self.error * ndtri(levels)
        sigma = np.sqrt(np.log1p((self.error / self.mean) ** 2))
        return self.mean * np.exp(sigma * ndtri(levels) - sigma**2 / 2)

    def cdf(self, outcomes: FloatArray) -> FloatArray:
        if self.error == 0:
            return (np.sign(outcomes - self.mean) + 1) / 2
        if self.mean <= 0:
            return ndtr((outcomes - self.mean) / self.error)
        sigma = np.sqrt(np.log1p((self.error / self.mean) ** 2))
        return ndtr(np.log(np.maximum(outcomes / self.mean, 1e-300)) / sigma + sigma / 2)


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """A distribution known by its draws."""

    draws: FloatArray

    def quantile(self, levels: FloatArray) -> FloatArray:
        return np.quantile(self.draws, levels)

    def cdf(self, outcomes: FloatArray) -> FloatArray:
        return (np.sign(outcomes[..., None] - self.draws).mean(axis=-1) + 1) / 2


@brief
@dataclass(frozen=True, slots=True)
class OneYear:
    """Next year's payments plus the re-estimated reserve, of which `reserve` is today's estimate."""

    reserve: float
    expected_payments: float
    standard_error: float  # Merz-Wüthrich's
    shape: Shape

    def quantile(self, levels: ArrayLike) -> FloatArray:
        return self.shape.quantile(np.asarray(levels, float))

    def cdf(self, outcomes: ArrayLike) -> FloatArray:
        return self.shape.cdf(np.asarray(outcomes, float))

    def draw(self, generator: np.random.Generator, count: int) -> OneYearDraws:
        """Draw outcomes. A gain or loss is paid on the same pattern as the reserve."""
        total = self.quantile(np.maximum(generator.random(count), 2.0**-54))
        share = float(np.clip(self.expected_payments / self.reserve, 0, 1)) if self.reserve else 1.0
        payments = self.expected_payments + share * (total - self.reserve)
        return OneYearDraws(payments, total - payments)


def one_year(source: Triangle | Projection, model: OneYearModel = "textbook") -> OneYear:
    """The textbook lognormal on the Merz-Wüthrich error, or the distribution calibrated on real run-offs."""
    if model not in get_args(OneYearModel):
        raise InputError(f'"{model}" is not a one-year model. {suggest(model, get_args(OneYearModel))}')
    projection = as_projection(source)
    reserve, error = projection.total_reserve, merz_wuthrich(projection, run_off=False).total_standard_error
    payments = float(projection.payments[:, : projection.triangle.periods_per_year].sum())
    if model == "textbook" or error == 0:
        return OneYear(reserve, payments, error, Textbook(reserve, error))
    yearly = error * yearly_steps_ratio(projection)
    read = signals(projection, yearly)
    if projection.estimates is None:
        return OneYear(reserve, payments, error, calibrate(reserve, yearly, read))
    return OneYear(
        reserve, payments, error, calibrate(reserve, yearly, read, FITTED_TO_BLEND).with_mean(reserve)
    )
