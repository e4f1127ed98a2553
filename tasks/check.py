"""Everything that would stop a close, found without publishing or simulating."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from lastro.errors import InputError
from lastro.results import Results
from schemas.project import Project
from schemas.salvage import salvage
from schemas.snapshot import account_table
from tasks.capital.position import build_position
from tasks.graph import accept, load_sources, plan_studies
from tasks.inputs import Inputs
from tasks.intake.ingest import SourceLoads
from tasks.intake.request import Request
from tasks.intake.validate import Validation, build_validation
from tasks.running.runner import CheckingRunner, Pending, Runner, merge_errors
from tasks.supposing import behind_guesses
from tasks.survey import survey_files, survey_stages
from warehouse import Warehouse
from warehouse.scratch import scratch_copy

log = logging.getLogger("lastro")


@dataclass(frozen=True, slots=True)
class Intake:
    loads: list[Pending[SourceLoads]]
    inputs: Pending[Inputs]
    validation: Pending[Validation]


def load_and_check(
    runner: Runner, project: Project, request: Request, verdicts: Path | None = None
) -> Intake:
    """The steps from the files to the checked inputs. `verdicts` is where earlier verdicts are kept."""
    log.info("Loading the files")
    loads = load_sources(runner, project)
    log.info("Checking the data")
    inputs = runner.step("Take the snapshot", request.inputs, project, loads)
    return Intake(loads, inputs, build_validation(runner, inputs, verdicts))


def check_project(project: Project, request: Request) -> tuple[Results, InputError | None]:
    """The tables `files` and `checks` with the warnings, and an error that holds every fault, if any."""
    runner, results, files = CheckingRunner(), Results(), []
    intake = load_and_check(runner, project, request)
    for source in intake.loads:
        with suppress(InputError):
            files += [
                (load.source, load.file, load.rows, "; ".join(f"{k}: {v}" for k, v in load.inferred.items()))
                for load in source.result().loads
            ]
    results.tables["files"] = pl.DataFrame(files, ["source", "file", "rows", "read as"], orient="row")
    with suppress(InputError):
        results.tables["rows"] = account_table(intake.inputs.result().snapshot.accounts)

    accepted = runner.step("Accept the data", accept, intake.inputs, intake.validation)
    settings = request.settings(project)
    valuation, position = build_position(runner, accepted, settings)
    plan_studies(runner, valuation, settings)
    with suppress(InputError):
        results.tables["checks"] = intake.validation.result().outcomes
        results.warn(*intake.validation.result().results.warnings)
        results.warn(*position.result().results.warnings)
    return results, every_fault(runner, project, request, intake) if runner.errors else None


def every_fault(
    runner: CheckingRunner, project: Project, request: Request, intake: Intake, verdicts: Path | None = None
) -> InputError:
    """The faults that the runner has met, and all the others that do not depend on them."""
    try:
        inputs, validation = intake.inputs.result(), intake.validation.result()
    except InputError:
        further = survey_files(project, request, intake.loads, verdicts=verdicts)
    else:
        further = survey_stages(inputs, validation.unsound)
    found = merge_errors([*runner.errors, *further])
    behind = behind_guesses(project, request, found.faults, verdicts)
    return InputError([*found.faults, *behind]) if behind else found


def behind_settings(error: InputError, folder: Path, request: Request) -> InputError:
    """The faults of lastro.toml, and those of the files. These load into a copy of the warehouse."""
    with TemporaryDirectory() as scratch:
        project = salvage(folder, request.day)
        if project is None:
            return error
        project = replace(project, store=scratch_copy(Warehouse(project.warehouse_path), Path(scratch)).path)
        runner = CheckingRunner()
        further = survey_files(project, request, load_sources(runner, project), project.unread)
        first = merge_errors([*runner.errors, *further]).faults
        found = [*first, *behind_guesses(project, request, first)]
    words = [re.compile(rf"(?<!\w){re.escape(key)}(?!\w)") for key in project.doubted]
    return InputError([*error.faults, *(f for f in found if not any(w.search(str(f)) for w in words))])
