"""The study of ruin probability."""

from schemas.settings.base import Section


class RuinSettings(Section):
    """The study of ruin probability."""
