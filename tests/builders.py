"""Small in-memory inputs for testing a stage without files or a warehouse."""

from datetime import UTC, date, datetime
from functools import cache

import polars as pl

from schemas.kinds import KINDS
from schemas.project import merge, parse_settings, validate_settings
from schemas.settings import Settings
from schemas.snapshot import Snapshot, frame_schema


def frame(kind, rows):
    """A snapshot table from dicts or a frame that give only the columns that matter."""
    given = rows if isinstance(rows, pl.DataFrame) else pl.DataFrame(rows, infer_schema_length=None)
    defaults = {column.name: column.default for column in KINDS[kind].columns}
    given = given.with_columns(source_row=pl.int_range(2, pl.len() + 2), load_id=1)
    schema = frame_schema(kind)
    assert set(given.columns) <= set(schema), set(given.columns) - set(schema)
    return given.with_columns(
        pl.coalesce(
            pl.col(name).cast(dtype) if name in given.columns else pl.lit(None, dtype),
            pl.lit(defaults.get(name), dtype),
        ).alias(name)
        for name, dtype in schema.items()
    ).select(*schema)


def make_inputs(day=date(2025, 12, 31), settings=None, rules=None, **tables):
    """Inputs from settings as a dict and a list of rows for each kind."""
    from lastro.standard_formula.rules import Rules
    from tasks.inputs import Inputs

    frames = {kind: frame(kind, rows).filter(pl.col("date") <= day) for kind, rows in tables.items()}
    return Inputs(
        Settings.model_validate({"entity": {"name": "Test"}, **(settings or {})}),
        Snapshot(day, datetime(2030, 1, 1, tzinfo=UTC), frames),
        Rules(rules or day),
    )


@cache
def _example_tables():
    from lastro.example.project import example_tables

    return {kind: frame(kind, table) for kind, table in example_tables().items()}


def example_inputs(day=date(2026, 6, 30), settings=None, rules=None):
    """The example insurer with every study's section; `settings` is laid over its lastro.toml."""
    from lastro.example.project import example_settings
    from lastro.standard_formula.rules import Rules
    from tasks.inputs import Inputs

    tree = parse_settings(example_settings(studies=True), day).model_dump(exclude_unset=True, by_alias=True)
    frames = {kind: table.filter(pl.col("date") <= day) for kind, table in _example_tables().items()}
    return Inputs(
        validate_settings(merge(tree, settings or {})),
        Snapshot(day, datetime(2030, 1, 1, tzinfo=UTC), frames),
        Rules(rules or day),
    )
