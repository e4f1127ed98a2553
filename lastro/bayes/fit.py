"""Fitting a claims model with four chains, and judging whether the fit can be used."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from lastro.arrays import FloatArray
from lastro.bayes.comparison import Criteria, Moments, criteria
from lastro.bayes.diagnostics import CHAINS, Convergence, diagnose, require_draws
from lastro.bayes.models import ClaimsModel
from lastro.bayes.prediction import LEAST_FREEDOM, Sample, predict
from lastro.bayes.run_off import RunOff, prepare
from lastro.cashflows import CashFlows
from lastro.display import brief
from lastro.errors import InputError, LastroError
from lastro.reserving import Inflation, Triangle
from lastro.results import show
from lastro.streams import stream

_DOMINANT_SHARE = 0.02
_THREADED_CELLS = 400  # below this the work is in the interpreter, and threads only queue for it


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Chain:
    """What is kept of one chain."""

    labels: list[str]
    parameters: FloatArray  # (draws, parameters)
    by_origin: FloatArray  # (draws, origins)
    by_period: FloatArray  # (draws, periods)
    next_year: FloatArray  # (draws, future cells that end within twelve months) in today's prices
    numbers: FloatArray | None  # (draws,) future payments of whole origins
    moments: Moments


@brief
@dataclass(frozen=True, slots=True, eq=False)
class ClaimsFit:
    """The predictive distribution of what is unpaid. The chains' draws follow one another."""

    run_off: RunOff
    model: ClaimsModel
    sample: Sample
    chains: Sequence[Chain]
    convergence: Convergence
    criteria: Criteria

    @property
    def by_origin(self) -> FloatArray:
        return np.concatenate([chain.by_origin for chain in self.chains])

    @property
    def by_period(self) -> FloatArray:
        return np.concatenate([chain.by_period for chain in self.chains])

    @property
    def reserve(self) -> FloatArray:
        """(draws,), undiscounted."""
        return self.by_period.sum(1)

    @property
    def cash_flows(self) -> CashFlows:
        return CashFlows(self.run_off.times, self.by_period.mean(0))

    @property
    def is_exposed(self) -> bool:
        """Whether it describes claims per unit of premium."""
        return self.model.uses_exposure and self.run_off.exposure is not None

    @property
    def error_factor(self) -> float:
        """What the chains' memory multiplies the Monte Carlo error of independent draws by."""
        effective = min(self.convergence.table.row(-1, named=True)[name] for name in ("ess_bulk", "ess_tail"))
        return float(np.sqrt(max(len(self.reserve) / max(effective, 1.0), 1.0)))

    @property
    def dominance(self) -> str:
        """Empty unless one draw carries so much of the mean that another seed would move it."""
        reserve = self.reserve
        share = reserve.max() / max(reserve.sum(), 1e-300)
        if share <= max(_DOMINANT_SHARE, 20 / len(reserve)):
            return ""
        return (
            f"One draw makes {share:.0%} of the mean reserve, so the mean and the tail values are unstable. "
            "Rely on the quantiles, or choose a model with fewer free effects."
        )

    @property
    def thinness(self) -> str:
        """Empty unless too few cells are left over to tell the noise."""
        if (freedom := self.sample.freedom) >= LEAST_FREEDOM:
            return ""
        return (
            f"The positive increments outnumber the origin and age effects by only {freedom}, so the priors "
            "decide the spread and the mean. Rely on the median, or use longer periods or more origins."
        )

    @property
    def doubts(self) -> list[str]:
        """Why the fit cannot stand behind an official figure; empty if it can."""
        return [text for text in (self.convergence.complaint, self.dominance, self.thinness) if text]

    @property
    def disagreement(self) -> str:
        """Empty unless the chain ladder lies outside the middle 90% of the draws, or far from their mean.

        A poor fit widens its own band, so the second test measures in the chain ladder's standard errors.
        """
        ladder, error = self.run_off.chain_ladder, self.run_off.chain_ladder_error
        mean, (low, high) = float(self.reserve.mean()), np.quantile(self.reserve, [0.05, 0.95])
        if ladder is None:
            return ""
        if not 0.99 * low <= ladder <= 1.01 * high:
            text = f"The chain ladder's {show(ladder)} is outside the 90% band, {show(low)} to {show(high)}."
        elif error is not None and abs(mean - ladder) > 3 * error + 0.01 * abs(ladder):
            text = f"The chain ladder's {show(ladder)} is over three standard errors from {show(mean)}."
        else:
            return ""
        if self.is_exposed:
            text += " The model has no level by origin, so it suits a book with a steady loss ratio."
        elif self.model.uses_exposure:
            text += " Without every origin's premium, the model only suits a book of steady size."
        return text

    @property
    def remarks(self) -> list[str]:
        """The warnings that concern this model and not the triangle."""
        return [*self.doubts, *([self.disagreement] if self.disagreement else [])]

    @property
    def warnings(self) -> list[str]:
        return [*self.run_off.warnings, *self._cell_warnings(), *self.remarks]

    def _cell_warnings(self) -> list[str]:
        sample, triangle, future = self.sample, self.run_off.triangle, self.run_off.future
        # Ages after the last payment of all are simply past the end of the run-off.
        running = np.cumsum(np.nansum(np.abs(sample.amounts), axis=0)[::-1])[::-1] > 0
        faults = [
            (
                (sample.amounts == 0) & running,
                "Nothing is paid for {}. A zero has no logarithm and is left out of the amounts, so a model "
                "without counts overstates the reserve.",
            ),
            (
                sample.amounts < 0,
                "The increment is negative for {}. It is left out, and no recoveries are predicted.",
            ),
            (
                (sample.amounts > 0) & ~sample.usable,
                "No payment is counted for the amount of {}. It is left out.",
            ),
            (np.isnan(sample.amounts) & ~future, "The increment is unknown for {}. It is left out."),
            (
                future & (triangle.ends <= triangle.valuation_month),
                "No amount is given for {}: the reserve includes anything paid there.",
            ),
            (
                future & ~sample.reached & running,
                "Nothing is predicted for {}: the origin or the age has no positive increment.",
            ),
        ]
        notes = [text.format(triangle.name_cells(cells)) for cells, text in faults if cells.any()]
        if not running[-1]:
            notes.append(
                f"Nothing was ever paid after {triangle.ages[running][-1]} months, so no more is predicted."
            )
        return notes


