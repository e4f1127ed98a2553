"""The state of one read: its options, and the inferences, warnings and faults gathered so far."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from lastro.errors import Fault, InputError
from lastro.io import limits
from lastro.io.columns import Column, ReadOptions, SetAside, Table
from lastro.io.doubts import ReadDoubt
from lastro.io.guesses import Keys, Mendable
from lastro.io.statements import Statement

ROW = "source_row"


class PandasFrame(Protocol):
    @property
    def iloc(self) -> Any: ...


Readable = str | PathLike[str] | pl.DataFrame | pl.LazyFrame | PandasFrame


def name_of(source: Readable) -> str:
    """What a message calls a file or a frame."""
    return str(Path(source)) if isinstance(source, str | PathLike) else "the frame"


class _FrameOptions(ReadOptions):
    """A frame comes from Python, where no command-line flag can be passed."""

    def advice(self, key: str, *choices: str) -> str:
        if key not in {option.name for option in fields(self)}:
            return "Pass " + " or ".join(f'{key}="{choice}"' for choice in choices) + "."
        return "Pass " + " or ".join(f'ReadOptions({key}="{choice}")' for choice in choices) + "."

    def column_advice(self, name: str, header: str = "its header") -> str:
        return f'Pass ReadOptions(columns={{"{name}": "{header}"}}).'


@dataclass(slots=True)
class Reading:
    """Faults are gathered, not raised, so that one run lists them all."""

    path: Readable
    options: ReadOptions
    sheet: str | None = None
    headers: dict[str, str] = field(default_factory=dict)  # our name -> the header found
    inferred: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    counts: Counter[tuple[str | None, str]] = field(default_factory=Counter)
    set_aside: dict[str, SetAside] = field(default_factory=dict)  # by reason
    scale: float = 1.0  # as declared
    dated_by_name: bool = False
    in_reporting_currency: bool = False
    # Of the table whose header was last adopted, by our names:
    stated: dict[str, Statement] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)  # of its amounts, and of what states its own
    witnesses: dict[str, tuple[int, str]] = field(default_factory=dict)  # a place and its header
    signs: dict[str, pl.DataFrame] = field(default_factory=dict)  # each row whose format shows a currency

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | PathLike):
            self.options = _FrameOptions(
                **{f.name: getattr(self.options, f.name) for f in fields(ReadOptions)}
            )

    @property
    def file(self) -> str:
        return self.options.shown_as or name_of(self.path)

    def note_default(self, column: Column) -> None:
        if column.notes_default:
            self.inferred[column.name] = f"{column.default} where not given".lower()

    def fault(self, cause: str, remedy: str = "", row: int | None = None, column: str | None = None) -> Fault:
        header = None if column is None else self.headers.get(column, column)
        return Fault(cause, remedy, self.file, self.sheet, row, header)

    def mendable(self, fault: Fault, settings: Mapping[Keys, object]) -> Fault:
        """A fault with the settings of its source that would get past it. None is the valuation date."""
        if self.options.source is None or not settings:
            return fault
        return Mendable.of(
            fault, {("sources", self.options.source, *keys): x for keys, x in settings.items()}
        )

    def refusal(
        self, cause: str, remedy: str = "", row: int | None = None, column: str | None = None
    ) -> InputError:
        return InputError([*self.faults, self.fault(cause, remedy, row, column)])

    def warn(self, text: str, row: int | None = None, column: str | None = None) -> None:
        if (message := str(self.fault(text, "", row, column))) not in self.warnings:
            self.warnings.append(message)

    def doubt(self, check: str, fault: Fault, amount: float, day: date | None = None) -> None:
        """A warning that stops a close, under the name of a check, unless nothing is at stake."""
        stake = amount if math.isfinite(amount) else 0.0
        message = str(ReadDoubt(check, fault, stake, day) if self.options.source else fault)
        if message not in self.warnings:
            self.warnings.append(message)

    def leave_out(self, reason: str, rows: int, amount: float | None = None) -> None:
        """Account for rows that are read and not used. Calls for one reason add up."""
        if rows:
            before = self.set_aside.get(reason, SetAside(reason, 0))
            amounts = [part for part in (before.amount, amount) if part is not None]
            self.set_aside[reason] = SetAside(reason, before.rows + rows, sum(amounts) if amounts else None)

    def reject(self, rows: pl.DataFrame, column: str | None, cause: str, value: str | None = None) -> None:
        """Record a fault for each row. `value` names the column whose content opens the sentence."""
        room = max(0, limits.LISTED_FAULTS - self.counts[column, cause])
        self.counts[column, cause] += rows.height
        for row in rows.head(room).iter_rows(named=True):
            text = cause if value is None else f"{quoted(row[value])} {cause}"
            heading = None if column in self.headers else row.get("source_column")  # in a wide table
            self.faults.append(self.fault(text, "", row[ROW], heading or column))

    def check(self, frame: pl.DataFrame, columns: Iterable[Column]) -> None:
        """Apply the columns' own rules."""
        for column in columns:
            for cause, valid in column.rules().items():
                self.reject(frame.filter(~valid), column.name, cause, column.name)

    def raise_faults(self) -> None:
        if not self.faults:
            return
        unlisted = [
            self.fault(f"{count - limits.LISTED_FAULTS:,} more rows have this fault: {cause}", column=column)
            for (column, cause), count in self.counts.items()
            if count > limits.LISTED_FAULTS
        ]
        raise InputError([*sorted(dict.fromkeys(self.faults), key=lambda fault: fault.row or 0), *unlisted])

    def finish(self, frame: pl.DataFrame) -> Table:
        self.raise_faults()
        return Table(frame, self.inferred, tuple(self.warnings), tuple(self.set_aside.values()))


def quoted(value: object) -> str:
    """A cell as a message shows it: short, and with nothing that a terminal would act on."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    text = "".join(" " if c.isspace() else c for c in text[:200] if c.isprintable() or c.isspace())
    return f'"{text[:60]}..."' if len(text) > 60 else f'"{text}"'
