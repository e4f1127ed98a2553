"""Triangles from files: as they stand, or paired with one another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.dates import month_number
from lastro.errors import Fault, InputError, require_known
from lastro.io import Column, ReadOptions, TriangleCells, read_triangle_cells
from lastro.io.pairing import Row, paired
from lastro.io.reading import ROW, Readable, name_of
from lastro.io.timeline import grain_of
from lastro.io.triangle_dates import UNDATED
from lastro.io.triangles import cumulated, mislabelled
from lastro.reserving.part_year import on_yearly_pattern
from lastro.reserving.plausibility import incurred_doubt
from lastro.reserving.triangle import Triangle, month_numbers

_EXTRAS = {
    "incurred": Column("incurred", "amount", aliases=("reported", "incurloss*", "incurredloss*")),
    "premium": Column("premium", "amount", aliases=("earned", "earned premium", "earnedpremnet*")),
    "count": Column("count", "number", required=False),
}
_EXTRAS["exposure"] = Column(
    "exposure", "amount", required=False, aliases=("premium", *_EXTRAS["premium"].aliases)
)


@dataclass(frozen=True, slots=True)
class Companion:
    """A triangle of incurred claims, or of case reserves, that is kept apart from the paid one."""

    path: Readable
    options: ReadOptions | None = None
    case_reserves: bool = False

    @property
    def measure(self) -> str:
        return "case_reserve" if self.case_reserves else "incurred"


@dataclass(frozen=True, slots=True, eq=False)
class Cells:
    """The cells of one triangle of a file. Building it may fail without harm to the file's others."""

    key: dict[str, str]
    labels: list[str]
    starts: IntArray
    ends: IntArray
    columns: dict[str, FloatArray]
    origin_months: int
    development_months: int
    cumulative: bool
    warnings: tuple[str, ...]
    regroup: tuple[int, int] | None = None  # the months of the origin and development periods wanted
    year_end: int = 12
    companion: Companion | None = None  # where the incurred amounts came from, if not from a column

    @property
    def name(self) -> str:
        return " / ".join(self.key.values())

    def triangle(self, column: str = "value", *, as_at: date | None = None) -> Triangle:
        require_known(column, self.columns, "a column that was read")
        values, step = self.columns[column], self.development_months
        if as_at is not None:
            past = self.ends <= month_number(as_at) + 1
            values = np.where(past, values, np.nan)
            if np.isnan(values).all():
                raise InputError(f"The triangle holds nothing up to {as_at}.")
            if self.cumulative and not past.all():  # a later diagonal does not set the grain
                step = grain_of(self.starts[past].tolist(), self.ends[past].tolist(), step)
        built = Triangle.from_cells(
            self.starts,
            self.ends,
            values,
            self.origin_months,
            step,
            cumulative=self.cumulative,
            labels=self.labels,
        )
        doubts = []
        if column == "value":
            doubts = [*_mislabelled(built, self.cumulative), *self._incurred_doubts(~np.isnan(values))]
        built = on_yearly_pattern(built, self.ends if as_at is None else self.ends[past])
        if self.regroup is not None and not built.interpolated:  # that rests on yearly factors already
            length, wanted = self.regroup
            built = built.regrained(length, max(wanted, built.development_months), year_end=self.year_end)
        notes = [*self.warnings, *built.warnings, *doubts]
        if as_at is not None and built.valuation_month <= month_number(as_at):
            notes.append(
                f"The latest diagonal is at {built.valuation_date}, so that is the date of the reserve."
            )
        return replace(built, warnings=tuple(notes))

    def _incurred_doubts(self, used: BoolArray) -> list[str]:
        """Two columns of one table seldom differ in unit, so they only warn. Two triangles often do."""
        if "incurred" not in self.columns:
            return []
        amounts = pl.col("value", "incurred")
        latest = (
            pl.DataFrame({"start": self.starts, "end": self.ends, **self.columns})
            .filter(used & ~np.isnan(self.columns["incurred"]))
            .sort("start", "end")
            .group_by("start", maintain_order=True)
            .agg(amounts.last() if self.cumulative else amounts.sum())
        )
        doubt = incurred_doubt(latest["value"].to_numpy(), latest["incurred"].to_numpy())
        if doubt and self.companion is not None:
            remedy = (
                "Give both in one unit, and case reserves with --case-reserves. If the amounts are right, "
                'give them as a column "incurred" beside the paid.'
            )
            raise InputError(Fault(doubt, remedy, name_of(self.companion.path)))
        return [doubt] if doubt else []

    def premiums(self, triangle: Triangle) -> FloatArray:
        """(origins,): the premium on each origin's latest row that has one."""
        values = self.columns["premium"]
        known = ~np.isnan(values) & (self.ends <= triangle.valuation_month)
        latest = dict(zip(self.starts[known].tolist(), values[known].tolist(), strict=True))
        own = np.unique(self.starts[self.ends <= triangle.valuation_month])
        amounts = np.array([latest.get(start, np.nan) for start in own.tolist()])
        whole = [(start <= own) & (own < start + triangle.origin_months) for start in triangle.starts]
        return np.array([amounts[parts].sum() for parts in whole])


