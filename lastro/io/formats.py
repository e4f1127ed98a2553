"""Telling a file's format from its first bytes, and finding the sheet that holds a table."""

import io
from collections.abc import Callable, Iterator
from os import PathLike
from typing import TypeVar

import polars as pl

from lastro.errors import InputError, listed
from lastro.io import limits
from lastro.io.delimited import open_delimited
from lastro.io.frames import open_frame
from lastro.io.grid import CellGrid
from lastro.io.packing import ZIP, open_bytes, refuse_size
from lastro.io.reading import ROW, Reading
from lastro.io.workbooks import Workbook

T = TypeVar("T")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_PARQUET_BLOCK_ROWS = 1_000_000


def open_file(reading: Reading) -> CellGrid | Workbook:
    if not isinstance(reading.path, str | PathLike):
        return open_frame(reading)
    with open_bytes(reading) as stream:
        magic = stream.read(4)
        if magic in (ZIP, _OLD_EXCEL):
            data = bytearray(magic)
            while piece := stream.read(2**22):
                data += piece
                if len(data) > limits.MAX_WORKBOOK_BYTES:
                    refuse_size(reading, limits.MAX_WORKBOOK_BYTES)
            return Workbook(bytes(data), reading)
        if magic == _PARQUET:
            return _open_parquet(magic + stream.read(), reading)
    return open_delimited(reading)


def locate(
    reading: Reading, find: Callable[[CellGrid], T], opened: CellGrid | Workbook | None = None
) -> tuple[CellGrid, T]:
    """The one grid in which `find` succeeds, and what it found. `find` raises InputError where it fails."""
    opened = opened or open_file(reading)
    if isinstance(opened, CellGrid):
        return opened, find(opened)
    found, failures = [], []
    for name in opened.usable():
        grid = opened.grid(name)
        reading.sheet = name
        try:
            if grid.head:
                found.append((grid, find(grid)))
        except InputError as error:
            failures.append(error)
    reading.sheet = None
    if len(found) > 1:
        names = [str(grid.sheet) for grid, _ in found]
        advice = reading.options.advice("sheet", names[0])
        raise reading.refusal(f"Several sheets hold such a table: {listed(names)}.", advice)
    if not found:
        raise min(failures, key=lambda e: len(e.faults), default=reading.refusal("The workbook is empty."))
    reading.sheet = reading.inferred["sheet"] = str(found[0][0].sheet)
    return found[0]


def _open_parquet(data: bytes, reading: Reading) -> CellGrid:
    def damaged(error: BaseException) -> InputError:
        return reading.refusal(f"The Parquet file is damaged ({str(error)[:80]}).", "Write it again.")

    failures = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        schema, height = scan.collect_schema(), scan.select(pl.len()).collect().item()
    except failures as error:
        raise damaged(error) from None
    if height > limits.MAX_ROWS or len(schema) > limits.MAX_COLUMNS:
        raise reading.refusal(
            f"The file has more than {limits.MAX_ROWS:,} rows or {limits.MAX_COLUMNS:,} columns.", "Split it."
        )
    flat = [(at, name) for at, (name, dtype) in enumerate(schema.items()) if not dtype.is_nested()]
    scan = scan.select(pl.nth(at).alias(str(place)) for place, (at, _) in enumerate(flat))

    def blocks() -> Iterator[pl.DataFrame]:
        for start in range(0, max(height, 1), _PARQUET_BLOCK_ROWS):
            try:
                block = scan.slice(start, _PARQUET_BLOCK_ROWS).collect()
                block = block.with_columns(pl.col(pl.Binary).cast(pl.String))
            except failures as error:
                raise damaged(error) from None
            block = block.with_columns(pl.col(pl.Duration).dt.total_days())
            yield block.with_columns(pl.int_range(start + 1, start + 1 + block.height).alias(ROW))

    return CellGrid([(0, [name.strip() for _, name in flat])], blocks)
