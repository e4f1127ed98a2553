"""Tolerances and waivers of the data-set checks."""

from schemas.settings.base import Section


class CheckSettings(Section):
    """Tolerances and waivers of the data-set checks."""