def sample_for(run_off: RunOff, model: ClaimsModel) -> Sample:
    """The cells that the model learns from. Raises what a fit would, without the cost of one."""
    if model.uses_counts and run_off.counts is None:
        raise InputError(
            f"The model {model.name} needs the number of payments in each cell. Give counts, or use "
            f"{model.name.removesuffix('_counts')}."
        )
    sample = Sample.of(run_off.amounts, run_off.counts if model.uses_counts else None, freedom=1)
    if not run_off.schedule[sample.reached[run_off.future]].any():
        raise InputError(
            "No origin has an age ahead of it at which anything was ever paid: the reserve is nil."
        )
    return sample


def run_chain(run_off: RunOff, model: ClaimsModel, draws: int, seed: int, key: str, chain: int) -> Chain:
    """One chain, with a warm-up and a random stream of its own. `key` tells one triangle from another."""
    sample, triangle, future = sample_for(run_off, model), run_off.triangle, run_off.future
    generator = stream(seed, "bayes", key, model.name, chain)
    prediction = predict(sample, future, model, require_draws(draws), generator, run_off.exposure)
    owners = np.nonzero(future)[0][:, None] == np.arange(len(future))
    return Chain(
        prediction.labels,
        prediction.parameters,
        prediction.payments @ (owners * run_off.schedule.sum(1)[:, None]),
        prediction.payments @ run_off.schedule,
        prediction.payments[:, triangle.ends[future] <= triangle.valuation_month + 12],
        None if prediction.numbers is None else prediction.numbers.sum(1),
        Moments.of(sample, prediction),
    )


def combine(run_off: RunOff, model: ClaimsModel, chains: Sequence[Chain]) -> ClaimsFit:
    monitored = np.stack([np.column_stack([chain.parameters, chain.by_period.sum(1)]) for chain in chains])
    sample = sample_for(run_off, model)
    convergence = diagnose([*chains[0].labels, "reserve"], monitored)
    return ClaimsFit(
        run_off, model, sample, chains, convergence, criteria(sample, [c.moments for c in chains])
    )


def fit_run_off(run_off: RunOff, model: ClaimsModel, draws: int, seed: int, key: str = "") -> ClaimsFit:
    with ThreadPoolExecutor(2 if run_off.amounts.size > _THREADED_CELLS else 1) as pool:
        chains = list(pool.map(partial(run_chain, run_off, model, draws, seed, key), range(CHAINS)))
    return combine(run_off, model, chains)


def fit_claims(
    triangle: Triangle,
    model: str | ClaimsModel = "static",
    *,
    counts: Triangle | None = None,
    premium: FloatArray | None = None,
    inflation: Inflation | None = None,
    draws: int = 1000,
    seed: int = 1,
) -> ClaimsFit:
    """Fit a Bayesian claims model to paid claims, with four chains of `draws` each.

    `counts` holds the number of payments in the same cells, and `premium` that of each whole origin. Look at
    the fit's `warnings` before using it.
    """
    chosen = ClaimsModel(model) if isinstance(model, str) else model
    premium = premium if chosen.uses_exposure else None
    return fit_run_off(
        prepare(triangle, counts=counts, premium=premium, inflation=inflation), chosen, draws, seed
    )


def converged_fit(run_off: RunOff, model: ClaimsModel, draws: int, seed: int, key: str = "") -> ClaimsFit:
    """A fit that has converged, with chains of up to four times the length asked for, or else an error."""
    Sample.of(run_off.amounts, sample_for(run_off, model).counts)  # refuses a thin triangle
    for length in (draws, 2 * draws, 4 * draws):
        fit = fit_run_off(run_off, model, length, seed, key)
        if fit.convergence.converged:
            return fit
    raise LastroError(
        f"The model {model.name} has not converged after {length:,} draws a chain (R-hat "
        f"{fit.convergence.rhat:.3f}, effective sample size {fit.convergence.effective_size:,.0f}), so its "
        "result is not used. Choose another model."
    )
