"""The close's own graph, run in this process. Nothing is published, and no failure is recorded."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from lastro.errors import InputError, LastroError, listed, suggest
from lastro.results import POSITION, Results
from lastro.standard_formula.rules import Rules
from lastro.threads import run_jobs
from schemas.overrides import FLAG, Override, overridden, require_understood
from schemas.project import Project
from schemas.settings.root import EntitySettings
from tasks.capital.position import calculate
from tasks.check import every_fault, load_and_check
from tasks.graph import RESERVE_RANGES, STUDIES, build_results, load_sources
from tasks.inputs import Inputs
from tasks.intake.ingest import source_states
from tasks.intake.request import Request, worker_count
from tasks.outputs.preview_report import require_replaceable, write_preview_report
from tasks.running.runner import CheckingRunner, DirectRunner, Pending, Plan
from tasks.studies import reserve_ranges
from tasks.studies.treaties.prices import PRICES
from warehouse import Run, Warehouse
from warehouse.scratch import scratch_copy

log = logging.getLogger("lastro")

STUDY_NAMES = (*STUDIES, RESERVE_RANGES)


@dataclass(repr=False, kw_only=True)
class Preview(Results):
    """Results that are not published, beside those of their date's last run."""

    valuation_date: date
    rules_date: date
    provisional: bool
    entity: EntitySettings
    studies: tuple[str, ...]
    overrides: tuple[Override, ...]
    last_run: Run | None
    changes: pl.DataFrame  # figure, value, last_run, change: the last two null with nothing to compare
    report: Path | None

    @property
    def pro_forma(self) -> bool:
        return self.rules_date != self.valuation_date

    @property
    def results_hash(self) -> str:
        return self.digest()

    def _title(self) -> str:
        labels = ["unpublished", *["pro forma"] * self.pro_forma, *["provisional"] * self.provisional]
        return f"Preview of {self.valuation_date} ({', '.join(labels)}). {super()._title()}"


class _Runner(CheckingRunner):
    """Finds every fault, as a check does, and shares a study's jobs among threads."""

    def __init__(self, workers: int) -> None:
        super().__init__()
        self._workers = workers

    def map(self, name: str, plan: Pending[Plan]) -> list[Pending[Any]]:
        jobs = plan.result().jobs
        log.info("Running the study: %s", name)
        return [Pending.of(part) for part in run_jobs((job.run for job in jobs), self._workers)]


def preview(
    project: Project,
    day: date,
    *,
    rules: date | None = None,
    overrides: Sequence[Override] = (),
    studies: Collection[str] = (),
    report: Path | None = None,
) -> Preview:
    """The results that a close would publish, less the studies that are not named."""
    if report is not None:
        require_replaceable(report)
    request, studies = Request(day, rules), tuple(dict.fromkeys(studies))
    applied = _with_studies(project, day, overrides, studies)
    with _trial(project, day, applied) as trial:
        settings, runner = request.settings(trial), _Runner(worker_count(trial))
        if RESERVE_RANGES in studies and not reserve_ranges.is_asked_for(settings):
            raise InputError("No line asks for reserve ranges. Set bootstrap or glm under its reserving.")
        if "usp" in studies and not (settings.usp and (settings.usp.segments or settings.usp.revision)):
            raise InputError(
                "--study usp has no parameter to estimate. Name one under [usp.segments] or [usp.revision], "
                "or as in --set usp.segments.motor_liability.premium=net."
            )
        intake = load_and_check(runner, trial, request, project.scratch / "verdicts")
        log.info("Valuing provisions and capital")
        try:
            gathered = build_results(runner, intake.inputs, intake.validation, settings, studies)
        except InputError as error:  # a study cannot be run
            runner.errors.append(error)
        if runner.errors:
            raise every_fault(runner, trial, request, intake, project.scratch / "verdicts")
    inputs, results = intake.inputs.result(), gathered.result()

    results.warn(*_history_left_out(project, trial))
    for override in overrides:
        if reason := _why_idle(project, override, applied, studies, inputs, results):
            results.warn(f"{FLAG} {override.key} {reason}")
    last_run, changes = _since_last_run(Warehouse(project.warehouse_path), inputs, results)
    if report is not None:
        log.info("Writing the report")
        write_preview_report(
            report, project, inputs, results, intake.validation.result(), overrides, last_run
        )
    return Preview(
        results.figures,
        results.tables,
        results.warnings,
        valuation_date=day,
        rules_date=inputs.rules.date,
        provisional=inputs.rules.provisional,
        entity=inputs.settings.entity,
        studies=studies,
        overrides=tuple(overrides),
        last_run=last_run,
        changes=changes,
        report=report,
    )


def _with_studies(
    project: Project, day: date, overrides: Sequence[Override], studies: Collection[str]
) -> list[Override]:
    """The overrides, with a section for each study that is run and none for one that is only overridden.

    Without its section a study is not prepared, so what it would demand cannot stop the preview.
    """
    if unknown := [name for name in studies if name not in STUDY_NAMES]:
        raise InputError(f'"{unknown[0]}" is not a study. {suggest(unknown[0], STUDY_NAMES)}')
    touched = {_study_of(override) for override in overrides}
    if "brazil" in studies and "brazil" not in touched and project.settings(day).brazil is None:
        raise InputError(
            "--study brazil needs regions and adjusted_equity, which have no defaults. "
            "Give them under [brazil] in lastro.toml."
        )
    turned_on = [Override((name,), {}) for name in studies if name in STUDIES]
    turned_off = [Override((name,), None) for name in STUDIES if name in touched and _is_off(name, studies)]
    if turned_off:
        require_understood(project, day, overrides)
    return [*turned_on, *overrides, *turned_off]


