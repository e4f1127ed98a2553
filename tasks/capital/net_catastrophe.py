"""The catastrophe scenarios under next year's treaties, and their figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from lastro.errors import listed
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.settlement import Event
from lastro.results import Results, rows
from lastro.standard_formula.catastrophe.charge import Charge
from lastro.standard_formula.catastrophe.scenarios import Group, Scenario, Valued, value
from lastro.standard_formula.nodes import LABELS
from tasks.capital.standing import Standing
from tasks.inputs import Inputs
from tasks.inputs.exposures import take_supplied
from tasks.inputs.treaties import refuse_signings, reinsurance, require_retentions

_TABLES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {  # their texts and their amounts
    "charges": (("figure", "risk"), ("gross", "net")),
    "scenarios": (("figure", "risk", "scenario", "events"), ("gross", "net")),
    "reinsurers": (("figure", "reinsurer"), ("charge_without", "effect")),
    "recoveries": (("figure", "risk", "scenario", "treaty"), ("recovered", "capacity")),
}


def net_charges(
    inputs: Inputs, groups: Sequence[Group], standing: Standing, results: Results
) -> dict[str, Charge]:
    """Value the sub-modules gross, net, and without each reinsurer and treaty. They share the treaties."""
    treaties, whole = reinsurance(inputs), Group(groups)
    _check_treaties(inputs, whole, results)
    programme = (standing.unspent or treaties.ahead).credited(standing.credit)
    gross, net = value(whole, Programme()), value(whole, programme, standing.ordinary)
    lines = _lines(whole)
    exposed = {cover.key for cover in programme.covers if cover.share and cover.line in lines}
    parties = dict.fromkeys([*treaties.by_reinsurer.values(), *treaties.by_treaty.values()])
    without = {
        keys: value(whole, programme.without(keys), standing.ordinary).parts
        for keys in parties
        if keys & exposed
    }
    tables: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _TABLES}
    charges = {}
    for at, group in enumerate(groups):
        before, after = gross.parts[at], net.parts[at]
        _record(inputs, programme, before, after, results, tables)
        changed = {
            keys: parts[at].amount for keys, parts in without.items() if parts[at].amount != after.amount
        }
        by_line = {line: amount for line, amount in after.by_line.items() if amount}
        charges[group.figure] = Charge(after.amount, before.amount, by_line, changed, _events(after))
        tables["reinsurers"] += [
            (group.figure, name, changed[keys], changed[keys] - after.amount)
            for name, keys in treaties.by_reinsurer.items()
            if keys in changed
        ]
    for name, (texts, amounts) in _TABLES.items():
        schema = dict.fromkeys(texts, pl.String) | dict.fromkeys(amounts, pl.Float64)
        results.tables[f"catastrophe.{name}"] = pl.DataFrame(tables[name], schema, orient="row")
    return charges


def _check_treaties(inputs: Inputs, whole: Group, results: Results) -> None:
    """Refuse terms that would overstate the recoveries of exposed lines."""
    lines = _lines(whole)
    require_retentions(inputs, lines, ("excess_of_loss", "catastrophe", "stop_loss"))
    own = [signing for signing in reinsurance(inputs).to_come() if signing.cover.line in lines]
    refuse_signings(
        inputs,
        (s for s in own if s.row["type"] == "quota_share" and s.row["limit"] is not None),
        "limit",
        "It is not clear what the limit of a quota share applies to.",
        "Give it as event_limit or aggregate_limit, or leave it blank if no loss reaches it.",
    )
    options = (option for scenario, _ in whole.scenarios() for option in scenario.options)
    named = {
        (claims.line, claims.risk) for option in options for event in option.events for claims in event.claims
    }
    risks = sorted({(s.cover.line, s.cover.terms.risk) for s in own if s.cover.terms.risk} - named)
    if risks:
        results.warn(
            f"No exposure bears the name of the facultative risk {listed([risk for _, risk in risks])}, so "
            "its cover lowers no scenario."
        )


def _record(
    inputs: Inputs,
    programme: Programme,
    gross: Valued,
    net: Valued,
    results: Results,
    tables: Mapping[str, list[tuple[Any, ...]]],
) -> None:
    """The figures of one sub-module."""
    for before, after in zip(gross.walk(), net.walk(), strict=True):
        if not (isinstance(node := after.node, Group) and node.figure):
            continue
        if node.supplied is None:
            _record_node(node, after, programme, results, tables)
        else:
            take_supplied(inputs, results, node.figure)
        tables["charges"].append(
            (node.figure, results.figures[node.figure].label, before.amount, after.amount)
        )
    top = net.node
    assert isinstance(top, Group)
    leaves = [node.figure for each in net.walk() if isinstance(node := each.node, Group) and node.sources]
    results.add(
        f"{top.figure}.gross",
        gross.amount,
        label=f"{results.figures[top.figure].label} before reinsurance",
        formula="The same scenarios with no reinsurance; a supplied amount counts as it is",
        parents=() if leaves else [top.figure],
        sources=[s for name in leaves for s in results.figures[name].sources if s.kind != "reinsurance"],
    )


def _record_node(
    node: Group,
    valued: Valued,
    programme: Programme,
    results: Results,
    tables: Mapping[str, list[tuple[Any, ...]]],
) -> None:
    ceded = sorted({cover.line for cover in programme.covers if cover.share} & _lines(node))
    results.add(
        node.figure,
        valued.amount,
        label=LABELS[node.figure],
        formula=node.formula,
        article=node.article,
        parents=[part.figure for part in node.parts if isinstance(part, Group) and part.figure],
        parameters=node.parameters,
        sources=[*node.sources, *([rows("reinsurance", line=ceded)] if node.sources and ceded else [])],
    )
    for each in valued.walk() if node.sources else ():
        if isinstance(each.node, Scenario) and each.chosen:
            names = (node.figure, LABELS[node.figure], each.node.name)
            events, loss = " and ".join(o.name for o in each.chosen), sum(o.gross for o in each.chosen)
            tables["scenarios"].append((*names, events, loss, each.amount))
            for at, amount in each.used.items():
                treaty = programme.treaties[at]
                capacity = treaty.terms.capacity if treaty.terms.capacity < float("inf") else None
                if amount > 0:
                    tables["recoveries"].append((*names, treaty.name, amount, capacity))


def _events(net: Valued) -> list[tuple[str, list[Event]]]:
    risks = ((node, each) for each in net.walk() if isinstance(node := each.node, Group) and node.sources)
    return [
        (LABELS[node.figure], [event for option in scenario.chosen for event in option.events])
        for node, risk in risks
        for scenario in risk.walk()
        if node.figure and scenario.chosen
    ]


def _lines(group: Group) -> set[str]:
    """The lines that any option beneath a node can hit."""
    options = (option for scenario, _ in group.scenarios() for option in scenario.options)
    return {claims.line for option in options for event in option.events for claims in event.claims}
