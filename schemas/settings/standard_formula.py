"""Choices that the standard formula leaves to the insurer."""

from schemas.settings.base import Section


class StandardFormulaSettings(Section):
    """Choices that the standard formula leaves to the insurer."""
