"""Where and when closes run. Nothing here changes a result."""

from pydantic import Field

from schemas.settings.base import Section


class ScheduleSettings(Section):
    """When `lastro serve` starts a close."""


class ExecutionSettings(Section):
    """Where tasks run."""

    workers: int | None = Field(default=None, ge=1)
    """Threads. Default: one for each core."""
    dask_address: str | None = None
    """A Dask scheduler, such as "tcp://127.0.0.1:8786", to run the mapped tasks."""
