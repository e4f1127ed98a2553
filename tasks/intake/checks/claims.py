"""Claims: complete, in one unit, and in agreement with the ledger."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from lastro.errors import Fault
from lastro.reserving.part_year import can_roll_forward
from tasks.inputs import Inputs
from tasks.inputs.supplied import has_no_triangle
from tasks.intake.checks.continuity import tallies
from tasks.intake.checks.measure import (
    MONTH,
    SIGNS_REMEDY,
    Measure,
    factor,
    files_of,
    in_run_off,
    month_name,
    month_names,
    this_month,
)

_BUSY = 20  # transactions a month, at which an empty month cannot be chance


@dataclass(frozen=True, slots=True)
class Payments:
    """A line's payments by the last month of the period in which they were made."""

    kind: str
    paid: dict[int, float]
    step: int = 1  # months
    unknown: frozenset[int] = frozenset()  # periods for which a triangle lacks a cell

    def between(self, after: int, until: int) -> float | None:
        """None if the data cannot tell."""
        last = max(self.paid)
        if (last - after) % self.step or (last - until) % self.step:
            return None
        if any(after < month <= until for month in self.unknown):
            return None
        return sum(self.paid.get(month, 0.0) for month in range(after + 1, until + 1))

    @property
    def yearly(self) -> float:
        """What was paid in the last twelve months that are given."""
        last = max(self.paid)
        return abs(sum(amount for month, amount in self.paid.items() if month > last - 12))


def daily_claims(inputs: Inputs) -> pl.DataFrame:
    """The transactions summed by line and day: all that most checks need of them."""
    claims = inputs.table("claims")
    # The case reserves of accidents before the first transaction were set up where the data cannot show it.
    opened = pl.col("case_change") * (pl.col("accident_date") >= pl.lit(claims["date"].min(), pl.Date))
    return (
        claims.lazy()
        .group_by("line", "date")
        .agg(*tallies("paid"), *tallies("case_change"), rows=pl.len().cast(pl.Int64), case=opened.sum())
        .collect(engine="streaming")
        .sort("line", "date")
        .with_columns(MONTH)
    )


def line_payments(inputs: Inputs, daily: pl.DataFrame) -> dict[str, Payments]:
    found = {}
    for line, settings in inputs.settings.lines.items():
        days, cells = daily.filter(line=line), inputs.table("triangles").filter(line=line)
        if cells.height and (days.is_empty() or settings.reserving.data == "triangles"):
            found[line] = _from_triangle(cells)
        elif days.height:
            months = days.group_by("month", maintain_order=True).agg(pl.sum("paid"))  # for repeatable sums
            found[line] = Payments("claims", dict(months.iter_rows()))
    return found


def _from_triangle(cells: pl.DataFrame) -> Payments:
    step, origin = min(cells["development_months"]), pl.col("origin")
    opening = origin.dt.year() * 12 + origin.dt.month() - 2
    cells = cells.sort("origin", "date").with_columns(MONTH)
    cells = cells.with_columns(
        paid=pl.col("paid") - pl.col("paid").shift(fill_value=0.0).over("origin"),
        previous=pl.col("month").shift().over("origin").fill_null(opening),
    )
    holes = cells.filter(pl.col("month") - pl.col("previous") > step).select("previous", "month")
    unknown = frozenset(month for after, until in holes.iter_rows() for month in range(after + 1, until + 1))
    return Payments("triangles", dict(cells.group_by("month").agg(pl.sum("paid")).iter_rows()), step, unknown)


def measure_claims(inputs: Inputs, daily: pl.DataFrame, payments: dict[str, Payments]) -> Iterator[Measure]:
    for line, own in payments.items():
        if own.kind == "claims":
            yield from _transactions(inputs, line, daily.filter(line=line), own.yearly)
        else:
            rolled = can_roll_forward(inputs.table("triangles").filter(line=line), inputs.valuation_date)
            last = this_month(inputs) if rolled else max(own.paid)
            cause = f'The triangle of "{line}" ends in {month_name(last)}, before the valuation date.'
            fault = Fault(cause, "Load the diagonals since then.", files_of(inputs, "triangles"))
            late = this_month(inputs) - last
            yield Measure(
                "claims_current", "triangles", line, 2.0 * (late > 0), fault, own.yearly * late / 12
            )
        yield from _movement(inputs, line, own)
    for line in inputs.settings.lines:
        if not has_no_triangle(inputs, line):
            yield from _ledger(
                inputs, line, payments.get(line, Payments("claims", {this_month(inputs): 0.0}))
            )


