"""The study of Bayesian provisions."""

from typing import Literal

from pydantic import Field

from schemas.settings.base import Section

ModelName = Literal[
    "static",
    "static_counts",
    "origin",
    "origin_counts",
    "development",
    "development_counts",
    "hierarchical",
    "hierarchical_counts",
]


class DynamicCurveSettings(Section):
    """The dynamic Nelson-Siegel model of the risk-free curves of the lines' currencies."""

    step: Literal["day", "week", "month", "quarter"] | None = None
    """Each such period's last curve is used. Default: their own gap, or up to a month if they are many."""
    years: float = Field(default=10, gt=0)
    """The length of the history."""
    longest_maturity: float = Field(default=20, gt=0)
    """Longer maturities, which are usually extrapolated, are left out."""
    draws: int = Field(default=3000, ge=100, le=100_000)
    """Draws in each of the four chains."""


class BayesSettings(Section):
    """The study of Bayesian provisions. It changes no official figure."""

    lines: tuple[str, ...] = ()
    """The lines to study. Default: all."""
    models: tuple[ModelName, ...] = Field(default=("static", "development", "hierarchical"), min_length=1)
    """The models to compare. Those ending in `_counts` need claim transactions, or counts in the triangle."""
    shocks: Literal["shared", "cell"] = "shared"
    """Whether an `origin` model moves an origin's development effects together, or each cell alone."""
    overdispersed: bool = False
    """Let the counts of `static_counts` and `origin_counts` vary by more than Poisson noise."""
    draws: int = Field(default=1000, ge=100, le=100_000)
    """Draws in each of the four chains."""
    hold_out: int = Field(default=2, ge=0)
    """The diagonals held out to choose among the models. With none, the first model is valued."""
    booked: dict[str, float] = {}
    """The booked claims provision of each line, to split into provision, release and injection."""
    curve: DynamicCurveSettings | None = None
    """If present, the discount curve is uncertain too."""
