"""The Solvency II standard formula for non-life and health insurers, under dated rules."""

from lastro.results import Results
from lastro.standard_formula.calculator import solvency
from lastro.standard_formula.rules import Rules

__all__ = ["Results", "Rules", "solvency"]
