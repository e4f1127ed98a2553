"""The templates as an Excel workbook."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from lastro.files import replacing
from lastro.report.qrt.layout import (
    CLAIMS,
    CREDIT,
    PROVISIONS,
    RATIO_CELLS,
    TITLES,
    TemplateTable,
    column_code,
    grids,
    row_code,
)
from lastro.results import Results

_NOTES = (
    "This workbook is not an XBRL filing. It follows the layouts in use from 2024 to 2026.",
    "Amounts are in whole units of the reporting currency, unrounded. An empty cell is not a nil: the sheet "
    '"Not filled" says why it is empty. In S.17.01 a segment without business has no cells.',
    "S.19.01 is by accident year (Z0020). Year N holds the valuation date and may be incomplete. Foreign "
    "currencies are converted at the closing rate.",
    CREDIT,
)
_GRID_TITLES = {
    f"{CLAIMS}.01": "Gross claims paid, not cumulative, by development year (Z0020: accident year)",
    f"{CLAIMS}.02": "Gross claims paid",
    f"{CLAIMS}.03": "Gross undiscounted best estimate of claims, by development year",
    f"{CLAIMS}.04": "Gross discounted best estimate of claims",
}
_LISTS = {
    "Not filled": ("templates.unfilled", (12, 10, 26, 60, 76)),
    "Checks": ("templates.checks", (80, 26, 16, 16, 9, 28)),
    "Cells": ("templates", (12, 10, 13, 16, 60, 40, 34)),
}
_BORDER = {"border": 1, "border_color": "#D9DEE5", "valign": "top"}
_SHADED = _BORDER | {"bg_color": "#F1F5F9"}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": "#14365C"},
    "bold": {"bold": True, "valign": "top"},
    "text": {"text_wrap": True, "valign": "top"},
    "heading": _SHADED | {"bold": True, "text_wrap": True, "align": "center"},
    "code": _SHADED | {"align": "center"},
    "amount": _BORDER | {"num_format": "#,##0"},
    "ratio": _BORDER | {"num_format": "0.0%"},
    "number": {"num_format": "#,##0.00", "valign": "top"},
    **{f"label{depth}": _BORDER | {"text_wrap": True, "indent": depth} for depth in range(4)},
}
_LABEL_WIDTH, _CELL_WIDTH, _LINE_HEIGHT = 64, 19, 15


def write_workbook(path: Path, results: Results, about: Mapping[str, str], caption: str) -> None:
    """`about` fills the first sheet and `caption` heads each template. All text is written as text."""
    cells = results.tables["templates"].select("template", "row_code", "column_code", "value")
    values = {tuple(row[:3]): row[3] for row in cells.iter_rows()}
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        _write_about(_sheet(book, "About"), about, styles)
        for template, title in TITLES.items():
            sheet, line = _sheet(book, template), 3
            sheet.write_string(0, 0, f"{template}  {title}", styles["title"])
            _write_text(sheet, 1, 0, caption, None)
            sheet.set_column(0, 0, 14 if template == CLAIMS else _LABEL_WIDTH)
            sheet.set_column(1, 1, 8)
            sheet.set_column(2, 18, _CELL_WIDTH)
            sheet.freeze_panes(0, 2)
            for grid in grids():
                if grid.template == template:
                    line = _write_grid(sheet, line, grid, values, styles) + 1
        for name, (table, widths) in _LISTS.items():
            _write_list(_sheet(book, name), results.tables[table], widths, styles)
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue())


def _sheet(book: Any, name: str) -> Any:
    sheet = book.add_worksheet(name)
    sheet.hide_gridlines(2)
    if name in (PROVISIONS, *_LISTS):
        sheet.set_landscape()
    sheet.set_paper(9)  # A4
    sheet.fit_to_pages(1, 0)
    return sheet


def _fit(sheet: Any, line: int, texts: Sequence[str], width: int) -> None:
    """Not every spreadsheet program makes room for wrapped text by itself."""
    sheet.set_row(line, _LINE_HEIGHT * max(len(textwrap.wrap(text, width)) or 1 for text in texts))


def _write_about(sheet: Any, about: Mapping[str, str], styles: Mapping[str, Any]) -> None:
    sheet.set_column(0, 0, 28)
    sheet.set_column(1, 1, 110)
    sheet.write_string(0, 0, "Supervisory templates", styles["title"])
    for line, (name, text) in enumerate([*about.items(), *(("Note", note) for note in _NOTES)], 2):
        sheet.write_string(line, 0, name, styles["bold"])
        _write_text(sheet, line, 1, text, styles["text"])
        _fit(sheet, line, [text], 110)


def _write_text(sheet: Any, line: int, column: int, text: str, style: Any) -> None:
    """xlsxwriter takes a string within <r> and </r> for markup of its own, so a space is added to one."""
    sheet.write_string(line, column, f"{text} " if text.endswith("</r>") else text, style)


def _write_grid(
    sheet: Any, line: int, grid: TemplateTable, values: Mapping[Any, float], styles: Mapping[str, Any]
) -> int:
    """Write one table from a line down, and return the next free line."""
    sheet.write_string(line, 0, f"{grid.name}  {_GRID_TITLES.get(grid.name, '')}".strip(), styles["bold"])
    for at, (column, label) in enumerate(grid.columns.items(), 2):
        sheet.write_string(line + 1, at, label, styles["heading"])
        sheet.write_string(line + 2, at, column_code(column), styles["code"])
    _fit(sheet, line + 1, list(grid.columns.values()), _CELL_WIDTH - 5)
    line += 3
    depths: dict[str, int] = {}
    for row, label in grid.rows.items():
        heading = grid.headings[row]
        if heading and heading != label and heading not in depths:
            depths[heading] = -1
            sheet.write_string(line, 0, heading, styles["bold"])
            line += 1
        depth = depths.get(heading, -1) + 1
        depths[label] = depth
        sheet.write_string(line, 0, label, styles[f"label{depth}"])
        sheet.write_string(line, 1, row_code(row), styles["code"])
        _fit(sheet, line, [label], _LABEL_WIDTH - 4)
        for at, column in enumerate(grid.columns, 2):
            style = styles["ratio" if (grid.template, row, column) in RATIO_CELLS else "amount"]
            if (value := values.get((grid.template, row_code(row), column_code(column)))) is None:
                sheet.write_blank(line, at, None, style)
            else:
                sheet.write_number(line, at, value, style)
        line += 1
    return line


def _write_list(sheet: Any, table: pl.DataFrame, widths: Sequence[int], styles: Mapping[str, Any]) -> None:
    for at, (name, width) in enumerate(zip(table.columns, widths, strict=True)):
        sheet.set_column(at, at, width)
        sheet.write_string(0, at, name, styles["heading"])
    for line, row in enumerate(table.iter_rows(), 1):
        for at, value in enumerate(row):
            if isinstance(value, bool):
                sheet.write_boolean(line, at, value)
            elif isinstance(value, float):
                sheet.write_number(line, at, value, styles["number"])
            elif value is not None:
                sheet.write_string(line, at, value, styles["text"])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, table.height, table.width - 1)
