"""The dynamic Nelson-Siegel model of a history of curves: its fit, its bands and its simulated future."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Literal, get_args

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.bayes.curve_sampler import CurveDraws, CurvePriors, loadings, sample_curves
from lastro.bayes.diagnostics import CHAINS, Convergence, diagnose, require_draws
from lastro.curves.history import spread_out
from lastro.dates import DAYS_PER_YEAR
from lastro.display import brief
from lastro.errors import InputError, require_known
from lastro.results import Results, Rows
from lastro.streams import stream

Step = Literal["day", "week", "month", "quarter"]
FACTORS = ("level", "slope", "curvature")
_STEPS_A_YEAR = {"day": 260, "week": 52, "month": 12, "quarter": 4}
_LEAST_DATES = 12
_MOST_STEPS = 150
_MOST_MATURITIES = 9
_CURVATURE_PEAK = 1.793282  # where the third loading is greatest, in units of one over the decay


@brief
@dataclass(frozen=True, slots=True, eq=False)
class CurveHistory:
    """Annually compounded spot rates, as decimals, at equal steps."""

    dates: Sequence[date | None]  # None for a step without a curve
    maturities: FloatArray  # (maturities,) years
    rates: FloatArray  # (dates, maturities); NaN where missing
    step: Step = "month"

    def __post_init__(self) -> None:
        require_known(self.step, get_args(Step), "a step")

    @staticmethod
    def from_frame(
        frame: pl.DataFrame, *, step: Step | None = None, longest: float = 20.0, years: float | None = None
    ) -> "CurveHistory":
        """Take the last curve of each step from rows of `date`, `maturity` and `rate`.

        Up to nine of the latest curve's maturities are used, evenly spread on a log scale up to `longest`.
        """
        if step is not None:
            require_known(step, get_args(Step), "a step")
        days, terms, zeros = spread_out(frame.filter(pl.col("maturity") > 0, pl.col("maturity") <= longest))
        _require_dates(len(days))
        step = step or _natural_step(days, years)
        slots = _slots(days, step)
        slots -= slots[0] if years is None else max(slots[0], slots[-1] - round(years * _STEPS_A_YEAR[step]))
        kept = np.append(np.diff(slots) > 0, True) & (slots >= 0)
        _require_dates(int(kept.sum()))
        maturities = _few_maturities(terms[~np.isnan(zeros[-1])])
        rates = np.full((slots[-1] + 1, len(maturities)), np.nan)
        rates[slots[kept]] = np.expm1(zeros[np.ix_(kept, np.isin(terms, maturities))])
        dates = dict(zip(slots[kept].tolist(), days[kept].tolist(), strict=True))
        return CurveHistory([dates.get(slot) for slot in range(len(rates))], maturities, rates, step)

    @property
    def steps_a_year(self) -> int:
        return _STEPS_A_YEAR[self.step]


def _require_dates(count: int) -> None:
    if count < _LEAST_DATES:
        raise InputError(
            f"The dynamic curve needs a history of {_LEAST_DATES} dates or more, and has {count}."
        )


def _natural_step(days: np.ndarray, years: float | None) -> Step:
    """The usual gap between the dates; or, for a long history, a week or a month.

    Published curves are smoothed, so their distance from the model persists from day to day. Taken as
    independent, thousands of such errors split the posterior into modes between which no chain moves.
    """
    gap, span = np.median(np.diff(days).astype(float)), (days[-1] - days[0]).astype(float) / DAYS_PER_YEAR
    span = min(span, years or span)
    if gap < 4 and span * _STEPS_A_YEAR["day"] <= _MOST_STEPS:
        return "day"
    if gap < 15 and span * _STEPS_A_YEAR["week"] <= _MOST_STEPS:
        return "week"
    return "month" if gap < 60 else "quarter"


def _slots(days: np.ndarray, step: Step) -> np.ndarray:
    if step == "day":
        return np.busday_count(days[0], days)
    if step == "week":
        return (days.astype(np.int64) + 3) // 7  # weeks start on Monday
    return days.astype("datetime64[M]").astype(np.int64) // (3 if step == "quarter" else 1)


def _few_maturities(maturities: FloatArray) -> FloatArray:
    if len(maturities) < 4:
        raise InputError(f"The dynamic curve needs 4 maturities or more; the latest has {len(maturities)}.")
    if len(maturities) <= _MOST_MATURITIES:
        return maturities
    targets = np.geomspace(maturities[0], maturities[-1], _MOST_MATURITIES)
    return np.unique(maturities[np.abs(np.log(maturities / targets[:, None])).argmin(1)])


@brief
@dataclass(frozen=True, slots=True, eq=False)
class CurveFit:
    """Draws of the model, whose own units are percent and months. Methods take years and give decimals."""

    history: CurveHistory
    draws: CurveDraws
    convergence: Convergence

    def spots(self, maturities: FloatArray, factors: FloatArray | None = None) -> FloatArray:
        """(draws, maturities): the curve of the last date, or that of other factors, (draws, 3)."""
        design = loadings(12 * np.asarray(maturities, float), self.draws.decay)
        return np.einsum("dmf,df->dm", design, self.draws.latest if factors is None else factors) / 100

    def simulate(self, maturities: FloatArray, years: float, generator: np.random.Generator) -> FloatArray:
        """(draws, maturities): a future curve from each draw, by running the factors forward."""
        draws = self.draws
        root, distance = np.linalg.cholesky(draws.shock_covariance), draws.latest - draws.mean
        for _ in range(round(years * self.history.steps_a_year)):
            shock = np.einsum("dij,dj->di", root, generator.standard_normal(distance.shape))
            distance = np.einsum("dij,dj->di", draws.transition, distance) + shock
        return self.spots(maturities, distance + draws.mean)

    def to_results(self, seed: int = 1, sources: Sequence[Rows] = ()) -> Results:
        results, history, draws = Results(), self.history, self.draws
        decay = float(draws.decay.mean())
        held = [at for at, day in enumerate(history.dates) if day is not None]
        about = {"dates": len(held), "step": history.step, "maturities": len(history.maturities)}
        results.add(
            "decay",
            decay,
            "number",
            label="Decay of the loadings, a month",
            parameters=about,
            sources=sources,
        )
        peak = _CURVATURE_PEAK / decay / 12
        results.add("curvature_peak", peak, "years", label="Maturity of the hump", parents=["decay"])
        for name, value in zip(FACTORS, draws.latest.mean(0) / 100, strict=True):
            results.add(name, value, "rate", label=f"Latest {name} factor", parents=["decay"])
        paths = draws.paths[:, held] / 100
        series = dict(zip(FACTORS, paths.transpose(2, 0, 1), strict=True))
        series["short_rate"] = paths[..., 0] + paths[..., 1]
        days = [history.dates[at] for at in held]
        results.tables["factors"] = pl.concat(
            pl.DataFrame({"factor": name, "date": days, **_bands(values)}) for name, values in series.items()
        )
        fitted = paths.mean(0) @ loadings(12 * history.maturities, decay).T
        error = np.sqrt(np.nanmean((fitted - history.rates[held]) ** 2))
        results.add("fit_error", error, "rate", label="Root mean square error of fit", parents=["decay"])
        future = self.simulate(history.maturities, 1.0, stream(seed, "bayes", "future_curve"))
        results.tables["spots"] = pl.DataFrame(
            {
                "maturity": history.maturities,
                "observed": pl.Series(history.rates[-1], nan_to_null=True),
                **_bands(self.spots(history.maturities), "fitted_"),
                **_bands(future, "next_year_"),
            }
        )
        self.convergence.record(results, "decay")
        return results


def _bands(values: FloatArray, prefix: str = "") -> dict[str, FloatArray]:
    lower, upper = np.quantile(values, [0.05, 0.95], axis=0)
    return {f"{prefix}mean": values.mean(0), f"{prefix}q050": lower, f"{prefix}q950": upper}


def run_curve_chain(history: CurveHistory, draws: int, seed: int, key: str, chain: int) -> CurveDraws:
    # The prior variance of a step is 0.1 (in percent squared) for a month, and in proportion for other steps.
    priors = CurvePriors(shock_variance=1.2 / history.steps_a_year)
    generator = stream(seed, "bayes", "curve", key, chain)
    return sample_curves(
        12 * history.maturities, 100 * history.rates, priors, require_draws(draws), generator
    )


def combine_curves(history: CurveHistory, chains: Sequence[CurveDraws]) -> CurveFit:
    draws = CurveDraws(
        *(np.concatenate([getattr(c, field.name) for c in chains]) for field in fields(CurveDraws))
    )
    row, column = np.tril_indices(3)
    labels = ["decay", *(f"mean {name}" for name in FACTORS)]
    labels += [f"transition to {to} from {start}" for to in FACTORS for start in FACTORS]
    labels += [f"shock covariance of {FACTORS[i]} and {FACTORS[j]}" for i, j in zip(row, column, strict=True)]
    labels += [f"noise sd at {years:g} years" for years in history.maturities]
    labels += [f"latest {name}" for name in FACTORS]
    columns = [
        draws.decay,
        draws.mean,
        draws.transition.reshape(-1, 9),
        draws.shock_covariance[:, row, column],
    ]
    monitored = np.column_stack([*columns, np.sqrt(draws.noise), draws.latest])
    return CurveFit(history, draws, diagnose(labels, monitored.reshape(len(chains), -1, len(labels))))


def fit_curve_history(history: CurveHistory, *, draws: int = 3000, seed: int = 1) -> CurveFit:
    """Fit the dynamic Nelson-Siegel model by Gibbs sampling, with four chains of `draws` each."""
    return combine_curves(
        history, [run_curve_chain(history, draws, seed, "", chain) for chain in range(CHAINS)]
    )
