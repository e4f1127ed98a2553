"""`lastro` commands as processes that can be killed. They fork from one that has done the slow imports."""

import multiprocessing
import os
import signal
import time

import psutil

from schemas.project import load_project
from warehouse import Warehouse
from warehouse.verification import verify

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["flows.preload", "flows.backfill", "lastro_cli.main"])


def _run(arguments, output):
    from lastro_cli.main import main

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(output.fileno(), 2)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    main(arguments)


class Command:
    """It reports to the server in PREFECT_API_URL, which must not change once a command has started."""

    def __init__(self, *arguments):
        self._pipe, theirs = _CONTEXT.Pipe(duplex=False)
        self._process = _CONTEXT.Process(target=_run, args=(list(map(str, arguments)), theirs))
        self._process.start()
        theirs.close()
        self.pid, self.err = self._process.pid, ""

    def _read(self):
        chunk = os.read(self._pipe.fileno(), 65536)
        self.err += chunk.decode(errors="replace")
        return bool(chunk)

    def reach(self, text):
        """Wait until standard error says `text`, and return the time."""
        while text not in self.err:
            if not self._read():
                raise AssertionError(f'The command ended before "{text}":\n{self.err}')
        return time.monotonic()

    def end(self, signal_number=None):
        """Send the signal, if any, and return the exit code."""
        if signal_number and self._process.is_alive():
            os.kill(self.pid, signal_number)
        while self._read():
            pass
        self._process.join()
        self._pipe.close()
        return self._process.exitcode


def whole_runs(folder):
    """A project's runs, once its warehouse has opened and verified and each run has given its own hash."""
    warehouse = Warehouse(load_project(folder).warehouse_path)
    if not warehouse.path.exists():
        return []
    assert verify(warehouse).faults == ()
    runs = warehouse.runs()
    assert [warehouse.results(run).digest() for run in runs] == [run.results_hash for run in runs]
    return runs


def until(condition, seconds=300):
    """Wait for a condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(0.1)
    return value


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
