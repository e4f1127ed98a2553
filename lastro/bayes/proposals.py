"""Proposals for a few hyperparameters that do not depend on the chain, so that many are judged at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray, IntArray

_FREEDOM = 2.0
_KERNELS = 96
_BANDWIDTH = 0.3
_WIDE_SHARE = 0.2
_EXPLORING_POWER = 0.25
_FINAL_POWER = 0.6
_ROUND_SIZE = 200
_MOST_ROUNDS = 24


@dataclass(frozen=True, slots=True)
class Proposal:
    """Narrow kernels that follow the posterior's shape, and a wide one that covers its tails.

    Each is a product of Student densities, whose tails run along the axes. So do the posterior's: the data
    often cannot tell a small variance from a smaller one.
    """

    centres: FloatArray  # (kernels, dimensions); the first is the wide one
    scales: FloatArray  # (dimensions,)

    @staticmethod
    def around(points: FloatArray, weights: FloatArray, generator: np.random.Generator) -> "Proposal":
        weights = weights / weights.sum()
        mean = weights @ points
        places = (np.arange(_KERNELS) + generator.random()) / _KERNELS
        chosen = np.searchsorted(np.cumsum(weights), places).clip(max=len(points) - 1)
        return Proposal(np.vstack([mean, points[chosen]]), np.sqrt(weights @ (points - mean) ** 2 + 1e-6))

    def draw(self, size: int, generator: np.random.Generator) -> FloatArray:
        shares, widths = self._kernels()
        chosen = generator.choice(len(shares), size, p=shares)
        shocks = generator.standard_t(_FREEDOM, (size, len(self.scales)))
        return self.centres[chosen] + widths[chosen, None] * self.scales * shocks

    def log_density(self, points: FloatArray) -> FloatArray:
        """Up to a constant that is the same for every proposal of as many dimensions."""
        shares, widths = self._kernels()
        product = np.ones((len(points), len(shares)))
        for point, centre, scale in zip(points.T, self.centres.T, self.scales, strict=True):
            product *= 1.0 + (point[:, None] - centre) ** 2 / (_FREEDOM * (scale * widths) ** 2)
        return np.log(
            product ** (-0.5 * (_FREEDOM + 1)) @ (shares / widths ** len(self.scales) / self.scales.prod())
        )

    def _kernels(self) -> tuple[FloatArray, FloatArray]:
        narrow = len(self.centres) - 1
        shares = np.r_[_WIDE_SHARE, np.full(narrow, (1.0 - _WIDE_SHARE) / max(narrow, 1))]
        return shares / shares.sum(), np.r_[1.0, np.full(narrow, _BANDWIDTH)]


def adapt(
    log_density: Callable[[FloatArray], FloatArray],
    dimensions: int,
    generator: np.random.Generator,
    start: Proposal | None = None,
) -> Proposal:
    """Move a proposal onto a density by rounds of importance sampling.

    The rounds explore a low power of the density, in which thin arms and second modes are easy to find. The
    points of all of them are then weighted towards the density itself.
    """
    proposal = start or Proposal(generator.normal(-2.5, 1.0, (1, dimensions)), np.full(dimensions, 1.5))
    explored: list[FloatArray] = []
    final: list[FloatArray] = []
    kept: list[FloatArray] = []
    for _ in range(_MOST_ROUNDS if dimensions else 0):
        points = proposal.draw(_ROUND_SIZE, generator)
        target, proposed = log_density(points), proposal.log_density(points)
        weights, even = _weights(_EXPLORING_POWER * target - proposed)
        if not (even or kept):
            proposal = Proposal.around(points, weights, generator)
            continue
        kept.append(points)
        explored.append(weights)
        final.append(_FINAL_POWER * target - proposed)
        proposal = Proposal.around(np.concatenate(kept), np.concatenate(explored), generator)
        if len(kept) > (dimensions - 1) * 4:
            logs = np.concatenate(final)
            return Proposal.around(np.concatenate(kept), np.exp(logs - logs.max()), generator)
    return proposal


def _weights(logs: FloatArray) -> tuple[FloatArray, bool]:
    """Weights that add up to their effective number, and whether they did without flattening to be of use."""
    possible, even = np.isfinite(logs), True
    if not possible.any():
        return np.full(len(logs), 1e-9), False
    while (weights := np.exp(logs - logs.max())).sum() ** 2 < 0.1 * possible.sum() * (weights**2).sum():
        logs, even = 0.7 * logs, False
    return weights * weights.sum() / (weights**2).sum(), even


def independence_chain(log_weights: FloatArray, generator: np.random.Generator) -> IntArray:
    """The proposal that a Metropolis-Hastings chain holds after each step, given log(target / proposal)."""
    thresholds = (log_weights + generator.standard_exponential(len(log_weights))).tolist()
    held, weight, path = 0, -np.inf, []
    for at, (candidate, threshold) in enumerate(zip(log_weights.tolist(), thresholds, strict=True)):
        if threshold > weight:
            held, weight = at, candidate
        path.append(held)
    return np.array(path)
