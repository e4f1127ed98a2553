"""Row rules: a pandera schema for each kind of input, built from the kind's declaration."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors

from lastro.errors import LastroError
from lastro.io.cells import BLANK
from schemas.kinds import KINDS


@dataclass(frozen=True, slots=True)
class Breach:
    """The rows that break one rule. With `quote`, the cause follows the cell's value."""

    column: str
    cause: str
    quote: bool
    rows: pl.DataFrame


def _holds(valid: pl.Expr, data: pa.PolarsData) -> pl.LazyFrame:
    return data.lazyframe.select(valid.fill_null(True).alias(data.key))


@cache
def _rules(kind: str) -> dict[str, tuple[str, str, bool, pl.Expr]]:
    """Each rule's column, cause, whether the cause follows the value, and its condition, by its name."""
    declared = KINDS[kind]
    rules = [(c.name, cause, True, valid) for c in declared.columns for cause, valid in c.rules().items()]
    rules += [(c.name, BLANK, False, pl.col(c.name).is_not_null()) for c in declared.columns if c.required]
    rules += [(column, cause, False, valid) for cause, (column, valid) in declared.row_rules.items()]
    if declared.key:
        needed = [pl.col(c.name).is_null() for c in declared.columns if c.required and c.name in declared.key]
        first = pl.struct(declared.key).is_first_distinct() | pl.any_horizontal(needed)
        cause = f"An earlier row has the same {', '.join(declared.key)}. Remove one, or add them up."
        rules.append((declared.key[-1], cause, False, first))
    return {f"rule {number}": rule for number, rule in enumerate(rules)}


def row_schema(kind: str) -> pa.DataFrameSchema:
    columns = {}
    for column in KINDS[kind].columns:
        checks = [
            pa.Check(partial(_holds, valid), name=name, error=name, description=cause, ignore_na=False)
            for name, (subject, cause, _, valid) in _rules(kind).items()
            if subject == column.name
        ]
        columns[column.name] = pa.Column(column.dtype, checks, nullable=True, description=column.description)
    return pa.DataFrameSchema(columns, name=kind)


def breaches(frame: pl.DataFrame | pl.LazyFrame, kind: str) -> Iterator[Breach]:
    """Every rule that some row breaks."""
    if isinstance(frame, pl.LazyFrame):  # given a lazy frame, pandera skips the rules and passes it
        frame = frame.collect()
    try:
        # The environment can switch pandera off, or limit it to types.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            row_schema(kind).validate(frame, lazy=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            rule = _rules(kind).get(getattr(error.check, "name", ""))
            if rule is None or error.check_output is None:
                raise LastroError(f"The rows of {kind} could not be checked: {error}") from None
            column, cause, quote, _ = rule
            yield Breach(column, cause, quote, frame.filter(~error.check_output.lazy().collect().to_series()))
