"""Checking everything that a warehouse holds against its hash chain."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import duckdb
import polars as pl

from lastro.errors import InputError
from warehouse import log, rows
from warehouse.archive import Archive
from warehouse.database import Database, pristine, quoted
from warehouse.hashing import hash_rows
from warehouse.store import Warehouse

_UNSEALED = ("log", "formats")
_HEAD = re.compile(r"(?:(\d+):)?([0-9a-f]{12,64})")
_ENTRIES_AT_ONCE = 20
Entries = Mapping[int, Mapping[str, Any]]


@dataclass(frozen=True, slots=True)
class Verification:
    head: log.Head
    runs: int
    loads: int
    faults: tuple[str, ...]


def verify(
    warehouse: Warehouse, kept_head: str | None = None, *, archive: Archive | None = None
) -> Verification:
    """Recompute every hash. `kept_head` is a head noted earlier, which the chain must still pass through."""
    wanted = _HEAD.fullmatch(kept_head.strip().lower()) if kept_head is not None else None
    if kept_head is not None and not wanted:
        raise InputError(
            f'"{kept_head}" is not a head of the audit log. Give it as a report prints it, '
            "or give at least 12 characters of its hash."
        )
    faults: list[str] = []
    with warehouse.connect() as database:
        head, runs, loads = log.Head(0, log.GENESIS, log.BEGINNING), 0, []
        try:
            head = log.head(database)
            chain = database.rows("FROM store.log ORDER BY entry")
            faults += _chain_faults(chain)
            if wanted and not any(_is_head(entry, wanted) for entry in chain):
                faults.append(
                    f"The log does not pass through the head {wanted[0]}: it was cut short or rewritten, "
                    "or this is another warehouse."
                )
            faults += seal_faults(database, {entry["entry"]: entry for entry in chain})
            runs = database.value("SELECT count(*) FROM store.runs")
            loads = database.rows("FROM store.loads ORDER BY load_id")
            faults += _row_faults(database, loads)
            faults += _view_faults(database)
        except (duckdb.CatalogException, duckdb.BinderException, duckdb.IOException) as error:
            faults.append(f"A table was removed, reshaped or damaged: {str(error).splitlines()[0]}")
    faults += _archive_faults(archive or warehouse.archive, loads)
    return Verification(head, runs, len(loads), tuple(faults))


def entry_faults(database: Database, entry: int) -> list[str]:
    """Whether the rows of one entry are still those that it sealed."""
    found = database.rows("FROM store.log WHERE entry = ?", entry)
    return list(seal_faults(database, {entry: found[0]}, others=False))


def seal_faults(database: Database, entries: Entries, *, others: bool = True) -> Iterator[str]:
    """Compare each entry's rows with its seals. With `others`, rows that belong to no entry are faults."""
    seals = {number: _seals(entry) for number, entry in entries.items()}
    tables = [table for table in database.tables("store") if table not in _UNSEALED]
    for table in sorted({table for sealed in seals.values() for table in sealed} - set(tables)):
        yield f"The table store.{table} was deleted."
    for table in tables:
        name = f"store.{quoted(table)}"
        counts = database.rows(f"SELECT entry, count(*) AS n FROM {name} GROUP BY 1 ORDER BY 1")
        if others:
            for row in (row for row in counts if row["entry"] not in entries):
                yield f"store.{table} has {row['n']} rows of entry {row['entry']}, which the log lacks."
        found = _hashes(database, name, [row["entry"] for row in counts if row["entry"] in entries])
        for number, entry in entries.items():
            sealed, actual = seals[number].get(table), found.get(number)
            if sealed != actual:
                change = "deleted" if actual is None else "inserted" if sealed is None else "changed"
                yield f"{_named(entry)}: its rows in store.{table} were {change}."


def _hashes(database: Database, table: str, entries: Sequence[int]) -> dict[int, str]:
    found: dict[int, str] = {}
    for start in range(0, len(entries), _ENTRIES_AT_ONCE):
        chosen = entries[start : start + _ENTRIES_AT_ONCE]
        frame = database.frame(f"FROM {table} WHERE entry BETWEEN ? AND ?", chosen[0], chosen[-1])
        found |= {entry: hash_rows(frame.filter(pl.col("entry") == entry)) for entry in chosen}
    return found


def _seals(entry: Mapping[str, Any]) -> dict[str, str]:
    try:
        return dict(json.loads(entry["seals"]))
    except (TypeError, ValueError):
        return {}


def _named(entry: Mapping[str, Any]) -> str:
    return f"Log entry {entry['entry']} ({entry['action']} {entry['subject']})"


def _is_head(entry: Mapping[str, Any], wanted: re.Match[str]) -> bool:
    return str(entry["hash"]).startswith(wanted[2]) and wanted[1] in (None, str(entry["entry"]))


def _chain_faults(chain: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    number, previous = 0, log.GENESIS
    for entry in chain:
        if entry["entry"] > number + 1:
            yield f"The log jumps from entry {number} to {entry['entry']}: entries were deleted."
        elif entry["entry"] <= number or entry["previous"] != previous:
            yield f"{_named(entry)} does not follow from the one before: an entry was inserted or replaced."
        if log.hash_entry(entry) != entry["hash"]:
            yield f"{_named(entry)} was changed."
        number, previous = entry["entry"], entry["hash"]


def _row_faults(database: Database, loads: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    kinds = database.tables("loaded")
    for load in loads:
        name = f"Load {load['load_id']} ({load['file']})"
        if load["kind"] not in kinds:
            yield f"{name}: the table loaded.{load['kind']} was deleted."
        elif rows.stored_hash(database, load["kind"], load["load_id"]) != load["rows_hash"]:
            yield f"{name}: its rows in loaded.{load['kind']} were changed."
    recorded = {(load["kind"], load["load_id"]) for load in loads}
    for kind in kinds:
        for row in database.rows(f"SELECT load_id, count(*) AS n FROM {rows.table_of(kind)} GROUP BY 1"):
            if (kind, row["load_id"]) not in recorded:
                yield f"loaded.{kind} has {row['n']} rows of load {row['load_id']}, which was never recorded."


def _view_faults(database: Database) -> Iterator[str]:
    """Where a view's text differs its rows decide, since another DuckDB may only have spelt it otherwise."""
    found = _views(database)
    for name, sql in _true_views().items():
        if found.get(name) != sql:
            true, shown = f"({sql.partition(' AS ')[2].rstrip(';')})", f"(FROM {quoted(name)})"
            gaps = f"SELECT count(*) FROM (({true} EXCEPT ALL {shown}) UNION ALL ({shown} EXCEPT ALL {true}))"
            if name not in found or database.value(gaps):
                yield f"The view {name} was changed or deleted."


def _views(database: Database) -> dict[str, str]:
    query = "SELECT view_name, sql FROM duckdb_views() WHERE NOT internal AND schema_name = 'main' ORDER BY 1"
    return {row["view_name"]: row["sql"] for row in database.rows(query)}


@cache
def _true_views() -> dict[str, str]:
    with pristine() as database:
        return _views(database)


def _archive_faults(archive: Archive, loads: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    for sha256, load in {load["sha256"]: load for load in loads}.items():
        if fault := archive.fault(sha256):
            yield f"Load {load['load_id']} ({load['file']}): its archived file {fault}: {sha256}."
