"""One chain of a claims model, from a grid of increments to simulated payments."""

from dataclasses import dataclass

import numpy as np

from lastro.arrays import BoolArray, FloatArray
from lastro.bayes.models import ClaimsModel
from lastro.bayes.samplers import BlockDraws, sample_normal, sample_poisson
from lastro.display import brief
from lastro.errors import InputError

LEAST_FREEDOM = 3  # cells beyond the effects, for a fit that can be relied on
_LARGEST_LOG_COUNT = 40.0  # beyond this numpy cannot draw a Poisson count


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """The cells that a fit learns from, and those that it can say something about."""

    amounts: FloatArray  # (origins, ages)
    counts: FloatArray | None  # (origins, ages); None for a model without counts
    usable: BoolArray  # a logarithm can be taken
    reached: BoolArray  # in an origin and at an age that have a usable cell

    @staticmethod
    def of(amounts: FloatArray, counts: FloatArray | None, freedom: int = LEAST_FREEDOM) -> "Sample":
        usable = (amounts > 0) if counts is None else (amounts > 0) & (counts > 0)
        origins, ages = usable.any(1), usable.any(0)
        needed = max(origins.sum() + ages.sum() - 1, 0) + freedom
        if usable.sum() < needed:
            raise InputError(
                f"The triangle has {usable.sum()} positive increments, and a model of its shape needs "
                f"{needed}. Use longer periods, more origins or the chain ladder."
            )
        linked = np.arange(len(usable)) == origins.argmax()
        for _ in range(len(usable)):
            linked = usable[:, usable[linked].any(0)].any(1)
        if (linked != origins).any():
            raise InputError(
                "Some origins have payments only at ages at which the others have none, so no one pattern "
                "links them. Use longer periods or the chain ladder."
            )
        return Sample(amounts, counts, usable, np.outer(origins, ages))

    @property
    def freedom(self) -> int:
        """The usable cells beyond one for each origin and age effect."""
        return int(self.usable.sum() - self.usable.any(1).sum() - self.usable.any(0).sum() + 1)

    @property
    def log_values(self) -> FloatArray:
        """What the normal block describes, on the usable cells: log amounts, or log amounts per payment."""
        return np.log(self.amounts[self.usable] / (1.0 if self.counts is None else self.counts[self.usable]))


@dataclass(frozen=True, slots=True, eq=False)
class Prediction:
    """Draws come first in every array. Cells are taken row by row."""

    labels: list[str]
    parameters: FloatArray  # (draws, parameters)
    noise: FloatArray  # (draws,) the variance of a log amount
    fitted: FloatArray  # (draws, usable cells) the mean of the sample's log values
    log_medians: FloatArray  # (draws, wanted cells) given the simulated count; -inf where nothing is paid
    payments: FloatArray  # (draws, wanted cells)
    counted: FloatArray | None  # (cells with a count,) as observed
    log_rates: FloatArray | None  # (draws, cells with a count)
    numbers: FloatArray | None  # (draws, wanted cells) of payments


def predict(
    sample: Sample,
    wanted: BoolArray,
    model: ClaimsModel,
    draws: int,
    generator: np.random.Generator,
    exposure: FloatArray | None = None,
) -> Prediction:
    """Fit the model and simulate the wanted cells. One that the sample does not reach is nil.

    A model that uses the origins' `exposure` describes the counts per unit of it, or else the amounts.
    """
    known = sample.reached & ~np.isnan(sample.amounts)
    held = known | (sample.reached & wanted)
    origin, development = np.nonzero(held)
    ahead, reached = wanted[held], sample.reached[wanted]
    size = np.zeros(len(origin))  # the log of each cell's exposure over the usual
    if exposure is not None and model.uses_exposure:
        size = np.log(exposure[origin]) - np.log(exposure[origin]).mean()
    offset = size * (sample.counts is None)
    # Centring makes the priors, and so the results, the same in any currency unit.
    values = sample.log_values - offset[sample.usable[held]]
    centre = values.mean()
    structure = model.amount_structure(origin, development)
    block = sample_normal(structure, sample.usable[held], values - centre, draws, generator)
    located = np.array([label.startswith(("mean", "level")) for label in structure.labels])
    block = BlockDraws(
        block.hyperparameters, block.effects + centre * located, block.log_means + centre + offset
    )
    name = "amount" if sample.counts is None else "severity"
    labels = [f"{name}: {label}" for label in (*structure.hyper_labels, *structure.labels)]
    parameters = [block.hyperparameters, block.effects]
    log_medians = np.full((draws, len(reached)), -np.inf)
    log_medians[:, reached] = block.log_means[:, ahead]

    counted = log_rates = numbers = None
    if sample.counts is not None:
        structure, counted = model.count_structure(origin, development), sample.counts[known]
        frequency = sample_poisson(
            structure, known[held], counted, draws, generator, np.exp(size[known[held]])
        )
        log_counts = frequency.log_means + size
        labels += [f"count: {label}" for label in (*structure.hyper_labels, *structure.labels)]
        parameters += [frequency.hyperparameters, frequency.effects]
        log_rates, numbers = log_counts[:, known[held]], np.zeros(log_medians.shape)
        numbers[:, reached] = generator.poisson(np.exp(log_counts[:, ahead].clip(max=_LARGEST_LOG_COUNT)))
        with np.errstate(divide="ignore"):
            log_medians += np.log(numbers)
    noise = block.hyperparameters[:, 0]
    payments = np.exp(log_medians + np.sqrt(noise)[:, None] * generator.standard_normal(log_medians.shape))
    fitted = block.log_means[:, sample.usable[held]]
    return Prediction(
        labels, np.hstack(parameters), noise, fitted, log_medians, payments, counted, log_rates, numbers
    )
