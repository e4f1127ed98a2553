"""Errors that a user can act on. The command line prints them without a traceback."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import Any


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing wrong with the input: where, what, and what to do."""

    cause: str
    remedy: str = ""
    file: str | None = None
    sheet: str | None = None
    row: int | None = None  # as an editor or spreadsheet numbers it
    column: str | None = None

    def __str__(self) -> str:
        place = [
            self.file,
            self.sheet and f'sheet "{self.sheet}"',
            self.row is not None and f"row {self.row}",
            self.column and f'column "{self.column}"',
        ]
        where = ", ".join(part for part in place if part)
        text = f"{self.cause} {self.remedy}".strip()
        return f"{where}: {text}" if where else text


class LastroError(Exception):
    """A failure that is understood and is not the input's fault (exit code 1)."""


class InputError(LastroError, ValueError):
    """Bad input or usage (exit code 2). Holds every fault found, not only the first."""

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults: tuple[Fault, ...] = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__("\n".join(map(str, self.faults)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults,)


class MissingInputError(InputError):
    """Input that has not arrived yet: the one error that a scheduled close waits on."""


class UnknownNameError(InputError, KeyError):
    """A name that is none of the known ones."""

    def __str__(self) -> str:
        return str(self.args[0])  # a KeyError would put it in quotes


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the nearest known word or, if none is near, the known words."""
    options = sorted(known)
    if near := get_close_matches(word, options, n=1):
        return f'Did you mean "{near[0]}"?'
    return f"Use one of: {', '.join(options[:40])}{', ...' if len(options) > 40 else ''}."


def require_known(name: str, known: Collection[str], what: str) -> None:
    """Refuse a name outside a fixed set, which would otherwise fall to some default."""
    if name not in known:
        raise UnknownNameError(f'"{name}" is not {what}. {suggest(str(name), known)}')


def listed(items: Collection[object], most: int = 8) -> str:
    """The first few items for a message, and how many more there are."""
    shown = ", ".join(map(str, islice(items, most)))
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown
