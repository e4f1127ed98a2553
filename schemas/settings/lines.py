"""A line of business."""

from typing import Literal

from pydantic import Field

from schemas.settings.base import Section
from schemas.settings.model import LineModelSettings
from schemas.settings.reserving import ReservingSettings

Segment = Literal[
    "medical_expense",
    "income_protection",
    "workers_compensation",
    "motor_liability",
    "other_motor",
    "marine_aviation_transport",
    "fire_property",
    "general_liability",
    "credit_suretyship",
    "legal_expenses",
    "assistance",
    "misc_financial_loss",
    "np_health",
    "np_casualty",
    "np_marine_aviation_transport",
    "np_property",
]


class LineSettings(Section):
    """A group of policies that is reserved as one and belongs to one segment of the standard formula."""

    segment: Segment
    """The segment of the standard formula, such as "motor_liability"."""
    currency: str | None = Field(default=None, pattern=r"^[A-Z]{3}$")
    """The currency of the line's claims and premiums. Default: the reporting currency."""
    loss_ratio: float | None = Field(default=None, ge=0, lt=10)
    """Expected gross claims over premium for unexpired cover. Default: that of recent origins."""
    expense_ratio: float = Field(default=0.0, ge=0, lt=2)
    """Expenses of running unexpired cover, over its premium."""
    acquisition_ratio: float = Field(default=0.0, ge=0, lt=1)
    """Commission and other acquisition costs, over premium still to be received."""
    claims_expense_ratio: float = Field(default=0.0, ge=0, lt=1)
    """Claims handling expenses that the claims data do not hold, over claims."""
    run_off: bool = False
    """The line takes no new business, so that a period without a row of premiums is nil, not missing."""
    reserving: ReservingSettings = Field(default_factory=ReservingSettings)
    model: LineModelSettings = Field(default_factory=LineModelSettings)
