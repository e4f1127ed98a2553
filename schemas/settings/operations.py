"""Where and when closes run. Nothing here changes a result."""

import datetime

from pydantic import Field, field_validator

from schemas.settings.base import Section


class ScheduleSettings(Section):
    """When `lastro serve` starts a close."""

    enabled: bool = True
    """With false, `lastro serve` starts no close by itself."""
    working_day: int = Field(default=5, ge=1, le=20)
    """The close starts on this working day after each quarter-end, counting Monday to Friday."""
    time: datetime.time = datetime.time(6)
    """The time of day, such as "06:00", in the entity's time zone."""
    holidays: tuple[datetime.date, ...] = ()
    """Dates that are not working days."""
    retry_minutes: float = Field(default=60, gt=0, le=10_080)
    """How often to try again while an input has not arrived."""
    deadline_days: float = Field(default=10, ge=0, le=36_500)
    """Stop trying, and fail, this many calendar days after the scheduled time."""

    @field_validator("time", mode="before")
    @classmethod
    def _on_the_clock(cls, given: object) -> datetime.time:
        try:
            time = datetime.time.fromisoformat(str(given))
        except ValueError:
            raise ValueError('Write a time of day, such as "06:00"') from None
        if time.tzinfo:
            raise ValueError("Leave the zone out, and set time_zone under [entity]")
        return time


class ExecutionSettings(Section):
    """Where tasks run."""

    workers: int | None = Field(default=None, ge=1)
    """Threads. Default: one for each core."""
    dask_address: str | None = None
    """A Dask scheduler, such as "tcp://127.0.0.1:8786", to run the mapped tasks."""
