"""The internal model. What is not set here is estimated from the close's data."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.settings.base import Section

Rating = Literal["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
Currency = Annotated[str, Field(pattern=r"^[A-Z]{3}$")]
Volatility = Annotated[float, Field(ge=0, le=2)]
Spread = Annotated[float, Field(ge=0, le=0.5)]
Chance = Annotated[float, Field(ge=0, le=1)]
Move = Annotated[float, Field(ge=-1, le=5)]
RateMove = Annotated[float, Field(ge=-0.2, le=0.2)]


class IndexSettings(Section):
    """How an index's volatility is found."""

    method: Literal["historical", "ewma", "garch"] = "historical"
    """The estimator. "garch" sums a GARCH(1,1)'s forecasts over the year."""
    decay: float = Field(default=0.94, gt=0, lt=1)
    """The weight that "ewma" carries from one observation to the next."""
    volatility: Volatility | None = None
    """The standard deviation of a year's log change, in place of the estimate."""


class EquitySettings(IndexSettings):
    """Equities, and funds whose holdings are not loaded."""

    index: str = "equity_index"
    """The market series of the index."""
    risk_premium: float = Field(default=0.0, ge=-0.2, le=0.2)
    """The index's expected return, with dividends, above the risk-free rate."""
    specific_volatility: Volatility = 0.2
    """The issuer's own volatility, for a holding without a price series."""


class PropertySettings(IndexSettings):
    """Property."""

    index: str = "property_index"
    """The market series of the index."""
    risk_premium: float = Field(default=0.0, ge=-0.2, le=0.2)
    """The expected return, with rent, above the risk-free rate."""


class SpreadSettings(IndexSettings):
    """Credit spreads, which move in proportion to one index."""

    index: str = "credit_spread"
    """The market series of the spread of A-rated corporate bonds, as a decimal."""
    by_rating: tuple[Spread, Spread, Spread, Spread, Spread, Spread, Spread] | None = None
    """Today's spreads from AAA to CCC. Default: 0.5, 0.7, 1, 1.6, 3, 5 and 10 times the index (or 1%)."""
    sovereign_share: float = Field(default=0.5, ge=0, le=2)
    """A government's spread over that of a company with the same rating."""


class CirSettings(Section):
    """One currency's CIR short rate, in place of the estimates."""

    speed: float = Field(gt=0, le=50)
    """The speed of mean reversion, a year."""
    mean: float = Field(gt=0, le=0.5)
    """The long-run rate, continuously compounded."""
    volatility: float = Field(gt=0, le=1)
    """The multiplier of the rate's square root."""


class InterestSettings(Section):
    """The curve on which assets and liabilities are revalued."""

    model: Literal["factors", "cir"] = "factors"
    """Principal components of the curve's history around today's curve, or Cox-Ingersoll-Ross."""
    factors: int = Field(default=3, ge=1, le=6)
    """The number of principal components."""
    curve: str | None = None
    """The curve whose history is used. Default: the discount curve."""
    volatility: dict[Currency, Annotated[float, Field(ge=0, le=0.1)]] = {}
    """By currency, the standard deviation of a year's parallel move, in place of the components."""
    cir: dict[Currency, CirSettings] = {}
    """By currency."""
    mapping: Literal["cash_flow", "duration", "principal"] = "cash_flow"
    """The last two make each sector's bonds one zero-coupon bond, at their mean duration or maturity."""


class CurrencySettings(Section):
    """Exchange rates."""

    volatility: dict[Currency, Volatility] = {}
    """By currency, the standard deviation of a year's log change, in place of the estimate."""


class RecoverySettings(Section):
    """The Beta law of what a default recovers, as a part of the face value."""

    mean: float = Field(default=0.45, gt=0, lt=1)
    """Its mean."""
    deviation: float = Field(default=0.25, gt=0, lt=0.5)
    """Its standard deviation."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.deviation**2 >= self.mean * (1 - self.mean):
            raise ValueError("The deviation must be below the square root of mean x (1 - mean)")
        return self


class CreditSettings(Section):
    """Migration and default."""

    unrated: Rating = "BB"
    """The rating taken for unrated debt and banks."""
    transitions: dict[Rating, Annotated[tuple[Chance, ...], Field(min_length=8, max_length=8)]] = {}
    """By rating, the chances of ending the year at AAA, ..., CCC and D, in place of the loaded row."""
    recovery: RecoverySettings = Field(default_factory=RecoverySettings)
    recovery_by_class: dict[
        Literal[
            "government_bond",
            "other_government_bond",
            "corporate_bond",
            "covered_bond",
            "loan",
            "deposit",
            "cash",
        ],
        RecoverySettings,
    ] = {}
    """By asset class, in place of `recovery`."""
    within_sector: float = Field(default=0.3, ge=0, le=1)
    """The asset correlation of two issuers in one sector."""
    between_sectors: float = Field(default=0.2, ge=0, le=1)
    """That of two issuers in different sectors."""
    sector_series: dict[str, str] = {}
    """By sector, a market series whose correlation with the equity index ties it to the credit cycle."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.between_sectors > self.within_sector:
            raise ValueError("between_sectors cannot exceed within_sector")
        return self


