"""How a line's claims are projected."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.settings.base import Section
from schemas.settings.bayes import ModelName

Positive = Annotated[float, Field(gt=0, lt=100)]
Rate = Annotated[float, Field(gt=-0.5, lt=1)]


class FactorSelection(Section):
    """A development factor chosen by hand, under the age in months from which it starts."""

    factor: float = Field(gt=0)
    """The factor to the next age. Ages past the end of the triangle lengthen the pattern."""
    reason: str = ""
    """Why. Required, unless a [[dated]] block makes the selection and so gives the reason."""


class OriginSelection(Section):
    """Choices for one origin, under its label: 2024, "2024Q2", "2024-06" or "2024/25"."""

    method: Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod"] | None = None
    """The method for this origin. Default: the line's."""
    loss_ratio: float | None = Field(default=None, ge=0, lt=10)
    """Its prior loss ratio for Bornhuetter-Ferguson."""
    exclude: tuple[int, ...] = ()
    """The ages, in months, from which its link ratios are left out of the averages and variances."""
    reason: str = ""
    """Why. Required, unless a [[dated]] block makes the selection and so gives the reason."""


class InflationSettings(Section):
    """Explicit claims inflation, in place of the past inflation that the chain ladder carries forward."""

    past: Rate | dict[int, Rate]
    """One yearly rate, or the rise in prices during each calendar year, such as { 2023 = 0.054 }."""
    future: Rate
    """The yearly rate from the valuation date."""


class ReservingSettings(Section):
    """How a line's claims are projected."""

    method: Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod", "bayes"] = "chain_ladder"
    """The method. Under the chain ladder, an origin that is still open and has premiums is reserved by
    Bornhuetter-Ferguson at the line's loss ratio, because a few months of payments say little."""
    model: ModelName | None = None
    """The Bayesian model, for the method "bayes"."""
    chain_ladder_from: int | None = Field(default=None, ge=1)
    """The age, in months, at which an origin leaves Bornhuetter-Ferguson or Cape Cod for the chain ladder."""
    prior_loss_ratio: float | None = Field(default=None, ge=0, lt=10)
    """The loss ratio for Bornhuetter-Ferguson. Default: the line's `loss_ratio`."""
    cape_cod_decay: float = Field(default=1.0, gt=0, le=1)
    """Cape Cod's weight on an origin one year further away; 1 pools all origins equally."""
    recent_years: int = Field(default=3, ge=1)
    """The complete origin years behind the line's loss ratio, where none is set."""
    basis: Literal["paid", "incurred"] = "paid"
    """The triangle that is projected. The timing always comes from the payments."""
    data: Literal["claims", "triangles"] | None = None
    """Which kind of input to use, for a line that has both."""
    origin_months: Literal[1, 3, 6, 12] | None = None
    """The length of an origin period. Default: 12 for transactions, or that of the triangles given."""
    development_months: Literal[1, 3, 6, 12] | None = None
    """The length of a development period. Default: 3 for transactions, or that of the triangles given."""
    year_end: int = Field(default=12, ge=1, le=12)
    """The month in which an origin year ends."""
    season: tuple[Positive, Positive, Positive, Positive] | None = None
    """The loss ratio of each quarter of an origin year, relative to the others, such as [1.6, 0.8, 0.8, 0.8].
    Default: what transactions show, or else the same in every quarter."""
    first_origin: date | None = None
    """Origins that begin before this day are left out and taken as settled."""
    average: Literal["volume", "simple", "regression"] = "volume"
    """How link ratios are weighted: by their starting amount, equally, or by its square."""
    diagonals: int | None = Field(default=None, ge=1)
    """Average only the latest so many link ratios of each age."""
    drop_extremes: bool = False
    """Leave out the highest and lowest link ratio of each age that has five or more."""
    tail: Annotated[float, Field(gt=0)] | Literal["exponential", "inverse_power"] = 1.0
    """A chosen factor from the last age to ultimate, which needs a reason, or a curve to fit."""
    tail_years: int = Field(default=3, ge=1, le=60)
    """The years over which a chosen tail is paid."""
    tail_se: float | None = Field(default=None, ge=0)
    """The standard error of the tail factor. Default: that of ordinary factors of its size."""
    tail_sigma: float | None = Field(default=None, ge=0)
    """Mack's sigma for the tail. Default: that of ordinary factors of its size."""
    last_variance: Literal["minimum", "log_linear"] = "minimum"
    """How the variance is extrapolated to ages with a single link ratio."""
    bootstrap: int | None = Field(default=None, ge=1000, le=10_000_000)
    """Also simulate the run-off so many times, on these selections. It does not move the provisions."""
    glm: Literal["normal", "poisson", "gamma"] | None = None
    """Also fit this GLM. It does not move the provisions."""
    inflation: InflationSettings | None = None
    factors: dict[int, FactorSelection] = {}
    origins: dict[str, OriginSelection] = {}
    reason: str = ""
    """Why this section departs from the defaults. It is published beside each such setting."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.method == "bayes" and self.model is None:
            raise ValueError('The method "bayes" needs a model, such as model = "static"')
        if self.method == "bayes" and (self.bootstrap or self.glm):
            raise ValueError('The method "bayes" has its own distribution: remove bootstrap and glm')
        if self.basis == "incurred" and self.glm:
            raise ValueError('The GLM models payments: use basis = "paid", or remove glm')
        if self.basis == "incurred" and self.inflation is not None:
            raise ValueError('Inflation applies to payments, not case reserves: use basis = "paid"')
        if (self.origin_months or 12) < (self.development_months or 1):
            raise ValueError("development_months cannot be longer than origin_months")
        return self
