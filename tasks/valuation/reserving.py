"""The reserving stage: one line's undiscounted claims reserve, gross and in the line's currency."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import month_end
from lastro.errors import InputError, MissingInputError
from lastro.reserving import Inflation, Priors, Projection, Triangle, chain_ladder
from lastro.reserving.projection import Method
from lastro.reserving.summary import summarise
from lastro.results import Results, rows
from schemas.settings.lines import LineSettings
from tasks.inputs import Inputs
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.roll_forward import roll_forward
from tasks.valuation.selections import selection_for, selections_table
from tasks.valuation.triangles import LineData, line_data

_GROWTH_WORTH_A_TAIL = 0.01


def line_triangles(inputs: Inputs, line: str) -> LineData:
    with _naming(line):
        return line_data(inputs, line)


def reserve_line(inputs: Inputs, line: str, data: LineData | None = None) -> LineReserve:
    """Project one line under its settings, and compare the last quarter with what was expected of it."""
    with _naming(line):
        reserve = _reserve(inputs, line, data or line_data(inputs, line))
    settings = inputs.settings.lines[line].reserving
    if settings.method == "bayes" and settings.model is not None:
        from tasks.valuation.bayes_reserve import as_reserving_method  # slow to import

        return as_reserving_method(inputs, reserve, settings.model)
    return reserve


@contextmanager
def _naming(line: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        named = [replace(fault, cause=f'Line "{line}": {fault.cause}') for fault in error.faults]
        raise type(error)(named) from None


def _reserve(inputs: Inputs, line: str, data: LineData) -> LineReserve:
    settings = inputs.settings.lines[line]
    selections = selections_table(inputs.settings, line)
    projection, loss_ratio, notes = _project(data, settings)
    rolled = roll_forward(inputs, line, data, projection, loss_ratio, partial(_project, line=settings))
    if rolled is not None:
        data, projection, notes = rolled.data, rolled.projection, rolled.notes
    premiums = rows("premiums", line=line)
    laddered = set(projection.methods) == {"chain_ladder"}
    sources = [data.source] if laddered else [data.source, premiums]
    results = summarise(projection, sources=sources, currency=inputs.settings.line_currency(line))
    results.warn(*notes, *_unfinished(projection))
    if settings.loss_ratio is not None:
        setting = f"Set as lines.{line}.loss_ratio"
        results.add("loss_ratio", settings.loss_ratio, "ratio", label="Expected loss ratio", supplied=setting)
    elif loss_ratio is not None:
        results.add(
            "loss_ratio",
            loss_ratio,
            "ratio",
            label="Expected loss ratio",
            formula="Ultimate claims / earned premium of the latest complete origins",
            parameters={"recent_years": settings.reserving.recent_years},
            sources=[data.source, premiums],
        )
    paid, earned = data.paid, pl.Series(data.premiums(), nan_to_null=True)
    origins = pl.DataFrame(
        {
            "origin": paid.origins,
            "start": (paid.starts - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]"),
            "complete": paid.starts + paid.origin_months <= paid.valuation_month,
            "earned": earned,
            "paid": projection.paid,
            "ultimate": projection.ultimate,
        }
    )
    ratios = projection.ultimate / np.where(earned.to_numpy() > 0, earned.to_numpy(), np.nan)
    results.tables["origins"] = results.tables["origins"].with_columns(
        earned=earned, loss_ratio=pl.Series(ratios, nan_to_null=True)
    )
    results.tables["selections"] = selections
    if rolled is None:
        _compare_with_expected(results, data, settings, projection)
    else:
        rolled.record(results, line)
    return LineReserve(
        line,
        paid,
        projection.total_reserve,
        projection.cash_flows,
        projection.pattern,
        loss_ratio,
        origins,
        results.prefixed(f"reserving.{line}", subject=f"Reserving, {line}"),
        projection,
        data.counts,
    )


def _unfinished(projection: Projection) -> list[str]:
    """Warn of development that is cut off at the last age, and refuse a history that shows none."""
    development = projection.development.year_end or projection.development
    triangle = development.triangle
    closed = development.factors[:-1][development.ages[:-1] >= triangle.origin_months]
    growth = closed[-triangle.periods_per_year :].prod() - 1
    if development.selection.tail != 1 or not projection.paid.any():
        return []
    if not closed.size and not projection.on_incurred:
        raise InputError(
            "Its history ends before any origin has developed, so nothing would be reserved for later "
            'payments. Select factors or a tail for the later ages, or set basis = "incurred".'
        )
    text = f"Claims still grow by {growth:.1%} in the last year of development, yet there is no tail."
    return [text] if growth > _GROWTH_WORTH_A_TAIL else []


def _project(data: LineData, line: LineSettings) -> tuple[Projection, float | None, list[str]]:
    """The projection, the line's loss ratio, and warnings."""
    settings, paid = line.reserving, data.paid
    if settings.basis == "incurred" and data.incurred is None:
        raise MissingInputError('The basis is "incurred", but no case reserves are loaded. Load them.')
    selection, notes = selection_for(settings, paid)
    earned = data.premiums()
    claims_share, premium_share = data.expired_shares()
    premium = np.append(earned[:-1], earned[-1] / premium_share)
    methods, ratios = _methods(line, paid)
    options: dict[str, Any] = {
        "incurred": data.incurred if settings.basis == "incurred" else None,
        "inflation": settings.inflation and Inflation(settings.inflation.past, settings.inflation.future),
        "expired_share": claims_share,
    }

    def project(last_method: Method, last_ratio: float) -> Projection:
        priors = Priors(
            (*methods[:-1], last_method), premium, np.append(ratios[:-1], last_ratio), settings.cape_cod_decay
        )
        return chain_ladder(paid, selection, priors=priors, **options)

    chosen = settings.origins.get(paid.origins[-1])
    on_default = paid.elapsed < 1 and methods[-1] == "chain_ladder" and not (chosen and chosen.method)
    recent = _recent(paid, earned, settings.recent_years)
    if on_default and earned[-1] > 0 and (recent.any() or np.isfinite(ratios[-1])):
        # Complete origins do not depend on the open one's prior, so a first pass can give their ratio.
        first = project("bornhuetter_ferguson", np.nan_to_num(ratios[-1]))
        loss_ratio = _loss_ratio(line, first, earned, recent)
        if np.isnan(ratios[-1]):
            return project("bornhuetter_ferguson", cast(float, loss_ratio)), loss_ratio, notes
        return first, loss_ratio, notes
    if on_default and paid.latest[-1]:
        notes.append(
            f"The open origin {paid.origins[-1]} rests on a few months of claims alone, because its earned "
            "premium or a loss ratio is lacking."
        )
    projection = project(methods[-1], ratios[-1])
    return projection, _loss_ratio(line, projection, earned, recent), notes


