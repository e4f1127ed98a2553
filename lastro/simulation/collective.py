"""A year's total of many claims: claim by claim, or small claims from their FFT distribution."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief
from lastro.simulation.counts import Counts
from lastro.simulation.market import CELLS
from lastro.simulation.severity import Severity

_FEW_CLAIMS = 30  # a year; up to here, drawing every claim is as fast
_LARGE_CLAIMS = 5  # a year, drawn one by one unless a retention calls for more


@brief
@dataclass(frozen=True, slots=True)
class Tabulated:
    """A distribution on an even grid."""

    start: float
    step: float
    cumulative: FloatArray

    def draw(self, generator: np.random.Generator, size: int) -> FloatArray:
        return np.maximum(
            self.start + self.step * np.searchsorted(self.cumulative, generator.random(size)), 0
        )


def total_distribution(counts: Counts, amounts: FloatArray, weights: FloatArray) -> Tabulated:
    """The law of the total of claims that take these bounded amounts, by fast Fourier transform."""
    claim, square = float((amounts * weights).sum()), float((amounts**2 * weights).sum())
    mean = counts.mean * claim
    deviation = math.sqrt(counts.mean * square + counts.contagion * mean**2)
    low = max(mean - 12 * deviation, 0.0)
    high = mean + deviation * min(30, max(12, 60 * deviation / mean)) + 5 * float(amounts.max())
    points = 2 ** min(20, max(14, math.ceil(math.log2(60 * math.sqrt(counts.mean)))))
    step = (high - low) / points

    # Each amount is shared between its two neighbours on the grid, which keeps the mean.
    cell, upper = (amounts // step).astype(np.int64), amounts / step - amounts // step
    mass = np.bincount(cell, weights * (1 - upper), points) + np.bincount(cell + 1, weights * upper, points)
    exponent: np.ndarray = counts.mean * (np.fft.rfft(mass) - 1)
    if counts.contagion > 1e-9:
        exponent = -np.log1p(-counts.contagion * exponent) / counts.contagion
    # The transform is periodic, so the grid need only span the total's range, not reach down to zero.
    first = int(low / step)
    total = np.maximum(np.roll(np.fft.irfft(np.exp(exponent)), -first), 0)
    total /= total.sum()

    # Sharing adds a little variance; shrinking the grid about the mean takes it out again.
    grid = (first + np.arange(points)) * step
    centre = float((grid * total).sum())
    shrink = deviation / math.sqrt(((grid - centre) ** 2 * total).sum())
    return Tabulated(mean + (grid[0] - centre) * shrink, step * shrink, total.cumsum()[:-1])


def sum_by_year(amounts: FloatArray, counts: IntArray) -> FloatArray:
    """Totals of consecutive runs of amounts, a run being possibly empty."""
    totals, some = np.zeros(len(counts)), counts > 0
    totals[some] = np.add.reduceat(amounts, (counts.cumsum() - counts)[some])
    return totals


@brief
@dataclass(frozen=True, slots=True)
class Compound:
    """The collective model. Build it with `compound`."""

    counts: Counts
    severity: Severity
    large_share: float = 1.0  # the largest claims, which are drawn one by one
    small: Tabulated | None = None  # the total of the others in a year without large claims
    small_per_large: tuple[Tabulated, ...] = ()  # what 1, 2, 4, ... large claims add to it

    def draw(
        self,
        generator: np.random.Generator,
        size: int,
        *,
        scales: FloatArray | None = None,
        layers: Sequence[tuple[float, float]] = (),
        parts: Callable[[FloatArray], Sequence[FloatArray]] | None = None,
    ) -> FloatArray:
        """(1 + layers, size): each year's total, then its claims' parts in each (retention, width).

        `scales` multiplies all the claims of a year, before the layers apply. `parts` gives any other
        parts of each claim, whose totals follow in further rows.
        """
        scales = np.ones(size) if scales is None else scales
        large = Counts(self.counts.mean * self.large_share, self.counts.contagion)
        numbers = large.draw(generator, size)
        totals = np.zeros((1 + len(layers) + (len(parts(np.zeros(0))) if parts else 0), size))
        step = max(1, int(CELLS / max(large.mean, 1)))
        for start in range(0, size, step):
            years = slice(start, start + step)
            amounts = self._large_claims(generator, int(numbers[years].sum()))
            totals[0, years] = sum_by_year(amounts, numbers[years])
            if len(totals) > 1:
                amounts *= np.repeat(scales[years], numbers[years])
            in_layers = (np.clip(amounts - retention, 0, width) for retention, width in layers)
            for row, part in enumerate(chain(in_layers, parts(amounts) if parts else ()), 1):
                totals[row, years] = sum_by_year(part, numbers[years])
        if self.small:
            totals[0] += self._small_claims(generator, self.small, numbers)
        totals[0] *= scales
        return totals

    def _large_claims(self, generator: np.random.Generator, count: int) -> FloatArray:
        if self.large_share == 1:
            return self.severity.draw(generator, count)
        return self.severity.exceeded(self.large_share * (1 - generator.random(count)))

    def _small_claims(self, generator: np.random.Generator, base: Tabulated, large: IntArray) -> FloatArray:
        totals = base.draw(generator, len(large))
        for bit, table in enumerate(self.small_per_large):
            times = large >> bit if table is self.small_per_large[-1] else (large >> bit) & 1
            for turn in range(int(times.max())):
                years = np.flatnonzero(times > turn)
                totals[years] += table.draw(generator, len(years))
        return totals


def compound(counts: Counts, severity: Severity, *, single_above: float = math.inf) -> Compound:
    """A model whose cost does not grow with the number of small claims.

    Every claim above `single_above` is drawn one by one, as are the largest few; zero draws them all.

    >>> from lastro.simulation.severity import Lognormal
    >>> model = compound(Counts(100_000), Lognormal(0, 1))
    >>> round(float(model.draw(np.random.default_rng(1), 10_000).mean()), -2)
    164900.0
    """
    if counts.mean <= _FEW_CLAIMS:
        return Compound(counts, severity)
    share = max(_LARGE_CLAIMS / counts.mean, severity.above(single_above))
    if share > 0.5:
        return Compound(counts, severity)
    amounts, weights = severity.discretised(share)
    large, small = counts.mean * share, counts.mean * (1 - share)
    if counts.contagion <= 1e-9:
        return Compound(counts, severity, share, total_distribution(Counts(small), amounts, weights))

    # Small and large claims share the frequency's gamma shock. Given k large claims, the small ones are
    # negative binomial with k more in their shape, and such a total splits exactly into independent parts.
    shape = 1 / counts.contagion
    per_shape = small / (shape + large)
    bits = int(large + 2 * math.sqrt(Counts(large, counts.contagion).variance)).bit_length()
    base, *parts = (
        total_distribution(Counts(per_shape * part, 1 / part), amounts, weights)
        for part in (shape, *(2.0**bit for bit in range(bits)))
    )
    return Compound(counts, severity, share, base, tuple(parts))
