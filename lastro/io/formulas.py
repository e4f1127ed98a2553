"""Formulas that have no stored value, which would otherwise be read as blank or as zero."""

import re
from collections.abc import Collection

import polars as pl

from lastro.errors import Fault
from lastro.io import limits, words
from lastro.io.areas import cell_name
from lastro.io.grid import CellGrid, Formula, rows_of
from lastro.io.reading import ROW, Reading

_COLUMN_SUM = re.compile(r"(?i)(?:SUM\(|SUBTOTAL\(\d+, ?)\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)")


def formula_faults(
    grid: CellGrid, reading: Reading, header_row: int = 0, places: Collection[int] | None = None
) -> list[Fault]:
    """A fault for each such formula in the header, or below it in one of the columns that are read."""
    area = grid.area
    formulas = [
        formula
        for formula in grid.uncalculated
        if not formula.row  # its place is not known
        or (
            max(area.top, header_row) <= formula.row <= area.bottom
            and area.left <= formula.place <= area.right
            and (places is None or formula.row == header_row or formula.place - grid.left in places)
        )
    ]
    if not formulas:
        return []
    numbers = list({formula.row for formula in formulas})
    rows = dict(row for block in grid.blocks() for row in rows_of(block.filter(pl.col(ROW).is_in(numbers))))
    remedy = "Open the workbook in a spreadsheet, let it calculate, and save it."
    return [
        reading.fault(f"{_called(formula)} has a formula with no stored value.", remedy, formula.row or None)
        for formula in formulas
        if not _in_total(formula, rows.get(formula.row, []))
    ][: limits.LISTED_FAULTS]


def _called(formula: Formula) -> str:
    return f"Cell {cell_name(formula.row, formula.place)}" if formula.row else "A cell"


def _in_total(formula: Formula, cells: list[str]) -> bool:
    """Totals are left out whatever they hold. A total is labelled as one, or is a sum alone in its row."""
    if any(re.search(words.TOTAL_ALONE, cell) for cell in cells) and not any(map(_has_figure, cells)):
        return True
    labels = [cell for cell in cells if cell and not re.search(words.TOTAL_WITHIN, cell)]
    is_sum = bool(_COLUMN_SUM.fullmatch(formula.text))
    return is_sum and (not labels or len(labels) < sum(map(bool, cells)))


def _has_figure(cell: str) -> bool:
    return bool(re.search("[1-9]", cell))
