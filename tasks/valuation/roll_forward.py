"""Carrying a year-end reserve to a quarter-end that has no diagonal of its own."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np
import polars as pl

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.dates import first_day, month_end, month_number
from lastro.errors import InputError, MissingInputError
from lastro.reserving import Projection, Triangle
from lastro.reserving.case_reserves import aligned
from lastro.reserving.part_year import interpolated, with_diagonal
from lastro.reserving.projection import negative_reserves
from lastro.reserving.triangle import month_numbers, period_label
from lastro.results import Results, rows, show
from schemas.settings.lines import LineSettings
from schemas.settings.reserving import ReservingSettings
from tasks.inputs import Inputs
from tasks.valuation.judgement import judgement_on, require_ultimates_above, with_amounts
from tasks.valuation.large_claims import large_claims_of
from tasks.valuation.methods import project
from tasks.valuation.trend import RecentOrigins
from tasks.valuation.triangles import LineData


@dataclass(frozen=True, slots=True, eq=False)
class RollForward:
    """The year-end ultimates stand, but for what the settings add. The latest diagonal is an estimate."""

    data: LineData
    projection: Projection
    notes: list[str]
    judgement: FloatArray  # (origins,) in the ultimates
    year_end: date
    opening: float
    new_claims: float
    loss_ratio: float
    large_claims: float  # the change in what is incurred on named claims
    new_judgement: float
    expected_paid: float
    paid: float
    ledger_to: date | None  # payments after it are as expected

    @property
    def payments_from(self) -> str:
        if self.ledger_to is None:
            return "as expected, for want of a ledger"
        if self.ledger_to == self.data.paid.valuation_date:
            return "from the ledger"
        return f"from the ledger to {self.ledger_to} and as expected since"

    def record(self, results: Results, line: str) -> None:
        """Add the steps to a line's results, and make its reserve their sum."""
        since, triangle, premiums = self.year_end, self.data.source, rows("premiums", line=line)
        total, ledger = results.figures["reserve.total"], [rows("ledger", line=line)] * bool(self.ledger_to)
        results.add(
            "roll_forward.opening",
            self.opening,
            label=f"Reserve at {since}",
            formula=total.formula,
            parameters=total.parameters,
            sources=total.sources,
        )
        results.add(
            "roll_forward.new_claims",
            self.new_claims,
            label=f"Claims expected to have happened since {since}",
            formula="Premium earned since x the loss ratio of its season",
            parameters={"loss_ratio": self.loss_ratio},
            sources=[triangle, premiums],
        )
        results.add(
            "roll_forward.paid",
            self.paid,
            label=f"Payments since {since}, {self.payments_from}",
            parameters={"expected": self.expected_paid},
            sources=[triangle, *ledger],
        )
        steps = ["roll_forward.opening", "roll_forward.new_claims", "roll_forward.paid"]
        for name, amount, label in (
            ("roll_forward.large_claims", self.large_claims, "Incurred on named large claims"),
            ("roll_forward.judgement", self.new_judgement, "Added by judgement"),
        ):
            if amount:
                how = "As set for the line, with the reasons among its selections"
                results.add(name, amount, label=f"{label} since {since}", formula=how, sources=[triangle])
                steps.append(name)
        results.figures[total.name] = replace(
            total,
            label="Reserve, undiscounted (roll-forward)",
            formula="Year-end reserve + claims and judgement since - payments since",
            parents=tuple(steps),
            parameters={"rolled_forward_from": since.isoformat(), "currency": total.parameters["currency"]},
            sources=(),
        )
        paid = results.figures["reserve.paid"]
        results.figures[paid.name] = replace(paid, parents=("roll_forward.paid",))
        against = f", against {show(self.expected_paid)} expected" if self.ledger_to else ""
        results.warnings.insert(
            0,
            f"The reserve is a roll-forward from {since}, as the triangle has no later diagonal. Payments "
            f"of {show(self.paid)} are {self.payments_from}{against}. No claim reported since, and no "
            "change in an estimate, is in it unless it is set as a large claim or as judgement.",
        )


