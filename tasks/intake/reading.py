"""Reading one file of a source as rows of its kind."""

import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import polars as pl

from lastro.errors import Fault, InputError, suggest
from lastro.io import Column, ReadOptions, Table
from lastro.io.grid import EXACT
from lastro.io.layouts.catalogue import read_layout
from lastro.io.layouts.request import LayoutRequest
from lastro.io.reading import ROW, Reading
from lastro.io.rows import constant
from lastro.io.stated import CLEAN_KEY
from lastro.io.words import PENCE
from schemas.kinds import KINDS
from schemas.reported import ALL, REPORTED_KEY
from schemas.settings import Settings
from schemas.settings.sources import SourceSettings
from schemas.snapshot import frame_schema

_DATE_IN_NAME = re.compile(r"(?i)(?<!\d)(?:19|20)\d\d[-_. ]?(?:\d\d(?:[-_.]?\d\d)?|[QT][1-4])(?!\d)")
# The year comes last only after a quarter, or after a day that cannot be a month.
_YEAR_LAST = re.compile(
    r"(?i)(?:(?<!\d)(?P<day>1[3-9]|2\d|3[01])[-_.](?P<month>0[1-9]|1[0-2])[-_.]"
    r"|(?<![a-z\d])(?P<quarter>[QT][1-4]|[1-4][QT])[-_. ]?)(?P<year>(?:19|20)\d\d)(?!\d|(?:[-_.]\d\d){2})"
)


def read_source(path: Path, shown_as: str, source: str, settings: Settings) -> Table:
    """A file of any layout as its kind's columns, with `source_sheet` and `source_row`.

    Raises InputError with every fault of its cells and rows.
    """
    from schemas.rows import breaches

    declared, kind = settings.sources[source], settings.source_kind(source)
    if kind not in KINDS:
        raise InputError(f'[sources.{source}]: "{kind}" is not a kind of input. {suggest(kind, KINDS)}')
    if declared.date_from_name:
        declared = declared.model_copy(
            update={"constants": {**declared.constants, "date": _named_date(shown_as)}}
        )
    reading = Reading(path, _options(declared, shown_as, source))
    reading.scale, reading.dated_by_name = declared.scale, declared.date_from_name
    columns = KINDS[kind].columns
    if declared.in_reporting_currency:
        _declare_reported(declared.in_reporting_currency, columns, reading)
    units = declared.model_dump(
        include=set(LayoutRequest.__dataclass_fields__) - {"kind", "columns", "select"}
    )
    found = read_layout(
        declared.layout, LayoutRequest(reading, kind, columns, select=tuple(declared.select), **units)
    )

    if found.is_empty():
        reading.warn("The file has no rows to read.")
        return reading.finish(pl.DataFrame(schema=frame_schema(kind)).drop("load_id"))
    if "source_sheet" not in found.columns:
        found = found.with_columns(source_sheet=pl.lit(reading.sheet, pl.String))
    if unknown := [n for n in declared.constants if n not in (*found.columns, *(c.name for c in columns))]:
        names = [column.name for column in columns]
        raise reading.refusal(f'"{unknown[0]}" is not a column of this input.', suggest(unknown[0], names))
    fixed = {
        column.name: constant(column, reading, declared.scale, declared.rate_unit)
        for column in columns
        if column.name in reading.options.constants
    }
    frame = found.select(
        *(
            pl.col(column.name).cast(column.dtype)
            if column.name in found.columns and column.name not in fixed
            else pl.lit(fixed.get(column.name, column.default), column.dtype).alias(column.name)
            for column in columns
        ),
        "source_sheet",
        ROW,
    )
    if reading.in_reporting_currency and "currency" in frame.columns:
        frame = frame.with_columns(pl.col("currency").replace(PENCE, "GBP"))
    said = reading.stated.get("value", {}).get("price")
    if said and said.value == "clean" and "coupon" in frame.columns:
        reading.inferred[CLEAN_KEY] = said.text
    # A cell that could not be read is null by now, and has its fault already.
    unread = {column for column, _ in reading.counts}
    for breach in breaches(frame, kind):
        rows = breach.rows.drop_nulls(breach.column) if breach.column in unread else breach.rows
        reading.reject(rows, breach.column, breach.cause, breach.column if breach.quote else None)
    return reading.finish(frame)


def _declare_reported(declared: bool | list[str], columns: Sequence[Column], reading: Reading) -> None:
    """Keep the declaration with the load: the reporting currency and its rates are not known here."""
    amounts = [column.name for column in columns if column.type == "amount"]
    if not amounts:
        raise reading.refusal("This input has no amounts.", "Remove in_reporting_currency.")
    for name in declared if isinstance(declared, list) else ():
        if name not in amounts:
            cause = f'Under in_reporting_currency, "{name}" is not an amount of this input.'
            raise reading.refusal(cause, suggest(name, amounts))
    if (
        isinstance(declared, list)
        and set(declared) != set(amounts)
        and all(c.name != "currency" for c in columns)
    ):
        raise reading.refusal(
            "A line's amounts are all in one currency.", "Set in_reporting_currency = true."
        )
    reading.in_reporting_currency = True
    reading.inferred[REPORTED_KEY] = ", ".join(declared) if isinstance(declared, list) else ALL


def _named_date(file: str) -> str:
    def year_first(date: re.Match[str]) -> str:
        within = f"Q{date['quarter'].strip('QTqt')}" if date["quarter"] else date["month"] + date["day"]
        return date["year"] + within

    name = PurePosixPath(file).name
    # Both readings count, so that "31-12-2025 01" is refused and not taken for January.
    found = _DATE_IN_NAME.findall(name) + [year_first(date) for date in _YEAR_LAST.finditer(name)]
    if len(found) != 1:
        cause = "date_from_name needs one date in the file's name."
        raise InputError(Fault(cause, "Write it as 2025-12-31, 31-12-2025, 2025-12 or 2025Q4.", file))
    return re.sub("[-_. ]", "", found[0]).upper().replace("T", "Q")


def _options(declared: SourceSettings, shown_as: str, source: str) -> ReadOptions:
    def cell(value: object) -> str:
        return f"{EXACT}{value!r}" if isinstance(value, float) else str(value)

    return ReadOptions(
        sheet=declared.sheet,
        range=declared.range,
        member=declared.member,
        encoding=declared.encoding,
        separator=declared.separator,
        decimal=declared.decimal,
        date_order=declared.date_order,
        columns=declared.columns,
        constants={name: cell(value) for name, value in declared.constants.items()},
        values=declared.values,
        where={
            header: tuple(map(str, kept if isinstance(kept, list) else [kept]))
            for header, kept in declared.where.items()
        },
        shown_as=shown_as,
        source=source,
    )
