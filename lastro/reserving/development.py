"""Selecting development factors, and estimating Mack's variances about them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, get_args

import numpy as np

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.dates import month_number
from lastro.display import brief
from lastro.errors import InputError, suggest
from lastro.reserving.interpolation import split_years
from lastro.reserving.tails import TailCurve, fit_line, fitted_tail, tail_variances
from lastro.reserving.triangle import Triangle

Average = Literal["volume", "simple", "regression"]
VarianceRule = Literal["minimum", "log_linear", "regulation"]
_POWER = {"simple": 0, "volume": 1, "regression": 2}
_OLDEST_AGE = 1200
_SMALLEST_TAIL = 0.5


@brief
@dataclass(frozen=True, slots=True)
class Selection:
    """The actuary's choices. A step is named by the age, in months, from which it starts.

    `last_variance` fills steps with a single link ratio. "regulation" is the minimum rule, applied to
    the last step even where a trapezoid could estimate it, as the undertaking-specific parameters require.
    """

    average: Average = "volume"
    diagonals: int | None = None  # average only the latest so many link ratios of each step
    drop_extremes: bool = False  # leave out the highest and lowest ratio of steps with five or more
    exclude: Sequence[tuple[str, int]] = ()  # origin and age
    factors: Mapping[int, float] = field(default_factory=dict)  # by age; may run past the triangle
    tail: float | TailCurve = 1.0
    tail_years: int = 3  # a chosen tail is paid evenly over these
    tail_se: float | None = None  # the standard error of the tail factor
    tail_sigma: float | None = None  # Mack's sigma for the tail
    last_variance: VarianceRule = "minimum"
    exclude_diagonals: Sequence[date] = ()  # leave out the link ratios that end on these days
    decay: float = 1.0  # in a volume average, the weight on a link ratio one year older

    def __post_init__(self) -> None:
        words = [(self.average, Average), (self.last_variance, VarianceRule)]
        for word, kind in [*words, *([(self.tail, TailCurve)] if isinstance(self.tail, str) else [])]:
            if word not in get_args(kind):
                raise InputError(f'"{word}" is not known. {suggest(word, get_args(kind))}')
        chosen = [*self.factors.values(), *([] if isinstance(self.tail, str) else [self.tail])]
        if not all(0 < factor < math.inf for factor in chosen):
            raise InputError("A chosen factor or tail must be a positive number, such as 1.05.")
        if not isinstance(self.tail, str) and self.tail < _SMALLEST_TAIL:
            raise InputError(f"A tail of {self.tail:g} would undo most claims. It is a factor: 1.05 adds 5%.")
        if self.tail_years < 1 or (self.diagonals is not None and self.diagonals < 1):
            raise InputError("The years of the tail and the number of diagonals must be at least 1.")
        if not 0 < self.decay <= 1 or (self.decay < 1 and self.average != "volume"):
            raise InputError("The decay must be above 0 and at most 1, and needs the volume average.")
        if not all(0 <= (value or 0) < math.inf for value in (self.tail_se, self.tail_sigma)):
            raise InputError("The tail's standard error and sigma cannot be negative.")


_PLAIN = Selection()


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Development:
    """One step for each age. The last step is the tail, whose factor is 1 if there is none."""

    triangle: Triangle
    selection: Selection
    factors: FloatArray  # (steps,) as selected
    averages: FloatArray  # (steps,) from the data; NaN where they give none
    variances: FloatArray  # (steps,) Mack's sigma squared; NaN if the triangle is too small
    factor_variances: FloatArray  # (steps,)
    volumes: FloatArray  # (steps,) the weight of the experience behind each factor
    used: BoolArray  # (origins, triangle's ages - 1) the link ratios averaged
    tail_shares: FloatArray  # the part of the tail paid in each period after the last age
    silent_steps: int  # leading ages at which no past origin had any amount
    warnings: tuple[str, ...]
    year_end: "Development | None" = None  # the yearly steps, where these are interpolated from them

    @property
    def power(self) -> int:
        """A link ratio's weight is its starting amount to this power."""
        return _POWER[self.selection.average]

    @property
    def ages(self) -> IntArray:
        return self.triangle.first_age + self.triangle.development_months * np.arange(len(self.factors))

    @property
    def to_ultimate(self) -> FloatArray:
        return self.factors[::-1].cumprod()[::-1]

    @property
    def developed(self) -> FloatArray:
        """(steps,): the share of the ultimate reached at each age."""
        remaining = self.to_ultimate
        if (remaining[self.silent_steps :] <= 0).any():
            age = self.ages[np.flatnonzero(self.factors <= 0)[-1]]
            raise InputError(
                f"The factor from {age} months is not positive, so the triangle gives no development "
                "pattern. Select a factor for that age, or exclude the link ratio behind it."
            )
        return np.append(np.zeros(self.silent_steps), 1 / remaining[self.silent_steps :])

    @property
    def link_ratios(self) -> FloatArray:
        start, end = self.triangle.values[:, :-1], self.triangle.values[:, 1:]
        return np.divide(end, start, out=np.full(start.shape, np.nan), where=start != 0)


