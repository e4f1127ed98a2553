"""Sections as one HTML file that needs no network."""

import math
import statistics
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import polars as pl
from markupsafe import Markup

import lastro
from lastro.files import replacing
from lastro.report.blocks import Chart, HeatTable, Section, Table, Text, Tower, Waterfall
from lastro.results import show

_MOST_ROWS = 400
_WORDS = {
    word: word.upper()
    for word in ("scr", "mcr", "dv01", "tce", "aic", "bic", "hq", "dic", "crps", "ess", "lgd")
}
_WORDS |= {"se": "standard error", "sd": "standard deviation", "rhat": "R-hat", "var": "VaR"}
_WORDS |= {f"q{level:03}": f"{level / 10:g}%" for level in (5, 25, 50, 250, 500, 750, 950, 975, 995)}


def render_page(
    title: str,
    sections: Iterable[Section | None],
    *,
    subtitle: str = "",
    notices: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> str:
    """The page's HTML. `notices` go at the top and `warnings` at the end. An empty section is left out."""
    shown = [section for section in sections if section and section.blocks]
    if warnings:
        shown.append(Section("Warnings", [Text(text, "warning") for text in warnings]))
    page = _environment().get_template("page.html")
    anchors = {section.title: f"section-{at}" for at, section in enumerate(shown, 1)}
    context = {"subtitle": subtitle, "notices": notices, "sections": shown, "anchors": anchors}
    return page.render(title=title, version=lastro.__version__, **context)


def write_page(
    path: Path,
    title: str,
    sections: Iterable[Section | None],
    *,
    subtitle: str = "",
    notices: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> None:
    """Write the page whole, or leave the file as it was."""
    html = render_page(title, sections, subtitle=subtitle, notices=notices, warnings=warnings)
    with replacing(path) as temporary:
        temporary.write_text(html, encoding="utf-8")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lastro.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        kind=lambda block: type(block).__name__, show=show, svg=_svg, grid=_grid, heat=_heat
    )
    return environment


def _svg(chart: Chart | Waterfall | Tower, currency: str) -> Markup:
    from lastro.report.charts import draw

    return Markup(draw(chart, currency))


def _heading(name: str) -> str:
    text = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]


def _formatter(column: pl.Series, unit: Any) -> Any:
    """Amounts of one column get the same number of decimals."""
    if column.dtype.is_float() and unit in (None, "amount"):
        largest: Any = column.abs().filter(column.is_finite()).max() or 0
        decimals = 0 if largest >= 10_000 or largest == 0 else 2 if largest >= 1 else 4
        return lambda value: f"{round(value, decimals) + 0.0:,.{decimals}f}"
    if column.dtype.is_numeric() and unit:
        return lambda value: show(value, unit)
    if column.dtype == pl.Boolean:
        return lambda value: "yes" if value else "no"
    if column.dtype.is_integer():
        return lambda value: f"{value:,}" if abs(value) >= 10_000 else str(value)
    return str


def _blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _grid(table: Table) -> dict[str, Any]:
    frame = table.frame.head(_MOST_ROWS)
    formats = [_formatter(column, table.units.get(column.name)) for column in frame]
    return {
        "headings": [_heading(name) for name in frame.columns],
        "numeric": [dtype.is_numeric() for dtype in frame.dtypes],
        "rows": [
            ["" if _blank(value) else text(value) for text, value in zip(formats, row, strict=True)]
            for row in frame.iter_rows()
        ],
        "omitted": table.frame.height - frame.height,
    }


def _heat(table: HeatTable) -> dict[str, Any]:
    rows = table.frame.rows()
    columns = [[value for value in column if not _blank(value)] for column in table.frame[:, 1:]]
    numbers = [value for column in columns for value in column]
    text = _formatter(pl.Series(numbers, dtype=pl.Float64, strict=False), table.unit)

    def scale(values: list[float], centre: float) -> tuple[float, float]:
        return centre, max((abs(value - centre) for value in values), default=0)

    if table.by_column:
        scales = [scale(column, statistics.median(column or [0])) for column in columns]
    else:
        scales = [scale(numbers, 0 if table.diverging else min(numbers, default=0))] * len(columns)

    def cell(value: Any, centre: float, span: float) -> tuple[str, str]:
        if _blank(value):
            return "", ""
        depth = (value - centre) / span if span > 1e-9 else 0
        return text(value), f"{'n' if depth < 0 else 'p'}{round(abs(depth) * 6)}"

    return {
        "headings": [_heading(name) for name in table.frame.columns],
        "rows": [(label, [cell(x, *s) for x, s in zip(row, scales, strict=True)]) for label, *row in rows],
    }
