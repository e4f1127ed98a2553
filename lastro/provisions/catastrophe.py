"""What a catastrophe layer is expected to pay in a year, on an event loss table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.reinsurance.terms import Terms

_SCORES = np.linspace(-6, 8, 141)  # of the normal law, for the integral over an event's size
_STEPS = 100  # into which a layer's width is cut


@dataclass(frozen=True, slots=True)
class LayerYear:
    """Means over all years, for the whole layer."""

    recoveries: FloatArray  # (lines,)
    reinstated: float  # how many times its width is restored


def expected_layer_year(
    layer: Terms, frequencies: FloatArray, losses: FloatArray, deviations: FloatArray
) -> LayerYear:
    """Events are Poisson and their losses lognormal, moving together across the lines.

    `losses` and `deviations` are (lines, events), after earlier treaties. Lines share a recovery as they do
    the loss.
    """
    width = min(layer.limit, layer.event_limit, layer.deductible + layer.capacity)
    if width == math.inf:  # an unlimited layer: the grid need only reach its deductible
        width = layer.deductible
    is_stepped = layer.has_yearly_terms and width > 0
    claimed, by_size = np.zeros(len(losses)), np.zeros(_STEPS + 2)
    for chance, sizes in _sizes(losses, deviations):
        total = sizes.sum(axis=0)
        in_layer, rates = np.minimum(layer.part_of(total), layer.event_limit), chance * frequencies
        claimed += (sizes * (rates * in_layer / np.where(total > 0, total, 1))).sum(axis=1)
        if is_stepped:  # each claim is split between the steps on either side of it, which keeps its mean
            below, above = np.divmod(np.minimum(in_layer, width) / width * _STEPS, 1)
            by_size += np.bincount(below.astype(int), rates * (1 - above), _STEPS + 2)
            by_size += np.bincount(below.astype(int) + 1, rates * above, _STEPS + 2)
    whole = float(claimed.sum())

    def up_to(amount: float) -> float:
        """The mean of a year's claims to the layer, limited to an amount."""
        if amount in (0, math.inf) or not (is_stepped and whole):
            return min(amount, whole)
        steps = amount / width * _STEPS
        exceeded = _survival(by_size[1:], math.ceil(steps))
        return float(exceeded @ (steps - np.arange(len(exceeded))).clip(max=1)) * width / _STEPS

    borne = up_to(layer.deductible)
    paid = up_to(layer.deductible + layer.capacity) - borne
    restored = (
        up_to(layer.deductible + max(layer.capacity - layer.limit, 0)) - borne if layer.is_reinstated else 0
    )
    return LayerYear(claimed * (paid / whole if whole else 0.0), restored / layer.limit if restored else 0.0)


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
