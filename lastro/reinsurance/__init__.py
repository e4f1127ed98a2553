"""What treaties pay: on one event, and over simulated years."""
