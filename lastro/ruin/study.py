"""From a history to the jobs of a study: the fit, the main paths, an independent baseline and the refits."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.ruin.diagnostics import portmanteau
from lastro.ruin.estimator import REPLICATE, Grid, PathOverflowError, Tally, merge, simulate_block
from lastro.ruin.fitting import Terms, VarFit, compare_orders, fit_var, months_needed
from lastro.ruin.process import SERIES, RiskProcess, surplus_paths
from lastro.ruin.series import History
from lastro.streams import stream

_HIGHEST_ORDER = 4  # that is tried unasked
_BASELINE_PATHS = 100_000  # at most
_REFITS_PER_JOB = 25
FEWEST_REFITS = 20
FEWEST_MONTHS = 24


@brief
@dataclass(frozen=True, slots=True, kw_only=True)
class Design:
    """The choices of a study. The grids always hold `capital` and `loading`; left empty, they are chosen."""

    capital: float = 0.0
    loading: float = 0.0
    horizon: int = 12
    paths: int = 100_000
    target: float = 0.005
    order: int | None = None
    terms: Terms = "constant"
    logs: bool = False
    seasonal: bool = False
    prune: bool = False
    centre: bool = False
    refits: int = 100
    capitals: tuple[float, ...] = ()
    loadings: tuple[float, ...] = ()
    minimum: float | None = None  # the legal minimum capital
    seed: int = 1


@dataclass(frozen=True, slots=True, eq=False)
class Refits:
    """The paths of models that were fitted to resampled histories."""

    tallies: list[Tally]
    unstable: int
    failed: int


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    main: Tally
    independent: Tally
    refits: Refits


@dataclass(frozen=True, slots=True, eq=False)
class Study:
    history: History
    design: Design
    fit: VarFit
    orders: pl.DataFrame | None
    process: RiskProcess
    grid: Grid
    sample: FloatArray  # (horizon, paths): surplus from a capital of nil, for the charts and the lower bound

    @property
    def baseline_grid(self) -> Grid:
        paths, design = min(self.grid.paths, _BASELINE_PATHS), self.design
        return replace(self.grid, capitals=(design.capital,), loadings=(design.loading,), paths=paths)

    def jobs(self) -> dict[str, Callable[[], Tally | Refits]]:
        """By name. They can run in any order and be pickled; `gather` takes their results in this order."""
        seed, jobs = self.design.seed, dict[str, Callable[[], Tally | Refits]]()
        for block in self.grid.blocks():
            name = f"Paths from {block.start * REPLICATE + 1:,}"
            jobs[name] = partial(simulate_block, self.process, self.grid, block, seed)
        independent = independent_process(self.fit, self.process)
        for block in self.baseline_grid.blocks():
            name = f"Independent paths from {block.start * REPLICATE + 1:,}"
            jobs[name] = partial(simulate_block, independent, self.baseline_grid, block, seed, "independent")
        for first in range(0, self.design.refits, _REFITS_PER_JOB):
            numbers = range(first, min(first + _REFITS_PER_JOB, self.design.refits))
            grid = replace(
                self.baseline_grid, capitals=self.grid.capitals, paths=REPLICATE * self.design.refits
            )
            jobs[f"Refits from {first + 1}"] = partial(
                run_refits, self.fit, self.process, grid, numbers, seed
            )
        return jobs

    def gather(self, parts: Iterable[Tally | Refits]) -> Outcome:
        remaining = iter(parts)
        main, independent = (
            merge((part for part in islice(remaining, len(grid.blocks())) if isinstance(part, Tally)), grid)
            for grid in (self.grid, self.baseline_grid)
        )
        refits = [part for part in remaining if isinstance(part, Refits)]
        tallies = [tally for part in refits for tally in part.tallies]
        unstable, failed = sum(part.unstable for part in refits), sum(part.failed for part in refits)
        return Outcome(main, independent, Refits(tallies, unstable, failed))


def prepare(history: History, design: Design, *, lead: int = 0) -> Study:
    """Fit the model and lay out the grid. `lead` months pass between the history and the horizon."""
    loadings = {design.loading, *(design.loadings or (0.0, 0.05, 0.1, 0.2, 0.5))}
    grid = Grid((design.capital,), tuple(sorted(loadings)), design.horizon, design.paths, design.target)
    if design.refits and not FEWEST_REFITS <= design.refits <= 1000:
        raise InputError(f"Use {FEWEST_REFITS} to 1,000 refits, or 0 to take the parameters as known.")
    if design.minimum is not None and not 0 <= design.minimum < math.inf:
        raise InputError("The minimum capital must be a finite amount, not below 0.")
    data = history.values
    if len(data) < FEWEST_MONTHS:
        raise InputError(
            f"The history is too short: it has {len(data)} months, and at least {FEWEST_MONTHS} are needed."
        )
    if design.logs:
        if len(bad := np.argwhere(data <= 0)):
            month, series = history.labels(int(bad[0, 0]), 1)[0], SERIES[bad[0, 1]]
            raise InputError(
                f"Logarithms need positive values, and {series} is not in month {month}. Use levels."
            )
        data = np.log(data)
    fit, orders = _choose(data, design)
    residuals = fit.residuals - fit.residuals.mean(axis=0) if design.centre else fit.residuals
    process = RiskProcess(fit.model, data, residuals, design.logs, len(data), lead)
    pilot = replace(grid, paths=2 * REPLICATE)
    deepest = float(simulate_block(process, pilot, range(2), design.seed, "pilot").worst.max())
    sample = surplus_paths(
        process, stream(design.seed, "ruin", "sample"), REPLICATE, grid.horizon, design.loading
    )
    capitals = design.capitals or _round_steps(max(2 * deepest, 4 * float(sample[0].std())))
    grid = replace(grid, capitals=tuple(sorted({design.capital, *capitals})))
    return Study(history, design, fit, orders, process, grid, sample)


def _round_steps(reach: float) -> tuple[float, ...]:
    """From nil to `reach` or a little more, in at most fifty round steps; then a few long ones."""
    power = 10.0 ** math.floor(math.log10(reach / 50))
    step = next(power * digit for digit in (1, 2, 2.5, 5, 10, 20) if power * digit * 50 >= reach)
    count = math.ceil(reach / step)
    further = [math.ceil(count * times) for times in (1.25, 1.5, 2, 3, 5, 10)]
    return tuple(step * at for at in (*range(count + 1), *further))


def _choose(data: FloatArray, design: Design) -> tuple[VarFit, pl.DataFrame | None]:
    """The lowest order that a criterion picks and that leaves white residuals; failing that, Akaike's."""
    terms, seasonal = design.terms, design.seasonal
    fit = partial(fit_var, data, terms=terms, seasonal=seasonal, prune=design.prune, names=SERIES)
    first = fit(1 if design.order is None else design.order)
    # The criteria favour any model that nearly uses up the history, so such orders are not offered.
    roomy = [p for p in range(2, _HIGHEST_ORDER + 1) if 2 * months_needed(4, p, terms, seasonal) <= len(data)]
    if design.order is not None:
        return first, None
    orders = compare_orders(data, max(roomy, default=1), terms=terms, seasonal=seasonal)
    picks = [int(orders[name].to_numpy().argmin()) + 1 for name in ("aic", "hq", "bic")]
    fits = {order: fit(order) for order in sorted(set(picks))}
    return next((each for each in fits.values() if not portmanteau(each).rejected), fits[picks[0]]), orders


