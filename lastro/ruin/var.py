"""A vector autoregression with known parameters: its moments, forecasts and random histories."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError, require_known

Shocks = Callable[[np.random.Generator, tuple[int, ...]], FloatArray]
_BURN_IN = 500


def square_root(covariance: FloatArray) -> FloatArray:
    """A matrix P with P P' equal to the covariance, which may be singular."""
    scale = np.sqrt(np.diag(covariance))
    unit = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    if not values.min() > -1e-8:
        raise InputError("The covariance of the shocks is not positive semi-definite.")
    return scale[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Var:
    """M(t) = intercept + trend t + season[t mod 12] + sum over j of coefficients[j - 1] M(t - j) + shock.

    >>> model = Var(np.array([[[0.5]]]), np.eye(1), intercept=np.array([2.0]))
    >>> model.forecast(np.array([[0.0]]), 3).ravel().tolist(), model.mean().tolist()
    ([2.0, 3.0, 3.5], [4.0])
    """

    coefficients: FloatArray  # (order, series, series): the effect of a column's series on a row's
    covariance: FloatArray  # (series, series) of the shocks
    intercept: FloatArray | float = 0.0
    trend: FloatArray | float = 0.0
    season: FloatArray | None = None  # (12, series), summing to zero over the year

    @property
    def order(self) -> int:
        return len(self.coefficients)

    @property
    def size(self) -> int:
        return len(self.covariance)

    def companion(self) -> FloatArray:
        matrix = np.eye(self.size * max(self.order, 1), k=-self.size)
        if self.order:
            matrix[: self.size] = np.hstack(list(self.coefficients))
        return matrix

    def moduli(self) -> FloatArray:
        """Of the companion matrix's eigenvalues, largest first. The model is stable if all are below one."""
        return np.sort(np.abs(np.linalg.eigvals(self.companion())))[::-1]

    def mean(self) -> FloatArray:
        """The long-run mean, apart from trend and season."""
        if self.moduli()[0] >= 1:
            raise InputError("The model is not stable, so it has no long-run mean or stationary law.")
        constant = np.zeros(self.size) + self.intercept
        return np.linalg.solve(np.eye(self.size) - self.coefficients.sum(axis=0), constant).astype(float)

    def state_covariance(self) -> FloatArray:
        """The stationary covariance of the latest `order` values, newest first."""
        from scipy.linalg import solve_discrete_lyapunov

        self.mean()
        companion = self.companion()
        shocks = np.zeros_like(companion)
        shocks[: self.size, : self.size] = self.covariance
        return solve_discrete_lyapunov(companion, shocks)

    def deterministic(self, time: int, months: int) -> FloatArray:
        """(months, series): intercept, trend and season from month `time` on."""
        times = np.arange(time, time + months)
        terms = np.zeros((months, self.size)) + self.intercept + times[:, None] * self.trend
        return terms if self.season is None else terms + self.season[times % 12]

    def run(self, start: FloatArray, shocks: FloatArray, time: int = 0) -> FloatArray:
        """(months, series): what follows the rows of `start` (oldest first) under the given shocks."""
        order = self.order
        values = np.vstack([start[len(start) - order :], shocks + self.deterministic(time, len(shocks))])
        if order:
            weights = np.hstack(list(self.coefficients[::-1]))
            for month in range(len(shocks)):
                values[order + month] += weights @ values[month : month + order].ravel()
        return values[order:]

    def forecast(self, start: FloatArray, months: int, time: int = 0) -> FloatArray:
        return self.run(start, np.zeros((months, self.size)), time)

    def responses(self, months: int) -> FloatArray:
        """(months, series, series): the effect of a shock 0, 1, ... months later."""
        companion = self.companion()
        states = [np.eye(len(companion), self.size)]
        for _ in range(months - 1):
            states.append(companion @ states[-1])
        return np.array(states)[:, : self.size]

    def forecast_covariances(self, months: int) -> FloatArray:
        """(months, series, series), taking the parameters as known."""
        responses = self.responses(months)
        return np.cumsum(responses @ self.covariance @ responses.transpose(0, 2, 1), axis=0)

    def generate(
        self,
        months: int,
        generator: np.random.Generator,
        *,
        start: FloatArray | Literal["zero", "mean", "stationary"] = "mean",
        shocks: Shocks = np.random.Generator.standard_normal,
    ) -> FloatArray:
        """(months, series): a random history. `shocks` draws independent values of unit variance.

        It follows given rows, zeros, a discarded run from the mean, or a draw from the stationary normal law.
        """
        if isinstance(start, str):
            require_known(start, ("zero", "mean", "stationary"), "a start")
        shape, discarded = (max(self.order, 1), self.size), 0
        if not isinstance(start, str):
            first = np.broadcast_to(start, shape)
        elif start == "zero":
            first = np.zeros(shape)
        elif start == "mean":
            first, discarded = np.broadcast_to(self.mean(), shape), _BURN_IN
        else:
            root = square_root(self.state_covariance())
            first = self.mean() + (root @ generator.standard_normal(len(root))).reshape(shape)[::-1]
        drawn = shocks(generator, (discarded + months, self.size)) @ square_root(self.covariance).T
        return self.run(first, drawn, -discarded)[discarded:]
