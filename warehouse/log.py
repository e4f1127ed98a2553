"""The audit log: a hash chain whose entries seal the rows written with them."""

import getpass
import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from warehouse.database import Database
from warehouse.hashing import hash_rows, hash_value

GENESIS = "0" * 64
BEGINNING = datetime.min.replace(tzinfo=UTC)
TICK = timedelta(microseconds=1)
_HASHED = ("entry", "logged_at", "who", "action", "subject", "seals", "previous")
Records = Mapping[str, Sequence[Mapping[str, Any]]]  # a table of the schema "store" -> its new rows


@dataclass(frozen=True, slots=True)
class Head:
    """The newest entry. Its hash depends on everything that the warehouse holds."""

    entry: int
    hash: str
    logged_at: datetime

    def __str__(self) -> str:
        return f"{self.entry}:{self.hash}"


def stored_time(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None)


def account() -> str:
    """The operating system's name for the user."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def head(database: Database) -> Head:
    for row in database.rows("SELECT entry, hash, logged_at FROM store.log ORDER BY entry DESC LIMIT 1"):
        return Head(row["entry"], row["hash"], row["logged_at"].replace(tzinfo=UTC))
    return Head(0, GENESIS, BEGINNING)


def now(database: Database) -> datetime:
    """The time, but always after the newest entry, even if the clock was put back."""
    return max(datetime.now(UTC), head(database).logged_at + TICK)


def hash_entry(row: Mapping[str, Any]) -> str:
    return hash_value([row[name] for name in _HASHED])


def append(
    database: Database, action: str, subject: str, records: Records, *, at: datetime | None = None
) -> None:
    """Write rows together with the entry that seals them. Nothing else writes to the schema "store"."""
    last = head(database)
    seals = {}
    for table, rows in records.items():
        if rows:
            frame = database.typed(f"store.{table}", [{**row, "entry": last.entry + 1} for row in rows])
            database.insert(f"store.{table}", frame)
            seals[table] = hash_rows(frame)
    entry = {
        "entry": last.entry + 1,
        "logged_at": stored_time(at or now(database)),
        "who": f"{account()}@{platform.node()}",
        "action": action,
        "subject": subject,
        "seals": json.dumps(seals),
        "previous": last.hash,
    }
    database.insert("store.log", database.typed("store.log", [{**entry, "hash": hash_entry(entry)}]))
