"""One number of a result: its name, its unit and where it came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from lastro.errors import UnknownNameError, suggest

Unit = Literal["amount", "ratio", "rate", "years", "count", "number"]
Parameter = float | int | str | bool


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


def unknown_figure(name: str, known: Iterable[str]) -> UnknownNameError:
    """The error for a name that is no figure's. It lists a group's members, or suggests the nearest name."""
    start, known = f"{name}.", list(known)
    below = [start + other.removeprefix(start).split(".")[0] for other in known if other.startswith(start)]
    if below:
        members = ", ".join(list(dict.fromkeys(below))[:40])
        return UnknownNameError(f'"{name}" is a group of figures, not one. It holds: {members}.')
    return UnknownNameError(f'This run has no figure "{name}". {suggest(str(name), known)}')
