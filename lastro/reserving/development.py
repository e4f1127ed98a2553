"""Selecting development factors, and estimating Mack's variances about them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.errors import InputError, suggest
from lastro.reserving.tails import TailCurve, fit_line, fitted_tail, tail_variances
from lastro.reserving.triangle import Triangle

Average = Literal["volume", "simple", "regression"]
VarianceRule = Literal["minimum", "log_linear", "regulation"]
_POWER = {"simple": 0, "volume": 1, "regression": 2}
_OLDEST_AGE = 1200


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

    def __post_init__(self) -> None:
        words = [(self.average, Average), (self.last_variance, VarianceRule)]
        for word, kind in [*words, *([(self.tail, TailCurve)] if isinstance(self.tail, str) else [])]:
            if word not in get_args(kind):
                raise InputError(f'"{word}" is not known. {suggest(word, get_args(kind))}')
        chosen = [*self.factors.values(), *([] if isinstance(self.tail, str) else [self.tail])]
        if not all(0 < factor < math.inf for factor in chosen):
            raise InputError("A chosen factor or tail must be a positive number, such as 1.05.")
        if self.tail_years < 1 or (self.diagonals is not None and self.diagonals < 1):
            raise InputError("The years of the tail and the number of diagonals must be at least 1.")
        if not all(0 <= (value or 0) < math.inf for value in (self.tail_se, self.tail_sigma)):
            raise InputError("The tail's standard error and sigma cannot be negative.")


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

    @property
    def power(self) -> int:
        """A link ratio's weight is its starting amount to this power."""
        return _POWER[self.selection.average]

    @property
    def ages(self) -> IntArray:
        return self.triangle.first_age + self.triangle.development_months * np.arange(len(self.factors))

    @property
    def to_ultimate(self) -> FloatArray:
        return np.cumprod(self.factors[::-1])[::-1]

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
    selection = selection or Selection()
    power, notes = _POWER[selection.average], []
    used = _usable_ratios(triangle, selection)
    start = np.where(used, triangle.values[:, :-1], 0.0)
    end = np.where(used, triangle.values[:, 1:], 0.0)
    moving = start != 0
    from_zero = ~moving & (end != 0)
    size = np.abs(start)
    lever = np.ones_like(start) if power == 1 else np.divide(size**power, start, where=moving, out=size * 0)
    base, reached = (lever * start).sum(axis=0), (lever * end).sum(axis=0)
    known = np.abs(base) > 1e-12 * np.abs(lever * start).sum(axis=0)
    averages = np.divide(reached, base, out=np.full(len(base), np.nan), where=known)

    counted = moving
    if from_zero.any():
        rule = "it is left out of the average and the variance"
        if power == 1:
            counted = moving | from_zero
            size = np.where(from_zero, size.sum(axis=0) / np.maximum(counted.sum(axis=0), 1), size)
            rule = "it counts in the factor, and in the variance with the mean starting amount of its step"
        notes.append(f"Development starts from zero for {triangle.name_cells(from_zero)}: {rule}.")
    if (start < 0).any():
        notes.append(
            f"The cumulative amount is negative for {triangle.name_cells(start < 0)}: variances use its size."
        )
    counted = counted & known
    spread = np.where(counted, size, 1.0) ** (2 - power)
    squares = np.where(counted, (end - averages * start) ** 2 / spread, 0.0).sum(axis=0)
    freedom = counted.sum(axis=0) - 1
    variances = np.divide(squares, freedom, out=np.full(len(base), np.nan), where=freedom > 0)
    noise = np.where(counted, lever**2 * spread, 0.0).sum(axis=0)
    volumes = np.divide(base**2, noise, out=np.zeros(len(base)), where=known)

    chosen = {_step(triangle, age, "A factor is selected"): f for age, f in selection.factors.items()}
    if extra := max(max(chosen, default=-1) + 1 - len(base), 0):
        averages, variances = (np.append(v, np.full(extra, np.nan)) for v in (averages, variances))
        volumes = np.append(volumes, np.zeros(extra))
    factors = averages.copy()
    for step, factor in chosen.items():
        factors[step] = factor
    silent = _settle_unknown(triangle, factors, used, end, laddered, notes) if np.isnan(factors).any() else 0
    if selection.last_variance == "regulation" and len(base) > 2:
        variances[len(base) - 1] = np.nan
    if len(variances) > 1 and np.count_nonzero(~np.isnan(variances)) == 1:
        notes.append("Only one age has two link ratios, so its variance is used at every age.")
    _extrapolate(variances, selection.last_variance)
    if not volumes.all():
        # A factor without experience is taken to be as uncertain as one resting on the largest origin.
        volumes[volumes == 0] = float(np.abs(triangle.latest).max() or 1.0) ** power
        variances[np.isnan(averages) & (factors == 1)] *= 0
    errors = variances / volumes

    tail, shares, variance, error = _tail(triangle, selection, factors, variances, errors)
    return Development(
        triangle,
        selection,
        np.append(factors, tail),
        np.append(averages, np.nan),
        np.append(variances, variance),
        np.append(errors, error),
        np.append(volumes, variance / error if error > 0 else np.inf),
        used,
        shares,
        silent,
        tuple(notes),
    )


