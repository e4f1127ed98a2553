"""The faults that lie behind those found first, so that one round of checking reports them all.

A kind of input that could not be read, or that has errors, is withheld. Each stage is then tried, and one
that reaches for such a kind stops without a word.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from lastro.errors import InputError
from lastro.standard_formula.rules import Rules
from schemas.project import Project
from schemas.snapshot import Snapshot
from tasks.capital.catastrophe import catastrophe_risk
from tasks.capital.market_risk import require_adjustment
from tasks.capital.position import build_position
from tasks.capital.solvency import require_euro_rate
from tasks.graph import plan_studies
from tasks.inputs import Inputs
from tasks.inputs.supplied import has_no_triangle, supplied_provision
from tasks.intake.ingest import SourceLoads
from tasks.intake.request import Request
from tasks.intake.validate import build_validation
from tasks.running.runner import CheckingRunner, DirectRunner, Pending
from tasks.valuation.bond_terms import require_terms
from tasks.valuation.line_projection import no_loss_ratio
from tasks.valuation.loss_ratio import expected_loss_ratio
from tasks.valuation.reserving import reserve_line
from tasks.valuation.volumes import line_volumes

# A kind's checks also mislead without these.
_RESTS_ON = {"ledger": ("claims", "triangles"), "claims": ("triangles",), "fund_holdings": ("assets",)}


@dataclass(frozen=True, slots=True)
class _Withholding(Snapshot):
    withheld: frozenset[str] = frozenset()

    def held(self, kind: str) -> pl.DataFrame:
        if kind in self.withheld:
            raise InputError(())
        return Snapshot.held(self, kind)


def survey_files(
    project: Project,
    request: Request,
    loads: Sequence[Pending[SourceLoads]],
    unread: Collection[str] = (),
    verdicts: Path | None = None,
) -> list[InputError]:
    """What the checks and stages find without the sources that failed to load, or the kinds `unread`."""
    broken, any_loaded = set(unread), False
    for source, load in zip(project.base.sources, loads, strict=True):
        try:
            any_loaded |= bool(load.result())
        except InputError:
            broken.add(project.base.source_kind(source))
    silent = broken | {kind for kind, needs in _RESTS_ON.items() if broken.intersection(needs)}
    try:
        inputs = request.inputs(project) if any_loaded else _without_files(project, request)
        frames = {kind: frame for kind, frame in inputs.snapshot.frames.items() if kind not in broken}
        inputs = replace(inputs, snapshot=replace(inputs.snapshot, frames=frames))  # they are of older files
        validation = build_validation(DirectRunner(), Pending.of(inputs), verdicts, silent).result()
    except InputError as error:
        return [error]
    runner = CheckingRunner()
    runner.step("Accept the data", validation.raise_errors)
    return [*runner.errors, *survey_stages(inputs, broken | validation.unsound)]


def _without_files(project: Project, request: Request) -> Inputs:
    rules = Rules(request.rules or request.day)
    rules.date_of("other")  # refuses a date before the rules began
    return Inputs(request.settings(project), Snapshot(request.day, datetime.now(UTC), {}), rules)


def survey_stages(inputs: Inputs, withheld: Collection[str]) -> list[InputError]:
    """Whatever the stages miss, in so far as they can do without the kinds `withheld`."""
    runner = CheckingRunner()
    parts = {field.name: getattr(inputs.snapshot, field.name) for field in fields(Snapshot)}
    sound = replace(inputs, snapshot=_Withholding(**parts, withheld=frozenset(withheld)))
    with suppress(InputError):
        valuation, _ = build_position(runner, Pending.of(sound), inputs.settings)
        plan_studies(runner, valuation, inputs.settings)
    # A close makes these demands late, behind steps that may have failed.
    demands: tuple[tuple[Callable[[Inputs], object], Inputs], ...] = (
        (line_volumes, sound),
        (catastrophe_risk, sound),
        (require_adjustment, sound if "market" in withheld else inputs),
        (require_terms, inputs),
        (require_euro_rate, sound),
    )
    for demand, given in demands:
        runner.step("Demand", demand, given)
    for line in inputs.settings.lines:
        runner.step("Demand", _require_loss_ratio, sound, line)
    return [error for error in runner.errors if error.faults]


def _require_loss_ratio(inputs: Inputs, line: str) -> None:
    if inputs.settings.lines[line].loss_ratio is None and not supplied_provision(inputs, line, "premium"):
        reserve = None if has_no_triangle(inputs, line) else reserve_line(inputs, line)
        volumes = line_volumes(inputs)[line]
        if volumes.unearned and expected_loss_ratio(inputs, line, reserve, volumes, 0.0) is None:
            raise no_loss_ratio(line)
