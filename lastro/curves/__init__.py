"""Yield curves: one `Curve` type and the methods that fit it."""

from lastro.curves.bootstrap import bootstrap
from lastro.curves.curve import Curve
from lastro.curves.fitting import FitOptions, Spots, fit_curve
from lastro.curves.instruments import Instruments
from lastro.curves.nelson_siegel import nelson_siegel, svensson
from lastro.curves.parametric import HistoryFit, fit_history
from lastro.curves.smith_wilson import smith_wilson
from lastro.curves.splines import cubic_spline

__all__ = [
    "Curve",
    "FitOptions",
    "HistoryFit",
    "Instruments",
    "Spots",
    "bootstrap",
    "cubic_spline",
    "fit_curve",
    "fit_history",
    "nelson_siegel",
    "smith_wilson",
    "svensson",
]
