"""Reading a run-off triangle, long or wide, as dated cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import first_day, month_end
from lastro.display import brief
from lastro.errors import listed, require_known
from lastro.io import limits, timeline
from lastro.io.columns import Column, ReadOptions, SetAside
from lastro.io.pairing import MEASURES
from lastro.io.reading import ROW, Readable, Reading
from lastro.io.triangle_dates import Declared, check_latest, place_origins, place_valuations, refuse_overlaps
from lastro.io.triangle_forms import labelled_cells
from lastro.io.triangle_words import VALUE

_FUTURE = "zeros that fill the future"


@brief
@dataclass(frozen=True, slots=True)
class TriangleCells:
    """The cells that a file holds, neither cumulated nor filled in.

    `frame` has the grouping columns, `origin_label`, `origin` (its first day), `date` (the last day of the
    development period), `value`, the extra columns and `source_row`. Where the valuations are `uneven`, such
    as year-ends and then quarters, `development_months` is the shortest step.
    """

    frame: pl.DataFrame
    origin_months: int
    development_months: int
    inferred: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    set_aside: tuple[SetAside, ...] = ()
    uneven: bool = False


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
    latest: date | None = None,
    measure: str = "paid",
) -> TriangleCells:
    """Read one triangle, or one for each value of the columns `by`.

    `year_end` is the month in which years such as "2024" end. The lengths of the periods are inferred
    unless they are given. `cumulative` says what the amounts are, which helps to find them and their end.
    `latest` dates the latest diagonal where the origins are counted back, as in N-9 to N, or have no labels.
    `measure` says what the values are, if "incurred" or "case_reserve" and not payments.
    """
    reading = Reading(path, options or ReadOptions())
    extras = [Column(name, "number", required=False) if isinstance(name, str) else name for name in extra]
    groups = [Column(name, "text") for name in by]
    own = {"origin", "origin_label", "development", "date", "value", ROW, *(column.name for column in extras)}
    if taken := sorted(own.intersection(by)):
        raise reading.refusal(f'"{taken[0]}" is part of the triangle and cannot also group it.')
    if len(set(by)) < len(by):
        raise reading.refusal("A column is named twice to separate the triangles. Name it once.")
    require_known(measure, MEASURES, "a measure of claims")
    value = VALUE if measure == "paid" else Column(measure, "amount", aliases=("value", "amount"))
    frame = labelled_cells(reading, groups, [value], extras, scale, cumulative)[0].rename(
        {value.name: "value"}
    )
    keys = {f"source_key_{at}": name for at, name in enumerate(by)}  # out of the way of working columns
    frame = frame.rename({name: key for key, name in keys.items()})
    declared = Declared(year_end, origin_months, development_months, cumulative, latest)
    cells = dated_cells(frame, reading, list(keys), "value", declared)
    return replace(cells, frame=cells.frame.rename(keys))


def dated_cells(
    frame: pl.DataFrame, reading: Reading, by: Sequence[str], value: str, declared: Declared
) -> TriangleCells:
    """Give dates to cells that have labels."""
    extras = [name for name in frame.columns if name not in (*by, "origin", "development", value, ROW)]
    frame = frame.rename({"origin": "origin_label"}).with_columns(source_moved=pl.col(value) != 0)
    _check_size(frame["origin_label"].n_unique(), frame["development"].n_unique(), reading)
    placed = place_origins(frame, reading, declared)
    origin_months = placed.months
    start = pl.col("origin_label").replace_strict(placed.starts, return_dtype=pl.Int64)
    frame = frame.with_columns(start=start)
    refuse_overlaps(frame, by, origin_months, reading)
    frame, development_months, uneven = place_valuations(frame, placed, reading, declared)
    reading.inferred["origin period"] = f"{origin_months} months"
    if declared.origin_months not in (None, origin_months):
        how = "--regroup" if reading.options.source is None else "origin_months under the line's reserving"
        reading.warn(
            f"The labels show origins of {origin_months} months, not {declared.origin_months}, and are "
            f"followed. To merge origins, use {how}."
        )

    early = pl.col("end") < pl.col("start")
    cause = "is before the origin period begins."
    reading.reject(frame.filter(early & (pl.col(value) != 0)), "development", cause, "development")
    reading.leave_out("zeros before their origin", frame.filter(early).height, 0.0)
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
    if (youngest := frame.select((pl.col("end") - pl.col("start")).min()).item() + 1) > (
        12 if uneven else development_months
    ):
        reading.warn(
            f"The youngest cell is {youngest} months old, so no origin has its first period. A valuation "
            "on a month's first day is taken to open a period: date it by the last day of the one it closes."
        )

    def day(month: pl.Expr) -> pl.Expr:
        return pl.date(month // 12, month % 12 + 1, 1)

    if placed.newest is not None:
        frame = _up_to(frame, placed.newest + origin_months - 1, reading)
    frame = _without_future(frame, by, value, reading, bool(declared.cumulative))
    _check_open_ended(frame, reading)
    if declared.latest is not None and (placed.newest is not None or reading.options.source is not None):
        check_latest(frame, reading, declared.latest)
    cells = frame.sort(*by, "start", "end").select(
        *by,
        pl.col("origin_label").first().over("start"),
        day(pl.col("start")).alias("origin"),
        day(pl.col("end")).dt.month_end().alias("date"),
        value,
        *extras,
        ROW,
    )
    return TriangleCells(
        cells,
        origin_months,
        development_months,
        reading.inferred,
        tuple(reading.warnings),
        tuple(reading.set_aside.values()),
        uneven and declared.development_months != development_months,
    )


def _up_to(frame: pl.DataFrame, now: int, reading: Reading) -> pl.DataFrame:
    """Where origins count back from the present, the future is known, and may hold only zeros."""
    future = frame.filter(pl.col("end") > now)
    cause = "lies after the latest diagonal, which is that of the origin N, and yet has an amount."
    reading.reject(future.filter("source_moved"), "development", cause, "development")
    reading.raise_faults()
    reading.leave_out(_FUTURE, future.height, 0.0)
    if future.height == frame.height:
        raise reading.refusal("The triangle has no values up to its latest diagonal.")
    return frame.filter(pl.col("end") <= now)


def _check_open_ended(frame: pl.DataFrame, reading: Reading) -> None:
    """Under "10 & +", only an origin that has just reached lag 10 has an amount of one period."""
    labels = [label for label in frame["development"].unique() if timeline.is_open_ended(label)]
    older = pl.col("development").is_in(labels) & (pl.col("end") < pl.max("end")) & pl.col("source_moved")
    cause = "holds several periods of this origin, so its amount has no date. Give each period a column."
    reading.reject(frame.filter(older), "development", cause, "development")
    reading.raise_faults()


def _check_size(origins: int, developments: int, reading: Reading) -> None:
    if origins > limits.MAX_ORIGINS or developments > limits.MAX_DEVELOPMENTS:
        raise reading.refusal(
            f"The triangle spans {origins:,} origins and {developments:,} development periods; the limit is "
            f"{limits.MAX_ORIGINS:,} by {limits.MAX_DEVELOPMENTS:,}.",
            "Look for a mistyped label, or sum the data by month, quarter or year.",
        )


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
    reading.leave_out(_FUTURE, future.height, 0.0)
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


def cumulated(cells: TriangleCells, by: Sequence[str], amounts: Sequence[str]) -> pl.DataFrame:
    """Increments as amounts to date. A cell that the file lacks has no `source_row`.

    A period without a row had no payment, as in the output of a query that groups transactions. But where
    the valuations are uneven, a date that no origin has was never valued.
    """
    group = "source_group"
    given = cells.frame.with_columns((pl.struct(*by).rank("dense") if by else pl.lit(0)).alias(group))
    keys = [group, "origin"]
    to_last = pl.col("last").dt.month().cast(pl.Int32) - pl.col("date").dt.month()
    grid = (
        given.with_columns(last=pl.col("date").max().over(group))
        .unique(keys, maintain_order=True)
        .select(*by, *keys, "origin_label", "last", date=pl.date_ranges("origin", "last", "1mo"))
        .explode("date")
        .filter(to_last % cells.development_months == 0)
        .with_columns(pl.col("date").dt.month_end())
    )
    if cells.uneven:
        grid = grid.join(given, on=[group, "date"], how="semi", maintain_order="left")
    frame = grid.join(given.drop(*by, "origin_label"), on=[*keys, "date"], how="left", maintain_order="left")
    age = pl.col("date").dt.year() * 12 + pl.col("date").dt.month()
    age -= pl.col("origin").dt.year() * 12 + pl.col("origin").dt.month()
    frame = frame.filter(age <= age.filter(pl.col(ROW).is_not_null()).max().over(group))
    held = [name for name in amounts if frame[name].null_count() < frame.height]
    return frame.with_columns(pl.col(held).fill_null(0).cum_sum().over(keys)).select(cells.frame.columns)


def mislabelled(steps: FloatArray, cumulative: bool) -> list[str]:
    """A warning if the changes of the amounts from age to age suggest the other form than declared."""
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if cumulative and falls > max(rises, 1):
        return ["The amounts are declared cumulative, but most of them fall with age. Are they increments?"]
    if not cumulative and rises >= 5 and falls <= 0.05 * rises:
        return ["The amounts are declared increments, but they keep rising with age. Are they cumulative?"]
    return []
