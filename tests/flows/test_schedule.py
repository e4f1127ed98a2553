import asyncio
from datetime import UTC, date, datetime, timedelta

import pytest
from prefect.server.schemas.schedules import RRuleSchedule

from flows.schedule import next_attempt, recurrence, valuation_date
from lastro.errors import InputError
from schemas.project import parse_settings
from schemas.settings.operations import ScheduleSettings


def starts(zone, **settings):
    """The closes of 2026 as Prefect's scheduler reads the rule, in UTC."""
    schedule = RRuleSchedule(rrule=recurrence(ScheduleSettings(**settings)), timezone=zone)
    times = asyncio.run(schedule.get_dates(4, datetime(2025, 12, 1, tzinfo=UTC)))
    return [f"{time.astimezone(UTC):%m-%d %H:%M}" for time in times]


def test_the_close_keeps_its_working_day_and_local_time_through_the_year():
    # 1 January and 1 October 2026 are Thursdays; 1 April and 1 July, Wednesdays.
    assert starts("Europe/Lisbon") == ["01-07 06:00", "04-07 05:00", "07-07 05:00", "10-07 05:00"]


def test_holidays_move_only_the_closes_that_they_precede():
    holidays = ["2026-01-01", "2026-04-03", "2026-04-06", "2026-07-04", "2026-10-20", "2026-12-25"]
    assert starts("Europe/Lisbon", holidays=holidays) == [
        "01-08 06:00",
        "04-09 05:00",
        "07-07 05:00",  # the 4th is a Saturday
        "10-07 05:00",
    ]
    assert starts("UTC", working_day=20, holidays=[f"2026-01-0{n}" for n in (1, 2, 5)])[0] == "02-02 06:00"


@pytest.mark.parametrize(
    ("scheduled", "zone", "expected"),
    [
        ("2026-03-31T22:30Z", "Europe/Berlin", date(2026, 3, 31)),  # 00:30 on 1 April
        ("2026-04-01T01:00Z", "America/Sao_Paulo", date(2025, 12, 31)),  # still 31 March
        ("2026-02-02T06:00Z", "UTC", date(2025, 12, 31)),
    ],
)
def test_the_valuation_date_follows_from_the_scheduled_time_in_the_projects_zone(scheduled, zone, expected):
    assert valuation_date(datetime.fromisoformat(scheduled), zone) == expected


def test_the_last_attempt_is_at_the_deadline():
    now, hourly = datetime(2026, 1, 7, tzinfo=UTC), ScheduleSettings()
    waits = [next_attempt(now, now + timedelta(minutes=left), hourly) for left in (90, 30, 0, -5)]
    assert waits == [now + timedelta(minutes=60), now + timedelta(minutes=30), None, None]
    assert next_attempt(now, None, hourly) is None


@pytest.mark.parametrize("line", ["time = 6", 'time = "25:00"', 'time = "06:00+01:00"', "working_day = 21"])
def test_an_impossible_schedule_is_refused(line):
    with pytest.raises(InputError, match=rf"{line.split()[0]} = .* under \[schedule\]"):
        parse_settings(f'[entity]\nname = "A"\n[schedule]\n{line}')
