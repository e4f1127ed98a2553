"""From the labels of a triangle's cells to the months in which they start and end."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import polars as pl

from lastro.dates import first_day, month_end, month_number
from lastro.errors import InputError
from lastro.io import timeline
from lastro.io.cells import Converter
from lastro.io.columns import Column
from lastro.io.periods import Period
from lastro.io.reading import ROW, Reading, quoted
from lastro.io.triangle_words import DEVELOPMENT, ORIGIN
from lastro.io.words import fold

UNDATED = f"dated from {timeline.NUMBERED_FROM}"


@dataclass(frozen=True, slots=True)
class Declared:
    """What the user says of a triangle. `latest` is the date of its latest diagonal."""

    year_end: int = 12
    origin_months: int | None = None
    development_months: int | None = None
    cumulative: bool | None = None
    latest: date | None = None


@dataclass(frozen=True, slots=True)
class Origins:
    starts: dict[str, int]  # each label's first month
    months: int
    newest: int | None = None  # the first month of N, where the labels count back from it


def place_origins(frame: pl.DataFrame, reading: Reading, declared: Declared) -> Origins:
    """Origins are dated, numbered, or counted back from the latest."""
    labels = frame["origin_label"].unique(maintain_order=True).to_list()
    numbers = {label: n for label in labels if (n := timeline.parse_lag(label)) is not None}
    back = {label: n for label in labels if (n := timeline.periods_back(label)) is not None}
    numbered = len(numbers) == len(labels) and not timeline.short_years(labels, declared.year_end)
    lengthens = numbered and _lengthens(frame, numbers)
    # "Year-1" may be the first year, or the one before the latest: the shape tells which.
    if 2 * len(back) > len(labels) and (not numbered or lengthens or labels in (["N"], ["n"])):
        _reject_others(
            frame, "origin_label", list(back), "is not counted back like the other origins.", reading
        )
        return _anchored(back, declared.origin_months or 12, reading, declared)
    if not numbered:
        periods, refuse = _periods(
            frame, "origin_label", ORIGIN, reading, declared.year_end, declared.origin_months
        )
        return Origins(*timeline.place_periods(periods, declared.origin_months, refuse))
    if lengthens or max(numbers.values()) - min(numbers.values()) >= 3 * len(numbers):
        raise reading.refusal(
            f"The origins {quoted(labels[0])} to {quoted(labels[-1])} are neither dates nor numbers that run "
            "on from the oldest.",
            "If they are amounts, add a column of origins. Otherwise write their years.",
            column="origin",
        )
    months = declared.origin_months or timeline.unit_of(labels[0]) or 12
    if reading.options.source is not None:
        last = max(numbers.values())
        return _anchored({label: last - n for label, n in numbers.items()}, months, reading, declared)
    reading.inferred["origins"] = f"numbered, and {UNDATED}"
    return Origins({label: timeline.NUMBERED_FROM * 12 + n * months for label, n in numbers.items()}, months)


def _lengthens(frame: pl.DataFrame, numbers: dict[str, int]) -> bool:
    """Whether origins with higher numbers have more amounts, as older ones would."""
    counts = frame.group_by("origin_label").agg(pl.col("development").filter("source_moved").n_unique())
    sizes = [size for _, size in sorted(counts.rows(), key=lambda row: numbers[row[0]])]
    signed = all("-" in label or not re.search(r"[1-9]", label) for label in numbers)
    steps = [later - earlier for earlier, later in pairwise(sizes)]
    if signed:
        return sum(steps) > 0
    return len(steps) > 1 and min(steps) > 0


def _anchored(back: dict[str, int], months: int, reading: Reading, declared: Declared) -> Origins:
    """Date origins that are given as so many periods before the latest."""
    if declared.latest is not None:
        now = month_number(declared.latest)
        newest = now - (now - declared.year_end) % months
        reading.inferred["origins"] = f"counted back from the one that starts on {first_day(newest)}"
    elif reading.options.source is not None:
        raise reading.refusal(
            "The origins are only numbered or counted back, and a close needs their years or dates.",
            f"State the date of the latest diagonal under [sources.{reading.options.source}]: "
            "constants.date = YYYY-MM-DD, or date_from_name = true.",
        )
    else:
        newest = timeline.NUMBERED_FROM * 12 + max(back.values()) * months
        reading.inferred["origins"] = f"counted back, and {UNDATED}"
        reading.warn(
            f"The origins have no years, so they are {UNDATED}. "
            "--date states the date of the latest diagonal."
        )
    return Origins({label: newest - n * months for label, n in back.items()}, months, newest)


def refuse_overlaps(frame: pl.DataFrame, by: Sequence[str], months: int, reading: Reading) -> None:
    origins = frame.unique([*by, "start"], keep="first", maintain_order=True).sort(*by, "start")
    before = {"gap": pl.col("start").diff(), "before": pl.col("origin_label").shift()}
    origins = origins.with_columns(**{name: part.over(by) if by else part for name, part in before.items()})
    for row in origins.filter(pl.col("gap") < months).head(1).iter_rows(named=True):
        if reading.options.source is None:
            remedy = "Leave out --origin-months. To merge origins into longer ones, use --regroup."
        else:
            remedy = "Leave out origin_months here. To merge origins, set it under the line's reserving."
        raise reading.refusal(
            f"Origins of {months} months would overlap: {quoted(row['origin_label'])} starts {row['gap']} "
            f"months after {quoted(row['before'])}.",
            remedy,
            row[ROW],
            "origin",
        )


def check_latest(frame: pl.DataFrame, reading: Reading, latest: date) -> None:
    """A date that is stated for a triangle must be that of its latest diagonal."""
    last = frame.select(pl.max("end")).item()
    if last != month_number(latest):
        year_end = "--year-end" if reading.options.source is None else "year_end"
        raise reading.refusal(
            f"The latest diagonal is stated to be at {latest}, but its labels put it at "
            f"{month_end(first_day(last))}.",
            f"Correct the date or, if years do not end in December, give {year_end}.",
        )


def _reject_others(frame: pl.DataFrame, name: str, labels: list[str], cause: str, reading: Reading) -> None:
    others = frame.filter(~pl.col(name).is_in(labels)).unique([name, ROW], maintain_order=True)
    reading.reject(others, name.removesuffix("_label"), cause, name)
    reading.raise_faults()


def _periods(
    frame: pl.DataFrame, name: str, column: Column, reading: Reading, year_end: int, months: int | None
) -> tuple[dict[str, Period], Callable[[str, str], InputError]]:
    """The period that each label of a column names, and a way to refuse a label."""
    firsts = frame.select(pl.col(name).alias(column.name), ROW).unique(
        column.name, keep="first", maintain_order=True
    )
    rows = dict(firsts.iter_rows())

    def refuse(label: str, cause: str) -> InputError:
        return reading.refusal(f"{quoted(label)} {cause}", "", rows[label], column.name)

    periods: dict[str, Period] | None = timeline.fiscal_years(list(rows), year_end)
    if periods is not None and year_end == 12 and column is ORIGIN:
        reading.warn("Fiscal years are dated as ending in December: no other month was given as year_end.")
    if periods is None and (periods := timeline.short_years(list(rows), year_end)):
        reading.warn("Years of two digits are read as 1970 to 2069.", column=column.name)
    if periods is None and months in (None, 3) and (periods := timeline.numbered_quarters(list(rows))):
        reading.inferred[f"{column.name} labels"] = "years and quarters"
    if periods is None:
        converter, periods = Converter(reading, [column], lambda: iter([firsts])), {}
        for label, row in rows.items():
            try:
                period = converter.period(label, column, firsts)
            except InputError:
                raise
            except ValueError as error:
                reading.faults.append(reading.fault(f"{quoted(label)} {error}", "", row, column.name))
            else:
                yearly = period.months == 12
                periods[label] = timeline.year_ending(period.end.year, year_end) if yearly else period
        reading.raise_faults()
    return periods, refuse


def place_valuations(
    frame: pl.DataFrame, origins: Origins, reading: Reading, declared: Declared
) -> tuple[pl.DataFrame, int, bool]:
    """Add `end`, each cell's last month. Also the months between valuations, and whether those vary."""
    labels = frame["development"].unique(maintain_order=True).to_list()
    lags = {label: lag for label in labels if (lag := timeline.parse_lag(label)) is not None}
    back = {label: n for label in labels if (n := timeline.periods_back(label)) is not None}
    if origins.newest is not None and len(back) == len(labels) > 1 and 0 in back.values():
        reading.inferred["development"] = "calendar periods, counted back like the origins"
        months = origins.months
        ends = {label: origins.newest + (1 - n) * months - 1 for label, n in back.items()}
    elif 2 * len(lags) <= len(labels) or timeline.short_years(labels, declared.year_end):
        ends, months = _dated_valuations(frame, reading, declared)
        reading.inferred["development"] = f"valuation dates, {months} months apart"
    else:
        _reject_others(frame, "development", list(lags), "is not a lag.", reading)
        return _aged(frame, lags, origins.months, reading, declared.development_months)
    frame = frame.with_columns(end=pl.col("development").replace_strict(ends, return_dtype=pl.Int64))
    return frame, months, timeline.is_uneven(list(ends.values()))


