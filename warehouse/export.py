"""Copies of the results for analysts: Parquet or CSV files, or a DuckDB file of plain tables."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import duckdb
import polars as pl

from lastro.errors import InputError, LastroError
from lastro.files import replacing
from warehouse import runs
from warehouse.database import Database, opened, quoted
from warehouse.query import DETAIL, detail
from warehouse.store import Warehouse

RUN_VIEWS = (
    *("runs", "figures", "official_figures", "latest_figures", "figure_parents", "warnings", "checks"),
    *("run_loads", "row_accounts", "run_settings", "approvals", "failures"),
)
Tables = Iterator[tuple[str, pl.DataFrame]]
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def export(
    warehouse: Warehouse,
    destination: Path,
    form: Literal["parquet", "csv", "duckdb"],
    *,
    run: str | None = None,
    inputs: bool = False,
    overwrite: bool = False,
) -> int:
    """Write the views and the tables of detail, of every run or of one. Returns the number of tables."""
    if destination.resolve().is_relative_to(warehouse.path.parent.resolve()):
        raise InputError(f"{destination} is in the warehouse's own folder. Export somewhere else.")
    if destination.exists() and destination.is_dir() == (form == "duckdb"):
        wanted = "a file" if form == "duckdb" else "a folder"
        raise InputError(
            f"An export as {form} needs {wanted}, and {destination} is not one. Give another name."
        )
    if not overwrite and (any(destination.iterdir()) if destination.is_dir() else destination.exists()):
        raise InputError(f"{destination} already holds something. Give another name, or add --overwrite.")
    chosen = warehouse.find(run) if run else None
    frames = warehouse.snapshot(chosen).frames if chosen and inputs else {}
    with warehouse.connect() as database:
        tables = dict(_tables(database, chosen, inputs and not chosen))
    tables |= {f"inputs.{kind}": frame for kind, frame in frames.items()}
    names = _distinct_names(list(tables), as_files=form != "duckdb")
    try:
        if form == "duckdb":
            _write_database(destination, {names[name]: frame for name, frame in tables.items()})
        else:
            for name, frame in tables.items():
                with replacing(destination / f"{names[name]}.{form}") as path:
                    harmless(frame).write_csv(
                        path, include_bom=True
                    ) if form == "csv" else frame.write_parquet(path)
    except (duckdb.Error, pl.exceptions.ComputeError, OSError) as error:
        raise LastroError(f"{destination} could not be written in full. ({error})") from error
    return len(tables)


def harmless(frame: pl.DataFrame) -> pl.DataFrame:
    """An apostrophe before each text and header that a spreadsheet would run as a formula."""
    return pl.DataFrame(
        (column.str.replace(_FORMULA, "'${1}") if column.dtype == pl.String else column).alias(
            re.sub(_FORMULA, r"'\1", column.name)
        )
        for column in frame
    )


def _tables(database: Database, run: runs.Run | None, inputs: bool) -> Tables:
    run_id = run.run_id if run else None
    chosen = "WHERE run_id = coalesce(?, run_id)"
    for view in RUN_VIEWS:
        order = [
            name
            for name in ("valuation_date", "version", "run_id", "position")
            if name in database.columns(view)
        ]
        yield view, database.frame(f"FROM {view} {chosen} ORDER BY {', '.join(order)}, COLUMNS(*)", run_id)
    yield "loads", database.frame("FROM loads ORDER BY load_id")
    yield "audit_log", database.frame("FROM audit_log ORDER BY entry")
    for name in database.frame(f"SELECT DISTINCT name FROM details {chosen} ORDER BY name", run_id)["name"]:
        yield DETAIL + name, detail(database, name, run_id)
    for kind in database.tables("loaded") if inputs else ():
        yield f"inputs.{kind}", database.frame(f"FROM inputs.{quoted(kind)}")


def _distinct_names(names: list[str], *, as_files: bool) -> dict[str, str]:
    """Names that differ in more than case and, for files, that every system accepts."""
    chosen: dict[str, str] = {}
    for name in names:
        safe = re.sub(r"[^\w.\- ]", "_", name)[: 60 if not name.isascii() else 150] if as_files else name
        if safe != name or safe.lower() in map(str.lower, chosen.values()):
            safe += "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
        chosen[name] = safe
    return chosen


def _write_database(destination: Path, tables: dict[str, pl.DataFrame]) -> None:
    with replacing(destination) as path, opened(path, write=True) as database:
        database.execute("BEGIN")
        database.execute("CREATE SCHEMA inputs")
        for name, frame in tables.items():
            kind = name.removeprefix("inputs.")
            target = quoted(name) if kind == name else f"inputs.{quoted(kind)}"
            database.connection.register("outgoing", frame.cast({pl.Null: pl.String}).to_arrow())
            database.execute(f"CREATE TABLE {target} AS FROM outgoing")
        database.execute("COMMIT")
        database.execute("CHECKPOINT")
