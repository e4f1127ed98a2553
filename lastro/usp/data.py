"""What the data of every method can do, so that one study serves them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Protocol, Self

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.results import Results

TAILS = (0.025, 0.975)


@dataclass(frozen=True, slots=True)
class Check:
    """A statistical test. A small p-value speaks against the assumption."""

    assumption: str
    test: str
    statistic: float
    p_value: float
    decides: bool = True  # False for one shown only for information


@dataclass(frozen=True, slots=True)
class Requirement:
    text: str
    met: bool
    detail: str


@brief
@dataclass(frozen=True, slots=True)
class Examination:
    """The 95% interval is for the estimate before credibility."""

    lower: float
    upper: float
    checks: Sequence[Check] = ()
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)


class Data(Protocol):
    @property
    def years(self) -> tuple[int, ...]:
        """The years that count towards credibility, oldest first."""

    def validate(self) -> None:
        """Raise `InputError` if the method cannot be applied."""

    def estimate(self) -> float:
        """The parameter before credibility."""

    def describe(self) -> Results:
        """The figure `estimate`, the figures beneath it, and tables of the data."""

    def requirements(self) -> list[Requirement]:
        """Those that the data can show, beyond the number of years."""

    def keep(self, years: Sequence[int]) -> Self:
        """The data of some of the years."""

    def until(self, year: int) -> Self:
        """What was known at the end of a year."""

    def examine(self, samples: int, generator: np.random.Generator) -> Examination:
        """Bootstrap the estimate and test the method's assumptions."""


def require_consecutive(years: Sequence[int]) -> None:
    for before, after in pairwise(years):
        if after != before + 1:
            raise InputError(f"The years must be consecutive, but {before} is followed by {after}.")


def scale_interval(estimate: float, truth: float, replicas: FloatArray) -> tuple[float, float]:
    """An interval for a scale parameter from replicas simulated with the value `truth`.

    It takes estimate over truth as a pivot, which undoes the estimator's bias and skew; percentiles of the
    replicas would double them.
    """
    usable = replicas[np.isfinite(replicas) & (replicas > 0)]
    if not usable.size:
        return estimate, estimate
    low, high = np.quantile(usable, TAILS)
    return float(estimate * truth / high), float(estimate * truth / low)
