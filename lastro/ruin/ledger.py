"""The accounts of paths under every loading. A deficit is claims less loaded premiums to date."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.ruin.process import YEAR, Paths

_BATCH = 4000  # crossings that are timed together
_SUMMING = np.tri(YEAR, YEAR + 1, 1)


class Clock:
    """Times ruin. A path is looked at month by month only in a year in which it passes another capital."""

    def __init__(self, capitals: Sequence[float], loadings: int, horizon: int) -> None:
        self.capitals, self.horizon = np.array(capitals, float), horizon
        self.next_capital = np.append(self.capitals, np.inf)
        # The change in the number of paths that have exhausted exactly so many capitals.
        self.moves = np.zeros((loadings, horizon, len(self.next_capital)), np.int64)
        self.waiting: list[tuple[FloatArray, IntArray, FloatArray]] = []
        self.count = 0

    def note(self, deficits: FloatArray, slots: IntArray, limits: FloatArray) -> None:
        """Deficits (months, paths), the row of `moves` of each first month, and the limits before it."""
        if self.waiting and len(self.waiting[0][0]) != len(deficits):
            self._flush()
        self.waiting.append((deficits, slots, limits))
        self.count += len(slots)
        if self.count > _BATCH:
            self._flush()

    def _flush(self) -> None:
        deficits, slots, limits = (np.concatenate(part, axis=-1) for part in zip(*self.waiting, strict=True))
        self.waiting, self.count = [], 0
        moves, width = self.moves.reshape(-1), len(self.next_capital)
        before = self.capitals.searchsorted(limits)
        for month, deficit in enumerate(deficits):
            moved = np.flatnonzero(deficit >= limits)
            after, rows = self.passed(deficit[moved]), (slots[moved] + month) * width
            np.add.at(moves, rows + after, 1)
            np.subtract.at(moves, rows + before[moved], 1)
            before[moved], limits[moved] = after, self.next_capital[after]

    def passed(self, deficits: FloatArray) -> IntArray:
        """The number of capitals that each deficit exhausts."""
        return self.capitals.searchsorted(deficits, side="right")

    def times(self) -> IntArray:
        """(loadings, horizon, capitals): paths first ruined in each month."""
        if self.waiting:
            self._flush()
        return self.moves[..., :0:-1].cumsum(axis=-1)[..., ::-1]


class Ledger:
    """One replicate's running totals and deepest deficits."""

    def __init__(self, paths: Paths, loadings: Sequence[float], clock: Clock) -> None:
        self.paths, self.clock, self.loadings = paths, clock, np.array(loadings, float)
        self.weights = np.column_stack([np.ones(len(loadings)), -self.loadings])
        self.totals = np.zeros((2, paths.count))  # claims less premiums, and the premiums that bear a loading
        self.worst = np.full((len(loadings), paths.count), -np.inf)
        self.limits = np.full_like(self.worst, clock.capitals[0])  # the least capital not yet exhausted
        self.negative = np.zeros(paths.count, bool)  # a series has fallen below zero
        self.flows = np.zeros((2, YEAR + 1, paths.count))
        self.running = np.empty((2, YEAR, paths.count))

    def deficits(self) -> FloatArray:
        return self.weights @ self.totals

    def follow(self, generator: np.random.Generator) -> None:
        """Draw the paths to the horizon and enter them."""
        paths, process, horizon = self.paths, self.paths.process, self.clock.horizon
        if paths.compiled and process.residuals is not None and not process.logs and not process.lead:
            paths.follow_compiled(generator, horizon, self._books())
        else:
            for at, year in enumerate(paths.years(generator, horizon)):
                self._enter(year, at * YEAR)

    def _books(self) -> tuple[Any, ...]:
        state = self.totals, self.worst, self.limits, self.negative
        return self.loadings, self.clock.next_capital, *state, self.clock.moves

    def _enter(self, year: FloatArray, month: int) -> None:
        """Take in the levels (months, 4, paths) that begin at `month` of the horizon."""
        clock = self.clock
        if self.paths.compiled:
            from lastro.ruin.compiled import account

            account(year, month, *self._books())
            return
        self._add_up(year)
        limits = self.limits.reshape(-1)
        if len(crossed := (self.worst.reshape(-1) >= limits).nonzero()[0]):
            row, path = np.divmod(crossed, self.paths.count)
            reached, (net, loaded) = self.worst.take(crossed), self.running[:, : len(year)].take(path, axis=2)
            # Tied to the year's deepest deficit, so that rounding cannot set times against probabilities.
            monthly = np.minimum(net - self.loadings[row] * loaded, reached)
            monthly[-1] = reached
            clock.note(monthly, row * clock.horizon + month, limits[crossed])
            limits[crossed] = clock.next_capital[clock.passed(reached)]

    def _add_up(self, year: FloatArray) -> None:
        months, count = len(year), self.paths.count
        self.negative |= year.reshape(-1, count).min(axis=0) < 0
        self.flows[:, 0] = self.totals
        net, premium = self.flows[:, 1 : months + 1]
        np.multiply(year[:, 0], year[:, 2], out=premium)
        np.multiply(year[:, 1], year[:, 3], out=net)
        net -= premium
        np.maximum(premium, 0.0, out=premium)
        np.matmul(_SUMMING, self.flows, out=self.running)
        self.totals[:] = self.running[:, months - 1]
        # Four loadings at a time fit in the room of the spent shocks, and so everything stays in the cache.
        room = self.paths.shocks.reshape(4, YEAR * count)
        for at in range(0, len(self.loadings), 4):
            weights, worst = self.weights[at : at + 4], self.worst[at : at + 4]
            deficits = np.matmul(weights, self.running.reshape(2, -1), out=room[: len(weights)])
            np.maximum(worst, deficits.reshape(-1, YEAR, count)[:, :months].max(axis=1), out=worst)
