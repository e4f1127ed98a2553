"""The one way into the DuckDB file: behind a file lock, at the current format, with failures put in words."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
from filelock import FileLock, Timeout

from lastro.errors import InputError, LastroError
from lastro.files import replacing

MIGRATIONS = Path(__file__).parent / "migrations"
BATCH_ROWS = 500_000
SQL_TYPES: dict[str, Any] = {
    "BIGINT": pl.Int64,
    "DOUBLE": pl.Float64,
    "VARCHAR": pl.String,
    "BOOLEAN": pl.Boolean,
    "DATE": pl.Date,
    "TIMESTAMP": pl.Datetime("us"),
}
_QUEUE_SECONDS = 900.0  # behind another Lastro process, which lets go by itself
_OTHER_PROGRAM_SECONDS = 30.0
_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    # Text leaves in the form that polars holds it in, and freed memory goes back to the system.
    "arrow_output_version": "1.4",
    "produce_arrow_string_view": True,
    "allocator_flush_threshold": "16MB",
    "allocator_bulk_deallocation_flush_threshold": "16MB",
}
_STORAGE_ERRORS = (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException)

logger = logging.getLogger(__name__)


def quoted(name: str) -> str:
    """A name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


class Database:
    """An open connection, for one thread. Values always travel as parameters or frames, never as SQL text."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def execute(self, query: str, *parameters: Any) -> None:
        self.connection.execute(query, parameters)

    def rows(self, query: str, *parameters: Any) -> list[dict[str, Any]]:
        cursor = self.connection.execute(query, parameters)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    def value(self, query: str, *parameters: Any) -> Any:
        rows = self.connection.execute(query, parameters).fetchall()
        return rows[0][0] if rows else None

    def batches(self, query: str, *parameters: Any) -> Iterator[pl.DataFrame]:
        """The result in parts, of which the first is empty and gives the columns."""
        reader = self.connection.sql(query, params=parameters or None).to_arrow_reader(BATCH_ROWS)
        yield pl.DataFrame(reader.schema.empty_table())
        for batch in reader:
            yield pl.DataFrame(batch)

    def frame(self, query: str, *parameters: Any) -> pl.DataFrame:
        empty, *parts = self.batches(query, *parameters)
        return pl.concat(parts, rechunk=False) if parts else empty

    def columns(self, table: str) -> dict[str, str]:
        """The SQL type of each column."""
        cursor = self.connection.execute(f"FROM {table} LIMIT 0")
        return {column[0]: str(column[1]) for column in cursor.description}

    def tables(self, schema: str) -> list[str]:
        query = "SELECT table_name FROM duckdb_tables() WHERE schema_name = ? ORDER BY 1"
        return [row["table_name"] for row in self.rows(query, schema)]

    def typed(self, table: str, rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
        """Rows as a frame with the columns of a table."""
        schema = {name: SQL_TYPES[sql] for name, sql in self.columns(table).items()}
        return pl.DataFrame({name: [row.get(name) for row in rows] for name in schema}, schema=schema)

    def insert(self, table: str, frame: pl.DataFrame, **constants: Any) -> None:
        columns = ", ".join(["*", *(f"? AS {name}" for name in constants)])
        for part in frame.iter_slices(2 * BATCH_ROWS):
            self.connection.register("incoming", part.to_arrow())
            self.execute(f"INSERT INTO {table} BY NAME SELECT {columns} FROM incoming", *constants.values())
            self.connection.unregister("incoming")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep every other Lastro process and thread out. DuckDB's own lock, retried, can lose commits."""
    lock = FileLock(path.with_suffix(".lock"))
    try:
        lock.acquire(timeout=_QUEUE_SECONDS, poll_interval=0.025)
    except Timeout:
        raise LastroError(
            f"Another Lastro command has held {path} for {_QUEUE_SECONDS:.0f} seconds. "
            "Let it finish or stop it, then try again."
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def connect(path: Path, *, write: bool = False) -> Iterator[Database]:
    """Open the warehouse. With `write` the block is one transaction, and the file is made if there is none.

    Blocks must not be nested: the inner one would wait for the outer.
    """
    if not write and not path.exists():
        raise InputError(f"There is no warehouse at {path} yet. Make the first run with: lastro close")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with locked(path):
            if not path.exists():
                _create(path)
            with _open_current(path, write) as database:
                if write:
                    database.execute("BEGIN")
                yield database
                if write:
                    database.execute("COMMIT")
    except _STORAGE_ERRORS as error:
        advice = (
            "Nothing of this step was stored. Check that the disk has free space and can be written to."
            if write
            else "If the file is damaged, restore a backup."
        )
        raise LastroError(
            f"The warehouse {path} could not be {'written' if write else 'read'}. {advice} ({error})"
        ) from error


@contextmanager
def opened(path: Path, *, write: bool) -> Iterator[Database]:
    """A bare connection to a DuckDB file. Closing it rolls back whatever was not committed."""
    connection = _wait_for(path, write)
    try:
        # In Jupyter without ipywidgets the bar is off already, and DuckDB refuses to touch the setting.
        with suppress(duckdb.InvalidInputException):
            connection.execute("SET enable_progress_bar = false")
        yield Database(connection)
    finally:
        # Closing folds the write-ahead log into the file. If that fails, the log still holds every commit.
        with suppress(*_STORAGE_ERRORS):
            connection.close()


def _wait_for(path: Path, write: bool) -> duckdb.DuckDBPyConnection:
    seconds = _patience()
    deadline, told = time.monotonic() + seconds, False
    while True:
        try:
            return duckdb.connect(path, read_only=not write, config=_CONFIG)
        except (duckdb.IOException, duckdb.ConnectionException, duckdb.ResourceInUseException) as error:
            signs = ("set lock", "another process", "already open", "different configuration", "in use")
            if not any(sign in str(error) for sign in signs):
                raise
            if time.monotonic() >= deadline:
                raise LastroError(
                    f"Another program has {path} open, and still had after {seconds:g} seconds. Close that "
                    f"program and try again. Give SQL clients a copy: lastro export copy.duckdb ({error})"
                ) from None
        if not told:
            logger.warning("Another program has %s open. Waiting up to %g seconds.", path, seconds)
            told = True
        time.sleep(0.1)


def _patience() -> float:
    text = os.environ.get("LASTRO_WAIT", str(_OTHER_PROGRAM_SECONDS))
    try:
        return float(text)
    except ValueError:
        raise InputError(f'LASTRO_WAIT is "{text}". Set it to a number of seconds.') from None


def _create(path: Path) -> None:
    """Build the file under another name, so that a crash cannot leave half a warehouse."""
    with replacing(path) as temporary, opened(temporary, write=True) as database:
        _lay_out(database, path)
        database.execute("CHECKPOINT")


@contextmanager
def pristine() -> Iterator[Database]:
    """An empty warehouse in memory, to compare another with."""
    with opened(Path(":memory:"), write=True) as database:
        _lay_out(database, Path(":memory:"))
        yield database


def _lay_out(database: Database, path: Path) -> None:
    database.execute("CREATE SCHEMA store")
    database.execute("CREATE TABLE store.formats (format BIGINT NOT NULL, name VARCHAR NOT NULL)")
    _migrate(database, _pending(database, path))


@contextmanager
def _open_current(path: Path, write: bool) -> Iterator[Database]:
    with opened(path, write=write) as database:
        pending = _pending(database, path)
        if write or not pending:
            _migrate(database, pending)
            yield database
            return
    with opened(path, write=True) as database:
        _migrate(database, pending)
    with opened(path, write=False) as database:
        yield database


def _pending(database: Database, path: Path) -> dict[int, Path]:
    scripts = {int(script.name.split("_")[0]): script for script in sorted(MIGRATIONS.glob("*.sql"))}
    try:
        found = database.value("SELECT max(format) FROM store.formats") or 0
    except duckdb.CatalogException:
        raise LastroError(f"{path} is not a Lastro warehouse. Move it away, or restore a backup.") from None
    if found > max(scripts):
        raise LastroError(
            f"The warehouse {path} has format {found}, and this Lastro knows formats up to {max(scripts)}. "
            "Upgrade Lastro. The warehouse was not changed."
        )
    return {number: script for number, script in scripts.items() if number > found}


def _migrate(database: Database, scripts: Mapping[int, Path]) -> None:
    """Apply all the scripts or none."""
    if not scripts:
        return
    database.execute("BEGIN")
    for number, script in scripts.items():
        try:
            database.execute(script.read_text(encoding="utf-8"))
        except duckdb.Error as error:
            raise LastroError(
                f"The warehouse could not be brought to format {number}, and was left as it was. ({error})"
            ) from error
        database.execute("INSERT INTO store.formats VALUES (?, ?)", number, script.stem)
    database.execute("COMMIT")
