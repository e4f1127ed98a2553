"""Numbers and lists, short enough for a sentence or an axis."""

import textwrap
from collections.abc import Sequence

from lastro.results import Unit


def compact(value: float, unit: Unit = "amount") -> str:
    """
    >>> compact(19_784_616), compact(1.5, "ratio")
    ('19.78m', '150%')
    """
    if unit in ("ratio", "rate"):
        return f"{round(value * 100, 6) + 0.0:.4g}%"
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3 if unit == "amount" else 1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if suffix == 'k' else size):.4g}{suffix}"
    return f"{round(value, 12) + 0.0:.4g}"


def change(value: float, unit: Unit = "amount") -> str:
    """A difference with its sign. That of two ratios is in percentage points."""
    if unit == "ratio":
        return f"{value * 100:+z.1f} points"
    whole = round(value)
    return f"{'+' * (whole > 0)}{compact(whole)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(names: Sequence[str], most: int = 3) -> str:
    shown = "; ".join(textwrap.shorten(name, 70, placeholder="…") for name in names[:most])
    return shown + (f"; and {len(names) - most} more" if len(names) > most else "")
