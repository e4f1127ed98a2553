"""A figure's derivation: down through its formulas and parameters to the rows of the input files."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from html import escape
from typing import Any, Protocol

import numpy as np
import polars as pl

from lastro.figures import Figure, Parameter, Rows, show, unknown_figure

_RANGES_SHOWN = 6


class HoldsFigures(Protocol):
    @property
    def figures(self) -> Mapping[str, Figure]: ...


@dataclass(frozen=True, slots=True)
class FileRows:
    """The rows that one sheet of one loaded file gave."""

    load_id: int
    file: str
    sha256: str
    sheet: str | None
    count: int
    ranges: tuple[tuple[int, int], ...]  # first and last row, as an editor numbers them


@dataclass(frozen=True, slots=True)
class Explanation:
    """A figure and those it came from. It prints as a tree."""

    figure: Figure
    parents: tuple["Explanation", ...] = ()
    sources: tuple[tuple[Rows, Sequence[FileRows] | None], ...] = ()  # None: not looked for
    # Why the derivation is left out: "elsewhere" in this tree, beyond its "depth", or "absent" from the run.
    omitted: str | None = None

    def to_dict(self) -> dict[str, Any]:
        figure = self.figure
        fields = ("name", "value", "unit", "label", "formula", "article", "supplied")
        return {
            **{name: getattr(figure, name) for name in fields},
            **({"value": None} if self.omitted == "absent" else {}),
            "parameters": {name: _finite(value) for name, value in figure.parameters.items()},
            "omitted": self.omitted,
            "sources": [
                {
                    "kind": rows.kind,
                    "where": dict(rows.where),
                    "files": [asdict(file) for file in files or ()],
                }
                for rows, files in self.sources
            ],
            "parents": [parent.to_dict() for parent in self.parents],
        }

    def __repr__(self) -> str:
        return "\n".join(self.lines())

    def _repr_html_(self) -> str:
        return f'<pre style="white-space:pre;overflow:auto;max-height:40em">{escape(repr(self))}</pre>'

    def lines(self) -> Iterator[str]:
        """The tree as text."""
        figure = self.figure
        if self.omitted == "absent":
            yield f"{figure.name} (not among this run's figures)"
            return
        title = f"{figure.name} = {show(figure.value, figure.unit)}  {figure.label}".rstrip()
        if self.omitted:
            yield f"{title}  ({'explained elsewhere in this tree' if self.omitted == 'elsewhere' else '...'})"
            return
        yield title
        yield from (f"{'|' if self.parents else ' '}  {line}" for line in self._details())
        for parent in self.parents:
            first, *rest = parent.lines()
            yield f"+- {first}"
            yield from (f"{' ' if parent is self.parents[-1] else '|'}  {line}" for line in rest)

    def _details(self) -> Iterator[str]:
        figure = self.figure
        parameters = ", ".join(f"{name} = {_shown(value)}" for name, value in figure.parameters.items())
        notes = {"supplied": figure.supplied, "formula": figure.formula, "article": figure.article}
        yield from (f"{name}: {text}" for name, text in (notes | {"parameters": parameters}).items() if text)
        for rows, files in self.sources:
            chosen = " and ".join(f"{column} is {_any_of(values)}" for column, values in rows.where.items())
            empty = "" if files or files is None else ": no rows"
            yield f"input: {rows.kind}{f' where {chosen}' if chosen else ''}{empty}"
            yield from (f"  {_describe(file)}" for file in files or ())


def explain(
    results: HoldsFigures,
    name: str,
    locate: Callable[[Rows], Sequence[FileRows]] | None = None,
    *,
    depth: int | None = None,
) -> Explanation:
    """Each figure is explained once, at its place nearest the top. `depth` limits the levels of parents."""
    figures = results.figures
    if name not in figures:
        raise unknown_figure(name, figures)
    places: dict[str, str | None] = {name: None}
    queue = deque([name])
    while queue:
        child = queue.popleft()
        for parent in figures[child].parents:
            if parent in figures and parent not in places:
                places[parent] = child
                queue.append(parent)

    def build(name: str, child: str | None, level: int) -> Explanation:
        if name not in figures:
            return Explanation(Figure(name, 0.0), omitted="absent")
        figure = figures[name]
        if places[name] != child:
            return Explanation(figure, omitted="elsewhere")
        if depth is not None and level >= depth and figure.parents:
            return Explanation(figure, omitted="depth")
        parents = tuple(build(parent, name, level + 1) for parent in dict.fromkeys(figure.parents))
        sources = tuple((rows, locate(rows) if locate else None) for rows in figure.sources)
        return Explanation(figure, parents, sources)

    return build(name, None, 0)


def row_ranges(numbers: pl.Series) -> tuple[tuple[int, int], ...]:
    """Runs of consecutive row numbers.

    >>> row_ranges(pl.Series([7, 2, 3, 3, 4]))
    ((2, 4), (7, 7))
    """
    rows = numbers.drop_nulls().unique().sort().to_numpy()
    if not rows.size:
        return ()
    breaks = np.flatnonzero(np.diff(rows) > 1)
    return tuple(zip(rows[np.r_[0, breaks + 1]].tolist(), rows[np.r_[breaks, -1]].tolist(), strict=True))


def _describe(file: FileRows) -> str:
    spans = [
        str(first) if first == last else f"{first}-{last}" for first, last in file.ranges[:_RANGES_SHOWN]
    ]
    if len(file.ranges) > _RANGES_SHOWN:
        spans.append(f"and {len(file.ranges) - _RANGES_SHOWN:,} more ranges up to {file.ranges[-1][1]}")
    place = [file.file, *([f'sheet "{file.sheet}"'] if file.sheet else [])]
    if spans:
        is_one = len(spans) == 1 and "-" not in spans[0]
        place.append(f"{'row' if is_one else 'rows'} {', '.join(spans)}")
    return f"{', '.join(place)} (load {file.load_id}, SHA-256 {file.sha256[:12]})"


def _any_of(values: Sequence[str]) -> str:
    more = f" or {len(values) - _RANGES_SHOWN} others" if len(values) > _RANGES_SHOWN else ""
    return " or ".join(map(str, values[:_RANGES_SHOWN])) + more


def _shown(value: Parameter) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _finite(value: Parameter) -> Parameter:
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value
