"""The calendar of scheduled closes."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from lastro.dates import previous_quarter_end
from schemas.settings.operations import ScheduleSettings


def valuation_date(scheduled: datetime, time_zone: str) -> date:
    """The quarter-end before a scheduled time. Prefect gives it in UTC, where it may be another day."""
    return previous_quarter_end(scheduled.astimezone(ZoneInfo(time_zone)).date())


def start_of_close(quarter_end: date, schedule: ScheduleSettings) -> datetime:
    """The local time at which a quarter's close starts."""
    day = np.busday_offset(quarter_end, schedule.working_day, "backward", holidays=schedule.holidays)
    return datetime.combine(date.fromisoformat(str(day)), schedule.time)


def recurrence(schedule: ScheduleSettings) -> str:
    """An RFC 5545 rule in local time, with an exception for each close that a holiday moves."""
    lines = [
        f"DTSTART:20160101T{schedule.time:%H%M%S}",
        f"RRULE:FREQ=MONTHLY;BYMONTH=1,4,7,10;BYDAY=MO,TU,WE,TH,FR;BYSETPOS={schedule.working_day}",
    ]
    without_holidays = schedule.model_copy(update={"holidays": ()})
    for quarter_end in sorted(set(map(previous_quarter_end, schedule.holidays))):
        usual, moved = (start_of_close(quarter_end, each) for each in (without_holidays, schedule))
        if moved != usual:
            lines += [f"EXDATE:{usual:%Y%m%dT%H%M%S}", f"RDATE:{moved:%Y%m%dT%H%M%S}"]
    return "\n".join(lines)


def next_attempt(now: datetime, deadline: datetime | None, schedule: ScheduleSettings) -> datetime | None:
    """When to look for missing input again. The last attempt is at the deadline itself."""
    if deadline is None or now >= deadline:
        return None
    return min(now + timedelta(minutes=schedule.retry_minutes), deadline)
