"""The Brazilian capital rules of 2007-08."""

from schemas.settings.base import Section


class BrazilSettings(Section):
    """The Brazilian capital rules of 2007-08."""
