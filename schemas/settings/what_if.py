"""Sensitivities and stresses."""

from pydantic import Field

from schemas.settings.base import Section


class Stress(Section):
    """Instant changes, as decimals, that are applied together."""

    interest: float = Field(default=0.0, ge=-0.2, le=0.2)
    """A parallel move of the risk-free curves: 0.005 is 50 basis points up."""
    spread: float = Field(default=0.0, ge=-0.2, le=0.5)
    """A move of the spreads of corporate and covered bonds, loans and deposits."""
    government_spread: float = Field(default=0.0, ge=-0.2, le=0.5)
    """A move of the spreads of government bonds."""
    downgrade: int = Field(default=0, ge=0, le=6)
    """Letter grades lost by every rated issuer, bank and reinsurer, down to CCC. Prices do not move."""
    equity: float = Field(default=0.0, ge=-1, le=5)
    """A change in equity prices: -0.25 is a fall of a quarter."""
    property: float = Field(default=0.0, ge=-1, le=5)
    """A change in property prices."""
    currency: float = Field(default=0.0, gt=-1, le=5)
    """A change in the value of every foreign currency."""
    reserves: float = Field(default=0.0, ge=-1, le=5)
    """A change in the payments expected on past claims."""
    volumes: float = Field(default=0.0, ge=-1, le=5)
    """A change in the premium to be earned in the next 12 months."""
    lines: tuple[str, ...] = ()
    """The lines that `reserves` and `volumes` apply to. Default: all."""


class WhatIfSettings(Section):
    """Sensitivities and stresses, each by full revaluation."""

    sensitivities: bool = True
    """Run the usual moves of rates, spreads, equity, property, reserves and volumes."""
    review: bool = True
    """Show the rules of 30 January 2027 beside earlier ones."""
    stresses: dict[str, Stress] = {}
    """The insurer's own stresses, by name."""