def read_triangle(path: Readable, *, cumulative: bool, options: ReadOptions | None = None) -> Triangle:
    """Read one triangle, long (`origin,development,value`) or wide. Its `warnings` hold the reader's."""
    return read_groups(path, cumulative=cumulative, options=options)[0].triangle()


def read_groups(
    path: Readable,
    *,
    cumulative: bool,
    options: ReadOptions | None = None,
    by: Sequence[str] = (),
    extra: Sequence[str] = (),
    optional: Sequence[str] = (),
    year_end: int = 12,
    origin_months: int | None = None,
    development_months: int | None = None,
    latest: date | None = None,
    companion: Companion | None = None,
    regroup: tuple[int, int] | None = None,
) -> list[Cells]:
    """Read the cells of each value of the columns `by`. `extra` may name incurred, premium and count.

    `latest` dates origins that are counted back. A `companion` gives incurred in place of a column.
    """
    for name in extra:
        require_known(name, _EXTRAS, "an extra column")
    read_cells = partial(
        read_triangle_cells,
        by=by,
        year_end=year_end,
        origin_months=origin_months,
        development_months=development_months,
        latest=latest,
    )
    own = [_EXTRAS[name] for name in extra if companion is None or name != "incurred"]
    own = [replace(column, required=False) if column.name in optional else column for column in own]
    read = read_cells(path, options, extra=own, cumulative=cumulative)
    if not cumulative and (companion is not None or read.uneven):
        read = _to_date(read, by)
    if companion is not None:
        balances = cumulative or companion.case_reserves
        other = read_cells(companion.path, companion.options, cumulative=balances, measure=companion.measure)
        read = _with_incurred(read, other if balances else _to_date(other, by), companion, by)
    cumulative = cumulative or companion is not None or read.uneven
    if regroup is None and (development_months or 0) > read.development_months:
        regroup = read.origin_months, development_months or 0
    if regroup is not None and regroup[1] < read.development_months:
        raise InputError(f"Development every {read.development_months} months cannot be made finer.")
    if (
        regroup is not None
        and regroup[0] > read.origin_months
        and UNDATED in read.inferred.get("origins", "")
    ):
        raise InputError(
            "Origins without dates cannot be merged: it is not known which of them share a year."
        )
    frame = read.frame
    starts, ends = month_numbers(frame["origin"]), month_numbers(frame["date"]) + 1
    labels, columns = (
        frame["origin_label"].to_list(),
        {name: frame[name].to_numpy() for name in ("value", *extra)},
    )
    firsts = np.flatnonzero(frame.select(by).to_struct().is_first_distinct()).tolist() if by else [0]
    keys = frame.select(by)[firsts].to_dicts() if by else [{}]
    return [
        Cells(
            key,
            labels[part],
            starts[part],
            ends[part],
            {name: values[part] for name, values in columns.items()},
            read.origin_months,
            read.development_months,
            cumulative,
            read.warnings,
            regroup,
            year_end,
            companion,
        )
        for key, part in zip(keys, map(slice, firsts, [*firsts[1:], None]), strict=True)
    ]


def _to_date(cells: TriangleCells, by: Sequence[str]) -> TriangleCells:
    frame = cumulated(
        cells, by, [name for name in ("value", "incurred", "count") if name in cells.frame.columns]
    )
    origin = [*by, "origin"]
    notes = mislabelled(cells.frame.select(pl.col("value").diff().over(origin)).to_series().to_numpy(), False)
    if absent := frame[ROW].null_count():
        notes.append(f"{absent:,} cells of the incremental triangle have no value and are taken as zero.")
    return replace(cells, frame=frame, warnings=(*cells.warnings, *notes))


def _with_incurred(
    paid: TriangleCells, other: TriangleCells, companion: Companion, by: Sequence[str]
) -> TriangleCells:
    def fault(row: Row, cause: str, remedy: str) -> Fault:
        return Fault(cause, remedy, name_of(companion.path), other.inferred.get("sheet"), row[ROW])

    units = [cells.inferred.get("unit") for cells in (paid, other)]
    if None not in units and units[0] != units[1]:
        cause = f"These amounts are in {units[1]}, and the paid ones in {units[0]}."
        raise InputError(Fault(cause, "Give both in one unit.", name_of(companion.path)))
    notes = [*paid.warnings, *other.warnings]
    if units[0] != units[1]:
        notes.append(f"Only one triangle says that it is in {units[0] or units[1]}. Both are taken to be.")
    parts = [
        cells.frame.rename({"value": name}).with_columns(origin_months=cells.origin_months)
        for cells, name in ((paid, "paid"), (other, companion.measure))
    ]
    frame = pl.concat([*parts, pl.DataFrame(schema={"incurred": pl.Float64})], how="diagonal")
    frame = paired(frame, by, fault).rename({"paid": "value"})
    return replace(paid, frame=frame, warnings=tuple(notes))


def _mislabelled(triangle: Triangle, cumulative: bool) -> list[str]:
    """Warn where the amounts look like the other form than the one declared."""
    given = np.diff(np.abs(triangle.values) if cumulative else triangle.increments, axis=1)
    return mislabelled(given, cumulative)
