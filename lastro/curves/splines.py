"""The cubic spline that passes through spot rates."""

from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray
from lastro.curves.curve import Compounding, Curve, as_nodes, require_points
from lastro.errors import InputError, suggest

EndCondition = Literal["natural", "curvature", "parabolic", "not_a_knot", "clamped"]


def cubic_spline(
    maturities: ArrayLike,
    rates: ArrayLike,
    *,
    ends: EndCondition = "natural",
    end_values: tuple[float, float] | None = None,
    compounding: Compounding = "annual",
) -> Curve:
    """Interpolate the rates as quoted; outside the maturities the rate stays flat.

    `end_values` are the first and last slope ("clamped") or second derivative ("curvature").
    """
    times, values = as_nodes(maturities, rates)
    pieces = spline_pieces(times, values, ends, end_values)
    return Curve.from_function(partial(_evaluate, times, pieces), "spline", compounding=compounding)


def spline_pieces(
    times: FloatArray, values: FloatArray, ends: EndCondition, end_values: tuple[float, float] | None = None
) -> FloatArray:
    """(4, pieces): each piece's coefficients of 1, u, u² and u³, where u is the time since its knot."""
    if ends not in get_args(EndCondition):
        raise InputError(f'"{ends}" is not an end condition. {suggest(ends, get_args(EndCondition))}')
    if (end_values is not None) != (ends in ("clamped", "curvature")):
        raise InputError(
            'A "clamped" or "curvature" spline needs its two end values, and no other takes any.'
        )
    require_points(len(times), {"not_a_knot": 4, "parabolic": 3}.get(ends, 2), f"A {ends} spline")
    h = np.diff(times)
    chords = np.diff(values) / h
    system, target, inner = np.zeros((len(times),) * 2), np.zeros(len(times)), np.arange(1, len(h))
    system[inner, inner - 1], system[inner, inner], system[inner, inner + 1] = (
        h[:-1],
        2 * (h[:-1] + h[1:]),
        h[1:],
    )
    target[inner] = 6 * np.diff(chords)
    for end, inward, given in zip((0, -1), (1, -1), end_values or (0.0, 0.0), strict=True):
        row = system[end, ::inward]  # read from the end inwards
        if ends == "clamped":
            row[:2], target[end] = (2 * h[end], h[end]), 6 * inward * (chords[end] - given)
        elif ends == "not_a_knot":
            row[:3] = h[end + inward], -(h[end] + h[end + inward]), h[end]
        elif ends == "parabolic":
            row[:2] = 1, -1
        else:
            row[0], target[end] = 1, given
    m = np.linalg.solve(system, target)
    return np.array([values[:-1], chords - h * (2 * m[:-1] + m[1:]) / 6, m[:-1] / 2, np.diff(m) / (6 * h)])


def _evaluate(knots: FloatArray, pieces: FloatArray, times: FloatArray) -> FloatArray:
    inside = np.clip(times, knots[0], knots[-1])
    at = np.minimum(np.searchsorted(knots, inside, side="right"), len(knots) - 1) - 1
    (a, b, c, d), u = pieces[:, at], inside - knots[at]
    return a + u * (b + u * (c + u * d))
