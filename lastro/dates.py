"""Calendar arithmetic on period ends."""

import calendar
from datetime import date

DAYS_PER_YEAR = 365.25


def month_number(day: date) -> int:
    """Months since the start of year 0."""
    return day.year * 12 + day.month - 1


def first_day(month: int) -> date:
    """The first day of the month with that number."""
    return date(month // 12, month % 12 + 1, 1)


def month_end(day: date, months: int = 0) -> date:
    """The last day of the month that lies `months` after that of `day`."""
    year, month = divmod(month_number(day) + months, 12)
    return date(year, month + 1, calendar.monthrange(year, month + 1)[1])


def previous_quarter_end(day: date) -> date:
    """The latest quarter-end strictly before `day`."""
    return month_end(day, -((day.month - 1) % 3) - 1)


def quarter_ends(first: date, last: date) -> list[date]:
    """Every quarter-end from `first` to `last`, both included."""
    days = []
    day = month_end(previous_quarter_end(first), 3)
    while day <= last:
        days.append(day)
        day = month_end(day, 3)
    return days
