"""Undertaking-specific parameters."""

from schemas.settings.base import Section


class UspSettings(Section):
    """Undertaking-specific parameters."""