def _dated_valuations(
    frame: pl.DataFrame, reading: Reading, declared: Declared
) -> tuple[dict[str, int], int]:
    """Each label's last month, and the longest period that all are a multiple of apart."""
    months = declared.development_months
    periods, refuse = _periods(frame, "development", DEVELOPMENT, reading, declared.year_end, months)
    if len({period.months for period in periods.values()}) > 1:  # such as 2024, 2025 and 2026Q1
        periods = {label: Period(period.end, period.end, 0) for label, period in periods.items()}
    starts, length = timeline.place_periods(periods, months, refuse)
    ends = {label: start + length - 1 for label, start in starts.items()}
    label, first = min(periods.items(), key=lambda item: item[1])
    opens = length > 1 and ends[label] != month_number(first.end)
    step = timeline.spacing(list(ends.values()), length)
    if opens and (step < length or (months is None and timeline.is_uneven(list(ends.values())))):
        raise refuse(label, "opens a period, and the periods differ in length. Date each by its last day.")
    return ends, min(step, length)


def _aged(
    frame: pl.DataFrame, lags: dict[str, int], origin_months: int, reading: Reading, months: int | None
) -> tuple[pl.DataFrame, int, bool]:
    units = {label: timeline.unit_of(label) for label in lags}
    named = set(units.values()) - {None}
    if len(named) > 1:  # such as 6m, 1y, 18m
        with_unit = [label for label, unit in units.items() if unit]
        _reject_others(
            frame, "development", with_unit, "has no unit, and the others differ in theirs.", reading
        )
        lags, named = {label: lag * (units[label] or 1) for label, lag in lags.items()}, {1}
    frame = frame.with_columns(lag=pl.col("development").replace_strict(lags, return_dtype=pl.Int64))
    if _counts_calendar_periods(frame):
        reading.inferred["development"] = "calendar periods, numbered like the origins"
        periods = pl.col("lag") - pl.col("lag").min().over("start") + 1
        return frame.with_columns(end=pl.col("start") + periods * origin_months - 1), origin_months, False
    header = fold(reading.headers.get("development", ""))
    in_header = (
        n for words, n in (("quart|trimestre", 3), ("month|monat|mois", 1)) if re.search(words, header)
    )
    unit = next(iter(named), None) or next(in_header, None)
    fall = _regular_fall(frame, origin_months)
    if fall is None and frame.group_by("start").agg(pl.col("lag").max())["lag"].n_unique() == 1:
        fall = _regular_fall(frame.filter("source_moved"), origin_months, at_least=2)
    fall = fall or _usual_fall(frame, origin_months)
    ages, months, meaning = timeline.lag_ages(sorted(set(lags.values())), origin_months, months, unit, fall)
    reading.inferred["development"] = meaning
    frame = frame.with_columns(
        end=pl.col("start") + pl.col("lag").replace_strict(ages, return_dtype=pl.Int64) - 1
    )
    in_months = all(lag == age for lag, age in ages.items())
    return frame, months, in_months and timeline.is_uneven(frame["end"].unique().to_list())


