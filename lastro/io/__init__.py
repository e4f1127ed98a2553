"""The one reader of input files."""

from lastro.io.columns import Column, ReadOptions, Table
from lastro.io.curve_history import read_curve_history
from lastro.io.curves import read_curve
from lastro.io.table import read_table
from lastro.io.triangles import TriangleCells, read_triangle_cells

__all__ = [
    "Column",
    "ReadOptions",
    "Table",
    "TriangleCells",
    "read_curve",
    "read_curve_history",
    "read_table",
    "read_triangle_cells",
]
