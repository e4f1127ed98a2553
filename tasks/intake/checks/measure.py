"""One measure of the data, and what several checks share."""

from dataclasses import dataclass

import polars as pl

from lastro.dates import month_number
from lastro.errors import Fault, listed
from tasks.inputs import Inputs

UNITS_REMEDY = "Correct it or, if a whole file is in thousands, set scale = 1000 under its source."
SIGNS_REMEDY = "Correct it, or set scale = -1 under the source to reverse all its signs."
MONTH = (pl.col("date").dt.year() * 12 + pl.col("date").dt.month() - 1).alias("month")


@dataclass(frozen=True, slots=True)
class Measure:
    """`fault` is what to say if the check does not allow `value`. `subject` is a line, currency or kind."""

    check: str
    kind: str
    subject: str
    value: float
    fault: Fault
    at_stake: float = 0.0  # the amount in doubt, in the reporting currency
    part: str = ""  # a column, item or class of the subject, which a waiver may name too
    advisory: bool = False  # a failure cannot move the ratio, or may well be chance, and so only warns


def month_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


def month_names(months: list[int]) -> str:
    return listed([month_name(month) for month in months], 6)


def this_month(inputs: Inputs) -> int:
    return month_number(inputs.valuation_date)


def factor(one: float, other: float) -> float:
    """How many times the larger of two positive amounts is the smaller."""
    return max(one, other) / min(one, other)


def files_of(inputs: Inputs, *kinds: str) -> str | None:
    """The paths of the sources of these kinds."""
    settings = inputs.settings
    paths = [source.path for name, source in settings.sources.items() if settings.source_kind(name) in kinds]
    return ", ".join(paths) or None


def in_run_off(inputs: Inputs, line: str) -> bool:
    return inputs.settings.lines[line].run_off
