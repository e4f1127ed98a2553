"""Exact samplers of the two kinds of block: normal observations and Poisson counts."""

import math
from dataclasses import dataclass

import numpy as np

from lastro.arrays import BoolArray, FloatArray
from lastro.bayes.proposals import Proposal, adapt, independence_chain
from lastro.bayes.regression import Regression
from lastro.bayes.structure import Structure

_WARM_UP = 100
_MOST_LEAPS = 16


@dataclass(frozen=True, slots=True)
class BlockDraws:
    """One chain of one block."""

    hyperparameters: FloatArray  # (draws, hyperparameters) on their own scale
    effects: FloatArray  # (draws, effects)
    log_means: FloatArray  # (draws, cells)


def sample_normal(
    structure: Structure, observed: BoolArray, values: FloatArray, draws: int, generator: np.random.Generator
) -> BlockDraws:
    """Draw the hyperparameters with the states integrated out, then the states from their conditional."""
    regression = Regression(structure, observed, values)
    dimensions = len(structure.hyper_labels)
    proposal = adapt(regression.log_posterior, dimensions, generator)
    thinning = min(dimensions, 3)  # several variances trade off against each other, and lie in longer tails
    points = proposal.draw(_WARM_UP + thinning * draws, generator)
    log_weights = regression.log_posterior(points) - proposal.log_density(points)
    hypers = points[independence_chain(log_weights, generator)[_WARM_UP::thinning]]
    return _finish(regression, hypers, generator.standard_normal((draws, regression.shock_count)), generator)


def sample_poisson(
    structure: Structure,
    observed: BoolArray,
    counts: FloatArray,
    draws: int,
    generator: np.random.Generator,
    exposure: FloatArray | float = 1.0,
) -> BlockDraws:
    """Sample in the coordinates of a normal approximation, and correct for it by Metropolis-Hastings.

    Each step proposes new hyperparameters with the standardised states held, then moves the states by
    Hamiltonian dynamics whose normal part is solved exactly. The log means are per unit of `exposure`.
    """
    regression, proposal = _approximate(structure, observed, counts, exposure, generator)
    chain = _PoissonChain(regression, counts, exposure, generator)
    chain.run(proposal, _WARM_UP, tune=True)
    if chain.leaps > 3 and structure.hyper_labels:  # a poor approximation also misplaces the proposal
        visited, _ = chain.run(proposal, 3 * _WARM_UP, tune=True)
        if len(np.unique(visited[:, 0])) > 30:
            proposal = Proposal.around(visited, np.ones(len(visited)), generator)
    return _finish(regression, *chain.run(proposal, draws), generator)


def _finish(
    regression: Regression, hypers: FloatArray, shocks: FloatArray, generator: np.random.Generator
) -> BlockDraws:
    effects, process = regression.states(hypers, shocks)
    log_means = regression.log_means(hypers, effects, process, generator)
    return BlockDraws(regression.structure.natural(hypers), effects, log_means)


def _approximate(
    structure: Structure,
    observed: BoolArray,
    counts: FloatArray,
    exposure: FloatArray | float,
    generator: np.random.Generator,
) -> tuple[Regression, Proposal]:
    """Normal pseudo-observations that match the Poisson slope and curvature, averaged over the posterior."""
    dimensions = len(structure.hyper_labels)
    regression = Regression(structure, observed, np.log((counts + 0.5) / exposure), counts + 0.5)
    proposal = adapt(regression.log_posterior, dimensions, generator)
    for turn in range(12):
        (centred,) = _frames(regression, proposal.centres[:1], np.zeros(1))
        mean = centred.log_means(np.zeros(regression.shock_count))
        variance = (regression.restore(centred.loadings.T) ** 2).sum(0)
        if structure.cell_covariance is not None:
            squares = (
                centred.spread**2 if regression.basis is None else regression.basis**2 @ centred.spread**2
            )
            variance += squares / regression.root_weights**2
        expected = (exposure * np.exp(mean + 0.5 * variance.clip(max=2.0))).clip(1e-4)
        change = np.abs(np.log(expected) - 2.0 * np.log(regression.root_weights)).max()
        regression = Regression(structure, observed, mean + counts / expected - 1.0, expected)
        if change < 0.05 or turn == 11 or turn == 4:
            proposal = adapt(regression.log_posterior, dimensions, generator, proposal)
        if change < 0.05:
            break
    return regression, proposal