def develop(
    triangle: Triangle, selection: Selection | None = None, *, laddered: BoolArray | bool = True
) -> Development:
    """Average the link ratios, apply the selections, and estimate the variances (Mack 1993, 1999).

    `laddered` marks the origins whose own amounts will be multiplied by the factors.
    """
    if triangle.interpolated:
        yearly = triangle.annual()
        own = laddered if isinstance(laddered, bool) else laddered[: len(yearly.origins)]
        return _interpolate(develop(yearly, selection, laddered=own), triangle)
    selection, notes = selection or _PLAIN, list[str]()
    power, used = _POWER[selection.average], _usable_ratios(triangle, selection, notes)
    chosen = {_step(triangle, age, "A factor is selected"): f for age, f in selection.factors.items()}
    observed = used.shape[1]
    steps = max(observed, max(chosen, default=-1) + 1)
    table = np.full((5, steps + 1), np.nan)
    table[4] = 0.0
    factors, averages, variances, errors, volumes = table[:, :-1]
    _estimate(triangle, used, power, notes, averages[:observed], variances[:observed], volumes[:observed])
    factors[:] = averages
    if selection.decay < 1:
        factors[:observed] = recent_averages(triangle, used, selection.decay, averages[:observed])
    for step, factor in chosen.items():
        factors[step] = factor
    if selection.last_variance == "regulation" and observed > 2:
        variances[observed - 1] = np.nan
    _extrapolate(variances, selection.last_variance, notes)
    silent = 0
    if np.count_nonzero(volumes) < steps:
        silent = _settle_unknown(triangle, factors, used, laddered, notes)
        # A factor without experience is taken to be as uncertain as one resting on the largest origin.
        variances[(volumes == 0) & (factors == 1)] *= 0
        volumes[volumes == 0] = float(np.abs(triangle.latest).max() or 1.0) ** power
    np.divide(variances, volumes, out=errors)
    tail, shares, variance, error = _tail(triangle, selection, factors, variances, errors)
    table[:, -1] = tail, np.nan, variance, error, variance / error if error > 0 else np.inf
    factors, averages, variances, errors, volumes = table
    return Development(
        triangle, selection, factors, averages, variances, errors, volumes, used, shares, silent, tuple(notes)
    )


def _interpolate(year_end: Development, triangle: Triangle) -> Development:
    """Split each yearly step into the shorter ones of a triangle that stands between year-ends.

    The parts multiply to the yearly factor. Each takes the share of the year's process and estimation
    variance that it has of the year's movement, so that Mack's error over whole years stays as it was.
    """
    level, year, share, tail_shares = split_years(year_end.developed, year_end.tail_shares, triangle)
    silent = int(np.count_nonzero(level == 0))
    level[:silent] = level[silent]
    factors = level[1:] / level[:-1]
    # Each step's weight and factor, over those of its year.
    weight = (level[:-1] * year_end.to_ultimate[year]) ** year_end.power
    part = factors / year_end.factors[year]
    return replace(
        year_end,
        triangle=triangle,
        factors=factors,
        averages=np.full(len(factors), np.nan),
        variances=share * year_end.variances[year] * part**2 * weight,
        factor_variances=share * year_end.factor_variances[year] * part**2,
        volumes=year_end.volumes[year] * weight,
        used=np.zeros((len(triangle.origins), triangle.values.shape[1] - 1), bool),
        tail_shares=tail_shares,
        silent_steps=silent,
        year_end=year_end,
    )


