"""The ruin estimator. One set of paths serves every capital and loading, and no path is kept."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.ruin.ledger import Clock, Ledger
from lastro.ruin.process import YEAR, Paths, RiskProcess
from lastro.stats.measures import Estimate, tail_expectation, value_at_risk
from lastro.streams import stream
from lastro.threads import run_jobs

REPLICATE = 1000  # paths that share a random stream and a buffer
MAX_HORIZON = 2400
MAX_PATHS = 10_000_000
_SAMPLE = 200_000  # values from which a risk measure is read, unless the tail needs more
_MAX_CELLS = 2000
_BLOCK_STEPS = 600_000  # at least, in one job
_BLOCK_REPLICATES = 10  # likewise
COMPILED_FROM = 50_000_000  # path-steps; fewer do not repay loading numba


class PathOverflowError(InputError):
    """The paths outgrew floating point."""


@brief
@dataclass(frozen=True, slots=True)
class Grid:
    """What is estimated. Capitals and loadings rise; capital can be read for `target` or less."""

    capitals: tuple[float, ...]
    loadings: tuple[float, ...] = (0.0,)
    horizon: int = 12
    paths: int = 100_000
    target: float = 0.005

    def __post_init__(self) -> None:
        for name, values, least in (("Capitals", self.capitals, 0), ("Loadings", self.loadings, -1)):
            if not len(values) or not np.isfinite(values).all() or min(values) < least:
                raise InputError(f"{name} must be finite numbers, none below {least}.")
            if (np.diff(values) <= 0).any():
                raise InputError(f"{name} must be given in rising order, each once.")
        if len(self.capitals) * len(self.loadings) > _MAX_CELLS:
            raise InputError(f"Capitals times loadings may be at most {_MAX_CELLS:,}. Use a coarser grid.")
        if not 1 <= self.horizon <= MAX_HORIZON or not 2 <= self.paths <= MAX_PATHS:
            raise InputError(f"Use 1 to {MAX_HORIZON:,} months, and 2 to {MAX_PATHS:,} paths.")
        if not 0 < self.target <= 0.5:
            raise InputError(f"The target is a ruin probability up to 0.5, such as 0.005, not {self.target}.")

    @property
    def kept(self) -> int:
        """The worst paths that the target's quantile and its error depend on."""
        tail = self.target * self.paths
        return min(math.ceil(tail + 2 * math.sqrt(tail)) + 3, self.paths)

    def blocks(self) -> list[range]:
        """The replicates of each job."""
        count = math.ceil(self.paths / REPLICATE)
        step = max(_BLOCK_REPLICATES, _BLOCK_STEPS // (REPLICATE * max(self.horizon, YEAR)))
        return [range(first, min(first + step, count)) for first in range(0, count, step)]


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Tally:
    """What is remembered of some paths. A deficit is claims less loaded premiums to date."""

    grid: Grid
    paths: int
    ruined: IntArray  # (replicates, loadings, capitals)
    times: IntArray  # (loadings, horizon, capitals): paths first ruined in each month
    worst: FloatArray  # (loadings, kept): the largest of the paths' deepest deficits
    final: FloatArray  # (loadings, kept): the largest deficits at the horizon
    negative: int  # paths on which a series fell below zero

    @property
    def ruins(self) -> IntArray:
        return self.times.sum(axis=1)

    @property
    def probability(self) -> FloatArray:
        """(loadings, capitals)."""
        return self.ruins / self.paths

    @property
    def capital_grid(self) -> FloatArray:
        return np.array(self.grid.capitals, float)

    @property
    def spread(self) -> FloatArray:
        """The standard deviation of the replicates' estimates; binomial if there are too few to tell."""
        if self.paths < 10 * REPLICATE:
            return np.sqrt(self.probability * (1 - self.probability) / REPLICATE)
        whole = self.ruined[: self.paths // REPLICATE].transpose(1, 0, 2)
        return np.array([row.std(axis=0, ddof=1) for row in whole]) / REPLICATE

    def mean_time(self) -> FloatArray:
        """(loadings, capitals): the mean month of ruin among ruined paths; NaN if there is none."""
        months = np.arange(1, self.grid.horizon + 1)[:, None]
        return (self.times * months).sum(axis=1) / np.where(self.ruins > 0, self.ruins, np.nan)

    def time_quantile(self, level: float) -> FloatArray:
        reached = self.times.cumsum(axis=1) >= level * self.ruins[:, None]
        return np.where(self.ruins > 0, reached.argmax(axis=1) + 1, np.nan)

    def capital(self, row: int = 0, target: float | None = None) -> Estimate:
        """The quantile of the deepest deficit at the loading in `row`; negative if no capital is needed."""
        if target is not None and target > self.grid.target:
            raise InputError(f"The paths were tallied for targets up to {self.grid.target}.")
        return self._measures(self.worst[row], target or self.grid.target)[0]

    def final_measures(self, row: int = 0) -> tuple[Estimate, Estimate]:
        """The value at risk and tail expectation of the deficit at the horizon alone."""
        return self._measures(self.final[row], self.grid.target)

    def _measures(self, tail: FloatArray, target: float) -> tuple[Estimate, Estimate]:
        """Only the tail affects these values, so a shorter sample with the same tail stands in."""
        count = min(self.paths, max(_SAMPLE, 20 * len(tail)))
        sample = np.pad(np.sort(tail), (count - len(tail), 0), constant_values=tail.min())
        level = 1 - target * (self.paths / count)
        quantile, mean = value_at_risk(sample, level), tail_expectation(sample, level)
        # The errors do depend a little on the sample's length, and are put back to that of all the paths.
        missing = (mean.value - quantile.value) ** 2 * (1 / count - 1 / self.paths)
        return (
            Estimate(quantile.value, quantile.standard_error * math.sqrt((1 - target) / level)),
            Estimate(mean.value, math.sqrt(mean.standard_error**2 + missing)),
        )


def _largest(parts: Sequence[FloatArray], count: int) -> FloatArray:
    values = np.concatenate(parts, axis=-1)
    if values.shape[-1] <= count:
        return values
    values.partition(-count, axis=-1)
    return values[..., -count:].copy()


def merge(tallies: Iterable[Tally], grid: Grid) -> Tally:
    """The tally of all the paths, taking one part at a time."""
    paths, negative, ruined, tails = 0, 0, [], []
    times = np.zeros((len(grid.loadings), grid.horizon, len(grid.capitals)), np.int64)
    for part in tallies:
        paths, negative = paths + part.paths, negative + part.negative
        times += part.times
        ruined.append(part.ruined)
        tails.append(np.stack([part.worst, part.final]))
        if sum(tail.shape[-1] for tail in tails) > 2 * grid.kept:
            tails = [_largest(tails, grid.kept)]
    worst, final = _largest(tails, grid.kept)
    return Tally(grid, paths, np.concatenate(ruined), times, worst, final, negative)


def simulate_block(process: RiskProcess, grid: Grid, replicates: range, seed: int, *key: str | int) -> Tally:
    """Some replicates. Each has its own stream, so it makes no difference how they are shared out."""
    compiled = grid.paths * grid.horizon >= COMPILED_FROM
    clock = Clock(grid.capitals, len(grid.loadings), grid.horizon)
    paths = Paths(process, REPLICATE, compiled=compiled)
    ruined, tails, total, negative = [], [], 0, 0
    for number in replicates:
        if (count := min(REPLICATE, grid.paths - number * REPLICATE)) != paths.count:
            paths = Paths(process, count, compiled=compiled)
        ledger = Ledger(paths, grid.loadings, clock)
        with np.errstate(over="ignore", invalid="ignore"):
            ledger.follow(stream(seed, "ruin", *key, number))
            worst, final = np.sort(ledger.worst), ledger.deficits()
        if not np.abs(final).max() < 1e140:  # squares must stay finite too
            raise PathOverflowError(
                f"The model explodes within {grid.horizon} months. Shorten the horizon, or change the model."
            )
        ruined.append([count - row.searchsorted(clock.capitals) for row in worst])
        tails.append(np.stack([worst, final]))
        total, negative = total + count, negative + int(ledger.negative.sum())
    worst, final = _largest(tails, grid.kept)
    return Tally(grid, total, np.array(ruined, np.int16), clock.times(), worst, final, negative)


def estimate_ruin(process: RiskProcess, grid: Grid, *, seed: int = 1, workers: int | None = None) -> Tally:
    """Ruin is a surplus of nil or less at a month's end within the horizon; the start is not tested."""
    jobs = (partial(simulate_block, process, grid, block, seed) for block in grid.blocks())
    return merge(run_jobs(jobs, workers), grid)