def _methods(line: LineSettings, paid: Triangle) -> tuple[list[Method], FloatArray]:
    """Each origin's method and prior loss ratio."""
    settings = line.reserving
    usual = "chain_ladder" if settings.method == "bayes" else settings.method
    mature = paid.valuation_month - paid.starts >= (settings.chain_ladder_from or np.inf)
    methods: list[Method] = []
    ratios = []
    for origin, is_mature in zip(paid.origins, mature, strict=True):
        chosen = settings.origins.get(origin)
        methods.append(chosen.method if chosen and chosen.method else "chain_ladder" if is_mature else usual)
        given = (chosen.loss_ratio if chosen else None, settings.prior_loss_ratio, line.loss_ratio)
        ratios.append(next((ratio for ratio in given if ratio is not None), np.nan))
    return methods, np.array(ratios)


def _recent(paid: Triangle, earned: FloatArray, years: int) -> np.ndarray:
    """Mark the latest complete origins that earned premium."""
    priced = (paid.starts + paid.origin_months <= paid.valuation_month) & (earned > 0)
    return priced & (np.cumsum(priced[::-1])[::-1] <= years * 12 // paid.origin_months)


def _loss_ratio(
    line: LineSettings, projection: Projection, earned: FloatArray, recent: np.ndarray
) -> float | None:
    if line.loss_ratio is not None or not recent.any():
        return line.loss_ratio
    return float(projection.ultimate[recent].sum() / earned[recent].sum())


def _compare_with_expected(results: Results, data: LineData, line: LineSettings, now: Projection) -> None:
    """Cut the data back a quarter, or a diagonal if that is longer, and project it on today's selections."""
    paid = data.paid
    periods = max(3 // paid.development_months, 1)
    if paid.interpolated:
        periods = int(paid.valuation_month - paid.diagonals[-2]) // paid.development_months
    day = month_end(paid.valuation_date, -periods * paid.development_months)
    if paid.valuation_month - periods * paid.development_months <= paid.starts[0]:
        return
    try:
        before, *_ = _project(data.as_at(day), line)
    except InputError as error:
        results.warn(
            f"Actual against expected is not shown, as the data at {day} cannot be projected. {error}"
        )
        return
    at = np.searchsorted(paid.starts, before.triangle.starts)
    expected = before.payments[:, :periods].sum(axis=1)
    opening = before.ultimate
    if before.expired_share is not None:
        # The open origin has since had more accidents, which its payments and its ultimate now include.
        whole = before.reserve[-1] + before.unexpired
        ahead = before.shares[before.triangle.latest_column[-1] + 1 :]
        expected[-1] = whole * ahead[:periods].sum() / ahead.sum() if ahead.sum() else 0.0
        share = now.expired_share if at[-1] == len(paid.origins) - 1 and now.expired_share else 1.0
        opening[-1] += before.unexpired * (share - before.expired_share) / max(1 - before.expired_share, 1e-9)
    actual, closing = now.paid[at] - before.paid, now.ultimate[at]
    results.tables["actual_vs_expected"] = pl.DataFrame(
        {
            "origin": before.triangle.origins,
            "expected_paid": expected,
            "actual_paid": actual,
            "difference": actual - expected,
            "expected_ultimate": opening,
            "ultimate": closing,
            "change_in_ultimate": closing - opening,
        }
    )
    for name, value, label in [
        ("expected_paid", expected.sum(), "Payments expected"),
        ("actual_paid", actual.sum(), "Payments made"),
        ("change_in_ultimate", (closing - opening).sum(), "Change in ultimate claims"),
    ]:
        results.add(
            f"experience.{name}",
            value,
            label=f"{label} since {day}",
            formula="On the origins then begun, from the data cut back to that day and today's selections",
            parameters={"since": day.isoformat()},
            sources=[data.source],
        )
