"""Past curves, held as one table so that all days are read at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lastro.arrays import FloatArray, IntArray
from lastro.curves.curve import Curve, to_continuous
from lastro.curves.parametric import HistoryFit, fit_history
from lastro.display import brief
from lastro.errors import InputError


@brief
@dataclass(frozen=True, slots=True)
class History:
    dates: NDArray[np.datetime64]  # (days,) rising
    zero_rates: Callable[[FloatArray, IntArray], FloatArray]  # times, days -> continuous rates (days, times)
    last_maturity: float = np.inf
    fit: HistoryFit | None = None  # where the days are fitted curves

    def __len__(self) -> int:
        return len(self.dates)

    @staticmethod
    def from_frame(frame: pl.DataFrame, *, humps: int = 0) -> "History":
        """From rows of `date`, `maturity` and annual `rate`.

        Each day has constant forwards between its maturities or, with one or two `humps`, is a fitted
        Nelson-Siegel or Svensson curve; a day with too few rates for that is left out.
        """
        dates, maturities, rates = spread_out(frame)
        if humps:
            return History.from_fit(dates, fit_history(maturities, rates, humps=humps), maturities[-1])
        rates, maturities = rates[:, maturities > 0], maturities[maturities > 0]
        dates, rates = dates[given := ~np.isnan(rates).all(axis=1)], rates[given]
        for day in np.flatnonzero(np.isnan(rates).any(axis=1)):
            known = ~np.isnan(rates[day])
            rates[day] = Curve.from_spots(maturities[known], rates[day, known], "continuous").zero(maturities)
        nodes, accrued = np.append(0.0, maturities), np.pad(rates * maturities, ((0, 0), (1, 0)))
        return History(dates, partial(_interpolated, nodes, accrued), float(nodes[-1]))

    @staticmethod
    def from_fit(dates: NDArray[np.datetime64], fit: HistoryFit, last_maturity: float = np.inf) -> "History":
        kept = ~np.isnan(fit.taus[:, 0])
        fit = fit.days(kept)
        return History(dates[kept], partial(_fitted, fit), float(last_maturity), fit)


def spread_out(frame: pl.DataFrame) -> tuple[NDArray[np.datetime64], FloatArray, FloatArray]:
    """The dates, the maturities, and continuous rates (dates, maturities) with NaN where none is given."""
    frame = frame.drop_nulls("rate")
    dates, row = np.unique(frame["date"].to_numpy(), return_inverse=True)
    maturities, column = np.unique(frame["maturity"].to_numpy().astype(float), return_inverse=True)
    if not maturities.any():
        raise InputError("The history holds no rate at a maturity above zero.")
    cells = np.sort(row * len(maturities) + column)
    if (repeated := cells[1:][np.diff(cells) == 0]).size:
        day, at = divmod(repeated[0], len(maturities))
        raise InputError(f"The history has two rates for {maturities[at]:g} years on {dates[day]}. Keep one.")
    rates = np.full((len(dates), len(maturities)), np.nan)
    rates[row, column] = to_continuous(frame["rate"].to_numpy(), "annual")
    return dates, maturities, rates


def _interpolated(nodes: FloatArray, accrued: FloatArray, times: FloatArray, days: IntArray) -> FloatArray:
    times, chosen = np.maximum(times, 1e-7), accrued[days]
    at = np.minimum(np.searchsorted(nodes, times), len(nodes) - 1)
    share = (times - nodes[at - 1]) / (nodes[at] - nodes[at - 1])
    return chosen[:, at - 1] * ((1 - share) / times) + chosen[:, at] * (share / times)


def _fitted(fit: HistoryFit, times: FloatArray, days: IntArray) -> FloatArray:
    return fit.days(days).zero_rates(times)