def _counts_calendar_periods(frame: pl.DataFrame) -> bool:
    """Whether each numbered origin starts at its own number, and all end at the same one."""
    lag = pl.col("lag")
    spans = frame.group_by("origin_label").agg(first=lag.min(), last=lag.max())
    numbered = all(timeline.parse_lag(label) == first for label, first, _ in spans.rows())
    return numbered and spans.height > 2 and spans["last"].n_unique() == 1


def _usual_fall(frame: pl.DataFrame, origin_months: int) -> int | None:
    """The lags to an origin period that put most origins on the latest diagonal, though a few fall short."""
    starts, lags = frame.group_by("start").agg(pl.col("lag").max()).to_numpy().T
    for months in (12, 6, 3, 1):
        ends = starts + lags * months
        if origin_months % months == 0 and (ends == ends.max()).sum() > max(len(ends) / 2, 2):
            return origin_months // months
    return None


def _regular_fall(frame: pl.DataFrame, origin_months: int, at_least: int = 1) -> int | None:
    """By how many lags each origin is shorter than the one before, if the latest diagonal is regular."""
    last = frame.group_by("start").agg(pl.col("lag").max()).sort("start").rows()
    longest = max((lag for _, lag in last), default=0)
    falls = [
        (older - newer) * origin_months / (later - earlier)
        for (earlier, older), (later, newer) in pairwise(last)
        if older < longest or (earlier == last[0][0] and newer < longest)
    ]
    if len(falls) > 2 and falls[0] < falls[1]:  # the oldest origin may be cut off at the last column
        falls = falls[1:]
    if len(falls) < at_least or len(set(falls)) > 1 or falls[0] < 1 or falls[0] % 1:
        return None
    return int(falls[0]) if len(falls) > 1 or (falls[0] in (1, 4, 12) and last[-1][1] <= falls[0]) else None
