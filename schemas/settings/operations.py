"""Where and when closes run."""

from schemas.settings.base import Section


class ScheduleSettings(Section):
    """Where and when closes run."""


class ExecutionSettings(Section):
    """Where and when closes run."""
