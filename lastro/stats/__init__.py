"""Statistics that several methods share: risk measures and dependence."""

from lastro.stats.dependence import Copula, copula, nearest_correlation
from lastro.stats.measures import Estimate, tail_expectation, value_at_risk

__all__ = ["Copula", "Estimate", "copula", "nearest_correlation", "tail_expectation", "value_at_risk"]
