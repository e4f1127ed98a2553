"""A project's warehouse as the layers above read it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from lastro.results import Results
from schemas.settings import Settings
from schemas.snapshot import Snapshot
from warehouse import loads, log, rows, runs
from warehouse.accounts import accounted_snapshot
from warehouse.archive import Archive
from warehouse.database import Database, connect
from warehouse.encoding import from_json
from warehouse.runs import Run


@dataclass(frozen=True, slots=True)
class Warehouse:
    """Holds nothing open: each call takes the lock and lets it go, so threads and processes may share one."""

    path: Path

    @staticmethod
    def of(project: Path) -> "Warehouse":
        """The warehouse of a project's folder."""
        return Warehouse(project.resolve() / "warehouse" / "lastro.duckdb")

    @property
    def archive(self) -> Archive:
        return Archive(self.path.with_suffix(".archive"))

    def connect(self, *, write: bool = False) -> AbstractContextManager[Database]:
        return connect(self.path, write=write)

    def find(self, reference: str) -> Run:
        """A run by id, the start of an id, `latest`, `DATE` (official, else latest) or `DATE/vN`."""
        with self.connect() as database:
            return runs.find(database, reference)

    def runs(self, day: date | None = None) -> list[Run]:
        """Every published run, or those of one valuation date, by date and version."""
        if not self.path.exists():
            return []
        with self.connect() as database:
            return runs.select(database, "valuation_date = ?", day) if day else runs.select(database)

    def previous(self, day: date) -> Run | None:
        """The official, else latest, run of the last valuation date before `day`."""
        if not self.path.exists():
            return None
        with self.connect() as database:
            return next(reversed(runs.standing(database, "valuation_date < ?", day)), None)

    def unchanged(self, day: date, fingerprint: str) -> Run | None:
        """The run that closing again would only repeat: the date's newest under the same rules."""
        newest = {run.rules_date: run for run in self.runs(day)}
        return next((run for run in newest.values() if run.fingerprint == fingerprint), None)

    def history(self, names: Sequence[str], until: date = date.max) -> pl.DataFrame:
        """`valuation_date`, `run_id`, `version`, `official` and the figures of each date's standing run."""
        with self.connect() as database:
            return runs.figure_values(database, runs.standing(database, "valuation_date <= ?", until), names)

    def results(self, run: Run, *, tables: bool = True) -> Results:
        with self.connect() as database:
            return runs.read_results(database, run, tables=tables)

    def settings(self, run: Run) -> Settings:
        """The settings as the run used them: dated blocks resolved, and the command line's on top."""
        with self.connect() as database:
            text = database.value("SELECT settings FROM store.runs WHERE entry = ?", run.entry)
        return Settings.model_validate(from_json(text))

    def outcomes(self, run: Run) -> pl.DataFrame:
        """The outcomes of the run's validation."""
        query = """
            SELECT name AS "check", kind, severity, passed, waived, detail FROM store.checks
            WHERE entry = ? ORDER BY position
        """
        with self.connect() as database:
            return database.frame(query, run.entry)

    def snapshot(self, run: Run) -> Snapshot:
        """The run's inputs, from the stored rows."""
        settings = self.settings(run)
        with self.connect() as database:
            states = loads.read_states(database, run.known_at)
            read = partial(rows.read_rows, database)
            return accounted_snapshot(database, states, run.valuation_date, run.known_at, settings, read)

    def head(self) -> log.Head:
        with self.connect() as database:
            return log.head(database)
