"""Bayesian claims provisions and the dynamic Nelson-Siegel curve, after Migon and Lima Neto (2010)."""

from lastro.bayes.fit import ClaimsFit, fit_claims
from lastro.bayes.models import MODELS, ClaimsModel, Priors
from lastro.bayes.term_structure import CurveFit, CurveHistory, fit_curve_history
from lastro.bayes.valuation import value_claims
from lastro.results import Results

__all__ = [
    "MODELS",
    "ClaimsFit",
    "ClaimsModel",
    "CurveFit",
    "CurveHistory",
    "Priors",
    "Results",
    "fit_claims",
    "fit_curve_history",
    "value_claims",
]
