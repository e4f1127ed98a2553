"""Everything that would stop a close, found without publishing or simulating."""

import logging
from contextlib import suppress

import polars as pl

from lastro.errors import InputError
from lastro.results import Results
from schemas.project import Project
from tasks.capital.position import build_position
from tasks.graph import accept, load_sources, plan_studies
from tasks.intake.request import Request
from tasks.intake.validate import build_validation
from tasks.running.runner import CheckingRunner, merge_errors

log = logging.getLogger("lastro")


def check_project(project: Project, request: Request) -> tuple[Results, InputError | None]:
    """The tables `files` and `checks` with the warnings, and an error that holds every fault, if any."""
    runner, results, files = CheckingRunner(), Results(), []
    log.info("Loading the files")
    loads = load_sources(runner, project)
    for source in loads:
        with suppress(InputError):
            files += [
                (load.source, load.file, load.rows, "; ".join(f"{k}: {v}" for k, v in load.inferred.items()))
                for load in source.result().loads
            ]
    results.tables["files"] = pl.DataFrame(files, ["source", "file", "rows", "read as"], orient="row")

    log.info("Checking the data")
    inputs = runner.step("Take the snapshot", request.inputs, project, loads)
    validation = build_validation(runner, inputs)
    accepted = runner.step("Accept the data", accept, inputs, validation)
    settings = request.settings(project)
    valuation, position = build_position(runner, accepted, settings)
    plan_studies(runner, valuation, settings)
    with suppress(InputError):
        results.tables["checks"] = validation.result().outcomes
        results.warn(*validation.result().results.warnings)
        results.warn(*position.result().results.warnings)
    return results, merge_errors(runner.errors) if runner.errors else None
