"""The Gibbs sampler of the dynamic Nelson-Siegel model. Rates are in percent and the decay is per month."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from lastro.arrays import FloatArray
from lastro.curves.nelson_siegel import nelson_siegel_loadings
from lastro.display import brief

_WARM_UP = 200
_TURNS = 2  # of the transition and the mean, which hold each other back
_KEPT_PATHS = 200
_IDENTITY = np.eye(3)
_IDENTITY_9 = np.eye(9)
_COLUMN = np.arange(3)[:, None]
_ROW = _COLUMN + np.arange(6)  # of a block column, the entries that lie in the band


@dataclass(frozen=True, slots=True)
class CurvePriors:
    """The shock covariance is inverse Wishart, and the transition normal about `persistence`."""

    mean_variance: float = 1e4
    noise: tuple[float, float] = (0.005, 0.005)  # shape and rate of each maturity's precision
    decay: tuple[float, float] = (2.0, 4.0)  # shape and rate
    shock_freedom: float = 5.0
    shock_variance: float = 0.1  # of one step
    persistence: float = 0.9
    transition_precision: float = 1.0


@brief
@dataclass(frozen=True, slots=True)
class CurveDraws:
    """One chain, or several joined."""

    decay: FloatArray  # (draws,)
    mean: FloatArray  # (draws, 3)
    transition: FloatArray  # (draws, 3, 3)
    shock_covariance: FloatArray  # (draws, 3, 3)
    noise: FloatArray  # (draws, maturities) variances
    latest: FloatArray  # (draws, 3) the factors at the last date
    paths: FloatArray  # (fewer draws, dates, 3)


def loadings(months: FloatArray, decay: FloatArray | float) -> FloatArray:
    return nelson_siegel_loadings(months, 1.0 / np.asarray(decay))


class Dynamics:
    """An autoregression of the factors' distance from their mean, which starts from its stationary law."""

    def __init__(self, transition: FloatArray, shock_covariance: FloatArray) -> None:
        self.transition, self.shock_covariance = transition, shock_covariance
        square = (transition[:, None, :, None] * transition[None, :, None, :]).reshape(9, 9)
        spread = lapack.dgesv(_IDENTITY_9 - square, shock_covariance.ravel())[2].reshape(3, 3)
        # Lyapunov's equation has a positive definite solution if and only if the transition is stationary.
        self._root, self.start_precision, self._explosive = lapack.dposv(spread, _IDENTITY)

    @cached_property
    def shock_precision(self) -> FloatArray:
        return lapack.dposv(self.shock_covariance, _IDENTITY)[1]

    def start_density(self, start: FloatArray) -> float:
        if self._explosive:
            return -math.inf
        root = self._root
        return float(-0.5 * start @ self.start_precision @ start) - math.log(
            root[0, 0] * root[1, 1] * root[2, 2]
        )

    def band(self, dates: int) -> FloatArray:
        """The prior precision of the path and its starting state, (dates + 1, 3, 6), as a band."""
        below = -self.shock_precision @ self.transition
        onward = -self.transition.T @ below
        blocks = np.zeros((3, 8, 3))
        blocks[:, :3] = self.start_precision + onward, self.shock_precision + onward, self.shock_precision
        blocks[:2, 3:6] = below
        return np.repeat(blocks[:, _ROW, _COLUMN], (1, dates - 1, 1), axis=0)


class PathPosterior:
    """The factors given everything else. One banded Cholesky factor both filters and smooths."""

    def __init__(
        self, band: FloatArray, design: FloatArray, mean: FloatArray, rates: FloatArray, weights: FloatArray
    ) -> None:
        """`weights`, (dates, maturities), are the rates' precisions: zero where a rate is missing."""
        residuals = rates - design @ mean
        weighted = weights * residuals
        padded = np.zeros((len(design), 8))
        padded[:, :3] = design
        precision, score = band.copy(), np.zeros((len(band), 3))
        precision[1:] += (weights @ (design[:, :, None] * padded[:, _ROW]).reshape(-1, 18)).reshape(-1, 3, 6)
        score[1:] = weighted @ design
        self.design, self.mean = design, mean
        self._factor, failed = lapack.dpbtrf(precision.reshape(-1, 6).T, lower=1, overwrite_ab=1)
        self._centre = lapack.dtbtrs(self._factor, score.ravel(), uplo="L")[0]
        self.log_likelihood = -math.inf  # but for terms that do not depend on the loadings
        if not failed:
            squares = np.vdot(weighted, residuals) - self._centre @ self._centre
            self.log_likelihood = float(-0.5 * squares - np.log(self._factor[0]).sum())

    def path(self, shocks: FloatArray) -> FloatArray:
        """The factors, (dates + 1, 3), that standard normal shocks stand for."""
        distance = lapack.dtbtrs(self._factor, self._centre + shocks, uplo="L", trans="T")[0]
        return distance.reshape(-1, 3) + self.mean


