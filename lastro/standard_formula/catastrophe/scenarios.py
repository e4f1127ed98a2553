"""Gross scenarios and how they aggregate: described once, then valued under any reinsurance programme."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lastro.arrays import FloatArray
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.settlement import Event, Losses, settle
from lastro.results import Parameter, Rows
from lastro.standard_formula.catastrophe.charge import UNALLOCATED


@dataclass(frozen=True, slots=True)
class Option:
    """Events that happen in one year."""

    name: str
    events: tuple[Event, ...]

    @property
    def gross(self) -> float:
        return sum(claims.amount for event in self.events for claims in event.claims)


@dataclass(frozen=True, slots=True, eq=False)
class Scenario:
    """The `take` worst of some options, happening together. They are ranked net unless `rank_gross`."""

    name: str
    options: Sequence[Option]
    take: int = 1
    rank_gross: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Group:
    """Parts aggregated by `correlation`, or as independent. One with a `figure` is recorded in results."""

    parts: Sequence["Group | Scenario"] = ()
    correlation: FloatArray | None = None  # (parts, parts)
    figure: str = ""
    formula: str = ""
    article: str = ""
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    sources: tuple[Rows, ...] = ()
    supplied: float | None = None  # an amount in place of the parts
    is_natural: bool = False

    def scenarios(self, is_natural: bool = False) -> Iterator[tuple[Scenario, bool]]:
        """Each scenario beneath it, and whether it is a natural peril."""
        for part in self.parts if self.supplied is None else ():
            if isinstance(part, Group):
                yield from part.scenarios(is_natural or self.is_natural)
            else:
                yield part, is_natural or self.is_natural


@dataclass(frozen=True, slots=True)
class Valued:
    """A group or scenario under one programme. `by_line` is the Euler split of `amount`."""

    node: Group | Scenario
    amount: float
    by_line: Mapping[str, float]
    parts: tuple["Valued", ...] = ()
    chosen: tuple[Option, ...] = ()
    used: Mapping[int, float] = field(default_factory=dict)  # what 100% of each treaty pays, by its place
    spent: Mapping[int, float] = field(default_factory=dict)  # the same on the year's ordinary claims

    def walk(self) -> Iterator["Valued"]:
        """Every node, parts before their group."""
        for part in self.parts:
            yield from part.walk()
        yield self


def value(group: Group, programme: Programme, ordinary: Event | None = None) -> Valued:
    """Value every scenario net of a programme and aggregate. Each comes on top of the `ordinary` claims.

    All the scenarios together never recover more than a treaty can pay (EIOPA's Guideline 15 on outwards
    reinsurance).
    """
    is_natural = dict(group.scenarios())
    allowed: dict[Scenario, dict[int, float]] = {scenario: {} for scenario in is_natural}
    valued = {scenario: _value_scenario(scenario, programme, ordinary, {}) for scenario in is_natural}
    limited = [at for at, treaty in enumerate(programme.treaties) if treaty.terms.capacity < np.inf]
    while True:
        spent = {at: amount for each in valued.values() for at, amount in each.spent.items()}
        left = {at: programme.treaties[at].terms.capacity - spent.get(at, 0.0) for at in limited}
        asked = {at: np.array([each.used.get(at, 0.0) for each in valued.values()]) for at in limited}
        at = next((at for at in limited if asked[at].sum() > left[at] * (1 + 1e-9) + 1e-9), None)
        if at is None:
            return _aggregate(group, valued)
        limited.remove(at)
        in_turn = programme.treaties[at].terms.reinstatements == 0
        shares = share_capacity(left[at], asked[at], np.array(list(is_natural.values())), in_turn=in_turn)
        for scenario, amount, before in zip(is_natural, shares.tolist(), asked[at], strict=True):
            allowed[scenario][at] = amount
            if amount < before:
                valued[scenario] = _value_scenario(scenario, programme, ordinary, allowed[scenario])


def share_capacity(
    capacity: float, asked: FloatArray, is_natural: np.ndarray, *, in_turn: bool
) -> FloatArray:
    """Divide a treaty among scenarios that ask for more than it has, in proportion to what they ask.

    With no reinstatement (`in_turn`), the natural perils or the others come first, whichever ask for more
    (EIOPA Q&A 2307).

    >>> share_capacity(30, np.array([24.0, 16.0, 20.0]), np.array([True, True, False]), in_turn=True)
    array([18., 12.,  0.])
    """
    sides = sorted((asked * is_natural, asked * ~is_natural), key=lambda side: -side.sum())
    shares = np.zeros(len(asked))
    for side in sides if in_turn else [asked]:
        if side.any():
            shares += side * min(max(capacity - shares.sum(), 0.0) / side.sum(), 1.0)
    return shares


def _aggregate(node: Group | Scenario, valued: Mapping[Scenario, Valued]) -> Valued:
    if isinstance(node, Scenario):
        return valued[node]
    if node.supplied is not None:
        return Valued(node, node.supplied, {UNALLOCATED: node.supplied})
    parts = tuple(_aggregate(part, valued) for part in node.parts)
    amounts = np.array([part.amount for part in parts])
    weighted = amounts if node.correlation is None else node.correlation @ amounts
    total = float(np.sqrt(max(amounts @ weighted, 0.0)))
    by_line: dict[str, float] = defaultdict(float)
    for part, weight in zip(parts, weighted, strict=True):
        for line, amount in part.by_line.items():
            by_line[line] += amount * float(weight) / (total or 1.0)
    return Valued(node, total, dict(by_line), parts)


def _value_scenario(
    scenario: Scenario, programme: Programme, ordinary: Event | None, allowed: Mapping[int, float]
) -> Valued:
    before, chosen = (ordinary,) if ordinary else (), tuple(scenario.options)

    def settled(*years: Sequence[Event]) -> tuple[Losses, np.ndarray, FloatArray, Mapping[int, FloatArray]]:
        """The losses, which of them are the scenario's own, their cost, and what each treaty pays."""
        losses = Losses.of(*((*before, *events) for events in years))
        done = settle(programme, losses, allowed)
        is_own = np.array([not event.ordinary for event in losses.events], bool)[losses.event]
        return losses, is_own, (done.net.clip(0) + done.premiums) * is_own, done.paid

    if not any(event.claims for option in chosen for event in option.events):
        return Valued(scenario, 0.0, {}, chosen=chosen[: scenario.take])
    if len(chosen) > scenario.take:
        losses, _, cost, _ = settled(*(option.events for option in chosen))
        gross = np.array([option.gross for option in chosen])
        net = np.bincount(losses.years[losses.event], cost, len(chosen))
        # Rounded, so that the first of equal options is taken whatever the last bits of a sum.
        keys = [(amounts / (gross.max() or 1.0)).round(9) for amounts in (gross, net)]
        order = np.lexsort([-key for key in (keys[::-1] if scenario.rank_gross else keys)])
        chosen = tuple(chosen[at] for at in order[: scenario.take])
    losses, is_own, cost, paid = settled([event for option in chosen for event in option.events])
    lines, places = losses.lines
    by_line = dict(zip(lines, np.bincount(places, cost, len(lines)).tolist(), strict=True))
    used, spent = ({at: float(own @ part) for at, own in paid.items()} for part in (is_own, ~is_own))
    return Valued(scenario, sum(by_line.values()), by_line, chosen=chosen, used=used, spent=spent)
