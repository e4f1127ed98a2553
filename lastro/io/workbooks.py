"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from typing import Any, Literal

import polars as pl

from lastro.errors import suggest
from lastro.io import limits
from lastro.io.grid import EXACT, CellGrid, head_of
from lastro.io.packing import ZIP, refuse_size, unpacked_limit
from lastro.io.reading import ROW, Reading
from lastro.io.words import fold

_SHOCKED = re.compile(r"spot(no|with)vashock(up|down)")
_FILLED_CELL = r'<(?:\w+:)?c r="[A-Z]+\d+"[^>/]*>'
_EXCEL_COLUMNS = 16_384


class Workbook:
    """The sheets of one workbook, loaded on request."""

    def __init__(self, data: bytes, reading: Reading) -> None:
        import fastexcel

        self._reading = reading
        try:
            if data.startswith(ZIP):
                _check_size(data, reading)
            self._book = fastexcel.read_excel(data)
        except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError):
            raise reading.refusal(
                "The workbook is damaged or has a password.", "Save it again without one."
            ) from None
        self.names: list[str] = self._book.sheet_names

    def usable(self) -> list[str]:
        """The sheet that the user named, or else all that may hold input."""
        wanted = self._reading.options.sheet
        if wanted is None:
            return [name for name in self.names if not _SHOCKED.fullmatch(fold(name))]
        found = [name for name in self.names if name == wanted]
        found = found or [name for name in self.names if fold(name) == fold(wanted)]
        if not found:
            raise self._reading.refusal(f'There is no sheet "{wanted}".', suggest(wanted, self.names))
        return found[:1]

    def grid(self, name: str) -> CellGrid:
        if _SHOCKED.fullmatch(fold(name)):
            raise self._reading.refusal(
                f'The values stored on EIOPA\'s sheet "{name}" are not reliable and are never read.',
                "Read the unshocked curve: the shocks are calculated from it.",
            )
        import fastexcel

        try:
            frame = self._cells(name)
        except fastexcel.FastExcelError as error:
            cause = f'The sheet "{name}" cannot be read ({str(error).splitlines()[0]}).'
            raise self._reading.refusal(cause, "Save the workbook again.") from None
        return CellGrid(head_of(frame, limits.HEADER_ROWS), lambda: iter([frame]), sheet=name)

    def _cells(self, name: str) -> pl.DataFrame:
        def load(kind: Literal["string", "float", "boolean"]) -> Any:
            return self._book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

        sheet = load("string")
        if sheet.width > limits.MAX_COLUMNS:
            raise self._reading.refusal(f'The sheet "{name}" has more than {limits.MAX_COLUMNS:,} columns.')
        if not sheet.width or not sheet.height:
            return pl.DataFrame(schema={"0": pl.String, ROW: pl.Int64})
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
        return pl.DataFrame(columns).with_columns(pl.int_range(1, height + 1).alias(ROW))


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
            columns = sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters)))
            if rows * columns > limits.MAX_SHEET_CELLS:
                raise reading.refusal(
                    f"A sheet reaches {letters}{rows}, past the limit of {limits.MAX_SHEET_CELLS:,} cells.",
                    "Delete the stray cells, or save the table as CSV.",
                )
