"""The Gibbs sampler of the dynamic Nelson-Siegel model. Rates are in percent and the decay is per month."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from lastro.arrays import FloatArray
from lastro.curves import nelson_siegel_loadings

_WARM_UP = 200
_KEPT_PATHS = 200
_STATIONARY_TRIES = 20
_IDENTITY = np.eye(3)
_COLUMN = np.arange(3)[:, None]
_ROW = _COLUMN + np.arange(6)  # of a block column, the entries that lie in the band


@dataclass(frozen=True, slots=True)
class CurvePriors:
    """The shock covariance is inverse Wishart, and the transition normal about `persistence` times identity."""

    mean_variance: float = 1e4
    noise: tuple[float, float] = (0.005, 0.005)  # shape and rate of each maturity's precision
    decay: tuple[float, float] = (2.0, 4.0)  # shape and rate
    shock_freedom: float = 5.0
    shock_variance: float = 0.1  # of one step
    persistence: float = 0.9
    transition_precision: float = 1.0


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
    """A stationary autoregression of the factors' distance from their mean."""

    def __init__(
        self, transition: FloatArray, shock_precision: FloatArray, shock_covariance: FloatArray
    ) -> None:
        self.transition, self.shock_precision, self.shock_covariance = (
            transition,
            shock_precision,
            shock_covariance,
        )
        square = (transition[:, None, :, None] * transition[None, :, None, :]).reshape(9, 9)
        stationary = lapack.dgesv(np.eye(9) - square, shock_covariance.ravel())[2].reshape(3, 3)
        root, self.start_precision, _ = lapack.dposv(stationary, _IDENTITY)
        self._half_determinant = math.log(abs(root[0, 0] * root[1, 1] * root[2, 2]))

    def start_density(self, start: FloatArray) -> float:
        return float(-0.5 * start @ self.start_precision @ start - self._half_determinant)

    def band(self, dates: int) -> FloatArray:
        """The prior precision of the path from the day before the first date, (dates + 1, 3, 6), as a band."""
        below = -self.shock_precision @ self.transition
        onward = -self.transition.T @ below
        blocks = np.zeros((3, 8, 3))
        blocks[:, :3] = self.start_precision + onward, self.shock_precision + onward, self.shock_precision
        blocks[:2, 3:6] = below
        return np.repeat(blocks[:, _ROW, _COLUMN], (1, dates - 1, 1), axis=0)


class PathPosterior:
    """The factors given everything else. One banded Cholesky factor does the work of a filter and a smoother."""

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
    dynamics = Dynamics(0.9 * _IDENTITY, _IDENTITY / priors.shock_variance, priors.shock_variance * _IDENTITY)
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
        dynamics = _draw_dynamics(dynamics, path - mean, priors, generator)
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


def _draw_dynamics(
    current: Dynamics, distance: FloatArray, priors: CurvePriors, generator: np.random.Generator
) -> Dynamics:
    """Propose from the conjugate posterior, kept to stationary values, and correct for the first state."""
    before, after = distance[:-1], distance[1:]
    prior = priors.transition_precision * _IDENTITY
    cross = priors.persistence * prior + before.T @ after
    root, centre, _ = lapack.dposv(prior + before.T @ before, cross)
    scale = priors.shock_freedom * priors.shock_variance * _IDENTITY + priors.persistence**2 * prior
    scale_root = lapack.dpotrf(scale + after.T @ after - cross.T @ centre)[0]
    shapes = 0.5 * (priors.shock_freedom + len(after) - np.arange(3))
    for _ in range(_STATIONARY_TRIES):
        first, second, third = (math.sqrt(2.0 * generator.standard_gamma(shape)) for shape in shapes)
        normal = generator.standard_normal((4, 3))
        bartlett = np.array([[first, 0, 0], [normal[3, 0], second, 0], [normal[3, 1], normal[3, 2], third]])
        covariance_root = lapack.dtrtrs(bartlett, scale_root, lower=1)[0]
        transition = (centre + lapack.dtrtrs(root, normal[:3])[0] @ covariance_root).T
        real, imaginary, *_ = lapack.dgeev(transition, compute_vl=0, compute_vr=0)
        if (real**2 + imaginary**2).max() < 1.0 - 1e-7:
            precision_root = lapack.dtrtrs(scale_root, bartlett)[0]
            other = Dynamics(
                transition, precision_root @ precision_root.T, covariance_root.T @ covariance_root
            )
            gain = other.start_density(distance[0]) - current.start_density(distance[0])
            return other if gain > -generator.exponential() else current
    return current
