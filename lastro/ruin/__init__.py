"""Ruin probability and capital: the classical results, and a process of four dependent series."""

from lastro.ruin.classical import adjustment_coefficient, claim_by_claim, ultimate_ruin
from lastro.ruin.estimator import Grid, estimate_ruin
from lastro.ruin.fitting import fit_var
from lastro.ruin.process import RiskProcess
from lastro.ruin.series import History, read_history
from lastro.ruin.study import Design
from lastro.ruin.summary import study_ruin
from lastro.ruin.var import Var

__all__ = [
    "Design",
    "Grid",
    "History",
    "RiskProcess",
    "Var",
    "adjustment_coefficient",
    "claim_by_claim",
    "estimate_ruin",
    "fit_var",
    "read_history",
    "study_ruin",
    "ultimate_ruin",
]
