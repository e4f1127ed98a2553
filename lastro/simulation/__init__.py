"""The one-year internal model. Its risk measures, claim laws and copulas also serve on their own."""

from lastro.simulation.collective import Compound, compound
from lastro.simulation.counts import Counts
from lastro.simulation.dependence import Copula, copula, nearest_correlation
from lastro.simulation.measures import Estimate, tail_expectation, value_at_risk
from lastro.simulation.severity import Gamma, Lognormal, Pareto, Severity
from lastro.simulation.severity_fit import SeverityFit, choose_severity, fit_severities

__all__ = [
    "Compound",
    "Copula",
    "Counts",
    "Estimate",
    "Gamma",
    "Lognormal",
    "Pareto",
    "Severity",
    "SeverityFit",
    "choose_severity",
    "compound",
    "copula",
    "fit_severities",
    "nearest_correlation",
    "tail_expectation",
    "value_at_risk",
]
