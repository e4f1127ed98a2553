"""The close from files to results, for any runner."""

import importlib
from collections.abc import Collection
from functools import partial
from types import ModuleType

from lastro.results import Results
from schemas.project import Project
from schemas.settings import Settings
from tasks.capital.position import Position, Valuation, build_position
from tasks.capital.templates import fill_templates
from tasks.inputs import Inputs
from tasks.intake.ingest import SourceLoads, ingest_source, source_states
from tasks.intake.validate import Validation
from tasks.running.runner import Pending, Plan, Runner
from tasks.studies import reserve_ranges
from tasks.studies.treaties.prices import price_treaties

# The section of lastro.toml that turns a study on: its module, which has `plan` and `collect`, and its name.
STUDIES = {
    "model": ("tasks.studies.model.study", "Internal model"),
    "bayes": ("tasks.studies.bayes", "Bayesian provisions"),
    "ruin": ("tasks.studies.ruin", "Ruin"),
    "alm": ("tasks.studies.alm", "Interest-rate study"),
    "usp": ("tasks.studies.usp_study", "Specific parameters"),
    "brazil": ("tasks.studies.brazil", "Brazilian rules"),
    "what_if": ("tasks.studies.what_if", "What-if"),
}
RESERVE_RANGES = "reserve_ranges"  # a study that the lines turn on


def load_sources(runner: Runner, project: Project) -> list[Pending[SourceLoads]]:
    load = partial(ingest_source, known=source_states(project))
    return [runner.step(f"Load {source}", load, project, source) for source in project.base.sources]


def accept(inputs: Inputs, validation: Validation) -> Inputs:
    """The inputs, if no check found an error."""
    validation.raise_errors()
    return inputs


def build_results(
    runner: Runner,
    inputs: Pending[Inputs],
    validation: Pending[Validation],
    settings: Settings,
    only: Collection[str] | None = None,
) -> Pending[Results]:
    """Provisions, capital and ratios, then each study that is turned on.

    Studies that are not among `only` are prepared, which finds their faults, but are not run.
    """
    accepted = runner.step("Accept the data", accept, inputs, validation)
    valuation, position = build_position(runner, accepted, settings)
    templates = runner.step("Fill and check the templates", fill_templates, position)
    planned = plan_studies(runner, valuation, settings)
    studies = [study for key, study in planned.items() if only is None or key in only]
    parts = [runner.map(name, plan) for name, _, plan in studies]
    findings = [
        runner.step(f"{name}: summarise", study.collect, position, plan, done)
        for (name, study, plan), done in zip(studies, parts, strict=True)
    ]
    return runner.step("Gather the results", _gather, position, [templates, *findings], validation)


def plan_studies(
    runner: Runner, valuation: Pending[Valuation], settings: Settings
) -> dict[str, tuple[str, ModuleType, Pending[Plan]]]:
    """The name, module and plan of each study that is turned on."""
    studies = {
        section: (name, importlib.import_module(module))
        for section, (module, name) in STUDIES.items()
        if getattr(settings, section) is not None
    }
    if reserve_ranges.is_asked_for(settings):
        studies[RESERVE_RANGES] = ("Reserve ranges", reserve_ranges)
    return {
        key: (name, study, runner.step(f"{name}: prepare", study.plan, valuation))
        for key, (name, study) in studies.items()
    }


def _gather(position: Position, findings: list[Results], validation: Validation) -> Results:
    results = Results().include(position.results, validation.results, *findings)
    return results.include(price_treaties(position, results.tables.get("model.treaties")))
