"""How a line's claims are projected."""

from schemas.settings.base import Section


class ReservingSettings(Section):
    """How a line's claims are projected."""
