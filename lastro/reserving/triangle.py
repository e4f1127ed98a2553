"""Cumulative amounts by origin period and age."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.dates import first_day, month_end, month_number
from lastro.display import ends_of, html_table, text_table
from lastro.errors import InputError

_MOST_CELLS = 4_000_000
_PRINTED, _DISPLAYED = 10, 24  # the most origins and ages that the repr and a notebook show


def month_numbers(days: pl.Series) -> IntArray:
    """Months since the start of year 0, which is how a triangle keeps time."""
    return days.to_numpy().astype("datetime64[M]").astype(np.int64) + 1970 * 12


def period_label(start: int, months: int) -> str:
    """`2024`, `2024Q2`, `2024-06`, or `2024/25` for a fiscal year."""
    year, month = divmod(int(start), 12)
    if months == 12:
        return f"{year}/{(year + 1) % 100:02}" if month else str(year)
    if months == 3 and month % 3 == 0:
        return f"{year}Q{month // 3 + 1}"
    return f"{year}-{month + 1:02}"


@dataclass(frozen=True, slots=True)
class Interpolated:
    """Marks yearly history laid out in shorter periods. Only its year-ends measure development."""

    diagonals: tuple[int, ...]  # the month that follows each one that was given; the others are interpolated
    season: tuple[float, ...] = (1 / 12,) * 12  # the share of an origin's claims that happens in each month


@dataclass(frozen=True, slots=True, eq=False)
class Triangle:
    """A cell that is unknown, or lies in the future, is NaN. Zero is a value. Ages are in months.

    >>> Triangle.from_rows([[100, 150], [110]], first_year=2024).latest
    array([150., 110.])
    """

    values: FloatArray  # (origins, ages), cumulative; every origin has a known cell
    origins: tuple[str, ...]
    starts: IntArray  # (origins,) the month number in which each origin begins, rising
    origin_months: int = 12
    development_months: int = 12
    first_age: int = 12
    warnings: tuple[str, ...] = ()  # from reading it
    interpolated: Interpolated | None = None
    latest_column: IntArray = field(init=False)  # (origins,) of each origin's last known cell
    latest: FloatArray = field(init=False)  # (origins,)
    valuation_month: int = field(init=False)  # the number of the month that follows the latest diagonal

    def __post_init__(self) -> None:
        column = self.values.shape[1] - 1 - np.isnan(self.values[:, ::-1]).argmin(axis=1)
        month = int((self.starts + self.development_months * column).max()) + self.first_age
        object.__setattr__(self, "latest_column", column)
        object.__setattr__(self, "latest", self.values[np.arange(len(column)), column])
        object.__setattr__(self, "valuation_month", month)

    @staticmethod
    def from_rows(
        rows: Sequence[Sequence[float | None]] | FloatArray,
        *,
        cumulative: bool = True,
        first_year: int = 2001,
        origin_months: int = 12,
        development_months: int | None = None,
    ) -> "Triangle":
        """Consecutive origins, oldest first. Rows may be ragged; None or NaN is an unknown cell."""
        step = development_months or origin_months
        cells = [(i, j, v) for i, row in enumerate(rows) for j, v in enumerate(row) if v is not None]
        origin, age, value = np.array(cells, float).reshape(-1, 3).T
        starts = first_year * 12 + origin.astype(np.int64) * origin_months
        ends = starts + (age.astype(np.int64) + 1) * step
        return Triangle.from_cells(starts, ends, value, origin_months, step, cumulative=cumulative)

    @staticmethod
    def from_cells(
        starts: IntArray,
        ends: IntArray,
        values: ArrayLike,
        origin_months: int,
        development_months: int,
        *,
        cumulative: bool = True,
        labels: Sequence[str] | None = None,
    ) -> "Triangle":
        """One entry per cell: the month in which its origin starts, and the month after its last.

        Of increments, one that is absent inside the triangle is nil, and a warning says so.
        """
        amounts = np.asarray(values, float)
        known = np.flatnonzero(~np.isnan(amounts))
        if not known.size:
            raise InputError("The triangle holds no amounts.")
        if np.isinf(amounts).any():
            raise InputError("The triangle holds an infinite amount. Remove or correct it.")
        distinct, first, row = np.unique(starts[known], return_index=True, return_inverse=True)
        names = tuple(
            period_label(start, origin_months) if labels is None else labels[at]
            for start, at in zip(distinct.tolist(), known[first].tolist(), strict=True)
        )
        ages = (ends - starts)[known]
        first_age = (int(ages[ages.argmin()]) - 1) % development_months + 1
        column, offset = np.divmod(ages - first_age, development_months)
        if (odd := np.flatnonzero((offset != 0) | (ages <= 0))).size:
            raise InputError(
                f"Origin {names[row[odd[0]]]} has an amount at {ages[odd[0]]} months, which is not one of "
                f"the ages {first_age}, {first_age + development_months}, ... Give evenly spaced valuations."
            )
        if len(names) * (column.max() + 1) > _MOST_CELLS:
            raise InputError(f"The triangle runs to {ages.max()} months of age. Check its periods.")
        grid = np.full((len(names), column.max() + 1), np.nan)
        grid[row, column] = amounts[known]
        if np.count_nonzero(~np.isnan(grid)) < known.size:
            cell = np.bincount(row * grid.shape[1] + column).argmax()
            origin, at = divmod(int(cell), grid.shape[1])
            age = first_age + at * development_months
            raise InputError(f"Origin {names[origin]} has two amounts at {age} months. Keep one.")
        triangle = Triangle(grid, names, distinct, origin_months, development_months, first_age)
        return triangle if cumulative else triangle._accumulated()

    def _accumulated(self) -> "Triangle":
        past = self.ends <= self.valuation_month
        notes: tuple[str, ...] = ()
        if (absent := past & np.isnan(self.values)).any():
            notes = (f"No increment is given for {self.name_cells(absent)}: taken as nothing paid.",)
        return replace(self, values=np.where(past, np.nancumsum(self.values, axis=1), np.nan), warnings=notes)

    @property
    def ages(self) -> IntArray:
        step = self.development_months
        return np.arange(self.first_age, self.first_age + step * self.values.shape[1], step)

    @property
    def ends(self) -> IntArray:
        """(origins, ages): the number of the month that follows each cell."""
        return self.starts[:, None] + self.ages

    @property
    def valuation_date(self) -> date:
        return month_end(first_day(self.valuation_month - 1))

    @property
    def diagonals(self) -> IntArray:
        """The month that follows each valuation that was given, rising."""
        return np.unique(self.ends[self._given])

    @property
    def _given(self) -> BoolArray:
        known = ~np.isnan(self.values)
        return known & np.isin(self.ends, self.interpolated.diagonals) if self.interpolated else known

    @property
    def periods_per_year(self) -> int:
        return max(12 // self.development_months, 1)

    @property
    def elapsed(self) -> float:
        """The part of the last origin period that has passed: below 1 while it is still open."""
        return min((self.valuation_month - int(self.starts[-1])) / self.origin_months, 1.0)

    @property
    def increments(self) -> FloatArray:
        """NaN where a cell or the one before it is unknown."""
        return np.diff(self.values, axis=1, prepend=0.0)

    def name_cells(self, cells: BoolArray, most: int = 4) -> str:
        """The marked cells in words, for a message."""
        rows, columns = (places.tolist() for places in cells.nonzero())
        text = ", ".join(
            f"origin {self.origins[i]} at {self.first_age + j * self.development_months} months "
            f"(period {j + 1})"
            for i, j in zip(rows[:most], columns, strict=False)
        )
        return f"{text} and {len(rows) - most} more" if len(rows) > most else text

    def as_at(self, day: date) -> "Triangle":
        """The triangle as it stood at the end of a month."""
        end = month_number(day) + 1
        if self.interpolated:  # a later diagonal is behind any cell after the last one given
            end = max((month for month in self.interpolated.diagonals if month <= end), default=0)
        values = np.where(self.ends <= end, self.values, np.nan)
        known = ~np.isnan(values)
        if not known.any():
            raise InputError(f"The triangle holds nothing up to {day}.")
        rows = np.flatnonzero(known.any(axis=1))
        width = np.flatnonzero(known.any(axis=0))[-1] + 1
        origins = tuple(self.origins[row] for row in rows)
        return replace(self, values=values[rows, :width], origins=origins, starts=self.starts[rows])

    def from_origin(self, month: int) -> "Triangle":
        """Without the origins that start before the given month."""
        first = int(np.searchsorted(self.starts, month))
        return replace(
            self, values=self.values[first:], origins=self.origins[first:], starts=self.starts[first:]
        )

    def regrained(self, origin_months: int, development_months: int, *, year_end: int = 12) -> "Triangle":
        """Longer periods. Diagonals are counted back from the latest, so ages may be 6, 18, 30 months.

        Merged origins end with the month `year_end`.
        """
        if (origin_months, development_months) == (self.origin_months, self.development_months):
            return self
        if origin_months % self.origin_months or development_months % self.development_months:
            raise InputError(
                f"Origins of {self.origin_months} months developed every {self.development_months} cannot "
                f"be made into origins of {origin_months} developed every {development_months}."
            )
        same = origin_months == self.origin_months
        merged = self.starts if same else self.starts - (self.starts - year_end) % origin_months
        starts, group = np.unique(merged, return_inverse=True)
        ends = np.arange(self.valuation_month, starts[0], -development_months)[::-1]
        column, offset = np.divmod(ends - self.starts[:, None] - self.first_age, self.development_months)
        held = (offset == 0) & (column >= 0) & (column < self.values.shape[1])
        given = np.where(self._given, self.values, np.nan)
        cells = np.take_along_axis(given, np.where(held, column, 0), axis=1)
        cells = np.where(held, cells, np.where(ends <= self.starts[:, None], 0.0, np.nan))
        sums = np.zeros((len(starts), len(ends)))
        np.add.at(sums, group, cells)
        row, at = np.nonzero(ends > starts[:, None])
        labels = [self.origins[i] for i in row] if same else None
        result = Triangle.from_cells(
            starts[row], ends[at], sums[row, at], origin_months, development_months, labels=labels
        )
        return replace(result, warnings=self.warnings)

    def annual(self, *, year_end: int = 12) -> "Triangle":
        """Whole origin years at ages 12, 24, ..., as at the last end of an origin year."""
        closes = int(self.starts[0]) if self.origin_months == 12 else year_end
        last = self.valuation_month - (self.valuation_month - closes) % 12
        return self.as_at(first_day(last - 1)).regrained(12, 12, year_end=year_end)

    def to_frame(self) -> pl.DataFrame:
        """A row for each origin and a column for each age."""
        return wide_frame(self.origins, self.ages, self.values)

    def __repr__(self) -> str:
        return f"{self._title()}\n{text_table(self._shown(_PRINTED))}"

    def _repr_html_(self) -> str:
        header, *rows = self._shown(_DISPLAYED)
        return html_table(self._title(), header, rows)

    def _title(self) -> str:
        size = " x ".join(map(str, self.values.shape))
        return f"Triangle at {self.valuation_date}: cumulative, by origin and age in months ({size})"

    def _shown(self, most: int) -> list[list[str]]:
        """The header and rows as text, without the middle of a large triangle."""
        rows, columns = (ends_of(size, most) for size in self.values.shape)
        decimals = 0 if np.nanmax(np.abs(self.values)) >= 1000 else 2

        def cell(i: int | None, j: int | None) -> str:
            if i is None or j is None:
                return "..."
            return "" if np.isnan(self.values[i, j]) else f"{self.values[i, j]:z,.{decimals}f}"

        header = ["origin", *("..." if j is None else str(self.ages[j]) for j in columns)]
        return [
            header,
            *(["..." if i is None else self.origins[i], *(cell(i, j) for j in columns)] for i in rows),
        ]


def wide_frame(origins: Sequence[str], ages: IntArray, cells: FloatArray) -> pl.DataFrame:
    columns = [pl.Series(str(age), cells[:, j], nan_to_null=True) for j, age in enumerate(ages.tolist())]
    return pl.DataFrame([pl.Series("origin", origins, pl.String), *columns])
