"""The interest-rate and immunisation study."""

from schemas.settings.base import Section


class AlmSettings(Section):
    """The interest-rate and immunisation study."""
