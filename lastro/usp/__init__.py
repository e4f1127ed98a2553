"""Undertaking-specific parameters (Articles 218 to 220 and Annex XVII of Regulation 2015/35)."""

from lastro.results import Results
from lastro.usp.credibility import credibility
from lastro.usp.lognormal import LognormalFit, LossSeries, fit_lognormal
from lastro.usp.parameter import Parameter, standard_value
from lastro.usp.reinsurance import LayerLosses, np_factor
from lastro.usp.revision import AnnuityRises, revision_shock
from lastro.usp.run_off import PaidTriangle
from lastro.usp.study import study

__all__ = [
    "AnnuityRises",
    "LayerLosses",
    "LognormalFit",
    "LossSeries",
    "PaidTriangle",
    "Parameter",
    "Results",
    "credibility",
    "fit_lognormal",
    "np_factor",
    "revision_shock",
    "standard_value",
    "study",
]
