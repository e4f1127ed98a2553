"""Choices that the standard formula leaves to the insurer."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints, field_validator, model_validator

from lastro.standard_formula.nodes import line_provision, objection
from schemas.settings.base import Section
from schemas.settings.lines import Segment

Reason = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class Supplied(Section):
    """An amount that takes the place of a calculation."""

    amount: float
    """The amount in the reporting currency; 0 declares the risk nil."""
    reason: Reason
    """Why, as the report and the audit trail show it."""


class SegmentOverride(Section):
    """Approved values that take the place of a segment's standard parameters."""

    premium_sigma: float | None = Field(default=None, gt=0, le=1)
    """The standard deviation of premium risk, net: no factor for reinsurance is applied to it."""
    reserve_sigma: float | None = Field(default=None, gt=0, le=1)
    """The standard deviation of reserve risk."""
    np_factor: float | None = Field(default=None, gt=0, le=1)
    """The adjustment of the standard premium parameter for non-proportional reinsurance."""
    adverse_development_factor: float | None = Field(default=None, gt=0, le=1)
    """What an adverse development cover leaves of reserve risk. It counts from 30 January 2027."""
    reason: Reason
    """The approval or other ground."""

    @model_validator(mode="after")
    def _reinsurance_counted_once(self) -> "SegmentOverride":
        if self.premium_sigma is not None and self.np_factor is not None:
            raise ValueError("premium_sigma is already net of reinsurance. Give it or np_factor, not both")
        return self


class StandardFormulaSettings(Section):
    """Choices that the standard formula leaves to the insurer."""

    symmetric_adjustment: float | None = Field(default=None, ge=-0.25, le=0.25)
    """EIOPA's equity adjustment as a decimal. Default: the market series "symmetric_adjustment"."""
    tax_rate: float = Field(default=0.0, ge=0, lt=1)
    """The rate at which a loss would lower tax. At 0 deferred taxes absorb nothing."""
    justified_tax_relief: float = Field(default=0.0, ge=0)
    """Tax relief beyond the net deferred tax liability that evidence of future profit supports."""
    multi_year_weight: float | None = Field(default=None, ge=0, le=1)
    """The weight of `future_multi_year` premium. Default: 1, and 0.3 from 8 July 2019."""
    booked_claims_tolerance: float = Field(default=0.1, ge=0)
    """The part of `booked_claims_provision` by which the claims provision may differ without a warning."""
    buyer_past_premium: Literal["full_year", "nil"] = "full_year"
    """The risk margin's premium of the last 12 months: the insurer's (Q&A 3005), or nil (Q&A 2144)."""
    segments: dict[Segment, SegmentOverride] = {}
    """Approved parameters, by segment."""
    supplied: dict[str, Supplied] = {}
    """Amounts in place of figures, by quoted name: "scr.nonlife.lapse" = { amount = 0, reason = "..." }."""

    def override(self, segment: str) -> SegmentOverride | None:
        return next((given for name, given in self.segments.items() if name == segment), None)

    @field_validator("supplied")
    @classmethod
    def _replaceable(cls, supplied: dict[str, Supplied]) -> dict[str, Supplied]:
        nodes = {name: given for name, given in supplied.items() if not line_provision(name)}
        problems = [text for name, given in nodes.items() if (text := objection(name, given.amount))]
        if "provisions.best_estimate" in nodes and len(nodes) < len(supplied):
            problems.append("Supply provisions.best_estimate or a line's own provisions, not both.")
        if problems:
            raise ValueError(" ".join(problems).removesuffix("."))
        return supplied
