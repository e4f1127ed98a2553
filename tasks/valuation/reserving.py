"""The reserving stage: one line's undiscounted claims reserve, gross and in the line's currency."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import polars as pl

from lastro.dates import month_end
from lastro.errors import InputError, MissingInputError
from lastro.reserving import Projection
from lastro.reserving.case_reserves import add_case_reserves, has_case_reserves, lapsed_case_reserves
from lastro.reserving.summary import summarise
from lastro.results import Results, rows
from schemas.settings.lines import LineSettings
from schemas.settings.reserving import ReservingSettings
from tasks.inputs import Inputs
from tasks.valuation.judgement import (
    as_experience,
    judged,
    judgement_on,
    judgement_table,
    require_ultimates_above,
    with_amounts,
)
from tasks.valuation.large_claims import large_claims_of
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.methods import is_blended, loss_ratio_of, project
from tasks.valuation.roll_forward import roll_forward
from tasks.valuation.selections import selections_table
from tasks.valuation.trend import recent_origins
from tasks.valuation.triangles import LineData, line_data

_GROWTH_WORTH_A_TAIL = 0.01


def line_triangles(inputs: Inputs, line: str) -> LineData:
    with _naming(line):
        return line_data(inputs, line)


def reserve_line(inputs: Inputs, line: str, data: LineData | None = None) -> LineReserve:
    """Project one line under its settings, and compare the last quarter with what was expected of it."""
    with _naming(line):
        reserve, data = _reserve(inputs, line, data or line_data(inputs, line))
    settings = inputs.settings.lines[line].reserving
    if settings.method == "bayes" and settings.model is not None:
        from tasks.valuation.bayes_reserve import as_reserving_method  # slow to import

        reserve = as_reserving_method(inputs, reserve, settings.model)
    if data.incurred is not None and has_case_reserves(data.paid, data.incurred):
        at, subject = f"reserving.{line}.", f"Reserving, {line}: "
        add_case_reserves(
            reserve.results, data.paid, data.incurred, at=at, subject=subject, sources=[data.source]
        )
    return reserve


@contextmanager
def _naming(line: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        named = [replace(fault, cause=f'Line "{line}": {fault.cause}') for fault in error.faults]
        raise type(error)(named) from None


def _reserve(inputs: Inputs, line: str, data: LineData) -> tuple[LineReserve, LineData]:
    """The reserve, and the data as they stand at the valuation date."""
    settings = inputs.settings.lines[line]
    selections = selections_table(inputs.settings, line)
    on_case_reserves = _require_latest_case_reserves(data, settings.reserving, line)
    blended = is_blended(data, settings.reserving)
    large = large_claims_of(inputs, line, data.paid, data.by_month is not None) if blended else []

    def method(data: LineData) -> Projection:
        return judged(project(data, settings, blended, large)[0], settings.reserving)

    by_method, notes = project(data, settings, blended, large)
    require_ultimates_above(settings.reserving, data.paid.origins, data.paid.latest)
    experience = as_experience(by_method, settings.reserving)
    loss_ratio = loss_ratio_of(data, settings, experience)
    on_loss_ratio = _judgement_in_loss_ratio(data, settings, by_method, loss_ratio)
    amounts = judgement_on(settings.reserving, data.paid.origins, by_method.ultimate)
    projection = with_amounts(by_method, amounts)
    recent = recent_origins(data, settings.reserving, experience)
    rolled = roll_forward(inputs, line, data, by_method, loss_ratio, recent)
    if rolled is not None:
        data, projection, notes, amounts = rolled.data, rolled.projection, rolled.notes, rolled.judgement
    premiums = rows("premiums", line=line)
    laddered = set(projection.methods) == {"chain_ladder"}
    sources = [data.source] if laddered else [data.source, premiums]
    results = summarise(projection, sources=sources, currency=inputs.settings.line_currency(line))
    results.warn(*notes, *on_case_reserves, *on_loss_ratio, *_unfinished(projection))
    if settings.loss_ratio is not None:
        setting = f"Set as lines.{line}.loss_ratio"
        results.add("loss_ratio", settings.loss_ratio, "ratio", label="Expected loss ratio", supplied=setting)
    elif loss_ratio is not None:
        results.add(
            "loss_ratio",
            loss_ratio,
            "ratio",
            label="Expected loss ratio",
            formula="Ultimate claims / earned premium of the latest complete origins"
            + ", without one-off judgement" * bool(amounts.any())
            + (", with large claims at their recurring ratio of all origins" if blended else ""),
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
    if amounts.any():
        results.tables["judgement"] = judgement_table(settings.reserving, projection, amounts)
    if rolled is None:
        _compare_with_expected(results, data, method, projection)
    else:
        rolled.record(results, line)
    reserve = LineReserve(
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
        recent,
    )
    return reserve, data


def _require_latest_case_reserves(data: LineData, settings: ReservingSettings, line: str) -> list[str]:
    """Blank incurred amounts must not drop reported claims from a reserve that would have used them."""
    lapsed = lapsed_case_reserves(data.paid, data.incurred)
    own = {
        label
        for label, chosen in settings.origins.items()
        if chosen.ultimate is not None or (chosen.basis or (chosen.method and "paid")) == "paid"
    }
    if data.incurred is None or not (origins := ", ".join(origin for origin in lapsed if origin not in own)):
        return []
    cause = f"Origin {origins} had case reserves, but has no incurred amount at {data.paid.valuation_date}."
    last_seen = data.as_at(data.incurred.valuation_date)
    if settings.basis == "incurred" or (settings.basis is None and is_blended(last_seen, settings)):
        rolled = ", leave out that diagonal to roll the year-end forward" * bool(data.paid.interpolated)
        raise MissingInputError(
            f'{cause} Load those amounts{rolled}, or set basis = "paid" under [lines.{line}.reserving] to '
            "reserve on payments alone."
        )
    return [f"{cause} The reserve is not tested against them."]


def _judgement_in_loss_ratio(
    data: LineData, line: LineSettings, by_method: Projection, used: float | None
) -> list[str]:
    """Say what a judgement does to future business, until its origin states whether it is a one-off."""
    settings, notes = line.reserving, []
    for label, chosen in settings.origins.items():
        if not chosen.is_judged or chosen.one_off is not None or used is None:
            continue
        counts = chosen.ultimate is not None
        origins = settings.origins | {label: chosen.model_copy(update={"one_off": counts})}
        opposite = as_experience(by_method, settings.model_copy(update={"origins": origins}))
        if (other := loss_ratio_of(data, line, opposite)) is not None and abs(other - used) >= 0.0005:
            notes.append(
                f"The judgement on {label} is taken {'to recur' if counts else 'as a one-off'}, so future "
                f"business has a loss ratio of {used:.1%}, not {other:.1%}. Set origins.{label}.one_off to "
                "true or false."
            )
    return notes


def _unfinished(projection: Projection) -> list[str]:
    """Warn of development that is cut off at the last age, and refuse a history that shows none."""
    development = projection.development.year_end or projection.development
    triangle = development.triangle
    closed = development.factors[:-1][development.ages[:-1] >= triangle.origin_months]
    growth = closed[-triangle.periods_per_year :].prod() - 1
    if development.selection.tail != 1 or not projection.paid.any():
        return []
    if not closed.size and (projection.estimates or not projection.on_incurred):
        raise InputError(
            "Its history ends before any origin has developed, so nothing would be reserved for later "
            'payments. Select factors or a tail for the later ages, or set basis = "incurred".'
        )
    text = f"Claims still grow by {growth:.1%} in the last year of development, yet there is no tail."
    runs_on = len(development.factors) > len(triangle.ages)  # on selected or benchmark factors
    return [text] if growth > _GROWTH_WORTH_A_TAIL and not runs_on else []


def _compare_with_expected(
    results: Results,
    data: LineData,
    method: Callable[[LineData], Projection],
    now: Projection,
) -> None:
    """Cut the data back a quarter, or a diagonal if that is longer, and project it on today's selections."""
    paid = data.paid
    periods = max(3 // paid.development_months, 1)
    if paid.interpolated:
        periods = int(paid.valuation_month - paid.diagonals[-2]) // paid.development_months
    day = month_end(paid.valuation_date, -periods * paid.development_months)
    if paid.valuation_month - periods * paid.development_months <= paid.starts[0]:
        return
    try:
        before = method(data.as_at(day))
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
