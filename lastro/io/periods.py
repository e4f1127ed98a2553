"""Days, months, quarters and years, as they are usually spelt."""

import re
import unicodedata
from datetime import date, timedelta
from typing import NamedTuple

from lastro.dates import month_end

FIRST_YEAR, LAST_YEAR = 1900, 2200
CENTURY_PIVOT = 70  # a two-digit year from here on is in the 1900s
_EXCEL_EPOCH = date(1899, 12, 30)

_MONTH_NAMES = (
    "january janeiro enero janvier januar gennaio januari",
    "february fevereiro febrero fevrier februar febbraio februari",
    "march marco marzo mars marz maart mrz mrt",
    "april abril avril aprile",
    "may maio mayo mai maggio mei",
    "june junho junio juin juni giugno",
    "july julho julio juillet juli luglio",
    "august agosto aout augustus",
    "september setembro septiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # June or July
}
_PARTS = {"q": 3, "qtr": 3, "quarter": 3, "t": 3, "trim": 3, "trimestre": 3, "h": 6, "s": 6, "m": 1}
_TIME = re.compile(
    r"(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?(?:\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,? ")
_THREE_NUMBERS = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_NOT_A_DATE = "is not a date. Write it as 2025-12-31, 2025-12, 2025Q4 or 2025."


class Period(NamedTuple):
    start: date
    end: date
    months: int  # 0 for a single day
    short_year: bool = False


class AmbiguousOrderError(ValueError):
    """The day and the month could be either way round."""


def _plain(text: str) -> str:
    if not text.isascii():
        text = re.sub("[\u2010-\u2015]", "-", text).replace("º", "").replace("°", "")
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return _WEEKDAY.sub("", _TIME.sub("", text.lower().strip().lstrip("'")))


def order_shown(text: str) -> str | None:
    """The order of day and month, if this date can be read in only one."""
    if match := _THREE_NUMBERS.fullmatch(_plain(text)):
        first, second = int(match[1]), int(match[3])
        if (first > 12) != (second > 12):
            return "dmy" if first > 12 else "mdy"
    return None


def parse_period(text: str, order: str | None = None) -> Period:
    """The period that a text names. Raises ValueError with the words that should follow the text."""
    if len(text) > 60:
        raise ValueError(_NOT_A_DATE)
    plain = _plain(text)
    if match := _THREE_NUMBERS.fullmatch(plain):
        first, second = int(match[1]), int(match[3])
        order = order or order_shown(plain) or ("dmy" if match[2] == "." or first == second else None)
        if order is None and max(first, second) <= 12:
            raise AmbiguousOrderError("could have the day or the month first.")
        if order and order_shown(plain) not in (None, order):
            raise ValueError(f"does not have the {'day' if order == 'dmy' else 'month'} first, as others do.")
        return _day(match[4], *((second, first) if order == "dmy" else (first, second)))
    if match := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", plain):
        day = _EXCEL_EPOCH + timedelta(int(match[1]))
        return Period(day, day, 0)
    if re.fullmatch(r"(?:1[ ,.']9|2[ ,.'][01])[0-9]{2}", plain):  # a year formatted as a number
        plain = plain[0] + plain[2:]
    if not re.fullmatch(r"[a-z0-9][a-z0-9 ,./'_-]*", plain):
        raise ValueError(_NOT_A_DATE)
    plain = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|of)\b|(?<=\d{4})[.,]0$|^(?:ay|uy|cy|uwy)", "", plain)
    return _from_tokens(re.findall(r"[a-z]+|[0-9]+", plain))


def _from_tokens(tokens: list[str]) -> Period:
    def shape(token: str) -> str:
        if token.isdigit():
            return {1: "n", 2: "n", 4: "Y", 6: "6", 8: "8"}.get(len(token), "?")
        return "M" if token in _MONTHS else "P" if token in _PARTS else "?"

    match "".join(map(shape, tokens)), *tokens:
        case "Y", year:
            return _span(year, 1, 12)
        case "6", digits:
            return _span(digits[:4], int(digits[4:]), 1)
        case "8", digits:
            return _day(digits[:4], int(digits[4:6]), int(digits[6:]))
        case "Ynn", year, month, day:
            return _day(year, int(month), int(day))
        case ("Yn", year, month) | ("nY", month, year):
            return _span(year, int(month), 1)
        case ("YM", year, month) | ("MY" | "Mn", month, year):
            return _span(year, _MONTHS[month], 1)
        case (
            ("nMY" | "nMn", day, month, year) | ("MnY" | "Mnn", month, day, year) | ("YMn", year, month, day)
        ):
            return _day(year, _MONTHS[month], int(day))
        case "nPn", year, part, number if len(year) == 2 and len(number) == 1:
            return _span(year, int(number), _PARTS[part])
        case (
            ("YPn", year, part, number)
            | ("YnP", year, number, part)
            | ("PnY" | "Pnn", part, number, year)
            | ("nPY" | "nPn", number, part, year)
        ):
            return _span(year, int(number), _PARTS[part])
    raise ValueError(_NOT_A_DATE)


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        year += 1900 if year >= CENTURY_PIVOT else 2000
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(f"is not a date between {FIRST_YEAR} and {LAST_YEAR}.")
    return year


def _day(year: str, month: int, day: int) -> Period:
    number = _year(year)
    try:
        found = date(number, month, day)
    except ValueError:
        raise ValueError("is not a day of the calendar.") from None
    return Period(found, found, 0, len(year) == 2)


def _span(year: str, number: int, months: int) -> Period:
    """The `number`th period of so many months in a year."""
    if not 1 <= number <= 12 // months:
        raise ValueError(_NOT_A_DATE)
    start = date(_year(year), (number - 1) * months + 1, 1)
    return Period(start, month_end(start, months - 1), months, len(year) == 2)
