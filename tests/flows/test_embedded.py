import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

MANY_TASKS = """
import sys
from functools import partial
from pathlib import Path

from flows.embedded import orchestrator

with orchestrator(Path(sys.argv[1])):
    from prefect import flow

    from tasks.running.prefect_runner import PrefectRunner
    from tasks.running.runner import Job, Plan

    @flow
    def many():
        with PrefectRunner(2) as runner:
            plan = runner.step("Plan", lambda: Plan([Job(f"Job {n}", partial(abs, n)) for n in range(200)]))
            return runner.step("Add", sum, runner.map("Jobs", plan)).result()

    print(many())
"""


@pytest.mark.slow
def test_no_task_run_or_edge_is_lost_when_the_embedded_server_stops(tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT")}
    done = subprocess.run(
        [sys.executable, "-c", MANY_TASKS, tmp_path], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "19900\n", done.stderr
    with closing(sqlite3.connect(tmp_path / ".lastro/prefect/prefect.db")) as database:
        runs = database.execute(
            "SELECT name, task_inputs FROM task_run WHERE state_type = 'COMPLETED'"
        ).fetchall()
    edges = {name: len(json.loads(inputs)["inputs"]) for name, inputs in runs}
    assert edges == {"Plan": 0, "Add": 200} | {f"Job {n}": 1 for n in range(200)}
