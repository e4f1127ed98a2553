"""The close: files -> loads -> snapshot -> checks -> provisions, capital and studies -> publish -> report."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from pathlib import Path

import polars as pl
from prefect import flow, runtime

from flows.links import show_link
from lastro.errors import LastroError, MissingInputError
from schemas.project import Project, load_project
from tasks.graph import build_results, load_sources
from tasks.inputs import Inputs
from tasks.intake.request import Request, worker_count
from tasks.intake.validate import Validation, build_validation
from tasks.outputs.artifacts import show_published
from tasks.outputs.publish import fingerprint, publish, record_failure
from tasks.outputs.report import write_report
from tasks.running.prefect_runner import PrefectRunner
from tasks.running.runner import Pending
from warehouse import Run, Warehouse

log = logging.getLogger("lastro")


@dataclass(frozen=True, slots=True)
class Closed:
    run: Run
    report: Path | None = None
    unchanged: bool = False  # an earlier run stands, and nothing was published


@flow(name="close", flow_run_name="close {as_of}", persist_result=False)
def close(
    as_of: date,
    project: str = ".",
    rules: date | None = None,
    known_at: datetime | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    what_if: bool | None = None,
) -> Closed:
    """Close one valuation date and publish it as that date's next version."""
    show_link()
    request = Request(as_of, rules, known_at, scenarios, seed, what_if)
    return run_close(load_project(project), request, workers)


def run_close(
    project: Project,
    request: Request,
    workers: int | None,
    *,
    restating: Callable[[], Inputs] | None = None,
    repeat: bool = True,
    patient: bool = False,
) -> Closed:
    """The body of a close.

    A backfill has loaded its files, gives the inputs through `restating`, and writes no report. Without
    `repeat`, a date whose latest run would only be repeated is left alone. To a `patient` close, late input
    is no failure to record.
    """
    flow_run_id = str(runtime.flow_run.id)
    validation: Pending[Validation] | None = None
    with PrefectRunner(worker_count(project, workers), project.base.execution.dask_address) as runner:
        try:
            log.info("Loading and checking the inputs for %s", request.day)
            if restating:
                inputs = runner.step("Take the snapshot", restating)
            else:
                loads = [] if request.known_at else load_sources(runner, project)
                inputs = runner.step("Take the snapshot", request.inputs, project, loads)
            if not repeat and (standing := _standing(project, inputs.result())):
                return Closed(standing, unchanged=True)
            validation = build_validation(runner, inputs)
            validation.result()

            log.info("Valuing provisions and capital")
            results = build_results(runner, inputs, validation, request.settings(project))
            results.result()

            log.info("Publishing")
            store = partial(publish, flow_run_id=flow_run_id, overrides=request.overrides)
            published = runner.step("Publish", store, project, inputs, results, validation)
            run = published.result()
        except Exception as error:
            if not (patient and isinstance(error, MissingInputError)):
                record_failure(project, request.day, error, _outcomes(validation), flow_run_id=flow_run_id)
            raise

        shown = show_published(runner, published, inputs, results, validation)
        if not restating:
            log.info("Writing the report")
        report = None if restating else runner.step("Write the report", write_report, project, published)
        return Closed(run, _after_publishing(run, shown, report))


def _standing(project: Project, inputs: Inputs) -> Run | None:
    """The run that closing these inputs would only repeat. A date with no run is spared their hash."""
    warehouse, day = Warehouse(project.warehouse_path), inputs.valuation_date
    return warehouse.unchanged(day, fingerprint(inputs)) if warehouse.runs(day) else None


def _outcomes(validation: Pending[Validation] | None) -> pl.DataFrame | None:
    with suppress(Exception):  # the checks themselves may be what failed
        return validation.result().outcomes if validation else None
    return None


def _after_publishing(run: Run, shown: list[Pending[str]], report: Pending[Path] | None) -> Path | None:
    try:
        for artifact in shown:
            artifact.result()
        return report.result() if report else None
    except Exception as error:
        raise LastroError(
            f"{run.name} is published, but its report or artifacts could not be written: {error} "
            f"Try again with: lastro report {run.name}"
        ) from error
