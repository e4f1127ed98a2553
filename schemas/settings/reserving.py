"""How a line's claims are projected."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.settings.base import Section
from schemas.settings.bayes import ModelName

Positive = Annotated[float, Field(gt=0, lt=100)]
Rate = Annotated[float, Field(gt=-0.5, lt=1)]
Age = Annotated[int, Field(ge=1, le=1200)]
Amount = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(gt=0, lt=2)]


class FactorSelection(Section):
    """A development factor chosen by hand, under the age in months from which it starts."""

    factor: float = Field(gt=0)
    """The factor to the next age. Ages past the end of the triangle lengthen the pattern."""
    reason: str = ""
    """Why. Required, unless a [[dated]] block makes the selection and so gives the reason."""


class OriginSelection(Section):
    """Choices for one origin, under its label: 2024, "2024Q2", "2024-06" or "2024/25"."""

    method: Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod", "benktander"] | None = None
    """The method for this origin. Default: the line's."""
    basis: Literal["paid", "incurred"] | None = None
    """In a blend, the claims that alone count for this origin. Default: paid if it has its own method."""
    loss_ratio: float | None = Field(default=None, ge=0, lt=10)
    """Its prior loss ratio for Bornhuetter-Ferguson, Benktander or the blend."""
    ultimate: float | None = None
    """Its ultimate claims by judgement, in place of the method's: for an open origin, of accidents so far."""
    adjustment: float = 0.0
    """An amount added by judgement to the method's ultimate."""
    one_off: bool | None = None
    """Whether that judgement stays out of the loss ratio of future business. Default: an adjustment does,
    and an ultimate does not."""
    exclude: tuple[int, ...] = ()
    """The ages, in months, from which its link ratios are left out of the averages and variances."""
    reason: str = ""
    """Why. Required, unless a [[dated]] block makes the selection and so gives the reason."""

    @model_validator(mode="after")
    def _one_judgement(self) -> Self:
        if self.ultimate is not None and self.adjustment:
            raise ValueError("Give an ultimate or an adjustment, not both")
        if self.one_off is not None and not self.is_judged:
            raise ValueError("one_off describes an ultimate or an adjustment. Give one, or remove it")
        return self

    @property
    def is_judged(self) -> bool:
        return self.ultimate is not None or bool(self.adjustment)


class LargeClaimSelection(Section):
    """A claim held at its own estimate, under its claim_id or, if its amounts are given, any name."""

    origin: str | None = None
    """The label of its origin, such as "2024". Needed with amounts, or if its id is used in several years."""
    incurred: dict[Age, Amount] = {}
    """Its paid plus case reserve by the origin's age in months, such as { 12 = 8e6 }. Each amount holds
    until a later one. Default: from its transactions."""
    paid: dict[Age, Amount] = {}
    """Its payments to date, in the same way."""
    reason: str = ""
    """Why. Required, unless a [[dated]] block makes the selection and so gives the reason."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.paid or self.incurred) and not (self.incurred and self.origin):
            raise ValueError('A claim with amounts needs origin = "2024" and incurred = { 12 = 8e6 } or such')
        for age in sorted({*self.paid, *self.incurred}):
            paid, incurred = self.at_age(age)
            if paid > incurred:
                raise ValueError(f"At {age} months more is paid than incurred, which includes the payments")
        return self

    def at_age(self, age: int) -> tuple[float, float]:
        """What is paid and what is incurred by then."""
        paid, incurred = (
            amounts.get(max((at for at in amounts if at <= age), default=0), 0.0)
            for amounts in (self.paid, self.incurred)
        )
        return paid, incurred


class BenchmarkSettings(Section):
    """A pattern from outside, which steadies the blend's factors as far as they are uncertain."""

    paid: dict[Age, Share] = {}
    """The share of the ultimate paid by age in months, such as { 12 = 0.3, 24 = 0.7, 36 = 1 }."""
    incurred: dict[Age, Share] = {}
    """The share incurred, in the same way."""


class InflationSettings(Section):
    """Explicit claims inflation, in place of the past inflation that the chain ladder carries forward."""

    past: Rate | dict[int, Rate]
    """One yearly rate, or the rise in prices during each calendar year, such as { 2023 = 0.054 }."""
    future: Rate
    """The yearly rate from the valuation date."""


class ReservingSettings(Section):
    """How a line's claims are projected."""

    method: (
        Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod", "bayes", "benktander", "blend"] | None
    ) = None
    """The method. Default: the blend where case reserves are loaded and no basis, factor, tail or excluded
    link ratio is chosen, else the chain ladder. Under the chain ladder, an origin that is still open and has
    premiums is reserved by Bornhuetter-Ferguson at the line's loss ratio, because a few months of payments
    say little."""
    model: ModelName | None = None
    """The Bayesian model, for the method "bayes"."""
    chain_ladder_from: int | None = Field(default=None, ge=1)
    """The age, in months, at which an origin leaves the line's method for the chain ladder."""
    prior_loss_ratio: float | None = Field(default=None, ge=0, lt=10)
    """The loss ratio for Bornhuetter-Ferguson and Benktander. Default: the line's `loss_ratio`. In the
    blend it takes the place of Cape Cod's."""
    cape_cod_decay: float | None = Field(default=None, gt=0, le=1)
    """Cape Cod's weight on an origin one year further away. Default: 1, which pools all origins equally, and
    0.7 in the blend."""
    large_claim_threshold: float | None = Field(default=None, gt=0)
    """The blend holds a claim that has ever been incurred at this amount or more at its own estimate, and
    keeps it out of the factors. It needs transactions with a claim_id."""
    find_large_claims: bool = True
    """The blend treats a movement far beyond those of other origins at the same age as a large claim."""
    recent_years: int = Field(default=3, ge=1)
    """The complete origin years behind the line's loss ratio, where none is set."""
    basis: Literal["paid", "incurred"] | None = None
    """The triangle that is projected. Default: both in the blend, else paid. The timing always comes
    from the payments."""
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
    exclude_diagonals: tuple[date, ...] = ()
    """Leave out the link ratios that end on these days, such as [2020-12-31]. It needs a reason."""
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
    benchmark: BenchmarkSettings | None = None
    large_claims: dict[str, LargeClaimSelection] = {}
    factors: dict[int, FactorSelection] = {}
    origins: dict[str, OriginSelection] = {}
    reason: str = ""
    """Why this section departs from the defaults. It is published beside each such setting."""

    def for_blend_only(self) -> list[str]:
        """The settings given that no other method can use."""
        names = [
            name for name in ("large_claim_threshold", "large_claims", "benchmark") if getattr(self, name)
        ]
        return names + [f"origins.{label}.basis" for label, origin in self.origins.items() if origin.basis]

    def paid_selections(self) -> list[str]:
        """The settings given that choose the development of payments by hand."""
        names = ["factors"] * bool(self.factors) + ["tail"] * (self.tail != 1)
        return names + [
            f"origins.{label}.exclude" for label, origin in self.origins.items() if origin.exclude
        ]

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