def recent_averages(triangle: Triangle, used: BoolArray, decay: float, plain: FloatArray) -> FloatArray:
    """Volume-weighted factors in which a link ratio counts `decay` times as much as one a year younger."""
    weights = decay ** ((triangle.valuation_month - triangle.ends[:, 1:]).clip(0) / 12)
    start, end = (
        np.where(used, weights * cells, 0.0).sum(axis=0)
        for cells in (triangle.values[:, :-1], triangle.values[:, 1:])
    )
    return np.divide(end, start, out=plain.copy(), where=(start > 0) & ~np.isnan(plain))


def _estimate(
    triangle: Triangle,
    used: BoolArray,
    power: int,
    notes: list[str],
    averages: FloatArray,
    variances: FloatArray,
    volumes: FloatArray,
) -> None:
    """Write each step's estimates into the last three arguments, wherever the data give them."""
    start = np.where(used, triangle.values[:, :-1], 0.0)
    end = np.where(used, triangle.values[:, 1:], 0.0)
    size, counted = np.abs(start), start != 0
    if np.count_nonzero(from_zero := (end != 0) > counted):
        rule = "it is left out of the average and the variance"
        if power == 1:
            counted = counted | from_zero
            size = np.where(from_zero, size.sum(axis=0) / np.maximum(counted.sum(axis=0), 1), size)
            rule = "it counts in the factor, and in the variance with the mean starting amount of its step"
        notes.append(f"Development starts from zero for {triangle.name_cells(from_zero)}: {rule}.")
    if np.count_nonzero(negative := start < 0):
        notes.append(
            f"The cumulative amount is negative for {triangle.name_cells(negative)}: variances use its size."
        )
    if power == 1:  # recoveries net off in the volume-weighted factor, as in a plain sum
        base, reached, weight, spread = start.sum(axis=0), end.sum(axis=0), size.sum(axis=0), size
    else:
        lever = np.divide(size**power, start, out=np.zeros(start.shape), where=counted)
        base = weight = (lever * start).sum(axis=0)
        reached, spread = (lever * end).sum(axis=0), size ** (2 - power)
    known = np.abs(base) > 1e-12 * weight
    np.divide(reached, base, out=averages, where=known)
    np.divide(base * base, weight, out=volumes, where=known)
    squares = np.divide((end - averages * start) ** 2, spread, out=np.zeros(start.shape), where=counted)
    freedom = counted.sum(axis=0) - 1
    np.divide(squares.sum(axis=0), freedom, out=variances, where=freedom > 0)


def _step(triangle: Triangle, age: int, what: str) -> int:
    step, offset = divmod(age - triangle.first_age, triangle.development_months)
    if offset or step < 0 or age > _OLDEST_AGE:
        ages = ", ".join(str(triangle.first_age + k * triangle.development_months) for k in range(3))
        raise InputError(f"{what} at age {age}, but ages are in months: {ages}, ...")
    return step


def _usable_ratios(triangle: Triangle, selection: Selection, notes: list[str]) -> BoolArray:
    known = ~np.isnan(triangle.values)
    used = known[:, :-1] & known[:, 1:]
    held = used.copy() if selection.exclude else used
    if selection.diagonals is not None:
        used &= np.cumsum(used[::-1], axis=0)[::-1] <= selection.diagonals
    for origin, age in selection.exclude:
        if origin not in triangle.origins:
            raise InputError(
                f'The excluded origin "{origin}" is unknown. {suggest(origin, triangle.origins)}'
            )
        row, step = triangle.origins.index(origin), _step(triangle, age, "A link ratio is excluded")
        if step >= used.shape[1] or not held[row, step]:
            raise InputError(f"Origin {origin} has no link ratio from {age} months to exclude.")
        used[row, step] = False
    if selection.exclude_diagonals:
        used &= ~_on_diagonals(triangle, selection.exclude_diagonals, used, notes)
    if selection.drop_extremes:
        for step in range(used.shape[1]):
            rows = np.flatnonzero(used[:, step] & (triangle.values[:, step] != 0))
            if len(rows) >= 5:
                order = np.argsort(
                    triangle.values[rows, step + 1] / triangle.values[rows, step], kind="stable"
                )
                used[rows[order[[0, -1]]], step] = False
    return used


