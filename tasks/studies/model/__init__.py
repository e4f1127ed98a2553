"""The internal model: each risk calibrated from the project's data, simulated and reviewed."""