def roll_forward(
    inputs: Inputs,
    line: str,
    data: LineData,
    opening: Projection,
    loss_ratio: float | None,
    recent: RecentOrigins,
) -> RollForward | None:
    """Roll forward the year-end projection, `opening` before judgement; None if the data are up to date.

    A reserve has three parts. Named large claims move as they are set. The method's other claims, and the
    judgement, are paid as the ledger or the pattern says.
    """
    then, now = data.paid.valuation_month, month_number(inputs.valuation_date) + 1
    if then == now:
        return None
    settings, season = inputs.settings.lines[line], data.earned.season(data.paid, data.season)
    chosen, blended = settings.reserving, opening.estimates is not None

    def projected(data: LineData) -> tuple[Projection, list[str]]:
        large = large_claims_of(inputs, line, data.paid, False) if blended else []
        return project(data, settings, blended, large)

    def by_quarter(triangle: Triangle) -> Triangle:
        return interpolated(triangle, np.append(data.paid.diagonals, now), season)

    # Every array has a last entry for the origin that has opened since, which is dropped if it had no cover.
    origins, starts = (*data.paid.origins, period_label(then, 12)), np.append(data.paid.starts, then)
    current = np.append(data.paid.starts + data.paid.ages[data.paid.latest_column] == then, True)
    new_claims, ratio = _new_claims(settings, data, loss_ratio, recent, now, season)
    named_then, named_now = (_named(chosen, origins, month - starts) for month in (then, now))
    (named_paid, named_incurred), named_open = named_now - named_then, named_now[1] - named_now[0]
    paid_then = np.append(opening.paid, 0.0)
    require_ultimates_above(chosen, origins, paid_then + named_paid)
    ordinary = np.append(opening.reserve, new_claims or 0.0) - (named_then[1] - named_then[0])
    judgement = judgement_on(chosen, origins, paid_then + named_paid + named_open + ordinary)
    judged_then = judgement_on(chosen, data.paid.origins, opening.ultimate)
    if new_claims is None and (judgement[-1] or named_now[1, -1]):
        raise InputError(
            f"Judgement or a large claim is set for {origins[-1]}, but no premium is earned in it. Check the "
            "origin, or load a diagonal at the valuation date."
        )

    # The same year-end on the interpolated pattern says when, within the year, its reserves are paid.
    incurred = data.incurred and by_quarter(data.incurred)
    timed, _ = projected(replace(data, paid=by_quarter(data.paid), incurred=incurred, counts=None))
    step = timed.triangle.development_months
    on_method, on_judgement = _expected(timed, ordinary, judgement, season[: now - then]) * current[:, None]
    expected, unpaid = on_method + on_judgement, ordinary + judgement
    left = unpaid - expected.sum(axis=1)

    booked, until = _ledger(inputs, line, then, step)
    covered = (until - then) // step
    payments = expected[:, covered:].sum(axis=1)
    if covered:
        on_named = float((_named(chosen, origins, until - starts) - named_then)[0].sum())
        _require_in_ledger(on_named, booked)
        payments += _allocated(booked - on_named, expected[:, :covered].sum(axis=1), left * current)
    judged_left = (judgement - on_judgement.sum(axis=1)) * _share(unpaid - payments, left, 1.0)
    ordinary_left = unpaid - payments - judged_left

    kept = slice(-1 if new_claims is None else None)
    diagonal = np.where(current, paid_then + payments + named_paid, np.nan)
    paid = with_diagonal(data.paid, now, diagonal[kept], season)
    later = replace(data, paid=paid, incurred=None, counts=None)
    reported, known = aligned(data.paid, data.incurred)
    if known.any():
        case = np.append(reported.latest - opening.paid, 0.0) - (named_then[1] - named_then[0])
        case *= _share(ordinary_left, ordinary, 1.0)
        case[-1] = ordinary_left[-1] * _reported_share(opening, reported, known)
        to_date = (diagonal + case + named_open)[kept][np.append(known, True)[kept]]
        shown = replace(
            reported,
            values=reported.values[known],
            starts=reported.starts[known],
            origins=tuple(compress(reported.origins, known)),
        )
        later = replace(later, incurred=with_diagonal(shown, now, to_date, season))
    projection, notes = projected(later)
    projection = _holding(projection, (ordinary_left + named_open)[kept], opening, set(chosen.large_claims))
    return RollForward(
        data=later,
        projection=with_amounts(projection, judged_left[kept]),
        notes=notes,
        judgement=judgement[kept],
        year_end=data.paid.valuation_date,
        opening=opening.total_reserve + float(judged_then.sum()),
        new_claims=new_claims or 0.0,
        loss_ratio=ratio,
        large_claims=float(named_incurred.sum()),
        new_judgement=round(float(judgement.sum() - judged_then.sum()), 6),
        expected_paid=float(expected.sum() + named_paid.sum()),
        paid=float(payments.sum() + named_paid.sum()),
        ledger_to=month_end(first_day(until - 1)) if covered else None,
    )


