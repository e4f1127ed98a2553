"""Charts as inline SVG."""

import io
import re
import textwrap
import threading
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from lastro.report.blocks import Chart, Series, Tower, Waterfall
from lastro.report.tower import draw_tower
from lastro.report.wording import change, compact
from lastro.results import Unit, show

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#8C8C8C")
_MARKERS = "osD^vPX*"
_WIDTH = 6.4
_STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8C8C8C",
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
}
_LOCK = threading.Lock()  # matplotlib's settings are global


def draw(chart: Chart | Waterfall | Tower, currency: str = "") -> str:
    """The chart as an SVG element, with all text escaped."""
    with _LOCK, rc_context({**_STYLE, "svg.hashsalt": chart.title}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        if isinstance(chart, Chart) and currency:
            chart = _in_currency(chart, currency)
        if isinstance(chart, Waterfall):
            figure = _waterfall(chart, currency)
        elif isinstance(chart, Tower):
            figure = draw_tower(chart, _WIDTH)
        elif all(series.style == "bars" and _labelled(series) for series in chart.series):
            figure = _bars(chart)
        else:
            figure = _plot(chart)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = text.getvalue()
    svg = re.sub(r' width="[^"]*" height="[^"]*"', "", svg[svg.index("<svg") :], count=1)
    return re.sub(r'<g id="[^"]*"|<style.*?</style>', lambda m: "<g" * m[0].startswith("<g"), svg, flags=re.S)


def _in_currency(chart: Chart, currency: str) -> Chart:
    def named(label: str, unit: Unit) -> str:
        return f"{label}, in {currency}" if unit == "amount" else label

    return replace(
        chart, x_label=named(chart.x_label, chart.x_unit), y_label=named(chart.y_label, chart.y_unit)
    )


def _names(chart: Chart) -> list[str]:
    return list(dict.fromkeys(series.name for series in chart.series))


def _labelled(series: Series) -> bool:
    return len(series.x) > 0 and isinstance(next(iter(series.x)), str)


def _axes(height: float, left: float = 0.85, legend_rows: int = 0) -> tuple[Figure, Axes]:
    """Margins are set in inches by hand: automatic layout would draw every chart twice."""
    top = 0.15 + 0.2 * legend_rows
    figure = Figure(figsize=(_WIDTH, total := height + top + 0.55))
    return figure, figure.add_axes((left / _WIDTH, 0.55 / total, 1 - (left + 0.3) / _WIDTH, height / total))


def _ticks(axis: Any, unit: Unit, *, log: bool = False) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: compact(value, unit, 5)))
    axis.set_minor_formatter(NullFormatter())
    if not log:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=unit == "count"))


