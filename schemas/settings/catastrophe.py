"""Catastrophe, lapse and annuity assumptions."""

from schemas.settings.base import Section


class CatastropheSettings(Section):
    """Catastrophe, lapse and annuity assumptions."""


class AnnuitySettings(Section):
    """Catastrophe, lapse and annuity assumptions."""
