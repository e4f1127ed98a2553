"""The internal model."""

from schemas.settings.base import Section


class ModelSettings(Section):
    """The internal model."""


class LineModelSettings(Section):
    """The internal model."""
