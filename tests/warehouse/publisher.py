"""A process that publishes the same run again and again, printing the id of each once it is committed.

Arguments: the project, the number of runs and of rows in each, and a limit on the size of files.
"""

import resource
import sys

import numpy as np
import polars as pl

from lastro.errors import LastroError
from lastro.standard_formula.rules import Rules
from schemas.project import load_project
from tasks.inputs import Inputs
from tasks.intake.snapshot import take_snapshot
from tasks.outputs.publish import publish, record_failure
from tests.warehouse.projects import Q4, calculate

if __name__ == "__main__":
    project = load_project(sys.argv[1])
    runs, rows, limit = map(int, sys.argv[2:])
    inputs = Inputs(project.settings(Q4), take_snapshot(project, Q4), Rules(Q4))
    results = calculate(inputs)
    results.tables["noise"] = pl.DataFrame({"x": np.random.default_rng(1).random(rows)})
    if limit:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    print("ready", flush=True)
    sys.stdin.readline()
    try:
        for _ in range(runs):
            print(publish(project, inputs, results).run_id, flush=True)
    except LastroError as error:
        record_failure(project, Q4, error)
        sys.exit(str(error))
