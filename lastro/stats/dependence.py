"""Correlation matrices, copulas and measures of dependence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief
from lastro.errors import InputError, require_known

_TOLERANCE = 1e-8  # an eigenvalue this far below zero is rounding


def is_valid_correlation(matrix: FloatArray) -> bool:
    """Whether a symmetric matrix is positive semi-definite."""
    return not matrix.size or bool(np.linalg.eigvalsh(matrix)[0] > -_TOLERANCE)


def nearest_correlation(matrix: FloatArray, floor: float = 0.0) -> FloatArray:
    """The nearest correlation matrix with no eigenvalue below `floor` (Higham's alternating projections)."""
    current, correction = matrix.astype(float), np.zeros(matrix.shape)
    for _ in range(1000):
        shifted = current - correction
        values, vectors = np.linalg.eigh(shifted)
        projected = (vectors * np.maximum(values, floor)) @ vectors.T
        correction = projected - shifted
        current = projected.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(np.diag(projected) - 1).max() < 1e-10:
            break
    scale = np.sqrt(np.diag(projected))
    nearest = (projected + projected.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(nearest, 1.0)
    return nearest


def correlation_root(matrix: FloatArray, names: Sequence[str]) -> FloatArray:
    """The symmetric square root, which exists for singular matrices too. An invalid matrix is refused."""
    if matrix.shape != (len(names),) * 2 or not np.allclose(matrix, matrix.T):
        raise InputError("A correlation matrix must be symmetric, with a row for each risk.")
    if not np.allclose(np.diag(matrix), 1):
        raise InputError("A correlation matrix must have ones on its diagonal.")
    values, vectors = np.linalg.eigh(matrix)
    if not is_valid_correlation(matrix):
        # The floor leaves room for rounding, so that the offer is valid as printed.
        nearest = nearest_correlation(matrix, floor=1e-4 * len(names)).round(4)
        changed = np.argwhere(np.triu(np.abs(nearest - matrix) > 5.1e-5))
        offer = ", ".join(f'["{names[i]}", "{names[j]}", {nearest[i, j]:.4f}]' for i, j in changed)
        raise InputError(
            "The correlations contradict each other: their matrix is not positive semi-definite "
            f"(smallest eigenvalue {values[0]:.4f}). The nearest valid matrix has these instead: {offer}."
        )
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


@lru_cache(maxsize=8)
def _student_to_normal(degrees_of_freedom: float) -> tuple[FloatArray, float]:
    """Normal scores on an even grid of asinh |t|, and the grid's step."""
    grid = np.linspace(0, math.asinh(-special.stdtrit(degrees_of_freedom, 1e-17)), 8192)
    return -special.ndtri(special.stdtr(degrees_of_freedom, -np.sinh(grid))), float(grid[1])


@brief
@dataclass(frozen=True, slots=True)
class Copula:
    """A Gaussian copula or, with degrees of freedom, a Student-t one, over named drivers."""

    names: tuple[str, ...]
    correlation: FloatArray  # (drivers, drivers)
    root: FloatArray
    degrees_of_freedom: float | None = None

    def draw(self, generator: np.random.Generator, size: int, wanted: Sequence[str]) -> FloatArray:
        """(wanted, size) standard normal scores. Equal generators give the same joint scenarios."""
        rows = [self.names.index(name) for name in wanted]
        normals = generator.standard_normal((len(self.names), size))
        # einsum, unlike a matrix product, gives a row the same bits whichever other rows are wanted.
        scores = np.einsum("ij,js->is", self.root[rows], normals)
        if self.degrees_of_freedom is None:
            return scores
        scores *= np.sqrt(self.degrees_of_freedom / generator.chisquare(self.degrees_of_freedom, size))
        table, step = _student_to_normal(self.degrees_of_freedom)
        place = np.minimum(np.arcsinh(np.abs(scores)) / step, len(table) - 2)
        cell = place.astype(np.int64)
        return np.copysign(table.take(cell) + (place - cell) * np.diff(table).take(cell), scores)


def copula(
    names: Sequence[str],
    correlation: FloatArray,
    family: Literal["independent", "gaussian", "student"] = "gaussian",
    degrees_of_freedom: float = 8,
) -> Copula:
    require_known(family, ("independent", "gaussian", "student"), "a family of copulas")
    matrix = np.eye(len(names)) if family == "independent" else np.asarray(correlation, dtype=float)
    freedom = degrees_of_freedom if family == "student" else None
    return Copula(tuple(names), matrix, correlation_root(matrix, names), freedom)


def ranks(scores: FloatArray) -> IntArray:
    """Each score's place in ascending order: indexing a sorted sample by it gives the sample that copula."""
    places = np.empty(len(scores), dtype=np.int64)
    places[np.argsort(scores)] = np.arange(len(scores))
    return places


def tail_dependence(correlation: float, degrees_of_freedom: float | None) -> float:
    """The limiting chance that one driver is extreme given that the other is."""
    if correlation >= 1:
        return 1.0
    if degrees_of_freedom is None or correlation <= -1:
        return 0.0
    distance = math.sqrt((degrees_of_freedom + 1) * (1 - correlation) / (1 + correlation))
    return float(2 * special.stdtr(degrees_of_freedom + 1, -distance))


@dataclass(frozen=True, slots=True)
class Association:
    """How two samples move together. The test is of Pearson's correlation against zero, two-sided."""

    observations: int
    pearson: float
    spearman: float
    kendall: float
    t_statistic: float
    p_value: float

    @property
    def elliptical(self) -> float:
        """The Gaussian or Student-t copula's correlation that has this Kendall's tau."""
        return math.sin(math.pi * self.kendall / 2)


def _cosine(a: FloatArray, b: FloatArray) -> float:
    norm = math.sqrt(float((a * a).sum() * (b * b).sum()))
    return max(-1.0, min(1.0, float((a * b).sum()) / norm)) if norm else 0.0


def association(first: FloatArray, second: FloatArray) -> Association:
    """Compare two samples of a few hundred values: the cost grows with the square of their length."""
    count = len(first)
    orders = [np.sign(values[:, None] - values) for values in (first, second)]
    pearson = _cosine(first - first.mean(), second - second.mean())
    statistic = pearson * math.sqrt((count - 2) / max(1 - pearson**2, 1e-16))
    return Association(
        count,
        pearson,
        _cosine(orders[0].sum(axis=1), orders[1].sum(axis=1)),
        _cosine(*orders),
        statistic,
        float(2 * special.stdtr(count - 2, -abs(statistic))),
    )