def independent_process(fit: VarFit, process: RiskProcess) -> RiskProcess:
    """Four normal series about the same trend and season, independent of each other and of the past."""
    terms: Terms = "both" if fit.terms in ("trend", "both") else "constant"
    model = fit_var(fit.data, 0, terms=terms, seasonal=fit.seasonal, names=fit.names).model
    return replace(
        process, model=replace(model, covariance=np.diag(np.diag(model.covariance))), residuals=None
    )


def _full_size(fit: VarFit) -> FloatArray:
    """Centred residuals, enlarged by what fitting took out of them."""
    return (fit.residuals - fit.residuals.mean(axis=0)) * np.sqrt(len(fit.residuals) / fit.freedom)


def run_refits(fit: VarFit, process: RiskProcess, grid: Grid, numbers: range, seed: int) -> Refits:
    """Resample a history, fit it, and run one replicate of that model from the real last observations."""
    order, rows, tallies, unstable = fit.model.order, _full_size(fit), [], 0
    for number in numbers:
        shocks = rows[stream(seed, "ruin", "history", number).integers(len(rows), size=len(rows))]
        try:
            again = fit.refit(np.vstack([fit.data[:order], fit.model.run(fit.data[:order], shocks, order)]))
        except InputError:
            continue
        unstable += bool(again.model.moduli()[0] >= 1)
        other = replace(process, model=again.model, residuals=_full_size(again))
        try:
            tallies.append(simulate_block(other, grid, range(number, number + 1), seed, "refit"))
        except PathOverflowError:
            continue
    return Refits(tallies, unstable, len(numbers) - len(tallies))
