"""The prior of one block of a claims model: effects shared by cells, and a process on the cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.display import brief


@dataclass(frozen=True, slots=True)
class Variance:
    """An unknown variance whose inverse is gamma. The bound gives a lognormal payment a finite mean."""

    name: str
    shape: float
    rate: float
    bound: float = 9.0


@brief
@dataclass(frozen=True, slots=True)
class Penalty:
    """A part of the effects' prior precision: `matrix` times damping to `power`, over an unknown variance."""

    matrix: FloatArray  # (effects, effects)
    variance: int  # its place among the structure's variances
    rank: int  # the shocks that it stands for; counted once where several parts share them
    power: int = 0


@brief
@dataclass(frozen=True, slots=True)
class Structure:
    """The log mean of every cell is `design @ effects` plus the cell process, and both are normal.

    Hyperparameters are held as the logs of the variances, then the logit of the damping if there is one.
    In a normal block the first variance is that of the observations.
    """

    labels: Sequence[str]  # (effects,)
    design: FloatArray  # (cells, effects)
    fixed_precision: FloatArray  # (effects, effects)
    penalties: Sequence[Penalty]
    variances: Sequence[Variance]
    cell_covariance: FloatArray | None = None  # (cells, cells), in units of the last variance

    @property
    def damped(self) -> bool:
        return any(penalty.power for penalty in self.penalties)

    @property
    def hyper_labels(self) -> list[str]:
        return [variance.name for variance in self.variances] + ["damping"] * self.damped

    def natural(self, hypers: FloatArray) -> FloatArray:
        """Variances and damping on their own scale, (draws, hyperparameters)."""
        values = np.exp(np.clip(hypers, -25.0, 25.0))
        if self.damped:
            values[:, -1] /= 1.0 + values[:, -1]
        return values

    def log_prior(self, hypers: FloatArray) -> FloatArray:
        """The density of the transformed hyperparameters up to a constant. The damping is uniform."""
        values, density = self.natural(hypers), np.zeros(len(hypers))
        for at, variance in enumerate(self.variances):
            density -= variance.shape * hypers[:, at] + variance.rate / values[:, at]
            density[values[:, at] > variance.bound] = -np.inf
        if self.damped:
            density -= np.logaddexp(0.0, hypers[:, -1]) + np.logaddexp(0.0, -hypers[:, -1])
        return density

    def precision(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The effects' prior precision, (draws, effects, effects), and its varying log determinant."""
        size = len(self.labels)
        weights, log_determinant = np.ones((len(values), 1 + len(self.penalties))), np.zeros(len(values))
        for at, penalty in enumerate(self.penalties, 1):
            weights[:, at] = values[:, -1] ** penalty.power / values[:, penalty.variance]
            log_determinant -= penalty.rank * np.log(values[:, penalty.variance])
        parts = np.stack([self.fixed_precision, *(penalty.matrix for penalty in self.penalties)])
        return (weights @ parts.reshape(len(parts), -1)).reshape(-1, size, size), log_determinant
