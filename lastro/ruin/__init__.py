"""Ruin probability and capital: the classical results, and a process of four dependent series."""

from lastro.results import Results
from lastro.ruin.classical import adjustment_coefficient, claim_by_claim, ultimate_ruin
from lastro.ruin.estimator import Grid, Tally, estimate_ruin
from lastro.ruin.fitting import VarFit, fit_var
from lastro.ruin.process import RiskProcess
from lastro.ruin.series import History, read_history
from lastro.ruin.study import Design
from lastro.ruin.summary import study_ruin
from lastro.ruin.var import Var

__all__ = [
    "Design",
    "Grid",
    "History",
    "Results",
    "RiskProcess",
    "Tally",
    "Var",
    "VarFit",
    "adjustment_coefficient",
    "claim_by_claim",
    "estimate_ruin",
    "fit_var",
    "read_history",
    "study_ruin",
    "ultimate_ruin",
]