class CrisisSettings(Section):
    """A second run, with volatilities and correlations estimated on these dates alone."""

    start: date
    """The window's first day."""
    end: date
    """Its last day."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise ValueError("The window must end after it starts")
        return self


class StressSettings(Section):
    """Moves that happen together and at once."""

    equity: Move = 0.0
    """The equity index's return, such as -0.3."""
    property: Move = 0.0
    """The return on property."""
    interest: RateMove = 0.0
    """A parallel move of every curve, such as 0.01."""
    spread: RateMove = 0.0
    """A move in the spread of every bond but exempt government ones."""
    currency: Move = 0.0
    """The change in the value of every foreign currency."""
    reserve: Move = 0.0
    """The change in claims provisions."""
    claims: Move = 0.0
    """The change in next year's expected claims, net of quota shares."""


class ModelSettings(Section):
    """The one-year internal model: the insurer's own assessment, not an approved SCR."""

    scenarios: int = Field(default=100_000, ge=100, le=2_000_000)
    """The number of simulated years, at most 2,000,000. `close --scenarios` overrides it."""
    levels: tuple[Annotated[float, Field(ge=0.5, le=0.9999)], ...] = (0.95, 0.975)
    """Confidence levels to report beside 0.99 and 0.995."""
    history_years: float = Field(default=20, gt=0, le=200)
    """How far back market history is read."""
    copula: Literal["independent", "gaussian", "student"] = "gaussian"
    """What joins the risks."""
    degrees_of_freedom: float = Field(default=8, ge=2, le=100)
    """Of the Student-t copula."""
    correlations: tuple[tuple[str, str, Annotated[float, Field(ge=-1, le=1)]], ...] = ()
    """In place of estimates and defaults, as in [["equity", "spread", -0.6], ["reserve", "premium", 0.3]]."""
    equity: EquitySettings = Field(default_factory=EquitySettings)
    interest: InterestSettings = Field(default_factory=InterestSettings)
    currency: CurrencySettings = Field(default_factory=CurrencySettings)
    spread: SpreadSettings = Field(default_factory=SpreadSettings)
    credit: CreditSettings = Field(default_factory=CreditSettings)
    property: PropertySettings = Field(default_factory=PropertySettings)
    crisis: CrisisSettings | None = None
    stresses: dict[str, StressSettings] = {}
    """By name."""


class LineModelSettings(Section):
    """A line in the internal model."""

    reserve_distribution: Literal["calibrated", "textbook"] = "calibrated"
    """The one-year distribution: calibrated on real run-offs, or lognormal on the Merz-Wüthrich error."""
    reserve_volatility: Volatility | None = None
    """A lognormal one-year result with this standard deviation over the reserve, in place of either."""
    loss_ratio_volatility: Volatility | None = None
    """The standard deviation of a year's gross loss ratio over its mean, in place of the estimate."""
    parameter_uncertainty: bool = True
    """Add the error of the estimated loss ratio to its variance."""
    counts: Literal["auto", "poisson", "negative_binomial"] = "auto"
    """The law of the number of claims. "auto" is Poisson unless the data reject it."""
    frequency_volatility: Volatility | None = None
    """The standard deviation of a gamma shock to the year's claim frequency, in place of the estimate."""
    severity: Literal[
        "auto", "none", "lognormal", "gamma", "lomax", "pareto", "lognormal_pareto", "lognormal_gpd"
    ] = "auto"
    """The law of a claim's size. "auto" chooses by fit; "none" models only the loss ratio."""
    mean_claim: float | None = Field(default=None, gt=0)
    """With `claim_deviation`, sets a lognormal (the default), gamma or Lomax law in place of a fit."""
    claim_deviation: float | None = Field(default=None, gt=0)
    """The standard deviation of a claim's size."""
    severity_years: int = Field(default=10, ge=1, le=100)
    """The years of claims that are fitted."""
    claims_inflation: float = Field(default=0.0, ge=-0.2, le=1)
    """The yearly rate that brings past claims to next year's cost."""
    truncation: float = Field(default=0.0, ge=0)
    """Only claims from this size up are recorded or fitted; the rest follow the loss ratio."""
    tail_threshold: float | None = Field(default=None, gt=0)
    """Where a spliced law's tail starts. Default: at the largest 5% of claims."""
    claim_limit: float | None = Field(default=None, gt=0)
    """The most that one claim can cost."""
    claim_by_claim: bool = False
    """Draw every claim, to check the default, which takes small claims from their FFT distribution."""

    @model_validator(mode="after")
    def _whole_law(self) -> Self:
        if (self.mean_claim is None) != (self.claim_deviation is None):
            raise ValueError("Give mean_claim and claim_deviation together")
        if self.mean_claim and (
            self.truncation or self.severity not in ("auto", "lognormal", "gamma", "lomax")
        ):
            raise ValueError("mean_claim goes with a lognormal, gamma or lomax severity and no truncation")
        return self
