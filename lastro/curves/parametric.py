"""Fitting Nelson-Siegel (one hump) and Svensson (two) to rates, to prices, and to whole histories."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.curves.curve import Curve, as_nodes, require_points
from lastro.curves.decay_search import Model, search
from lastro.curves.instruments import Instruments
from lastro.curves.nelson_siegel import nelson_siegel, nelson_siegel_loadings, svensson
from lastro.display import brief
from lastro.errors import InputError

HUMPS = {"nelson_siegel": 1, "svensson": 2}
_NEAR_ZERO = 1e-7  # years; stands for a maturity of zero
_DAYS_AT_ONCE = 1_000


@brief
@dataclass(frozen=True, slots=True)
class HistoryFit:
    """One fit for each day. A day with fewer rates than parameters holds NaN."""

    betas: FloatArray  # (days, 3 or 4)
    taus: FloatArray  # (days, 1 or 2)
    errors: FloatArray  # (days, maturities) fitted less given; NaN where no rate was given

    def days(self, chosen: IntArray | BoolArray) -> "HistoryFit":
        return HistoryFit(self.betas[chosen], self.taus[chosen], self.errors[chosen])

    def curve(self, day: int) -> Curve:
        return _curve(self.betas[day], self.taus[day])

    def zero_rates(self, times: ArrayLike) -> FloatArray:
        """(days, times) continuously compounded."""
        return np.einsum("dtk,dk->dt", nelson_siegel_loadings(times, *self.taus.T), self.betas)

    def to_frame(self) -> pl.DataFrame:
        columns = {f"beta{at}": values for at, values in enumerate(self.betas.T)}
        columns |= {f"tau{at}": values for at, values in enumerate(self.taus.T, 1)}
        columns["largest_error"] = np.fmax.reduce(np.abs(self.errors), axis=1)
        return pl.DataFrame(columns).fill_nan(None)


def fit_history(maturities: ArrayLike, zero_rates: ArrayLike, *, humps: int = 2) -> HistoryFit:
    """Fit continuously compounded rates (days, maturities), NaN being a missing one, by least squares."""
    times, rates = np.asarray(maturities, float), np.asarray(zero_rates, float)
    as_nodes(times, times)
    if rates.ndim != 2 or rates.shape[1] != len(times) or np.isinf(rates).any():
        raise InputError("A history needs a row for each day, with a finite rate or NaN for each maturity.")
    _require(len(times), humps)
    betas, taus = np.full((len(rates), 2 + humps), np.nan), np.full((len(rates), humps), np.nan)
    patterns, pattern_of = np.unique(~np.isnan(rates), axis=0, return_inverse=True)
    for at, given in enumerate(patterns):
        if given.sum() < 2 + 2 * humps:
            continue
        model, days = _model(times[given], times[given], humps), np.flatnonzero(pattern_of == at)
        for block in np.array_split(days, -(-len(days) // _DAYS_AT_ONCE)):
            minima = search(model, np.ascontiguousarray(rates[block][:, given].T))
            best = np.searchsorted(minima.curve, np.arange(len(block)))
            betas[block], taus[block] = minima.betas[best], minima.taus[best]
    betas[:, 1] -= betas[:, 0]
    fit = HistoryFit(betas, taus, rates)
    return replace(fit, errors=fit.zero_rates(times) - rates)


def fit_rates(
    maturities: ArrayLike, zero_rates: ArrayLike, *, humps: int = 2, positive: bool = False
) -> Curve:
    """Least squares on continuously compounded rates. `positive` bars a negative short or long rate."""
    times, rates = as_nodes(maturities, zero_rates)
    _require(len(times), humps)
    return _best(_model(times, times, humps), rates, positive)


def fit_prices(
    instruments: Instruments, *, humps: int = 2, positive: bool = False, weights: ArrayLike = 1.0
) -> Curve:
    """Weighted least squares on prices: the global search, repeated on prices linearised at the last fit."""
    times, maturities = instruments.times, instruments.maturities
    _require(len(np.unique(maturities)), humps)
    root = np.sqrt(np.broadcast_to(np.asarray(weights, float), len(maturities)))
    curve, fits = Curve.flat(float(np.median(instruments.yields())), "continuous"), []
    errors = root * (instruments.priced_on(curve) - instruments.prices)
    for _ in range(12):
        mix = root[:, None] * instruments.payments * (times * curve.discount(times))
        model = replace(_model(times, maturities, humps), mix=mix)
        before, curve = curve, _best(model, mix @ curve.zero(times) + errors, positive)
        errors = root * (instruments.priced_on(curve) - instruments.prices)
        fits.append((errors @ errors, curve))
        if np.abs(curve.zero(times) - before.zero(times)).max() < 1e-7:
            break
    return min(fits, key=lambda fit: fit[0])[1]


def _require(count: int, humps: int) -> None:
    if humps not in (1, 2):
        raise InputError("A curve has one hump (Nelson-Siegel) or two (Svensson).")
    if humps == 1:
        require_points(count, 4, "Nelson-Siegel has four parameters, so it")
    else:
        remedy = "Give more maturities, or use Nelson-Siegel, which has four."
        require_points(count, 6, "Svensson has six parameters, so it", remedy)


def _model(times: FloatArray, maturities: FloatArray, humps: int) -> Model:
    # A hump that is over before the shortest maturity could be of any size, and would spoil the short end.
    shortest = min(maturities[maturities > 0].min(), 3.0)
    return Model(
        np.maximum(times, _NEAR_ZERO), humps, (max(shortest / 3, 0.05), max(maturities.max() / 2, 30.0))
    )


def _best(model: Model, target: FloatArray, positive: bool) -> Curve:
    """Under sign limits the best fit is a minimum with none, one or both of the two rates held at zero."""
    candidates = []
    for free in ((True, True), (True, False), (False, True), (False, False))[: 4 if positive else 1]:
        minima = search(replace(model, free=free), target[:, None])
        allowed = np.flatnonzero((minima.betas[:, :2] >= -1e-15).all(axis=1) | (not positive))
        candidates += [(minima.squares[at], minima.betas[at], minima.taus[at]) for at in allowed[:1]]
    _, betas, taus = min(candidates, key=lambda candidate: candidate[0])
    return _curve(np.array([betas[0], betas[1] - betas[0], *betas[2:]]), taus)


def _curve(betas: FloatArray, taus: FloatArray) -> Curve:
    return svensson(*betas, *taus) if len(taus) == 2 else nelson_siegel(*betas, *taus)
