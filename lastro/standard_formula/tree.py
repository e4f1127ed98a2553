"""Recording figures of which any may be replaced by an amount that the user supplies."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lastro.results import Results, Unit
from lastro.standard_formula.nodes import LABELS, is_needed


@dataclass(frozen=True, slots=True)
class Tree:
    """`supplied` holds an amount and the reason for it, by figure name."""

    supplied: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    results: Results = field(default_factory=Results)

    def needs(self, name: str) -> bool:
        """Whether a figure has to be calculated: neither it nor a node above it is supplied."""
        return is_needed(name, self.supplied)

    def take(self, name: str) -> bool:
        """Record a figure if it is supplied, and say whether it is."""
        if name in self.supplied and name not in self.results:
            amount, reason = self.supplied[name]
            unit: Unit = "ratio" if name.startswith("ratio.") else "amount"
            self.results.add(name, amount, unit, label=LABELS.get(name, ""), supplied=reason)
        return name in self.supplied

    def add(self, name: str, value: float, unit: Unit = "amount", **details: Any) -> float:
        """Record a calculated figure as `Results.add` does, or the supplied amount in its place."""
        if self.take(name):
            return self.results[name]
        return self.results.add(name, value, unit, **{"label": LABELS.get(name, ""), **details})
