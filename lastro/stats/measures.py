"""Risk measures of a simulated sample, each with its Monte Carlo error. A loss is positive.

The errors assume that scenarios are independent of each other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lastro.arrays import FloatArray, IntArray
from lastro.errors import InputError, LastroError
from lastro.results import Results, Unit

_BRACKET = 1.96  # standard deviations of rank, on each side, over which the density is measured


@dataclass(frozen=True, slots=True)
class Estimate:
    """A simulated value and its Monte Carlo standard error."""

    value: float
    standard_error: float


def _checked(sample: FloatArray) -> FloatArray:
    values = np.asarray(sample, dtype=float)
    if values.ndim != 1 or len(values) < 2:
        raise InputError("A risk measure needs a flat sample of at least two scenarios.")
    if not np.isfinite(values).all():
        raise LastroError("Some simulated values are not finite, so no risk measure is given.")
    return values


def _tail_size(count: int, level: float) -> float:
    """Scenarios beyond the level, free of the rounding that makes (1 - 0.99) * 100 exceed 1."""
    if not 0 < level < 1:
        raise InputError(f"A confidence level lies between 0 and 1, such as 0.995; {level} does not.")
    return min(max(round((1 - level) * count, 6), 1e-6), count)


def mean(sample: FloatArray) -> Estimate:
    values = _checked(sample)
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def standard_deviation(sample: FloatArray) -> Estimate:
    """The sample standard deviation. Its error uses the fourth moment, not normality."""
    values = _checked(sample)
    deviation = float(values.std(ddof=1))
    if deviation == 0:
        return Estimate(0.0, 0.0)
    squares = (values - values.mean()) ** 2
    return Estimate(deviation, float(squares.std(ddof=1)) / (2 * deviation * math.sqrt(len(values))))


def quantiles(sample: FloatArray, levels: Sequence[float]) -> list[Estimate]:
    """For each level p, the k-th largest of m values, with k = ceil((1 - p) m).

    The error is the binomial spread of that rank times the slope of the neighbouring order statistics.
    """
    ordered = np.sort(_checked(sample))
    count = len(ordered)
    estimates = []
    for level in levels:
        at = count - math.ceil(_tail_size(count, level))
        rank_spread = math.sqrt(count * level * (1 - level))
        reach = max(1, round(_BRACKET * rank_spread))
        low, high = max(at - reach, 0), min(at + reach, count - 1)
        slope = float(ordered[high] - ordered[low]) / (high - low)
        estimates.append(Estimate(float(ordered[at]), rank_spread * slope))
    return estimates


def value_at_risk(losses: FloatArray, level: float = 0.995) -> Estimate:
    """The loss that is reached in a share 1 - level of the scenarios.

    >>> value_at_risk(np.arange(1.0, 1001.0), 0.99).value
    991.0
    """
    return quantiles(losses, [level])[0]


def tail_weights(losses: FloatArray, level: float) -> tuple[IntArray, FloatArray]:
    """The worst 1 - level of the scenarios, and weights that sum to one. Ties share the boundary's weight."""
    values = _checked(losses)
    size = _tail_size(len(values), level)
    at = len(values) - math.ceil(size)
    boundary = np.partition(values, at)[at]
    scenarios = np.flatnonzero(values >= boundary)
    beyond = values[scenarios] > boundary
    shared = (size - beyond.sum()) / (len(scenarios) - beyond.sum())
    return scenarios, np.where(beyond, 1.0, shared) / size


def tail_expectation(losses: FloatArray, level: float = 0.99, *, about_mean: bool = False) -> Estimate:
    """The tail conditional expectation (TCE): the mean of the worst 1 - level of the scenarios.

    This form stays coherent when losses have ties. `about_mean` deducts the mean loss.

    >>> tail_expectation(np.arange(1.0, 1001.0), 0.9).value
    950.5
    """
    terms = tail_terms(losses, level)
    return mean(terms - losses if about_mean else terms)


def tail_terms(losses: FloatArray, level: float) -> FloatArray:
    """A term for each scenario, whose mean is the TCE and whose spread gives its error."""
    values = _checked(losses)
    size = _tail_size(len(values), level)
    at = len(values) - math.ceil(size)
    boundary = np.partition(values, at)[at]
    return boundary + np.maximum(values - boundary, 0) * (len(values) / size)


def value_at_risk_about_mean(losses: FloatArray, level: float = 0.995) -> Estimate:
    """The value at risk less the mean loss. Its error allows for the two moving together."""
    values = _checked(losses)
    quantile, centre = value_at_risk(values, level), mean(values)
    # The sample quantile moves with the share of scenarios beyond it, hence with this indicator.
    beyond = values >= quantile.value
    together = 0.0 if beyond.all() else float(np.corrcoef(beyond, values)[0, 1])
    a, b = quantile.standard_error, centre.standard_error
    return Estimate(quantile.value - centre.value, math.sqrt(max(a * a + b * b - 2 * together * a * b, 0)))


def allocate(parts: Sequence[FloatArray], total: FloatArray, level: float = 0.99) -> list[Estimate]:
    """Each part's mean over the tail of the total. For parts of the total, these add up to its TCE."""
    scenarios, weights = tail_weights(total, level)
    boundary = scenarios_near(total, level)
    size = _tail_size(len(total), level)
    estimates = []
    for part in parts:
        excess = part[scenarios] - part[boundary].mean()
        variance = float((weights * excess**2).sum() - (1 - level) * (weights * excess).sum() ** 2) / size
        estimates.append(Estimate(float((weights * part[scenarios]).sum()), math.sqrt(max(variance, 0))))
    return estimates


def scenarios_near(losses: FloatArray, level: float, width: float = 0.2) -> IntArray:
    """The scenarios ranked around the value at risk: `width` times the size of the tail on each side."""
    values = _checked(losses)
    size = _tail_size(len(values), level)
    at, reach = len(values) - math.ceil(size), max(1, round(width * size))
    ranks = [max(at - reach, 0), min(at + reach, len(values) - 1)]
    low, high = np.partition(values, ranks)[ranks]
    return np.flatnonzero((values >= low) & (values <= high))


def distribution_table(sample: FloatArray, bins: int = 60) -> pl.DataFrame:
    """A histogram between the 0.05% and 99.95% points: each bin's `value`, `share` and `cumulative` share."""
    values = _checked(sample)
    low, high = np.quantile(values, [0.0005, 0.9995])
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return pl.DataFrame({"value": [float(low)], "share": [1.0], "cumulative": [1.0]})
    counts, edges = np.histogram(values, bins, (low, high))
    return pl.DataFrame(
        {
            "value": (edges[:-1] + edges[1:]) / 2,
            "share": counts / len(values),
            "cumulative": ((values < low).sum() + counts.cumsum()) / len(values),
        }
    )


def level_name(level: float) -> str:
    """A level as it appears in a figure's name: 0.995 is "995", 0.99 is "99" and 0.9 is "90"."""
    return f"{level:.10f}".rstrip("0")[2:].ljust(2, "0")


def add_estimate(
    results: Results, name: str, estimate: Estimate, unit: Unit = "amount", *, label: str, **origin: Any
) -> float:
    """Record a simulated figure and, as `<name>.se`, its error. `origin` is as for `Results.add`."""
    results.add(name, estimate.value, unit, label=label, **origin)
    results.add(
        f"{name}.se", estimate.standard_error, unit, label=f"{label}: Monte Carlo error", parents=[name]
    )
    return estimate.value