@dataclass(frozen=True, slots=True)
class _Frame:
    """One value of the hyperparameters, and the linear map from standardised states to log means under it."""

    regression: Regression
    hypers: FloatArray
    log_weight: float  # approximate posterior over proposal
    offset: FloatArray  # (observations,) rotated
    loadings: FloatArray  # (observations, effects) rotated
    spread: FloatArray  # (observations,)

    def log_means(self, shocks: FloatArray) -> FloatArray:
        size = self.loadings.shape[1]
        rotated = self.offset + self.loadings @ shocks[:size]
        if len(shocks) > size:
            rotated += self.spread * shocks[size:]
        return self.regression.restore(rotated)

    def pull_back(self, slope: FloatArray) -> FloatArray:
        """A gradient in the log means as one in the standardised states."""
        rotated = self.regression.rotate(slope / self.regression.root_weights)
        if self.regression.structure.cell_covariance is None:
            return rotated @ self.loadings
        return np.concatenate([rotated @ self.loadings, rotated * self.spread])


def _frames(regression: Regression, points: FloatArray, proposed: FloatArray) -> list[_Frame]:
    from scipy.linalg.blas import dtrsm

    given, frames = regression.given(points), []
    weights = (given.log_posterior - proposed).tolist()
    for at, gain in enumerate(given.gain):
        loadings = dtrsm(1.0, given.factor[at], regression.design.T * (1.0 - gain), lower=1).T
        offset = gain * regression.values + loadings @ given.centre[at]
        frames.append(_Frame(regression, points[at], weights[at], offset, loadings, given.spread[at]))
    return frames


class _PoissonChain:
    """The target is the normal approximation times exp(excess), the excess being what it leaves out."""

    def __init__(
        self,
        regression: Regression,
        counts: FloatArray,
        exposure: FloatArray | float,
        generator: np.random.Generator,
    ) -> None:
        self.regression, self.exposure, self.generator, self.leaps = regression, exposure, generator, 2
        self.curvature = regression.root_weights**2
        self.linear = counts - self.curvature * regression.restore(regression.values)
        self.shocks = 0.5 * generator.standard_normal(regression.shock_count)
        self.hypers: FloatArray | None = None

    def run(self, proposal: Proposal, steps: int, *, tune: bool = False) -> tuple[FloatArray, FloatArray]:
        """The hyperparameters and standardised states after each step."""
        regression, generator, dimensions = self.regression, self.generator, proposal.centres.shape[1]
        start = proposal.centres[:1] if self.hypers is None else self.hypers[None]
        (frame,) = _frames(regression, start, proposal.log_density(start))
        hypers, shocks = np.empty((steps, dimensions)), np.empty((steps, len(self.shocks)))
        candidates: list[_Frame] = []
        accepted = 0
        with np.errstate(over="ignore", invalid="ignore"):  # a wild trajectory is simply rejected
            excess, slope = self._excess(frame, self.shocks)
            for step in range(steps):
                if dimensions:
                    if not candidates:
                        points = proposal.draw(min(regression.batch, steps - step), generator)
                        candidates = _frames(regression, points, proposal.log_density(points))
                    other = candidates.pop()
                    other_excess, other_slope = self._excess(other, self.shocks)
                    gain = other.log_weight + other_excess - frame.log_weight - excess
                    if gain > -generator.standard_exponential():
                        frame, excess, slope = other, other_excess, other_slope
                if moved := self._travel(frame, excess, slope):
                    self.shocks, excess, slope = moved
                    accepted += 1
                if tune and step % 20 == 19:
                    if accepted < 17:
                        self.leaps = min(_MOST_LEAPS, self.leaps + 1 + self.leaps * (accepted < 8))
                    accepted = 0
                hypers[step], shocks[step] = frame.hypers, self.shocks
        self.hypers = frame.hypers
        return hypers, shocks

    def _excess(self, frame: _Frame, shocks: FloatArray) -> tuple[float, FloatArray]:
        """The Poisson log likelihood less its approximation, and its slope in the log means."""
        log_means = frame.log_means(shocks)
        means, quadratic = self.exposure * np.exp(log_means), self.curvature * log_means
        slope = self.linear + quadratic
        return float((slope - 0.5 * quadratic) @ log_means - means.sum()), slope - means

    def _travel(
        self, frame: _Frame, excess: float, slope: FloatArray
    ) -> tuple[FloatArray, float, FloatArray] | None:
        """About a quarter turn, which would give an independent draw if the approximation were exact."""
        angle = (1.3 + 0.6 * self.generator.random()) / self.leaps
        cosine, sine = math.cos(angle), math.sin(angle)
        position, momentum = self.shocks, self.generator.standard_normal(len(self.shocks))
        energy = 0.5 * (position @ position + momentum @ momentum) - excess
        momentum += 0.5 * angle * frame.pull_back(slope)
        for leap in range(self.leaps):
            position, momentum = cosine * position + sine * momentum, cosine * momentum - sine * position
            excess, slope = self._excess(frame, position)
            momentum += (angle if leap < self.leaps - 1 else 0.5 * angle) * frame.pull_back(slope)
        rise = 0.5 * (position @ position + momentum @ momentum) - excess - energy
        return (position, excess, slope) if rise < self.generator.standard_exponential() else None
