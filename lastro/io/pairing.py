"""Joining triangles of incurred claims, case reserves or counts to the paid triangle, cell by cell."""

from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from lastro.errors import Fault, InputError

MEASURES = ("paid", "incurred", "count", "case_reserve")
Row = dict[str, Any]
_MOST_FAULTS = 20
_ROUNDING = 1e-3  # amounts shown in thousands need not add up exactly


def paired(cells: pl.DataFrame, by: Sequence[str], fault: Callable[[Row, str, str], Fault]) -> pl.DataFrame:
    """The rows that have `paid`, each with what the rows without it say of the same cell.

    A cell is known by `by`, `origin`, `origin_months` and `date`, and its amounts are to date. Where only
    case reserves are given, incurred is paid plus those. `fault` places a row's cause and remedy in its file.
    """
    key = [*by, "origin", "origin_months", "date"]
    others = [name for name in MEASURES[1:] if name in cells.columns]
    is_paid = pl.col("paid").is_not_null()
    faults: list[Fault] = []

    def report(rows: pl.DataFrame, cause: Callable[[Row], str], remedy: str) -> None:
        for row in rows.head(_MOST_FAULTS).iter_rows(named=True):
            whose = "".join(f'"{row[name]}", ' for name in by)
            faults.append(
                fault(
                    row, f"The cell of {whose}origin {row['origin']} at {row['date']} {cause(row)}.", remedy
                )
            )
        if rows.height > _MOST_FAULTS:
            faults.append(Fault(f"{rows.height - _MOST_FAULTS:,} more cells have this fault."))

    report(
        cells.filter(~is_paid.any().over(key)),
        lambda row: f"has {' and '.join(name for name in others if row[name] is not None)} but no paid",
        "Give the paid triangle that cell, with 0 if nothing is paid, and the same periods.",
    )
    cells = cells.with_columns(source_apart=(~is_paid).any().over(key))
    for name in others:
        given = cells.with_columns(first=pl.col(name).drop_nulls().first().over(key), measure=pl.lit(name))
        report(
            given.filter("source_apart", pl.col(name) != pl.col("first")),
            lambda row: (
                f"has {row['measure']} of {row[row['measure']]:,.2f} here and {row['first']:,.2f} elsewhere"
            ),
            "Keep it in one file only.",
        )
        cells = cells.with_columns(pl.col(name).fill_null(given["first"]))
    cells = cells.filter(is_paid)
    if "case_reserve" in others:
        total, incurred = pl.col("paid") + pl.col("case_reserve"), pl.col("incurred")
        report(
            cells.filter("source_apart", (incurred - total).abs() > _ROUNDING * incurred.abs().max()),
            lambda row: (
                f"has incurred of {row['incurred']:,.2f}, which is not its paid plus its case reserve"
            ),
            "Correct them, or give only one of incurred and case reserves.",
        )
        cells = cells.with_columns(incurred.fill_null(total))
    if faults:
        raise InputError(faults)
    return cells.drop("source_apart")
