"""Undertaking-specific parameters."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lastro.errors import suggest
from lastro.standard_formula.nodes import SEGMENTS
from schemas.settings.base import Section

Parameter = Literal["premium", "np_factor", "reserve"]
Declaration = Literal["representative", "catastrophes_removed", "expenses_included", "recognisable_treaty"]


class Adjustment(Section):
    """A change to one accident year's data, made in the open."""

    year: int
    """The accident year, named by the calendar year in which it ends."""
    claims: float = Field(default=1.0, gt=0)
    """The factor on that year's claims, such as 0.9 to take out a catastrophe."""
    premium: float = Field(default=1.0, gt=0)
    """The factor on that year's premium."""
    reason: str = Field(min_length=1)
    """Why, for the evidence section."""


class SegmentUspSettings(Section):
    """The parameters to estimate for one segment, from all of its lines together."""

    premium: Literal["net", "gross"] | None = None
    """Estimate the premium standard deviation, on this basis."""
    np_factor: Literal["excess_of_loss", "stop_loss"] | None = None
    """Estimate the factor for non-proportional reinsurance, from treaties of this type."""
    reserve: Literal["prudent", "method1", "method2"] | None = None
    """Estimate the reserve standard deviation; "prudent" takes the higher result of the two methods."""
    reserve_reason: str = ""
    """Why the chosen reserve method is the more accurate. Required unless it is "prudent"."""
    approved: tuple[Parameter, ...] = ()
    """The parameters that the supervisor has approved. Only these enter the official SCR."""
    years: int | None = Field(default=None, ge=5)
    """Use only this many of the latest years. Default: all."""
    adjustments: tuple[Adjustment, ...] = ()
    """Changes to the data; the study shows each parameter with and without them."""
    declared: dict[Declaration, str] = {}
    """The insurer's statement on each requirement that data cannot show."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.premium or self.np_factor or self.reserve):
            raise ValueError("Name a parameter to estimate: premium, np_factor or reserve")
        if self.premium == "gross" and self.np_factor:
            raise ValueError("Article 218 forbids replacing both the gross premium sigma and the NP factor")
        if self.reserve in ("method1", "method2") and not self.reserve_reason.strip():
            raise ValueError('Give reserve_reason, or set reserve = "prudent" (Article 220)')
        for name in self.approved:
            if getattr(self, name) is None:
                raise ValueError(f'"{name}" is approved but not estimated: set {name} too')
        return self


class RevisionUspSettings(Section):
    """The revision shock of one annuity module, from the yearly rises of its annuities."""

    approved: bool = False
    """Whether the supervisor has approved it."""
    declared: dict[Literal["representative", "expenses_included", "no_inflation_risk"], str] = {}
    """The insurer's statement on each requirement that data cannot show."""


class ProjectionSettings(Section):
    """A path of future years, as in an ORSA, along which the premium parameter is estimated again."""

    loss_ratios: tuple[float, ...] = Field(min_length=1, max_length=10)
    """Each future year's loss ratio as a multiple of the fitted one, such as [1.0, 1.3, 1.0]."""
    growth: float = Field(default=0.0, gt=-1)
    """The yearly growth of premium."""


class UspSettings(Section):
    """Undertaking-specific parameters."""

    segments: dict[str, SegmentUspSettings] = {}
    """What to estimate, by segment of the standard formula."""
    revision: dict[Literal["life", "health"], RevisionUspSettings] = {}
    """The annuity modules whose revision shock is estimated."""
    samples: int = Field(default=999, ge=99)
    """Simulated samples behind each bootstrap interval and p-value."""
    significance: float = Field(default=0.05, gt=0, lt=0.5)
    """The level at which a test rejects."""
    production: tuple[float, ...] = (1.0, -0.5)
    """Production scenarios, as changes of the latest year's business: 1.0 doubles it."""
    production_volumes: Literal["scaled", "fixed"] = "scaled"
    """Whether the volume measures follow a production scenario, or only the parameters do."""
    projections: dict[str, ProjectionSettings] = {}
    """Named paths of future years."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name in self.segments:
            if name not in SEGMENTS:
                raise ValueError(f'"{name}" is not a segment. {suggest(name, SEGMENTS)}'.removesuffix("."))
        if any(change <= -1 for change in self.production):
            raise ValueError("A production scenario must be above -1")
        if any(ratio <= 0 for path in self.projections.values() for ratio in path.loss_ratios):
            raise ValueError("A projected loss ratio must be above 0")
        return self
