"""The date in a table's title, against the one that the settings give its rows."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from lastro.dates import month_end
from lastro.io import doubts
from lastro.io.grid import CellGrid
from lastro.io.periods import Period, order_shown, parse_period
from lastro.io.reading import Reading, quoted

_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = re.compile(
    r"(?i)(?<![\w./-])(?:\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|[QT][1-4][ /-]?\d{4}|\d{4}[ -]?Q[1-4]"
    rf"|(?:{_DAY}[ -](?:de )?)?[^\W\d]{{3,10}}\.?(?: {_DAY},)?[ -](?:de )?\d{{4}})(?!\d)"
)
_AS_AT = re.compile(r"(?i)\b(?:at|as of|per|zum|au|em|al|stichtag|(?:valuation|reporting) date|ended)\W*$")
_OTHER_EVENT = re.compile(
    r"(?i)\b(?:print|run\b|creat|generat|export|extract|updat|version|from\b|since|erstellt|gedruckt)\w*"
    r"(?:\W+(?:on|at|date|am|as of))*\W*$"
)
_LAST_PRICE = timedelta(4)  # a month's last trading day is at most so long before its end


def doubt_title_date(grid: CellGrid, header_row: int, frame: pl.DataFrame, reading: Reading) -> None:
    """Titles also tell when a file was made, so only the end of a month is taken for the rows' date."""
    if "date" not in reading.options.constants or "date" in reading.witnesses or frame.is_empty():
        return
    fixed: date = frame["date"][0]
    titles = [(row, " ".join(filter(None, cells))[:300]) for row, cells in grid.head if row < header_row]
    found = [(row, title, *dated) for row, title in titles for dated in _dates(title)]
    if any(period.start - _LAST_PRICE <= fixed <= period.end + _LAST_PRICE for _, _, period, _ in found):
        return
    for row, title, period, before in found:
        is_closing = month_end(period.end, 0) - period.end <= _LAST_PRICE and not _OTHER_EVENT.search(before)
        if is_closing and (_AS_AT.search(before) or 0 < (fixed - period.end).days <= 366):
            setting = "the file's name (date_from_name)" if reading.dated_by_name else "constants.date"
            cause = f"{quoted(title)} says {period.end}, but {setting} gives {fixed}."
            fault = reading.fault(cause, "Is this an old file? If only the title is old, correct it.", row)
            reading.doubt(doubts.DATE, fault, max(float(frame[next(iter(reading.scales))].abs().sum()), 1.0))
            return


def _dates(title: str) -> Iterator[tuple[Period, str]]:
    """Each date, and the words before it."""
    for found in _DATE.finditer(title):
        try:
            yield parse_period(found[0], order_shown(found[0]) or "dmy"), title[: found.start()]
        except ValueError:
            continue
