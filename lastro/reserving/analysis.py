"""The distributions and models that can be asked for beside a reserve, as figures and tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.errors import InputError, listed
from lastro.reserving.bootstrap import Bootstrap, bootstrap
from lastro.reserving.glm import Family, glm
from lastro.reserving.one_year import QUANTILES, one_year
from lastro.reserving.prediction_error import mack
from lastro.reserving.projection import Projection
from lastro.reserving.summary import summarise
from lastro.results import Results, show
from lastro.stats import measures
from lastro.stats.dependence import copula, ranks
from lastro.streams import stream

_FAR = 2.0
_ULTIMATE_QUANTILES = {"q750": 0.75, "q950": 0.95, "q995": 0.995}


@dataclass(frozen=True, slots=True)
class Extras:
    draws: int = 0
    calibrated: bool = False
    family: Family | None = None
    discount: Callable[[FloatArray], FloatArray] | None = None
    seed: int = 1
    workers: int | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Analysis:
    results: Results
    projection: Projection
    simulated: Bootstrap | None


def analyse(projection: Projection, extras: Extras, *, key: str = "", tables: bool = True) -> Analysis:
    """The reserve, the models that are asked for, and the one-year distribution."""
    results = summarise(projection, tables=tables)
    simulated = add_models(results, projection, extras, key=key, tables=tables)
    if simulated is not None and not extras.calibrated:
        add_re_reserving(results, simulated, "one_year")
    elif "reserve.one_year_se" in results:
        _add_one_year(results, projection, extras.calibrated, tables)
    return Analysis(results, projection, simulated)


def add_models(
    results: Results, projection: Projection, extras: Extras, *, key: str = "", tables: bool = True
) -> Bootstrap | None:
    """Add the present value, the GLM and the bootstrap, where they are asked for.

    A model that the triangle cannot support leaves a warning with the reason, and no figures.
    """
    if extras.discount is not None:
        _add_present_value(results, projection, extras.discount)
    if extras.family is not None:
        try:
            _add_glm(results, projection, extras.family, tables)
        except InputError as error:
            results.warn(f"No GLM is given. {error}")
    if not extras.draws:
        return None
    try:
        simulated = bootstrap(
            projection,
            extras.draws,
            seed=extras.seed,
            key=key,
            discount=extras.discount,
            workers=extras.workers,
        )
    except InputError as error:
        results.warn(f"No bootstrap is given. {error}")
        return None
    _add_bootstrap(results, simulated, tables)
    return simulated


def add_re_reserving(results: Results, simulated: Bootstrap, prefix: str) -> None:
    assert simulated.one_year is not None
    _add_quantiles(results, prefix, simulated.one_year, QUANTILES, "One year, by re-reserving")


def combine(analyses: Mapping[str, Analysis], correlation: float, extras: Extras) -> Results:
    """The total of several triangles, whose draws are reordered by a Gaussian copula."""
    if lacking := [name for name, analysis in analyses.items() if analysis.simulated is None]:
        raise InputError(f"No total is given, because there is no bootstrap for {listed(lacking)}.")
    names = list(analyses)
    matrix = np.full((len(names),) * 2, correlation) + (1 - correlation) * np.eye(len(names))
    scores = copula(names, matrix).draw(stream(extras.seed, "between lines"), extras.draws, names)
    total, discounted, next_year = np.zeros((3, extras.draws))
    for analysis, score in zip(analyses.values(), scores, strict=True):
        simulated, place = analysis.simulated, ranks(score)
        assert simulated is not None and simulated.one_year is not None
        order = np.argsort(simulated.total)[place]
        total += simulated.total[order]
        if simulated.discounted is not None:
            discounted += simulated.discounted[order]
        if extras.calibrated:
            next_year += one_year(analysis.projection, "calibrated").quantile((place + 0.5) / extras.draws)
        else:
            next_year += np.sort(simulated.one_year)[place]
    results = Results()
    results.add(
        "reserve.total",
        sum(a.projection.total_reserve for a in analyses.values()),
        label="Reserve, undiscounted",
    )
    _add_sample(results, "bootstrap", total, "Bootstrap")
    if extras.discount is not None:
        _add_sample(results, "bootstrap.discounted", discounted, "Bootstrap, discounted")
    _add_quantiles(results, "one_year", next_year, QUANTILES, "One year")
    return results


def _add_present_value(
    results: Results, projection: Projection, discount: Callable[[FloatArray], FloatArray]
) -> None:
    flows = projection.cash_flows
    values = flows.amounts * discount(flows.times)
    formula = "Each period's payments, discounted from its middle"
    results.add(
        "reserve.discounted",
        values.sum(),
        label="Reserve, discounted",
        formula=formula,
        parents=["reserve.total"],
    )
    if values.sum() > 0:
        duration = flows.times @ values / values.sum()
        results.add(
            "reserve.duration", duration, "years", label="Macaulay duration", parents=["reserve.discounted"]
        )


def _add_glm(results: Results, projection: Projection, family: Family, tables: bool) -> None:
    fit, counted, scope = glm(projection, family), np.ones((len(projection.reserve), 1)), ""
    if projection.expired_share is not None:
        counted[-1], scope = 0.0, " of the closed origins"
        results.warn(
            f"The GLM projects whole origins, so its figures leave out the open origin "
            f"{projection.triangle.origins[-1]}. The reserve of the others is "
            f"{show(projection.reserve[:-1].sum())}."
        )
    reserve, error = fit.predict(counted)
    results.add(
        "glm.reserve", reserve, label=f"GLM ({family}): reserve{scope}", parameters={"family": family}
    )
    results.add(
        "glm.prediction_error", error, label="GLM: standard error to ultimate", parents=["glm.reserve"]
    )
    results.add("glm.dispersion", fit.dispersion, "number", label="GLM: dispersion")
    residuals = fit.residuals()
    for row in residuals.filter("outlier").head(5).iter_rows(named=True):
        results.warn(
            f"Origin {row['origin']} at {row['age']} months is an outlier of the GLM (studentised residual "
            f"{row['studentised']:.1f})."
        )
    if tables:
        results.tables |= {
            "glm.origins": fit.to_frame().head(int(counted.sum())),
            "glm.years": fit.by_year(counted),
            "glm.parameters": fit.parameters(),
            "glm.tests": fit.tests(),
            "glm.residuals": residuals,
        }


def _add_bootstrap(results: Results, simulated: Bootstrap, tables: bool) -> None:
    results.warn(*simulated.warnings, *_far_from_mack(simulated))
    _add_sample(results, "bootstrap", simulated.total, "Bootstrap")
    if simulated.discounted is not None:
        _add_sample(results, "bootstrap.discounted", simulated.discounted, "Bootstrap, discounted")
    if simulated.one_year is not None:
        deviation = measures.standard_deviation(simulated.one_year)
        measures.add_estimate(
            results, "bootstrap.one_year_sd", deviation, label="Bootstrap: one-year deviation"
        )
    if tables:
        results.tables["bootstrap.origins"] = pl.DataFrame(
            {
                "origin": simulated.projection.triangle.origins,
                "mean": simulated.mean,
                "sd": simulated.standard_deviation,
                "one_year_sd": simulated.one_year_deviation,
            }
        )
        results.tables["bootstrap.distribution"] = measures.distribution_table(simulated.total)


def _far_from_mack(simulated: Bootstrap) -> list[str]:
    try:
        analytic = mack(simulated.projection).total_standard_error
    except InputError:
        return []
    ratio = simulated.total.std() / analytic if analytic > 1e-9 * np.abs(simulated.total).max() else 1.0
    if 1 / _FAR <= ratio <= _FAR:
        return []
    return [
        f"The bootstrap's deviation is {ratio:.2g} times Mack's error. The two models disagree on this "
        "triangle, as they often do on incurred claims or recoveries: check the residuals before any use."
    ]


def _add_sample(results: Results, prefix: str, sample: FloatArray, label: str) -> None:
    measures.add_estimate(results, f"{prefix}.mean", measures.mean(sample), label=f"{label}: mean")
    measures.add_estimate(
        results, f"{prefix}.sd", measures.standard_deviation(sample), label=f"{label}: deviation"
    )
    _add_quantiles(results, prefix, sample, _ULTIMATE_QUANTILES, label)


def _add_quantiles(
    results: Results, prefix: str, sample: FloatArray, levels: Mapping[str, float], label: str
) -> None:
    for (name, level), point in zip(
        levels.items(), measures.quantiles(sample, list(levels.values())), strict=True
    ):
        measures.add_estimate(results, f"{prefix}.{name}", point, label=f"{label}: {level:.1%} point")


def _add_one_year(results: Results, projection: Projection, calibrated: bool, tables: bool) -> None:
    chosen = one_year(projection, "calibrated" if calibrated else "textbook")
    for (name, level), point in zip(
        QUANTILES.items(), chosen.quantile(list(QUANTILES.values())), strict=True
    ):
        results.add(
            f"one_year.{name}",
            point,
            label=f"One year, {'calibrated' if calibrated else 'textbook'}: {level:.1%} point",
            formula="Next year's payments + the closing reserve",
            parents=["reserve.total", "reserve.one_year_se"],
        )
    if chosen.standard_error == 0 and chosen.reserve:
        results.warn("The link ratios do not vary, so the one-year distribution has no width.")
    elif calibrated and chosen.reserve <= 0:
        results.warn("The calibration was fitted to positive reserves only, and this one is not.")
    if tables:
        levels = np.array([0.005, 0.01, *np.arange(1, 40) / 40, 0.98, 0.985, 0.99, 0.993, 0.995])
        points = {name: one_year(projection, name).quantile(levels) for name in ("textbook", "calibrated")}
        results.tables["one_year"] = pl.DataFrame({"level": levels, **points})
