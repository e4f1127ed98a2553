"""Where input files are and how to read them."""

from datetime import date
from typing import Literal

from pydantic import Field

from schemas.settings.base import Section


class SourceSettings(Section):
    """One file, or a set of files of one layout."""

    path: str
    """A file or a pattern such as "inputs/assets/*.csv", relative to the project."""
    kind: str | None = None
    """The kind of input. Default: the source's name."""
    layout: str = "table"
    """A publisher's layout, or "table" for a column per field."""
    columns: dict[str, str] = {}
    """The file's header for each column whose name differs from ours."""
    constants: dict[str, date | bool | int | float | str] = {}
    """Values for columns that the file lacks."""
    values: dict[str, dict[str, str]] = {}
    """For each column, our word for each of the file's words."""
    scale: float = Field(default=1.0, gt=0)
    """What one unit of an amount in the file is worth: 1000 for thousands."""
    rate_unit: Literal["decimal", "percent", "basis_points"] = "decimal"
    """The unit of rates written without a percent sign."""
    cumulative: bool | None = None
    """Triangles: whether amounts are to date or for the period alone."""
