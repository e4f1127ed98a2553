"""The one model of a result: named figures with their origin, tables of detail, and warnings."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, overload

import polars as pl

from lastro.display import html_note, html_table
from lastro.errors import LastroError, UnknownNameError, listed, suggest
from lastro.explain import Explanation, FileRows, explain
from lastro.figures import Figure, Parameter, Rows, Unit, rows, show, unknown_figure

if TYPE_CHECKING:
    from typing_extensions import deprecated

__all__ = ["POSITION", "Figure", "Parameter", "Results", "Rows", "Unit", "rows", "show", "table_text"]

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
_PRINTED, _DISPLAYED = 6, 30  # the most figures that the repr and a notebook show


class _Figures(dict[str, Figure]):
    def __repr__(self) -> str:
        return f"Figures by name: {listed(self) or 'none'}"


class _Tables(dict[str, pl.DataFrame]):
    def __repr__(self) -> str:
        return f"Tables by name: {listed(self, _DISPLAYED) or 'none'}"

    def __missing__(self, name: str) -> pl.DataFrame:
        hint = suggest(str(name), self) if self else "These results have no tables."
        raise UnknownNameError(f'There is no table "{name}". {hint}')


@dataclass(slots=True)
class Results:
    """What a calculation produced. `results["scr.total"]` is that figure's value."""

    figures: dict[str, Figure] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.figures, self.tables = _Figures(self.figures), _Tables(self.tables)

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
        if name not in self.figures:
            raise unknown_figure(name, self.figures)
        return self.figures[name].value

    def __contains__(self, name: str) -> bool:
        return name in self.figures

    def __iter__(self) -> Iterator[str]:
        """The figures' names, in order of calculation."""
        return iter(self.figures)

    if TYPE_CHECKING:  # so that mypy refuses the silent zero in our own code

        @overload
        @deprecated("Use results[name], or state the default.")
        def get(self, name: str) -> float: ...
        @overload
        def get(self, name: str, default: float) -> float: ...

    def get(self, name: str, default: float = 0.0) -> float:
        """A figure that may be absent. A misspelt name gives the default too, so prefer `results[name]`."""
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

    def to_frame(self) -> pl.DataFrame:
        """A row for each figure, in order of calculation."""
        texts = ("unit", "label", "formula", "article", "supplied")
        return pl.DataFrame(
            [(name, f.value, *(getattr(f, text) for text in texts)) for name, f in self.figures.items()],
            {"name": pl.String, "value": pl.Float64, **dict.fromkeys(texts, pl.String)},
            orient="row",
        )

    def explain(
        self,
        name: str,
        *,
        depth: int | None = None,
        locate: Callable[[Rows], Sequence[FileRows]] | None = None,
    ) -> Explanation:
        """The tree of figures behind one, to `depth` levels. `locate` finds the rows behind an input."""
        return explain(self, name, locate, depth=depth)

    def __repr__(self) -> str:
        shown = self._leading(_PRINTED)
        width = max((len(name) for name, _, _ in shown), default=0)
        lines = [f"  {name:<{width}}  {value:>15}" for name, value, _ in shown]
        more = ["  ... to_frame() lists every figure"] if len(shown) < len(self.figures) else []
        return "\n".join([self._title(), *lines, *more])

    def _repr_html_(self) -> str:
        shown = self._leading(_DISPLAYED)
        notes = [f"Warning: {text}" for text in self.warnings[:_PRINTED]]
        if len(self.warnings) > _PRINTED:
            notes.append(f"And {len(self.warnings) - _PRINTED:,} more in .warnings.")
        if self.tables:
            notes.insert(0, f"Tables: {listed(self.tables)}.")
        if len(shown) < len(self.figures):
            notes.insert(0, "to_frame() lists every figure.")
        table = html_table(self._title(), ("Figure", "Value", "Label"), shown, left=(0, 2))
        return table + "".join(map(html_note, notes))

    def _ipython_key_completions_(self) -> list[str]:
        return list(self.figures)

    def _title(self) -> str:
        counts = {"figure": len(self.figures), "table": len(self.tables), "warning": len(self.warnings)}
        return "Results: " + ", ".join(f"{n:,} {word}{'' if n == 1 else 's'}" for word, n in counts.items())

    def _leading(self, most: int) -> list[tuple[str, str, str]]:
        """Name, value and label of the first figures or, if there are too many, of a close's position."""
        position = [name for name in POSITION if name in self] if len(self.figures) > most else []
        chosen = {name: self.figures[name] for name in (position or list(self.figures))[:most]}
        return [(name, show(figure.value, figure.unit), figure.label) for name, figure in chosen.items()]


def table_text(table: pl.DataFrame) -> str:
    """A table's exact values, in a form that does not change with the version of polars."""
    return json.dumps(table.to_dict(as_series=False), default=str)
