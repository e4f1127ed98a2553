"""Laws of the size of one claim."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError


class Severity(ABC):
    """Written in terms of the survival function, which keeps its precision far into the tail."""

    __slots__ = ()

    @abstractmethod
    def survival(self, amounts: FloatArray) -> FloatArray:
        """The chance of a claim above each amount."""

    @abstractmethod
    def exceeded(self, chances: FloatArray) -> FloatArray:
        """The amount that is exceeded with each chance."""

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite."""
        return math.inf

    def draw(self, generator: np.random.Generator, size: int) -> FloatArray:
        return self.exceeded(1 - generator.random(size))

    def above(self, amount: float) -> float:
        return float(self.survival(np.array([amount]))[0])

    def discretised(self, beyond: float = 0.0) -> tuple[FloatArray, FloatArray]:
        """Amounts and weights that integrate over the law, leaving out its top share `beyond`."""
        # Even steps in the normal score resolve the body and reach any tail.
        top = -float(special.ndtri(beyond)) if beyond else 8.0
        scores = np.linspace(-7, top, 3001)
        if not beyond:
            scores = np.append(scores, np.arange(top, 26, scores[1] - scores[0])[1:])
        middle = (scores[1:] + scores[:-1]) / 2
        weights = np.exp(-(middle**2) / 2)
        return self.exceeded(special.ndtr(-middle)), weights / weights.sum()

    def moment(self, order: int = 1) -> float:
        if self.tail_index <= order:
            return math.inf
        amounts, weights = self.discretised()
        return float((amounts**order * weights).sum())


@dataclass(frozen=True, slots=True)
class Lognormal(Severity):
    mu: float
    sigma: float

    def survival(self, amounts: FloatArray) -> FloatArray:
        return special.ndtr((self.mu - np.log(np.maximum(amounts, 1e-300))) / self.sigma)

    def exceeded(self, chances: FloatArray) -> FloatArray:
        return np.exp(self.mu - self.sigma * special.ndtri(chances))

    def draw(self, generator: np.random.Generator, size: int) -> FloatArray:
        amounts = generator.standard_normal(size)
        amounts *= self.sigma
        amounts += self.mu
        return np.exp(amounts, out=amounts)


@dataclass(frozen=True, slots=True)
class Gamma(Severity):
    shape: float
    scale: float

    @staticmethod
    def from_moments(mean: float, variance: float) -> "Gamma":
        return Gamma(mean**2 / variance, variance / mean)

    def survival(self, amounts: FloatArray) -> FloatArray:
        return special.gammaincc(self.shape, amounts / self.scale)

    def exceeded(self, chances: FloatArray) -> FloatArray:
        return self.scale * special.gammainccinv(self.shape, chances)

    def draw(self, generator: np.random.Generator, size: int) -> FloatArray:
        return generator.gamma(self.shape, self.scale, size)


@dataclass(frozen=True, slots=True)
class Pareto(Severity):
    """The generalised Pareto law with a positive shape 1 / alpha: survival (1 + (x - start) / scale)^-alpha.

    It is the Lomax (Pareto II) law if `start` is zero, and Pareto I if `start` equals `scale`.
    """

    alpha: float
    scale: float
    start: float = 0.0

    @staticmethod
    def from_moments(mean: float, variance: float) -> "Pareto":
        if variance <= mean**2:
            raise InputError("A Lomax law needs a standard deviation above the mean.")
        alpha = 2 * variance / (variance - mean**2)
        return Pareto(alpha, mean * (alpha - 1))

    @property
    def tail_index(self) -> float:
        return self.alpha

    def survival(self, amounts: FloatArray) -> FloatArray:
        return np.exp(-self.alpha * np.log1p(np.maximum(amounts - self.start, 0) / self.scale))

    def exceeded(self, chances: FloatArray) -> FloatArray:
        return self.start + self.scale * np.expm1(np.minimum(np.log(chances) / -self.alpha, 600))


@brief
@dataclass(frozen=True, slots=True)
class Truncated(Severity):
    """A law given that the claim lies between two amounts."""

    law: Severity
    lower: float
    upper: float = math.inf

    @property
    def tail_index(self) -> float:
        return self.law.tail_index if self.upper == math.inf else math.inf

    def survival(self, amounts: FloatArray) -> FloatArray:
        start, end = self.law.above(self.lower), self.law.above(self.upper)
        return np.clip((self.law.survival(amounts) - end) / (start - end), 0, 1)

    def exceeded(self, chances: FloatArray) -> FloatArray:
        start, end = self.law.above(self.lower), self.law.above(self.upper)
        return self.law.exceeded(np.clip(end + chances * (start - end), 1e-300, 1))


@brief
@dataclass(frozen=True, slots=True)
class Spliced(Severity):
    """A body that ends where the tail starts; a share `weight` of the claims is in the tail."""

    body: Severity
    tail: Severity
    weight: float

    @property
    def tail_index(self) -> float:
        return self.tail.tail_index

    def survival(self, amounts: FloatArray) -> FloatArray:
        return (1 - self.weight) * self.body.survival(amounts) + self.weight * self.tail.survival(amounts)

    def exceeded(self, chances: FloatArray) -> FloatArray:
        amounts = self.tail.exceeded(np.minimum(chances / self.weight, 1))
        small = chances > self.weight
        amounts[small] = self.body.exceeded((chances[small] - self.weight) / (1 - self.weight))
        return amounts


@dataclass(frozen=True, slots=True)
class Limited(Severity):
    """Claims paid up to a policy limit."""

    law: Severity
    limit: float

    def survival(self, amounts: FloatArray) -> FloatArray:
        return np.where(amounts < self.limit, self.law.survival(amounts), 0.0)

    def exceeded(self, chances: FloatArray) -> FloatArray:
        return np.minimum(self.law.exceeded(chances), self.limit)