def _on_diagonals(triangle: Triangle, days: Sequence[date], used: BoolArray, notes: list[str]) -> BoolArray:
    """The link ratios that end on the given days, but for those without which an age would have none."""
    ends, months = triangle.ends[:, 1:], [month_number(day) + 1 for day in days]
    for day, month in zip(days, months, strict=True):
        if month <= triangle.valuation_month and month not in ends:
            raise InputError(
                f"No link ratio ends at {day}. Name a diagonal by its day, such as {triangle.valuation_date}."
            )
    named = np.isin(ends, months) & used
    if (alone := named & ~(used & ~named).any(axis=0)).any():
        notes.append(f"The excluded diagonal stays for {triangle.name_cells(alone)}: the age has no other.")
    return named & ~alone


def _settle_unknown(
    triangle: Triangle, factors: FloatArray, used: BoolArray, laddered: BoolArray | bool, notes: list[str]
) -> int:
    """Put 1 where the data give no factor and that does no harm; refuse the rest."""
    column, steps = triangle.latest_column, len(factors)
    first_needed = min(column[(triangle.latest != 0) & laddered].tolist(), default=steps)
    first_on_priors = (
        steps if laddered is True else min(column[~np.asarray(laddered)].tolist(), default=steps)
    )
    unknown = np.isnan(factors).nonzero()[0].tolist()
    if len(unknown) == steps > first_needed:
        if not used.any() and ((~np.isnan(triangle.values)).sum(axis=1) > 1).any():
            raise InputError(
                f"No factor can be estimated: no origin has two valuations {triangle.development_months} "
                "months apart in use. Give evenly spaced valuations, such as one quarter-end of each year."
            )
        raise InputError(
            "No factor can be estimated: no origin has developed from an amount. Select factors."
        )
    observed, moved = (
        set(cells.nonzero()[1].tolist()) for cells in (used, used & (triangle.values[:, 1:] != 0))
    )
    silent, idle = 0, []
    for step in unknown:
        age = triangle.first_age + step * triangle.development_months
        if step in observed and step not in moved:
            idle += [age] if step >= min(first_needed, first_on_priors) else []
        elif step >= first_needed or (step >= first_on_priors and step not in observed):
            cause = (
                "the amounts that it starts from add up to zero"
                if step in observed
                else "it has no link ratio"
            )
            raise InputError(
                f"No factor can be estimated from {age} months: {cause}. Select one for that age."
            )
        elif step in observed:
            silent = step + 1
        factors[step] = 1.0
    if idle:
        notes.append(
            f"Only origins with nothing in them have developed from {', '.join(map(str, idle))} months, so "
            "the factor there is taken as 1. Select factors or a tail if later origins will go on developing."
        )
    return silent


def _extrapolate(variances: FloatArray, rule: VarianceRule, notes: list[str]) -> None:
    """Fill, in place, the variances of steps with fewer than two link ratios."""
    values = variances.tolist()
    missing = [step for step, value in enumerate(values) if math.isnan(value)]
    if len(missing) in (0, len(values)):
        return
    if len(missing) == len(values) - 1:
        notes.append("Only one age has two link ratios, so its variance is used at every age.")
    if rule == "log_linear" and (positive := np.flatnonzero(variances > 0)).size >= 2:
        intercept, slope = fit_line(positive.astype(float), np.log(variances[positive]))
        variances[missing] = np.exp(intercept + slope * np.array(missing))
        return
    first = next(step for step, value in enumerate(values) if not math.isnan(value))
    for step in missing:
        if step <= first + 1:
            values[step] = values[first]
        else:
            before, last = values[step - 2 : step]
            values[step] = min(before, last, last * last / before) if before > 0 else 0.0
    variances[:] = values


def _tail(
    triangle: Triangle, selection: Selection, factors: FloatArray, variances: FloatArray, errors: FloatArray
) -> tuple[float, FloatArray, float, float]:
    per_year = triangle.periods_per_year
    if isinstance(selection.tail, str):
        ages = triangle.first_age + triangle.development_months * np.arange(len(factors) + 1)
        tail, shares = fitted_tail(factors, ages, triangle.origin_months, per_year, selection.tail)
    else:
        periods = selection.tail_years * per_year
        tail, shares = float(selection.tail), np.full(periods, 1 / periods)
    variance, error = (0.0, 0.0) if tail == 1 else tail_variances(tail, factors, variances, errors)
    if selection.tail_sigma is not None:
        variance = selection.tail_sigma**2
    if selection.tail_se is not None:
        error = selection.tail_se**2
    return tail, shares, variance, error