def _is_off(study: str, studies: Collection[str]) -> bool:
    return study not in studies and study != "usp"  # approved parameters enter the position


@contextmanager
def _trial(
    project: Project, day: date, overrides: Sequence[Override], *, on_copy: bool = False
) -> Iterator[Project]:
    """The project with its overrides. An overridden source loads afresh, into a copy of the warehouse."""
    trial = overridden(project, day, overrides)
    afresh = _overridden_sources(project, trial)
    if not afresh and not on_copy:
        yield trial
        return
    project.scratch.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=project.scratch) as folder:
        yield replace(trial, store=scratch_copy(Warehouse(project.warehouse_path), Path(folder), afresh).path)


def _overridden_sources(project: Project, trial: Project) -> dict[str, str]:
    """The kind of each source that the trial adds or changes."""
    own, tried = project.base.sources, trial.base.sources
    return {source: trial.base.source_kind(source) for source in tried if tried[source] != own.get(source)}


def _history_left_out(project: Project, trial: Project) -> Iterator[str]:
    """Rows that only the warehouse still holds. Their absence can move figures as the override does."""
    sources = _overridden_sources(project, trial)
    for source, state in source_states(project).items() if sources else ():
        former = [holding.load.load_id for holding in state.holdings if holding.status != "current"]
        if source in sources and former:
            yield (
                f"[sources.{source}] is overridden, so only its files are read. A close also counts its "
                f"earlier loads ({listed(former)}). See: lastro loads"
            )


def _why_idle(
    project: Project,
    override: Override,
    overrides: Sequence[Override],
    studies: Collection[str],
    inputs: Inputs,
    results: Results,
) -> str | None:
    """Why an override changes nothing, if that is so."""
    path, study = override.path, _study_of(override)
    if path[0] == "schedule" or path == ("execution", "dask_address"):
        return "has no effect: a preview runs at once, on this machine."
    if study and _is_off(study, studies):
        return f"has no effect, because its study is not run. Add --study {study}."
    others = [other for other in overrides if other is not override]
    try:
        without = overridden(project, inputs.valuation_date, others).base
        if without.model_dump(exclude={"applied"}) == inputs.settings.model_dump(exclude={"applied"}):
            return "has no effect: that value is in force already."
        is_wording = path[-1].endswith("reason") or path in (("entity", "name"), ("entity", "notice"))
        if is_wording or path[0] in ("checks", "execution") or study in studies:
            return None
        position = calculate(_inputs_under(project, others, inputs)).results
    except LastroError:
        return None  # there would be no results without it
    if any(name not in results or results[name] != position[name] for name in position.figures):
        return None
    if not studies and any(name not in position and not name.startswith(PRICES) for name in results.figures):
        return None
    if study:
        return f"moves no figure of the position. For its study, add --study {study}."
    return "moves no figure of the position" + (", though it may move a study's." if studies else ".")


def _inputs_under(project: Project, overrides: Sequence[Override], inputs: Inputs) -> Inputs:
    """The inputs under other overrides. The snapshot is taken again only if it could differ."""
    request = Request(inputs.valuation_date, inputs.rules.date)
    settings = request.settings(overridden(project, request.day, overrides))
    if (settings.sources, settings.entity.currency) == (inputs.settings.sources, inputs.currency):
        return Inputs(settings, inputs.snapshot, inputs.rules)
    with _trial(project, request.day, overrides, on_copy=True) as trial:
        return request.inputs(trial, load_sources(DirectRunner(), trial))


def _study_of(override: Override) -> str | None:
    match override.path:
        case ("lines", _, "model", *_):
            return "model"
        case ("lines", _, "reserving", "bootstrap" | "glm"):
            return RESERVE_RANGES
    return override.path[0] if override.path[0] in STUDIES else None


def _since_last_run(
    warehouse: Warehouse, inputs: Inputs, results: Results
) -> tuple[Run | None, pl.DataFrame]:
    """The date's last run under the same rule set, or else its last real one, and the position beside it."""
    runs = warehouse.runs(inputs.valuation_date)
    alike = [run for run in runs if not Rules(run.rules_date).changed_topics(inputs.rules)]
    last = next(reversed(alike or [run for run in runs if not run.pro_forma]), None)
    comparable = last and warehouse.settings(last).entity.currency == inputs.currency
    before = warehouse.results(last, tables=False) if last and comparable else Results()
    values = {name: figure.value for name, figure in before.figures.items()}
    rows = [(name, results[name], values.get(name)) for name in POSITION if name in results]
    frame = pl.DataFrame(
        rows, {"figure": pl.String, "value": pl.Float64, "last_run": pl.Float64}, orient="row"
    )
    return last, frame.with_columns(change=pl.col("value") - pl.col("last_run"))
