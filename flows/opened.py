"""A project as Python and notebooks use it. This process never imports Prefect."""

import importlib
import logging
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl
from threadpoolctl import threadpool_limits

from flows.apart import close_apart
from lastro.errors import InputError
from lastro.explain import Explanation, FileRows
from lastro.results import Results, Rows
from schemas.overrides import read_overrides
from schemas.project import load_project
from tasks.preview import Preview, preview
from warehouse import Run, Warehouse
from warehouse.lineage import locator
from warehouse.query import run_query
from warehouse.runs import figure_values

Day = date | str
_HEADLINE = ("ratio.scr", "own_funds.eligible_scr", "scr.total")
_LISTED: dict[str, Any] = {
    "name": pl.String,
    "run_id": pl.String,
    "valuation_date": pl.Date,
    "version": pl.Int64,
    "rules_date": pl.Date,
    **dict.fromkeys(("pro_forma", "provisional", "latest", "official"), pl.Boolean),
    "published_at": pl.Datetime("us", "UTC"),
    "results_hash": pl.String,
}


@dataclass(repr=False, kw_only=True)
class Published(Results):
    """The results of a published run. `run` is its whole record."""

    run: Run
    report: Path | None  # if it is in reports/
    _warehouse: Warehouse | None = field(default=None, init=False, compare=False)

    @property
    def name(self) -> str:
        return self.run.name

    @property
    def run_id(self) -> str:
        return self.run.run_id

    @property
    def valuation_date(self) -> date:
        return self.run.valuation_date

    @property
    def version(self) -> int:
        return self.run.version

    @property
    def results_hash(self) -> str:
        return self.run.results_hash

    def explain(
        self,
        name: str,
        *,
        depth: int | None = None,
        locate: Callable[[Rows], Sequence[FileRows]] | None = None,
    ) -> Explanation:
        """The tree of figures behind one, down to the files and rows that the run read."""
        if locate is None and (warehouse := self._warehouse):
            locate = locator(warehouse.snapshot(self.run), warehouse.settings(self.run).entity.currency)
        return super().explain(name, depth=depth, locate=locate)

    def _title(self) -> str:
        return f"Run {self.name} ({', '.join([self.run_id, *self.run.labels])}). {super()._title()}"


class OpenedProject:
    """A project's folder. Nothing is held open, and each call reads lastro.toml and the files anew."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().resolve()
        self._warehouse = Warehouse.of(self.folder)
        if not self._warehouse.path.exists():  # published runs stay readable without lastro.toml
            load_project(self.folder)

    def __repr__(self) -> str:
        return f"lastro.open_project({str(self.folder)!r})"

    def preview(
        self,
        date: Day,
        settings: Mapping[str, Any] | None = None,
        *,
        rules: Day | None = None,
        studies: str | Iterable[str] = (),
        report: str | os.PathLike[str] | None = None,
    ) -> Preview:
        """The results that a close would give, without publishing. `settings` override lastro.toml."""
        if not isinstance(settings, Mapping | None):
            raise InputError(f'settings = {settings!r}: it should be a dict, such as {{"curve.ufr": 0.033}}.')
        if not isinstance(report, str | os.PathLike | None):
            raise InputError(f'report = {report!r}: it should be a path, such as "preview.html".')
        with _as_in_the_command():
            return preview(
                load_project(self.folder),
                _day(date),
                rules=None if rules is None else _day(rules),
                overrides=read_overrides((settings or {}).items()),
                studies=[studies] if isinstance(studies, str) else list(studies or ()),
                report=None if report is None else Path(report).expanduser(),
            )

    def close(
        self,
        date: Day,
        *,
        rules: Day | None = None,
        known_at: datetime | Day | None = None,
        scenarios: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
    ) -> Published:
        """Close a date and publish it as that date's next version, as `lastro close` does."""
        parameters = {
            "as_of": _day(date),
            "rules": None if rules is None else _day(rules),
            "known_at": None if known_at is None else _moment(known_at),
            "scenarios": _whole("scenarios", scenarios, 0),
            "seed": _whole("seed", seed, 0),
            "workers": _whole("workers", workers, 1),
        }
        return self.run(close_apart(load_project(self.folder).root, parameters))

    def run(self, name: Day = "latest") -> Published:
        """A run by id, the start of an id, "latest", date (official, else latest) or "2025-12-31/v2"."""
        run = self._warehouse.find(name if isinstance(name, str) else str(_day(name)))
        results = self._warehouse.results(run)
        report = self.folder / "reports" / f"{run.valuation_date}-v{run.version}.html"
        published = Published(
            results.figures,
            results.tables,
            results.warnings,
            run=run,
            report=report if report.exists() else None,
        )
        published._warehouse = self._warehouse
        return published

    def runs(self) -> pl.DataFrame:
        """A row for each published run, by date and version, with its headline figures."""
        runs = self._warehouse.runs()
        listed = pl.DataFrame(
            [[getattr(run, name) for name in _LISTED] for run in runs], _LISTED, orient="row"
        )
        if not runs:
            return pl.DataFrame(schema={**listed.schema, **dict.fromkeys(_HEADLINE, pl.Float64)})
        with self._warehouse.connect() as database:
            return listed.hstack(figure_values(database, runs, _HEADLINE).select(_HEADLINE))

    def sql(self, query: str) -> pl.DataFrame:
        """The result of one SELECT on the warehouse. Nothing can be written."""
        return run_query(self._warehouse, query)


@contextmanager
def _as_in_the_command() -> Iterator[None]:
    """One BLAS thread, as more change the last bits of sums. Afterwards the process is as it was."""
    importlib.import_module("scipy.linalg")  # its own BLAS must be loaded to be limited
    show = warnings.showwarning
    try:
        with threadpool_limits(1):
            yield
    finally:
        if warnings.showwarning is not show:  # importing Great Expectations sends all warnings to the log
            logging.captureWarnings(False)


def _moment(given: object) -> datetime:
    """A date alone means the end of that day."""
    text = "" if isinstance(given, int) else str(given).strip()  # pandas and numpy print theirs as ISO text
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f'{given!r} is not a date. Write it as "2025-12-31".') from None
    return datetime.combine(moment.date(), datetime.max.time()) if len(text) <= len("2025-12-31") else moment


def _day(given: object) -> date:
    return _moment(given).date()


def _whole(name: str, given: Any, least: int) -> int | None:
    if given is not None and (not hasattr(given, "__index__") or given < least):
        raise InputError(f"{name} = {given!r}: it should be a whole number of at least {least}.")
    return None if given is None else int(given)
