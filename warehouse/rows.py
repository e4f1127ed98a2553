"""The rows of each kind of input, in a table that grows with the kind's declaration.

A new column is added beside the old ones. So is a column whose type changed: stored rows are never rewritten.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any

import polars as pl

from schemas.kinds import KINDS
from schemas.snapshot import frame_schema
from warehouse.database import SQL_TYPES, Database, quoted
from warehouse.hashing import hash_rows, hash_value
from warehouse.supersession import Holding

LARGE_ROWS = 1_000_000
_READER = 2  # raised whenever the reader comes to read some file differently, or to refuse it


def table_of(kind: str) -> str:
    return f"loaded.{quoted(kind)}"


def declaration(kind: str) -> str:
    """A hash of what decides how a kind's files are read. When it changes they are read again."""
    return hash_value([_READER, *((c.name, c.type, c.default, c.aliases) for c in KINDS[kind].columns)])


def conform(kind: str, frame: pl.DataFrame, load_id: int) -> pl.DataFrame:
    """A reader's table with exactly the columns and types of a snapshot."""
    schema = frame_schema(kind)
    frame = frame.with_columns(load_id=pl.lit(load_id, pl.Int64))
    defaults = {column.name: column.default for column in KINDS[kind].columns}
    columns = []
    for name, dtype in schema.items():
        column = pl.col(name).cast(dtype) if name in frame.columns else pl.lit(None, dtype)
        columns.append(
            (column if defaults.get(name) is None else column.fill_null(defaults[name])).alias(name)
        )
    return frame.with_columns(columns).select(*schema)


def store_rows(database: Database, kind: str, load_id: int, frame: pl.DataFrame) -> str:
    """Store a load's rows and return their hash."""
    frame = conform(kind, frame, load_id).drop("load_id").rename(_grow(database, kind))
    frame = frame.select(column.name for column in frame if column.null_count() < frame.height)
    with ThreadPoolExecutor(1) as pool:
        hashed = pool.submit(hash_rows, frame)
        database.insert(table_of(kind), frame, load_id=load_id)
        return hashed.result()


def stored_hash(database: Database, kind: str, load_id: int) -> str:
    """The hash of a load's rows as they stand now."""
    query = f"SELECT * EXCLUDE (load_id) FROM {table_of(kind)} WHERE load_id = ?"
    return hash_rows(database.batches(query, load_id))


def read_rows(database: Database, kind: str, holdings: Sequence[Holding], day: date) -> pl.DataFrame:
    """The rows in force that are dated up to `day`, load by load in the order of their files."""
    rows = f"FROM {table_of(kind)} WHERE date <= ? AND ({_in_force(holdings)})"
    dates = [day]
    if KINDS[kind].timing == "position":
        found = database.rows(f"SELECT DISTINCT date {rows} ORDER BY date DESC LIMIT 2", day)
        rows, dates = f"{rows} AND date >= ?", [day, found[-1]["date"] if found else day]
    query = f"SELECT {_selection(database, kind)} {rows}"
    if sum(holding.load.rows for holding in holdings) < LARGE_ROWS:
        return database.frame(query, *dates)
    # A column that is all null or all one load takes no memory as a constant.
    (counts,) = database.rows(f"SELECT count(COLUMNS(* EXCLUDE (date))) FROM ({query})", *dates)
    constants: dict[str, Any] = {name: None for name, count in counts.items() if not count}
    if len(holdings) == 1:
        constants["load_id"] = holdings[0].load.load_id
    schema = frame_schema(kind)
    varying = ", ".join(quoted(name) for name in schema if name not in constants)
    frame = database.frame(f"SELECT {varying} FROM ({query})", *dates)
    return frame.with_columns(pl.lit(v, schema[name]).alias(name) for name, v in constants.items()).select(
        *schema
    )


def totals(database: Database, kind: str, load_ids: Sequence[int]) -> pl.DataFrame:
    """`load_id`, `date`, `rows` and `amount` of each date of some loads, by date."""
    amount = f"sum({quoted(name)})" if (name := KINDS[kind].amount) else "NULL::DOUBLE"
    rows = (
        f"SELECT {_selection(database, kind)} FROM {table_of(kind)} WHERE list_contains(?::BIGINT[], load_id)"
    )
    query = (
        f"SELECT load_id, date, count(*) AS rows, {amount} AS amount FROM ({rows}) GROUP BY ALL ORDER BY 2, 1"
    )
    return database.frame(query, list(load_ids))


