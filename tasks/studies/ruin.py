"""The study of ruin: the chance that underwriting alone exhausts the capital, and the capital needed."""

from dataclasses import fields, replace

from lastro.errors import InputError
from lastro.results import Results, rows
from lastro.ruin.estimator import Tally
from lastro.ruin.study import Design, Refits, prepare
from lastro.ruin.summary import summarise
from schemas.settings.ruin import RuinSettings
from tasks.capital.position import Position, assess
from tasks.inputs.treaties import reinsurance
from tasks.running.runner import Job, Plan
from tasks.studies.ruin_series import monthly_book
from tasks.valuation.valuation import Valuation

_DEFAULTS = {"capital": "own_funds.eligible_scr", "minimum": "mcr.absolute_floor"}


def plan(valuation: Valuation) -> Plan:
    """Jobs for blocks of paths, for the independent baseline and for the refits."""
    settings = valuation.inputs.settings.ruin or RuinSettings()
    chosen = settings.model_dump(include={field.name for field in fields(Design)})
    if unset := [name for name in _DEFAULTS if chosen[name] is None]:
        position = assess(valuation)
        chosen |= {name: max(position[_DEFAULTS[name]], 0.0) for name in unset}
    try:
        book = monthly_book(valuation, settings)
        study = prepare(book.history, Design(**chosen, seed=valuation.inputs.settings.seed), lead=book.lead)
    except InputError as error:
        raise InputError(f"[ruin]: {error} Or remove the section to close without this study.") from None
    return Plan([Job(name, run) for name, run in study.jobs().items()], (study, book))


def collect(position: Position, plan: Plan, parts: list[Tally | Refits]) -> Results:
    (study, book), inputs = plan.state, position.valuation.inputs
    settings, lines = inputs.settings.ruin or RuinSettings(), book.lines.filter("covered")["line"].to_list()
    sources = [rows(kind, line=lines) for kind in ("claims", "premiums")]
    if any(signing.cover.line in lines for signing in reinsurance(inputs).to_come()):
        sources.append(rows("reinsurance", line=lines))
    results = summarise(study, study.gather(parts), sources=sources)
    for setting, name in (("capital", "probability"), ("minimum", "capital.add_on")):
        if getattr(settings, setting) is None:
            figure = results.figures[name]
            results.figures[name] = replace(figure, parents=(*figure.parents, _DEFAULTS[setting]))
    earned = {
        line: provisions.volumes.earned * provisions.exchange_rate
        for line, provisions in position.valuation.provisions.lines.items()
    }
    if (total := sum(earned.values())) > 0:
        results.add(
            "covered",
            sum(earned[line] for line in lines) / total,
            "ratio",
            label="Share of earned premium that the study covers",
            parameters={"lines": ", ".join(lines)},
            sources=[rows("premiums")],
        )
    results.add(
        "immature_months",
        book.lead,
        "count",
        label="Latest months simulated because their claims are immature",
        parameters={"developed": settings.developed},
        sources=sources[:1],
    )
    results.tables["lines"] = book.lines
    return results.prefixed("ruin", subject="Ruin")
