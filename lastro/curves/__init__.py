"""Yield curves: one `Curve` type, the methods that fit it, and the regulatory shocks."""

from lastro.curves.bootstrap import bootstrap
from lastro.curves.curve import Curve
from lastro.curves.extrapolation import Extrapolation
from lastro.curves.instruments import Instruments
from lastro.curves.nelson_siegel import nelson_siegel, nelson_siegel_loadings, svensson
from lastro.curves.smith_wilson import smith_wilson

__all__ = [
    "Curve",
    "Extrapolation",
    "Instruments",
    "bootstrap",
    "nelson_siegel",
    "nelson_siegel_loadings",
    "smith_wilson",
    "svensson",
]
