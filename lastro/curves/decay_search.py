"""The global least-squares search behind Nelson-Siegel and Svensson, for many curves at once.

For given taus the betas are linear, so only the taus are searched (variable projection): every hollow of a
grid is followed downhill by Levenberg-Marquardt steps. No starting point is asked for.
The betas here are the long rate, the short rate and the size of each hump.
"""

from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray, IntArray

BETA_LIMIT = 1.0  # on the length of the vector of betas, which would run off where the two taus meet
_GRID_POINTS = 40
_STARTS = 12  # for each curve
_HOPELESS = 1e9  # a start is dropped once another has made its squared errors this many times smaller
_STEPS = 80
_BLOCK = 1_500  # starts polished together, so that their arrays stay in the cache


@dataclass(frozen=True, slots=True)
class Model:
    """Observations are `mix @ zero_rates(times)`, or the zero rates themselves without a mix."""

    times: FloatArray  # (times,) above zero
    humps: int
    tau_range: tuple[float, float]
    mix: FloatArray | None = None  # (observations, times)
    free: tuple[bool, bool] = (True, True)  # a long or short rate that is not free is held at zero

    def columns(self, log_taus: FloatArray) -> tuple[list[FloatArray], list[FloatArray]]:
        """Each beta's loading, then each hump's derivative in its log tau: all (observations, starts)."""
        humps: list[FloatArray] = []
        turns: list[FloatArray] = []
        for log_tau in log_taus[::-1]:
            x = np.outer(self.times, np.exp(-log_tau))
            decay = np.exp(-x)
            slope = (1 - decay) / x
            humps.insert(0, slope - decay)
            turns.insert(0, humps[0] - x * decay)
        loadings = [(1 - slope) * self.free[0], slope * self.free[1], *humps]
        if self.mix is None:
            return loadings, turns
        return [self.mix @ column for column in loadings], [self.mix @ column for column in turns]


@dataclass(frozen=True, slots=True)
class Minima:
    """Local minima, curve by curve and best first."""

    curve: IntArray  # (minima,)
    betas: FloatArray  # (minima, 2 + humps)
    taus: FloatArray  # (minima, humps)
    squares: FloatArray  # (minima,)


def search(model: Model, targets: FloatArray) -> Minima:
    """Minimise the squared errors of each column of `targets` (observations, curves)."""
    curve, point = _starts(model, targets)
    low, high = np.log(model.tau_range)
    state = _assess_in_blocks(model, point, targets, curve)
    damping, active = np.full(len(curve), 1e-3), np.arange(len(curve))
    for _ in range(_STEPS):
        here, (squares, *pull), curvature = point[:, active], state[:3, active], state[3:6, active]
        pinned = np.where(np.array(pull[: model.humps]) > 0, here >= high, here <= low)
        step, promised = _step(np.array(pull), curvature, damping[active], pinned)
        trial = np.clip(here + step[: model.humps], low, high)
        found = _assess_in_blocks(model, trial, targets, curve[active])
        better = found[0] < squares
        point[:, active[better]], state[:, active[better]] = trial[:, better], found[:, better]
        damping[active] *= np.where(squares - found[0] > promised / 4, 0.1, np.where(better, 3.0, 10.0))
        damping[active[~better]] = np.maximum(damping[active[~better]], 1e-4)
        going = (promised > 1e-7 * squares) & (np.abs(step).max(axis=0) > 1e-9)
        best = np.full(targets.shape[1], np.inf)
        np.minimum.at(best, curve, state[0])
        going &= state[0, active] < _HOPELESS * best[curve[active]]
        if not (active := active[going]).size:
            break
    order = np.lexsort((state[0], curve))
    return Minima(curve[order], state[6:, order].T, np.exp(point[:, order].T), state[0, order])


def _starts(model: Model, targets: FloatArray) -> tuple[IntArray, FloatArray]:
    """The deepest hollows of the grid, as each start's curve and its log taus (humps, starts)."""
    grid = np.log(np.geomspace(model.tau_range[0], model.tau_range[1], _GRID_POINTS))
    seconds = grid - (grid[1] - grid[0]) / 2  # staggered, so that the two taus never coincide
    seconds[0] = grid[0] + (grid[1] - grid[0]) / 4
    basis, _ = _orthonormalise(model.columns(grid[None])[0][:3])
    extra = model.columns(seconds[None])[0][2]
    squares = np.empty((_GRID_POINTS, _GRID_POINTS if model.humps == 2 else 1, targets.shape[1]))
    for at, q in enumerate(np.transpose(basis)):
        left = targets - q @ (q.T @ targets)
        squares[at] = _dot(left, left)
        if model.humps == 2:
            across = extra - q @ (q.T @ extra)
            squares[at] -= (across.T @ left) ** 2 / np.maximum(_dot(across, across), 1e-26)[:, None]
    walled = np.pad(squares, ((1, 1), (1, 1), (0, 0)), constant_values=np.inf)
    # Only the four nearest neighbours count, so that a narrow diagonal valley gets several starts.
    around = np.minimum(
        np.minimum(walled[:-2, 1:-1], walled[2:, 1:-1]), np.minimum(walled[1:-1, :-2], walled[1:-1, 2:])
    )
    first, second, curve = np.nonzero(squares <= around)
    order = np.lexsort((squares[first, second, curve], curve))
    order = order[np.arange(len(order)) - np.searchsorted(curve[order], curve[order]) < _STARTS]
    return curve[order], np.array([grid[first[order]], seconds[second[order]]])[: model.humps]


