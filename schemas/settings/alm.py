"""The interest-rate and immunisation study."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from lastro.alm.immunisation import Method, Objective
from schemas.settings.base import Section

Shift = Annotated[float, Field(ge=-0.2, le=0.2)]
Maturity = Annotated[float, Field(gt=0, le=150)]


class StrategySettings(Section):
    """One way to rebalance the bonds. Limits are shares of the bonds' value."""

    method: Method = "duration"
    """What to match."""
    objective: Objective = "stay_close"
    """Among the portfolios that match: the least sum of squared weights, of squared trades, or of trades."""
    order: int = Field(default=3, ge=1, le=10)
    """How many moments "duration_vector" matches."""
    targets: dict[int, float] = {}
    """Moments of "duration_vector" to set in place of the liabilities', such as { 2 = 200 }."""
    horizon: float | None = Field(default=None, gt=0)
    """Aim "duration_vector" or "m_squared" at one payment in this many years, not at the liabilities."""
    direction: Literal["up", "down"] = "down"
    """The shock whose direction "directional" follows."""
    short_sales: bool = False
    """Allow negative holdings."""
    max_weight: float | None = Field(default=None, gt=0)
    """The largest share of one tradable bond, long or short."""
    max_turnover: float | None = Field(default=None, ge=0)
    """The most that purchases plus sales may come to."""


class ScenarioSettings(Section):
    """A curve that takes the place of the basic one. Give `shifts` or `svensson`."""

    shifts: dict[Maturity, Shift] = {}
    """Moves of the annual spot rates by maturity, linear between, such as { 1 = 0.01, 30 = -0.005 }."""
    svensson: tuple[Shift, float, float, float, Maturity, Maturity] | None = None
    """A whole curve: beta0, beta1, beta2 and beta3 as decimals, then tau1 and tau2 in years."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.shifts) == (self.svensson is not None):
            raise ValueError("Give either shifts or svensson")
        return self


class AlmSettings(Section):
    """The interest-rate and immunisation study, on the bonds and net best estimates of one currency."""

    currency: str | None = Field(default=None, pattern=r"^[A-Z]{3}$")
    """The currency studied. Default: the reporting currency."""
    strategies: dict[Annotated[str, StringConstraints(pattern=r"^[^.]+$")], StrategySettings] = {
        "duration": StrategySettings()
    }
    """Strategies by name, such as [alm.strategies.matched]. Default: match the money duration."""
    tradable: tuple[
        Literal[
            "government_bond", "other_government_bond", "corporate_bond", "covered_bond", "loan", "deposit"
        ],
        ...,
    ] = ("government_bond", "other_government_bond", "corporate_bond", "covered_bond")
    """The classes that may be traded. What is held through a fund never is."""
    scenarios: dict[str, ScenarioSettings] = {}
    """Extra scenarios by name."""
    key_rates: tuple[Maturity, ...] = Field(
        default=(0.25, 0.5, 1, 2, 3, 4, 5, 6, 7, 10, 20, 30), min_length=1
    )
    """The maturities of the DV01 ladder and of the principal components."""
    mean_reversion: float = Field(default=0.1, ge=0)
    """The speed of mean reversion behind the short-rate duration."""
    other_durations: dict[str, float] = {}
    """Stated durations by asset class for a supplementary DV01, such as { equity_type1 = 37 }."""
    history: str | None = None
    """The name of the loaded curve whose past is back-tested. Default: the close's own curve."""
    simulations: int = Field(default=10_000, ge=1_000, le=1_000_000)
    """Scenarios of the simulated loss."""
    horizon: float = Field(default=1.0, gt=0, le=10)
    """The horizon of the simulated loss, in years."""

    @field_validator("strategies")
    @classmethod
    def _free_names(cls, strategies: dict[str, StrategySettings]) -> dict[str, StrategySettings]:
        if {"held", "date"} & set(strategies):
            raise ValueError(
                '"held" and "date" head columns of the back-test. Give the strategy another name'
            )
        return strategies
