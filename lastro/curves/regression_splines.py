"""Splines fitted to prices: McCulloch's discount function, and smoothed forward curves."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray
from lastro.curves.curve import Curve, RateFunction, require_points
from lastro.curves.instruments import Instruments
from lastro.errors import InputError

_FACE = 100.0  # a penalty is tied to the unit of price, which is per 100 of face value
_WAGGONER_STEPS, _WAGGONER_PENALTIES = np.array([1.0, 10.0]), np.array([0.1, 100.0, 100_000.0])
_PENALTIES = 10.0 ** np.arange(10.0, -2.1, -0.5)
_PARAMETER_COST = 2.0  # what cross-validation charges for each effective parameter, as Fisher et al. chose
_MOST_KNOTS = 40


def mcculloch(instruments: Instruments, *, knots: Sequence[float] = (), weights: ArrayLike = 1.0) -> Curve:
    """Regress prices on a cubic spline for the discount function, minimising the weighted squared errors.

    By default there are as many coefficients as the root of the number of instruments, with equally many
    instruments between knots. Past the last maturity the forward rate stays as it is there.
    """
    maturities = instruments.maturities
    count = len(maturities)
    if not len(knots):
        spans = max(round(count**0.5), 3) - 2
        inner = np.interp(np.arange(1, spans) * count / spans, np.arange(1, count + 1), maturities)
        nodes = np.unique(np.concatenate([[0.0], inner, maturities[-1:]]))
    else:
        nodes = _given_knots(knots, maturities[-1])
    require_points(count, len(nodes) + 1, f"McCulloch's spline with {len(nodes)} knots")
    root = np.sqrt(np.broadcast_to(np.asarray(weights, float), count))
    design = root[:, None] * (instruments.payments @ _mcculloch_basis(nodes, instruments.times))
    target = root * (instruments.prices - instruments.payments.sum(axis=1))
    scale = np.maximum(np.abs(design).max(axis=0), 1e-300)
    alphas, _, rank, _ = np.linalg.lstsq(design / scale, target)
    if rank < len(alphas):
        raise InputError("Too few instruments mature between the knots to fix McCulloch's spline. Use fewer.")
    alphas = alphas / scale
    accrued = partial(_mcculloch_accrued, nodes, alphas)
    parameters = {f"alpha{at}": float(value) for at, value in enumerate(alphas, 1)}
    return Curve(partial(_carried_on, accrued, maturities[-1]), "mcculloch", parameters)


def fisher_nychka_zervos(
    instruments: Instruments, *, smoothing: float | None = None, knots: Sequence[float] = ()
) -> Curve:
    """A cubic B-spline forward curve, penalised by `smoothing` times its integrated squared curvature.

    Prices count per 100 of face value. The default penalty minimises generalised cross-validation.
    """
    problem = _ForwardSpline(instruments, knots)
    roughness, count = problem.roughness(np.ones_like), len(instruments.prices)
    fits, start = [], None
    for penalty in _PENALTIES if smoothing is None else [smoothing]:
        start, squares, freedom = problem.solve(np.sqrt(penalty) * roughness, start)
        left = count - _PARAMETER_COST * freedom
        fits.append((squares / left**2 if left > 0 else np.inf, float(penalty), freedom, start))
    _, chosen, freedom, coefficients = min(fits, key=lambda fit: fit[0])
    parameters = {"smoothing": chosen, "effective_parameters": freedom}
    return problem.curve(coefficients, "fisher_nychka_zervos", parameters)


def waggoner(instruments: Instruments, *, knots: Sequence[float] = ()) -> Curve:
    """The same spline with a penalty of 0.1 up to one year, 100 up to ten and 100,000 after."""
    problem = _ForwardSpline(instruments, knots)
    roughness = problem.roughness(lambda t: _WAGGONER_PENALTIES[np.searchsorted(_WAGGONER_STEPS, t)])
    coefficients, _, freedom = problem.solve(roughness, None)
    return problem.curve(coefficients, "waggoner", {"effective_parameters": freedom})


class _ForwardSpline:
    def __init__(self, instruments: Instruments, knots: Sequence[float]) -> None:
        from scipy.interpolate import BSpline

        maturities = np.unique(instruments.maturities)
        require_points(len(maturities), 3, "A smoothing spline")
        if len(knots):
            self.nodes = _given_knots(knots, maturities[-1])
        else:  # a knot for every three instruments
            count = min(max(len(maturities) // 3, 3), _MOST_KNOTS)
            self.nodes = np.append(0.0, np.quantile(maturities, np.arange(1, count + 1) / count))
        self.instruments = instruments
        self.basis = BSpline(np.pad(self.nodes, 3, mode="edge"), np.eye(len(self.nodes) + 2), 3)
        self.integrals = self.basis.antiderivative()(instruments.times)

    def roughness(self, penalty: RateFunction) -> FloatArray:
        """R such that |R c|² is the integral of the penalty times the squared second derivative."""
        edges = np.union1d(self.nodes, _WAGGONER_STEPS[self.nodes[-1] > _WAGGONER_STEPS])
        middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        points = np.concatenate([middle - half / 3**0.5, middle + half / 3**0.5])  # Gauss: exact for cubics
        return np.sqrt(np.tile(half, 2) * penalty(points))[:, None] * self.basis.derivative(2)(points)

    def solve(self, roughness: FloatArray, start: FloatArray | None) -> tuple[FloatArray, float, float]:
        """Gauss-Newton. Returns the coefficients, the squared price errors and the effective parameters."""
        payments, prices = _FACE * self.instruments.payments, _FACE * self.instruments.prices

        def residuals(c: FloatArray) -> FloatArray:
            return np.append(payments @ np.exp(-self.integrals @ c) - prices, roughness @ c)

        c = np.full(roughness.shape[1], np.median(self.instruments.yields())) if start is None else start
        for _ in range(100):
            slopes = -payments @ (np.exp(-self.integrals @ c)[:, None] * self.integrals)
            (q, r), now = np.linalg.qr(np.vstack([slopes, roughness])), residuals(c)
            step = np.linalg.solve(r, -q.T @ now)
            while np.abs(step).max() > 1e-11 and not np.linalg.norm(residuals(c + step)) <= np.linalg.norm(
                now
            ):
                step /= 2
            c = c + step
            if np.abs(step).max() <= 1e-11:
                break
        return c, float((residuals(c)[: len(prices)] ** 2).sum()), float((q[: len(prices)] ** 2).sum())

    def curve(self, coefficients: FloatArray, method: str, parameters: dict[str, float]) -> Curve:
        accrued: Any = type(self.basis)(self.basis.t, coefficients, 3).antiderivative()
        return Curve(partial(_carried_on, accrued, self.instruments.maturities[-1]), method, parameters)


def _given_knots(knots: Sequence[float], last: float) -> FloatArray:
    if min(knots) < 0:
        raise InputError("A knot cannot lie before time zero.")
    return np.unique([0.0, *knots, max(*knots, last)])


def _mcculloch_basis(knots: FloatArray, times: FloatArray) -> FloatArray:
    """(..., knots + 1): functions whose second derivative is a hat on each knot, and time itself."""
    t = np.asarray(times)[..., None]
    a, b, c = np.append(0.0, knots[:-1]), knots, np.append(knots[1:], 2 * knots[-1])
    rising = np.clip(t, a, b) - a
    falling = np.clip(t, b, c) - b
    cubic = rising**3 / (6 * np.where(b > a, b - a, 1.0)) + (b - a) * falling / 2
    cubic += falling**2 / 2 - falling**3 / (6 * (c - b))
    return np.concatenate([cubic + (c - a) * np.maximum(t - c, 0.0) / 2, t], axis=-1)


def _mcculloch_accrued(knots: FloatArray, alphas: FloatArray, times: FloatArray) -> FloatArray:
    fall = _mcculloch_basis(knots, times) @ alphas
    if (fall <= -1).any():
        raise InputError("McCulloch's discount function falls to zero. Use more knots or another method.")
    return -np.log1p(fall)


def _carried_on(accrued: RateFunction, last: float, times: FloatArray) -> FloatArray:
    """Zero rates from minus the log of the discount factor, with a constant forward after `last`."""
    before, end = accrued(np.array([last - 1e-5, last]))
    return (accrued(np.minimum(times, last)) + (end - before) / 1e-5 * np.maximum(times - last, 0.0)) / times
