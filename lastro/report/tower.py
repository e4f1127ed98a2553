"""The picture of a tower of layers."""

import math
import textwrap
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lastro.report.blocks import Layer, Tower
from lastro.report.wording import compact

_COVERED, _KEPT, _GAP, _LOSS = ("#0072B2", "#56B4E9", "#009E73"), "#E6E9EE", "#F6D697", "#B33F00"
_LINE, _LEAST, _IN_PROPORTION = 0.16, 0.14, 1.0  # inches: a line of text, a band's padding, all else
_WORDS_FROM, _NAME = 1.06, 26  # in widths of the tower; characters


def draw_tower(tower: Tower, width: float) -> Figure:
    """A band lies between two retentions or tops. Each is tall enough for its words, whatever its size."""
    ends = {end for layer in tower.layers for end in (0.0, layer.bottom, layer.top)}
    # Rounded, so that the last bits of a converted amount open no gap.
    levels = sorted({float(f"{end:.10g}") for end in ends if end < math.inf})
    is_open = math.inf in ends
    if is_open or (tower.loss or 0.0) > levels[-1]:
        levels.append(max(1.3 * levels[-1], 1.1 * (tower.loss or 0.0)) or 1.0)
    bands = [
        [x for x in tower.layers if x.bottom <= (low + high) / 2 < x.top] for low, high in pairwise(levels)
    ]
    inches = np.array([_LEAST + _LINE * max(len(band), 1) for band in bands])
    heights = np.cumsum([0.0, *(inches + _IN_PROPORTION * np.diff(levels) / (levels[-1] or 1.0))])

    figure = Figure(figsize=(width, total := heights[-1] + 0.6))
    axes = figure.add_axes((0.75 / width, 0.5 / total, 1.6 / width, heights[-1] / total))
    axes.set(xlim=(0, 1), ylim=(0, heights[-1]))
    named = levels if levels[-1] <= max(ends - {math.inf}) * (1 + 1e-9) else levels[:-1]
    axes.set_yticks(heights[: len(named)], [compact(level, digits=4) for level in named])
    axes.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
    for at, (band, (low, high)) in enumerate(zip(bands, pairwise(heights), strict=True)):
        is_gap = not band and any(bands[:at]) and any(bands[at:])
        empty = "Gap: no cover" if is_gap else "Above the cover" if any(bands[:at]) else "Retained"
        axes.add_patch(Rectangle((0, low), 1, high - low, color=_GAP if is_gap else _KEPT, linewidth=0))
        _layers(axes, tower, band, low, high)
        axes.axhline(low, color="white", linewidth=1)
        words = "\n".join(map(_words, band)) or empty
        axes.text(_WORDS_FROM, (low + high) / 2, words, va="center", color="#1C2430" if band else "#556070")
    if tower.loss is not None:
        level = float(np.interp(tower.loss, levels, heights))
        axes.axhline(level, color="white", linewidth=3.5, clip_on=False)
        axes.plot([0, 1.02], [level, level], "-<", color=_LOSS, markevery=[1], markersize=5, clip_on=False)
    colour = "#556070" if tower.loss is None else _LOSS
    figure.text(0.75 / width, 0.06 / total, "◀ " * (tower.loss is not None) + tower.loss_label, color=colour)
    return figure


def _layers(axes: Axes, tower: Tower, band: list[Layer], low: float, high: float) -> None:
    """Side by side. Layers that are net of one another can come to more than the whole width."""
    left, whole = 0.0, max(sum(layer.placed for layer in band), 1.0)
    for layer in band:
        colour = _COVERED[tower.layers.index(layer) % len(_COVERED)]
        axes.add_patch(Rectangle((left, low), layer.placed / whole, high - low, color=colour, linewidth=0))
        left += layer.placed / whole


def _words(layer: Layer) -> str:
    name = " ".join(layer.name.split())
    name = (
        name
        if len(name) <= _NAME
        else textwrap.wrap(name, _NAME - 1, drop_whitespace=False)[0].rstrip() + "…"
    )
    limit = "unlimited" if layer.top == math.inf else compact(layer.top - layer.bottom)
    return f"{name}: {limit} xs {compact(layer.bottom)}, {compact(layer.placed, 'ratio')}"