def _share(part: FloatArray, whole: FloatArray, otherwise: float = 0.0) -> FloatArray:
    return np.divide(part, whole, out=np.full(len(part), otherwise), where=np.abs(whole) > 1e-6)


def _expected(
    timed: Projection, ordinary: FloatArray, judgement: FloatArray, elapsed: FloatArray
) -> FloatArray:
    """(ordinary or judgement, origins, periods): payments over the months whose shares have `elapsed`."""
    periods = len(elapsed) // timed.triangle.development_months
    on_past = timed.payments * _share(ordinary[:-1], timed.reserve)[:, None]
    on_new = ordinary[-1] / elapsed.sum() * timed.shares[:periods]
    judged_past = with_amounts(timed, judgement[:-1]).payments - timed.payments
    # Judgement on the open origin is made at the valuation date, so a rise is all unpaid.
    judged_new = on_new * min(judgement[-1], 0.0) / (ordinary[-1] or 1.0)
    return np.array([[*on_past[:, :periods], on_new], [*judged_past[:, :periods], judged_new]])


def _named(settings: ReservingSettings, origins: tuple[str, ...], ages: IntArray) -> FloatArray:
    """(paid or incurred, origins): the named large claims' amounts to date, at each origin's age."""
    amounts = np.zeros((2, len(origins)))
    for claim in settings.large_claims.values():
        if claim.origin in origins:
            row = origins.index(claim.origin)
            amounts[:, row] += claim.at_age(int(ages[row]))
    return amounts


def _new_claims(
    line: LineSettings,
    data: LineData,
    loss_ratio: float | None,
    recent: RecentOrigins,
    now: int,
    season: FloatArray,
) -> tuple[float | None, float]:
    """The claims expected since the year-end, None if there was no cover, and the year's loss ratio."""
    then, earned = data.paid.valuation_month, data.earned
    if earned.first + len(earned.amounts) < now and not line.run_off:
        raise MissingInputError(
            f"A roll-forward needs the premium earned since {data.paid.valuation_date}. Load it, or load a "
            "diagonal at the valuation date."
        )
    premium = float(earned.amounts[max(then - earned.first, 0) :].sum())
    if premium <= 0:
        return None, 0.0
    if loss_ratio is not None:
        mean_time = float(np.average(np.arange(then, now) + 0.5, weights=season[: now - then]))
        loss_ratio *= recent.trend_to(mean_time, line)
    chosen = line.reserving.origins.get(period_label(then, 12))
    given = (chosen and chosen.loss_ratio, line.reserving.prior_loss_ratio, loss_ratio)
    if (ratio := next((ratio for ratio in given if isinstance(ratio, float)), None)) is None:
        raise MissingInputError(
            "A roll-forward needs a loss ratio. Load earlier premiums, or set loss_ratio."
        )
    seasonal = season[: now - then].sum() / earned.season(data.paid)[: now - then].sum()
    return float(premium * ratio * seasonal), ratio


