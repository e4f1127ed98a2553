"""The stages of a close, as plain functions that a runner turns into Prefect tasks."""

import schemas  # noqa: F401  (turns telemetry off before Prefect is imported)
