"""The data that one close reads: up to the valuation date, as known at one moment."""

from collections.abc import Mapping, Sequence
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
_ACCOUNT_TABLE: dict[str, Any] = {"file": pl.String}
_ACCOUNT_TABLE |= dict.fromkeys(("load", "rows read", "rows used", "rows set aside"), pl.Int64)
_ACCOUNT_TABLE |= dict.fromkeys(("amount read", "amount used", "amount set aside"), pl.Float64)
_ACCOUNT_TABLE |= {"why": pl.String}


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
class Account:
    """Some of a load's rows, and what a close does with them."""

    load_id: int
    source: str
    file: str
    used: bool
    reason: str | None  # why they are set aside, or carried forward
    rows: int
    amount: float | None  # the sum of the kind's first amount column, not converted


@dataclass(frozen=True, slots=True)
class Doubt:
    """Something about the loads that a check must judge."""

    check: str
    kind: str
    subject: str
    fault: Fault
    rows: pl.DataFrame | None = field(default=None, compare=False)  # those at stake


@dataclass(frozen=True, slots=True)
class Snapshot:
    """`frames` holds no row dated after the valuation date. Of a position it holds the two latest dates."""

    valuation_date: date
    known_at: datetime
    frames: Mapping[str, pl.DataFrame]
    loads: tuple[Load, ...] = ()
    accounts: tuple[Account, ...] = ()
    doubts: tuple[Doubt, ...] = ()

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


def account_table(accounts: Sequence[Account]) -> pl.DataFrame:
    """A row for each load: the rows and amounts read, used and set aside, and why."""
    by_load: dict[int, list[Account]] = {}
    for account in accounts:
        by_load.setdefault(account.load_id, []).append(account)
    table = []
    for load_id, own in by_load.items():
        groups = (own, [part for part in own if part.used], [part for part in own if not part.used])
        counts = [sum(part.rows for part in group) for group in groups]
        has_amounts = any(part.amount is not None for part in own)
        amounts = [sum(part.amount or 0.0 for part in group) if has_amounts else None for group in groups]
        reasons = "; ".join(f"{part.rows:,} {part.reason}" for part in own if part.reason)
        table.append((own[0].file, load_id, *counts, *amounts, reasons))
    return pl.DataFrame(table, _ACCOUNT_TABLE, orient="row")
