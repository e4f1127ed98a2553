"""Back-testing a one-year distribution: where did next year's outcome fall in it?"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import month_end, month_number
from lastro.display import brief
from lastro.errors import InputError, LastroError, require_known
from lastro.reserving.bootstrap import bootstrap
from lastro.reserving.one_year import QUANTILES, Sample, Shape, one_year
from lastro.reserving.projection import Projection, chain_ladder
from lastro.reserving.triangle import Triangle
from lastro.results import Results

Forecast = Callable[["Case"], Shape]
MODELS = ("textbook", "calibrated", "bootstrap")
_FEWEST_YEARS = 5
_LEVELS = np.array(list(QUANTILES.values()))
_OUTCOME_COLUMNS = pl.Schema(
    {"triangle": pl.String, "valuation": pl.Date}
    | dict.fromkeys(
        ("reserve", "outcome", "percentile", *QUANTILES, "pinball", "textbook_pinball"), pl.Float64
    )
)


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Case:
    """A triangle as it stood, and the next year's payments on it plus its re-estimated reserve."""

    name: str
    projection: Projection
    outcome: float


@dataclass(frozen=True, slots=True)
class Skipped:
    triangle: str
    valuation: date
    reason: str


def past_cases(
    histories: Mapping[str, Triangle],
    *,
    dates: Sequence[date] = (),
    origins: int | None = None,
    minimum_reserve: float = 0.0,
    positive: bool = False,
) -> Iterator[Case | Skipped]:
    """Cut each history back to each date, by default to every anniversary with five years of origins.

    `origins` keeps that many consecutive latest origins, and `positive` only triangles whose cells all are.
    """
    for name, given in histories.items():
        history = given.annual() if given.interpolated else given
        for day in dates or _anniversaries(history):
            try:
                yield _case(name, history, day, origins, minimum_reserve, positive)
            except InputError as error:
                yield Skipped(name, day, str(error))


def _anniversaries(history: Triangle) -> list[date]:
    now, first = history.valuation_month, int(history.starts[0]) + 12 * _FEWEST_YEARS
    last = int(history.starts[-1]) + history.origin_months
    return [
        month_end(history.valuation_date, month - now)
        for month in range(now - 12, first - 1, -12)
        if month <= last
    ][::-1]


def _case(
    name: str, history: Triangle, day: date, origins: int | None, minimum_reserve: float, positive: bool
) -> Case:
    now = month_number(day) + 1
    first = now - origins * history.origin_months if origins else 0
    begun = int(((first <= history.starts) & (history.starts < now)).sum())
    if begun < (origins or 1):
        raise InputError("It has too few origins.")
    history = history.from_origin(first)
    then = history.as_at(day)
    if then.valuation_month != now or len(then.origins) < begun:
        raise InputError("It has no full diagonal at the valuation date.")
    ages = then.values.shape[1]
    if positive and not (then.values[then.ends <= now] > 0).all():
        raise InputError("Not every cell is positive.")
    later = replace(then, values=history.values[:begun, :ages]).as_at(month_end(day, 12))
    if (later.latest_column < np.minimum(then.latest_column + then.periods_per_year, ages - 1)).any():
        raise InputError("The following year is not all known.")
    projection = chain_ladder(then)
    if projection.total_reserve <= 0 or projection.total_reserve < minimum_reserve:
        raise InputError("The reserve is too small.")
    return Case(name, projection, float(chain_ladder(later).ultimate.sum() - projection.paid.sum()))


def forecast_by(model: str, *, draws: int = 10_000, seed: int = 1) -> Forecast:
    """The forecast of "textbook", "calibrated" or "bootstrap"."""
    require_known(model, ("textbook", "calibrated", "bootstrap"), "a model of the one-year result")

    def forecast(case: Case) -> Shape:
        if model == "bootstrap":
            key = f"{case.name} {case.projection.triangle.valuation_date}"
            return Sample(np.asarray(bootstrap(case.projection, draws, seed=seed, key=key).one_year))
        return one_year(case.projection, model).shape  # type: ignore[arg-type]

    return forecast


