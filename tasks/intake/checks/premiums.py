"""Premiums: every month once, and in the unit of the claims."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from lastro.errors import Fault
from tasks.inputs import Inputs
from tasks.intake.checks.claims import Payments
from tasks.intake.checks.measure import (
    MONTH,
    SIGNS_REMEDY,
    UNITS_REMEDY,
    Measure,
    files_of,
    in_run_off,
    month_name,
    month_names,
    this_month,
)
from tasks.intake.checks.sizes import Monthly, earned_between, yearly_premium


def measure_premiums(
    inputs: Inputs, earned: dict[str, Monthly], payments: dict[str, Payments]
) -> Iterator[Measure]:
    files, now = files_of(inputs, "premiums"), this_month(inputs)
    for line in inputs.settings.lines:
        monthly, active = earned.get(line, {}), not in_run_off(inputs, line)
        yearly = abs(yearly_premium(monthly, max(monthly, default=now)))
        if active and earned:
            state = f"stop in {month_name(max(monthly))}" if monthly else "are absent"
            remedy = f"Load them up to the valuation date, or set run_off = true under [lines.{line}]."
            fault = Fault(f'The premiums of "{line}" {state}.', remedy, files)
            yield Measure("premiums_current", "premiums", line, now not in monthly, fault, yearly)
        totals = {"premiums": monthly} | (
            {payments[line].kind: payments[line].paid} if line in payments else {}
        )
        for kind, amounts in totals.items():
            if amounts:
                total, column = sum(amounts.values()), "earned" if kind == "premiums" else "paid"
                cause = f'The {kind} of "{line}" add up to {total:,.0f}.'
                fault = Fault(cause, SIGNS_REMEDY, files_of(inputs, kind))
                yield Measure("signs", kind, line, active and total < 0, fault, 2 * abs(total), column)
        if not monthly:
            continue
        absent = [month for month in range(min(monthly), max(monthly)) if month not in monthly]
        for check, months in (
            ("premium_gaps", [month for month in absent if month > now - 24]),
            ("premium_gaps_history", [month for month in absent if month <= now - 24]),
        ):
            cause = f'"{line}" has no premium for {month_names(months)}.'
            fault = Fault(cause, "Load it, with 0 if none was earned, and check the months column.", files)
            yield Measure(check, "premiums", line, len(months), fault, yearly * len(months) / 12)
        rows = (
            inputs.table("premiums").filter(line=line).with_columns(MONTH).sort("date", maintain_order=True)
        )
        yield _overlaps(inputs, line, rows, yearly)
        yield _to_date(line, rows, files, yearly)
        if active:
            yield from _movement(line, monthly, now)
            yield from _units(inputs, line, monthly, payments.get(line))


def _overlaps(inputs: Inputs, line: str, rows: pl.DataFrame, yearly: float) -> Measure:
    periods = rows.select("region", "month", "months").rows()
    counts = Counter((region, month - back) for region, month, months in periods for back in range(months))
    twice = sorted({month for (_, month), count in counts.items() if count > 1})
    row = rows.filter(pl.col("month") >= twice[0]).row(0, named=True) if twice else {}
    cause = f'The periods of "{line}" overlap, so {month_names(twice)} would count twice.'
    fault = inputs.snapshot.fault(
        row, "months", cause, "Give each period's own amount, not the year to date."
    )
    return Measure("premium_overlaps", "premiums", line, len(twice), fault, yearly * len(twice) / 12)


def _to_date(line: str, rows: pl.DataFrame, files: str | None, yearly: float) -> Measure:
    """Amounts to date climb through a year to many times the first period's, and then start again."""
    periods = rows.group_by("month", maintain_order=True).agg(pl.sum("earned"), pl.max("months")).rows()
    climbs = []
    for at, (month, amount, months) in enumerate(periods[:-1]):
        count = 12 // months
        year = [earned for _, earned, _ in periods[max(0, at + 1 - count) : at + 1]]
        rising = len(year) == count >= 4 and all(0 < before < after for before, after in pairwise(year))
        if rising and year[-2] > amount / 2 and amount > 0.7 * count * max(year[0], periods[at + 1][1]):
            climbs.append(month)
    cause = f'The premiums of "{line}" climb for a year to {month_names(climbs)} and then start again.'
    fault = Fault(cause, "Give each period's own amount, not the year to date.", files)
    return Measure("premiums_to_date", "premiums", line, len(climbs), fault, yearly)


def _movement(line: str, monthly: Monthly, now: int) -> Iterator[Measure]:
    latest, before = (earned_between(monthly, end - 3, end) for end in (now, now - 12))
    if before > 0 and now in monthly:
        cause = f'"{line}" earned {latest:,.0f} in the quarter, against {before:,.0f} a year before.'
        yield Measure(
            "premium_movement", "premiums", line, abs(latest / before - 1), Fault(cause), abs(latest - before)
        )


def _units(inputs: Inputs, line: str, monthly: Monthly, payments: Payments | None) -> Iterator[Measure]:
    now = this_month(inputs)
    after = max(now - 36, min(monthly) - 1)
    earned = earned_between(monthly, after, now)
    if payments is not None and earned > 0:
        paid = sum(amount for month, amount in payments.paid.items() if month > after)
        # A young line may have paid next to nothing.
        if paid > earned or (paid > 0 and now - min(payments.paid) >= 24):
            cause = f'Since {month_name(after + 1)} "{line}" paid {paid:,.0f} and earned {earned:,.0f}.'
            fault = Fault(cause, UNITS_REMEDY, files_of(inputs, payments.kind, "premiums"))
            yield Measure("claims_to_premium", payments.kind, line, paid / earned, fault, abs(paid - earned))
