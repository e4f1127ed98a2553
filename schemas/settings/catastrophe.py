"""Catastrophe and annuity assumptions."""

from datetime import date
from typing import Literal

from pydantic import Field

from schemas.settings.base import Section

Risk = Literal[
    "natural",
    "windstorm",
    "earthquake",
    "flood",
    "hail",
    "subsidence",
    "np_property",
    "motor",
    "fire",
    "marine",
    "aviation",
    "liability",
    "credit",
    "other",
    "mass_accident",
    "concentration",
    "pandemic",
    "lapse",
]


class CatastropheSettings(Section):
    """Catastrophe and lapse risk. The exposures themselves are input files."""

    not_exposed: dict[str, tuple[Risk, ...]] = {}
    """By line, the risks of its segment that it does not carry, such as `property = ["flood"]`."""
    zone_tables: date | None = None
    """Where the rules in force have no sourced zone table for a region, use the one valid at this date."""
    motor_minimum_eur: float | None = Field(default=None, gt=0)
    """The least motor catastrophe loss, under rules for which it is not sourced (from 2027-01-30)."""
    motor_multiplier_eur: float | None = Field(default=None, gt=0)
    """The amount that multiplies the root of the vehicle count, under the same rules."""


class AnnuitySettings(Section):
    """Annuities from non-life and health claims."""

    payments_per_year: Literal[1, 2, 4, 12] = 12
    """Instalments a year, each paid at the end of its period."""
    indexation: float = Field(default=0.0, gt=-0.2, lt=0.2)
    """The yearly rise of benefits that have no rate of their own."""
    expense_ratio: float = Field(default=0.0, ge=0, le=1)
    """Yearly expenses at today's prices, over today's annual benefit."""
    expense_per_annuity: float = Field(default=0.0, ge=0)
    """Further yearly expenses for each annuity, at today's prices, in the reporting currency."""
    expense_inflation: float = Field(default=0.02, gt=-0.2, lt=0.2)
    """The yearly rise of expenses."""
    mortality_improvement: float = Field(default=0.0, ge=0, lt=0.2)
    """The yearly fall of mortality rates, counted from the life table's date."""
