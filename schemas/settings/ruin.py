"""The study of ruin probability."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.settings.base import Section


class RuinSettings(Section):
    """The study of ruin from underwriting alone. It changes no official figure."""

    lines: tuple[str, ...] = ()
    """The lines to add together. Default: all that have claim ids and monthly premiums with exposure."""
    capital: float | None = Field(default=None, ge=0)
    """The capital whose ruin probability is wanted. Default: the own funds eligible for the SCR."""
    loading: float = Field(default=0.0, ge=-1)
    """A change to the net premium, on top of the margin that it already holds: 0.05 is 5% more."""
    horizon: int = Field(default=12, ge=1, le=2400)
    """Months from the valuation date."""
    paths: int = Field(default=100_000, ge=1000, le=10_000_000)
    """Simulated paths."""
    target: float = Field(default=0.005, gt=0, le=0.5)
    """The ruin probability that the capital is for."""
    years: int = Field(default=10, ge=2, le=50)
    """The length of the history."""
    developed: float = Field(default=0.9, gt=0, le=1)
    """The latest months are left out until this share of their cost and of their claims is known."""
    order: int | None = Field(default=None, ge=0, le=24)
    """Lags of the autoregression. Default: chosen by information criteria and the residuals."""
    terms: Literal["none", "constant", "trend", "both"] = "constant"
    """The deterministic terms of each equation; `both` is a constant and a trend."""
    logs: bool = False
    """Model the logarithms, so that no series can go negative."""
    seasonal: bool = False
    """Give each month of the year its own effect."""
    prune: bool = False
    """Drop lags one by one until each that is left has a t-ratio of 2."""
    centre: bool = False
    """Deduct the residuals' mean, which is not nil without a constant."""
    refits: int = Field(default=100, ge=0, le=1000)
    """Models fitted to resampled histories, to measure uncertain parameters: 0, or at least 20."""
    capitals: tuple[Annotated[float, Field(ge=0)], ...] = ()
    """The grid of capitals. Default: round steps that span the simulated deficits."""
    loadings: tuple[Annotated[float, Field(ge=-1)], ...] = ()
    """The grid of loadings. Default: 0, 5%, 10%, 20% and 50%."""
    minimum: float | None = Field(default=None, ge=0)
    """The legal minimum above which capital is an add-on. Default: the absolute floor of the MCR."""
