"""The data that one close reads: up to the valuation date, as known at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

import polars as pl

from lastro.errors import Fault
from schemas.kinds import KINDS

_TYPES: dict[str, Any] = {"integer": pl.Int64, "date": pl.Date, "boolean": pl.Boolean}
_TYPES |= dict.fromkeys(("amount", "rate", "number"), pl.Float64)
_TYPES |= dict.fromkeys(("text", "rating", "currency"), pl.String)
PROVENANCE: dict[str, Any] = {"load_id": pl.Int64, "source_sheet": pl.String, "source_row": pl.Int64}


def frame_schema(kind: str) -> dict[str, Any]:
    """The columns of a snapshot's table: those of the kind, then where each row came from."""
    return {column.name: _TYPES[column.type] for column in KINDS[kind].columns} | PROVENANCE


@dataclass(frozen=True, slots=True)
class Load:
    """One file as it was read once."""

    load_id: int
    source: str
    kind: str
    file: str  # relative to the project where it lies inside it
    sha256: str
    loaded_at: datetime
    rows: int
    inferred: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Snapshot:
    """`frames` holds no row dated after the valuation date. Of a position it holds the two latest dates."""

    valuation_date: date
    known_at: datetime
    frames: Mapping[str, pl.DataFrame]
    loads: tuple[Load, ...] = ()

    def held(self, kind: str) -> pl.DataFrame:
        """Every row held of a kind; an empty table with the right columns if there is none."""
        return self.frames[kind] if kind in self.frames else pl.DataFrame(schema=frame_schema(kind))

    def table(self, kind: str) -> pl.DataFrame:
        """The rows of a kind that apply at the valuation date."""
        frame, day = self.held(kind), pl.col("date")
        match KINDS[kind].timing:
            case "position":
                return frame.filter(day == self.valuation_date)
            case "latest":
                return frame.filter(day == day.max())
        return frame

    def with_frames(self, **frames: pl.DataFrame) -> "Snapshot":
        return replace(self, frames={**self.frames, **frames})

    def fault(self, row: Mapping[str, Any], column: str | None, cause: str, remedy: str = "") -> Fault:
        """A fault that names the file and row behind one row of a table."""
        file = next((load.file for load in self.loads if load.load_id == row.get("load_id")), None)
        return Fault(cause, remedy, file, row.get("source_sheet"), row.get("source_row"), column)
