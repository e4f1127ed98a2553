"""What a report section is made of. Sections describe; only the renderer knows HTML. All text is plain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from lastro.results import Figure, Unit

Values = Any  # a list, numpy array or polars series of numbers, dates or labels
Tone = Literal["plain", "note", "warning", "met", "breach"]


@dataclass(frozen=True, slots=True)
class Text:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True, slots=True)
class Point:
    text: str
    section: str = ""  # the title of the section that says more
    tone: Tone = "plain"


@dataclass(frozen=True, slots=True)
class Points:
    """A list under a heading. On a wide screen, lists stand side by side."""

    title: str
    items: Sequence[Point]


@dataclass(frozen=True, slots=True)
class Facts:
    """A row of headline figures, each shown with its label."""

    figures: Sequence[Figure]
    notes: Mapping[str, str] = field(default_factory=dict)  # shown under a value, by figure name


@dataclass(frozen=True, slots=True)
class Table:
    """Column names become headings. Float columns are shown as amounts unless `units` says otherwise."""

    title: str
    frame: pl.DataFrame
    units: Mapping[str, Unit] = field(default_factory=dict)
    total_row: bool = False  # the last row is a total


@dataclass(frozen=True, slots=True)
class HeatTable:
    """A triangle or matrix with shaded cells. The first column labels the rows; a null stays blank."""

    title: str
    frame: pl.DataFrame
    unit: Unit = "amount"
    diverging: bool = False  # shade by sign and size about zero
    by_column: bool = False  # shade by the distance from the column's median


@dataclass(frozen=True, slots=True)
class Series:
    """A band runs from `y` up to `upper`; bars with labels as `x` are grouped and drawn sideways.

    Series with one name share a colour and an entry in the legend.
    """

    name: str
    x: Values
    y: Values
    style: Literal["line", "dashed", "points", "bars", "band"] = "line"
    upper: Values = None


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    x_unit: Unit = "number"
    y_unit: Unit = "amount"
    x_marks: Mapping[str, float] = field(default_factory=dict)  # labelled vertical lines
    y_marks: Mapping[str, float] = field(default_factory=dict)  # labelled horizontal lines
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True, slots=True)
class Waterfall:
    """Steps as (label, value, is_total). A total sets the level; any other step moves it."""

    title: str
    steps: Sequence[tuple[str, float, bool]]
    unit: Unit = "amount"


@dataclass(frozen=True, slots=True)
class Layer:
    name: str
    bottom: float
    top: float  # infinite if it has no limit
    placed: float


@dataclass(frozen=True, slots=True)
class Tower:
    """Layers of cover, each as wide as it is placed, and a loss to hold against them."""

    title: str
    layers: Sequence[Layer]
    loss: float | None = None
    loss_label: str = ""


@dataclass(frozen=True, slots=True)
class Details:
    """Blocks folded under a heading. They are printed if open, or if the reader asks for all the detail."""

    title: str
    blocks: Sequence["Block"]


@dataclass(frozen=True, slots=True)
class Tree:
    """A figure that opens to show how it was calculated and the figures that it came from."""

    figure: Figure
    notes: Sequence[str] = ()
    branches: Sequence["Tree"] = ()
    opened: bool = False
    repeated: bool = False  # only a link to the place where the figure is explained


Block = Text | Points | Facts | Table | HeatTable | Chart | Waterfall | Tower | Details | Tree


@dataclass(frozen=True, slots=True)
class Section:
    title: str
    blocks: Sequence[Block]
    currency: str = ""  # of all its amounts, if they share one