def _ledger(inputs: Inputs, line: str, then: int, step: int) -> tuple[float, int]:
    """What the ledger shows as paid since the year-end, and the month after the last whole period of it."""
    ledger = inputs.table("ledger").filter(pl.col("line") == line, pl.col("date") >= first_day(then))
    ledger, reached, paid, whole = ledger.sort("date"), then, 0.0, (0.0, then)
    for row, end in zip(ledger.iter_rows(named=True), month_numbers(ledger["date"]) + 1, strict=True):
        if end - row["months"] != reached:
            cause = (
                f"A roll-forward needs the payments from {period_label(reached, 1)} on, but this row starts "
                f"in {period_label(end - row['months'], 1)}."
            )
            raise InputError(inputs.snapshot.fault(row, "date", cause, "Give each period once."))
        reached, paid = int(end), paid + row["paid"]
        if (reached - then) % step == 0:
            whole = paid, reached
    if reached != whole[1]:
        cause = f"The ledger stops in {period_label(reached - 1, 1)}, within a quarter."
        raise InputError(inputs.snapshot.fault(row, "date", cause, "Load the rest of it."))
    return whole


def _require_in_ledger(on_named: float, booked: float) -> None:
    if on_named > max(booked, 0.0) + 1:
        raise InputError(
            f"The named large claims have {show(on_named)} paid since the year-end, but the ledger has only "
            f"{show(booked)} in all. Check their amounts and ages."
        )


def _allocated(paid: float, expected: FloatArray, left: FloatArray) -> FloatArray:
    """Payments by origin: as expected, in proportion; any beyond that, in proportion to what is left."""
    if 0 < paid <= expected.sum():
        return expected * paid / expected.sum()
    excess, left = paid - expected.sum(), np.maximum(left, 0.0)
    if excess and max(excess, 0) >= left.sum():
        raise InputError(
            f"The ledger's payments of {show(paid)} since the year-end use up the whole reserve, so it "
            "cannot be rolled forward. Load a diagonal at the valuation date, or set what is paid on any "
            "named large claim."
        )
    return expected + excess * left / (left.sum() or 1.0)


def _reported_share(opening: Projection, reported: Triangle, known: BoolArray) -> float:
    """Case reserves over the reserve of the youngest origin that shows them, both without large claims."""
    row = int(np.flatnonzero(known)[-1])
    listed = opening.estimates.listed if opening.estimates else ()
    large = sum(cost - paid for _, origin, paid, cost in listed if origin == reported.origins[row])
    case, reserve = reported.latest[row] - opening.paid[row] - large, opening.reserve[row] - large
    return float(np.clip(case / reserve, 0, 1)) if reserve > 0 else 1.0


def _holding(later: Projection, reserve: FloatArray, opening: Projection, named: set[str]) -> Projection:
    """The projection of the estimated diagonal gives timing and errors. Findings are the year-end's."""
    blended = opening.estimates is not None
    stale = negative_reserves(opening.triangle, opening.reserve, blended=blended)
    notes = [text for text in opening.warnings if text not in stale]
    notes += negative_reserves(later.triangle, reserve, blended=blended)
    held = replace(later, reserve=reserve, warnings=tuple(notes))
    if opening.estimates is None or later.estimates is None:
        scale = np.ones(len(reserve)) if later.on_incurred else _share(reserve, later.reserve, 1.0)
        return replace(held, expected=later.expected * scale[:, None])
    listed = [claim for claim in later.estimates.listed if claim[0] in named]
    listed += [claim for claim in opening.estimates.listed if claim[0] not in named]
    return replace(
        held,
        expected=later.expected * _share(held.ultimate, later.ultimate, 1.0)[:, None],
        estimates=replace(opening.estimates, shares=later.estimates.shares, listed=tuple(listed)),
    )
