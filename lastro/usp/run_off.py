"""Reserve method 2: the one-year error of the chain ladder over its reserve (Merz and Wüthrich 2008)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from lastro.dates import first_day
from lastro.display import brief
from lastro.errors import InputError
from lastro.reserving import Selection, Triangle, chain_ladder, check_assumptions, merz_wuthrich
from lastro.reserving.prediction_error import PredictionError
from lastro.results import Results
from lastro.usp.credibility import FEWEST_YEARS
from lastro.usp.data import Check, Examination, Requirement, require_consecutive, scale_interval

_REGULATION = Selection(last_variance="regulation")
_SETTLED = 0.01  # the most that the last development year may add
_TESTS = {
    "calendar_effect": ("Accident years are independent", "Calendar-year effect (Mack)"),
    "factor_correlation": ("Development years are uncorrelated", "Correlation of factors (Mack)"),
    "origin_trend": ("Residuals show no trend", "By accident year"),
    "development_trend": (
        "Residuals show no trend",
        "By development year (no power: each has its own factor)",
    ),
    "calendar_trend": ("Residuals show no trend", "By calendar year"),
}


@brief
@dataclass(frozen=True, slots=True, eq=False)
class PaidTriangle:
    """Cumulative payments by whole accident and development years, with no tail."""

    triangle: Triangle

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(((self.triangle.starts + 11) // 12).tolist())

    def validate(self) -> None:
        triangle = self.triangle
        if (triangle.origin_months, triangle.development_months, triangle.first_age) != (12, 12, 12):
            raise InputError("Reserve method 2 needs whole accident and development years.")
        require_consecutive(self.years)
        origins, ages = triangle.values.shape
        if ages < FEWEST_YEARS:
            raise InputError(
                f"Reserve method 2 needs at least {FEWEST_YEARS} development years; there are {ages}."
            )
        if origins < ages:
            raise InputError(f"There are fewer accident years ({origins}) than development years ({ages}).")
        past = triangle.ends <= triangle.valuation_month
        if (missing := past & np.isnan(triangle.values)).any():
            raise InputError(
                f"Reserve method 2 needs every cell; there is none for {triangle.name_cells(missing)}."
            )
        if (bad := past & (triangle.values <= 0)).any():
            raise InputError(
                f"Cumulative payments must be positive, and are not for {triangle.name_cells(bad)}."
            )

    def _error(self) -> PredictionError:
        error = merz_wuthrich(chain_ladder(self.triangle, _REGULATION), run_off=False)
        if error.total_reserve <= 0:
            raise InputError(
                "The chain-ladder reserve is not positive, so its relative error has no meaning. "
                "Check that incremental payments are not being read as cumulative."
            )
        return error

    def estimate(self) -> float:
        error = self._error()
        return error.total_standard_error / error.total_reserve

    def describe(self) -> Results:
        error, results = self._error(), Results()
        development = error.projection.development
        reserve = results.add("reserve", error.total_reserve, label="Chain-ladder reserve, undiscounted")
        results.add("one_year_se", error.total_standard_error, label="Its one-year standard error")
        results.add(
            "estimate",
            error.total_standard_error / reserve,
            "rate",
            label="Own estimate, before credibility",
            formula="The one-year standard error over the reserve",
            article="Annex XVII D",
            parents=["one_year_se", "reserve"],
        )
        results.add(
            "superseded_2015_estimate",
            _error_as_printed_in_2015(error) / reserve,
            "rate",
            label="For comparison only: by the superseded formula of 2015",
        )
        if development.variances[-2] <= 1e-18:
            results.warn("Late development years show no variation, so the last variance is taken as zero.")
        results.tables["triangle"] = self.triangle.to_frame()
        results.tables["origins"] = error.to_frame().select(
            "origin", "paid", "reserve", one_year_se="standard_error"
        )
        results.tables["factors"] = pl.DataFrame(
            {"age": development.ages, "factor": development.factors, "variance": development.variances}
        ).head(-1)
        return results

    def requirements(self) -> list[Requirement]:
        origins, ages = self.triangle.values.shape
        last = float(self._error().projection.development.factors[-2]) - 1
        return [
            Requirement(
                f"At least {FEWEST_YEARS} development years, and no fewer accident years",
                True,
                f"{origins} accident years, {ages} development years",
            ),
            Requirement("Every cumulative payment is known and positive", True, ""),
            Requirement(
                "The oldest accident year is practically settled",
                abs(last) <= _SETTLED,
                f"The last development year adds {last:.2%}; at most {_SETTLED:.0%} counts as settled",
            ),
        ]

    def keep(self, years: Sequence[int]) -> Self:
        kept, whole = np.isin(self.years, years), self.triangle
        values = whole.values[kept]
        origins = tuple(name for name, held in zip(whole.origins, kept, strict=True) if held)
        values = values[:, ~np.isnan(values).all(axis=0)]
        return replace(
            self, triangle=replace(whole, values=values, origins=origins, starts=whole.starts[kept])
        )

    def until(self, year: int) -> Self:
        start = int(self.triangle.starts[self.years.index(year)])
        return replace(self, triangle=self.triangle.as_at(first_day(start + 11)))

    def with_production(self, factor: float) -> Self:
        """The latest accident year multiplied by a factor."""
        values = self.triangle.values.copy()
        values[-1] *= factor
        return replace(self, triangle=replace(self.triangle, values=values))

    def examine(self, samples: int, generator: np.random.Generator) -> Examination:
        """Triangles are drawn from the fitted chain ladder, with gamma steps that keep them positive."""
        projection, observed = self._error().projection, self.triangle.values
        drawn = np.tile(observed, (samples, 1, 1))
        steps = zip(projection.development.factors[:-1], projection.development.variances[:-1], strict=True)
        for at, (factor, variance) in enumerate(steps):
            known = ~np.isnan(observed[:, at + 1])
            mean, scale = factor * drawn[:, known, at], variance / factor
            drawn[:, known, at + 1] = generator.gamma(mean / scale, scale) if scale > 1e-18 else mean
        replicas = np.full(samples, np.nan)
        for at, values in enumerate(drawn):
            with suppress(InputError):  # a replica with no positive reserve has no estimate
                replicas[at] = PaidTriangle(replace(self.triangle, values=values)).estimate()
        assumptions = check_assumptions(projection)
        checks = []
        for name, found in assumptions.tests.items():
            assumption, test = _TESTS[name]
            if name == "factor_correlation":
                test += f": {'inside' if found.passed else 'outside'} his 50% band"
            checks.append(
                Check(assumption, test, found.statistic, found.p_value, name != "development_trend")
            )
        if intercepts := assumptions.intercepts["p_value"].to_list():
            smallest = min(intercepts)
            test = f"No intercept in any of {len(intercepts)} years (smallest p-value, Šidák's correction)"
            p_value = 1 - (1 - smallest) ** len(intercepts)
            checks.append(Check("Development is proportional to the amount paid", test, smallest, p_value))
        tables = {"residuals": assumptions.residuals, "intercepts": assumptions.intercepts}
        estimate = self.estimate()
        return Examination(*scale_interval(estimate, estimate, replicas), checks, tables)


def _error_as_printed_in_2015(error: PredictionError) -> float:
    """The first print summed the cross terms over all ordered pairs, so it overstates the error."""
    projection = error.projection
    development, paid = projection.development, projection.paid
    column = development.triangle.latest_column
    open_years = column < len(development.factors) - 1
    ultimate, step = projection.ultimate[open_years], column[open_years]
    process = ultimate**2 * (development.variances / development.factors**2)[step] / paid[open_years]
    estimation = (error.standard_error[open_years] ** 2 - process) / ultimate
    return float(np.sqrt(max(process.sum() + estimation.sum() * ultimate.sum(), 0.0)))
