"""A line's triangles and premiums by origin, from claim transactions or from triangles as loaded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from lastro.arrays import FloatArray, IntArray
from lastro.dates import first_day, month_number
from lastro.errors import InputError, MissingInputError
from lastro.reserving.part_year import can_roll_forward, on_yearly_pattern
from lastro.reserving.transactions import Transactions, cumulative_triangle
from lastro.reserving.triangle import Triangle, month_numbers, period_label
from lastro.results import Rows, rows
from schemas.settings.reserving import ReservingSettings
from tasks.inputs import Inputs

_OLDEST_ORIGIN_YEARS = 100
_SEASON_YEARS = 3


@dataclass(frozen=True, slots=True, eq=False)
class Earned:
    """Gross earned premium month by month."""

    first: int  # the number of the first month
    amounts: FloatArray  # (months,) up to the last month given

    def between(self, starts: IntArray, ends: IntArray) -> FloatArray:
        """From each start up to each end; NaN for a period that the history does not reach."""
        running = np.append(0.0, np.cumsum(self.amounts))
        low, high = (np.clip(months - self.first, 0, len(self.amounts)) for months in (starts, ends))
        return np.where(high > low, running[high] - running[low], np.nan)

    def season(self, triangle: Triangle, loss_ratios: Sequence[float] | None = None) -> FloatArray:
        """(12,): each month's share of the premium of the latest complete origin years.

        With the relative `loss_ratios` of the four quarters, it is each month's share of the claims.
        """
        complete = triangle.starts[triangle.starts + 12 <= triangle.valuation_month][-_SEASON_YEARS:]
        months = complete[:, None] + np.arange(12)
        earned = self.between(months, months + 1)
        shares = earned[~np.isnan(earned).any(axis=1)].sum(axis=0)
        # No month is without cover, since the open origin may have some where the past had none.
        shares = np.maximum(shares, 0.01 * shares.mean()) if shares.sum() > 0 else np.ones(12)
        shares = shares * np.repeat(loss_ratios or np.ones(4), 3)
        return shares / shares.sum()

    @property
    def last_active(self) -> int | None:
        active = np.flatnonzero(self.amounts > 0)
        return self.first + int(active[-1]) if active.size else None


@dataclass(frozen=True, slots=True, eq=False)
class LineData:
    """`by_month` is the paid amounts by accident month and lag, known only from transactions."""

    paid: Triangle
    incurred: Triangle | None
    counts: Triangle | None  # of payments
    earned: Earned
    source: Rows
    by_month: FloatArray | None = None  # (months from the first origin's start, lags)
    season: Sequence[float] | None = None  # the relative loss ratios of the quarters, where they are set

    def as_at(self, day: date) -> "LineData":
        incurred, counts = (part and part.as_at(day) for part in (self.incurred, self.counts))
        return replace(self, paid=self.paid.as_at(day), incurred=incurred, counts=counts)

    def premiums(self) -> FloatArray:
        """(origins,): premium earned up to the latest diagonal; NaN where it is not all known."""
        starts, now = self.paid.starts, self.paid.valuation_month
        ends = np.minimum(starts + self.paid.origin_months, now)
        earned = self.earned.between(starts, ends)
        earned[1:][starts[1:] < self.earned.first] = np.nan
        if self.paid.elapsed < 1 and self.earned.first + len(self.earned.amounts) < now:
            earned[-1] = np.nan
        return earned

    def expired_shares(self) -> tuple[float, float]:
        """The parts of an origin's claims and of its premium that fall in the months elapsed of the open one.

        Both are the share of time, unless complete origins show a season or steady growth.
        """
        paid = self.paid
        length, now = paid.origin_months, paid.valuation_month
        months, complete = now - int(paid.starts[-1]), paid.starts[:-1]
        if paid.elapsed < 1 and length == 12 and (paid.interpolated or self.season):
            claims, premium = self.earned.season(paid, self.season), self.earned.season(paid)
            return float(claims[:months].sum()), float(premium[:months].sum())
        if paid.elapsed == 1 or self.by_month is None:
            return paid.elapsed, paid.elapsed
        early, whole = np.zeros((2, len(complete)))
        for at, start in enumerate(complete.tolist()):
            # Every accident month is measured at the same lag, so that earlier ones gain no head start.
            offset = start - int(paid.starts[0])
            amounts = self.by_month[offset : offset + length, : now - start - length + 1].sum(axis=1)
            early[at], whole[at] = amounts[:months].sum(), amounts.sum()
        part, total = (self.earned.between(complete, complete + span) for span in (months, length))
        return _credible_share(early, whole, paid.elapsed), _credible_share(part, total, paid.elapsed)


def _credible_share(part: FloatArray, whole: FloatArray, default: float) -> float:
    """The pooled share, drawn towards `default` as far as chance could explain the gap."""
    known = (whole > 0) & (part >= 0)
    part, whole = part[known], whole[known]
    if len(part) < 3:
        return default
    share = part.sum() / whole.sum()
    variance = ((part - share * whole) ** 2).sum() / whole.sum() ** 2 * len(part) / (len(part) - 1)
    gap = share - default
    return default if gap**2 <= 4 * variance else float(np.clip(share - 4 * variance / gap, 0.01, 1))


def line_data(inputs: Inputs, line: str) -> LineData:
    """Build the triangles of one line as at the valuation date."""
    settings = inputs.settings.lines[line].reserving
    earned, mine = _earned(inputs, line), pl.col("line") == line
    columns = ["accident_date", "date", "paid", "case_change"]
    claims = inputs.table("claims").lazy().filter(mine).select(columns).collect()
    cells = inputs.table("triangles").filter(mine)
    if settings.data is None and len(claims) and len(cells):
        raise InputError(
            f'It has both claim transactions and triangles. Set data = "claims" or "triangles" under '
            f"[lines.{line}.reserving]."
        )
    if settings.data == "triangles" or (settings.data is None and len(cells)):
        return _from_cells(inputs, line, cells, settings, earned)
    return _from_claims(inputs, line, claims, settings, earned)


def _earned(inputs: Inputs, line: str) -> Earned:
    frame = inputs.table("premiums").filter(pl.col("line") == line)
    if frame.is_empty():
        return Earned(0, np.empty(0))
    last, length = month_numbers(frame["date"]), frame["months"].to_numpy()
    row, back = np.nonzero(np.arange(12) < length[:, None])
    month = last[row] - back
    return Earned(
        int(month.min()),
        np.bincount(month - month.min(), (frame["earned"].to_numpy() / length)[row]).astype(float),
    )


def _from_claims(
    inputs: Inputs, line: str, claims: pl.DataFrame, settings: ReservingSettings, earned: Earned
) -> LineData:
    length = settings.origin_months or 12
    step = settings.development_months or min(length, 3)
    now = month_number(inputs.valuation_date) + 1
    transactions = Transactions(claims)
    accident = transactions.accident_months
    booked = transactions.booked_months
    covered = earned.last_active
    if len(claims):
        oldest, newest = int(accident.min()), max(int(accident.max()), covered or 0)
    elif covered is None:
        oldest = newest = now - 1
    elif settings.method == "bornhuetter_ferguson" and settings.factors:
        oldest, newest = earned.first, covered
    else:
        raise MissingInputError(
            "It has earned premium but no claims. Load its claims or triangles. For a new line, select "
            f'factors and method = "bornhuetter_ferguson" under [lines.{line}.reserving]. Or supply '
            f'"provisions.{line}.claims" under [standard_formula.supplied], with a payment_pattern.'
        )
    first = oldest - (oldest - settings.year_end) % length
    paid = transactions.paid
    notes = []
    if settings.first_origin is not None and first_day(first) < settings.first_origin:
        wanted = month_number(settings.first_origin) + (settings.first_origin.day > 1)
        first = wanted + (first - wanted) % length
        if first > newest:
            raise InputError(f"first_origin = {settings.first_origin} leaves no origin. Set an earlier day.")
        notes += _left_out(float(paid[(accident < first) & (booked >= now - 12)].sum()), first)
    if now - first > 12 * _OLDEST_ORIGIN_YEARS:
        row = inputs.table("claims").filter(pl.col("line") == line).sort("accident_date").row(0, named=True)
        cause = f"An accident on {row['accident_date']} is over {_OLDEST_ORIGIN_YEARS} years old."
        raise InputError(
            inputs.snapshot.fault(row, "accident_date", cause, "Correct it, or set first_origin.")
        )
    if len(claims) and booked.min() >= first + length + 12:
        notes.append(
            f"Transactions begin in {period_label(booked.min(), 1)}, long after the first accidents. If "
            "earlier payments are missing, the factors are too high: set first_origin."
        )
    if len(claims) and booked.max() < now - 3 <= (covered or 0):
        notes.append(f"No transaction is booked after {period_label(booked.max(), 1)}. Is a file missing?")

    origins = (newest - first) // length + 1
    cells = transactions.cells(first=first, origins=origins * length, periods=now - first)

    def triangle(by_lag: FloatArray) -> Triangle:
        summed = cumulative_triangle(by_lag, first=first, origin_months=length, development_months=step)
        return replace(summed, warnings=tuple(notes))

    monthly = cells.sum(paid)
    incurred = None
    if transactions.has_case_reserves:
        incurred = triangle(monthly + cells.sum(transactions.case_changes))
    counts = triangle(cells.sum(paid > 0))
    return LineData(
        paid=triangle(monthly),
        incurred=incurred,
        counts=counts,
        earned=earned,
        source=rows("claims", line=line),
        by_month=monthly,
        season=settings.season,
    )


def _from_cells(
    inputs: Inputs, line: str, cells: pl.DataFrame, settings: ReservingSettings, earned: Earned
) -> LineData:
    now, notes = month_number(inputs.valuation_date) + 1, []
    if settings.first_origin is not None:
        old = cells.filter(pl.col("origin") < settings.first_origin)
        cells = cells.filter(pl.col("origin") >= settings.first_origin)
        if len(old) and len(cells):
            dropped = _cell_triangle(old, "paid")
            recent = np.nansum(np.where(dropped.ends > now - 12, dropped.increments, 0.0))
            notes += _left_out(float(recent), int(month_numbers(cells["origin"]).min()))
    if cells.is_empty():
        raise MissingInputError("It has no triangle. Load one, or check `data` and `first_origin`.")
    if (lengths := cells.unique("origin_months", maintain_order=True)).height > 1:
        cause = "The line's triangle mixes periods of different lengths."
        raise InputError(inputs.snapshot.fault(lengths.row(1, named=True), "date", cause, "Use one grain."))
    diagonals = month_numbers(cells["date"]) + 1
    season = earned.season(_cell_triangle(cells, "paid"), settings.season)
    benchmark = settings.benchmark
    ages = [*settings.factors, *([*benchmark.paid, *benchmark.incurred] if benchmark else [])]
    by_year = bool(ages) and not any(age % 12 for age in ages)

    def triangle(column: str) -> Triangle:
        given = on_yearly_pattern(_cell_triangle(cells, column), diagonals, season, pattern_given=by_year)
        if not given.interpolated:
            length = settings.origin_months or given.origin_months
            step = settings.development_months or given.development_months
            given = given.regrained(length, step, year_end=settings.year_end)
        return replace(given, warnings=(*notes, *given.warnings))

    paid = triangle("paid")
    if paid.valuation_month != now and not can_roll_forward(cells, inputs.valuation_date):
        raise MissingInputError(
            f"Its triangle ends at {paid.valuation_date}, not at {inputs.valuation_date}. Load the later "
            "diagonals. Only a yearly triangle is rolled forward, and only until its next diagonal is due."
        )
    uncovered = np.ones(len(earned.amounts), bool)
    for start in (paid.starts - earned.first).tolist():
        uncovered[max(start, 0) : max(start + paid.origin_months, 0)] = False
    uncovered[: max(int(paid.starts[0]) - earned.first, 0)] = False
    uncovered[max(paid.valuation_month - earned.first, 0) :] = False
    # A few months of an origin that is missing are small beside a long history, but not beside a year.
    measure = earned.amounts[-12:] if paid.interpolated and uncovered[-1:].any() else earned.amounts
    if earned.amounts[uncovered].sum() > 0.01 * np.abs(measure).sum():
        month = period_label(earned.first + int(np.argmax(uncovered & (earned.amounts > 0))), 1)
        raise MissingInputError(
            f"Premium was earned in {month}, but the triangle has no origin for it. Add that origin, with "
            "zeros if nothing has been paid."
        )
    incurred, counts = (
        triangle(name) if cells[name].null_count() < len(cells) else None for name in ("incurred", "count")
    )
    return LineData(
        paid=paid,
        incurred=incurred,
        counts=counts,
        earned=earned,
        source=rows("triangles", line=line),
        season=settings.season,
    )


def _cell_triangle(cells: pl.DataFrame, column: str) -> Triangle:
    starts, ends = month_numbers(cells["origin"]), month_numbers(cells["date"]) + 1
    grain = cells["origin_months"][0], min(cells["development_months"])
    return Triangle.from_cells(starts, ends, cells[column].to_numpy(), *grain)


def _left_out(paid_last_year: float, first: int) -> list[str]:
    text = (
        f"Origins before {first_day(first)} are left out and get no reserve, yet {paid_last_year:,.0f} was "
        "paid on them in the last twelve months."
    )
    return [text] if paid_last_year else []
