"""Longevity, expense and revision risk of annuities, net of the reinsurance that counts."""

from collections.abc import Mapping
from dataclasses import dataclass

from lastro.reinsurance.programme import Key
from lastro.results import Results
from lastro.standard_formula.catastrophe.charge import UNALLOCATED, Charge
from lastro.standard_formula.nodes import LABELS
from tasks.inputs import Inputs
from tasks.inputs.exposures import reported, take_supplied
from tasks.inputs.treaties import reinsurance
from tasks.valuation.annuities import Annuities, Module

# Each module's figure, correlation matrix and article, and the article of each risk.
_MODULES: dict[Module, tuple[str, str, str, dict[str, str]]] = {
    "health": (
        "scr.health.slt",
        "health_slt",
        "151",
        {"longevity": "153", "expense": "157", "revision": "158"},
    ),
    "life": ("scr.life", "life", "136", {"longevity": "138", "expense": "140", "revision": "141"}),
}
_FORMULAS = {
    "longevity": "The rise in the best estimate when mortality rates fall for good",
    "expense": "The rise in the best estimate when expenses and their inflation rise",
    "revision": "The rise in the best estimate when revisable benefits rise for good",
}


@dataclass(frozen=True, slots=True)
class AnnuityRisk:
    """In the reporting currency."""

    health: Charge
    life: Charge
    results: Results


def annuity_risk(inputs: Inputs, annuities: Annuities, credit: Mapping[Key, float]) -> AnnuityRisk:
    """`credit` holds the part that counts, for arrangements that do not count in full."""
    results = Results()
    health, life = (_aggregate(inputs, annuities, credit, module, results) for module in _MODULES)
    return AnnuityRisk(health, life, results)


def _aggregate(
    inputs: Inputs, annuities: Annuities, credit: Mapping[Key, float], module: Module, results: Results
) -> Charge:
    figure, matrix, article, articles = _MODULES[module]
    given = take_supplied(inputs, results, figure) if reported(inputs, figure) else 0.0
    if given is not None:
        return Charge(given, given, {UNALLOCATED: given} if given else {})
    correlation, treaties = inputs.rules.correlation(matrix), reinsurance(inputs)
    lines = {name: line for name, line in annuities.lines.items() if line.module == module}
    supplied = {risk: take_supplied(inputs, results, f"{figure}.{risk}") for risk in correlation.names}

    def losses(without: frozenset[Key]) -> dict[str, dict[str, float]]:
        """By risk and line."""
        counted = {**credit, **dict.fromkeys(without, 0.0)}
        net = {name: line.net_losses(counted) for name, line in lines.items()}
        return {
            risk: {UNALLOCATED: amount}
            if amount is not None
            else {
                name: max(line.exchange_rate * float(net[name][risk][0]), 0.0) for name, line in lines.items()
            }
            for risk, amount in supplied.items()
            if amount is not None or risk in articles
        }

    def charge(without: frozenset[Key]) -> float:
        return correlation.aggregate({risk: sum(own.values()) for risk, own in losses(without).items()})

    splits = losses(frozenset())
    for risk in (risk for risk in splits if supplied[risk] is None):
        own_shock = [name] if (name := annuities.specific[module]) and risk == "revision" else []
        rule_names = [f"{module}_{risk}", *([f"{module}_expense_inflation"] if risk == "expense" else [])]
        ceding = [name for name, line in lines.items() if line.cessions and risk != "expense"]
        results.add(
            f"{figure}.{risk}",
            sum(splits[risk].values()),
            label=LABELS[f"{figure}.{risk}"],
            formula=_FORMULAS[risk] + (", less what reinsurers bear, as far as it counts" if ceding else ""),
            article=articles[risk],
            parents=[
                *([f"annuities.{name}.best_estimate" for name in lines] or ["annuities.best_estimate"]),
                *(f"annuities.{name}.recoverables" for name in ceding),
                *own_shock,
            ],
            parameters={} if own_shock else {name: inputs.rules.scalar(name) for name in rule_names},
        )
    charges = {risk: results[f"{figure}.{risk}"] for risk in splits}
    total = results.add(
        figure,
        correlation.aggregate(charges),
        label=LABELS[figure],
        formula="The sub-modules aggregated with their correlations",
        article=article,
        parents=[f"{figure}.{risk}" for risk in charges],
    )
    by_line: dict[str, float] = {}
    for risk, share in correlation.contributions(charges).items():
        for line, loss in splits[risk].items():
            if loss:
                by_line[line] = by_line.get(line, 0.0) + share * loss / charges[risk]
    paying = frozenset(cession.key for line in lines.values() for cession in line.cessions)
    groups = (*treaties.by_reinsurer.values(), *treaties.by_treaty.values())
    return Charge(total, charge(paying), by_line, {keys: charge(keys) for keys in groups if keys & paying})