def read_parts(database: Database, kind: str, parts: Sequence[tuple[int, date]]) -> pl.DataFrame:
    """The rows of some loads, each at one date."""
    chosen = " OR ".join(["false", *(f"load_id = {load_id:d} AND date = '{day}'" for load_id, day in parts)])
    return database.frame(f"SELECT {_selection(database, kind)} FROM {table_of(kind)} WHERE {chosen}")


def count_rows(database: Database, holdings: Sequence[Holding], first: date, last: date) -> int:
    """The rows in force from one date to another."""
    query = f"SELECT count(*) FROM {table_of(holdings[0].load.kind)} WHERE {_in_force(holdings)}"
    return int(database.value(f"{query} AND date BETWEEN ? AND ?", first, last))


def share_repeated(database: Database, old: Holding, others: Sequence[Holding]) -> float:
    """Of a load's rows within the dates of other loads, the share that those hold too, amounts aside."""
    kind = KINDS[old.load.kind]
    identity = kind.key or [column.name for column in kind.columns if column.type in ("text", "date")]
    match = " AND ".join(f"a.{name} IS NOT DISTINCT FROM b.{name}" for name in map(quoted, identity))
    rows = f"SELECT {_selection(database, kind.name)} FROM {table_of(kind.name)} WHERE"
    query = f"""
        WITH a AS ({rows} {_in_force([old])} AND date BETWEEN ? AND ?), b AS ({rows} {_in_force(others)})
        SELECT (SELECT count(*) FROM a SEMI JOIN b ON {match}) / greatest((SELECT count(*) FROM a), 1)
    """
    return float(database.value(query, min(h.first for h in others), max(h.last for h in others)))


def _in_force(holdings: Sequence[Holding]) -> str:
    whole = ", ".join(str(int(h.load.load_id)) for h in holdings if h.before is None)
    parts = [f"load_id = {h.load.load_id:d} AND date < '{h.before}'" for h in holdings if h.before]
    return "(" + " OR ".join([f"load_id IN ({whole})" if whole else "false", *parts]) + ")"


def _sql_types(kind: str) -> dict[str, str]:
    names = {dtype: sql for sql, dtype in SQL_TYPES.items()}
    return {name: names[dtype] for name, dtype in frame_schema(kind).items()}


def _selection(database: Database, kind: str) -> str:
    """The declared columns, from whichever stored columns have held them."""
    stored = database.columns(table_of(kind))
    defaults = {column.name: column.default for column in KINDS[kind].columns}
    selected = []
    for name, sql in _sql_types(kind).items():
        values = [quoted(column) for column in stored if column.partition(":")[0] == name]
        if defaults.get(name) is not None or not values:
            values.append(_literal(defaults.get(name)))
        selected.append(f"coalesce({', '.join(f'{value}::{sql}' for value in values)}) AS {quoted(name)}")
    return ", ".join(selected)


def _literal(value: Any) -> str:
    return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"


def _grow(database: Database, kind: str) -> dict[str, str]:
    """Make room for the declared columns. Returns the stored name of each whose type has changed."""
    table, wanted = table_of(kind), _sql_types(kind)
    is_new = kind not in database.tables("loaded")
    if is_new:
        columns = ", ".join(f"{quoted(name)} {sql}" for name, sql in wanted.items())
        database.execute(f"CREATE TABLE {table} ({columns})")
    stored = database.columns(table)
    renamed = {name: f"{name}:{sql}" for name, sql in wanted.items() if stored.get(name, sql) != sql}
    added = [name for name in wanted if renamed.get(name, name) not in stored]
    for name in added:
        database.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(renamed.get(name, name))} {wanted[name]}")
    if is_new or added:
        database.execute(f"""
            CREATE OR REPLACE VIEW inputs.{quoted(kind)} AS
            SELECT r.* FROM (SELECT {_selection(database, kind)} FROM {table}) r
            JOIN main.loads l USING (load_id)
            WHERE l.status IN ('current', 'earlier', 'missing') AND coalesce(r.date < l.rows_before, true)
        """)
    return renamed
