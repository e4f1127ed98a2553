"""The Brazilian capital rules of 2007-08."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.settings.base import Section


class BrazilSettings(Section):
    """The Brazilian capital rules of 2007-08, since replaced. Amounts are in reais."""

    regions: tuple[Annotated[int, Field(ge=1, le=8)], ...] = Field(min_length=1)
    """The regions of operation, 1 to 8, which set the base capital."""
    adjusted_equity: float
    """The adjusted net equity (PLA). Give each quarter's in a [[dated]] block."""
    internal_model: bool = False
    """Use the lighter factors of an insurer that has an internal model."""
    claims_basis: Literal["average", "total"] = "average"
    """Whether the solvency margin takes the yearly average of 36 months' claims, or their total."""
    unissued_premium: float = Field(default=0.0, ge=0)
    """The estimate of unearned premium on risks in force whose policies are not yet issued."""
    booked_unearned_premium: float | None = Field(default=None, ge=0)
    """The booked unearned premium on the policies loaded. Default: the amount calculated."""
    fiscal_direction: float | None = Field(default=None, ge=0.5)
    """The shortfall, as a decimal, beyond which fiscal direction begins. Default: not assessed."""
    liquidation: float | None = Field(default=None, ge=0.5)
    """The shortfall beyond which liquidation begins. Default: not assessed."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.liquidation is not None and self.liquidation < (self.fiscal_direction or 0):
            raise ValueError("liquidation cannot begin at a smaller shortfall than fiscal_direction")
        return self
