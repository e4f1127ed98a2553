"""Risk under non-parallel moves of the annual spot curve (Reitano 1991, 1992)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lastro.alm.exposure import Exposure
from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.curves import Curve

KEY_RATES = (0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 10.0, 20.0, 30.0)


@dataclass(frozen=True, slots=True)
class KeyRates:
    """A portfolio's money durations and convexities for triangular bumps at the keys, flat outside them."""

    keys: FloatArray  # (keys,)
    durations: FloatArray  # (keys,)
    convexities: FloatArray  # (keys, keys)

    @staticmethod
    def of(exposure: Exposure, curve: Curve, keys: ArrayLike = KEY_RATES) -> "KeyRates":
        whole, nodes = exposure.combined(), np.asarray(keys, float)
        t, values = whole.times, whole.present_values
        bumps = triangular_bumps(t, nodes) / (1 + curve.spot(t))
        return KeyRates(nodes, bumps @ (values * t), (bumps * (values * t * (t + 1))) @ bumps.T)

    def along(self, direction: FloatArray) -> tuple[float, float]:
        """The directional duration and convexity."""
        return float(self.durations @ direction), float(direction @ self.convexities @ direction)

    def bounds(self, norm: float) -> tuple[float, float, float]:
        """Over directions of this length: the largest duration, and the least and largest convexity."""
        eigenvalues = np.linalg.eigvalsh(self.convexities) * norm**2
        return float(np.linalg.norm(self.durations)) * norm, float(eigenvalues[0]), float(eigenvalues[-1])


def triangular_bumps(times: FloatArray, keys: FloatArray) -> FloatArray:
    """(keys, times) the share of each key's move that reaches each time."""
    return np.array([np.interp(times, keys, bump) for bump in np.eye(len(keys))])


def approximate_changes(exposure: Exposure, curve: Curve, moves: ArrayLike) -> FloatArray:
    """(owners, 3) changes in value as annual spots move by `moves` (times,): first, second, logarithmic."""
    value, first, bend = exposure.value(), -exposure.duration(curve, moves), exposure.convexity(curve, moves)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logarithmic = value * np.expm1((first + bend / 2) / value - (first / value) ** 2 / 2)
    return np.column_stack([first, first + bend / 2, np.where(np.isfinite(logarithmic), logarithmic, np.nan)])


def worst_direction(net: CashFlows, curve: Curve, nodes: ArrayLike) -> FloatArray:
    """(nodes,) the move of unit length that loses most, to first order, each flow going to its nearest node.

    `net` is assets less liabilities. Without any exposure the direction is nil.
    """
    t = np.asarray(nodes, float)
    at_nodes = np.bincount(np.searchsorted((t[1:] + t[:-1]) / 2, net.times), net.amounts, len(t))
    gradient = at_nodes * t * (1 + curve.spot(t)) ** (-t - 1)
    return gradient / (np.linalg.norm(gradient) or 1.0)
