"""Sensitivities and stresses."""

from schemas.settings.base import Section


class WhatIfSettings(Section):
    """Sensitivities and stresses."""
