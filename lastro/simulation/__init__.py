"""The one-year internal model. Its risk measures, claim laws and copulas also serve on their own."""

from lastro.simulation.collective import Compound, compound
from lastro.simulation.counts import Counts
from lastro.simulation.severity import Gamma, Lognormal, Pareto
from lastro.simulation.severity_fit import SeverityFit, choose_severity, fit_severities
from lastro.stats.dependence import Copula, copula, nearest_correlation
from lastro.stats.measures import Estimate, tail_expectation, value_at_risk

__all__ = [
    "Compound",
    "Copula",
    "Counts",
    "Estimate",
    "Gamma",
    "Lognormal",
    "Pareto",
    "SeverityFit",
    "choose_severity",
    "compound",
    "copula",
    "fit_severities",
    "nearest_correlation",
    "tail_expectation",
    "value_at_risk",
]
