"""The adjustment factor for non-proportional reinsurance, from lognormal claims or yearly losses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.special import ndtr

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief
from lastro.errors import InputError, require_known
from lastro.results import Results
from lastro.usp.data import TAILS, Check, Examination, Requirement
from lastro.usp.diagnostics import normality

Form = Literal["excess_of_loss", "stop_loss"]
_MOST_TESTED = 200


def lognormal_parameters(mean: ArrayLike, mean_square: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Theta and eta: the mean and standard deviation of the logarithm that match two moments."""
    first, second = np.log(mean), np.log(mean_square)
    return 2 * first - second / 2, np.sqrt(np.maximum(second - 2 * first, 0.0))


def np_factor(
    mean: ArrayLike,
    mean_square: ArrayLike,
    retention: float,
    limit: float = math.inf,
    *,
    form: Form = "excess_of_loss",
) -> FloatArray:
    """What a layer of width `limit` leaves of the root mean square claim, or of the yearly deviation."""
    require_known(form, get_args(Form), "a form of reinsurance")
    mu, omega = np.asarray(mean, float), np.asarray(mean_square, float)
    theta, eta = lognormal_parameters(mu, omega)

    def limited(level: float) -> tuple[FloatArray, FloatArray]:
        q = (math.log(level) - theta) / eta
        return mu * ndtr(q - eta) + level * ndtr(-q), omega * ndtr(q - 2 * eta) + level**2 * ndtr(-q)

    first, second = limited(retention)
    if math.isfinite(limit):
        top_first, top_second = limited(retention + limit)
        first, second = first + mu - top_first, second + omega - top_second + 2 * limit * (top_first - mu)
    ratio = second / omega if form == "excess_of_loss" else (second - first**2) / (omega - mu**2)
    return np.sqrt(np.maximum(ratio, 0.0))


@brief
@dataclass(frozen=True, slots=True, eq=False)
class RiskGroup:
    """The losses that one layer protects."""

    name: str
    years: IntArray  # (losses,) in which each was reported
    amounts: FloatArray  # (losses,) as estimated at the end of that year
    retention: float
    limit: float = math.inf  # the layer's width
    premium: float = 1.0  # its weight among the groups


@brief
@dataclass(frozen=True, slots=True, eq=False)
class LayerLosses:
    """Single claims under an excess of loss, or yearly totals under a stop loss."""

    form: Form
    groups: tuple[RiskGroup, ...]

    def __post_init__(self) -> None:
        require_known(self.form, get_args(Form), "a form of reinsurance")

    @property
    def years(self) -> tuple[int, ...]:
        """Those in which every group has a loss."""
        return tuple(sorted(set.intersection(*(set(group.years.tolist()) for group in self.groups))))

    def validate(self) -> None:
        for group in self.groups:
            if not (0 < group.retention < math.inf and group.limit > 0 and group.premium > 0):
                raise InputError(
                    f"The retention, the limit and the premium of {group.name} must be positive."
                )
            if not (group.amounts > 0).all():
                raise InputError(f"Every loss of {group.name} must be positive.")
            if self.form == "stop_loss" and len(set(group.years.tolist())) < len(group.years):
                raise InputError("A stop loss needs one total for each year, not single claims.")

    def _factors(self) -> FloatArray:
        for group in self.groups:
            if group.amounts.std() <= 1e-6 * group.amounts.mean():
                raise InputError(
                    f"The losses of {group.name} are all equal, so no distribution can be fitted."
                )
        return np.array(
            [np_factor(*_moments(g.amounts), g.retention, g.limit, form=self.form) for g in self.groups]
        )

    @property
    def _weights(self) -> list[float]:
        return [group.premium for group in self.groups]

    def estimate(self) -> float:
        return float(np.average(self._factors(), weights=self._weights))

    def describe(self) -> Results:
        results = Results()
        measure = "root mean square claim" if self.form == "excess_of_loss" else "yearly standard deviation"
        results.add(
            "estimate",
            self.estimate(),
            "rate",
            label="Own estimate, before credibility",
            formula=f"The {measure} after the layer over that before it, for lognormal losses",
            article="Annex XVII F",
        )
        if self.form == "stop_loss":
            results.warn(
                "The stop-loss factor follows a derived formula, not checked against the legal print."
            )
        moments = np.array([_moments(group.amounts) for group in self.groups])
        theta, eta = lognormal_parameters(*moments.T)
        results.tables["groups"] = pl.DataFrame(
            {
                "group": [group.name for group in self.groups],
                "losses": [len(group.amounts) for group in self.groups],
                "mean": moments[:, 0],
                "theta": theta,
                "eta": eta,
                "retention": [float(group.retention) for group in self.groups],
                "limit": pl.Series(
                    [g.limit if math.isfinite(g.limit) else None for g in self.groups], dtype=pl.Float64
                ),
                "factor": self._factors(),
            }
        )
        return results

    def requirements(self) -> list[Requirement]:
        count = sum(len(group.amounts) for group in self.groups)
        return [
            Requirement("Positive losses as estimated in their reporting year", True, f"{count:,} losses")
        ]

    def keep(self, years: Sequence[int]) -> Self:
        masks = [np.isin(group.years, years) for group in self.groups]
        kept = (
            replace(g, years=g.years[m], amounts=g.amounts[m])
            for g, m in zip(self.groups, masks, strict=True)
        )
        return replace(self, groups=tuple(kept))

    def until(self, year: int) -> Self:
        return self.keep([each for each in self.years if each <= year])

    def examine(self, samples: int, generator: np.random.Generator) -> Examination:
        """Claims are resampled; yearly totals, being few, are drawn from their fitted lognormal."""
        replicas, checks = [], list[Check]()
        for group in self.groups:
            amounts, size = group.amounts, len(group.amounts)
            theta, eta = lognormal_parameters(*_moments(amounts))
            moments = np.empty((samples, 2))
            for row in moments:
                if self.form == "stop_loss":
                    row[:] = _moments(generator.lognormal(theta, eta, size))
                else:
                    row[:] = _moments(amounts[generator.integers(size, size=size)])
            with np.errstate(divide="ignore", invalid="ignore"):
                replicas.append(
                    np_factor(moments[:, 0], moments[:, 1], group.retention, group.limit, form=self.form)
                )
            tested = generator.permutation(amounts)[:_MOST_TESTED]
            drawn = f", {len(tested)} drawn at random" if size > len(tested) else ""
            null = generator.standard_normal((samples, len(tested)))
            checks += normality(f"Losses are lognormal ({group.name}{drawn})", np.log(tested), null)
        lower, upper = np.nanquantile(np.average(replicas, axis=0, weights=self._weights), TAILS)
        return Examination(float(lower), float(upper), checks)


def _moments(amounts: FloatArray) -> tuple[float, float]:
    return float(amounts.mean()), float((amounts * amounts).mean())
