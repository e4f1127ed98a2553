"""Reading a run-off triangle, long or wide, as dated cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import first_day, month_end
from lastro.display import brief
from lastro.errors import InputError, listed
from lastro.io import limits, timeline
from lastro.io.cells import Converter
from lastro.io.columns import Column, ReadOptions
from lastro.io.periods import Period
from lastro.io.reading import ROW, Readable, Reading, quoted
from lastro.io.triangle_forms import DEVELOPMENT, ORIGIN, VALUE, labelled_cells


@brief
@dataclass(frozen=True, slots=True)
class TriangleCells:
    """The cells that a file holds, neither cumulated nor filled in.

    `frame` has the grouping columns, `origin_label`, `origin` (its first day), `date` (the last day of the
    development period), `value`, the extra columns and `source_row`.
    """

    frame: pl.DataFrame
    origin_months: int
    development_months: int
    inferred: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def read_triangle_cells(
    path: Readable,
    options: ReadOptions | None = None,
    *,
    by: Sequence[str] = (),
    extra: Sequence[str | Column] = (),
    scale: float = 1.0,
    year_end: int = 12,
    origin_months: int | None = None,
    development_months: int | None = None,
    cumulative: bool | None = None,
) -> TriangleCells:
    """Read one triangle, or one for each value of the columns `by`.

    `year_end` is the month in which years such as "2024" end. The lengths of the periods are inferred
    unless they are given. `cumulative` says what the amounts are, which helps to find them and their end.
    """
    reading = Reading(path, options or ReadOptions())
    extras = [Column(name, "number", required=False) if isinstance(name, str) else name for name in extra]
    groups = [Column(name, "text") for name in by]
    own = {"origin", "origin_label", "development", "date", "value", ROW, *(column.name for column in extras)}
    if taken := sorted(own.intersection(by)):
        raise reading.refusal(f'"{taken[0]}" is part of the triangle and cannot also group it.')
    if len(set(by)) < len(by):
        raise reading.refusal("A column is named twice to separate the triangles. Name it once.")
    frame = labelled_cells(reading, groups, VALUE, extras, scale, cumulative)
    keys = {f"source_key_{at}": name for at, name in enumerate(by)}  # out of the way of working columns
    frame = frame.rename({name: key for key, name in keys.items()})
    cells = dated_cells(
        frame, reading, list(keys), "value", year_end, origin_months, development_months, cumulative
    )
    return replace(cells, frame=cells.frame.rename(keys))


def dated_cells(
    frame: pl.DataFrame,
    reading: Reading,
    by: Sequence[str],
    value: str,
    year_end: int,
    origin_months: int | None,
    development_months: int | None,
    cumulative: bool | None,
) -> TriangleCells:
    """Give dates to cells that have labels."""
    extras = [name for name in frame.columns if name not in (*by, "origin", "development", value, ROW)]
    frame = frame.rename({"origin": "origin_label"})
    _check_size(frame["origin_label"].n_unique(), frame["development"].n_unique(), reading)
    starts, origin_months = _origins(frame, reading, year_end, origin_months)
    frame = frame.with_columns(start=pl.col("origin_label").replace_strict(starts, return_dtype=pl.Int64))
    frame, development_months = _developments(
        frame, value, reading, year_end, origin_months, development_months
    )
    reading.inferred["origin period"] = f"{origin_months} months"

    early = pl.col("end") < pl.col("start")
    cause = "is before the origin period begins."
    reading.reject(frame.filter(early & (pl.col(value) != 0)), "development", cause, "development")
    frame = frame.filter(~early)
    repeated = frame.filter(~pl.struct(*by, "start", "end").is_first_distinct())
    if repeated.height:
        how = "--by" if reading.options.source is None else "a line column or a where filter"
        cause = f"An earlier row has this origin and development. Separate several triangles with {how}."
        reading.reject(repeated.head(10), None, cause)
    reading.raise_faults()
    if frame.is_empty():
        raise reading.refusal("Every cell is dated before its origin period.")
    origins, developments = frame.select(
        origins=(pl.col("start").max() - pl.col("start").min()) // origin_months + 1,
        developments=(pl.col("end") - pl.col("start")).max() // development_months + 1,
    ).row(0)
    _check_size(origins, developments, reading)
    if (youngest := frame.select((pl.col("end") - pl.col("start")).min()).item() + 1) > development_months:
        reading.warn(
            f"The youngest cell is {youngest} months old, so no origin has its first period. A valuation "
            "on a month's first day is taken to open a period: date it by the last day of the one it closes."
        )

    def day(month: pl.Expr) -> pl.Expr:
        return pl.date(month // 12, month % 12 + 1, 1)

    cells = (
        _without_future(frame, by, value, reading, bool(cumulative))
        .sort(*by, "start", "end")
        .select(
            *by,
            pl.col("origin_label").first().over("start"),
            day(pl.col("start")).alias("origin"),
            day(pl.col("end")).dt.month_end().alias("date"),
            value,
            *extras,
            ROW,
        )
    )
    return TriangleCells(cells, origin_months, development_months, reading.inferred, tuple(reading.warnings))


def _check_size(origins: int, developments: int, reading: Reading) -> None:
    if origins > limits.MAX_ORIGINS or developments > limits.MAX_DEVELOPMENTS:
        raise reading.refusal(
            f"The triangle spans {origins:,} origins and {developments:,} development periods; the limit is "
            f"{limits.MAX_ORIGINS:,} by {limits.MAX_DEVELOPMENTS:,}.",
            "Look for a mistyped label, or sum the data by month, quarter or year.",
        )


def _place(
    frame: pl.DataFrame, name: str, column: Column, reading: Reading, year_end: int, months: int | None
) -> tuple[dict[str, int], int]:
    """The first month of each label in a column of periods, and their length."""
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
    return timeline.place_periods(periods, months, refuse)


def _origins(
    frame: pl.DataFrame, reading: Reading, year_end: int, months: int | None
) -> tuple[dict[str, int], int]:
    labels = frame["origin_label"].unique(maintain_order=True).to_list()
    numbers = {label: n for label in labels if (n := timeline.parse_lag(label)) is not None}
    if len(numbers) < len(labels) or timeline.short_years(labels, year_end):
        return _place(frame, "origin_label", ORIGIN, reading, year_end, months)
    if reading.options.source is not None:
        raise reading.refusal("The origins are only numbered.", "A close needs their years or dates.")
    months = months or 12
    reading.inferred["origins"] = f"numbered, and dated from {timeline.NUMBERED_FROM}"
    return {label: timeline.NUMBERED_FROM * 12 + n * months for label, n in numbers.items()}, months


def _developments(
    frame: pl.DataFrame, value: str, reading: Reading, year_end: int, origin_months: int, months: int | None
) -> tuple[pl.DataFrame, int]:
    """Add `end`, the last month of each cell's development period."""
    labels = frame["development"].unique(maintain_order=True).to_list()
    lags = {label: lag for label in labels if (lag := timeline.parse_lag(label)) is not None}
    label = pl.col("development")
    if 2 * len(lags) <= len(labels) or timeline.short_years(labels, year_end):
        starts, length = _place(frame, "development", DEVELOPMENT, reading, year_end, months)
        reading.inferred["development"] = f"valuation dates, {length} months apart"
        return frame.with_columns(
            end=label.replace_strict(starts, return_dtype=pl.Int64) + length - 1
        ), length
    reading.reject(frame.filter(~label.is_in(list(lags))), "development", "is not a lag.", "development")
    reading.raise_faults()
    frame = frame.with_columns(lag=label.replace_strict(lags, return_dtype=pl.Int64))
    if _counts_calendar_periods(frame):
        reading.inferred["development"] = "calendar periods, numbered like the origins"
        first = pl.col("lag").min().over("start")
        return frame.with_columns(
            end=pl.col("start") + (pl.col("lag") - first + 1) * origin_months - 1
        ), origin_months
    header = reading.headers.get("development", "") + (
        " month" if re.search("(?i)m(o|th|es|$)", labels[0]) else ""
    )
    fall = _regular_fall(frame, origin_months)
    if fall is None and frame.group_by("start").agg(pl.col("lag").max())["lag"].n_unique() == 1:
        fall = _regular_fall(frame.filter(pl.col(value) != 0), origin_months, at_least=2)
    fall = fall or _usual_fall(frame, origin_months)
    ages, months, meaning = timeline.lag_ages(sorted(set(lags.values())), origin_months, months, header, fall)
    reading.inferred["development"] = meaning
    age = pl.col("lag").replace_strict(ages, return_dtype=pl.Int64)
    return frame.with_columns(end=pl.col("start") + age - 1), months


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


