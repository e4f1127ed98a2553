"""The inside of the bootstrap: its residuals, and one block of draws. The draw is always the last axis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.errors import InputError
from lastro.reserving.development import Development
from lastro.reserving.prediction_error import step_years
from lastro.reserving.projection import Projection
from lastro.reserving.timing import step_weights

_SIGN_RULE = (
    "Some increments are negative. In the bootstrap a negative mean keeps its sign, and its variance and "
    "upward skew are those of its size; nothing is clipped."
)


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    moments: FloatArray  # (sum or sum of squares, horizon, origins), about the reserve
    unstable: int


@dataclass(frozen=True, slots=True, eq=False)
class Residuals:
    """Pearson residuals of the increments."""

    values: FloatArray  # (origins, ages); NaN if unknown, excluded, or zero by construction
    dispersion: float
    observations: int
    parameters: int


def kept_increments(development: Development) -> BoolArray:
    """Known increments, less those that end an excluded link ratio or start an excluded first one."""
    if development.year_end is not None:
        raise InputError("Between year-ends a yearly triangle is interpolated, and so has no residuals.")
    known = ~np.isnan(development.triangle.increments)
    kept = known.copy()
    kept[:, 1:] &= development.used
    if known.shape[1] > 1:
        kept[:, 0] &= kept[:, 1] | ~known[:, 1]
    return kept


def pearson_residuals(development: Development) -> Residuals:
    """About the averaged factors: the distance of a hand selection from them is not volatility."""
    triangle, averages = development.triangle, development.averages
    ages = triangle.values.shape[1]
    factors = np.where(averages > 0, averages, development.factors)[: ages - 1]
    reached = np.append(1.0, np.cumprod(factors)) * (np.arange(ages) >= development.silent_steps)
    shares = np.diff(reached, prepend=0.0)
    shares[np.abs(shares) < 1e-12 * reached] = 0.0
    kept = kept_increments(development)
    actual, exposure = np.where(kept, triangle.increments, 0.0), kept @ shares
    # A row with gaps and recoveries may cover too little of the pattern to show its own level.
    level = triangle.latest / np.maximum(reached[triangle.latest_column], 1e-300)
    telling = exposure > 0.5 * (kept @ np.abs(shares))
    fitted = np.divide(actual.sum(axis=1), exposure, out=level, where=telling)[:, None] * shares
    kept &= fitted != 0
    in_row, in_column = kept.sum(axis=1), kept.sum(axis=0)
    observations, parameters = (
        int(kept.sum()),
        int(np.count_nonzero(in_row) + np.count_nonzero(in_column) - 1),
    )
    free = kept & (in_row[:, None] > 1) & (in_column > 1)
    if observations <= parameters or not free.any():
        raise InputError("The triangle has too few increments for a bootstrap: they all fit exactly.")
    values = np.divide(
        actual - fitted, np.sqrt(np.abs(fitted)), out=np.full(fitted.shape, np.nan), where=free
    )
    return Residuals(
        values, float(np.nansum(values**2)) / (observations - parameters), observations, parameters
    )


class Resampler:
    """Everything that is the same in every block.

    Pseudo-triangles are built about the selected pattern, so the draws centre on the selections. Future cells
    are gammas of one scale, whose sum is a gamma: it is drawn once for all those that are not re-reserved on,
    and each origin's moments take their part of its variance.
    """

    def __init__(
        self, projection: Projection, discount: Callable[[FloatArray], FloatArray] | None, one_year: bool
    ) -> None:
        residuals, payments = pearson_residuals(projection.development), projection.payments
        projection = projection.at_risk()
        development = projection.development
        self.factors, self.column = development.factors, development.triangle.latest_column
        self.latest = projection.expected[:, 0]
        fitted = projection.expected[:, -1:] * np.append(development.developed, 1.0)
        self._prepare_past(development, fitted, residuals)
        self._prepare_future(projection, fitted, payments, discount, one_year)
        recoveries = (np.diff(fitted, axis=1, prepend=0.0) < 0).any() or (development.link_ratios < 1).any()
        self.warnings = (_SIGN_RULE,) if recoveries else ()

    def _prepare_past(self, development: Development, fitted: FloatArray, residuals: Residuals) -> None:
        ages, steps = development.triangle.values.shape[1], len(self.factors)
        means = np.diff(fitted, axis=1, prepend=0.0)
        self.levers = np.zeros((steps, len(fitted)))
        start = fitted[:, : ages - 1].T
        np.divide(
            np.abs(start) ** development.power,
            start,
            out=self.levers[: ages - 1],
            where=development.used.T & (start != 0),
        )
        self.bases = (self.levers * fitted[:, :-1].T).sum(axis=1)
        # A tail or chosen factor that rests on no data counts as one more cell of the oldest origin.
        self.guessed = np.flatnonzero((self.bases == 0) & (self.factors != 1))
        pool = residuals.values[~np.isnan(residuals.values)]
        # Residuals that are zero by construction are neither drawn nor counted: the pool has the dispersion.
        self.pool = (pool - pool.mean()) * np.sqrt(
            len(pool) / (residuals.observations - residuals.parameters)
        )
        self.dispersion, self.negligible = residuals.dispersion, 1e-20 * np.abs(fitted).max()
        oldest = int(np.argmax(fitted[:, -1] != 0))
        base = np.abs(fitted[oldest, self.guessed])
        self.guess_spread = np.sqrt(np.abs(self.factors[self.guessed] - 1) / np.where(base > 0, base, np.inf))
        if development.selection.tail_se is not None and self.factors[-1] != 1:
            self.guess_spread[-1] = development.selection.tail_se / (self.pool.std() or np.inf)
        past = np.where(np.arange(ages) <= self.column[:, None], means[:, :ages], 0.0)
        rows = [int(np.flatnonzero(self.column >= age)[-1]) + 1 for age in range(ages)]
        self.means = [past[:count, age, None] for age, count in enumerate(rows)]
        self.spreads = [np.sqrt(np.abs(mean)) for mean in self.means]

    def _prepare_future(
        self,
        projection: Projection,
        fitted: FloatArray,
        payments: FloatArray,
        discount: Callable[[FloatArray], FloatArray] | None,
        one_year: bool,
    ) -> None:
        development, prices = projection.development, projection.prices
        values, targets = [step_weights(development, prices)], [projection.reserve]
        if discount is not None:
            factors = discount((np.arange(len(prices)) + 0.5) * projection.triangle.development_months / 12)
            values.append(step_weights(development, prices * factors))
            targets.append(payments @ factors[: payments.shape[1]])
        means, ahead = np.diff(projection.expected, axis=1), values[0] != 0
        # Case reserves and the unexpired part of an open origin move the centre, not the spread.
        self.shifts = [
            target - (weights * means).sum(axis=1) for weights, target in zip(values, targets, strict=True)
        ]
        self.values, self.reserve, self.one_year = values, projection.reserve, one_year
        soon = ahead & (step_years(projection) == 1) & one_year
        self.later = (ahead & ~soon & (self.factors != 1)).astype(float)
        self.later_squares = values[0] ** 2 * self.later
        # The pooled gamma is valued at the root mean square of its cells' weights, which keeps its variance.
        sizes = np.abs(means) * self.later
        whole = max(sizes.sum(), 1e-300)
        self.later_values = [np.sqrt((weights**2 * sizes).sum() / whole) for weights in values]
        self.closing_values, self.closing_column = values[0] * ~soon, self.column + soon.sum(axis=1)
        self.volumes = development.volumes
        self.layers: list[tuple[Any, IntArray, FloatArray, list[FloatArray]]] = []
        for layer in range(int(soon.sum(axis=1).max())):
            rows = np.flatnonzero(soon.sum(axis=1) > layer)
            steps = self.column[rows] + layer
            start = fitted[rows, steps]
            levers = np.zeros((len(self.factors), len(rows)))
            levers[steps, np.arange(len(rows))] = (
                np.abs(start) ** development.power / np.where(start, start, np.inf) * (start != 0)
            )
            unbroken = rows[-1] - rows[0] + 1 == len(
                rows
            )  # a slice is a view, where a list of rows is a copy
            self.layers.append(
                (
                    slice(rows[0], rows[-1] + 1) if unbroken else rows,
                    steps,
                    levers,
                    [weights[rows, steps, None] for weights in values],
                )
            )

    def simulate(self, generator: np.random.Generator, totals: FloatArray) -> Block:
        """Fill `totals`: to ultimate, then discounted and over one year if they were asked for."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            level, factors, unstable = self._refit(generator, totals.shape[1])
            reached, growth = _pattern(factors)
            level /= reached[self.column]
            outcomes = [weights @ growth for weights in self.values]
            for outcome in outcomes:
                outcome *= level
            sizes, moves = np.abs(level), np.abs(growth)
            pooled = self._noise(generator, np.einsum("ij,ij->j", sizes, self.later @ moves))
            pooled_variances = self.dispersion * (self.later_squares * (sizes @ moves.T)).sum(axis=1)
            horizons = [outcomes[0]]
            if self.one_year:
                horizons.append(self._next_year(generator, level, growth, outcomes))
                np.add(horizons[1].sum(axis=0), self.shifts[0].sum(), out=totals[-1])
            for total, outcome, shift, value in zip(
                totals, outcomes, self.shifts, self.later_values, strict=False
            ):
                np.add(outcome.sum(axis=0), shift.sum() + value * pooled, out=total)
            for gaps in horizons:
                gaps -= (self.reserve - self.shifts[0])[:, None]
            sums = [gaps.sum(axis=1) for gaps in horizons]
            squares = [np.einsum("ij,ij->i", gaps, gaps) for gaps in horizons]
            squares[0] += pooled_variances
        return Block(np.array([sums, squares]), unstable)

    def _resample(self, generator: np.random.Generator, rows: int, draws: int) -> FloatArray:
        return self.pool.take(generator.integers(len(self.pool), size=(rows, draws)), mode="wrap")

    def _refit(self, generator: np.random.Generator, draws: int) -> tuple[FloatArray, FloatArray, int]:
        """Each origin's resampled latest amount, the refitted factors, and how many draws are unstable."""
        cumulative = np.zeros((len(self.column), draws))
        factors = np.repeat(self.factors[:, None], draws, axis=1)
        flipped = np.zeros(draws, bool)
        for age, (mean, spread) in enumerate(zip(self.means, self.spreads, strict=True)):
            rows = len(mean)
            cells = self._resample(generator, rows, draws)
            cells *= spread
            cells += mean
            if age and self.bases[age - 1]:
                lever = self.levers[age - 1, :rows]
                base = lever @ cumulative[:rows]
                flipped |= base * self.bases[age - 1] <= 0
                factors[age - 1] = 1 + lever @ cells / base
            cumulative[:rows] += cells
        factors[self.guessed] += (
            self._resample(generator, len(self.guessed), draws) * self.guess_spread[:, None]
        )
        return cumulative, factors, int(flipped.sum())

    def _noise(self, generator: np.random.Generator, means: FloatArray) -> FloatArray:
        """Gamma process error about the given means, by their size."""
        if self.dispersion <= self.negligible:
            return np.zeros_like(means)
        shapes = np.abs(means)
        shapes /= self.dispersion
        if not np.isfinite(shapes.sum()):
            np.nan_to_num(shapes, copy=False, posinf=0.0)
        noise = generator.standard_gamma(shapes)
        noise -= shapes
        noise *= self.dispersion
        return noise

    def _next_year(
        self,
        generator: np.random.Generator,
        level: FloatArray,
        growth: FloatArray,
        outcomes: list[FloatArray],
    ) -> FloatArray:
        """Pay a year's diagonals on to the real triangle, and reserve again. Their noise joins `outcomes`."""
        cumulative, paid = np.repeat(self.latest[:, None], level.shape[1], axis=1), np.zeros_like(level)
        factors, volume = np.zeros_like(growth), self.volumes[:, None]
        for layer, (rows, steps, levers, values) in enumerate(self.layers):
            cells = growth[steps]
            cells *= level[rows]
            noise = self._noise(generator, cells)
            cells += noise
            for outcome, value in zip(outcomes, values, strict=True):
                outcome[rows] += noise * value
            added = levers @ (cumulative[rows] if layer else self.latest[rows, None])
            volume = volume + added
            factors += levers @ cells
            factors -= (self.factors[:, None] - 1) * added
            cumulative[rows] += cells
            cells *= values[0]
            paid[rows] += cells
        factors /= np.where(volume, volume, np.inf)
        factors += self.factors[:, None]
        reached, growth = _pattern(factors)
        cumulative /= reached[self.closing_column]
        cumulative *= self.closing_values @ growth
        paid += cumulative
        return paid


def _pattern(factors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """What one unit at the first age has grown to at each age, and its growth in each step."""
    reached = np.empty((len(factors) + 1, factors.shape[1]))
    reached[0] = 1.0
    for step, factor in enumerate(factors):
        np.multiply(reached[step], factor, out=reached[step + 1])
    return reached, reached[1:] - reached[:-1]
