"""Triangles from a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.dates import month_number
from lastro.errors import InputError, require_known
from lastro.io import Column, ReadOptions, read_triangle_cells
from lastro.io.reading import Readable
from lastro.io.triangles import mislabelled
from lastro.reserving.part_year import on_yearly_pattern
from lastro.reserving.triangle import Triangle, month_numbers

_EXTRAS = {
    "incurred": Column("incurred", "amount", aliases=("reported", "incurloss*", "incurredloss*")),
    "premium": Column("premium", "amount", aliases=("earned", "earned premium", "earnedpremnet*")),
    "count": Column("count", "number", required=False),
}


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

    @property
    def name(self) -> str:
        return " / ".join(self.key.values())

    def triangle(self, column: str = "value", *, as_at: date | None = None) -> Triangle:
        require_known(column, self.columns, "a column that was read")
        values = self.columns[column]
        if as_at is not None:
            values = np.where(self.ends <= month_number(as_at) + 1, values, np.nan)
            if np.isnan(values).all():
                raise InputError(f"The triangle holds nothing up to {as_at}.")
        grain = self.origin_months, self.development_months
        built = Triangle.from_cells(
            self.starts, self.ends, values, *grain, cumulative=self.cumulative, labels=self.labels
        )
        doubts = _mislabelled(built, self.cumulative) if column == "value" else []
        built = on_yearly_pattern(
            built, self.ends if as_at is None else self.ends[self.ends <= month_number(as_at) + 1]
        )
        notes = [*self.warnings, *built.warnings, *doubts]
        if as_at is not None and built.valuation_month <= month_number(as_at):
            notes.append(
                f"The latest diagonal is at {built.valuation_date}, so that is the date of the reserve."
            )
        return replace(built, warnings=tuple(notes))

    def premiums(self, triangle: Triangle) -> FloatArray:
        """(origins,): the premium on each origin's latest row that has one."""
        values = self.columns["premium"]
        known = ~np.isnan(values) & (self.ends <= triangle.valuation_month)
        latest = dict(zip(self.starts[known].tolist(), values[known].tolist(), strict=True))
        return np.array([latest.get(start, np.nan) for start in triangle.starts.tolist()])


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
    year_end: int = 12,
    origin_months: int | None = None,
    development_months: int | None = None,
) -> list[Cells]:
    """Read the cells of each value of the columns `by`. `extra` may name incurred, premium and count."""
    for name in extra:
        require_known(name, _EXTRAS, "an extra column")
    read = read_triangle_cells(
        path,
        options,
        by=by,
        extra=[_EXTRAS[name] for name in extra],
        year_end=year_end,
        origin_months=origin_months,
        development_months=development_months,
        cumulative=cumulative,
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
        )
        for key, part in zip(keys, map(slice, firsts, [*firsts[1:], None]), strict=True)
    ]


def _mislabelled(triangle: Triangle, cumulative: bool) -> list[str]:
    """Warn where the amounts look like the other form than the one declared."""
    given = np.diff(np.abs(triangle.values) if cumulative else triangle.increments, axis=1)
    return mislabelled(given, cumulative)
