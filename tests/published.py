"""Publishing a close of a project without Prefect."""

from datetime import date

from lastro.results import Results
from schemas.project import load_project
from tasks.graph import build_results, load_sources
from tasks.intake.request import Request
from tasks.intake.validate import Validation, validate
from tasks.outputs.publish import publish
from tasks.running.runner import DirectRunner, Pending


def publish_close(folder, day=date(2025, 12, 31), *, checked=False, **asked):
    """The project and its new run. The data checks, which are slow to load, run only if `checked`."""
    project, request, runner = load_project(folder), Request(day, **asked), DirectRunner()
    load_sources(runner, project)
    inputs = request.inputs(project)
    validation = validate(inputs) if checked else Validation(None, Results())
    results = build_results(runner, Pending.of(inputs), Pending.of(validation), inputs.settings).result()
    return project, publish(project, inputs, results, validation, overrides=request.overrides)
