"""The one-year internal model. Its risk measures, claim laws and copulas also serve on their own."""

from lastro.simulation.collective import compound
from lastro.simulation.counts import Counts
from lastro.simulation.severity import Gamma, Lognormal, Pareto
from lastro.simulation.severity_fit import choose_severity, fit_severities
from lastro.stats.dependence import copula, nearest_correlation
from lastro.stats.measures import tail_expectation, value_at_risk

__all__ = [
    "Counts",
    "Gamma",
    "Lognormal",
    "Pareto",
    "choose_severity",
    "compound",
    "copula",
    "fit_severities",
    "nearest_correlation",
    "tail_expectation",
    "value_at_risk",
]
