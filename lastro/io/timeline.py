"""What a triangle's labels mean: the dates and lengths of its origin and development periods."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

from lastro.dates import first_day, month_end, month_number
from lastro.io.periods import AmbiguousOrderError, Period, parse_period

NUMBERED_FROM = 2000  # origins that are only numbered are dated from this year
_UNITS = {
    1: "m mo mos mth mths month months monat monate mois mes meses mese mesi maand maanden",
    3: "q dq quarter quarters quartal trimestre kwartaal",
    12: "y dy yr yrs year years jahr jahre an ans annee année ano año anos años anno anni jaar",
}
_UNIT_MONTHS = {word: months for months, words in _UNITS.items() for word in words.split()}
_UNIT = "|".join(_UNIT_MONTHS)
_LAG = re.compile(
    rf"(?:(?:development|desenvolvimento|dev|lag|age|period|{_UNIT}|[dntvx])[ _.+-]*){{0,2}}"
    rf"\+?([0-9]{{1,4}})(?:[.,]0+)? ?(?:{_UNIT}|st|nd|rd|th)?"
)
_OPEN_ENDED = re.compile(r"([0-9]{1,3}) ?(?:&|and|et|und|e|y|en)? ?\+")
_COUNTED_BACK = re.compile(r"((?:[^\W\d]+ )?[^\W\d]+)? ?(?:[-\u2010-\u2015\u2212] ?([0-9]{1,3})|0)?")
_PRESENT = {"", "n", "t", "x", "ay", "uy", "cy", *_UNITS[12].split()}  # what "N" may be called
_FISCAL = re.compile(r"(?i)(?:fy ?)?([0-9]{4}) ?[-/] ?([0-9]{2}|[0-9]{4})|fy ?([0-9]{4}|[0-9]{2})")
_NUMBERED_QUARTER = re.compile(r"((?:19|20)[0-9]{2})[-./ ]?0?([1-4])")


def parse_lag(text: str) -> int | None:
    """The number in a label such as "3", "Dev 3", "N+3", "36m" or "10 & +". Not a year, nor N-3."""
    word = "0" if text in ("N", "n") else text.lower()
    match = _OPEN_ENDED.fullmatch(word) or _LAG.fullmatch(word)
    if match is None or re.search(r"\bn ?-", word):
        return None
    return int(match[1]) if int(match[1]) < 1900 else None


def is_open_ended(text: str) -> bool:
    """Whether a lag such as "10 & +" takes in all later ones."""
    return bool(_OPEN_ENDED.fullmatch(text.lower()))


def unit_of(label: str) -> int | None:
    """The months in the unit that a numbered label names, as "Q3" and "2 years" do."""
    words = re.findall(r"[^\W\d_]+", label.lower())
    return next((_UNIT_MONTHS[word] for word in words if word in _UNIT_MONTHS), None)


def periods_back(text: str) -> int | None:
    """How many periods a label such as "N-3", "Year N", "t-1" or "-2" lies before the latest."""
    match = _COUNTED_BACK.fullmatch(text[:40].lower())
    if not text or match is None or not _PRESENT.issuperset((match[1] or "").split()):
        return None
    if not re.search(r"\d|\b.$", text):  # "Year" alone is a header
        return None
    return int(match[2] or 0)


def is_label(text: str) -> bool:
    """Whether a cell could name an origin or a development period."""
    if parse_lag(text) is not None or is_fiscal_year(text) or periods_back(text) is not None:
        return True
    try:
        parse_period(text)
    except ValueError as error:
        return isinstance(error, AmbiguousOrderError)
    return True


def is_fiscal_year(text: str) -> bool:
    match = _FISCAL.fullmatch(text)
    return match is not None and (bool(match[3]) or (int(match[1]) + 1) % 100 == int(match[2]) % 100)


def fiscal_years(labels: Sequence[str], year_end: int) -> dict[str, Period] | None:
    """Labels such as 2023/24 or FY2024. Alone, 2011/12 is a month."""
    if not all(map(is_fiscal_year, labels)) or (
        len(labels) == 1 and re.search(r"\D(0\d|1[012])$", labels[0])
    ):
        return None
    matches = [match for label in labels if (match := _FISCAL.fullmatch(label))]
    return {m[0]: year_ending(_full_year(int(m[3])) if m[3] else int(m[1]) + 1, year_end) for m in matches}


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= 70 else 2000)


def short_years(labels: Sequence[str], year_end: int) -> dict[str, Period] | None:
    """Labels such as 98, 99, 00, 01, which as mere numbers would be out of order."""
    if not all(re.fullmatch("[0-9]{2}", label) for label in labels) or not {"99", "00"} <= set(labels):
        return None
    return {label: year_ending(_full_year(int(label)), year_end) for label in labels}


def numbered_quarters(labels: Sequence[str]) -> dict[str, Period] | None:
    """Labels such as 202304, 202401 or 2023.4, 2024.1: unbroken quarters, where months would leap."""
    matches = [match for label in labels if (match := _NUMBERED_QUARTER.fullmatch(label))]
    starts = {m[0]: int(m[1]) * 12 + 3 * int(m[2]) - 3 for m in matches}
    months = sorted(set(starts.values()))
    if len(matches) < max(len(labels), 3) or months[0] // 12 == months[-1] // 12:
        return None
    if months != list(range(months[0], months[-1] + 1, 3)):
        return None
    return {label: Period(first_day(n), month_end(first_day(n), 2), 3) for label, n in starts.items()}


def year_ending(year: int, month: int) -> Period:
    start = first_day(year * 12 + month - 12)
    return Period(start, month_end(start, 11), 12)


def spacing(months: Sequence[int], default: int) -> int:
    """The longest usual period that divides the gaps between these months."""
    gap = math.gcd(*(later - earlier for earlier, later in pairwise(sorted(set(months)))))
    return next(length for length in (12, 6, 3, 1) if gap % length == 0) if gap else default


def grain_of(starts: Sequence[int], ends: Sequence[int], months: int) -> int:
    """The development period that these cells show by themselves. With one valuation it is `months`."""
    ages = [end - start for start, end in zip(starts, ends, strict=True)]
    return spacing(ages, months) if len(set(ends)) > 1 else months


def is_uneven(months: Sequence[int]) -> bool:
    """Whether valuations begin at long intervals, such as year-ends, and go on at shorter ones."""
    gaps = [later - earlier for earlier, later in pairwise(sorted(set(months)))]
    if not gaps or gaps[0] <= spacing(months, 12):
        return False
    return gaps[0] == 12 or gaps[:2] in ([6, 6], [3, 3]) or math.gcd(*gaps[:2]) == 12


def place_periods(
    periods: Mapping[str, Period], months: int | None, refuse: Callable[[str, str], Exception]
) -> tuple[dict[str, int], int]:
    """Each label's first month, and the periods' length.

    A first day opens its period and a last day closes it. A month that stands for a longer period closes
    it if it is the last of a quarter, and opens it otherwise.
    """
    label, sample = next(iter(periods.items()))
    for other, period in periods.items():
        if period.months != sample.months:
            raise refuse(other, f'is a period of another length than "{label}".')
    if sample.months > 1:
        return {label: month_number(period.start) for label, period in periods.items()}, sample.months
    numbers = {label: month_number(period.start) for label, period in periods.items()}
    alone = 1 if sample.months else 12 if sample.start.month in (1, 12) else 3
    length = months or spacing(list(numbers.values()), alone)
    if sample.months:
        closing = sample.start.month % 3 == 0
    else:
        closing = sample.start.day > 1
        for other, period in periods.items():
            day = period.start
            # A month's last business day stands for its end.
            if not ((month_end(day) - day).days <= 3 if closing else day.day == 1):
                raise refuse(
                    other, "does not mark a period: all must be a month's first day, or all its last."
                )
    return {label: number - (length - 1 if closing else 0) for label, number in numbers.items()}, length


def lag_ages(
    lags: Sequence[int], origin_months: int, months: int | None, unit: int | None, fall: int | None
) -> tuple[dict[int, int], int, str]:
    """Each lag's age in months, the development period's length, and how the lags were understood.

    `unit` is the months in a lag as its label or header has it. `fall` is the number of lags by which each
    origin is shorter than the one before, if that is regular.
    """
    lowest, step = min(lags), spacing(lags, 0)
    if len(lags) == 1 and lowest in (3, 6, 12):
        step = lowest
    if step >= 3 and (months or step) % step == 0 and (lowest % 3 == 0 or len(lags) > 2):
        shift = step if lowest == 0 else 0
        return {lag: lag + shift for lag in lags}, step, "ages in months"
    if months is None:
        regular = fall and origin_months % fall == 0 and origin_months // fall in (1, 3, 6, 12)
        months = origin_months // fall if fall and regular else unit or origin_months
    base = 0 if lowest == 0 else 1
    return {lag: (lag - base + 1) * months for lag in lags}, months, f"lags of {months} months, from {base}"
