"""The studies. Each has `plan`, whose jobs become mapped tasks, and `collect`."""
