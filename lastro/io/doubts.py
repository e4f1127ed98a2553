"""Warnings of the reader that a close makes errors of. They are stored as text, with the other warnings."""

import re
from dataclasses import dataclass
from datetime import date

from lastro.errors import Fault

TOTALS, ROWS, COLUMNS, DATE = "stated_totals", "rows_unused", "columns_unread", "stated_date"  # the checks
_ENDING = re.compile(rf" \[({TOTALS}|{ROWS}|{COLUMNS}|{DATE}): ([0-9,]+)(?: at (\d{{4}}-\d\d-\d\d))?\]\Z")
_PLACE = re.compile(r'(?s)(?:, sheet "(.*?)")?(?:, row (\d+))?(?:, column "(.*?)")?: (.*)')


@dataclass(frozen=True, slots=True)
class ReadDoubt:
    """A reading that may be right, and would change the result if it were not."""

    check: str
    fault: Fault
    amount: float  # at stake, in the file's currencies; nil where the doubt is only a warning
    day: date | None = None  # of the rows in doubt, if they have one

    def __str__(self) -> str:
        return f"{self.fault} [{self.check}: {self.amount:,.0f}{f' at {self.day}' if self.day else ''}]"


def doubt_in(warning: str, file: str) -> ReadDoubt | None:
    """The doubt that one of a file's warnings holds, if any."""
    ending = _ENDING.search(warning)
    if not ending or not (place := _PLACE.fullmatch(warning[: ending.start()].removeprefix(file))):
        return None
    sheet, row, column, text = place.groups()
    fault = Fault(text, "", file, sheet, int(row) if row else None, column)
    day = date.fromisoformat(ending[3]) if ending[3] else None
    return ReadDoubt(ending[1], fault, float(ending[2].replace(",", "")), day)
