"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import polars as pl

from lastro.errors import InputError, listed, suggest
from lastro.io import limits
from lastro.io.areas import column_place, cropped, parse_area
from lastro.io.grid import EXACT, Area, CellGrid, Formula, head_of
from lastro.io.packing import DAMAGED, ZIP, refuse_size, unpacked_limit
from lastro.io.reading import ROW, Reading, quoted
from lastro.io.sheet_parts import NO_SIGNS, SheetParts, old_excel_merges
from lastro.io.words import fold

_SHOCKED = re.compile(r"spot(no|with)vashock(up|down)")
_FILLED_CELL = r'<(?:\w+:)?c r="[A-Z]+\d+"[^>/]*>'
_EXCEL_COLUMNS = 16_384


class Workbook:
    """The sheets of one workbook, loaded on request."""

    def __init__(self, data: bytes, reading: Reading) -> None:
        import fastexcel

        self._data, self._reading = data, reading
        self._parts: SheetParts | None = None
        try:
            if data.startswith(ZIP):
                _check_size(data, reading)
                self._parts = SheetParts(data)
            self._book = fastexcel.read_excel(data)
            tables = self._parts.tables() if self._parts and reading.options.range else []
        except (fastexcel.FastExcelError, RuntimeError, *DAMAGED):
            raise reading.refusal(
                "The workbook is damaged or has a password.", "Save it again without one."
            ) from None
        self.names: list[str] = self._book.sheet_names
        self._sheet, self._area = self._block(tables)

    def _block(self, tables: list[tuple[str, str, str]]) -> tuple[str | None, Area | None]:
        """The sheet and the cells that the options ask for. A name or a table brings its own sheet."""
        reading, sheet, text = self._reading, self._reading.options.sheet, self._reading.options.range
        if text is None:
            return sheet, None
        named = [*tables, *((d.name, *_reference(d.formula)) for d in self._book.defined_names())]
        found = [(on, cells) for name, on, cells in named if name.casefold() == text.casefold()]
        found = [(on, cells if ":" in cells else f"{cells}:{cells}") for on, cells in found]
        if not found and not parse_area(_reference(text)[1]):
            cause = f'"{text}" is not a range such as "B4:K14", nor a name or a table of this workbook.'
            raise reading.refusal(cause, suggest(text, [name for name, _, _ in named]) if named else "")
        found = found or [_reference(text)]
        chosen = [(on, cells) for on, cells in found if not (on and sheet) or fold(on) == fold(sheet or "")]
        if len(chosen) != 1:
            sheets = [on for on, _ in found]
            cause = f'The range "{text}" is on {listed([quoted(on) for on in sheets])}.'
            raise reading.refusal(cause, reading.options.advice("sheet", *sheets))
        on, cells = chosen[0]
        if (area := parse_area(cells)) is None:
            cause = f'The name "{text}" does not stand for one fixed block of cells.'
            raise reading.refusal(cause, reading.options.advice("range", "B4:K14"))
        reading.inferred["range"] = cells.replace("$", "")
        return on or sheet, area

    def usable(self) -> list[str]:
        """The sheet that the user named, or else all that may hold input."""
        wanted = self._sheet
        if wanted is None:
            return [name for name in self.names if not _SHOCKED.fullmatch(fold(name))]
        found = [name for name in self.names if name == wanted]
        found = found or [name for name in self.names if fold(name) == fold(wanted)]
        if not found:
            raise self._reading.refusal(f'There is no sheet "{wanted}".', suggest(wanted, self.names))
        return found[:1]

    def grid(self, name: str) -> CellGrid:
        grid = replace(self._whole(name), other_sheets=partial(self._others, name))
        return grid if self._area is None else cropped(grid, self._area, self._reading)

    def _others(self, name: str) -> Iterator[CellGrid]:
        for other in self.names if self._sheet else ():
            with suppress(InputError):
                if other != name:
                    yield self._whole(other)

    def _whole(self, name: str) -> CellGrid:
        if _SHOCKED.fullmatch(fold(name)):
            raise self._reading.refusal(
                f'The values stored on EIOPA\'s sheet "{name}" are not reliable and are never read.',
                "Read the unshocked curve: the shocks are calculated from it.",
            )
        import fastexcel

        try:
            frame, left = self._cells(name)
            merged, formulas = (
                self._parts.marks(name) if self._parts else (old_excel_merges(self._data, name), [])
            )
        except (fastexcel.FastExcelError, *DAMAGED) as error:
            cause = f'The sheet "{name}" cannot be read ({str(error).partition(chr(10))[0]}).'
            raise self._reading.refusal(cause, "Save the workbook again.") from None
        frame = _blanked(frame, formulas, left)
        return CellGrid(
            head_of(frame, limits.HEADER_ROWS),
            lambda: iter([frame]),
            sheet=name,
            left=left,
            merges=self._merged_values(frame, merged, left),
            uncalculated=formulas,
            signs=partial(self._signs, name),
        )

    def _signs(self, name: str) -> pl.DataFrame:
        with suppress(*DAMAGED):
            if self._parts:
                return self._parts.currency_signs(name)
        return NO_SIGNS

    def _merged_values(self, frame: pl.DataFrame, merged: list[Area], left: int) -> dict[Area, str]:
        columns, height = frame.drop(ROW).get_columns(), frame.height
        inside = [area for area in merged if area.top <= height and 0 <= area.left - left < len(columns)]
        sizes = (
            (min(a.bottom, height) - a.top + 1) * min(a.right - a.left + 1, len(columns)) for a in inside
        )
        if sum(sizes) > height * len(columns) * 2:
            raise self._reading.refusal("Merged cells overlap.", "Save the workbook again.")
        return {area: value for area in inside if (value := columns[area.left - left][area.top - 1])}

    def _cells(self, name: str) -> tuple[pl.DataFrame, int]:
        """A sheet from its first row and its first column that is not blank, and that column's place."""

        def load(kind: Literal["string", "float", "boolean"]) -> Any:
            return self._book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

        sheet = load("string")
        if sheet.width > limits.MAX_COLUMNS:
            raise self._reading.refusal(f'The sheet "{name}" has more than {limits.MAX_COLUMNS:,} columns.')
        if not sheet.width or not sheet.height:
            return pl.DataFrame(schema={"0": pl.String, ROW: pl.Int64}), 0
        # As text a number is rounded to nine places, and as a number the text "1.234" is taken at face
        # value. Only true numbers and booleans convert to booleans, which tells the two apart.
        batch, errors = sheet.to_arrow_with_errors()
        texts, numbers, flags = pl.DataFrame(batch), load("float").to_polars(), load("boolean").to_polars()
        names = [str(at) for at in range(texts.width)]
        stacked = pl.DataFrame(
            {
                "text": pl.concat(texts.get_columns()),
                "number": pl.concat(numbers.get_columns()),
                "flag": pl.concat(flags.get_columns()),
            }
        )
        cells = stacked.select(
            pl.when(pl.col("flag").is_not_null() & ~pl.col("text").is_in(["true", "false"]))
            .then(EXACT + pl.col("number").cast(pl.String).str.strip_suffix(".0"))
            .otherwise("text")
        ).to_series()
        height = texts.height
        if errors is not None:
            places = sorted(e.offset_position[1] * height + e.offset_position[0] for e in errors.errors)
            cells = cells.scatter(places, "#ERROR!")
        columns = {label: cells.slice(at * height, height) for at, label in enumerate(names)}
        frame = pl.DataFrame(columns).with_columns(pl.int_range(1, height + 1).alias(ROW))
        return frame, sheet.selected_columns[0].absolute_index


