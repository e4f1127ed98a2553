"""The Prefect flows: ingest, close and backfill."""

import schemas  # noqa: F401  (turns telemetry off before Prefect is imported)
