"""Statistics that several methods share: risk measures and dependence."""
