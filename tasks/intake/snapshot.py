"""The data of one close, from the stored rows or, to reproduce a run, from the archived files."""

import tempfile
from collections.abc import Sequence
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path, PurePosixPath
from zoneinfo import ZoneInfo

import polars as pl

from lastro.errors import InputError, MissingInputError
from schemas.project import Project
from schemas.snapshot import Snapshot, frame_schema
from tasks.intake.ingest import read_as_loaded, source_kinds
from warehouse import Run, Warehouse, loads, log, rows
from warehouse.accounts import accounted_snapshot
from warehouse.supersession import Holding


def take_snapshot(project: Project, day: date, known_at: datetime | None = None) -> Snapshot:
    """The rows dated up to `day`, as known at `known_at`: by default now, and in the project's time zone."""
    warehouse = Warehouse(project.warehouse_path)
    if not warehouse.path.exists():
        raise MissingInputError("Nothing has been loaded yet. Name the input files under [sources].")
    if known_at is not None and known_at.tzinfo is None:
        known_at = known_at.replace(tzinfo=ZoneInfo(project.base.entity.time_zone))
    while True:
        with warehouse.connect() as database:
            now = log.now(database) - log.TICK  # before whatever is logged next
            moment = min(known_at, now).astimezone(UTC) if known_at else now
            states = loads.read_states(database, moment)
            if not states:
                first = database.value("SELECT min(loaded_at) FROM store.loads")
                since = f" The first load was made at {first:%Y-%m-%d %H:%M:%S} UTC." if first else ""
                raise InputError(f"Nothing had been loaded at {moment:%Y-%m-%d %H:%M:%S} UTC.{since}")
            if moment < now or not loads.departed(states, source_kinds(project)):
                read = partial(rows.read_rows, database)
                return accounted_snapshot(database, states, day, moment, project.settings(day), read)
        with warehouse.connect(write=True) as database:
            loads.retire_departed(database, source_kinds(project))


def rebuild_snapshot(warehouse: Warehouse, run: Run) -> Snapshot:
    """A run's snapshot from the archived files, each read again under the settings of its load."""
    settings = warehouse.settings(run)
    with warehouse.connect() as database:
        states = loads.read_states(database, run.known_at)
        used = database.frame("SELECT load_id FROM store.run_loads WHERE entry = ?", run.entry)["load_id"]

        def read(kind: str, holdings: Sequence[Holding], day: date) -> pl.DataFrame:
            frames = [
                _read_archived(warehouse, holding) for holding in holdings if holding.load.load_id in used
            ]
            return pl.concat(frames) if frames else pl.DataFrame(schema=frame_schema(kind))

        return accounted_snapshot(database, states, run.valuation_date, run.known_at, settings, read)


def _read_archived(warehouse: Warehouse, holding: Holding) -> pl.DataFrame:
    load = holding.load
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / PurePosixPath(load.file).name  # a reader may go by the file's name
        warehouse.archive.extract(load.sha256, path)
        table = read_as_loaded(path, load.file, load.source, holding.stored.settings)
    frame = rows.conform(load.kind, table.frame, load.load_id)
    return frame.filter(pl.col("date") < holding.before) if holding.before else frame
