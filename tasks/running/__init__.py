"""The ways to run a graph of steps: at once, or as Prefect tasks."""
