"""Claims reserving on run-off triangles: best estimates, their errors and their distributions."""

from lastro.reserving.assumptions import check_assumptions
from lastro.reserving.backtest import backtest, past_cases
from lastro.reserving.bootstrap import Bootstrap, bootstrap
from lastro.reserving.development import Selection
from lastro.reserving.glm import glm
from lastro.reserving.inflation import Inflation
from lastro.reserving.one_year import one_year
from lastro.reserving.prediction_error import mack, merz_wuthrich
from lastro.reserving.projection import Priors, Projection, chain_ladder
from lastro.reserving.reading import read_triangle
from lastro.reserving.triangle import Triangle

__all__ = [
    "Bootstrap",
    "Inflation",
    "Priors",
    "Projection",
    "Selection",
    "Triangle",
    "backtest",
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
