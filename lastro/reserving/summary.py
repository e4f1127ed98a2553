"""A projection as figures and tables, the same in the calculator and in a close."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lastro.errors import InputError
from lastro.reserving.assumptions import check_assumptions
from lastro.reserving.development import Development
from lastro.reserving.estimates import Estimates
from lastro.reserving.prediction_error import mack, merz_wuthrich
from lastro.reserving.projection import Projection
from lastro.reserving.triangle import Triangle, wide_frame
from lastro.results import Results, Rows

_FORMULAS = {
    "chain_ladder": "latest amount x (factor to ultimate - 1)",
    "bornhuetter_ferguson": "premium x prior loss ratio x share undeveloped",
    "cape_cod": "premium x Cape Cod loss ratio x share undeveloped",
    "benktander": "Bornhuetter-Ferguson's ultimate x share undeveloped",
    "blend": "the weighted ultimates of the chain ladder and of exposure + large claims - paid",
}


def summarise(
    projection: Projection, *, sources: Sequence[Rows] = (), currency: str = "", tables: bool = True
) -> Results:
    """The reserve, its errors where the triangle can give them, and the detail behind them."""
    results, development = Results(), projection.development
    selection = development.selection
    results.warn(*projection.warnings)
    methods = " or ".join(_FORMULAS[method] for method in dict.fromkeys(projection.methods))
    estimates, basis = projection.estimates, "incurred" if projection.on_incurred else "paid"
    if projection.on_incurred and estimates is None:
        methods += ", plus case reserves"
    if projection.judgement is not None:
        methods += ", plus judgement"
        results.add(
            "reserve.judgement",
            projection.judgement.sum(),
            label="Added to the reserve by judgement",
            supplied="The ultimates and adjustments of origins, with their reasons among the selections",
        )
    parameters: dict[str, float | str] = {
        "basis": basis if estimates is None else " and ".join(estimates.bases),
        "methods": ", ".join(dict.fromkeys(projection.methods)),
        "average": selection.average,
        "tail": development.factors[-1],
        "selected_factors": len(selection.factors),
        "excluded_ratios": len(selection.exclude),
    }
    if currency:
        parameters["currency"] = currency
    if projection.expired_share is not None:
        parameters["expired_share"] = projection.expired_share
    if projection.inflation is not None:
        parameters["future_inflation"] = projection.inflation.future
    results.add(
        "reserve.total",
        projection.total_reserve,
        label="Reserve, undiscounted",
        formula=f"Sum over origins of {methods}",
        parents=["reserve.judgement"] * (projection.judgement is not None),
        parameters=parameters,
        sources=sources,
    )
    results.add("reserve.paid", projection.paid.sum(), label="Paid to date", sources=sources)
    results.add(
        "reserve.ultimate",
        projection.ultimate.sum(),
        label="Ultimate claims",
        formula="Paid to date + reserve",
        parents=["reserve.paid", "reserve.total"],
    )
    if projection.expired_share is not None:
        results.add(
            "reserve.unexpired",
            projection.unexpired,
            label="Claims still to happen in the open origin (not reserved)",
            formula="The open origin's expected ultimate x (1 - expired share)",
            parameters={"expired_share": projection.expired_share},
            sources=sources,
        )
    errors = _add_errors(results, projection, sources, tables)
    if tables:
        results.tables["origins"] = projection.to_frame().with_columns(**errors)
        _add_tables(results, projection)
        if estimates is not None:
            _add_estimates(results, estimates)
    return results


def _add_errors(
    results: Results, projection: Projection, sources: Sequence[Rows], run_off: bool
) -> dict[str, np.ndarray]:
    try:
        ultimate, one_year = mack(projection), merz_wuthrich(projection, run_off=run_off)
    except InputError as reason:
        results.warn(str(reason))
        return {}
    for name, error, label, formula in [
        ("mack_se", ultimate, "to ultimate", "Mack (1993): process and estimation error of the chain ladder"),
        (
            "one_year_se",
            one_year,
            "over one year",
            "Merz and Wüthrich (2008): next year's development result",
        ),
    ]:
        results.add(
            f"reserve.{name}",
            error.total_standard_error,
            label=f"Standard error {label}",
            formula=formula,
            parameters={"last_variance": projection.development.selection.last_variance},
            sources=sources,
        )
    if run_off:
        yearly = np.trim_zeros(one_year.run_off, "b")
        remaining = np.sqrt(np.cumsum(yearly[::-1] ** 2))[::-1]
        results.tables["run_off"] = pl.DataFrame(
            {"year": np.arange(1, len(yearly) + 1), "one_year_se": yearly, "remaining_se": remaining}
        )
    return {"mack_se": ultimate.standard_error, "one_year_se": one_year.standard_error}


def _add_tables(results: Results, projection: Projection) -> None:
    development, flows = projection.development, projection.payments.sum(axis=0)
    by_year = np.trim_zeros(
        np.bincount(np.arange(len(flows)) // projection.triangle.periods_per_year, flows), "b"
    )
    assumptions = check_assumptions(projection)
    shown = _yearly(development.triangle)
    start, end = shown.values[:, :-1], shown.values[:, 1:]
    ratios = np.divide(end, start, out=np.full(start.shape, np.nan), where=start != 0)
    results.tables |= {
        "factors": _factors(development.year_end or development),
        "triangle": _yearly(projection.triangle).to_frame(),
        "link_ratios": wide_frame(shown.origins, shown.ages[:-1], ratios),
        "cash_flows": pl.DataFrame({"year": np.arange(1, len(by_year) + 1), "payments": by_year}),
        "assumptions": assumptions.to_frame(),
        "intercepts": assumptions.intercepts,
        "residuals": assumptions.residuals,
    }
    if development.year_end is not None:
        pattern = {"age": development.ages, "to_ultimate": development.to_ultimate}
        results.tables["interpolated_pattern"] = pl.DataFrame(pattern)


def _add_estimates(results: Results, estimates: Estimates) -> None:
    results.tables["blend"] = estimates.to_frame()
    results.tables["blend_weights"] = estimates.weights_frame()
    results.tables["blend_factors"] = pl.concat(
        _factors(development.year_end or development).select(
            pl.lit(basis).alias("claims"),
            *("age", "average", "factor", "to_ultimate"),
            mack_se=pl.lit(estimates.errors[basis], pl.Float64).fill_nan(None),
        )
        for basis, development in estimates.developments.items()
    )
    if estimates.listed:
        columns = ["claim", "origin", "paid", "incurred"]
        results.tables["large_claims"] = pl.DataFrame(list(estimates.listed), columns, orient="row")


def _yearly(triangle: Triangle) -> Triangle:
    """Every fourth diagonal of annual origins by quarter is enough to read."""
    if triangle.interpolated:
        return triangle.annual()
    wide = triangle.origin_months == 12 and triangle.values.shape[1] > 16
    return triangle.regrained(12, 12) if wide else triangle


def _factors(development: Development) -> pl.DataFrame:
    ages, selection = development.ages, development.selection
    used = np.zeros(len(ages), np.int64)
    used[: development.used.shape[1]] = development.used.sum(axis=0)
    basis = ["selected" if age in selection.factors else "average" for age in ages[:-1].tolist()]
    columns = {
        "age": ages,
        "basis": [*basis, f"{selection.tail} tail" if isinstance(selection.tail, str) else "tail"],
        "ratios": used,
        "average": development.averages,
        "factor": development.factors,
        "to_ultimate": development.to_ultimate,
        "standard_error": np.sqrt(development.factor_variances),
        "sigma": np.sqrt(development.variances),
    }
    return pl.DataFrame(columns, nan_to_null=True)
