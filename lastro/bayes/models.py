"""The eight claims models of Migon and Lima Neto (2010): four patterns, with or without payment counts."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.bayes.structure import Penalty, Structure, Variance
from lastro.display import brief
from lastro.errors import InputError, require_known, suggest

PATTERNS = ("static", "origin", "development", "hierarchical")
MODELS = tuple(f"{pattern}{suffix}" for pattern in PATTERNS for suffix in ("", "_counts"))


@brief
@dataclass(frozen=True, slots=True)
class Priors:
    """Prior variances of the fixed effects, and the gamma prior of every precision if not the model's own."""

    mean: float = 1000.0
    effect: float = 100.0
    precision: tuple[float, float] | None = None  # shape and rate


@brief
@dataclass(frozen=True, slots=True)
class ClaimsModel:
    """One of `MODELS`, with its variants.

    `shocks` says whether an `origin` model moves all of an origin's development effects together or each cell
    alone. `overdispersed` gives the counts of `static_counts` and `origin_counts` a cell effect; the counts
    of the other models always have one.
    """

    name: str = "static"
    shocks: Literal["shared", "cell"] = "shared"
    overdispersed: bool = False
    priors: Priors = field(default_factory=Priors)

    def __post_init__(self) -> None:
        require_known(self.shocks, ("shared", "cell"), "a kind of shock")
        if self.name not in MODELS:
            raise InputError(f'"{self.name}" is not a Bayesian claims model. {suggest(self.name, MODELS)}')

    @property
    def uses_counts(self) -> bool:
        return self.name.endswith("_counts")

    @property
    def uses_exposure(self) -> bool:
        """Without a level for each origin, only exposure can tell a model how the book has grown."""
        return self.name in ("development", "hierarchical", "hierarchical_counts")

    def amount_structure(self, origin: IntArray, development: IntArray) -> Structure:
        """The block of log amounts, or of log amounts per payment, on cells with these indices."""
        block = _Builder(origin, development, self.priors)
        match self.name.removesuffix("_counts"):
            case "static":
                block.variance("noise", 0.001)
                block.two_way()
            case "origin":
                noise, shock = (0.001, 0.001) if self.uses_counts else (0.01, 0.1)
                block.variance("noise", noise)
                block.by_origin(self.shocks, 0.01, shock)
            case "development":
                block.variance("noise", 0.01)
                block.by_development(0.01, free_start=False)
            case _:
                block.variance("noise", 0.01)
                block.growth_curve(0.01)
        return block.build()

    def count_structure(self, origin: IntArray, development: IntArray) -> Structure:
        """The block of log expected counts."""
        block = _Builder(origin, development, self.priors)
        match self.name.removesuffix("_counts"):
            case "development":
                block.by_development(0.001, free_start=True)
            case "hierarchical":
                block.growth_curve(0.01)
                block.cell_process("cell", 0.01, np.eye(len(origin)))
            case "origin" if self.overdispersed and self.shocks == "cell":
                block.by_origin("cell", 0.001, 0.001)
            case _:
                block.two_way()
                if self.overdispersed:
                    block.cell_process("cell", 0.001, np.eye(len(origin)))
        return block.build()


class _Builder:
    """Collects groups of effects. Each has its own block of the prior precision."""

    def __init__(self, origin: IntArray, development: IntArray, priors: Priors) -> None:
        self.origin, self.development, self.priors = origin, development, priors
        self.labels: list[str] = []
        self.columns: list[BoolArray] = []
        self.fixed: list[float] = []
        self.penalties: list[tuple[int, Penalty]] = []  # with the place of the group's first effect
        self.variances: list[Variance] = []
        self.cell_covariance: FloatArray | None = None

    def two_way(self) -> None:
        self._mean()
        self._free("origin", self.origin)
        self._free("development", self.development)

    def by_origin(self, shocks: str, origin_prior: float, shock_prior: float) -> None:
        self._mean()
        self._walk("origin", self.origin, origin_prior)
        self._free("development", self.development)
        later = np.where(self.development > 0, self.origin, 0)
        if shocks == "shared":
            self._walk("shock", later, shock_prior)
        else:
            self.cell_process("shock", shock_prior, _walks(later, self.development))

    def by_development(self, prior: float, *, free_start: bool) -> None:
        self._mean()
        if free_start:
            self._free("origin", self.origin)
        self._walk("development", self.development, prior)
        self.cell_process("shock", prior, _walks(self.development, self.origin))

    def growth_curve(self, prior: float) -> None:
        """A level and a damped slope: each step's shocks are `(step - damping * decay) @ effects`."""
        size, start = int(self.development.max()) + 1, len(self.labels)
        for name, loads in (("level", True), ("slope", False)):
            for at in range(size):
                first = 1.0 / self.priors.effect if at == 0 else 0.0
                self._effect(f"{name} {at + 1}", (self.development == at) & loads, first)
        now, before, nil = np.eye(size)[1:], np.eye(size)[:-1], np.zeros((size - 1, size))
        step = np.block([[now - before, -before], [nil, now]])
        decay = np.block([[nil, nil], [nil, before]])
        variance = self.variance("evolution", prior)
        for penalty in (
            Penalty(step.T @ step, variance, len(step)),
            Penalty(-step.T @ decay - decay.T @ step, variance, 0, power=1),
            Penalty(decay.T @ decay, variance, 0, power=2),
        ):
            self.penalties.append((start, penalty))

    def variance(self, name: str, prior: float) -> int:
        self.variances.append(Variance(f"{name} variance", *(self.priors.precision or (prior, prior))))
        return len(self.variances) - 1

    def cell_process(self, name: str, prior: float, covariance: FloatArray) -> None:
        self.variance(name, prior)
        self.cell_covariance = covariance

    def build(self) -> Structure:
        penalties = []
        for start, penalty in self.penalties:
            matrix = np.pad(penalty.matrix, (start, len(self.labels) - start - len(penalty.matrix)))
            penalties.append(Penalty(matrix, penalty.variance, penalty.rank, penalty.power))
        design = np.column_stack(self.columns).astype(float)
        return Structure(
            self.labels, design, np.diag(self.fixed), penalties, self.variances, self.cell_covariance
        )

    def _effect(self, label: str, cells: BoolArray, precision: float) -> None:
        self.labels.append(label)
        self.columns.append(cells)
        self.fixed.append(precision)

    def _mean(self) -> None:
        self._effect("mean", np.ones(len(self.origin), bool), 1.0 / self.priors.mean)

    def _free(self, name: str, index: IntArray) -> None:
        for at in np.unique(index)[1:]:
            self._effect(f"{name} {at + 1}", index == at, 1.0 / self.priors.effect)

    def _walk(self, name: str, index: IntArray, prior: float) -> None:
        steps = int(index.max())
        step = np.eye(steps) - np.eye(steps, k=-1)
        self.penalties.append((len(self.labels), Penalty(step.T @ step, self.variance(name, prior), steps)))
        for at in range(1, steps + 1):
            self._effect(f"{name} {at + 1}", index == at, 0.0)


def _walks(position: IntArray, line: IntArray) -> FloatArray:
    """The covariance of independent random walks, one to a line, that start from zero at position zero."""
    return np.minimum.outer(position, position) * np.equal.outer(line, line).astype(float)
