"""Numbers of claims: Poisson and negative binomial laws, and their fits."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy import special

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.errors import InputError, require_known
from lastro.simulation.goodness import Test, chi_square

CountLaw = Literal["poisson", "negative_binomial"]


@dataclass(frozen=True, slots=True)
class Counts:
    """The variance is mean + contagion x mean²: Poisson without contagion, else negative binomial."""

    mean: float
    contagion: float = 0.0  # the variance of a gamma shock to the frequency; 1 / the usual shape parameter

    @property
    def variance(self) -> float:
        return self.mean + self.contagion * self.mean**2

    def portfolio(self, policies: float) -> "Counts":
        """The total of independent policies that each have this law."""
        return Counts(self.mean * policies, self.contagion / policies)

    def probabilities(self, classes: int) -> FloatArray:
        """The chances of 0, 1, ... claims; the last class is open."""
        k = np.arange(1, classes - 1)
        spread = self.contagion * self.mean
        first = math.exp(-math.log1p(spread) / self.contagion if spread else -self.mean)
        closed = first * np.cumprod(np.append(1.0, (self.mean + spread * (k - 1)) / ((1 + spread) * k)))
        return np.append(closed, max(1 - closed.sum(), 1e-300))

    def draw(self, generator: np.random.Generator, size: int) -> IntArray:
        shock = generator.gamma(1 / self.contagion, self.contagion, size) if self.contagion else 1.0
        return generator.poisson(self.mean * shock, size)


@dataclass(frozen=True, slots=True)
class CountFit:
    counts: Counts
    log_likelihood: float
    expected: FloatArray  # (classes,) policies
    test: Test


def fit_policy_counts(policies: FloatArray, law: CountLaw) -> CountFit:
    """Maximum likelihood from the numbers of policies with 0, 1, ... claims, the last class being open."""
    require_known(law, get_args(CountLaw), "a law of claim counts")
    from scipy.optimize import minimize

    free = 1 if law == "poisson" else 2
    if len(policies) <= free or policies[0] <= 0 or policies[1:].sum() <= 0:
        raise InputError(f"A {law} fit needs at least {free + 1} classes, with and without claims.")

    def counts(point: FloatArray) -> Counts:
        return Counts(*np.exp(np.clip(point, -20, 10)).tolist())

    def cost(point: FloatArray) -> float:
        return -float(special.xlogy(policies, counts(point).probabilities(len(policies))).sum())

    start = [math.log(np.average(np.arange(len(policies)), weights=policies)), 0.1][:free]
    found = minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9})
    expected = counts(found.x).probabilities(len(policies)) * policies.sum()
    return CountFit(counts(found.x), -float(found.fun), expected, chi_square(policies, expected, free))


def fit_yearly_counts(claims: FloatArray, exposures: FloatArray) -> tuple[float, Test]:
    """The contagion of yearly counts, by moments, and the test of a Poisson law.

    With five years or more, a steady trend in frequency is taken out first: it is not risk.
    """
    design = np.vander(np.linspace(-1, 1, len(claims)), 2 if (claims > 0).sum() >= 5 else 1)
    expected = exposures * claims.sum() / exposures.sum()
    for _ in range(25):  # Newton's method for a Poisson regression
        step = np.linalg.solve((design.T * expected) @ design, design.T @ (claims - expected))
        expected = expected * np.exp(design @ np.clip(step, -1, 1))
    test = chi_square(claims, expected, design.shape[1] - 1)
    excess = test.statistic / test.degrees_of_freedom - 1
    return max(excess, 0.0) / float(expected.mean()), test


def years_on_record(numbers: FloatArray) -> BoolArray:
    """Years before the first claim, and the year of it if it comes late, may not be on record in full."""
    recorded = np.cumsum(numbers) > 0
    first = int(recorded.argmax())
    if 0 < first < len(numbers) - 1:
        recorded[first] = numbers[first] > 0.8 * numbers[first + 1]
    return recorded
