"""The cells of the templates as they are filled, and why others stay empty."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from lastro.report.qrt.layout import Address, column_code, labels, row_code
from lastro.results import Results
from lastro.standard_formula.nodes import ancestors

_NO_INPUT = "Lastro has no input for this item."
_UNDER_SUPPLIED = "Not calculated, since an amount above it is supplied."


@dataclass(frozen=True, slots=True)
class Cells:
    results: Results
    values: dict[Address, float] = field(default_factory=dict)
    figures: dict[Address, str] = field(default_factory=dict)  # where a cell is a figure as it stands
    supplied: dict[Address, str] = field(default_factory=dict)  # a supplied figure that may break its sum
    beside: dict[Address, float] = field(default_factory=dict)  # what a cell holds that no template shows
    gaps: dict[Address, str] = field(default_factory=dict)

    def put(self, address: Address, value: float, *, rests_on: Iterable[str] = ()) -> None:
        if address not in labels():
            raise KeyError(address)
        self.values[address] = float(value) + 0.0
        if given := next(filter(self.is_supplied, rests_on), None):
            self.supplied[address] = given

    def copy(self, address: Address, name: str, *, rests_on: Iterable[str] = ()) -> None:
        """Put a figure in a cell. Beneath a supplied amount, a part that is not given is unknown, not nil."""
        if self.knows(name):
            self.put(address, self.results[name], rests_on=(name, *rests_on))
            self.figures[address] = name
        else:
            self.gaps[address] = (
                _UNDER_SUPPLIED if self._is_beneath(name) else "Not calculated in this close."
            )

    def add_up(self, address: Address, rows: Iterable[int]) -> None:
        """Put the sum of other rows of the same column in a cell."""
        template, _, column = address
        self.put(address, math.fsum(self.values.get((template, row, column), 0.0) for row in rows))

    def leave(self, template: str, rows: Iterable[int], columns: Iterable[int], reason: str) -> None:
        columns = list(columns)
        self.gaps.update({(template, row, column): reason for row in rows for column in columns})

    def is_supplied(self, name: str) -> bool:
        return name in self.results and bool(self.results.figures[name].supplied)

    def knows(self, name: str) -> bool:
        return self.is_supplied(name) or (name in self.results and not self._is_beneath(name))

    def _is_beneath(self, name: str) -> bool:
        """The MCR and own funds are calculated in full whatever is supplied; the SCR is not."""
        return name.startswith("scr.") and any(map(self.is_supplied, ancestors(name)))

    def filled(self) -> pl.DataFrame:
        rows = [
            (at[0], row_code(at[1]), column_code(at[2]), self.values[at], *words, self.figures.get(at))
            for at, words in labels().items()
            if at in self.values
        ]
        schema = {
            **dict.fromkeys(("template", "row_code", "column_code"), pl.String),
            "value": pl.Float64,
            **dict.fromkeys(("row_label", "column_label", "figure"), pl.String),
        }
        return pl.DataFrame(rows, schema=schema, orient="row")

    def unfilled(self) -> pl.DataFrame:
        """Each cell left empty for a reason, and each row that has no cell at all (its columns are null)."""
        touched = {at[:2] for at in (*self.values, *self.gaps)}
        found: dict[tuple[str, int, str, str], list[str]] = {}
        for at, (label, _) in labels().items():
            if at in self.gaps and at not in self.values:
                found.setdefault((*at[:2], label, self.gaps[at]), []).append(column_code(at[2]))
            elif at[:2] not in touched:
                found[*at[:2], label, _NO_INPUT] = []
        rows = [
            (template, row_code(row), " ".join(columns) or None, label, reason)
            for (template, row, label, reason), columns in found.items()
        ]
        names = ("template", "row_code", "column_codes", "row_label", "reason")
        return pl.DataFrame(rows, schema=dict.fromkeys(names, pl.String), orient="row")
