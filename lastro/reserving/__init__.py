"""Claims reserving on run-off triangles: best estimates, their errors and their distributions."""

from lastro.reserving.assumptions import Assumptions, check_assumptions
from lastro.reserving.backtest import Case, Skipped, backtest, past_cases
from lastro.reserving.blend import blend
from lastro.reserving.bootstrap import Bootstrap, bootstrap
from lastro.reserving.development import Selection
from lastro.reserving.glm import GlmFit, glm
from lastro.reserving.inflation import Inflation
from lastro.reserving.large_claims import LargeClaim
from lastro.reserving.one_year import OneYear, one_year
from lastro.reserving.prediction_error import PredictionError, mack, merz_wuthrich
from lastro.reserving.projection import Priors, Projection, chain_ladder
from lastro.reserving.reading import read_triangle
from lastro.reserving.triangle import Triangle
from lastro.results import Results

__all__ = [
    "Assumptions",
    "Bootstrap",
    "Case",
    "GlmFit",
    "Inflation",
    "LargeClaim",
    "OneYear",
    "PredictionError",
    "Priors",
    "Projection",
    "Results",
    "Selection",
    "Skipped",
    "Triangle",
    "backtest",
    "blend",
    "bootstrap",
    "chain_ladder",
    "check_assumptions",
    "glm",
    "mack",
    "merz_wuthrich",
    "one_year",
    "past_cases",
    "read_triangle",
]
