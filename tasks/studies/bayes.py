"""The study of Bayesian provisions."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from lastro.bayes import ClaimsModel, CurveHistory, value_claims
from lastro.bayes.comparison import held_out_cells, hold_out
from lastro.bayes.diagnostics import CHAINS
from lastro.bayes.fit import ClaimsFit, combine, run_chain, sample_for
from lastro.bayes.run_off import RunOff
from lastro.bayes.summary import choose, claims_results
from lastro.bayes.term_structure import CurveFit, combine_curves, run_curve_chain
from lastro.errors import InputError, suggest
from lastro.results import Results, rows
from schemas.settings.bayes import BayesSettings
from tasks.capital.position import Position
from tasks.running.runner import Job, Plan
from tasks.valuation.bayes_reserve import claim_sources, run_off_of
from tasks.valuation.curves import curve_history
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.valuation import Valuation

_SUBJECT = "Bayesian provisions"


@dataclass(slots=True)
class PlannedFits:
    """What was planned. `owners` says, for each job in turn, which fit it belongs to."""

    run_offs: dict[str, RunOff] = field(default_factory=dict)
    models: dict[str, list[ClaimsModel]] = field(default_factory=dict)
    histories: dict[str, CurveHistory] = field(default_factory=dict)
    owners: list[tuple[str, ...]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def plan(valuation: Valuation) -> Plan:
    """A job for each chain of each model of each line, one for each held-out test, and the curve's chains."""
    inputs, study, jobs = valuation.inputs, PlannedFits(), []
    settings, seed = inputs.settings.bayes or BayesSettings(), inputs.settings.seed
    for line in (*settings.lines, *settings.booked):
        if line not in valuation.reserves:
            raise InputError(
                f'[bayes] names the line "{line}", which has no reserve. {suggest(line, valuation.reserves)}'
            )

    def add(name: str, owner: tuple[str, ...], run: Any) -> None:
        jobs.append(Job(name, run))
        study.owners.append(owner)

    for line in dict.fromkeys(settings.lines or valuation.reserves):
        if not _admit(study, valuation.reserves[line], settings):
            continue
        run_off, diagonals = study.run_offs[line], settings.hold_out
        try:
            if diagonals:
                held_out_cells(run_off, diagonals)
        except InputError as error:
            study.warnings.append(f"{_SUBJECT}, {line}: {error} The first model is valued.")
            diagonals = 0
        for model in study.models[line]:
            for chain in range(CHAINS):
                run = partial(run_chain, run_off, model, settings.draws, seed, line, chain)
                add(f"{line}, {model.name}, chain {chain + 1}", ("chain", line, model.name), run)
            if diagonals:
                test = partial(hold_out, run_off, model, diagonals, settings.draws, seed, line)
                add(f"{line}, {model.name}, held out", ("held out", line, model.name), test)
    if (curve := settings.curve) is not None:
        for currency in dict.fromkeys(map(inputs.settings.line_currency, study.run_offs)):
            try:
                history = study.histories[currency] = CurveHistory.from_frame(
                    curve_history(inputs, currency),
                    step=curve.step,
                    longest=curve.longest_maturity,
                    years=curve.years,
                )
            except InputError as error:
                raise InputError(
                    f"[bayes.curve], {currency}: {error} Load more curves, or remove the section."
                ) from None
            for chain in range(CHAINS):
                walk = partial(run_curve_chain, history, curve.draws, seed, currency, chain)
                add(f"{currency} curve, chain {chain + 1}", ("curve", currency), walk)
    return Plan(jobs, study)


def _admit(study: PlannedFits, reserve: LineReserve, settings: BayesSettings) -> bool:
    """Enter the models that the line can be fitted with. The study warns of the others, and goes on."""
    line, models = reserve.line, []
    for name in dict.fromkeys(settings.models):
        model = ClaimsModel(name, settings.shocks, settings.overdispersed)
        try:
            # Counts are read only for the models that use them, so a fault in them stops no other.
            held = study.run_offs.get(line)
            if held is None or (model.uses_counts and held.counts is None):
                held = run_off_of(reserve, model)
            sample_for(held, model)
        except InputError as error:
            study.warnings.append(f"{_SUBJECT}, {line}: {name} is not fitted. {error}")
        else:
            study.run_offs[line] = held
            models.append(model)
    study.models[line] = models
    return bool(models)


def collect(position: Position, plan: Plan, parts: list[Any]) -> Results:
    study: PlannedFits = plan.state
    results, inputs, done = Results(), position.valuation.inputs, defaultdict(list)
    results.warn(*study.warnings)
    for owner, part in zip(study.owners, parts, strict=True):
        done[owner].append(part)
    curves = {code: combine_curves(history, done["curve", code]) for code, history in study.histories.items()}
    for currency, curve in curves.items():
        own = curve.to_results(inputs.settings.seed, sources=[rows("curves", currency=currency)])
        results.include(own.prefixed(f"bayes.curve.{currency}", subject=f"Dynamic curve, {currency}"))
    for line, run_off in study.run_offs.items():
        fits = [combine(run_off, model, done["chain", line, model.name]) for model in study.models[line]]
        scores = {owner[2]: held[0] for owner, held in done.items() if owner[:2] == ("held out", line)}
        best, comparison = choose(fits, scores)
        own = _line_results(position, line, fits, best, curves.get(inputs.settings.line_currency(line)))
        own.tables["comparison"] = comparison
        results.include(own.prefixed(f"bayes.{line}", subject=f"{_SUBJECT}, {line}"))
    return results


def _line_results(
    position: Position, line: str, fits: list[ClaimsFit], best: ClaimsFit, dynamic: CurveFit | None
) -> Results:
    """Every model's figures, the chosen one's detail and value, and the official figures beside them."""
    valuation, results = position.valuation, Results()
    settings, reserve = valuation.inputs.settings, valuation.reserves[line]
    currency = settings.line_currency(line)
    for fit in fits:
        own = claims_results(fit, claim_sources(reserve, fit))
        own.warnings = [f"{fit.model.name}: {text}" if text in fit.remarks else text for text in own.warnings]
        if fit is not best:
            own.tables = {"parameters": own.tables["parameters"]}
        results.include(own.prefixed(fit.model.name))
    if reserve.projection.development.factors[-1] != 1:
        results.warn("The line's reserve has a tail, which the Bayesian models leave out.")
    curve, spot = valuation.curves.discount[currency], f"curve.{currency}.discount_10y"
    parents = [
        f"{best.model.name}.reserve.mean",
        spot,
        *([f"bayes.curve.{currency}.decay"] if dynamic else []),
    ]
    booked = settings.bayes.booked.get(line) if settings.bayes else None
    results.include(value_claims(best, curve, dynamic, booked=booked, parents=parents))
    results.add(
        "official.present_value",
        curve.present_value(reserve.cash_flows),
        label="The close's reserve, discounted",
        formula="gross of reinsurance and without handling expenses, like the Bayesian estimate",
        parents=[f"reserving.{line}.reserve.total", spot],
    )
    if (margin := f"provisions.{line}.risk_margin") in position.results:
        results.add(
            "official.risk_margin",
            position.results[margin] / valuation.inputs.exchange_rate(currency),
            label="Solvency II risk margin of the line",
            formula="in the line's currency; net of reinsurance, and for unexpired cover too",
            parents=[margin],
        )
    return results
