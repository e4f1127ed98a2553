"""Users' own SQL, which can read the warehouse and nothing else."""

import json
from collections.abc import Iterator
from typing import Any

import duckdb
import polars as pl

from lastro.errors import InputError, suggest
from warehouse.database import Database
from warehouse.encoding import decode_table
from warehouse.store import Warehouse

DETAIL = "detail."
_LOCKS = ("temp_directory = ''", "enable_external_access = false", "lock_configuration = true")
# Other table functions read files, change settings or run SQL held in a string.
_TABLE_FUNCTIONS = {"range", "generate_series", "unnest", "repeat", "json_each", "json_tree"}
_TABLE_FUNCTIONS |= {f"duckdb_{name}" for name in ("tables", "views", "columns", "schemas", "functions")}
_ONLY_READS = "lastro sql runs one SELECT on the warehouse: it cannot write, change settings or open files."


def run_query(warehouse: Warehouse, query: str) -> pl.DataFrame:
    """The result of one SELECT. A table of detail is named `"detail.<name>"`."""
    with warehouse.connect() as database:
        for setting in _LOCKS:
            database.execute(f"SET {setting}")
        try:
            names = {node["table_name"] for node in _checked(database, query) if node.get("table_name")}
            for name in sorted(name for name in names if name.startswith(DETAIL)):
                database.connection.register(name, detail(database, name.removeprefix(DETAIL)).to_arrow())
            return _plain(database, query)
        except duckdb.Error as error:
            raise InputError(f"{error}\nList the views with: lastro sql 'SHOW TABLES'") from None


def detail(database: Database, name: str, run_id: str | None = None) -> pl.DataFrame:
    """One table of detail over all runs, or of one, with the run's id, date and version in front."""
    query = "FROM details WHERE name = ? AND run_id = coalesce(?, run_id) ORDER BY valuation_date, version"
    parts = []
    for row in database.rows(query, name, run_id):
        table = decode_table(row)
        own = {
            key: pl.repeat(row[key], table.height, eager=True)
            for key in ("run_id", "valuation_date", "version")
        }
        parts.append(pl.DataFrame(own | {f"{c.name}_" if c.name in own else c.name: c for c in table}))
    if not parts:
        known = database.frame("SELECT DISTINCT name FROM store.details")["name"]
        raise InputError(f'There is no table of detail named "{name}". {suggest(name, known)}')
    return pl.concat(parts, how="diagonal_relaxed")


def _checked(database: Database, query: str) -> list[dict[str, Any]]:
    """The nodes of the query's syntax tree, if it only reads."""
    statements = database.connection.extract_statements(query)
    if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
        hint = " Give PIVOT its values, as in ON name IN ('a', 'b')." if "pivot" in query.lower() else ""
        raise InputError(_ONLY_READS + hint)
    tree = json.loads(database.value("SELECT json_serialize_sql(?::VARCHAR)", query))
    nodes = list(_nodes(tree))
    functions = {
        node["function"].get("function_name") for node in nodes if node.get("type") == "TABLE_FUNCTION"
    }
    if tree["error"] or functions - _TABLE_FUNCTIONS:
        raise InputError(_ONLY_READS)
    return nodes


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    if isinstance(tree, dict | list):
        for child in tree.values() if isinstance(tree, dict) else tree:
            yield from _nodes(child)


def _plain(database: Database, query: str) -> pl.DataFrame:
    """The result with distinct column names, and as text wherever a type is not one that prints and saves."""
    relation = database.connection.sql(query)
    simple = ("BOOLEAN", "DATE", "TIMESTAMP", "DOUBLE", "FLOAT", "BIGINT", "INTEGER", "SMALLINT", "TINYINT")
    names: list[str] = []
    columns = []
    for number, (name, sql) in enumerate(zip(relation.columns, map(str, relation.types), strict=True), 1):
        names.append(f"{name}_{number}" if name in names else name)
        if sql.startswith("DECIMAL"):
            sql = "DOUBLE"
        elif sql not in simple:
            sql = "BIGINT" if sql == "HUGEINT" or sql.removeprefix("U") in simple else "VARCHAR"
        columns.append(f"#{number}::{sql} AS c{number}")
    table = relation.project(", ".join(columns)).to_arrow_table()
    return pl.DataFrame(table.rename_columns(names))
