"""Catastrophe scenarios from exposures, gross and net of reinsurance."""
