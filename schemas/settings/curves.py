"""The discount curve."""

from schemas.settings.base import Section


class CurveSettings(Section):
    """The discount curve."""