def _transactions(inputs: Inputs, line: str, days: pl.DataFrame, yearly: float) -> Iterator[Measure]:
    files, last = files_of(inputs, "claims"), days["date"][-1]
    monthly = days.group_by("month", maintain_order=True).agg(pl.sum("rows"))
    recent = days.filter(pl.col("month") >= days["month"][-1] - 36)
    pauses, steps = np.diff(recent["date"].to_physical().to_numpy()), set(np.diff(recent["month"].to_numpy()))
    silence = (inputs.valuation_date - last).days
    lateness = None  # above 1, the silence is longer than the line's own rhythm explains
    if len(pauses) >= 3 and len(steps) == 1 and 0 not in steps and not in_run_off(inputs, line):
        lateness = (this_month(inputs) - days["month"][-1] + 1) / steps.pop()  # booked once a period
    elif len(pauses) >= 24 and not (in_run_off(inputs, line) and silence > 366):
        lateness = silence / max(10, 3 * np.sort(pauses)[-1 - len(pauses) // 200])
    if lateness is not None:
        cause = f'The transactions of "{line}" stop at {last}, {silence} days before the valuation date.'
        fault = Fault(cause, "Load the rest.", files)
        yield Measure("claims_current", "claims", line, lateness, fault, yearly * silence / 365)

    months, counts = monthly["month"].to_list(), monthly["rows"].to_list()
    empty = [
        month
        for at, (before, after) in enumerate(pairwise(months))
        if after - before > 1
        and at >= 2
        and before - months[at - 2] == 2
        and min(counts[at - 2 : at + 2]) >= _BUSY
        for month in range(before + 1, after)
    ]
    cause = f'"{line}" has no transactions in {month_names(empty)}, between months that have many.'
    fault = Fault(cause, "Is a file missing?", files)
    yield Measure("claims_gaps", "claims", line, len(empty), fault, yearly * len(empty) / 12)
    if case := float(days["case"].sum()):
        cause = (
            f'The changes in the case reserves of "{line}" add up to {case:,.0f}: the sign seems reversed.'
        )
        fault = Fault(cause, SIGNS_REMEDY, files, column="case_change")
        negative = case < -0.01 * float(days["case_change_size"].sum())  # more than is left over by chance
        yield Measure("signs", "claims", line, negative, fault, 2 * abs(case), "case_change")


def _movement(inputs: Inputs, line: str, own: Payments) -> Iterator[Measure]:
    now, span = this_month(inputs), max(3, own.step)
    amounts = [own.between(now - span * (back + 1), now - span * back) or 0.0 for back in range(5)]
    latest, earlier = amounts[0], amounts[1:]
    if min(earlier) > 0 and latest > 0:
        nearest = min(max(latest, min(earlier)), max(earlier))
        cause = (
            f'"{line}" paid {latest:,.0f} in the last {span} months, against {min(earlier):,.0f} to '
            f"{max(earlier):,.0f} in the four such periods before."
        )
        yield Measure(
            "claims_movement", own.kind, line, factor(latest, nearest), Fault(cause), abs(latest - nearest)
        )


def _ledger(inputs: Inputs, line: str, own: Payments) -> Iterator[Measure]:
    whole, now = inputs.table("ledger"), this_month(inputs)
    if whole.is_empty():
        return
    ledger = whole.filter(line=line).with_columns(MONTH).sort("date")
    reached = None
    usual = float(np.abs(ledger["paid"].to_numpy()).mean()) if ledger.height else 0.0
    start, previous, booked = None, None, 0.0
    for row in ledger.iter_rows(named=True):
        # Periods of the ledger are added up until they end on one of the triangle's diagonals.
        opening, month = row["month"] - row["months"], row["month"]
        if start is None or opening != previous or (max(own.paid) - start) % own.step:
            start, booked = opening, 0.0
        previous, booked = month, booked + row["paid"]
        if (max(own.paid) - month) % own.step:
            continue
        paid = own.between(start, month)
        if paid is not None and (own.kind == "claims" or month >= min(own.paid)):
            reached = month
            period = (
                month_name(month) if month == start + 1 else f"{month_name(start + 1)} to {month_name(month)}"
            )
            cause = (
                f'For {period} the ledger of "{line}" shows {booked:,.2f} paid and the claims data '
                f"{paid:,.2f}: a difference of {paid - booked:,.2f}."
            )
            gap = abs(paid - booked) / max(abs(booked), 0.1 * usual, 1.0)
            check = "claims_ledger" if month > now - 12 else "claims_ledger_history"
            yield Measure(
                check, "ledger", line, gap, inputs.snapshot.fault(row, "paid", cause), abs(paid - booked)
            )
        start = None
    since = "" if reached is None else f" after {month_name(reached)}"
    fault = Fault(f'The claims of "{line}" are not reconciled{since}.', "", files_of(inputs, "ledger"))
    yield Measure(
        "ledger_current",
        "ledger",
        line,
        reached != now,
        fault,
        own.yearly * min(12, now - (reached or 0)) / 12,
    )
