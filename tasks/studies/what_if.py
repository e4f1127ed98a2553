"""The position under sensitivities, the insurer's own stresses and the 2027 rules, each revalued in full."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl

from lastro.errors import InputError, suggest
from lastro.results import Results
from lastro.standard_formula.calculator import PROVISIONAL
from lastro.standard_formula.nodes import LABELS, MODULES, line_provision
from lastro.standard_formula.rules import REVIEW_DAY, Rules
from schemas.settings.what_if import Stress, WhatIfSettings
from tasks.capital.position import HEADLINES, Position, assess, hazards_of
from tasks.capital.standing import credit_without_collateral
from tasks.capital.underwriting_risk import Hazards
from tasks.running.runner import Job, Plan
from tasks.studies.stress import describe, stressed, with_tax_base
from tasks.valuation.curves import fit_curves
from tasks.valuation.valuation import Valuation, revalue

SENSITIVITIES = {
    "interest_up": Stress(interest=0.005),
    "interest_down": Stress(interest=-0.005),
    "spread": Stress(spread=0.005),
    "government_spread": Stress(government_spread=0.005),
    "downgrade": Stress(downgrade=1),
    "equity": Stress(equity=-0.25),
    "property": Stress(property=-0.25),
    "reserves": Stress(reserves=0.1),
    "volumes": Stress(volumes=0.1),
}
_REVIEW_TITLE = "Rules of 30 January 2027 (provisional)"
_MARKET = ("interest", "equity", "property", "spread", "concentration", "currency")
_COMPARED = (
    *HEADLINES[:4],
    *(f"scr.market.{name}" for name in _MARKET),
    *("scr.nonlife.premium_reserve", "scr.nonlife.catastrophe"),
    *(f"scr.{name}" for name in (*MODULES, "bscr", "operational", "lac_dt")),
    *HEADLINES[5:],
)
_STORED = ("own_funds.eligible_scr", "scr.total", "ratio.scr", "ratio.mcr")


@dataclass(frozen=True, slots=True)
class _Case:
    key: str  # its part of the figure names
    kind: str
    title: str
    changes: str


@dataclass(frozen=True, slots=True)
class _Outcome:
    figures: dict[str, float]
    warnings: tuple[str, ...] = ()


def plan(valuation: Valuation) -> Plan:
    inputs = valuation.inputs
    settings = inputs.settings.what_if or WhatIfSettings()
    usual = SENSITIVITIES if settings.sensitivities else {}
    stresses = [(_Case(key, "sensitivity", describe(s), describe(s)), s) for key, s in usual.items()]
    for title, stress in settings.stresses.items():
        key = "stress." + re.sub(r"\W+", "_", title.lower()).strip("_")
        if key == "stress." or any(case.key == key for case, _ in stresses):
            raise InputError(f'The stress "{title}" needs a name whose letters and digits set it apart.')
        for line in stress.lines:
            if line not in inputs.settings.lines:
                remedy = suggest(line, inputs.settings.lines)
                raise InputError(f'The stress "{title}" names "{line}", which is not under [lines]. {remedy}')
        stresses.append((_Case(key, "stress", title, describe(stress)), stress))
    cases, jobs = [case for case, _ in stresses], []
    if stresses:
        hazards = hazards_of(valuation)
        taxed = with_tax_base(valuation, hazards)
        jobs = [Job(f"What if: {case.title}", partial(_stress, taxed, hazards, s)) for case, s in stresses]
    if settings.review and not inputs.rules.provisional:
        cases.append(_Case("rules_2027", "rules", _REVIEW_TITLE, "Every rule of the review"))
        jobs.append(Job("What if: the 2027 rules", partial(_review, valuation)))
    return Plan(jobs, cases)


def collect(position: Position, plan: Plan, parts: Sequence[_Outcome]) -> Results:
    base, results, table = position.results, Results(), []
    for case, outcome in zip(plan.state, parts, strict=True):
        figures = outcome.figures
        results.warn(*(f"{case.title}: {text}" for text in outcome.warnings if text not in base.warnings))
        if not figures:
            continue
        for name in _STORED:
            if name in figures and name in base:
                results.add(
                    f"what_if.{case.key}.{name}",
                    figures[name],
                    base.figures[name].unit,
                    label=f"{LABELS[name]}: {case.title}",
                    formula=f"The position revalued in full. {case.changes}.",
                    parents=[name],
                )
        change = (
            figures["ratio.scr"] - base["ratio.scr"]
            if "ratio.scr" in figures and "ratio.scr" in base
            else None
        )
        table.append((case.title, case.kind, case.changes, *map(figures.get, _STORED), change))
        if case.kind == "rules":
            results.tables["what_if.rules_2027"] = _beside(base, figures)
    schema: dict[str, Any] = dict.fromkeys(("case", "kind", "changes"), pl.String)
    schema |= dict.fromkeys(("own_funds", "scr", "ratio_scr", "ratio_mcr", "ratio_change"), pl.Float64)
    results.tables["what_if.cases"] = pl.DataFrame(table, schema=schema, orient="row")
    fixed = [
        name
        for name, given in position.valuation.inputs.settings.standard_formula.supplied.items()
        if given.amount and name != "provisions.best_estimate" and not line_provision(name)
    ]
    if position.valuation.provisions.scale is not None and table:
        results.warn(
            "The supplied best estimate moves with its scaled cash flows in each sensitivity and stress, "
            "but stays as it is under the 2027 rules."
        )
    if fixed and table:
        results.warn(f"Supplied amounts stay as they are in every what-if case: {', '.join(fixed)}.")
    return results


def _headlines(results: Results) -> dict[str, float]:
    return {name: results[name] for name in _COMPARED if name in results}


def _stress(valuation: Valuation, hazards: Hazards, stress: Stress) -> _Outcome:
    moved = stressed(valuation, stress)
    # A downgrade can end the credit for a reinsurer, and a stop loss depends on the year's ordinary claims.
    standing = hazards.catastrophe.standing
    is_moved = (
        stress.currency or standing.ordinary or standing.credit or credit_without_collateral(moved.inputs)
    )
    results = assess(moved, hazards_of(moved) if is_moved else hazards)
    return _Outcome(_headlines(results), tuple(text for text in results.warnings if "is not covered" in text))


def _review(valuation: Valuation) -> _Outcome:
    """Input that only the review needs is no reason to stop a close under today's rules."""
    inputs = replace(valuation.inputs, rules=Rules(REVIEW_DAY))
    try:
        results = assess(revalue(valuation, inputs=inputs, curves=fit_curves(inputs)))
    except InputError as error:
        return _Outcome({}, tuple(f"not calculated. {fault}" for fault in error.faults))
    return _Outcome(_headlines(results), tuple(text for text in results.warnings if text != PROVISIONAL))


def _beside(base: Results, figures: dict[str, float]) -> pl.DataFrame:
    return pl.DataFrame(
        [
            (name, LABELS[name], base[name], value, value - base[name])
            for name, value in figures.items()
            if name in base
        ],
        schema={"figure": pl.String, "label": pl.String}
        | dict.fromkeys(("current", "review", "change"), pl.Float64),
        orient="row",
    )
