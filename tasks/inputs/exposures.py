"""Rows of exposures: checked, and converted to the reporting currency."""

from dataclasses import replace

import polars as pl

from lastro.dates import month_end
from lastro.errors import InputError
from lastro.results import Results
from lastro.standard_formula.nodes import HEALTH_SEGMENTS, ancestors
from schemas.kinds import KINDS
from tasks.inputs.inputs import Inputs
from tasks.inputs.supplied import ledger

_MOST_FAULTS = 20


def health_lines(inputs: Inputs) -> list[str]:
    """The lines whose segment belongs to the health module."""
    return [name for name, line in inputs.settings.lines.items() if line.segment in HEALTH_SEGMENTS]


def reported(inputs: Inputs, figure: str) -> bool:
    """Whether a figure appears in the results: no node above it is supplied."""
    return not any(node in inputs.settings.standard_formula.supplied for node in ancestors(figure))


def take_supplied(inputs: Inputs, results: Results, figure: str) -> float | None:
    """Record and return the amount that the user gives for a figure, if any."""
    return results[figure] if replace(ledger(inputs), results=results).take(figure) else None


def refuse(inputs: Inputs, bad: pl.DataFrame, column: str, cause: str, remedy: str = "") -> None:
    """Stop at rows that cannot be used. `{}` in the cause stands for the row's value of `column`."""
    if bad.height:
        raise InputError(
            inputs.snapshot.fault(row, column, cause.replace("{}", str(row[column])), remedy)
            for row in bad.head(_MOST_FAULTS).iter_rows(named=True)
        )


def known_lines(inputs: Inputs, frame: pl.DataFrame) -> pl.DataFrame:
    """The same rows, once each is known to name a line of the settings."""
    lines = list(inputs.settings.lines)
    unknown = frame.filter(~pl.col("line").is_in(lines))
    refuse(inputs, unknown, "line", '"{}" is not under [lines].', f"Use one of: {', '.join(lines)}.")
    return frame


def exposures(inputs: Inputs, kind: str, results: Results | None = None) -> pl.DataFrame:
    """A kind's rows with amounts in the reporting currency. `results` takes a warning if they are old."""
    frame = known_lines(inputs, inputs.table(kind))
    if frame.is_empty():
        return frame
    # In an order of their own, so that the order of a file changes no bit of a sum.
    frame = frame.sort([column.name for column in KINDS[kind].columns], maintain_order=True)
    if results is not None and (dated := frame["date"][0]) < month_end(inputs.valuation_date, -12):
        results.warn(f"The rows of {kind} date from {dated}, more than a year before the valuation date.")
    rates = {line: inputs.line_rate(line) for line in frame["line"].unique(maintain_order=True)}
    if all(rate == 1 for rate in rates.values()):
        return frame
    amounts = [column.name for column in KINDS[kind].columns if column.type == "amount"]
    return frame.with_columns(pl.col(amounts) * pl.col("line").replace_strict(rates, return_dtype=pl.Float64))
