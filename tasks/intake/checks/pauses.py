"""Weeks that are missing from a line with transactions on most days."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from lastro.errors import Fault
from tasks.inputs import Inputs
from tasks.intake.checks.measure import Measure, files_of

_YEAR = timedelta(365)
_HOLIDAY = timedelta(15)  # from one transaction to the next
_BEFORE = timedelta(60)  # over which the usual pace is taken
_BUSY_DAYS = 0.4  # the share of days with a transaction
_MANY = 40  # transactions, which do not all fail to come by chance
_CAUGHT_UP = 1.5  # times the usual pace


def measure_pauses(inputs: Inputs, daily: pl.DataFrame) -> Iterator[Measure]:
    """Pauses of the last year. An office that closes does so every year, or books the backlog afterwards."""
    day = inputs.valuation_date
    for days in daily.filter(pl.col("date") > day - 3 * _YEAR).partition_by("line"):
        line = days["line"][0]
        pauses = [(last, then) for last, then in pairwise(days["date"]) if then - last > _HOLIDAY / 2]
        for last, then in pauses:
            length = then - last
            is_yearly = any(
                a < then - _YEAR and b > last - _YEAR and 2 * (b - a) >= length for a, b in pauses
            )
            if length <= _HOLIDAY or then <= day - _YEAR or is_yearly or _spans_a_month(last, then):
                continue
            before = days.filter(pl.col("date").is_between(last - _BEFORE, last, closed="right"))
            after = days.filter(pl.col("date").is_between(then, then + length, closed="left"))
            days_after = min(length.days, (day - then).days + 1)
            usual = float(before["rows"].sum()) * (length / _BEFORE)
            is_busy = min(before.height / _BEFORE.days, after.height / days_after) >= _BUSY_DAYS
            if is_busy and usual >= _MANY and float(after["rows"].sum()) < _CAUGHT_UP * usual:
                cause = (
                    f'"{line}" has no transactions between {last} and {then}, where about {usual:,.0f} are '
                    "usual, and no backlog follows."
                )
                remedy = f'Load them. If there were none, waive "claims_gaps.{line}.{then}".'
                yield Measure(
                    "claims_gaps",
                    "claims",
                    line,
                    1,
                    Fault(cause, remedy, files_of(inputs, "claims")),
                    abs(float(before["paid"].sum())) * (length / _BEFORE),
                    part=str(then),
                    advisory=line in inputs.table("ledger")["line"],  # which shows whether any are missing
                )


def _spans_a_month(last: date, then: date) -> bool:
    """An empty calendar month is found with the line's other monthly measures."""
    return 12 * (then.year - last.year) + then.month - last.month > 1
