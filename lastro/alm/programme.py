"""Linear and quadratic programmes with named constraints, so that an impossible one can be named."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lastro.arrays import FloatArray
from lastro.errors import InputError, LastroError

_FEASIBLE = 1e-6  # the largest breach accepted, each row being scaled to a largest coefficient of one


class InfeasibleError(InputError):
    """No portfolio meets the constraints. The message names a smallest set that conflict."""


@dataclass(frozen=True, slots=True)
class Constraint:
    """`lower <= matrix @ x <= upper`. A matrix, dense or sparse, may leave out the last columns."""

    name: str
    matrix: Any
    lower: float | FloatArray = -np.inf
    upper: float | FloatArray = np.inf
    offset: float = 0.0  # added to a single row's value wherever it is shown


@dataclass(frozen=True, slots=True)
class Solution:
    values: FloatArray
    solver: str
    residuals: dict[str, float]  # each constraint's largest breach, in its own unit


def minimise(cost: FloatArray, constraints: Sequence[Constraint], *, squared: int = 0) -> Solution:
    """Minimise `cost @ x` plus half the sum of squares of the first `squared` variables."""
    size = len(cost)
    values = _quadratic(cost, constraints, squared) if squared else _linear(cost, constraints)
    if values is None or _breach(*_stack(constraints, size), values) > _FEASIBLE:
        _explain(constraints, size)
        raise LastroError("The solver found no optimum, although the constraints can be met.")
    residuals = {each.name: _breach(*_rows(each, size), values) for each in constraints}
    return Solution(values, "Clarabel" if squared else "HiGHS", residuals)


def _rows(constraint: Constraint, size: int) -> tuple[Any, FloatArray, FloatArray]:
    from scipy.sparse import csr_array, issparse

    matrix = csr_array(constraint.matrix if issparse(constraint.matrix) else np.atleast_2d(constraint.matrix))
    matrix = csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], size))
    return matrix, np.zeros(matrix.shape[0]) + constraint.lower, np.zeros(matrix.shape[0]) + constraint.upper


def _stack(constraints: Sequence[Constraint], size: int) -> tuple[Any, FloatArray, FloatArray]:
    from scipy.sparse import diags_array, vstack

    matrices, lowers, uppers = zip(*(_rows(each, size) for each in constraints), strict=True)
    matrix = vstack(matrices, format="csr")
    largest = abs(matrix).max(axis=1).toarray().ravel()
    scale = 1 / np.where(largest > 0, largest, 1.0)
    return (
        (diags_array(scale) @ matrix).tocsr(),
        np.concatenate(lowers) * scale,
        np.concatenate(uppers) * scale,
    )


def _breach(matrix: Any, lower: FloatArray, upper: FloatArray, values: FloatArray) -> float:
    reached = matrix @ values
    return float(np.maximum(lower - reached, reached - upper).max(initial=0.0))


def _standard_form(constraints: Sequence[Constraint], size: int) -> tuple[Any, FloatArray, Any, FloatArray]:
    """Equalities `a @ x = b` and inequalities `g @ x <= h`."""
    from scipy.sparse import vstack

    matrix, lower, upper = _stack(constraints, size)
    equal = lower == upper
    above, below = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    return (
        matrix[equal],
        upper[equal],
        vstack([matrix[above], -matrix[below]]),
        np.r_[upper[above], -lower[below]],
    )


def _linear(cost: FloatArray, constraints: Sequence[Constraint]) -> FloatArray | None:
    from scipy.optimize import linprog

    a, b, g, h = _standard_form(constraints, len(cost))
    tight = {"primal_feasibility_tolerance": 1e-9}
    found = linprog(cost, g, h, a, b, bounds=(None, None), method="highs", options=tight)
    return found.x if found.status == 0 else None


def _quadratic(cost: FloatArray, constraints: Sequence[Constraint], squared: int) -> FloatArray | None:
    import clarabel
    from scipy.sparse import csc_matrix, diags_array, vstack

    a, b, g, h = _standard_form(constraints, len(cost))
    # High moments of time are nearly dependent, so the equalities are replaced by an orthonormal set.
    u, sizes, v = np.linalg.svd(a.toarray(), full_matrices=False)
    kept = sizes > 1e-12 * sizes.max(initial=0.0)
    a, b = csc_matrix(v[kept]), (u.T @ b)[kept] / sizes[kept]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    found = clarabel.DefaultSolver(
        csc_matrix(diags_array((np.arange(len(cost)) < squared).astype(float))),
        cost,
        csc_matrix(vstack([a, g])),
        np.append(b, h),
        [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(len(h))],
        settings,
    ).solve()
    return np.array(found.x) if str(found.status) in ("Solved", "AlmostSolved") else None


def _explain(constraints: Sequence[Constraint], size: int) -> None:
    """Raise for the first constraint that cannot be added, naming those before it that it conflicts with."""

    def feasible(chosen: Sequence[Constraint]) -> bool:
        return _linear(np.zeros(size), chosen) is not None

    at = next((at for at in range(len(constraints)) if not feasible(constraints[: at + 1])), None)
    if at is None:
        return
    culprit, earlier = constraints[at], list(constraints[:at])
    against = earlier
    for other in earlier:
        if not feasible([*(rest := [each for each in against if each is not other]), culprit]):
            against = rest
    message = f"No portfolio meets {culprit.name}"
    message += f" together with {' and '.join(each.name for each in against)}." if against else "."
    matrix, lower, upper = _rows(culprit, size)
    if earlier and matrix.shape[0] == 1:
        row = matrix.toarray()[0]
        for sign, target, word in ((-1, lower[0], "most"), (1, upper[0], "least")):
            extreme = _linear(sign * row, earlier)
            if extreme is not None and sign * (row @ extreme - target) > 0:
                needed, reached = target + culprit.offset, row @ extreme + culprit.offset
                message += f" It asks for {needed:.5g} and the {word} within reach is {reached:.5g}."
    raise InfeasibleError(f"{message} Relax a limit, add other bonds or choose another strategy.")
