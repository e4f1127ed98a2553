"""Telling a file's format from its first bytes, and finding the sheet that holds a table."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import TypeVar

import polars as pl

from lastro.errors import Fault, InputError, listed
from lastro.io import limits
from lastro.io.areas import cropped, wanted_area
from lastro.io.columns import Column
from lastro.io.delimited import open_delimited
from lastro.io.endings import refuse_cut_row
from lastro.io.formulas import formula_faults
from lastro.io.frames import open_frame
from lastro.io.grid import Area, CellGrid, rows_of
from lastro.io.headers import Header, places_of
from lastro.io.merges import refuse_merged_amounts, with_merged_header, with_merged_values
from lastro.io.packing import ZIP, open_bytes, refuse_size
from lastro.io.reading import ROW, Reading
from lastro.io.stacks import BELOW, first_table, refuse_table_above
from lastro.io.wide import WideHeader
from lastro.io.workbooks import Workbook

T = TypeVar("T")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_PARQUET_BLOCK_ROWS = 1_000_000


def open_file(reading: Reading, usual: str | None = None) -> CellGrid | Workbook:
    """`usual` is the pattern of the workbook to take from a zip of several files."""
    grid = None if isinstance(reading.path, str | PathLike) else open_frame(reading)
    if grid is None:
        with open_bytes(reading, usual) as stream:
            magic = stream.read(4)
            if magic in (ZIP, _OLD_EXCEL):
                data = bytearray(magic)
                while piece := stream.read(2**22):
                    data += piece
                    if len(data) > limits.MAX_WORKBOOK_BYTES:
                        refuse_size(reading, limits.MAX_WORKBOOK_BYTES)
                return Workbook(bytes(data), reading)
            if magic == _PARQUET:
                grid = _open_parquet(magic + stream.read(), reading)
    area = wanted_area(reading)
    grid = grid or open_delimited(reading, area or Area())
    if area is not None and not (grid := cropped(grid, area, reading)).head:
        raise reading.refusal(f'The range "{reading.options.range}" is empty.')
    return grid


def locate(
    reading: Reading, find: Callable[[CellGrid], T], opened: CellGrid | Workbook | None = None
) -> tuple[CellGrid, T]:
    """The one table in which `find` succeeds, and what it found. `find` raises InputError where it fails."""
    opened = opened or open_file(reading)
    grids = [opened] if isinstance(opened, CellGrid) else map(opened.grid, opened.usable())
    found, failures = [], []
    for grid in grids:
        reading.sheet = grid.sheet
        try:
            if grid.head:
                found.append(_search(grid, find))
            elif faults := formula_faults(grid, reading):
                raise InputError(faults[:1])
        except InputError as error:
            if not found:
                failures.append((len(error.faults), error, grid))
    reading.sheet = None
    if len(found) > 1:
        names = [str(grid.sheet) for grid, _ in found]
        advice = reading.options.advice("sheet", names[0])
        raise reading.refusal(f"Several sheets hold such a table: {listed(names)}.", advice)
    if not found and not failures:
        block = reading.options.range
        raise reading.refusal(f'The range "{block}" is empty.' if block else "The workbook is empty.")
    if not found:
        _, nearest, grid = min(failures, key=lambda failure: failure[0])
        reading.sheet = grid.sheet
        causes = _beyond_titles(grid, find, reading)
        raise InputError(causes or dict.fromkeys([*formula_faults(grid, reading)[:5], *nearest.faults]))
    grid, result = found[0]
    if grid.sheet is not None:
        reading.sheet = reading.inferred["sheet"] = grid.sheet
    if (header := _header(result)) is not None:
        return _table(grid, header, reading), result
    check_matrix(grid, reading)
    return grid, result


def _search(grid: CellGrid, find: Callable[[CellGrid], T]) -> tuple[CellGrid, T]:
    """Under a heading that is merged over them, columns go by their own names or else by both."""
    try:
        return (joined := with_merged_header(grid)), find(joined)
    except InputError:
        if grid.merges:
            with suppress(InputError):
                return (joined := with_merged_header(grid, in_full=True)), find(joined)
        raise


def _header(found: object) -> Header | None:
    if isinstance(found, tuple):
        return next(filter(None, map(_header, found)), None)
    if isinstance(found, WideHeader):
        return found.with_values()
    return found if isinstance(found, Header) else None


def _table(grid: CellGrid, header: Header, reading: Reading) -> CellGrid:
    """The grid with its merged values, as far as the header's table goes. It refuses a last row cut short."""
    refuse_table_above(grid, header, reading)
    grid = with_merged_values(grid, header.row, header.cells)
    is_triangle = "origin" in header.places and any(name.startswith("source_") for name in header.places)
    filters = [at for name in reading.options.where for at in places_of(name, header.cells)]
    places = {*header.places.values(), *(at for at, _ in header.parts.values()), *filters}

    def blocks() -> Iterator[pl.DataFrame]:
        last = 0
        for block in first_table(grid, header, is_triangle, reading):
            last = block[ROW][-1] if block.height else last
            if grid.uncalculated:
                bottom = last if BELOW in reading.set_aside else grid.area.bottom
                part = replace(grid, area=grid.area._replace(bottom=bottom))
                if faults := formula_faults(part, reading, header.row, places):
                    raise InputError(faults)
            yield block
        if grid.ending and (ending := grid.ending()).rows and ending.rows[-1][0] <= last:
            refuse_cut_row(ending, header.row, {at + grid.left for at in places}, is_triangle, reading)

    return replace(grid, blocks=blocks)


def check_matrix(grid: CellGrid, reading: Reading) -> None:
    """In a table with no header, any cell may be an amount."""
    places = {f"source_{at}": at for at in range(max(len(cells) for _, cells in grid.head))}
    header = Header(0, list(places), places)
    grid = with_merged_values(grid, header.row, header.cells)
    refuse_merged_amounts(grid, header.row, header.cells, places, [Column("value", "amount")], reading)
    if faults := formula_faults(grid, reading):
        raise InputError(faults)
    last = max((block[ROW][-1] for block in grid.blocks() if block.height), default=0)
    if grid.ending and (ending := grid.ending()).rows and ending.rows[-1][0] <= last:
        refuse_cut_row(ending, header.row, {at + grid.left for at in places.values()}, True, reading)


def _beyond_titles(grid: CellGrid, find: Callable[[CellGrid], T], reading: Reading) -> list[Fault]:
    """The fault to give if the header was missed because too many rows stand above it."""
    if not grid.head or (len(grid.head) < limits.HEADER_ROWS and not grid.separator):
        return []
    limit = f"at most {limits.HEADER_ROWS - 1} rows that are not blank may stand above it"
    with suppress(InputError):
        block = next(grid.blocks()).filter(pl.col(ROW) > grid.head[-1][0])
        header = _header(find(replace(grid, head=rows))) if (rows := rows_of(block.head(500))) else None
        if header and any(re.search("[A-Za-z]{2}", header.cells[at]) for at in header.places.values()):
            advice = reading.options.advice("range", f"{header.row}:")
            return [reading.fault(f"The header is here, but {limit}.", advice, header.row)]
    if sum(sum(map(bool, cells)) == 1 for _, cells in grid.head) >= limits.HEADER_ROWS - 1 and any(
        " " in max(cells, key=len) for _, cells in grid.head[1:]
    ):
        advice = reading.options.advice("range", "FIRST ROW:")
        return [reading.fault(f"No header is found, and {limit}.", advice)]
    return []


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