def _step(triangle: Triangle, age: int, what: str) -> int:
    step, offset = divmod(age - triangle.first_age, triangle.development_months)
    if offset or step < 0 or age > _OLDEST_AGE:
        ages = ", ".join(str(triangle.first_age + k * triangle.development_months) for k in range(3))
        raise InputError(f"{what} at age {age}, but ages are in months: {ages}, ...")
    return step


def _usable_ratios(triangle: Triangle, selection: Selection) -> BoolArray:
    known = ~np.isnan(triangle.values)
    used = known[:, :-1] & known[:, 1:]
    held = used.copy()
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
    if selection.drop_extremes:
        for step in range(used.shape[1]):
            rows = np.flatnonzero(used[:, step] & (triangle.values[:, step] != 0))
            if len(rows) >= 5:
                order = np.argsort(
                    triangle.values[rows, step + 1] / triangle.values[rows, step], kind="stable"
                )
                used[rows[order[[0, -1]]], step] = False
    return used


def _settle_unknown(
    triangle: Triangle,
    factors: FloatArray,
    used: BoolArray,
    end: FloatArray,
    laddered: BoolArray | bool,
    notes: list[str],
) -> int:
    """Put 1 where the data give no factor and that does no harm; refuse the rest."""
    column, active = triangle.latest_column, (triangle.latest != 0) & laddered
    first_needed = column[active].min() if active.any() else len(factors)
    first_on_priors = column[~np.broadcast_to(laddered, len(column))].min(initial=len(factors))
    silent, idle = 0, []
    for step in np.flatnonzero(np.isnan(factors)).tolist():
        age = triangle.first_age + step * triangle.development_months
        observed = step < used.shape[1] and used[:, step].any()
        if observed and not end[:, step].any():
            idle += [age] if step >= min(first_needed, first_on_priors) else []
        elif step >= first_needed or (step >= first_on_priors and not observed):
            cause = "the amounts that it starts from add up to zero" if observed else "it has no link ratio"
            raise InputError(
                f"No factor can be estimated from {age} months: {cause}. Select one for that age."
            )
        elif observed:
            silent = step + 1
        factors[step] = 1.0
    if idle:
        notes.append(
            f"Only origins with nothing in them have developed from {', '.join(map(str, idle))} months, so "
            "the factor there is taken as 1. Select factors or a tail if later origins will go on developing."
        )
    return silent


def _extrapolate(variances: FloatArray, rule: VarianceRule) -> None:
    """Fill, in place, the variances of steps with fewer than two link ratios."""
    missing = np.isnan(variances)
    if missing.all() or not missing.any():
        return
    if rule == "log_linear" and (positive := np.flatnonzero(variances > 0)).size >= 2:
        intercept, slope = fit_line(positive.astype(float), np.log(variances[positive]))
        variances[missing] = np.exp(intercept + slope * np.flatnonzero(missing))
        return
    first = int(missing.argmin())
    for step in np.flatnonzero(missing).tolist():
        if step <= first + 1:
            variances[step] = variances[first]
        else:
            before, last = variances[step - 2], variances[step - 1]
            variances[step] = min(before, last, last**2 / before) if before > 0 else 0.0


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
