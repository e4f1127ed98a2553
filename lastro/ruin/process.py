"""The risk process of four monthly series, and its paths a year at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.ruin.var import Var, square_root

SERIES = ("premium_per_exposure", "claim_size", "exposure", "claim_count")
YEAR = 12
# Months advanced by one matrix product: fewer cost more calls, more cost more arithmetic.
_LEAP = 3
_YEARS_A_CALL = 10  # their draws fit in the second-level cache


@brief
@dataclass(frozen=True, slots=True, eq=False)
class RiskProcess:
    """A month's gain is (1 + loading) x premium per exposure x exposure - claim size x claim count."""

    model: Var  # of SERIES, in that order
    start: FloatArray  # (at least order, 4): the latest observations, oldest first, on the model's scale
    residuals: FloatArray | None = None  # (rows, 4), drawn as whole rows; without them shocks are normal
    logs: bool = False  # the model is of the logarithms
    time: int = 0  # of the first simulated month, for trend and season
    lead: int = 0  # months that are simulated before the horizon begins, and bring no gain or loss

    def __post_init__(self) -> None:
        if self.model.size != 4 or self.start.shape[1:] != (4,) or len(self.start) < self.model.order:
            raise InputError("A risk process needs four series, and a row of starting values for each lag.")
        if self.residuals is not None and (self.residuals.shape[1:] != (4,) or not len(self.residuals)):
            raise InputError("The residuals of a risk process are rows of four values.")

    def forecast(self, months: int) -> tuple[FloatArray, FloatArray]:
        """Means (months, 4) and covariances (months, 4, 4) over the horizon, on the model's scale."""
        whole = self.lead + months
        shocks = np.zeros((whole, 4)) + (0.0 if self.residuals is None else self.residuals.mean(axis=0))
        means = self.model.run(self.start, shocks, self.time)
        return means[self.lead :], self.model.forecast_covariances(whole)[self.lead :]


def gains(series: FloatArray, loading: float) -> FloatArray:
    """Each month's gain, from levels whose last axis is the series. A negative premium bears no loading."""
    premium = series[..., 0] * series[..., 2]
    return premium + loading * np.maximum(premium, 0) - series[..., 1] * series[..., 3]


class Paths:
    """Draws paths into one cache-sized buffer, with the path as the last axis. Not for sharing by threads."""

    def __init__(self, process: RiskProcess, count: int, *, compiled: bool = False) -> None:
        model, self.compiled = process.model, compiled
        self.process, self.count, self.lags = process, count, 4 * model.order
        self.history = np.empty((self.lags + 4 * YEAR, count))
        self.shocks = np.empty((YEAR // _LEAP, count, _LEAP, 4))
        self.carried = np.empty((4 * _LEAP, count))
        responses, zero = model.responses(_LEAP), np.zeros((4, 4))
        self.from_shocks = np.block(
            [[responses[i - j] if i >= j else zero for j in range(_LEAP)] for i in range(_LEAP)]
        )
        self.from_draws = self.from_shocks
        if process.residuals is None:
            self.from_draws = self.from_shocks @ np.kron(np.eye(_LEAP), square_root(model.covariance))
        self.from_state = np.empty((4 * _LEAP, 0))
        if model.order:
            powers = [np.linalg.matrix_power(model.companion(), month + 1)[:4] for month in range(_LEAP)]
            newest_first = np.vstack(powers).reshape(4 * _LEAP, model.order, 4)
            self.from_state = np.ascontiguousarray(newest_first[:, ::-1]).reshape(4 * _LEAP, self.lags)
        self.terms: dict[int, FloatArray] = {}

    def years(self, generator: np.random.Generator, horizon: int) -> Iterator[FloatArray]:
        """Levels (months, 4, paths) of each year in turn. The next year overwrites them."""
        process, history, lags = self.process, self.history, self.lags
        self._restart()
        for first, last in ((0, process.lead), (process.lead, process.lead + horizon)):
            for month in range(first, last, YEAR):
                months = min(YEAR, last - month)
                self._advance(generator, process.time + month)
                history[:lags] = history[4 * months : 4 * months + lags]
                if month >= process.lead:
                    year = history[lags : lags + 4 * months].reshape(months, 4, self.count)
                    yield np.exp(year, out=year) if process.logs else year

    def follow_compiled(self, generator: np.random.Generator, horizon: int, books: tuple[Any, ...]) -> None:
        """Enter the paths of `years` in a ledger's books, many years to a call. For levels with no lead."""
        from lastro.ruin.compiled import follow

        process, years = self.process, -(-horizon // YEAR)
        terms = process.model.deterministic(process.time, years * YEAR)
        model = np.ascontiguousarray(self.from_state[:4]), terms, process.residuals
        self._restart()
        for year in range(0, years, _YEARS_A_CALL):
            words = self._words(generator, min(_YEARS_A_CALL, years - year))
            follow(self.history, *model, words, year * YEAR, horizon, books)

    def _restart(self) -> None:
        start = self.process.start
        self.history[: self.lags] = start[len(start) - self.lags // 4 :].reshape(-1, 1)

    def _words(self, generator: np.random.Generator, years: int) -> NDArray[np.uint32]:
        """Scaling 32 random bits is twice as fast as `integers`; a row's chance is off by under 2^-32."""
        words = generator.bit_generator.random_raw(years * YEAR * self.count // 2).view(np.uint32)
        return words.reshape(years, *self.shocks.shape[:-1])

    def _advance(self, generator: np.random.Generator, time: int) -> None:
        history, lags, residuals = self.history, self.lags, self.process.residuals
        if time not in self.terms:
            self.terms[time] = self.process.model.deterministic(time, YEAR)
        terms = self.terms[time]
        if residuals is None:
            generator.standard_normal(out=self.shocks)
        else:
            words = self._words(generator, 1)[0]
            if self.compiled:
                from lastro.ruin.compiled import advance

                advance(history, np.ascontiguousarray(self.from_state[:4]), terms, residuals, words)
                return
            drawn = np.multiply(words, len(residuals), dtype=np.int64)
            drawn >>= 32
            residuals.take(drawn, axis=0, out=self.shocks, mode="clip")  # "raise" would copy
        leaps = history[lags:].reshape(-1, 4 * _LEAP, self.count)
        np.matmul(self.from_draws, self.shocks.reshape(len(leaps), self.count, -1).mT, out=leaps)
        if terms.any():
            leaps += self.from_shocks @ terms.reshape(len(leaps), -1, 1)
        if lags:
            for at, leap in enumerate(leaps):
                state = history[4 * _LEAP * at :][:lags]
                leap += np.matmul(self.from_state, state, out=self.carried)


def surplus_paths(
    process: RiskProcess, generator: np.random.Generator, count: int, horizon: int, loading: float
) -> FloatArray:
    """(horizon, count): the surplus from a capital of nil. For a few paths: it keeps them all."""
    with np.errstate(over="ignore", invalid="ignore"):
        years = Paths(process, count).years(generator, horizon)
        return np.vstack([gains(year.mT, loading) for year in years]).cumsum(axis=0)