def _step(
    pull: FloatArray, curvature: FloatArray, damping: FloatArray, pinned: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The damped Gauss-Newton step in the log taus, and the fall in squared errors that it promises."""
    free = ~np.resize(pinned.astype(bool), pull.shape)
    pull = pull * free
    ridge = damping * (curvature[0] + curvature[2]) + 1e-100
    a, b, c = curvature[0] + ridge, curvature[1] * free.all(axis=0), curvature[2] + ridge
    step = np.array([c * pull[0] - b * pull[1], a * pull[1] - b * pull[0]])
    step /= np.maximum(a * c - b * b, 1e-15 * a * c)
    step /= np.maximum(np.abs(step).max(axis=0) / 0.7, 1.0)
    bent = curvature[0] * step[0] ** 2 + 2 * b * step[0] * step[1] + curvature[2] * step[1] ** 2
    return step, 2 * _dot(step, pull) - bent


def _assess_in_blocks(model: Model, points: FloatArray, targets: FloatArray, curve: IntArray) -> FloatArray:
    blocks = [slice(at, at + _BLOCK) for at in range(0, len(curve), _BLOCK)]
    return np.hstack([_assess(model, points[:, block], targets[:, curve[block]]) for block in blocks])


def _assess(model: Model, log_taus: FloatArray, targets: FloatArray) -> FloatArray:
    """Rows: the squared errors, minus half their gradient (2), their curvature (3), then the betas."""
    loadings, turns = model.columns(log_taus)
    basis, triangle = _orthonormalise(loadings)
    errors, along = _remove(targets, basis)
    betas = np.zeros_like(along)
    for at in reversed(range(len(basis))):
        betas[at] = (along[at] - _dot(triangle[at], betas)) / triangle[at, at]
    if (over := np.flatnonzero(_dot(betas, betas) > BETA_LIMIT**2)).size:
        betas[:, over], resistance = _limit(triangle[..., over], along[:, over])
        errors[:, over] = targets[:, over] - sum(
            x[:, over] * b[over] for x, b in zip(loadings, betas, strict=True)
        )
    # The slope's derivative in its log tau is the first hump.
    moves = [(betas[1] - betas[0]) * loadings[2] + betas[2] * turns[0]]
    moves.append(betas[3] * turns[1] if model.humps == 2 else np.zeros_like(errors))
    across, absorbed = zip(*(_remove(move, basis) for move in moves), strict=True)
    curvature = np.array([_dot(across[i], across[j]) for i, j in ((0, 0), (0, 1), (1, 1))])
    pull = np.array([_dot(errors, move) for move in across])
    if over.size:  # at their limit the betas cannot absorb all of a move
        held = [np.einsum("sij,js->is", resistance, part[:, over]) for part in absorbed]
        curvature[:, over] += [_dot(held[i], held[j]) for i, j in ((0, 0), (0, 1), (1, 1))]
        pull[:, over] = [_dot(errors[:, over], move[:, over]) for move in moves]
    return np.vstack([_dot(errors, errors), pull, curvature, betas])


def _limit(triangle: FloatArray, along: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The ridge solution whose length is the limit, and the root of what the ridge leaves unabsorbed."""
    u, sizes, v = np.linalg.svd(triangle.transpose(2, 0, 1))
    weighted, ridge = sizes * np.einsum("sji,js->si", u, along), np.zeros((len(u), 1))
    for _ in range(12):  # Newton on the reciprocal of the length, which is nearly straight in the ridge
        parts = weighted / (sizes**2 + ridge)
        length = np.linalg.norm(parts, axis=1, keepdims=True)
        slope = (parts**2 / (sizes**2 + ridge)).sum(axis=1, keepdims=True)
        ridge = np.maximum(ridge + (length / BETA_LIMIT - 1) * length**2 / slope, 0.0)
    betas = np.einsum("sij,si->js", v, weighted / (sizes**2 + ridge))
    return betas, np.sqrt(ridge / (sizes**2 + ridge))[..., None] * u.transpose(0, 2, 1)


def _orthonormalise(columns: list[FloatArray]) -> tuple[list[FloatArray], FloatArray]:
    """Gram-Schmidt for every start. A column that adds nothing gets a zero vector, and so a zero beta."""
    basis: list[FloatArray] = []
    triangle = np.zeros((len(columns), len(columns), columns[0].shape[1]))
    for at, column in enumerate(columns):
        left, triangle[:at, at] = _remove(column, basis)
        length = np.sqrt(_dot(left, left))
        triangle[at, at] = np.where(length > 1e-10, length, 1.0)
        basis.append(left * ((length > 1e-10) / triangle[at, at]))
    return basis, triangle


def _remove(vector: FloatArray, basis: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """What is left of each vector across the basis, and its coordinates along it."""
    left, along = vector.copy(), np.empty((len(basis), vector.shape[1]))
    for at, direction in enumerate(basis):
        along[at] = _dot(direction, left)
        left -= direction * along[at]
    return left, along


def _dot(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.einsum("is,is->s", a, b)
