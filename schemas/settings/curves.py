"""The discount curve."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from schemas.settings.base import Section

CurveMethod = Literal[
    "published",
    "bootstrap",
    "smith_wilson",
    "nelson_siegel",
    "svensson",
    "spline",
    "mcculloch",
    "fisher_nychka_zervos",
    "waggoner",
]


class CurveParameters(Section):
    """What differs by currency. A value given here comes before the one in the curve's file."""

    ufr: float | None = Field(default=None, gt=-0.02, lt=0.2)
    """The ultimate forward rate. Smith-Wilson and the 2027 rules need it, here or in the curve's file."""
    last_liquid_point: float | None = Field(default=None, ge=1)
    """The longest maturity, in years, that a method is fitted to."""
    convergence: float | None = Field(default=None, gt=0)
    """Smith-Wilson: years from the last liquid point to convergence. Default: 40, or to year 60 if later."""
    alpha: float | None = Field(default=None, gt=0, le=2)
    """Smith-Wilson: the speed of convergence. Default: the least that converges within a basis point."""
    va: float | None = Field(default=None, ge=-0.01, le=0.03)
    """Until 2027: a volatility adjustment to build into the curve. Default: the published one."""
    own_va: float | None = Field(default=None, ge=-0.01, le=0.03)
    """From 2027: the volatility adjustment after the insurer's own credit spread sensitivity ratio."""
    first_smoothing_point: float | None = Field(default=None, ge=1)
    """From 2027: where extrapolation starts, in years. Default: the last liquid point, with a warning."""
    llfr_weights: dict[int, float] = {}
    """From 2027: the weights of the last liquid forward rate by maturity, such as { 20 = 0.6, 30 = 0.4 }.
    Only a pro-forma run may leave them out: all the weight is then on the first smoothing point."""
    extrapolation_speed: float | None = Field(default=None, gt=0, le=1)
    """From 2027: the speed of convergence under an approved phase-in. Default: that of the law."""
    spline_ends: Literal["natural", "curvature", "parabolic", "not_a_knot", "clamped"] = "natural"
    """The end condition of the method "spline"."""
    spline_end_values: tuple[float, float] | None = None
    """The first and last slope of a "clamped" spline, or second derivative of a "curvature" one."""
    knots: tuple[float, ...] = ()
    """Knots in years for "mcculloch", "fisher_nychka_zervos" and "waggoner". Default: automatic."""
    weighted: bool = False
    """Let "mcculloch" weigh each price error as an error in yield, which tightens the short end."""
    smoothing: float | None = Field(default=None, gt=0)
    """The roughness penalty of "fisher_nychka_zervos". Default: by generalised cross-validation."""


class CurrencyCurve(CurveParameters):
    """The curve of a currency other than the reporting currency."""

    name: str | None = None
    """Which loaded curve to use. Default: that of [curve]."""
    method: CurveMethod | None = None
    """How to fit it. Default: that of [curve]."""


class CurveSettings(CurveParameters):
    """The discount curves. Parameters here are those of the reporting currency."""

    name: str = "risk_free"
    """Which loaded curve to use, by its `curve` column."""
    method: CurveMethod = "published"
    """With "published" the spot rates are taken as loaded; any other method is fitted to them."""
    volatility_adjustment: bool = False
    """Discount the technical provisions with the volatility adjustment."""
    max_age_days: int = Field(default=0, ge=0)
    """Accept, with a warning, a curve this many days older than the valuation date's last business day."""
    currencies: dict[Annotated[str, StringConstraints(pattern=r"^[A-Z]{3}$")], CurrencyCurve] = {}
    """Parameters of other currencies, such as [curve.currencies.USD]."""
