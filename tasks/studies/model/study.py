"""The internal model as a study of the close: calibrate, simulate by risk and block, summarise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lastro.results import Results, rows
from lastro.simulation.engine import MARKET_FREE, Block, blocks, combine, simulate_risk, simulated_risks
from lastro.simulation.model import RISKS, Model
from lastro.simulation.summary import summarise
from schemas.kinds.assets import DEBT_CLASSES
from schemas.settings.model import ModelSettings
from tasks.capital.position import Position
from tasks.running.runner import Job, Plan
from tasks.studies.model.calibration import Calibration, calibrate
from tasks.studies.model.review import compare_with_formula, crisis_figures, judge_capital, list_unmodelled
from tasks.studies.model.stresses import stress_table
from tasks.studies.model.treaties import record_treaties
from tasks.valuation.valuation import Valuation

_FEW_SCENARIOS = 10_000
# A task costs the orchestrator as much as a block of a quick risk does, so only slow risks are split finely.
_SLOW = ("credit", "premium", "equity")
_MOST_JOBS = 8
_BLOCKS_OF_A_QUICK_JOB = 20


@dataclass(frozen=True, slots=True)
class _State:
    settings: ModelSettings
    calibration: Calibration
    blocks: Sequence[Block]
    pieces: Sequence[tuple[bool, str]]  # for each job: whether it is of the crisis run, and its risk


def plan(valuation: Valuation) -> Plan:
    settings = valuation.inputs.settings.model or ModelSettings()
    calibration = calibrate(valuation, settings)
    every = blocks(settings.scenarios, valuation.inputs.settings.seed)
    runs = [(False, calibration.model), *([(True, calibration.crisis)] if calibration.crisis else [])]
    jobs, pieces = [], []
    for is_crisis, model in runs:
        for risk in simulated_risks(model):
            if is_crisis and risk in MARKET_FREE:
                continue
            step = -(-len(every) // _MOST_JOBS) if risk in _SLOW else _BLOCKS_OF_A_QUICK_JOB
            for first in range(0, len(every), step):
                some = every[first : first + step]
                span = (
                    f"block {first + 1}" if len(some) == 1 else f"blocks {first + 1} to {first + len(some)}"
                )
                name = f"{risk.capitalize()}{', crisis' if is_crisis else ''}, {span}"
                jobs.append(Job(name, partial(simulate_risk, model, risk, some)))
                pieces.append((is_crisis, risk))
    # The slow ones go first, so that no worker is left alone with one at the end.
    order = sorted(range(len(jobs)), key=lambda at: pieces[at][1] not in _SLOW)
    return Plan(
        [jobs[at] for at in order], _State(settings, calibration, every, [pieces[at] for at in order])
    )


def collect(position: Position, plan: Plan, parts: list[Any]) -> Results:
    state: _State = plan.state
    calibration, settings = state.calibration, state.settings
    usual: dict[str, list[Any]] = {}
    crisis: dict[str, list[Any]] = {}
    for (is_crisis, risk), part in zip(state.pieces, parts, strict=True):
        (crisis if is_crisis else usual).setdefault(risk, []).extend(part)

    results = Results().include(calibration.results)
    crisis_total = None
    if calibration.crisis:
        crisis_total = combine(calibration.crisis, state.blocks, usual | crisis).total
    outcome = combine(calibration.model, state.blocks, usual)
    origins = _origins(position.valuation, calibration.model, results)
    results.include(
        summarise(calibration.model, outcome, levels=settings.levels, origins=origins).prefixed("model")
    )
    compare_with_formula(results, position, outcome)
    list_unmodelled(results, position, calibration.model)
    judge_capital(results, position, outcome)
    record_treaties(results, position.valuation, calibration.model, state.blocks, usual, outcome.total)
    if settings.stresses:
        results.tables["model.stresses"] = stress_table(
            position, calibration.model, outcome, settings.stresses
        )
    if crisis_total is not None and settings.crisis:
        crisis_figures(results, calibration.crisis_results, crisis_total, settings.crisis)
    if settings.scenarios < _FEW_SCENARIOS:
        results.warn(f"With {settings.scenarios:,} scenarios the 99.5% point and its error are rough.")
    return replace(results, warnings=[f"Internal model: {text}" for text in results.warnings])


def _origins(valuation: Valuation, model: Model, calibrated: Results) -> dict[str, dict[str, Any]]:
    """The figures and rows behind each risk."""
    portfolio, lines = valuation.portfolio, [line.name for line in model.lines]
    debt = portfolio.sources(*DEBT_CLASSES)
    classes = sorted(portfolio.positions["asset_class"].unique())
    sources = {
        "equity": portfolio.sources(*(name for name in classes if name.startswith("equity_"))),
        "property": portfolio.sources("property"),
        "interest": debt,
        "currency": [rows("assets", currency=list(model.exchange_rates))],
        "spread": debt,
        "credit": [*portfolio.sources(*DEBT_CLASSES, "cash"), rows("transitions")],
        "reinsurer": [rows("reinsurance")],
    }
    provisions = {
        "interest": ["provisions.best_estimate"],
        "reinsurer": ["provisions.recoverables"],
        "reserve": [f"provisions.{line}.claims" for line in lines],
        "premium": [f"provisions.{line}.premium" for line in lines],
    }
    return {
        risk: {
            "parents": [
                *(name for name in calibrated.figures if name.startswith(f"model.calibration.{risk}.")),
                *provisions.get(risk, ()),
            ],
            "sources": sources.get(risk, ()),
        }
        for risk in RISKS
    }
