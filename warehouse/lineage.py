"""From the rows that a figure names to the files and row numbers that held them."""

from collections.abc import Callable

import polars as pl

from lastro.explain import FileRows, row_ranges
from lastro.results import Rows
from schemas.kinds import KINDS
from schemas.snapshot import Snapshot


def locator(snapshot: Snapshot, currency: str) -> Callable[[Rows], list[FileRows]]:
    """`currency` is the reporting currency, which a blank currency stands for."""
    loads = {load.load_id: load for load in snapshot.loads}
    found: dict[str, list[FileRows]] = {}

    def search(rows: Rows) -> list[FileRows]:
        if rows.kind not in KINDS:
            return []
        is_dated = "date" in rows.where or KINDS[rows.kind].reads_past
        frame = snapshot.held(rows.kind) if is_dated else snapshot.table(rows.kind)
        if "currency" in frame.columns:
            frame = frame.with_columns(pl.col("currency").fill_null(currency))
        for column, values in rows.where.items():
            frame = frame.filter(pl.col(column).cast(pl.String).is_in([str(value) for value in values]))
        parts = frame.select("load_id", "source_sheet", "source_row").partition_by("load_id", "source_sheet")
        return [
            FileRows(load.load_id, load.file, load.sha256, part["source_sheet"][0], part.height, ranges)
            for part in parts
            for load, ranges in [(loads[part["load_id"][0]], row_ranges(part["source_row"]))]
        ]

    def locate(rows: Rows) -> list[FileRows]:
        if repr(rows) not in found:
            found[repr(rows)] = search(rows)
        return found[repr(rows)]

    return locate