def pinball_loss(quantiles: FloatArray, outcome: float) -> float:
    """The mean over the four quantiles. It is least for the true ones, so width alone does not win."""
    gap = outcome - quantiles
    return float(np.maximum(_LEVELS * gap, (_LEVELS - 1) * gap).mean())


def backtest(cases: Iterable[Case | Skipped], forecast: Forecast | str = "textbook") -> Results:
    """Score a forecast on past cases, beside the textbook lognormal on the same ones."""
    forecast = forecast_by(forecast) if isinstance(forecast, str) else forecast
    found, skipped, failed = [], [], 0
    for case in cases:
        if isinstance(case, Skipped):
            skipped.append(case)
            continue
        day, reserve = case.projection.triangle.valuation_date, case.projection.total_reserve
        try:
            shape, textbook = forecast(case), one_year(case.projection).quantile(_LEVELS)
        except LastroError as error:
            skipped.append(Skipped(case.name, day, str(error)))
            failed += 1
            continue
        quantiles, percentile = shape.quantile(_LEVELS), float(shape.cdf(np.array(case.outcome)))
        losses = (pinball_loss(points, case.outcome) / reserve for points in (quantiles, textbook))
        found.append((case.name, day, reserve, case.outcome, percentile, *quantiles.tolist(), *losses))
    if not found:
        why = (
            skipped[0].reason if skipped else f"It needs {_FEWEST_YEARS} years of origins and one year more."
        )
        raise InputError(f"No valuation can be back-tested. {why}")
    results = _score(pl.DataFrame(found, schema=_OUTCOME_COLUMNS, orient="row"))
    results.tables["skipped"] = pl.DataFrame(
        [(case.triangle, case.valuation, case.reason) for case in skipped],
        schema={"triangle": pl.String, "valuation": pl.Date, "reason": pl.String},
        orient="row",
    )
    if skipped:
        why = f", {failed:,} of them because the model failed" if failed else ""
        results.warn(f'{len(skipped):,} valuations are left out{why}: see the table "skipped".')
    if len(found) < 200:
        results.warn(f"{len(found)} outcomes say little about a 99.5% point, which one in 200 should exceed.")
    return results


def _score(outcomes: pl.DataFrame) -> Results:
    outcome = pl.col("outcome")
    measures = {
        "exceeded_995": ((outcome > pl.col("q995")).mean(), "ratio", "Above the 99.5% point (0.5% if right)"),
        "below_005": ((outcome < pl.col("q005")).mean(), "ratio", "Below the 0.5% point (0.5% if right)"),
        "coverage_90": (outcome.is_between("q050", "q950").mean(), "ratio", "Inside the 90% band"),
        "pinball": (pl.col("pinball").mean(), "number", "Pinball loss over the reserve"),
        "textbook_pinball": (pl.col("textbook_pinball").mean(), "number", "The textbook's pinball loss"),
    }
    columns = {name: measure[0] for name, measure in measures.items()}
    results, overall = Results(), outcomes.select(**columns).row(0, named=True)
    results.add("backtest.count", len(outcomes), "count", label="Outcomes tested")
    for name, (_, unit, label) in measures.items():
        results.add(f"backtest.{name}", overall[name], unit, label=label)  # type: ignore[arg-type]
    percentiles = np.sort(outcomes["percentile"].to_numpy())
    expected = (np.arange(len(outcomes)) + 0.5) / len(outcomes)
    results.add(
        "backtest.ks_distance",
        np.abs(percentiles - expected).max() + 0.5 / len(outcomes),
        "number",
        label="Kolmogorov-Smirnov distance from uniform",
    )
    by_date = outcomes.group_by("valuation").agg(count=pl.len(), **columns).sort("valuation")
    pp = pl.DataFrame({"expected": expected, "observed": percentiles})
    results.tables |= {"by_valuation": by_date, "outcomes": outcomes, "pp": pp}
    return results
