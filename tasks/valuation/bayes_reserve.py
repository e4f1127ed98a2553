"""A Bayesian model as a line's reserving method."""

from dataclasses import replace

import numpy as np
import polars as pl

from lastro.bayes import ClaimsModel
from lastro.bayes.fit import ClaimsFit, converged_fit
from lastro.bayes.run_off import RunOff, prepare, unpriced
from lastro.bayes.summary import claims_results
from lastro.errors import InputError, LastroError
from lastro.results import Results, Rows, rows
from tasks.inputs import Inputs
from tasks.valuation.line_reserve import LineReserve

_OFFICIAL_DRAWS = 4000


def run_off_of(reserve: LineReserve, model: ClaimsModel) -> RunOff:
    projection = reserve.projection
    premium = reserve.origins["earned"].fill_null(np.nan).to_numpy().copy()
    premium[-1] /= projection.expired_share or 1.0
    run_off = prepare(
        reserve.triangle,
        counts=reserve.counts if model.uses_counts else None,
        premium=None if unpriced(reserve.triangle, premium) else premium,
        inflation=projection.inflation,
        expired_share=projection.expired_share,
    )
    return replace(run_off, warnings=())  # the reserving stage has spoken of the triangle and its open origin


def claim_sources(reserve: LineReserve, fit: ClaimsFit) -> tuple[Rows, ...]:
    own = reserve.results.figures[f"reserving.{reserve.line}.reserve.paid"].sources
    premiums = rows("premiums", line=reserve.line)
    return (*own, premiums) if fit.is_exposed and premiums not in own else own


def as_reserving_method(inputs: Inputs, base: LineReserve, model: str) -> LineReserve:
    """Put a model's mean payments in place of the chain ladder's. A fit that cannot be trusted is refused."""
    line, settings = base.line, inputs.settings.lines[base.line].reserving
    ignored = ("tail", "factors", "origins", "average", "diagonals", "drop_extremes", "exclude_diagonals")
    chosen = [key for key in ignored if getattr(settings, key) != type(settings).model_fields[key].default]
    if chosen := chosen + ["basis"] * (settings.basis == "incurred"):
        raise InputError(
            f'Line "{line}": a Bayesian model projects the paid triangle as it is, without a tail. Remove '
            f"{', '.join(chosen)} from [lines.{line}.reserving], or use another method."
        )
    try:
        claims_model = ClaimsModel(model, overdispersed=True)
        run_off = run_off_of(base, claims_model)
        fit = converged_fit(run_off, claims_model, _OFFICIAL_DRAWS, inputs.settings.seed, line)
        if fit.dominance:
            raise InputError(fit.dominance)
        if claims_model.uses_exposure and fit.disagreement:
            raise InputError(
                f"The model {model} disagrees with the data, so it is not used. {fit.disagreement} "
                'The models "static" and "origin" follow each origin\'s own level.'
            )
    except LastroError as error:
        raise type(error)(f'Line "{line}": {error}') from None

    at, paid = f"reserving.{line}", base.projection.paid
    flows, by_origin = fit.cash_flows, fit.by_origin.mean(0)
    own = claims_results(fit, claim_sources(base, fit))
    own.tables = {name: own.tables[name] for name in ("parameters", "distribution")}
    figures, tables = dict(base.results.figures), dict(base.results.tables)
    total, ultimate = figures[f"{at}.reserve.total"], figures[f"{at}.reserve.ultimate"]
    figures[total.name] = replace(
        total,
        value=flows.total,
        formula="The mean of the Bayesian model's simulated payments",
        parents=(f"{at}.bayes.reserve.mean",),
        parameters={"method": "bayes", "model": model},
        sources=(),
    )
    figures[ultimate.name] = replace(ultimate, value=float(paid.sum()) + flows.total)
    ultimates = pl.Series(paid + by_origin)
    tables[f"{at}.origins"] = tables[f"{at}.origins"].with_columns(
        method=pl.lit("bayes"),
        ultimate=ultimates,
        reserve=pl.Series(by_origin),
        loss_ratio=pl.when(pl.col("earned") > 0).then(ultimates / pl.col("earned")),
    )
    yearly = pl.DataFrame({"year": flows.times.astype(int) + 1, "payments": flows.amounts})
    tables[f"{at}.cash_flows"] = yearly.group_by("year", maintain_order=True).agg(
        pl.col("payments").cum_sum().last()
    )
    results = Results(figures, tables, list(base.results.warnings))
    results.include(own.prefixed(f"{at}.bayes", subject=f"Reserving, {line}"))
    results.warn(
        f"Reserving, {line}: the reserve is the mean of the Bayesian model {model}. The standard errors, "
        "the loss ratio, the pattern of new claims and actual against expected remain the chain ladder's."
    )
    origins = base.origins.with_columns(ultimate=ultimates)
    return replace(base, reserve=flows.total, cash_flows=flows, origins=origins, results=results)
