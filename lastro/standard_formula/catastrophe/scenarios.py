"""Gross scenarios and how they aggregate: described once, then valued under any reinsurance programme."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lastro.arrays import FloatArray
from lastro.reinsurance.events import Event, Programme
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


@dataclass(frozen=True, slots=True)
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


@dataclass(frozen=True, slots=True)
class Valued:
    """A group or scenario under one programme. `by_line` is the Euler split of `amount`."""

    node: Group | Scenario
    amount: float
    by_line: Mapping[str, float]
    parts: tuple["Valued", ...] = ()
    chosen: tuple[Option, ...] = ()

    def walk(self) -> Iterator["Valued"]:
        """Every node, parts before their group."""
        for part in self.parts:
            yield from part.walk()
        yield self


def value(node: Group | Scenario, programme: Programme) -> Valued:
    """Value every scenario net of a programme and aggregate."""
    if isinstance(node, Scenario):
        return _value_scenario(node, programme)
    if node.supplied is not None:
        return Valued(node, node.supplied, {UNALLOCATED: node.supplied})
    parts = tuple(value(part, programme) for part in node.parts)
    amounts = np.array([part.amount for part in parts])
    weighted = amounts if node.correlation is None else node.correlation @ amounts
    total = float(np.sqrt(max(amounts @ weighted, 0.0)))
    by_line: dict[str, float] = defaultdict(float)
    for part, weight in zip(parts, weighted, strict=True):
        for line, amount in part.by_line.items():
            by_line[line] += amount * float(weight) / (total or 1.0)
    return Valued(node, total, dict(by_line), parts)


def _value_scenario(scenario: Scenario, programme: Programme) -> Valued:
    def severity(option: Option) -> tuple[float, float]:
        net = sum(programme.net(option.events).values())
        return (option.gross, net) if scenario.rank_gross else (net, option.gross)

    chosen = tuple(scenario.options)
    if len(chosen) > scenario.take:
        chosen = tuple(sorted(chosen, key=severity, reverse=True)[: scenario.take])
    by_line = programme.net([event for option in chosen for event in option.events])
    return Valued(scenario, sum(by_line.values()), by_line, chosen=chosen)
