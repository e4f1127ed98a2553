"""The one model of a result: named figures with their origin, tables of detail, and warnings."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import polars as pl

from lastro.errors import LastroError

Unit = Literal["amount", "ratio", "rate", "years", "count", "number"]
Parameter = float | int | str | bool

# The figures that sum up a close.
POSITION = (
    "ratio.scr",
    "ratio.mcr",
    "own_funds.eligible_scr",
    "scr.total",
    "mcr.total",
    "provisions.best_estimate",
    "provisions.risk_margin",
    "model.var_995",
    "model.tce_99",
)


@dataclass(frozen=True, slots=True)
class Rows:
    """The input rows behind a figure: those of one kind whose columns hold one of the given values."""

    kind: str
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def rows(kind: str, **where: str | Iterable[str]) -> Rows:
    """Select input rows, such as `rows("assets", asset_class=["property"])`."""
    return Rows(kind, {key: (v,) if isinstance(v, str) else tuple(v) for key, v in where.items()})


@dataclass(frozen=True, slots=True)
class Figure:
    """One number and where it came from. A ratio of 1.5 is 150%; a rate of 0.02 is 2%."""

    name: str
    value: float
    unit: Unit = "amount"
    label: str = ""
    formula: str = ""
    article: str = ""
    parents: tuple[str, ...] = ()
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    sources: tuple[Rows, ...] = ()
    supplied: str = ""  # the user's reason, where the user gave the value in place of a calculation


@dataclass(slots=True)
class Results:
    """What a calculation produced. `results["scr.total"]` is that figure's value."""

    figures: dict[str, Figure] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(
        self,
        name: str,
        value: float,
        unit: Unit = "amount",
        *,
        label: str = "",
        formula: str = "",
        article: str = "",
        parents: Iterable[str] = (),
        parameters: Mapping[str, Parameter] | None = None,
        sources: Iterable[Rows] = (),
        supplied: str = "",
    ) -> float:
        """Record a figure and return its value. A repeated name or a value that is not finite is refused."""
        number = float(value) + 0.0  # adding zero turns -0.0 into 0.0
        if not math.isfinite(number):
            raise LastroError(f"The figure {name} came out as {number}, so no result is given.")
        if name in self.figures:
            raise LastroError(f"The figure {name} was calculated twice.")
        plain = {key: v.item() if hasattr(v, "item") else v for key, v in (parameters or {}).items()}
        self.figures[name] = Figure(
            name, number, unit, label, formula, article, tuple(parents), plain, tuple(sources), supplied
        )
        return number

    def warn(self, *texts: str) -> None:
        self.warnings.extend(text for text in dict.fromkeys(texts) if text not in self.warnings)

    def __getitem__(self, name: str) -> float:
        return self.figures[name].value

    def __contains__(self, name: str) -> bool:
        return name in self.figures

    def get(self, name: str, default: float = 0.0) -> float:
        figure = self.figures.get(name)
        return default if figure is None else figure.value

    def include(self, *others: "Results") -> "Results":
        """Take in other results and return these. One name may not stand for two different things."""
        for other in others:
            for name, figure in other.figures.items():
                if self.figures.setdefault(name, figure) != figure:
                    raise LastroError(f"The figure {name} was calculated twice.")
            for name, table in other.tables.items():
                if (held := self.tables.setdefault(name, table)) is not table and not held.equals(table):
                    raise LastroError(f"The table {name} was calculated twice.")
            self.warn(*other.warnings)
        return self

    def prefixed(self, prefix: str, *, subject: str = "") -> "Results":
        """A copy with `prefix.` before each name, and `subject: ` before each warning if one is given."""

        def rename(name: str) -> str:
            return f"{prefix}.{name}" if name in self.figures else name

        return Results(
            {
                rename(name): replace(figure, name=rename(name), parents=tuple(map(rename, figure.parents)))
                for name, figure in self.figures.items()
            },
            {f"{prefix}.{name}": table for name, table in self.tables.items()},
            [f"{subject}: {text}" if subject else text for text in self.warnings],
        )

    def under(self, prefix: str) -> "Results":
        """The figures and tables below `prefix.`, keyed without it."""
        start = f"{prefix}."
        return Results(
            {name.removeprefix(start): f for name, f in self.figures.items() if name.startswith(start)},
            {name.removeprefix(start): t for name, t in self.tables.items() if name.startswith(start)},
        )

    def children(self, prefix: str) -> list[str]:
        """The distinct next parts of the figure names below `prefix.`, in order of calculation."""
        return list(dict.fromkeys(name.split(".")[0] for name in self.under(prefix).figures))

    def digest(self) -> str:
        """SHA-256 of the figures' values and the tables: no times, ids or wording."""
        digest = hashlib.sha256()
        for name in sorted(self.figures):
            digest.update(f"{name}={self[name].hex()}\n".encode())
        for name in sorted(self.tables):
            digest.update(f"{name}\n{table_text(self.tables[name])}\n".encode())
        return digest.hexdigest()

    def to_dict(self) -> dict[str, Any]:
        """The layout of `--json`. A cell that is not a finite number becomes null."""
        floats = pl.col(pl.Float64, pl.Float32)
        return {
            "figures": {name: figure.value for name, figure in self.figures.items()},
            "tables": {
                name: table.with_columns(pl.when(floats.is_finite()).then(floats)).to_dicts()
                for name, table in self.tables.items()
            },
            "warnings": list(self.warnings),
        }


def table_text(table: pl.DataFrame) -> str:
    """A table's exact values, in a form that does not change with the version of polars."""
    return json.dumps(table.to_dict(as_series=False), default=str)


def show(value: float, unit: Unit = "amount") -> str:
    """A value as people read it."""
    match unit:
        case "ratio":
            return f"{value:z.1%}"
        case "rate":
            return f"{value:z.3%}"
        case "years":
            return f"{value:z,.2f}"
        case "count":
            return f"{value:z,.0f}"
        case "amount":
            return f"{value:z,.0f}" if abs(value) >= 10_000 or value == 0 else f"{value:z,.2f}"
    return f"{value:z,.0f}" if abs(value) >= 10_000 else f"{value:.5g}"
