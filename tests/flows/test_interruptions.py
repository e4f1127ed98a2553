"""benchmarks/crashes.py does this fifty times, and fills the disk."""

import signal
import subprocess
import sys

import psutil
import pytest

from tests.flows.commands import Command, alive, until, whole_runs

WITH_A_SERVER = """
import sys
from pathlib import Path

from flows import embedded

embedded._wait_for_port = lambda server, *_: (print(server.pid, flush=True), server.wait())
with embedded.orchestrator(Path(sys.argv[1])):
    pass
"""


@pytest.mark.slow
def test_a_close_killed_while_publishing_leaves_nothing_partial(prefect_server, cli, small):
    arguments = ("close", "--project", small, "--date", "2025-12-31")
    command = Command(*arguments)
    command.reach("Publishing")
    assert command.end(signal.SIGKILL) == -signal.SIGKILL
    left = whole_runs(small)
    assert cli(*arguments, "--json").json["version"] == len(left) + 1
    assert len({run.results_hash for run in whole_runs(small)}) == 1


@pytest.mark.slow
def test_a_backfill_stopped_with_ctrl_c_resumes(prefect_server, cli, small):
    arguments = ("backfill", "--project", small, "--from", "2024-12-31", "--to", "2025-12-31")
    command = Command(*arguments)
    command.reach("2024-12-31 published")
    assert command.end(signal.SIGINT) == 130
    assert "Interrupted." in command.err
    assert "Traceback" not in command.err
    assert [run.name for run in whole_runs(small)] == ["2024-12-31/v1"]

    assert "2024-12-31 unchanged" in cli(*arguments).err
    assert sorted(run.name for run in whole_runs(small)) == ["2024-12-31/v1", "2025-12-31/v1"]


def test_a_killed_command_leaves_no_embedded_server(tmp_path, monkeypatch):
    for name in ("PREFECT_API_URL", "PREFECT_HOME"):
        monkeypatch.delenv(name, raising=False)
    with subprocess.Popen([sys.executable, "-c", WITH_A_SERVER, tmp_path], stdout=subprocess.PIPE) as command:
        server = psutil.Process(int(command.stdout.readline()))
        command.kill()
    until(lambda: not alive(server), seconds=30)
