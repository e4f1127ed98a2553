"""Numbers and lists, short enough for a sentence or an axis."""

import textwrap
from collections.abc import Sequence

from lastro.results import Unit


def compact(value: float, unit: Unit = "amount", digits: int = 3) -> str:
    """A value to a few significant digits.

    >>> compact(19_784_616), compact(999_960), compact(1.5, "ratio")
    ('19.8m', '1m', '150%')
    """
    value = float(f"{round(value, 12):z.{digits}g}")
    if unit in ("ratio", "rate"):
        return f"{value * 100:g}%"
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3 if unit == "amount" else 1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if suffix == 'k' else size):g}{suffix}"
    return f"{value:g}"


def change(value: float, unit: Unit = "amount") -> str:
    """A difference with its sign. That of two ratios is in percentage points."""
    shown = round(value * 100, 1) if unit == "ratio" else round(value)
    return "+" * (shown > 0) + (f"{shown:z.1f} points" if unit == "ratio" else compact(shown))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(names: Sequence[str], most: int = 3) -> str:
    shown = "; ".join(textwrap.shorten(name, 70, placeholder="…") for name in names[:most])
    return shown + (f"; and {len(names) - most} more" if len(names) > most else "")