def _reference(text: str) -> tuple[str, str]:
    """The sheet and the cells of "'Paid claims'!$B$4:$K$14"."""
    found = re.fullmatch(r"=?(?:'((?:[^']|'')*)'|([^!'(]*))!([^!]*)", text)
    return ((found[1] or found[2] or "").replace("''", "'"), found[3]) if found else ("", text)


def _blanked(frame: pl.DataFrame, formulas: list[Formula], left: int) -> pl.DataFrame:
    """Without the zeros that some libraries store in place of a formula's value."""
    rows: dict[str, list[int]] = {}
    for formula in formulas:
        rows.setdefault(str(formula.place - left), []).append(formula.row)
    return frame.with_columns(
        pl.when(~pl.col(ROW).is_in(rows[name])).then(name).alias(name)
        for name in frame.columns
        if name in rows
    )


def _check_size(data: bytes, reading: Reading) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell can need more memory than there is."""
    most = min(limits.MAX_WORKBOOK_BYTES, unpacked_limit(len(data)))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(info.file_size for info in archive.infolist()) > most:
            refuse_size(reading, most)
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            text = archive.read(name)
            last = re.match(rb'row r="(\d+)"', text[text.rfind(b'row r="') :][:30])
            if last and int(last[1]) * _EXCEL_COLUMNS <= limits.MAX_SHEET_CELLS:
                continue
            cells = pl.Series([text.decode(errors="replace")]).str.extract_all(_FILLED_CELL).item()
            if cells.is_empty():
                continue
            rows = cells.str.extract(r'r="[A-Z]+(\d+)').cast(pl.Int64, strict=False).max() or 0
            letters = max(cells.str.extract(r'r="([A-Z]+)').unique(), key=lambda word: (len(word), word))
            if rows * (column_place(letters) + 1) > limits.MAX_SHEET_CELLS:
                raise reading.refusal(
                    f"A sheet reaches {letters}{rows}, past the limit of {limits.MAX_SHEET_CELLS:,} cells.",
                    "Delete the stray cells, or save the table as CSV.",
                )
