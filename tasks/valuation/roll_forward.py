"""Carrying a year-end reserve to a quarter-end that has no diagonal of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import first_day, month_end, month_number
from lastro.errors import InputError, MissingInputError
from lastro.reserving import Projection, Triangle
from lastro.reserving.part_year import interpolated, with_diagonal
from lastro.reserving.triangle import month_numbers, period_label
from lastro.results import Results, rows, show
from schemas.settings.lines import LineSettings
from tasks.inputs import Inputs
from tasks.valuation.triangles import LineData

Project = Callable[[LineData], tuple[Projection, float | None, list[str]]]


@dataclass(frozen=True, slots=True, eq=False)
class RollForward:
    """The year-end ultimates stand. The latest diagonal of `data` is an estimate."""

    data: LineData
    projection: Projection
    notes: list[str]
    year_end: date
    opening: float
    new_claims: float
    loss_ratio: float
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
        results.figures[total.name] = replace(
            total,
            label="Reserve, undiscounted (roll-forward)",
            formula="Year-end reserve + claims since - payments since",
            parents=("roll_forward.opening", "roll_forward.new_claims", "roll_forward.paid"),
            parameters={"rolled_forward_from": since.isoformat()},
            sources=(),
        )
        paid = results.figures["reserve.paid"]
        results.figures[paid.name] = replace(paid, parents=("roll_forward.paid",))
        against = f", against {show(self.expected_paid)} expected" if self.ledger_to else ""
        results.warnings.insert(
            0,
            f"The reserve is a roll-forward from {since}, as the triangle has no later diagonal. Payments "
            f"of {show(self.paid)} are {self.payments_from}{against}. No claim reported since, and no "
            "change in an estimate, is in it.",
        )


def roll_forward(
    inputs: Inputs, line: str, data: LineData, opening: Projection, loss_ratio: float | None, project: Project
) -> RollForward | None:
    """Roll the year-end projection `opening` forward; None if the data reach the valuation date."""
    then, now = data.paid.valuation_month, month_number(inputs.valuation_date) + 1
    if then == now:
        return None
    season = data.earned.season(data.paid, data.season)

    def by_quarter(triangle: Triangle) -> Triangle:
        return interpolated(triangle, np.append(data.paid.diagonals, now), season)

    # The same year-end on the interpolated pattern says when, within the year, its reserves are paid.
    paid, incurred = by_quarter(data.paid), data.incurred and by_quarter(data.incurred)
    timed, *_ = project(replace(data, paid=paid, incurred=incurred, counts=None))
    step, periods = paid.development_months, (now - then) // paid.development_months
    current = data.paid.starts + data.paid.ages[data.paid.latest_column] == then
    scale = np.divide(opening.reserve, timed.reserve, out=np.zeros(len(current)), where=timed.reserve != 0)
    expected, unpaid = timed.payments[:, :periods] * (scale * current)[:, None], opening.reserve

    new_claims, ratio = _new_claims(inputs.settings.lines[line], data, loss_ratio, now, season)
    if new_claims is not None:
        whole = new_claims / season[: now - then].sum()
        expected, unpaid = (
            np.vstack([expected, whole * timed.shares[:periods]]),
            np.append(unpaid, new_claims),
        )
        current = np.append(current, True)

    booked, until = _ledger(inputs, line, then, step)
    covered = (until - then) // step
    payments = expected[:, covered:].sum(axis=1)
    if covered:
        left = (unpaid - expected.sum(axis=1)) * current
        payments += _allocated(booked, expected[:, :covered].sum(axis=1), left)
    reserve = unpaid - payments

    to_date = np.append(data.paid.latest, 0.0)[: len(reserve)] + payments
    diagonal = np.where(current, to_date, np.nan)
    later = replace(data, paid=with_diagonal(data.paid, now, diagonal, season), incurred=None, counts=None)
    if data.incurred is not None and data.incurred.origins == data.paid.origins:
        reported = diagonal + _case_reserves(
            data.incurred.latest - data.paid.latest, opening.reserve, reserve
        )
        later = replace(later, incurred=with_diagonal(data.incurred, now, reported, season))
    projection, _, notes = project(later)
    return RollForward(
        data=later,
        projection=_holding(projection, reserve),
        notes=notes,
        year_end=data.paid.valuation_date,
        opening=opening.total_reserve,
        new_claims=new_claims or 0.0,
        loss_ratio=ratio,
        expected_paid=float(expected.sum()),
        paid=float(payments.sum()),
        ledger_to=month_end(first_day(until - 1)) if covered else None,
    )


def _new_claims(
    line: LineSettings, data: LineData, loss_ratio: float | None, now: int, season: FloatArray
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


def _allocated(paid: float, expected: FloatArray, left: FloatArray) -> FloatArray:
    """Payments by origin: as expected, in proportion; any beyond that, in proportion to what is left."""
    if 0 < paid <= expected.sum():
        return expected * paid / expected.sum()
    excess, left = paid - expected.sum(), np.maximum(left, 0.0)
    if excess and max(excess, 0) >= left.sum():
        raise InputError(
            f"The ledger's payments of {show(paid)} since the year-end use up the whole reserve, so it "
            "cannot be rolled forward. Load a diagonal at the valuation date."
        )
    return expected + excess * left / (left.sum() or 1.0)


def _case_reserves(case: FloatArray, opening: FloatArray, closing: FloatArray) -> FloatArray:
    """Each origin's keep their year-end share of its reserve. A new origin takes the youngest's share."""
    like = np.minimum(np.arange(len(closing)), len(case) - 1)
    without_reserve = (np.arange(len(closing)) < len(case)).astype(float)
    return case[like] * np.divide(closing, opening[like], out=without_reserve, where=opening[like] != 0)


def _holding(projection: Projection, reserve: FloatArray) -> Projection:
    """The projection with other reserves, paid on the same pattern."""
    own = projection.reserve
    scale = np.divide(reserve, own, out=np.ones(len(own)), where=(own != 0) & (not projection.on_incurred))
    return replace(projection, reserve=reserve, expected=projection.expected * scale[:, None])
