"""Where input files are and how to read them."""

from datetime import date
from typing import Literal

from pydantic import Field, field_validator

from schemas.settings.base import Section


class SourceSettings(Section):
    """One file, or a set of files of one layout."""

    path: str
    """A file or a pattern such as "inputs/assets/*.csv", relative to the project."""
    kind: str | None = None
    """The kind of input. Default: the source's name."""
    layout: Literal[
        "table", "wide", "eiopa", "ecb", "us_treasury", "schedule_p", "susep", "trial_balance"
    ] = "table"
    """A "table" has a column for each field and "wide" one for each maturity, series, currency or rating.
    A "trial_balance" has a row for each account. The others are publishers' layouts."""
    columns: dict[str, str] = {}
    """The file's header for each column whose name differs from ours."""
    constants: dict[str, date | bool | int | float | str] = {}
    """Values for columns that the file lacks."""
    date_from_name: bool = False
    """Take `date` from each file's name, such as "assets_2025-12-31.csv" or "assets 2025Q4.xlsx"."""
    values: dict[str, dict[str, str]] = {}
    """For each column, our word for each of the file's words."""
    where: dict[str, str | int | list[str | int]] = {}
    """Read only the rows that have one of these values under this header."""
    select: list[str] = []
    """The curves, currencies or series to take from a file that holds several. Default: all."""
    scale: float = 1.0
    """What one unit of an amount in the file is worth: 1000 for thousands, -1 to reverse the signs."""
    in_reporting_currency: bool | list[str] = False
    """The amounts, or those of the columns listed, are already in the reporting currency. A currency column
    then gives only the currency risk."""
    accounts: dict[str, list[str | int]] = {}
    """Trial balance: for each item, and for "ignored", its accounts: 4100, "4100-4199" or "41*"."""
    rate_unit: Literal["decimal", "percent", "basis_points"] = "decimal"
    """The unit of rates written without a percent sign."""
    maturity_unit: Literal["years", "months", "days"] = "years"
    """Curves: the unit of maturities written without one."""
    compounding: Literal["annual", "semiannual", "quarterly", "monthly", "continuous"] | None = None
    """Curves: how the rates compound. Default: annually."""
    cumulative: bool | None = None
    """Triangles: whether amounts are to date or for the period alone."""
    year_end: int = Field(default=12, ge=1, le=12)
    """Triangles: the month in which a year such as "2024" or "2023/24" ends."""
    origin_months: Literal[1, 3, 6, 12] | None = None
    """Triangles: the length of an origin period. Default: as the labels show."""
    development_months: Literal[1, 3, 6, 12] | None = None
    """Triangles: the length of a development period. Default: as the labels and the shape show."""
    sheet: str | None = None
    """A workbook's sheet. Default: the one that has the columns."""
    range: str | None = None
    """The block to read: cells ("B4:K14", "B4:K"), rows ("4:14", "20:"), or a named range or Excel table."""
    member: str | None = None
    """The file to read in a zip of several: a name, or a pattern such as "*assets*.csv"."""
    encoding: str | None = None
    """A text file's encoding. Default: UTF-8, UTF-16 or Windows-1252, as its bytes show."""
    separator: str | None = Field(default=None, pattern=r"^[\t !#-/:-@^|~]$")
    """What separates a text file's cells. Default: a comma, semicolon, tab or bar, as the file shows."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file's numbers do not show it."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first, where the file's dates do not show it."""

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("A scale of 0 would erase every amount")
        return scale
