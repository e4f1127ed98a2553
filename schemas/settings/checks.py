"""Tolerances and waivers of the data-set checks."""

from typing import Annotated, Any

from pydantic import Field, StringConstraints, field_validator

from lastro.errors import suggest
from schemas.checks import CHECKS
from schemas.settings.base import Section


class CheckSettings(Section):
    """Tolerances and waivers of the data-set checks."""

    ledger_tolerance: float = Field(default=0.005, ge=0, le=1)
    """How far a period's claim payments may be from the ledger's, as a part of the ledger's."""
    investments_tolerance: float = Field(default=0.005, ge=0, le=1)
    """How far the positions may be from the balance sheet's `booked_investments`, as a part of it."""
    duplicate_share: float = Field(default=0.5, ge=0, le=1)
    """The part of a month's claim transactions that may have an identical twin."""
    claims_movement: float = Field(default=3.0, ge=1)
    """By what factor a quarter's payments may differ from those of the four quarters before."""
    premium_movement: float = Field(default=0.5, ge=0)
    """The change in earned premium on a year before that passes without a warning."""
    assets_movement: float = Field(default=0.25, ge=0)
    """The change in total assets since their last date that passes without a warning."""
    curve_movement: float = Field(default=0.02, ge=0)
    """The change in a spot rate over a quarter that passes without a warning."""
    materiality: float = Field(default=0.001, ge=0, le=0.05)
    """The amount at stake, as a part of total assets, from which a doubt is an error and not a warning."""
    waivers: dict[str, Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]] = {}
    """Why a check may fail, by its name or for one subject: "claims_ledger.motor" = "the reason"."""
    carry_forward: dict[str, Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]] = {}
    """Why a late file's or source's last rows may stand for the valuation date: "inputs/funds.csv" = "the
    reason". For positions, annuities and market data."""

    @property
    def reasons(self) -> dict[str, str]:
        """Every waiver by its key. To carry rows forward is to waive the check that there are none."""
        return self.waivers | {f"rows_carried.{name}": why for name, why in self.carry_forward.items()}

    @field_validator("waivers", mode="before")
    @classmethod
    def _dotted(cls, waivers: Any) -> Any:
        """Without its quotes, claims_ledger.motor arrives as a table."""
        if not isinstance(waivers, dict):
            return waivers
        flat: dict[str, object] = {}
        for key, value in waivers.items():
            if (name := key.partition(".")[0]) not in CHECKS:
                raise ValueError(f'"{name}" is not a check. {suggest(name, CHECKS)}'.removesuffix("."))
            inner = {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else None
            flat |= {key: value} if inner is None else cls._dotted(inner)
        return flat
