"""Hashes that stay the same across machines and across versions of polars and DuckDB."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

_BLOCK_ROWS = 250_000


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_value(value: Any) -> str:
    """SHA-256 of plain data as compact JSON. The order of keys counts."""
    return hashlib.sha256(json.dumps(value, default=str, separators=(",", ":")).encode()).hexdigest()


class _ColumnHash:
    """Three streams: which rows are null, the other rows' values or lengths, and their text."""

    def __init__(self) -> None:
        self.nulls, self.values, self.text = hashlib.sha256(), hashlib.sha256(), hashlib.sha256()
        self.filled = False

    def update(self, column: pl.Series) -> None:
        self.nulls.update(np.ascontiguousarray(column.is_null().to_numpy()).data)
        present = column.drop_nulls()
        if present.is_empty():
            return
        self.filled = True
        if present.dtype == pl.String:
            text = present.rechunk().to_arrow().cast(pa.large_string())
            _, offsets, data = text.buffers()
            ends = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset)
            self.values.update(np.diff(ends).astype("<u4").data)
            self.text.update(memoryview(data or b"")[ends[0] : ends[-1]])
        else:
            numbers = present.to_physical().to_numpy()
            self.values.update(np.ascontiguousarray(numbers, numbers.dtype.newbyteorder("<")).data)


def hash_rows(parts: pl.DataFrame | Iterable[pl.DataFrame]) -> str:
    """SHA-256 of rows in their order, however they are cut into parts.

    The order of columns does not count, nor does a column of nulls: adding one leaves old hashes valid.
    """
    columns: dict[str, _ColumnHash] = {}
    height = 0
    for part in [parts] if isinstance(parts, pl.DataFrame) else parts:
        height += part.height
        for block in part.iter_slices(_BLOCK_ROWS):
            for column in block:
                columns.setdefault(column.name, _ColumnHash()).update(column)
    streams = {
        name: [stream.hexdigest() for stream in (column.nulls, column.values, column.text)]
        for name, column in sorted(columns.items())
        if column.filled
    }
    return hash_value([height, streams])
