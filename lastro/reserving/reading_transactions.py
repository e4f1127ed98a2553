"""Triangles from a file of claim transactions."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from lastro.dates import month_end, month_number
from lastro.errors import Fault, InputError
from lastro.io import Column, ReadOptions, read_table
from lastro.io.reading import ROW, Readable, name_of
from lastro.reserving.reading import Cells
from lastro.reserving.transactions import Transactions, cumulative_triangle

_TRANSACTIONS = (
    Column("accident_date", "date", aliases=("loss_date", "date_of_loss")),
    Column("date", "date", aliases=("payment_date", "transaction_date")),
    Column("paid", "amount", aliases=("amount", "payment", "value")),
)
_OLDEST_ACCIDENT_YEARS = 100


def read_transactions(
    path: Readable,
    *,
    options: ReadOptions | None = None,
    by: Sequence[str] = (),
    incurred: bool = False,
    year_end: int = 12,
    grain: tuple[int, int] = (12, 3),
    as_at: date | None = None,
) -> list[Cells]:
    """Sum rows of `accident_date`, `date`, `paid` and, for `incurred`, `case_change` into triangles.

    The latest diagonal is at `as_at`, or else at the end of the last month in which anything is booked.
    """
    if as_at is not None and as_at != month_end(as_at):
        raise InputError(f"{as_at} is not the last day of a month, on which a diagonal must fall.")
    if clash := {"case_change", *(column.name for column in _TRANSACTIONS)}.intersection(by):
        raise InputError(f'"{min(clash)}" is part of a transaction and cannot also group them.')
    case_change = Column("case_change", "amount", required=False)
    table = read_table(path, [*(Column(name, "text") for name in by), *_TRANSACTIONS, case_change], options)
    frame, notes, file = table.frame, list(table.warnings), name_of(path)
    if incurred and frame["case_change"].null_count() == frame.height:
        raise InputError(
            Fault("Incurred claims need the changes in case reserves.", 'Add a column "case_change".', file)
        )
    last = frame.select(pl.max("date")).item()
    day = as_at or month_end(last)
    accident = pl.col("accident_date")
    for cause, faulty in {
        "The transaction is booked before its accident.": pl.col("date") < accident,
        f"The accident is over {_OLDEST_ACCIDENT_YEARS} years before {day}.": accident.dt.year()
        <= day.year - _OLDEST_ACCIDENT_YEARS,
    }.items():
        if rows := frame.filter(faulty)[ROW].head(20).to_list():
            raise InputError([Fault(cause, "Correct the date.", file, row=row) for row in rows])
    if as_at is None:
        notes.append(
            f"The last transaction is booked on {last}, so the reserve is at {day}. --date sets another."
        )
    elif month_number(last) < month_number(day) - 2:
        notes.append(f"No transaction is booked after {last}. Up to {day}, nothing is taken to be paid.")
    if later := frame.filter(pl.col("date") > day).height:
        notes.append(f"{later:,} transactions booked after {day} are left out.")
    frame = frame.filter(pl.col("date") <= day)
    if frame.is_empty():
        raise InputError(f"No transaction is booked up to {day}.")
    groups = sorted(frame.partition_by(by, as_dict=True).items()) if by else [((), frame)]
    return [
        _summed(
            dict(zip(by, key, strict=True)),
            Transactions(rows),
            month_number(day) + 1,
            grain,
            year_end,
            tuple(notes),
        )
        for key, rows in groups
    ]


def _summed(
    key: dict[str, str],
    claims: Transactions,
    now: int,
    grain: tuple[int, int],
    year_end: int,
    notes: tuple[str, ...],
) -> Cells:
    length, step = grain
    oldest, newest = int(claims.accident_months.min()), int(claims.accident_months.max())
    first = oldest - (oldest - year_end) % length
    if claims.booked_months.min() >= first + length + 12:
        notes += (
            "Transactions begin long after the first accidents. If earlier ones are missing, the factors "
            "are too high.",
        )
    cells = claims.cells(first=first, origins=((newest - first) // length + 1) * length, periods=now - first)
    paid, incurred = (
        cumulative_triangle(cells.sum(amounts), first=first, origin_months=length, development_months=step)
        for amounts in (claims.paid, claims.incurred)
    )
    row, column = np.nonzero(~np.isnan(paid.values))
    return Cells(
        key=key,
        labels=[paid.origins[at] for at in row],
        starts=paid.starts[row],
        ends=paid.ends[row, column],
        columns={"value": paid.values[row, column], "incurred": incurred.values[row, column]},
        origin_months=length,
        development_months=step,
        cumulative=True,
        warnings=notes,
    )
