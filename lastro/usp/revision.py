"""The revision shock of annuities: a negative binomial number of lognormal rises a year."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.results import Results, Unit
from lastro.usp.data import TAILS, Examination, Requirement, require_consecutive
from lastro.usp.diagnostics import normality
from lastro.usp.reinsurance import lognormal_parameters

_LEVEL = 0.995
_OUT_OF_SCALE = 0.25
_MOST_TESTED = 200


def revision_shock(
    count_mean: float, count_sd: float, size_mean: float, size_sd: float, *, points: int = 2**14
) -> float:
    """How far the 99.5% quantile of a year's rises lies above their mean, as a share of it.

    The distribution is found by FFT. A count whose variance is not above its mean is taken as Poisson.
    """
    # A step must stay small beside one rise, so many rises need more points.
    points <<= min(max(math.ceil(math.log2(count_mean / 32)), 0), 4)
    excess = max(count_sd**2 / count_mean - 1, 0.0)
    theta, eta = map(float, lognormal_parameters(1.0, 1 + max(size_sd / size_mean, 1e-6) ** 2))
    spread = math.sqrt(count_mean * (math.exp(eta**2) + excess))
    largest = math.exp(theta - eta * ndtri(min(1e-3 / count_mean, 0.5)))
    # By Cantelli's inequality the quantile lies within 14.2 standard deviations of the mean.
    step = min(count_mean + 15 * spread, 2 * (count_mean + 8 * spread + largest)) * 1.25 / points
    # Masses from differences of the limited mean keep the mean whatever the step.
    edges = step * np.arange(1, points + 1)
    q = (np.log(edges) - theta) / eta
    limited = np.append(0.0, ndtr(q - eta) + edges * ndtr(-q))
    masses = -np.diff(np.append(1.0, np.diff(limited) / step))
    # Tilting damps what would otherwise wrap round from beyond the grid.
    tilt = np.exp(-16 * np.arange(points) / points)
    transform = np.fft.rfft(masses * tilt) - 1
    exponent = -np.log(1 - excess * transform) / excess if excess > 1e-9 else transform
    cumulative = np.cumsum(np.fft.irfft(np.exp(count_mean * exponent), points) / tilt)
    at = int((cumulative >= _LEVEL).argmax())
    within = (cumulative[at] - _LEVEL) / (cumulative[at] - cumulative[at - 1]) if at else 0.5
    return float((at + 0.5 - within) * step / count_mean - 1)


@brief
@dataclass(frozen=True, slots=True, eq=False)
class AnnuityRises:
    """Each rise of an annuity's annual benefit from one year-end to the next."""

    years: tuple[int, ...]  # those observed, with or without a rise
    rise_years: IntArray  # (rises,)
    amounts: FloatArray  # (rises,)

    @classmethod
    def from_benefits(cls, benefits: pl.DataFrame) -> Self:
        """From `year`, `id` and `amount`. An annuity counts in a year if it was listed the year before."""
        listed = sorted(benefits["year"].unique())
        require_consecutive(listed)
        before = benefits.select("id", pl.col("year") + 1, before="amount").filter(pl.col("before") > 0)
        pairs = (
            benefits.join(before, on=["id", "year"])
            .filter(pl.col("amount") > pl.col("before"))
            .sort("year", "id")
        )
        return cls(
            tuple(listed[1:]), pairs["year"].to_numpy(), (pairs["amount"] - pairs["before"]).to_numpy()
        )

    @property
    def counts(self) -> IntArray:
        return np.array([(self.rise_years == year).sum() for year in self.years], np.int64)

    @property
    def _moments(self) -> tuple[float, float, float, float]:
        if len(self.amounts) < 2:
            raise InputError("Fewer than two annuities rose, so the size of a rise cannot be estimated.")
        counts, sizes = self.counts, self.amounts
        return float(counts.mean()), float(counts.std(ddof=1)), float(sizes.mean()), float(sizes.std(ddof=1))

    def validate(self) -> None:
        require_consecutive(self.years)
        mean, deviation, _, _ = self._moments
        if deviation**2 <= mean:
            raise InputError(
                f"The yearly number of rises has a variance of {deviation**2:.3g}, not above its mean of "
                f"{mean:.3g}, so no negative binomial distribution fits it."
            )

    def estimate(self) -> float:
        return revision_shock(*self._moments)

    def describe(self) -> Results:
        results, moments = Results(), self._moments
        figures: dict[str, tuple[Unit, str]] = {
            "count_mean": ("number", "Mean number of rises a year"),
            "count_sd": ("number", "Standard deviation of that number"),
            "size_mean": ("amount", "Mean rise"),
            "size_sd": ("amount", "Standard deviation of a rise"),
        }
        for (name, (unit, label)), value in zip(figures.items(), moments, strict=True):
            results.add(name, value, unit, label=label)
        shock = self.estimate()
        quantile = (1 + shock) * moments[0] * moments[2]
        formula = "A negative binomial number of lognormal rises"
        results.add(
            "var_995", quantile, label="99.5% quantile of a year's rises", formula=formula, parents=figures
        )
        results.add(
            "estimate",
            shock,
            "rate",
            label="Own estimate, before credibility",
            formula="That quantile less the mean of a year's rises, over that mean",
            article="Annex XVII E",
            parents=["var_995", "count_mean", "size_mean"],
        )
        if shock > _OUT_OF_SCALE:
            results.warn(
                f"The estimate of {shock:.0%} is a share of the mean yearly rises, as the method "
                "defines it, yet it would shock the whole of the benefits."
            )
        totals = [float(self.amounts[self.rise_years == year].sum()) for year in self.years]
        results.tables["rises"] = pl.DataFrame({"year": self.years, "rises": self.counts, "amount": totals})
        return results

    def requirements(self) -> list[Requirement]:
        mean, deviation, _, _ = self._moments
        detail = f"Variance {deviation**2:.3g}, mean {mean:.3g}"
        return [
            Requirement("The yearly number of rises varies more than its mean", deviation**2 > mean, detail)
        ]

    def keep(self, years: Sequence[int]) -> Self:
        kept, held = np.isin(self.rise_years, years), tuple(year for year in self.years if year in years)
        return replace(self, years=held, rise_years=self.rise_years[kept], amounts=self.amounts[kept])

    def until(self, year: int) -> Self:
        return self.keep([each for each in self.years if each <= year])

    def examine(self, samples: int, generator: np.random.Generator) -> Examination:
        """Yearly counts and sizes are resampled apart, as the method takes them to be independent."""
        replicas = []
        for counts in generator.choice(self.counts, (samples, len(self.years))):
            if counts.sum() > 1:
                sizes = generator.choice(self.amounts, counts.sum())
                moments = counts.mean(), counts.std(ddof=1), sizes.mean(), sizes.std(ddof=1)
                replicas.append(revision_shock(*moments, points=2**9))
        tested = np.log(generator.permutation(self.amounts)[:_MOST_TESTED])
        null = generator.standard_normal((samples, len(tested)))
        checks = normality("Rises are lognormal", tested, null) if len(tested) > 3 else []
        lower, upper = np.quantile(replicas, TAILS)
        return Examination(float(lower), float(upper), checks)
