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
from tasks.intake.checks.measure import (
    MONTH,
    UNITS_REMEDY,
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


def daily_claims(inputs: Inputs) -> pl.DataFrame:
    """The transactions summed by line and day: all that most checks need of them."""
    paid = pl.col("paid")
    return (
        inputs.table("claims")
        .lazy()
        .group_by("line", "date")
        .agg(paid.sum(), rows=pl.len().cast(pl.Int64), payments=(paid != 0).sum(), size=paid.abs().sum())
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
            yield from _transactions(inputs, line, daily.filter(line=line))
        else:
            rolled = can_roll_forward(inputs.table("triangles").filter(line=line), inputs.valuation_date)
            last = this_month(inputs) if rolled else max(own.paid)
            cause = f'The triangle of "{line}" ends in {month_name(last)}, before the valuation date.'
            fault = Fault(cause, "Load the diagonals since then.", files_of(inputs, "triangles"))
            yield Measure("claims_current", "triangles", line, 2.0 * (last < this_month(inputs)), fault)
            yield from _diagonal_breaks(inputs, line)
        yield from _movement(inputs, line, own)
    for line in inputs.settings.lines:
        if not has_no_triangle(inputs, line):
            yield from _ledger(
                inputs, line, payments.get(line, Payments("claims", {this_month(inputs): 0.0}))
            )


def _transactions(inputs: Inputs, line: str, days: pl.DataFrame) -> Iterator[Measure]:
    files, last = files_of(inputs, "claims"), days["date"][-1]
    monthly = days.group_by("month", maintain_order=True).agg(pl.sum("rows", "payments", "size"))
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
        yield Measure("claims_current", "claims", line, lateness, Fault(cause, "Load the rest.", files))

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
    yield Measure("claims_gaps", "claims", line, len(empty), Fault(cause, "Is a file missing?", files))
    sizes = monthly.filter(pl.col("payments") >= 10).select("month", pl.col("size") / pl.col("payments"))
    yield from unit_breaks(line, "claims", "mean payment", dict(sizes.iter_rows()), files)


def _diagonal_breaks(inputs: Inputs, line: str) -> Iterator[Measure]:
    """A diagonal in another unit shows in the amounts to date, which otherwise change slowly."""
    cells = inputs.table("triangles").filter(line=line).sort("origin", "date").with_columns(MONTH)
    growth = (pl.col("paid") / pl.col("paid").shift()).over("origin")
    ratios = (
        cells.with_columns(growth=growth)
        .filter(pl.col("growth").is_finite() & (pl.col("growth") > 0))
        .group_by("month")
        .agg(pl.median("growth"), pl.len())
        .filter(pl.col("len") >= 2)
        .sort("month")
    )
    levels = dict(zip(ratios["month"], ratios["growth"].cum_prod(), strict=True))
    if levels:
        levels[min(levels) - 1] = 1.0
    yield from unit_breaks(line, "triangles", "amount paid to date", levels, files_of(inputs, "triangles"))


def unit_breaks(
    line: str, kind: str, what: str, levels: dict[int, float], files: str | None
) -> Iterator[Measure]:
    """The largest jump from one period to the next."""
    series = sorted((month, level) for month, level in levels.items() if level > 0)
    jumps = [(factor(before, after), month) for (_, before), (month, after) in pairwise(series)]
    if jumps:
        jump, month = max(jumps)
        cause = f'The {what} of "{line}" changes {jump:,.0f}-fold in {month_name(month)}.'
        yield Measure("unit_breaks", kind, line, jump, Fault(cause, UNITS_REMEDY, files))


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
        yield Measure("claims_movement", own.kind, line, factor(latest, nearest), Fault(cause))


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
            yield Measure(check, "ledger", line, gap, inputs.snapshot.fault(row, "paid", cause))
        start = None
    since = "" if reached is None else f" after {month_name(reached)}"
    fault = Fault(f'The claims of "{line}" are not reconciled{since}.', "", files_of(inputs, "ledger"))
    yield Measure("ledger_current", "ledger", line, reached != now, fault)
