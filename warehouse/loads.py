"""The record of loads, and of which were in force for each source at each moment."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

import polars as pl

from lastro.errors import InputError
from lastro.io.columns import SetAside
from schemas.snapshot import Load
from warehouse import log, rows
from warehouse.database import Database
from warehouse.supersession import Holding, StoredLoad, supersede


@dataclass(frozen=True, slots=True)
class SourceState:
    source: str
    kind: str
    active: bool  # false once the source has left lastro.toml
    holdings: tuple[Holding, ...]

    def load_of(self, file: str, settings: str) -> StoredLoad | None:
        """The load that stands for a file as long as its bytes are unchanged."""
        wanted = (file, settings, rows.declaration(self.kind))
        for holding in self.holdings:
            stored = holding.stored
            if (
                holding.status != "earlier"
                and (stored.load.file, stored.settings, stored.declaration) == wanted
            ):
                return stored
        return None


@dataclass(frozen=True, slots=True)
class Arrival:
    """A file that is present, and its rows unless it is known to be loaded already."""

    file: str
    sha256: str
    frame: pl.DataFrame | None = None
    inferred: Mapping[str, str] | None = None
    warnings: Sequence[str] = ()
    set_aside: Sequence[SetAside] = ()


def read_states(database: Database, known_at: datetime | None = None) -> dict[str, SourceState]:
    """Each source's state as known at a moment, oldest state first."""
    states = database.rows(
        """
        SELECT s.* FROM store.source_states s JOIN store.log USING (entry) WHERE logged_at <= ?
        QUALIFY entry = max(entry) OVER (PARTITION BY source) ORDER BY entry
        """,
        log.stored_time(known_at) if known_at else datetime.max,
    )
    held: dict[int, list[Holding]] = {state["entry"]: [] for state in states}
    for row in database.rows(
        """
        SELECT h.entry AS state, h.status, h.rows_before, h.note, l.*
        FROM store.holdings h JOIN store.loads l USING (load_id)
        WHERE list_contains(?::BIGINT[], h.entry) ORDER BY load_id
        """,
        list(held),
    ):
        held[row["state"]].append(Holding(_decode(row), row["status"], row["rows_before"], row["note"]))
    return {
        s["source"]: SourceState(s["source"], s["kind"], s["active"], tuple(held[s["entry"]])) for s in states
    }


def read_set_aside(database: Database) -> Mapping[int, list[tuple[str, int, float | None]]]:
    """The reason, rows and amount of what the reader left out, by load."""
    found = defaultdict(list)
    for row in database.rows("FROM store.set_aside ORDER BY load_id, position"):
        found[row["load_id"]].append((row["reason"], row["row_count"], row["amount"]))
    return found


def first_load(database: Database, source: str) -> int:
    return int(database.value("SELECT min(load_id) FROM store.loads WHERE source = ?", source))


def were_present_together(database: Database, one: int, other: int) -> bool:
    query = """
        SELECT entry FROM store.holdings WHERE load_id IN (?, ?) AND status = 'current'
        GROUP BY entry HAVING count(*) = 2
    """
    return database.value(query, one, other) is not None


def served_another_close(database: Database, load_id: int, day: date, known_at: datetime) -> bool:
    """Whether a run of another valuation date, published by that moment, read a load."""
    query = """
        SELECT entry FROM store.run_loads JOIN store.runs USING (entry) JOIN store.log USING (entry)
        WHERE load_id = ? AND valuation_date != ? AND logged_at <= ? LIMIT 1
    """
    return database.value(query, load_id, day, log.stored_time(known_at)) is not None


def files_beside(database: Database, load_id: int) -> set[str]:
    """The files that were present together with a load's, its own included."""
    query = """
        SELECT DISTINCT file FROM store.holdings h JOIN store.loads USING (load_id) WHERE status = 'current'
        AND h.entry IN (SELECT entry FROM store.holdings WHERE load_id = ? AND status = 'current')
    """
    return {row["file"] for row in database.rows(query, load_id)}


def departed(states: Mapping[str, SourceState], kinds: Mapping[str, str]) -> list[SourceState]:
    """The sources in force that are no longer among `kinds`, the kind of each source of lastro.toml."""
    return [state for state in states.values() if state.active and kinds.get(state.source) != state.kind]


def retire_departed(database: Database, kinds: Mapping[str, str]) -> None:
    for state in departed(read_states(database), kinds):
        records = _state_records(SourceState(state.source, state.kind, False, state.holdings))
        log.append(database, "retire", state.source, records)


def start_afresh(database: Database, kinds: Mapping[str, str]) -> None:
    """Leave these sources, each given with its kind, as if they had never been loaded."""
    for source, kind in kinds.items():
        log.append(database, "load", source, _state_records(SourceState(source, kind, True, ())))