def _without_future(
    frame: pl.DataFrame, by: Sequence[str], value: str, reading: Reading, cumulative: bool
) -> pl.DataFrame:
    """Drop the zeros with which a spreadsheet fills a triangle out to a rectangle."""
    frame = frame.with_columns(source_group=pl.struct(*by).rank("dense") if by else 0)
    end, group = pl.col("end"), "source_group"
    longest = (end - pl.col("start")).max()
    frame = frame.with_columns(
        full=longest.over(group, "start") == longest.over(group), opening=end.min().over(group, "start")
    )
    frame = frame.with_columns(moved=end.filter(pl.col(value) != 0).max().over(group))
    latest = pl.max_horizontal("moved", pl.col("opening").max().over(group))
    if cumulative:  # amounts to date do not all vanish at once, so a row of zeros is an origin yet to come
        last = (end == pl.col("moved")) & (pl.col(value) != 0)
        frame = frame.with_columns(vanishes=last & (end < end.max().over(group, "start")))
        latest = pl.when(pl.col("vanishes").any().over(group)).then("moved").otherwise(latest)
    filled_out = (pl.col("full").all() & (pl.col("start").n_unique() > 1)).over(group)
    frame = frame.with_columns(future=filled_out & (end > latest))
    future = frame.filter("future")
    if not by and future.height and (idle := frame.filter(~pl.col("future"), end > pl.col("moved"))).height:
        reading.warn(
            f"Every amount from {month_end(first_day(idle.select(end.min()).item()))} on is zero. Up to "
            "the last origin's first period this is taken as nothing paid: remove an origin yet to come."
        )
    if future.height:
        first = future.sort("end", "start").row(0, named=True)
        since = month_end(first_day(first["end"]))
        names = (
            [" / ".join(key) for key in future.select(by).unique(maintain_order=True).rows()] if by else []
        )
        whose = f" of {listed(names)}" if names else ""
        reading.warn(
            f"{future.height:,} zeros below the latest diagonal{whose}, from {since} on, are taken as the "
            f"future and left out (rows {listed(future[ROW].unique().sort().to_list())})."
        )
    return frame.filter(~pl.col("future"))


def mislabelled(steps: FloatArray, cumulative: bool) -> list[str]:
    """A warning if the changes of the amounts from age to age suggest the other form than declared."""
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if cumulative and falls > max(rises, 1):
        return ["The amounts are declared cumulative, but most of them fall with age. Are they increments?"]
    if not cumulative and rises >= 5 and falls <= 0.05 * rises:
        return ["The amounts are declared increments, but they keep rising with age. Are they cumulative?"]
    return []
