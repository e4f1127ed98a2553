"""What a workbook says beside its values: merged cells, uncalculated formulas, tables, currencies."""

import html
import io
import posixpath
import re
import zipfile

import polars as pl

from lastro.io.areas import column_place, parse_area
from lastro.io.grid import Area, Formula
from lastro.io.numbers import CURRENCY_SIGN
from lastro.io.reading import ROW

NO_SIGNS = pl.DataFrame(schema={ROW: pl.Int64, "place": pl.Int64, "sign": pl.String})
_OWN_FORMATS = 164  # those below show the currency of whoever opens the workbook
_TAG = r"(?:\w+:)?"
# A cell with a formula, up to its end. An empty value is a value only if the cell's type is text.
_FORMULA_CELL = rf"<{_TAG}c(?:\s[^>]*[^/>])?>\s*<{_TAG}f\b[^>]*>(?s:.*?)</{_TAG}c>"
_VALUE = rf"<{_TAG}v(?:\s[^>]*)?>([^<]+)<"
_EMPTY_TEXT = rf"""(?s)^[^>]*\bt=["'](?:str|inlineStr)["'].*<{_TAG}(?:v|is)\b"""


def _elements(xml: bytes, tag: str) -> list[dict[str, str]]:
    """The attributes of each element of one name."""
    return [
        {
            name: html.unescape(value)
            for name, _, value in re.findall(r"""\b(\w{1,40})=(["'])(.*?)\2""", found)
        }
        for found in re.findall(
            rf"""<{_TAG}{tag}\s((?:"[^"<]*"|'[^'<]*'|[^<>"'])*)>""", xml.decode(errors="replace")
        )
    ]


class SheetParts:
    """The XML of an xlsx or OpenDocument workbook."""

    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        book, links = self._read("xl/workbook.xml"), self._links("xl/workbook.xml")
        self._paths = {s.get("name", ""): links.get(s.get("id", ""), "") for s in _elements(book, "sheet")}
        self._never_opened = any(c.get("fullCalcOnLoad") in ("1", "true") for c in _elements(book, "calcPr"))

    def _read(self, path: str) -> bytes:
        return self._archive.read(path) if path in self._archive.NameToInfo else b""

    def _links(self, path: str) -> dict[str, str]:
        folder, name = posixpath.split(path)
        return {
            link.get("Id", ""): posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/")
            for link in _elements(self._read(f"{folder}/_rels/{name}.rels"), "Relationship")
        }

    def tables(self) -> list[tuple[str, str, str]]:
        """The name, sheet and cells of each Excel table."""
        return [
            (table.get("displayName", ""), sheet, table.get("ref", ""))
            for sheet, path in self._paths.items()
            for target in self._links(path).values()
            if "/tables/" in target
            for table in _elements(self._read(target), "table")
        ]

    def marks(self, sheet: str) -> tuple[list[Area], list[Formula]]:
        """A sheet's merged cells, and its formulas that have no stored value."""
        if not self._paths:
            return _open_document_merges(self._read("content.xml"), sheet), []
        xml = self._read(self._paths.get(sheet, ""))
        merged = [m.get("ref", "") for m in _elements(xml[xml.rfind(b"sheetData") :], "mergeCell")]
        areas = [area for ref in merged if ":" in ref and (area := parse_area(ref))]
        return areas, self._uncalculated(xml) if b"</f>" in xml or b":f>" in xml else []

    def currency_signs(self, sheet: str) -> pl.DataFrame:
        """The cells whose number format shows a currency, as "[$USD] #,##0" does."""
        styles = self._read("xl/styles.xml")
        formats = {
            number: _format_sign(found.get("formatCode", ""))
            for found in _elements(styles, "numFmt")
            if re.fullmatch("[0-9]{1,9}", number := found.get("numFmtId", "")) and int(number) >= _OWN_FORMATS
        }
        used = _elements(
            styles[styles.find(b"cellXfs") : styles.rfind(b"cellXfs")].replace(b"xf/>", b"xf />"), "xf"
        )
        signs = {str(at): sign for at, xf in enumerate(used) if (sign := formats.get(xf.get("numFmtId", "")))}
        if not signs:
            return NO_SIGNS
        xml = self._read(self._paths.get(sheet, "")).decode(errors="replace")
        cells = pl.Series([xml]).str.extract_all(rf"<{_TAG}c\s[^>]*>").item()
        letters = cells.str.extract(r"""\br=["']([A-Z]{1,3})[0-9]""")
        places = {word: column_place(word) for word in letters.drop_nulls().unique()}
        found = {
            ROW: cells.str.extract(r"""\br=["'][A-Z]{1,3}([0-9]{1,9})["']""").cast(pl.Int64),
            "place": letters.replace_strict(places, default=None, return_dtype=pl.Int64),
            "sign": cells.str.extract(r"""\bs=["']([0-9]+)""").replace_strict(signs, default=None),
        }
        return pl.DataFrame(found, NO_SIGNS.schema).drop_nulls().unique([ROW, "place"], keep="last")

    def _uncalculated(self, xml: bytes) -> list[Formula]:
        cells = pl.Series([xml.decode(errors="replace")]).str.extract_all(_FORMULA_CELL).item()
        values = cells.str.extract(_VALUE)
        # Some libraries store 0 for every formula, and ask the spreadsheet to calculate on opening.
        if not (self._never_opened and (values.fill_null("0") == "0").all()):
            cells = cells.filter(values.is_null())
        cells = cells.filter(~cells.str.contains(_EMPTY_TEXT) | cells.str.contains(_VALUE))
        places = cells.str.extract_groups(r"""^[^>]*\br=["']([A-Z]{1,3})([0-9]{1,9})["']""").struct.unnest()
        texts = cells.str.extract(rf"<{_TAG}f\b[^>]*>([^<]*)").fill_null("")
        return [
            Formula(int(row or 0), column_place(letters or "A"), text)
            for (letters, row), text in zip(places.iter_rows(), texts, strict=True)
        ]


def _format_sign(code: str) -> str | None:
    """In brackets a format names its currency after "$", and its locale after "-". "_€" is only a space."""
    shown = re.sub(r"\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|[\\\"]", lambda found: found[1] or "", code[:200])
    return found[0] if (found := re.search(CURRENCY_SIGN, shown)) else None


def _open_document_merges(xml: bytes, sheet: str) -> list[Area]:
    merged = []
    name, row, next_row, place = None, 1, 1, 0
    for found in re.finditer(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])[^<>]*>", xml):
        counts = {
            key: int(count)
            for key, count in re.findall(r"number-([a-z-]+)=.([0-9]{1,9})", found[0].decode(errors="replace"))
        }
        if found[1] == b"table":
            name, next_row = next((table.get("name") for table in _elements(found[0], "table")), None), 1
        elif found[1] == b"table-row":
            row, next_row, place = next_row, next_row + counts.get("rows-repeated", 1), 0
        elif name == sheet:
            down, across = counts.get("rows-spanned", 1), counts.get("columns-spanned", 1)
            if down * across > 1:
                merged.append(Area(row, place, row + down - 1, place + across - 1))
            place += counts.get("columns-repeated", 1)
    return merged


def old_excel_merges(data: bytes, sheet: str) -> list[Area]:
    """The merged cells of an xls workbook, whose formulas always have values."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        found = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_name(sheet).merged_cell_ranges
    except CalamineError as error:
        raise EOFError(error) from None
    return [Area(top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in found or ()]
