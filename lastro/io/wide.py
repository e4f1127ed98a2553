"""Tables with a column for each maturity, currency, rating or development period."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from lastro.io import words
from lastro.io.columns import Column
from lastro.io.grid import CellGrid, as_text
from lastro.io.headers import Header
from lastro.io.reading import ROW, Reading
from lastro.io.rows import raw_blocks, typed_rows
from lastro.io.stated import SPREAD

HEADING = "source_column"


@dataclass(frozen=True, slots=True)
class WideHeader:
    """The columns that describe a row, and the meaning of each column of values, by its place."""

    keys: Header
    spread: Mapping[int, Any]

    def with_values(self) -> Header:
        places = self.keys.places | {f"source_{at}": at for at in self.spread}
        return Header(self.keys.row, self.keys.cells, places, self.keys.parts)


def spread_over(cells: Sequence[str], keys: Header, meaning: Callable[[str], Any]) -> dict[int, Any]:
    """The meaning of each unused header for which `meaning` gives one."""
    return {at: found for at in keys.unused if (found := meaning(cells[at])) is not None}


def stack(block: pl.DataFrame, header: WideHeader, value: str) -> pl.DataFrame:
    """One row for each cell that holds something, with its `place` and its header."""
    names = {f"source_{at}": at for at in header.spread}
    block = block.with_columns(as_text(block[name]) for name in names if block[name].dtype != pl.String)
    kept = [name for name in block.columns if name not in names]
    return (
        block.unpivot(list(names), index=kept, variable_name="place", value_name=value)
        .filter(~pl.col(value).str.to_lowercase().is_in(words.MISSING))
        .with_columns(
            pl.col("place").replace_strict(names, return_dtype=pl.Int64),
            pl.col("place")
            .replace_strict(
                {name: header.keys.cells[at] for name, at in names.items()}, return_dtype=pl.String
            )
            .alias(HEADING),
        )
    )


def wide_rows(
    grid: CellGrid,
    header: WideHeader,
    keys: Sequence[Column],
    across: Column,
    value: Column,
    reading: Reading,
    *,
    rate_unit: str = "decimal",
) -> pl.DataFrame:
    """A row for each value: the key columns, the meaning of its column as `across`, and the value."""

    def raw() -> Iterator[pl.DataFrame]:
        for block in raw_blocks(grid, header.with_values(), reading):
            stacked = stack(block, header, value.name)
            yield stacked.filter(~pl.col(value.name).is_in(words.DASHES))

    if value.type == "rate":
        reading.stated[value.name] = reading.stated.get(SPREAD, {})
    columns = [*keys, Column("place", "integer"), value]
    frame = typed_rows(raw, columns, reading, separator=grid.separator, rate_unit=rate_unit)
    meaning = pl.col("place").replace_strict(dict(header.spread), return_dtype=across.dtype)
    return frame.sort(ROW, "place").with_columns(meaning.alias(across.name)).drop("place")
