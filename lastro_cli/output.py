"""Printing results: JSON or tables on standard output, everything else on standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table

from lastro.report.blocks import Section
from lastro.results import Results, Unit, show


def console() -> Console:
    """A console that prints users' text as it is, and does not squeeze tables sent to a file."""
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 240)


def print_json(value: Any) -> None:
    print(json.dumps(value, default=str, allow_nan=False))


def print_tables(**tables: Sequence[Mapping[str, Any]]) -> None:
    """Listings, in the same JSON layout as results."""
    print_json({"figures": {}, "tables": tables, "warnings": []})


def print_warnings(warnings: Iterable[str]) -> None:
    for text in warnings:
        print(f"Warning: {text}", file=sys.stderr)


def print_frame(frame: pl.DataFrame, title: str = "", units: Mapping[str, Unit] | None = None) -> None:
    table = Table(title=title or None, title_justify="left", box=box.SIMPLE_HEAD)
    for name, dtype in frame.schema.items():
        table.add_column(name, justify="right" if dtype.is_numeric() else "left", overflow="fold")
    for row in frame.iter_rows(named=True):
        table.add_row(*(_cell(value, (units or {}).get(name, "number")) for name, value in row.items()))
    console().print(table)


def print_figures(results: Results, names: Iterable[str] | None = None) -> None:
    table = Table(box=None, show_header=False)
    for justify in ("left", "right", "left"):
        table.add_column(justify=justify, overflow="fold")
    for name in results.figures if names is None else names:
        figure = results.figures[name]
        table.add_row(figure.label or name, show(figure.value, figure.unit), name if figure.label else "")
    console().print(table)


def write_report(path: Path, title: str, sections: Iterable[Section | None], warnings: Sequence[str]) -> None:
    from lastro.report.html import write_page

    write_page(path, title, sections, warnings=warnings)
    print(f"Report: {path}", file=sys.stderr)


def emit(
    results: Results,
    *,
    as_json: bool,
    tables: Sequence[str] = (),
    report: Path | None = None,
    title: str = "",
    sections: Iterable[Section | None] = (),
) -> None:
    """A calculator's output. `tables` names those worth printing; JSON holds them all."""
    if report is not None:
        write_report(report, title, sections, results.warnings)
    if as_json:
        print_json(results.to_dict())
        return
    for name in tables:
        if name in results.tables:
            print_frame(results.tables[name], name)
    print_figures(results)
    print_warnings(results.warnings)


def _cell(value: Any, unit: Unit) -> str:
    if isinstance(value, float):
        return show(value, unit)
    return "" if value is None else str(value)
