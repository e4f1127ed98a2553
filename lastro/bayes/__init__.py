"""Bayesian claims provisions and the dynamic Nelson-Siegel curve, after Migon and Lima Neto (2010)."""

from lastro.bayes.fit import fit_claims
from lastro.bayes.models import MODELS, ClaimsModel, Priors
from lastro.bayes.term_structure import CurveHistory, fit_curve_history
from lastro.bayes.valuation import value_claims

__all__ = [
    "MODELS",
    "ClaimsModel",
    "CurveHistory",
    "Priors",
    "fit_claims",
    "fit_curve_history",
    "value_claims",
]
