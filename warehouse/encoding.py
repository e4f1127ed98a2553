"""Figures, tables and settings as JSON text that reads back exactly."""

import io
import json
from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl
from pydantic_core import to_jsonable_python

from lastro.errors import LastroError
from lastro.results import Figure, Rows

_WHOLE = (pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64)
_TYPES: dict[str, Any] = {
    dtype.__name__: dtype
    for dtype in (*_WHOLE, pl.Float32, pl.Float64, pl.Boolean, pl.String, pl.Date, pl.Null)
}
_AS_TEXT = " as text"  # JSON has no infinity


def to_json(value: Any) -> str:
    """Dates are tagged, because a setting may take either a date or text."""

    def plain(item: Any) -> Any:
        if isinstance(item, Mapping):
            return {str(key): plain(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [plain(inner) for inner in item]
        return {"$date": item.isoformat()} if type(item) is date else to_jsonable_python(item)

    return json.dumps(plain(value), ensure_ascii=False)


def from_json(text: str) -> Any:
    return json.loads(
        text, object_hook=lambda item: date.fromisoformat(item["$date"]) if "$date" in item else item
    )


def encode_figure(name: str, figure: Figure) -> dict[str, Any]:
    sources = [{"kind": rows.kind, "where": dict(rows.where)} for rows in figure.sources]
    return {
        "name": name,
        "value": figure.value,
        "unit": figure.unit,
        "label": figure.label,
        "formula": figure.formula,
        "article": figure.article,
        "parents": json.dumps(figure.parents),
        "parameters": json.dumps(dict(figure.parameters), default=str),
        "sources": json.dumps(sources, default=str),
        "supplied": figure.supplied,
    }


def decode_figure(row: Mapping[str, Any]) -> Figure:
    return Figure(
        **{key: row[key] for key in ("name", "value", "unit", "label", "formula", "article", "supplied")},
        parents=tuple(json.loads(row["parents"])),
        parameters=json.loads(row["parameters"]),
        sources=tuple(
            Rows(rows["kind"], {column: tuple(values) for column, values in rows["where"].items()})
            for rows in json.loads(row["sources"])
        ),
    )


def encode_table(name: str, table: pl.DataFrame) -> dict[str, Any]:
    types, columns = {}, []
    for column in table:
        if isinstance(column.dtype, pl.Categorical | pl.Enum):
            column = column.cast(pl.String)
        types[column.name] = str(column.dtype)
        if types[column.name] not in _TYPES:
            raise LastroError(f"The table {name} cannot be stored: {column.name} has type {column.dtype}.")
        if column.dtype.is_float() and not column.is_finite().all():
            types[column.name] += _AS_TEXT
            column = column.cast(pl.String)
        columns.append(column)
    return {"name": name, "column_types": json.dumps(types), "content": pl.DataFrame(columns).write_json()}


def decode_table(row: Mapping[str, Any]) -> pl.DataFrame:
    types: dict[str, str] = json.loads(row["column_types"])
    final = {name: _TYPES[text.removesuffix(_AS_TEXT)] for name, text in types.items()}
    if row["content"] == "[]":
        return pl.DataFrame(schema=final)
    stored = {name: _TYPES.get(text, pl.String) for name, text in types.items()}
    table = pl.read_json(io.BytesIO(row["content"].encode()), schema=stored)
    return table if stored == final else pl.DataFrame([column.cast(final[column.name]) for column in table])