def _legend_shape(chart: Chart) -> tuple[int, int]:
    if len(names := _names(chart)) < 2:
        return 0, 0
    columns = max(1, min(5, 80 // (max(map(len, names)) + 8)))
    return -(-len(names) // columns), columns


def _legend(figure: Figure, handles: list[Any], chart: Chart) -> None:
    if columns := _legend_shape(chart)[1]:
        names, drawn = _names(chart), list(zip(chart.series, handles, strict=True))
        shared: Any = [tuple(handle for series, handle in drawn if series.name == name) for name in names]
        shown = [textwrap.shorten(name, 76, placeholder="…") for name in names]
        figure.legend(shared, shown, loc="upper center", ncols=columns, borderaxespad=0, columnspacing=1.2)


def _sideways(labels: list[str], height: float, legend_rows: int = 0) -> tuple[Figure, Axes]:
    labels = [textwrap.fill(label, 32, max_lines=2, placeholder="…") for label in labels]
    longest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    figure, axes = _axes(height * len(labels) + 0.15, 0.25 + 0.068 * longest, legend_rows)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    return figure, axes


def _waterfall(chart: Waterfall, currency: str) -> Figure:
    figure, axes = _sideways([label for label, _, _ in chart.steps], 0.3)
    zoomed = chart.unit == "ratio"  # steps of a few points would vanish beside bars drawn from zero
    level, ends = 0.0, [] if zoomed else [0.0]
    for row, (_, value, total) in enumerate(chart.steps):
        start = 0.0 if total else level
        level = start + value
        colour = "#44546A" if total else COLOURS[0] if value >= 0 else COLOURS[4]
        if total and zoomed:
            axes.plot(value, row, "D", color=colour, markersize=6)
        else:
            axes.barh(row, value, 0.66, left=start, color=colour)
        text = compact(value, "amount") if chart.unit == "amount" else show(value, chart.unit)
        if not total and zoomed:
            text = change(value, "ratio")
        elif not total and value > 0:
            text = f"+{text}"
        axes.annotate(text, (max(start, level), row), (6, 0), textcoords="offset points", va="center")
        ends.append(level)
    span = max(ends) - min(ends) or 1
    if zoomed:
        span = max(span, 0.02)
    axes.set_xlim(min(ends) - 0.1 * span * zoomed, max(ends) + (0.34 if zoomed else 0.16) * span)
    axes.set_xlabel(currency if chart.unit == "amount" else "")
    _ticks(axes.xaxis, chart.unit)
    return figure


def _bars(chart: Chart) -> Figure:
    labels = list(dict.fromkeys(label for series in chart.series for label in series.x))
    count = len(chart.series)
    figure, axes = _sideways(labels, 0.17 + 0.11 * count, _legend_shape(chart)[0])
    handles = []
    for at, series in enumerate(chart.series):
        rows = np.array([labels.index(label) for label in series.x]) + (at - (count - 1) / 2) * 0.76 / count
        handles.append(axes.barh(rows, _numbers(series.y), 0.76 / count, color=COLOURS[at % len(COLOURS)]))
    axes.set_xlabel(chart.y_label)
    _ticks(axes.xaxis, chart.y_unit)
    _mark_vertical(axes, chart.y_marks)
    _legend(figure, handles, chart)
    return figure


def _plot(chart: Chart) -> Figure:
    figure, axes = _axes(2.5, 1.0 if chart.log_y else 0.85, _legend_shape(chart)[0])
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.log_x:
        axes.set_xscale("log")
    if chart.log_y:
        axes.set_yscale("log")
    handles = [_series(axes, series, _names(chart).index(series.name)) for series in chart.series]
    first = np.asarray(chart.series[0].x)
    if first.dtype.kind in "iuf":
        _ticks(axes.xaxis, "count" if first.dtype.kind != "f" else chart.x_unit, log=chart.log_x)
    elif _labelled(chart.series[0]):
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    elif first.size:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    _ticks(axes.yaxis, chart.y_unit, log=chart.log_y)
    axes.grid(axis="y")
    _mark_vertical(axes, chart.x_marks)
    for label, value in chart.y_marks.items():
        axes.axhline(value, color="#333333", linewidth=0.8, linestyle=":")
        axes.update_datalim([(0, value)], updatex=False)
        axes.autoscale_view()
        axes.text(0.995, value, label, transform=axes.get_yaxis_transform(), ha="right", va="bottom")
    _legend(figure, handles, chart)
    return figure


def _series(axes: Axes, series: Series, at: int) -> Any:
    x, y, colour = np.asarray(series.x), _numbers(series.y), COLOURS[at % len(COLOURS)]
    match series.style:
        case "band":
            return axes.fill_between(x, y, _numbers(series.upper), color=colour, alpha=0.22, linewidth=0)
        case "points":
            size = 4 if len(x) < 100 else 2.5
            return axes.plot(x, y, _MARKERS[at % len(_MARKERS)], color=colour, markersize=size, alpha=0.8)[0]
        case "bars":
            gaps = np.diff(np.unique(x)) if x.dtype.kind in "iuf" else np.empty(0)
            return axes.bar(x, y, 0.9 * (gaps.min() if gaps.size else 1), color=colour, alpha=0.85)
    dashed = series.style == "dashed" or at >= len(COLOURS)
    return axes.plot(x, y, "--" if dashed else "-", color=colour, linewidth=1.6)[0]


def _mark_vertical(axes: Axes, marks: Any) -> None:
    for at, (label, value) in enumerate(marks.items()):
        axes.axvline(value, color="#333333", linewidth=0.8, linestyle=":")
        low, high = axes.get_xlim()
        right = value > low + 0.7 * (high - low)
        axes.text(
            value,
            0.98 - 0.08 * at,
            f"\xa0{label}\xa0",
            transform=axes.get_xaxis_transform(),
            ha="right" if right else "left",
            va="top",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0},
        )


def _numbers(values: Any) -> Any:
    return np.asarray(values, dtype=float)
