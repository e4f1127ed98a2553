"""A block seen through normal observations, with its effects and cell process integrated out.

The observations are rotated once, so that the cell process and the noise are both uncorrelated. Each value of
the hyperparameters then costs one Cholesky factor of the size of the effects, not of the cells.
"""

from dataclasses import dataclass

import numpy as np

from lastro.arrays import BoolArray, FloatArray
from lastro.bayes.structure import Structure

_BATCH_ELEMENTS = 1_000_000


@dataclass(frozen=True, slots=True)
class Conditionals:
    """The posterior of the effects for each of a batch of hyperparameters."""

    log_posterior: FloatArray  # (batch,) of the hyperparameters, up to a constant
    factor: FloatArray  # (batch, effects, effects) lower Cholesky factor of the precision
    centre: FloatArray  # (batch, effects) the mean is factor.T \ centre
    gain: FloatArray  # (batch, observations) the share of a rotated residual that is cell process
    spread: FloatArray  # (batch, observations) the rotated cell process's remaining standard deviation


class Regression:
    """Observations have variance 1 / `weights` where those are given, and else the block's first variance."""

    def __init__(
        self, structure: Structure, observed: BoolArray, values: FloatArray, weights: FloatArray | None = None
    ) -> None:
        self.structure, self.observed, self.known_noise = structure, observed, weights is not None
        self.root_weights = np.ones(len(values)) if weights is None else np.sqrt(weights)
        self.eigenvalues = np.zeros(len(values))
        self.basis: FloatArray | None = None
        if structure.cell_covariance is not None:
            covariance = structure.cell_covariance[np.ix_(observed, observed)]
            covariance = covariance * np.outer(self.root_weights, self.root_weights)
            if np.count_nonzero(covariance) == np.count_nonzero(covariance.diagonal()):
                self.eigenvalues = covariance.diagonal().copy()
            else:
                eigenvalues, self.basis = np.linalg.eigh(covariance)
                self.eigenvalues = np.where(eigenvalues > 1e-13 * eigenvalues[-1], eigenvalues, 0.0)
        joined = np.column_stack([structure.design[observed], values])
        self._joined = np.ascontiguousarray(self.rotate(joined.T * self.root_weights).T)
        self._gram = self._joined.T @ self._joined
        self.design, self.values = self._joined[:, :-1], self._joined[:, -1]
        self.batch = int(np.clip(_BATCH_ELEMENTS // self._joined.size, 8, 256))

    def rotate(self, values: FloatArray) -> FloatArray:
        return values if self.basis is None else values @ self.basis

    def restore(self, rotated: FloatArray) -> FloatArray:
        """Rotated values back on the scale and in the order of the observations."""
        return (rotated if self.basis is None else rotated @ self.basis.T) / self.root_weights

    def log_posterior(self, hypers: FloatArray) -> FloatArray:
        starts = range(0, len(hypers), self.batch)
        return np.concatenate([self.given(hypers[at : at + self.batch]).log_posterior for at in starts])

    def given(self, hypers: FloatArray) -> Conditionals:
        structure = self.structure
        log_prior = structure.log_prior(hypers)
        # Values that the prior all but rules out could make the precision singular; they are never accepted.
        excluded = log_prior < -1e4
        values = structure.natural(np.where(excluded[:, None], 0.0, hypers))
        noise = np.ones((len(hypers), 1)) if self.known_noise else values[:, :1]
        if structure.cell_covariance is None:
            process = np.zeros((len(hypers), len(self.values)))
            joint = self._gram / noise[:, :, None]
        else:
            process = values[:, len(structure.variances) - 1, None] * self.eigenvalues
            joint = (self._joined.T / (noise + process)[:, None, :]) @ self._joined
        precision, prior_determinant = structure.precision(values)
        joint[:, :-1, :-1] += precision
        joint[:, -1, -1] += (
            1.0  # keeps the last pivot, the residual sum of squares, positive on a perfect fit
        )
        factor = np.asarray(np.linalg.cholesky(joint), np.float64)
        pivots = factor.diagonal(axis1=1, axis2=2)
        deviance = np.log(noise + process).sum(1) + 2.0 * np.log(pivots[:, :-1]).sum(1) + pivots[:, -1] ** 2
        log_posterior = np.where(excluded, -np.inf, log_prior + 0.5 * (prior_determinant - deviance))
        gain = process / (noise + process)
        return Conditionals(
            log_posterior, factor[:, :-1, :-1], factor[:, -1, :-1], gain, np.sqrt(gain * noise)
        )

    def states(self, hypers: FloatArray, shocks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The effects and the rotated cell process that standard normal `shocks` stand for."""
        size = self.design.shape[1]
        effects, process = np.empty((len(hypers), size)), np.zeros((len(hypers), len(self.values)))
        for at in range(0, len(hypers), self.batch):
            part = slice(at, at + self.batch)
            given = self.given(hypers[part])
            effects[part] = _solve_transposed(given.factor, given.centre + shocks[part, :size])
            if self.structure.cell_covariance is not None:
                residual = self.values - effects[part] @ self.design.T
                process[part] = given.gain * residual + given.spread * shocks[part, size:]
        return effects, process

    @property
    def shock_count(self) -> int:
        return self.design.shape[1] + (0 if self.structure.cell_covariance is None else len(self.values))

    def log_means(
        self, hypers: FloatArray, effects: FloatArray, process: FloatArray, generator: np.random.Generator
    ) -> FloatArray:
        """The log mean of every cell, (draws, cells), with the cell process carried on to the unobserved."""
        structure, hidden = self.structure, ~self.observed
        means = effects @ structure.design.T
        if structure.cell_covariance is None:
            return means
        means[:, self.observed] += self.restore(process)
        cross = self.rotate(structure.cell_covariance[np.ix_(hidden, self.observed)] * self.root_weights)
        gain = cross / np.where(self.eigenvalues > 0.0, self.eigenvalues, np.inf)
        spectrum, vectors = np.linalg.eigh(structure.cell_covariance[np.ix_(hidden, hidden)] - gain @ cross.T)
        root = (vectors * np.sqrt(spectrum.clip(0.0))) @ vectors.T
        scale = np.exp(0.5 * hypers[:, len(structure.variances) - 1, None])
        means[:, hidden] += process @ gain.T + scale * (
            generator.standard_normal((len(means), len(root))) @ root
        )
        return means


def _solve_transposed(factor: FloatArray, right: FloatArray) -> FloatArray:
    """Back substitution across a batch, which numpy offers only as a general, slower solve."""
    solution = right.copy()
    for at in range(right.shape[1] - 1, -1, -1):
        solution[:, at] /= factor[:, at, at]
        solution[:, :at] -= factor[:, at, :at] * solution[:, at, None]
    return solution
