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

_OWN_AMOUNT = "Give each period's own amount, not the year to date."
_NEAR = 0.25  # how far a period's premium may be from what is expected of it
_STEADY = 1.5  # the most by which the periods of a year without seasons differ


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
        climbing = _to_date(line, rows, files, yearly)
        yield climbing
        if not climbing.value:
            yield from _turned_to_date(inputs, line, rows, monthly)
        yield _swapped(inputs, line, rows)
        if active:
            yield from _movement(line, monthly, now)
            yield from _units(inputs, line, monthly, payments.get(line))


def _overlaps(inputs: Inputs, line: str, rows: pl.DataFrame, yearly: float) -> Measure:
    periods = rows.select("region", "month", "months").rows()
    counts = Counter((region, month - back) for region, month, months in periods for back in range(months))
    twice = sorted({month for (_, month), count in counts.items() if count > 1})
    row = rows.filter(pl.col("month") >= twice[0]).row(0, named=True) if twice else {}
    cause = f'The periods of "{line}" overlap, so {month_names(twice)} would count twice.'
    fault = inputs.snapshot.fault(row, "months", cause, _OWN_AMOUNT)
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
    fault = Fault(cause, _OWN_AMOUNT, files)
    return Measure("premiums_to_date", "premiums", line, len(climbs), fault, yearly)


def _turned_to_date(inputs: Inputs, line: str, rows: pl.DataFrame, monthly: Monthly) -> Iterator[Measure]:
    """Recent periods that each hold their usual premium on top of all that the year had earned before.

    A year's second period is not enough: it looks the same as a book that doubles.
    """
    lengths = dict(rows.group_by("month").agg(pl.max("months")).iter_rows())
    for year_end in sorted({12, inputs.settings.lines[line].reserving.year_end}):
        for first in sorted(month for month in lengths if month > this_month(inputs) - 12):
            months, opening = lengths[first], first - 1 - (first - year_end) % 12
            so_far, excess = earned_between(monthly, opening, first - months), 0.0
            for month in range(first, opening + 13, months):
                amount = earned_between(monthly, month - months, month)
                usual = _expected(monthly, opening, first - months, month, months)
                if so_far <= 0 or not any(abs(amount - so_far - one) < _NEAR * one for one in usual):
                    break
                excess += so_far
                if so_far > 1.5 * (amount - so_far):
                    cause = (
                        f'"{line}" earned {amount:,.0f} in the period to {month_name(month)}: its usual '
                        f"premium on top of the {so_far:,.0f} earned since {month_name(opening + 1)}."
                    )
                    row = rows.filter(month=month).row(0, named=True) if month in lengths else {}
                    fault = inputs.snapshot.fault(row, "earned", cause, _OWN_AMOUNT)
                    yield Measure("premiums_to_date", "premiums", line, 1, fault, excess)
                    return
                so_far = amount


def _expected(monthly: Monthly, opening: int, known: int, month: int, months: int) -> Iterator[float]:
    """What a period should earn: by last year's seasons since `opening`, or at a steady level to `known`."""
    recent = [
        earned_between(monthly, end - months, end)
        for end in range(known, known - 12, -months)
        if end in monthly
    ]
    if len(recent) > 1 and max(recent) < _STEADY * min(recent):
        yield recent[0]
    elif (last_year := earned_between(monthly, opening - 12, known - 12)) > 0:
        growth = earned_between(monthly, opening, known) / last_year
        yield growth * earned_between(monthly, month - months - 12, month - 12)


def _swapped(inputs: Inputs, line: str, rows: pl.DataFrame) -> Measure:
    """Periods that cede more than they earn, and fit the last sound one once the columns change places."""
    periods = rows.group_by("month", maintain_order=True).agg(
        pl.sum("earned", "ceded_earned"), pl.max("months")
    )
    sound: dict[int, tuple[float, float]] = {}  # gross and ceded, for a month
    found, stake = [], 0.0
    for month, gross, ceded, months in periods.iter_rows():
        if ceded <= gross:
            sound[month] = gross / months, ceded / months
        elif sound and month > this_month(inputs) - 24:
            was_gross, was_ceded = (months * one for one in sound.get(month - 12, sound[max(sound)]))
            as_given = abs(gross - was_gross) + abs(ceded - was_ceded)
            if abs(gross - was_ceded) + abs(ceded - was_gross) < as_given / 3:
                found.append(month)
                stake += ceded - gross
    cause = (
        f'"{line}" cedes more than it earns in {month_names(found)}, and each column has the size that the '
        "other had before."
    )
    row = rows.filter(month=found[0]).row(0, named=True) if found else {}
    fault = inputs.snapshot.fault(row, "ceded_earned", cause, "Have gross and ceded changed places?")
    return Measure("premiums_swapped", "premiums", line, len(found), fault, stake)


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
