"""A line of business."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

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
    investment_expense_ratio: float = Field(default=0.0, ge=0, le=0.05)
    """The yearly cost of managing investments, over the value of the claims and expenses that they back."""
    events_not_in_data: float = Field(default=0.0, ge=0, lt=1)
    """A loading on the claims of both provisions for outcomes that the history does not show."""
    claims_trend: float = Field(default=0.0, gt=-0.5, lt=1)
    """The yearly change in claims for the same exposure: from the recent origins to the unexpired cover, and
    between origins in the blend."""
    rate_change: float = Field(default=0.0, gt=-0.5, lt=1)
    """The yearly change in premium for the same exposure, over the same time."""
    catastrophe_in_loss_ratio: float | None = Field(default=None, ge=0, lt=10)
    """Catastrophe claims that the loss ratio holds, over premium. The loaded events' mean takes their place.
    Default: none in the ratio of recent origins, and all of that mean in a `loss_ratio` that is set."""
    term_months: float | None = Field(default=None, ge=1, le=600)
    """The policies' term, which times unexpired cover. Default: 12, or longer if the volumes show it."""
    payment_pattern: tuple[Annotated[float, Field(ge=0, le=1)], ...] = ()
    """The shares of a supplied claims provision paid in each future year, in place of a triangle."""
    run_off: bool = False
    """The line takes no new business, so that a period without a row of premiums is nil, not missing."""
    reserving: ReservingSettings = Field(default_factory=ReservingSettings)
    model: LineModelSettings = Field(default_factory=LineModelSettings)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.payment_pattern and abs(sum(self.payment_pattern) - 1) > 0.005:
            raise ValueError(
                f"payment_pattern adds up to {sum(self.payment_pattern):g}. Give each year's own share, to a "
                "total of 1"
            )
        if self.loss_ratio is not None and (self.claims_trend or self.rate_change):
            raise ValueError(
                "loss_ratio is already that of the unexpired cover. Give it, or claims_trend and rate_change "
                "to adjust that of recent origins, not both"
            )
        return self
