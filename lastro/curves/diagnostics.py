"""A fitted curve as results: its rates, how well it fits, and how it behaves beside other methods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.curves.curve import Curve
from lastro.curves.decay_search import BETA_LIMIT
from lastro.curves.fitting import METHOD_NAMES, METHODS, FitOptions, Spots, fit_curve
from lastro.curves.history import spread_out
from lastro.curves.instruments import Instruments
from lastro.curves.parametric import fit_history
from lastro.errors import InputError
from lastro.results import Results, Unit

POOR_FIT = 0.001  # a gap from a quoted rate that earns a warning
_BASIS_POINT = 1e-4
_FAR = 1_000.0  # years; where the forward rate stands for its limit
_RATES = ("ufr", "llfr", "beta0", "beta1", "beta2", "beta3")
_CHECKS: dict[str, tuple[Unit, str]] = {
    "rmse": ("rate", "Root mean square gap from the quotes"),
    "max_error": ("rate", "Largest gap from a quote"),
    "lowest_spot": ("rate", "Lowest spot rate"),
    "lowest_forward": ("rate", "Lowest forward rate"),
    "forward_jump": ("rate", "Largest jump in the forward rate"),
    "roughness": ("number", "Roughness of the forward curve"),
    "long_forward": ("rate", "Forward rate in the limit"),
    "long_end_response": ("number", "Long forward's response to the shortest quote"),
}


def curve_results(
    quotes: Spots | Instruments,
    method: str,
    options: FitOptions,
    *,
    at: Sequence[float] = (),
    compare: bool = False,
) -> Results:
    """Fit and describe a curve. `compare` adds every other method that the quotes and options allow."""
    results, curve = Results(), fit_curve(quotes, method, options)
    times = np.array(at, float) if len(at) else quotes.maturities
    if not len(at) and "ufr" in curve.parameters:
        times = np.union1d(times, np.arange(1.0, 151.0))
    results.tables["curve"] = pl.DataFrame(
        {
            "maturity": times,
            "spot": curve.spot(times),
            "forward": np.expm1(curve.instantaneous_forward(times)),
            "discount": curve.discount(times),
        }
    )
    for name, value in curve.parameters.items():
        label = f"{METHOD_NAMES[curve.method]}: {name.replace('_', ' ')}"
        results.add(f"curve.{name}", value, "rate" if name in _RATES else "number", label=label)
    liquid = _liquid(quotes, method, options)
    checks = diagnose(curve, quotes, method, options)
    for name, (unit, label) in _CHECKS.items():
        results.add(f"fit.{name}", checks[name], unit, label=label)
    quoted, fitted = _quoted_and_fitted(curve, liquid)
    results.tables["fit"] = pl.DataFrame(
        {"maturity": liquid.maturities, "quoted": quoted, "fitted": fitted, "error": fitted - quoted}
    )
    results.warn(*_warnings(curve, checks, liquid.maturities[-1], times.max()))

    shown, rows = {method: curve}, [{"method": METHOD_NAMES[method], **checks}]
    for other in METHODS if compare else ():
        if other != method and (other != "first_smoothing_point" or options.first_smoothing_point):
            try:
                rival = fit_curve(quotes, other, options)
                rows.append({"method": METHOD_NAMES[other], **diagnose(rival, quotes, other, options)})
                rival.discount(times)
                shown[other] = rival
            except InputError as error:
                results.warn(f"Not compared: {error}")
    if compare:
        results.tables["methods"] = pl.DataFrame(rows)
    grid = np.linspace(0, 1, 101)[1:] ** 2 * max(times.max(), liquid.maturities[-1])
    results.tables["overlay"] = pl.concat(
        pl.DataFrame(
            {
                "method": METHOD_NAMES[name],
                "maturity": grid,
                "spot": each.spot(grid),
                "forward": np.expm1(each.instantaneous_forward(grid)),
            }
        )
        for name, each in shown.items()
    )
    return results


def diagnose(curve: Curve, quotes: Spots | Instruments, method: str, options: FitOptions) -> dict[str, float]:
    """The checks of a fitted curve, over the maturities that it was fitted to."""
    liquid = _liquid(quotes, method, options)
    quoted, fitted = _quoted_and_fitted(curve, liquid)
    maturities = liquid.maturities
    last, inside = maturities[-1], maturities[maturities > 0][:-1]
    grid, step = np.linspace(0, last, max(round(12 * last), 12) + 1, retstep=True)
    forwards = curve.instantaneous_forward(grid)
    # Of a gap across a maturity, the part that does not shrink with the distance is a jump.
    near, far = (np.subtract(*curve.instantaneous_forward([inside + h, inside - h])) for h in (2e-4, 4e-4))
    nudged = fit_curve(_nudged(quotes), method, options)
    response = float(nudged.forward(0.9 * last, last) - curve.forward(0.9 * last, last))
    return {
        "rmse": float(np.sqrt(np.mean((fitted - quoted) ** 2))),
        "max_error": float(np.abs(fitted - quoted).max()),
        "lowest_spot": float(curve.spot(grid).min()),
        "lowest_forward": float(np.expm1(forwards.min())),
        "forward_jump": float(np.abs(2 * near - far).max(initial=0.0).round(7)),
        "roughness": float((np.diff(forwards, 2) ** 2).sum() / step**3),
        "long_forward": float(curve.forward(_FAR, _FAR + 1)),
        "long_end_response": round(response / _BASIS_POINT, 5) + 0.0,
    }


def history_results(frame: pl.DataFrame, *, humps: int) -> Results:
    """Nelson-Siegel or Svensson for each day of rows of `date`, `maturity` and annual `rate`."""
    dates, maturities, rates = spread_out(frame)
    fit, results = fit_history(maturities, rates, humps=humps), Results()
    table = results.tables["history"] = fit.to_frame().insert_column(0, pl.Series("date", dates))
    errors = table["largest_error"].drop_nulls().to_numpy()
    if not errors.size:
        raise InputError(f"No day has the {2 + 2 * humps} rates that the method needs.")
    if left_out := table.filter(pl.col("tau1").is_null())["date"].to_list():
        results.warn(
            f"{len(left_out):,} days have too few rates and are not fitted, the first {left_out[0]}."
        )
    results.add("history.days", errors.size, "count", label="Days fitted")
    results.add("fit.rmse", np.sqrt(np.nanmean(fit.errors**2)), "rate", label=_CHECKS["rmse"][1])
    results.add("fit.max_error", errors.max(), "rate", label=_CHECKS["max_error"][1])
    share = float(np.mean(errors < _BASIS_POINT / 2))
    results.add("fit.share_close", share, "ratio", label="Days with every rate within half a basis point")
    return results


def _liquid(quotes: Spots | Instruments, method: str, options: FitOptions) -> Spots | Instruments:
    limit = options.first_smoothing_point if method == "first_smoothing_point" else options.last_liquid_point
    quotes = quotes.up_to(limit or np.inf)
    if isinstance(quotes, Spots) and method not in ("spline", "nelson_siegel", "svensson"):
        priced = quotes.maturities > 0  # the other methods fit prices, and a rate at time zero has none
        return replace(quotes, maturities=quotes.maturities[priced], rates=quotes.rates[priced])
    return quotes


def _quoted_and_fitted(curve: Curve, quotes: Spots | Instruments) -> tuple[FloatArray, FloatArray]:
    """Annual spot rates, or for instruments annual yields to maturity."""
    if isinstance(quotes, Spots):
        return np.expm1(quotes.zero_rates), curve.spot(quotes.maturities)
    return np.expm1(quotes.yields()), np.expm1(quotes.yields(quotes.priced_on(curve)))


def _nudged(quotes: Spots | Instruments) -> Spots | Instruments:
    shortest = np.arange(len(quotes.maturities)) == np.argmax(quotes.maturities > 0)
    if isinstance(quotes, Spots):
        return replace(quotes, rates=quotes.rates + _BASIS_POINT * shortest)
    return replace(quotes, prices=quotes.prices - _BASIS_POINT * shortest * quotes.sensitivities())


def _warnings(curve: Curve, checks: dict[str, float], last: float, longest: float) -> list[str]:
    name, found, betas = METHOD_NAMES[curve.method], [], curve.parameters
    if checks["max_error"] > POOR_FIT:
        found.append(f"{name} misses a quote by {checks['max_error'] / _BASIS_POINT:.0f} basis points.")
    if checks["lowest_forward"] < 0 < checks["lowest_spot"]:
        found.append(
            f"Spot rates are positive, but the forward rate falls to {checks['lowest_forward']:.2%}."
        )
    if longest > last and "ufr" not in curve.parameters:
        found.append(f"Rates beyond {last:g} years are the method's own continuation of the quotes.")
    if max(abs(betas.get(f"beta{at}", 0.0)) for at in range(4)) > BETA_LIMIT / 2:
        found.append("The betas are large and offset each other: rely on the rates, not on the parameters.")
    return found
