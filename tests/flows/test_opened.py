import os
import subprocess
import sys
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lastro
from lastro.errors import InputError
from lastro.results import Results
from tests.published import publish_close
from tests.small_project import edit, write_small_project

DAY = date(2025, 12, 31)
ROOT = Path(lastro.__file__).parent.parent


def python(program, folder):
    """As a user starts it: their folder comes first on the path, and no thread count is set."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    environment["PYTHONPATH"] = str(ROOT)
    command = [sys.executable, "-c", program]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_importing_lastro_is_light(tmp_path):
    heavy = "{'numpy', 'polars', 'pydantic', 'duckdb', 'prefect', 'flows', 'schemas'}"
    assert python(f"import sys, lastro; print({heavy} & set(sys.modules))", tmp_path).stdout == "set()\n"


@pytest.mark.parametrize("file", ["tasks.py", "flows.py", "schemas/__init__.py", "warehouse.py"])
@pytest.mark.parametrize("imported", [False, True])
def test_a_users_module_in_the_way_is_named(small, file, imported):
    (small / file).parent.mkdir(exist_ok=True)
    (small / file).write_text("")
    first = f"import {Path(file).parts[0].removesuffix('.py')}; " * imported
    done = python(f"{first}import lastro; lastro.open_project()", small)
    assert f"LastroError: {small / file} is in the way" in done.stderr


def test_runs_are_read_and_nothing_can_be_written(small):
    project = lastro.open_project(small)
    empty = project.runs()
    publish_close(small)
    run = project.run(pd.Timestamp(DAY))
    assert isinstance(run, Results)
    assert (run.name, run.version, run.valuation_date, run.report) == (f"{DAY}/v1", 1, DAY, None)
    assert repr(run).startswith(f"Run {DAY}/v1 ({run.run_id})")
    assert "assets.csv" in "".join(run.explain("scr.market.property").lines())
    assert run.digest() == run.results_hash
    assert (empty.height, empty.schema) == (0, project.runs().schema)
    assert project.runs().select("run_id", "ratio.scr").rows() == [(run.run_id, run["ratio.scr"])]
    assert project.sql("SELECT value FROM latest_figures WHERE name = 'scr.total'").item() == run["scr.total"]
    with pytest.raises(InputError, match="cannot write"):
        project.sql("DELETE FROM store.runs")
    with pytest.raises(InputError, match=r"no lastro\.toml"):
        lastro.open_project(small / "nowhere")


def test_dates_and_settings_come_in_any_usual_form(small):
    project = lastro.open_project(small)
    dotted, nested = {"lines.motor.loss_ratio": np.float64(0.9)}, {"lines": {"motor": {"loss_ratio": 0.9}}}
    asked = [
        (DAY, dotted),
        ("2025-12-31", nested),
        (datetime(2025, 12, 31, 18), dotted),
        (np.datetime64(DAY), dotted),
    ]
    hashes = {project.preview(*arguments).results_hash for arguments in asked}
    assert len(hashes) == 1
    assert project.preview(DAY).results_hash not in hashes
    assert "(unpublished, pro forma)" in project.preview(DAY, rules="2024-12-31")._repr_html_()
    for wrong in ("31/12/2025", 20251231, None, pd.NaT):
        with pytest.raises(InputError, match="is not a date"):
            project.preview(wrong)
    with pytest.raises(InputError, match="should be a dict"):
        project.preview(DAY, ["seed=2"])
    with pytest.raises(InputError, match="cannot be written"):
        project.preview(DAY, report=small / "lastro.toml" / "a.html")
    with pytest.raises(InputError, match="whole number"):
        project.close(DAY, scenarios=-1)


TWO_PROJECTS = """
import logging, os, sys, warnings
import numpy, polars, threadpoolctl, lastro
from lastro.errors import InputError

def state():
    loggers = [logging.getLogger(name) for name in (None, "lastro")]
    logs = [(log.level, log.propagate, list(log.handlers)) for log in loggers]
    return dict(os.environ), logs, warnings.showwarning

before = state()
here, broken = lastro.open_project(), lastro.open_project("../broken")
print(here.preview("2025-12-31").results_hash, here.close("2025-12-31").results_hash)
try:
    broken.close("2025-12-31")
except InputError as error:
    print(error.faults[0].file, broken.sql("FROM failures").height)
print(state() == before, "prefect" in sys.modules)
"""


@pytest.mark.slow
def test_closes_from_the_projects_folder_equal_the_commands_and_leave_the_process_alone(
    prefect_server, cli, small
):
    edit(write_small_project(small.parent / "broken") / "assets.csv", "12000000", "twelve")
    command = cli("close", "--project", small, "--date", DAY, "--json").json["results_hash"]
    done = python(TWO_PROJECTS, small)
    assert done.stdout.split() == [command, command, "assets.csv", "1", "True", "False"], done.stderr
    assert lastro.open_project(small).run().report == small / "reports" / f"{DAY}-v2.html"
