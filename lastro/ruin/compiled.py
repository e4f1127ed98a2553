"""The hot loops, compiled. They repay loading numba only in a large study, and use the same draws."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from lastro.arrays import BoolArray, FloatArray, IntArray

_LANES = 256  # paths that are taken through a year together, within the first-level cache


def _compile(function: Callable[..., None]) -> Any:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is nowhere to write a cache
        return numba.njit(**options)(function)


@_compile
def advance(
    history: FloatArray,
    weights: FloatArray,
    terms: FloatArray,
    residuals: FloatArray,
    words: NDArray[np.uint32],
) -> None:
    """Fill the last twelve months of `history`. `weights` is (4, lags), oldest lag first."""
    lags, count, rows = weights.shape[1], history.shape[1], np.uint64(len(residuals))
    for low in range(0, count, _LANES):
        # Unsigned positions spare numba its test for negative ones, which would stop the vectorising.
        first, last = np.uint64(low), np.uint64(min(low + _LANES, count))
        for month in range(12):
            now, leap, step = lags + 4 * month, month // 3, month % 3
            t0, t1, t2, t3 = terms[month, 0], terms[month, 1], terms[month, 2], terms[month, 3]
            a, b, c, d, bits = history[now], history[now + 1], history[now + 2], history[now + 3], words[leap]
            for path in range(first, last):
                row = np.uint64(bits[path, step]) * rows >> np.uint64(32)
                r0, r1, r2, r3 = residuals[row, 0], residuals[row, 1], residuals[row, 2], residuals[row, 3]
                a[path], b[path], c[path], d[path] = t0 + r0, t1 + r1, t2 + r2, t3 + r3
            for lag in range(0, lags, 4):
                then = 4 * month + lag
                a, b, c, d = history[then], history[then + 1], history[then + 2], history[then + 3]
                for series in range(4):
                    w, out = weights[series], history[now + series]
                    wa, wb, wc, wd = w[lag], w[lag + 1], w[lag + 2], w[lag + 3]
                    if wa != 0 or wb != 0 or wc != 0 or wd != 0:
                        for path in range(first, last):
                            out[path] += wa * a[path] + wb * b[path] + wc * c[path] + wd * d[path]


@_compile
def account(
    year: FloatArray,
    month: int,
    loadings: FloatArray,
    capitals: FloatArray,
    totals: FloatArray,
    worst: FloatArray,
    limits: FloatArray,
    negative: BoolArray,
    moves: IntArray,
) -> None:
    """Enter a year that begins at `month`. The arrays are those of the estimator's ledger and clock."""
    months, count = year.shape[0], year.shape[2]
    net, loaded, lowest, deepest = (
        np.empty((12, _LANES)),
        np.empty((12, _LANES)),
        np.empty(_LANES),
        np.empty(_LANES),
    )
    for low in range(0, count, _LANES):
        first, lanes = np.uint64(low), np.uint64(min(_LANES, count - low))
        net_so_far, loaded_so_far = totals[0, low:], totals[1, low:]
        for lane in range(lanes):
            lowest[lane] = 0.0
        for at in range(12):
            net_now, loaded_now = net[at], loaded[at]
            if at < months:
                c, b, q, n = year[at, 0, low:], year[at, 1, low:], year[at, 2, low:], year[at, 3, low:]
                for lane in range(lanes):
                    net_so_far[lane] += b[lane] * n[lane] - c[lane] * q[lane]
                    loaded_so_far[lane] += max(c[lane] * q[lane], 0.0)
                for lane in range(lanes):
                    lowest[lane] = min(lowest[lane], min(min(c[lane], b[lane]), min(q[lane], n[lane])))
            for lane in range(lanes):
                net_now[lane], loaded_now[lane] = net_so_far[lane], loaded_so_far[lane]
        for lane in range(lanes):
            negative[first + lane] |= lowest[lane] < 0
        for row in range(len(loadings)):
            loading, so_far, limit = loadings[row], worst[row, low:], limits[row, low:]
            for lane in range(lanes):
                deficit = net[0, lane] - loading * loaded[0, lane]
                for at in range(1, 12):
                    deficit = max(deficit, net[at, lane] - loading * loaded[at, lane])
                deepest[lane] = deficit
            crossings = 0
            for lane in range(lanes):
                so_far[lane] = max(so_far[lane], deepest[lane])
                crossings += deepest[lane] >= limit[lane]
            for lane in range(lanes if crossings else np.uint64(0)):
                if deepest[lane] >= limit[lane]:
                    passed = 0
                    while capitals[passed] < limit[lane]:
                        passed += 1
                    for at in range(months):
                        deficit = min(net[at, lane] - loading * loaded[at, lane], deepest[lane])
                        if at == months - 1:
                            deficit = deepest[lane]
                        moves[row, month + at, passed] -= 1
                        while passed < len(capitals) - 1 and deficit >= capitals[passed]:
                            passed += 1
                        moves[row, month + at, passed] += 1
                    limit[lane] = capitals[passed]


@_compile
def follow(
    history: FloatArray,
    weights: FloatArray,
    terms: FloatArray,
    residuals: FloatArray,
    words: NDArray[np.uint32],
    month: int,
    horizon: int,
    books: tuple[Any, ...],
) -> None:
    """Advance and enter each year of `words`, without taking the interpreter's lock in between."""
    lags, count = weights.shape[1], history.shape[1]
    for at in range(len(words)):
        start = month + 12 * at
        months = min(12, horizon - start)
        advance(history, weights, terms[start : start + 12], residuals, words[at])
        for row in range(lags):
            kept, later = history[row], history[4 * months + row]
            for path in range(count):
                kept[path] = later[path]
        account(history[lags : lags + 4 * months].reshape(months, 4, count), start, *books)