def record_source(
    database: Database,
    source: str,
    kind: str,
    settings: str,
    arrivals: Sequence[Arrival],
    is_wanted: Callable[[str], bool],
) -> tuple[SourceState, list[int]] | None:
    """Store a source's new files and what they supersede. Returns its state and the ids of the new loads.

    Returns None, having stored nothing, if another process has superseded a file that came without its rows.
    """
    states = read_states(database)
    before = _predecessor(states, source, kind, arrivals)
    known = {
        arrival.file: stored
        for arrival in arrivals
        if (stored := before.load_of(arrival.file, settings)) and stored.load.sha256 == arrival.sha256
    }
    if any(arrival.frame is None and arrival.file not in known for arrival in arrivals):
        return None
    moment = log.now(database)
    first_id = (database.value("SELECT max(load_id) FROM store.loads") or 0) + 1
    new: list[dict[str, Any]] = []
    set_aside: list[dict[str, Any]] = []
    for arrival in arrivals:
        if arrival.frame is not None and arrival.file not in known:
            load_id = first_id + len(new)
            set_aside += [
                {
                    "load_id": load_id,
                    "position": at,
                    "reason": x.reason,
                    "row_count": x.rows,
                    "amount": x.amount,
                }
                for at, x in enumerate(arrival.set_aside)
            ]
            new.append(
                {
                    "load_id": load_id,
                    "source": source,
                    "kind": kind,
                    "file": arrival.file,
                    "sha256": arrival.sha256,
                    "loaded_at": log.stored_time(moment),
                    "settings": settings,
                    "declaration": rows.declaration(kind),
                    "row_count": arrival.frame.height,
                    "rows_hash": rows.store_rows(database, kind, load_id, arrival.frame),
                    "first_date": arrival.frame["date"].min(),
                    "last_date": arrival.frame["date"].max(),
                    "inferred": json.dumps(dict(arrival.inferred or {}), default=str),
                    "warnings": json.dumps(list(arrival.warnings)),
                }
            )
    holdings = supersede(
        before.holdings,
        [*known.values(), *map(_decode, new)],
        is_wanted=is_wanted,
        share_repeated=partial(rows.share_repeated, database),
        count_rows=partial(rows.count_rows, database),
    )
    after = SourceState(source, kind, True, tuple(holdings))
    if after != states.get(source):
        log.append(
            database,
            "load",
            source,
            {"loads": new, "set_aside": set_aside, **_state_records(after)},
            at=moment,
        )
    if before.source != source:  # its loads have moved, and must not come back under the old name as well
        log.append(
            database, "rename", before.source, _state_records(SourceState(before.source, kind, False, ()))
        )
    return after, [row["load_id"] for row in new]


def withdraw(
    database: Database, load_ids: Collection[int], reason: str, is_in_place: Callable[[str, Load], bool]
) -> list[Load]:
    """Take loads out of force from now on. What was known before stays as it was."""
    if not reason.strip():
        raise InputError("Give the reason for the withdrawal, which goes into the audit trail.")
    states = [state for state in read_states(database).values() if state.active]
    chosen = {h.load.load_id: h for state in states for h in state.holdings if h.load.load_id in load_ids}
    sources = {holding.load.load_id: state.source for state in states for holding in state.holdings}
    for load_id in load_ids:
        if load_id not in chosen:
            raise InputError(f"Load {load_id} is not in force. List those that are with: lastro loads")
        if chosen[load_id].status == "current" and is_in_place(sources[load_id], chosen[load_id].load):
            raise InputError(
                f"Load {load_id} is what {chosen[load_id].load.file} holds now, so the next close would load "
                "it again. Correct or remove the file first."
            )
    for state in states:
        if gone := [h.load.load_id for h in state.holdings if h.load.load_id in chosen]:
            left = tuple(holding for holding in state.holdings if holding.load.load_id not in chosen)
            records = _state_records(SourceState(state.source, state.kind, True, left))
            withdrawals = [{"load_id": load_id, "reason": reason} for load_id in gone]
            log.append(database, "withdraw", state.source, {**records, "withdrawals": withdrawals})
    return [holding.load for holding in chosen.values()]


def _predecessor(
    states: Mapping[str, SourceState], source: str, kind: str, arrivals: Sequence[Arrival]
) -> SourceState:
    """The source's own last state or, if it was renamed, that of the departed source that read its files."""
    own = states.get(source)
    if own and own.kind == kind and (own.active or own.holdings):
        return own
    files = {arrival.file for arrival in arrivals} | {arrival.sha256 for arrival in arrivals}
    for state in reversed(list(states.values())):
        reads_them = any(files & {h.load.file, h.load.sha256} for h in state.holdings)
        if not state.active and state.kind == kind and reads_them:
            return state
    return SourceState(source, kind, False, ())


def _state_records(state: SourceState) -> log.Records:
    return {
        "source_states": [{"source": state.source, "kind": state.kind, "active": state.active}],
        "holdings": [
            {"load_id": h.load.load_id, "status": h.status, "rows_before": h.before, "note": h.note}
            for h in state.holdings
        ],
    }


def _decode(row: Mapping[str, Any]) -> StoredLoad:
    load = Load(
        **{key: row[key] for key in ("load_id", "source", "kind", "file", "sha256")},
        loaded_at=row["loaded_at"].replace(tzinfo=UTC),
        rows=row["row_count"],
        inferred=json.loads(row["inferred"]),
        warnings=tuple(json.loads(row["warnings"])),
    )
    return StoredLoad(load, row["settings"], row["declaration"], row["first_date"], row["last_date"])
