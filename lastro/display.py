"""How results show at a prompt and in a notebook."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from html import escape
from typing import Any, TypeVar

import numpy as np
import polars as pl

T = TypeVar("T")
_WIDTH = 100
_MOST_LINES = 10
_MOST_ITEMS = 4
_MOST_ROWS = 30


def brief(cls: type[T]) -> type[T]:
    """Give a dataclass a repr of a few lines, with the size of whatever is too large to show.

    If it has `to_frame()`, a notebook shows that table.
    """
    cls.__repr__ = _describe  # type: ignore[method-assign]
    if hasattr(cls, "to_frame"):
        cls._repr_html_ = _tabulate  # type: ignore[attr-defined]
    return cls


def _describe(record: Any) -> str:
    public = [field.name for field in fields(record) if field.repr and not field.name.startswith("_")]
    parts = [f"{name}={_summary(getattr(record, name))}" for name in public]
    title = type(record).__name__
    if len(line := f"{title}({', '.join(parts)})") <= _WIDTH:
        return line
    if len(parts) > _MOST_LINES:
        parts[_MOST_LINES - 1 :] = [f"and {', '.join(public[_MOST_LINES - 1 :])}"]
    return "\n".join([title, *(f"  {_clipped(part)}" for part in parts)])


def _tabulate(record: Any) -> str:
    frame = record.to_frame()
    rows = [
        ["..."] * frame.width if at is None else [_cell(value) for value in frame.row(at)]
        for at in ends_of(frame.height, _MOST_ROWS)
    ]
    warnings = (html_note(f"Warning: {text}") for text in getattr(record, "warnings", ())[:_MOST_LINES])
    return html_table(type(record).__name__, frame.columns, rows) + "".join(warnings)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:z,.0f}" if abs(value) >= 1000 else f"{value:z.5g}"
    return "" if value is None else str(value)


def _summary(value: Any) -> str:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if isinstance(value, float):
        return f"{value:z_.0f}" if abs(value) >= 1e6 else f"{value:z.6g}"
    if isinstance(value, pl.DataFrame):
        return f"<table of {value.height:,} rows: {', '.join(value.columns)}>"
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"<array {' x '.join(map(str, value.shape))}>"
    if is_dataclass(value) or callable(value):
        return f"<{type(value).__name__}>"
    if isinstance(value, Mapping):
        items = [f"{key}: {_summary(value[key])}" for key in list(value)[:_MOST_ITEMS]]
    elif isinstance(value, np.ndarray | list | tuple):
        items = [_summary(item) for item in value[:_MOST_ITEMS]]
    else:
        return _clipped(" ".join(repr(value).split()))
    more = [f"... {len(value):,} in all"] if len(value) > _MOST_ITEMS else []
    return ("{%s}" if isinstance(value, Mapping) else "[%s]") % ", ".join(items + more)


def _clipped(text: str) -> str:
    return text if len(text) <= _WIDTH else f"{text[: _WIDTH - 3]}..."


def ends_of(size: int, most: int) -> list[int | None]:
    """The places to show, with None for those left out.

    >>> ends_of(9, 4)
    [0, 1, None, 7, 8]
    """
    return [*range(size)] if size <= most else [*range(most // 2), None, *range(size - most // 2, size)]


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Cells in columns, flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def html_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], *, left: Collection[int] = (0,)
) -> str:
    """A table whose text is all escaped. The columns `left` are flush left, and the rest flush right."""

    def line(tag: str, cells: Sequence[str]) -> str:
        sides = ("left" if at in left else "right" for at in range(len(cells)))
        marked = (
            f'<{tag} style="text-align:{side};padding:2px 8px">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(marked)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"{html_note(title)}<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def html_note(text: str) -> str:
    return f'<p class="tex2jax_ignore mathjax_ignore">{escape(text)}</p>'  # two dollar signs are no formula
