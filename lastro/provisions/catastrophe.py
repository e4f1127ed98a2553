"""What a catastrophe layer is expected to pay in a year, on an event loss table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.reinsurance.years import Layer

_SCORES = np.linspace(-6, 8, 141)  # of the normal law, for the integral over an event's size
_STEPS = 100  # into which a layer's width is cut


@dataclass(frozen=True, slots=True)
class LayerYear:
    """Means over all years, for the whole layer."""

    recoveries: FloatArray  # (lines,)
    reinstated: float  # how many times its width is restored


def expected_layer_year(
    layer: Layer, frequencies: FloatArray, losses: FloatArray, deviations: FloatArray
) -> LayerYear:
    """Events are Poisson and their losses lognormal, moving together across the lines.

    `losses` and `deviations` are (lines, events), after quota shares. Lines share a recovery as they do the
    loss.
    """
    is_limited = 0 < layer.limit < math.inf
    claimed, by_size = np.zeros(len(losses)), np.zeros(_STEPS + 2)
    for chance, sizes in _sizes(losses, deviations):
        total = sizes.sum(axis=0)
        in_layer, rates = layer.part_of(total), chance * frequencies
        claimed += (sizes * (rates * in_layer / np.where(total > 0, total, 1))).sum(axis=1)
        if is_limited:  # each claim is split between the steps on either side of it, which keeps its mean
            below, above = np.divmod(in_layer / layer.limit * _STEPS, 1)
            by_size += np.bincount(below.astype(int), rates * (1 - above), _STEPS + 2)
            by_size += np.bincount(below.astype(int) + 1, rates * above, _STEPS + 2)
    if not is_limited or not claimed.any():
        return LayerYear(claimed, 0.0)
    widths = float(claimed.sum()) / layer.limit
    if math.isinf(layer.reinstatements):
        return LayerYear(claimed, widths)
    exceeded = _survival(by_size[1:], round((1 + layer.reinstatements) * _STEPS))
    paid, reinstated = exceeded.sum() / _STEPS, exceeded[:-_STEPS].sum() / _STEPS
    return LayerYear(claimed * paid / widths, float(reinstated))


def _sizes(losses: FloatArray, deviations: FloatArray) -> Iterator[tuple[float, FloatArray]]:
    """The points of the integral: each one's chance, and the events' losses there."""
    if not deviations.any():
        yield 1.0, losses
        return
    sigma = np.sqrt(np.log1p((deviations / np.where(losses > 0, losses, 1)) ** 2))
    density = np.exp(-(_SCORES**2) / 2)
    for score, chance in zip(_SCORES, density / density.sum(), strict=True):
        yield chance, losses * np.exp(sigma * (score - sigma / 2))


def _survival(rates: FloatArray, steps: int) -> FloatArray:
    """The chance that a year's claims exceed 0, 1, ... steps, by Panjer's recursion.

    `rates` are the yearly frequencies of claims of 1, 2, ... steps.
    """
    weighted = rates * np.arange(1, len(rates) + 1)
    chances = np.zeros(steps)
    chances[0] = math.exp(-rates.sum())
    for total in range(1, steps):
        earlier = chances[max(total - len(rates), 0) : total][::-1]
        chances[total] = weighted[: len(earlier)] @ earlier / total
    return 1 - chances.cumsum()
