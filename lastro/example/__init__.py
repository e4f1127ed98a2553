"""A synthetic Portuguese insurer with quarter-ends from 2016-03-31 to 2026-06-30. No figure in it is real."""

from lastro.example.calendar import LAST_QUARTER
from lastro.example.project import write_example

__all__ = ["LAST_QUARTER", "write_example"]
