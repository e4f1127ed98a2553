"""The one-year internal model: risk measures, dependence, and a model of each risk."""

from lastro.simulation.measures import Estimate, tail_expectation, value_at_risk

__all__ = ["Estimate", "tail_expectation", "value_at_risk"]
