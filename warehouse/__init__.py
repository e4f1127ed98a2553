"""The DuckDB warehouse: immutable loads, reads as known at a moment, published runs and the audit log."""

from warehouse.log import Head
from warehouse.runs import Run
from warehouse.store import Warehouse

__all__ = ["Head", "Run", "Warehouse"]
