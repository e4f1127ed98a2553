"""The Prefect flows: ingest, close and backfill."""

import os

import schemas  # noqa: F401  (turns telemetry off before Prefect is imported)

# A worker's flow does not pass through the command line, and a threaded BLAS changes the last bits of sums.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
