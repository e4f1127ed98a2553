"""Any method by its name, for the close and the calculators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray
from lastro.curves.bootstrap import bootstrap
from lastro.curves.curve import Compounding, Curve, as_nodes, to_continuous
from lastro.curves.extrapolation import Extrapolation
from lastro.curves.instruments import Instruments
from lastro.curves.parametric import HUMPS, fit_prices, fit_rates
from lastro.curves.regression_splines import fisher_nychka_zervos, mcculloch, waggoner
from lastro.curves.smith_wilson import smith_wilson
from lastro.curves.splines import EndCondition, cubic_spline
from lastro.display import brief
from lastro.errors import InputError, require_known, suggest

Method = Literal[
    "bootstrap",
    "smith_wilson",
    "first_smoothing_point",
    "nelson_siegel",
    "svensson",
    "spline",
    "mcculloch",
    "fisher_nychka_zervos",
    "waggoner",
]
METHODS: tuple[Method, ...] = get_args(Method)
METHOD_NAMES = {
    "spots": "Constant forwards",
    "published": "Published spot rates",
    "bootstrap": "Bootstrap",
    "smith_wilson": "Smith-Wilson",
    "first_smoothing_point": "First smoothing point",
    "nelson_siegel": "Nelson-Siegel",
    "svensson": "Svensson",
    "spline": "Cubic spline",
    "mcculloch": "McCulloch",
    "fisher_nychka_zervos": "Fisher-Nychka-Zervos",
    "waggoner": "Waggoner",
}
_READS = {
    "smith_wilson": ("ufr", "alpha", "convergence"),
    "first_smoothing_point": ("ufr", "alpha", "first_smoothing_point", "llfr_weights"),
    "nelson_siegel": ("positive", "weighted"),
    "svensson": ("positive", "weighted"),
    "spline": ("ends", "end_values"),
    "mcculloch": ("knots", "weighted"),
    "fisher_nychka_zervos": ("knots", "smoothing"),
    "waggoner": ("knots",),
}


@brief
@dataclass(frozen=True, slots=True)
class Spots:
    """Quoted spot rates in rising order of maturity. Unlike instruments, they may include maturity zero."""

    maturities: FloatArray
    rates: FloatArray
    compounding: Compounding = "annual"

    def __post_init__(self) -> None:
        require_known(self.compounding, get_args(Compounding), "a compounding")

    @staticmethod
    def of(maturities: ArrayLike, rates: ArrayLike, compounding: Compounding = "annual") -> "Spots":
        return Spots(*as_nodes(maturities, rates), compounding)

    @property
    def instruments(self) -> Instruments:
        return Instruments.zeros(self.maturities, self.rates, self.compounding)

    @property
    def zero_rates(self) -> FloatArray:
        return to_continuous(self.rates, self.compounding)

    def up_to(self, maturity: float) -> "Spots":
        kept = self.maturities <= maturity + 1e-9
        if not self.maturities[kept].any():
            raise InputError(f"No maturity lies within {maturity:g} years, the liquid part of the curve.")
        return Spots(self.maturities[kept], self.rates[kept], self.compounding)


@brief
@dataclass(frozen=True, slots=True)
class FitOptions:
    """Each method reads its own options. Quotes beyond `last_liquid_point` are left out of any fit.

    `alpha` is the speed of convergence to `ufr`, by Smith-Wilson or from a first smoothing point.
    """

    last_liquid_point: float | None = None
    ufr: float | None = None
    alpha: float | None = None
    convergence: float | None = None
    first_smoothing_point: float | None = None
    llfr_weights: Mapping[float, float] = field(default_factory=dict)
    ends: EndCondition = "natural"
    end_values: tuple[float, float] | None = None
    knots: Sequence[float] = ()
    smoothing: float | None = None
    weighted: bool = False  # McCulloch and fits to prices: weigh each price error as an error in yield
    positive: bool = False  # Nelson-Siegel and Svensson: keep the short and the long rate from going negative

    def __post_init__(self) -> None:
        require_known(self.ends, get_args(EndCondition), "an end condition")


def fit_curve(quotes: Spots | Instruments, method: str, options: FitOptions | None = None) -> Curve:
    """Fit one of the `METHODS` to spot rates or to priced instruments."""
    options = options or FitOptions()
    if options.last_liquid_point is not None:
        quotes = quotes.up_to(options.last_liquid_point)
    if method == "first_smoothing_point":
        return _extrapolated(quotes, options)
    if humps := HUMPS.get(method):
        if isinstance(quotes, Spots):
            return fit_rates(quotes.maturities, quotes.zero_rates, humps=humps, positive=options.positive)
        return fit_prices(quotes, humps=humps, positive=options.positive, weights=_weights(quotes, options))
    if method == "spline":
        if isinstance(quotes, Instruments):
            quotes = Spots(quotes.maturities, bootstrap(quotes).spot(quotes.maturities))
        return cubic_spline(
            quotes.maturities,
            quotes.rates,
            ends=options.ends,
            end_values=options.end_values,
            compounding=quotes.compounding,
        )
    if method == "bootstrap" and isinstance(quotes, Spots):
        return replace(Curve.from_spots(quotes.maturities, quotes.rates, quotes.compounding), method=method)
    instruments = quotes.instruments if isinstance(quotes, Spots) else quotes
    match method:
        case "bootstrap":
            return bootstrap(instruments)
        case "smith_wilson":
            if options.ufr is None:
                raise InputError(
                    "Smith-Wilson needs the ultimate forward rate. Give it as ufr, such as 0.033."
                )
            convergence = options.convergence
            if convergence is not None and options.last_liquid_point is not None:
                convergence += options.last_liquid_point - float(np.max(instruments.times))
            return smith_wilson(instruments, ufr=options.ufr, alpha=options.alpha, convergence=convergence)
        case "mcculloch":
            return mcculloch(instruments, knots=options.knots, weights=_weights(instruments, options))
        case "fisher_nychka_zervos":
            return fisher_nychka_zervos(instruments, smoothing=options.smoothing, knots=options.knots)
        case "waggoner":
            return waggoner(instruments, knots=options.knots)
    raise InputError(f'"{method}" is not a curve method. {suggest(method, METHODS)}')


def unused_options(method: str, options: FitOptions) -> list[str]:
    """The options that are set although the method does not read them."""
    given = (
        each.name
        for each in fields(options)
        if getattr(options, each.name) != getattr(FitOptions(), each.name)
    )
    return [name for name in given if name not in ("last_liquid_point", *_READS.get(method, ()))]


def _weights(instruments: Instruments, options: FitOptions) -> FloatArray | float:
    return instruments.sensitivities() ** -2 if options.weighted else 1.0


def _extrapolated(quotes: Spots | Instruments, options: FitOptions) -> Curve:
    point, last = options.first_smoothing_point, quotes.maturities[-1]
    if point is None or options.ufr is None or options.alpha is None:
        needed = {
            "the first smoothing point (--fsp; 20 years for the euro)": point,
            "the ultimate forward rate (--ufr)": options.ufr,
            "alpha (11% by law)": options.alpha,
        }
        missing = " and ".join(name for name, value in needed.items() if value is None)
        raise InputError(f"This method needs {missing}.")
    if (longest := max([point, *options.llfr_weights])) > last:
        raise InputError(
            f"The extrapolation reads the rate at {longest:g} years, but quotes end at {last:g}."
        )
    rule = Extrapolation(point, options.ufr, options.alpha, options.llfr_weights)
    return rule.extend(fit_curve(quotes, "bootstrap"))
