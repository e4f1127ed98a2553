"""Proposals for a few hyperparameters that do not depend on the chain, so that many are judged at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray, IntArray

_FREEDOM = 4.0
_KERNELS = 64
_BANDWIDTH = 0.5
_WIDE_SHARE = 0.25
_ROUND_SIZE = 160
_MOST_ROUNDS = 24


@dataclass(frozen=True, slots=True)
class Proposal:
    """A mixture of narrow Student kernels that follow the posterior's shape and a wide one that covers its tails."""

    centres: FloatArray  # (kernels, dimensions); the first is the wide one
    root: FloatArray  # (dimensions, dimensions)

    @staticmethod
    def around(points: FloatArray, weights: FloatArray, generator: np.random.Generator) -> "Proposal":
        weights = weights / weights.sum()
        mean = weights @ points
        covariance = ((points - mean).T * weights) @ (points - mean) + 1e-6 * np.eye(len(mean))
        places = (np.arange(_KERNELS) + generator.random()) / _KERNELS
        chosen = np.searchsorted(np.cumsum(weights), places).clip(max=len(points) - 1)
        return Proposal(np.vstack([mean, points[chosen]]), np.linalg.cholesky(covariance))

    def draw(self, size: int, generator: np.random.Generator) -> FloatArray:
        shares, widths = self._kernels()
        chosen = generator.choice(len(shares), size, p=shares)
        scale = widths[chosen] * np.sqrt(_FREEDOM / generator.chisquare(_FREEDOM, size))
        shocks = generator.standard_normal((size, len(self.root))) @ self.root.T
        return self.centres[chosen] + scale[:, None] * shocks

    def log_density(self, points: FloatArray) -> FloatArray:
        """Up to a constant."""
        shares, widths = self._kernels()
        inverse, dimensions = np.linalg.inv(self.root).T, len(self.root)
        points, centres = points @ inverse, self.centres @ inverse
        distance = (points**2).sum(1)[:, None] - 2.0 * points @ centres.T + (centres**2).sum(1)
        heights = (1.0 + distance / (_FREEDOM * widths**2)) ** (-0.5 * (_FREEDOM + dimensions))
        return np.log(heights @ (shares / widths**dimensions))

    def _kernels(self) -> tuple[FloatArray, FloatArray]:
        narrow = len(self.centres) - 1
        shares = np.r_[_WIDE_SHARE, np.full(narrow, (1.0 - _WIDE_SHARE) / max(narrow, 1))]
        return shares / shares.sum(), np.r_[1.2, np.full(narrow, _BANDWIDTH)]


def adapt(
    log_density: Callable[[FloatArray], FloatArray],
    dimensions: int,
    generator: np.random.Generator,
    start: Proposal | None = None,
) -> Proposal:
    """Move a proposal onto a density by importance sampling, flattening the weights while a few dominate."""
    proposal = start or Proposal(generator.normal(-2.5, 1.0, (1, dimensions)), 1.5 * np.eye(dimensions))
    kept: list[tuple[FloatArray, FloatArray]] = []
    for _ in range(_MOST_ROUNDS if dimensions else 0):
        points = proposal.draw(_ROUND_SIZE, generator)
        logs = log_density(points) - proposal.log_density(points)
        if not np.isfinite(logs).any():
            continue
        weights, flattened = np.exp(logs - logs.max()), False
        enough = 0.15 * np.isfinite(logs).sum()
        while weights.sum() ** 2 < enough * (weights**2).sum():
            logs, flattened = 0.7 * logs, True
            weights = np.exp(logs - logs.max())
        if flattened:
            proposal = Proposal.around(points, weights, generator)
            continue
        kept.append((points, weights * weights.sum() / (weights**2).sum()))  # each round counts by its worth
        points, weights = (np.concatenate(parts) for parts in zip(*kept, strict=True))
        proposal = Proposal.around(points, weights, generator)
        if weights.sum() > 50 * dimensions**2:
            break
    return proposal


def independence_chain(log_weights: FloatArray, generator: np.random.Generator) -> IntArray:
    """The proposal that a Metropolis-Hastings chain holds after each step, given log(target / proposal)."""
    thresholds = (log_weights + generator.standard_exponential(len(log_weights))).tolist()
    held, weight, path = 0, -np.inf, []
    for at, (candidate, threshold) in enumerate(zip(log_weights.tolist(), thresholds, strict=True)):
        if threshold > weight:
            held, weight = at, candidate
        path.append(held)
    return np.array(path)
