"""Sheets that are not read, and may hold the rest of the table that is."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import polars as pl

from lastro.errors import InputError
from lastro.io import doubts
from lastro.io.columns import Column
from lastro.io.grid import CellGrid
from lastro.io.headers import Header, adopt, find_header
from lastro.io.reading import Reading
from lastro.io.rows import raw_blocks, typed_rows
from lastro.io.words import fold

_SEQUEL = r"(?:cont[a-z]*|part|page|p|suite|forts[a-z]*|teil|seite)?[0-9]{0,2}"
_UNNAMED = r"(?:sheet|page|part|tabelle|feuil|hoja|folha|planilha|foglio|blad)[0-9]{1,2}"


def doubt_other_sheets(
    grid: CellGrid,
    header: Header,
    frame: pl.DataFrame,
    columns: Sequence[Column],
    reading: Reading,
    rate_unit: str,
) -> None:
    """New rows under the same header are an error on a sheet named as a sequel, and elsewhere a warning.

    A sheet of another name may well be another entity's.
    """
    amount, ours = next(iter(reading.scales)), set(map(fold, header.cells)) - {""}
    for sheet in grid.other_sheets():
        if not any(ours <= set(map(fold, cells)) for _, cells in sheet.head):
            continue
        other = Reading(reading.path, reading.options, sheet.sheet, scale=reading.scale)
        with suppress(InputError):
            theirs = find_header(sheet, columns, other)
            adopt(theirs, replace(sheet, signs=None), columns, other, reading.scale)
            raw = partial(raw_blocks, sheet, theirs, other)
            rows = typed_rows(raw, columns, other, scale=reading.scale, rate_unit=rate_unit)
            if (new := _new_rows(rows, frame, columns)).is_empty():
                continue
            total = float(new[amount].abs().sum())
            cause = (
                f'This sheet is not read, but has the header of "{grid.sheet}" and '
                f"{new.height:,} other rows, of {total:,.0f}."
            )
            remedy = "If they belong here, give the sheet a source of its own."
            is_sequel = _is_sequel(fold(grid.sheet or ""), fold(sheet.sheet or ""))
            reading.doubt(doubts.ROWS, other.fault(cause, remedy), max(total, 1.0) if is_sequel else 0.0)


def _new_rows(theirs: pl.DataFrame, ours: pl.DataFrame, columns: Sequence[Column]) -> pl.DataFrame:
    """None if the sheet is mostly a copy, or holds the positions of other dates."""
    keys = [c.name for c in columns if c.type in ("text", "date")]
    if {"id", "item", "account"} & set(keys):
        theirs = theirs.join(ours.select("date").unique(), on="date", how="semi")
        keys = [key for key in keys if key in ("id", "item", "account", "fund")]
    new = theirs.join(ours.select(keys), on=keys, how="anti", nulls_equal=True)
    return new if 2 * new.height > theirs.height else new.clear()


def _is_sequel(ours: str, theirs: str) -> bool:
    if theirs.startswith(ours) and re.fullmatch(_SEQUEL, theirs.removeprefix(ours)):
        return True
    numbered = ours.endswith("1") and theirs[:-1] == ours[:-1] and not re.search("[0-9]|q$", ours[:-1])
    return (numbered and theirs[-1:].isdigit()) or all(
        re.fullmatch(_UNNAMED, name) for name in (ours, theirs)
    )