def sample_curves(
    months: FloatArray, rates: FloatArray, priors: CurvePriors, draws: int, generator: np.random.Generator
) -> CurveDraws:
    """One chain. `rates` is (dates, maturities) at equal steps, with NaN where a rate is missing."""
    present = ~np.isnan(rates)
    rates, dates, seen = np.where(present, rates, 0.0), len(rates), present.sum(0)
    decay, mean, noise = _start(months, rates[present.all(1)], generator)
    dynamics = Dynamics(0.9 * _IDENTITY, priors.shock_variance * _IDENTITY)
    design, step, every = loadings(months, decay), 0.1, max(1, draws // _KEPT_PATHS)
    kept, paths = [], []
    for sweep in range(-_WARM_UP, draws):
        band, weights = dynamics.band(dates), present / noise
        posterior = PathPosterior(band, design, mean, rates, weights)
        # Steps of nearly fixed length waste fewer sweeps on tiny moves than normal ones.
        move = step * (math.copysign(0.95, generator.random() - 0.5) + 0.31 * generator.standard_normal())
        proposed = decay * math.exp(move)
        other = PathPosterior(band, loadings(months, proposed), mean, rates, weights)
        gain = other.log_likelihood - posterior.log_likelihood
        accepted = (
            gain + priors.decay[0] * move - priors.decay[1] * (proposed - decay) > -generator.exponential()
        )
        if accepted:
            decay, posterior, design = proposed, other, other.design
        if sweep < 0:
            step *= math.exp((accepted - 0.3) * 2.0 / math.sqrt(sweep + _WARM_UP + 4))
        path = posterior.path(generator.standard_normal(3 * dates + 3))
        squares = (present * (rates - path[1:] @ design.T) ** 2).sum(0)
        noise = (priors.noise[1] + 0.5 * squares) / generator.standard_gamma(priors.noise[0] + 0.5 * seen)
        dynamics = _draw_shock_covariance(dynamics, path - mean, priors, generator)
        for _ in range(_TURNS):
            dynamics = _draw_transition(dynamics, path - mean, priors, generator)
            mean = _draw_mean(dynamics, path, priors, generator)
        if sweep >= 0:
            kept.append((decay, mean, dynamics.transition, dynamics.shock_covariance, noise, path[-1].copy()))
            if sweep % every == 0:
                paths.append(path[1:])
    decays, means, transitions, covariances, noises, latest = map(np.array, zip(*kept, strict=True))
    return CurveDraws(decays, means, transitions, covariances, noises, latest, np.array(paths))


def _start(
    months: FloatArray, rates: FloatArray, generator: np.random.Generator
) -> tuple[float, FloatArray, FloatArray]:
    """A decay scattered about that of least squares, and the mean and noise that go with it."""
    grid = np.geomspace(0.004, 1.5, 40)
    designs = loadings(months, grid)
    unexplained = np.eye(len(months)) - designs @ np.linalg.pinv(designs)
    best = np.einsum("gij,ij->g", unexplained, rates.T @ rates).argmin()
    decay = float(grid[best] * math.exp(0.3 * generator.standard_normal()))
    design = loadings(months, decay)
    factors = rates @ np.linalg.pinv(design).T
    return decay, factors.mean(0), np.full(len(months), np.mean((rates - factors @ design.T) ** 2) + 1e-3)


def _draw_mean(
    dynamics: Dynamics, path: FloatArray, priors: CurvePriors, generator: np.random.Generator
) -> FloatArray:
    pull = _IDENTITY - dynamics.transition
    weighted, total = pull.T @ dynamics.shock_precision, path.sum(0)
    precision = (
        _IDENTITY / priors.mean_variance + (len(path) - 1) * weighted @ pull + dynamics.start_precision
    )
    score = weighted @ (total - path[0] - dynamics.transition @ (total - path[-1]))
    root, centre, _ = lapack.dposv(precision, score + dynamics.start_precision @ path[0])
    return centre + lapack.dtrtrs(root, generator.standard_normal(3))[0]


def _draw_shock_covariance(
    current: Dynamics, distance: FloatArray, priors: CurvePriors, generator: np.random.Generator
) -> Dynamics:
    """Propose from the conjugate posterior, and correct for the first state's density."""
    before, after, start = distance[:-1], distance[1:], distance[0]
    shocks, stray = after - before @ current.transition.T, current.transition - priors.persistence * _IDENTITY
    scale = priors.shock_freedom * priors.shock_variance * _IDENTITY + shocks.T @ shocks
    scale += priors.transition_precision * stray @ stray.T
    freedom, normal = priors.shock_freedom + len(after) + 3, generator.standard_normal(3)
    first, second, third = (math.sqrt(generator.chisquare(freedom - at)) for at in range(3))
    bartlett = np.array([[first, 0.0, 0.0], [normal[0], second, 0.0], [normal[1], normal[2], third]])
    root = lapack.dtrtrs(bartlett, lapack.dpotrf(scale)[0], lower=1)[0]
    other = Dynamics(current.transition, root.T @ root)
    gain = other.start_density(start) - current.start_density(start)
    return other if gain > -generator.exponential() else current


def _draw_transition(
    current: Dynamics, distance: FloatArray, priors: CurvePriors, generator: np.random.Generator
) -> Dynamics:
    """An elliptical slice step about the conjugate posterior, weighted by the first state's density.

    On a trending history that density rejects nearly every fresh proposal, but this step still moves.
    """
    before, after, start = distance[:-1], distance[1:], distance[0]
    prior = priors.transition_precision * _IDENTITY
    columns, centre, _ = lapack.dposv(
        prior + before.T @ before, priors.persistence * prior + before.T @ after
    )
    scatter = (
        lapack.dtrtrs(columns, generator.standard_normal((3, 3)))[0]
        @ lapack.dpotrf(current.shock_covariance)[0]
    )
    level, offset = current.start_density(start) - generator.exponential(), current.transition.T - centre
    angle = 2.0 * math.pi * generator.random()
    low, high = angle - 2.0 * math.pi, angle
    while high - low > 1e-9:
        point = centre + math.cos(angle) * offset + math.sin(angle) * scatter
        other = Dynamics(point.T, current.shock_covariance)
        if other.start_density(start) > level:
            return other
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * generator.random()
    return current
