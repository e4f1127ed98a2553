"""Prefect without a standing server: a private one on loopback that lives as long as the command.

Importing this module does not import Prefect, so that the server and the command can load side by side.
"""

import importlib
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from lastro.errors import LastroError

log = logging.getLogger("lastro")

_START_SECONDS = 300
_RECORD_SECONDS = 120
_RECORDER = "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_"


def configure(root: Path) -> Path:
    """Set Prefect's environment, which it reads on import, and return the project's Prefect home."""
    defaults = {
        "PREFECT_HOME": str(root / ".lastro" / "prefect"),
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # the UI still gets the whole log
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        _RECORDER + "READ_BATCH_SIZE": "100",
        _RECORDER + "BATCH_SIZE": "100",
        _RECORDER + "FLUSH_INTERVAL": "0.5",
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    home = Path(os.environ["PREFECT_HOME"]).expanduser()
    home.mkdir(parents=True, exist_ok=True)
    return home


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def orchestrator(root: Path, preload: Sequence[str] = ()) -> Iterator[None]:
    """Inside the block, flows report to `PREFECT_API_URL` if it is set and to an embedded server if not.

    The modules named in `preload` are imported while the server starts.
    """
    home = configure(root)
    if address := os.environ.get("PREFECT_API_URL"):
        _require_server(address)
        yield
        return
    log.info("Starting embedded Prefect")
    with embedded_server(home, preload) as address:
        from prefect.settings import PREFECT_API_URL, temporary_settings

        with temporary_settings({PREFECT_API_URL: address}):
            try:
                yield
            finally:
                wait_until_recorded()


@contextmanager
def embedded_server(home: Path, preload: Sequence[str] = ()) -> Iterator[str]:
    """Run a Prefect API on the database in `home` and yield its address."""
    port, log_path = free_port(), home / "embedded-server.log"
    environment = {**os.environ, "PREFECT_HOME": str(home), "PREFECT_UI_ENABLED": "0"}
    command = [sys.executable, "-P", "-m", "flows.embedded", str(port)]
    # Two servers must not create or migrate one database at once.
    with FileLock(home / "start.lock") as starting, log_path.open("w") as output:
        server = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=environment,
            start_new_session=True,
        )
        try:
            for module in preload:
                importlib.import_module(module)
            _wait_for_port(server, port, log_path)
            starting.release()
            yield f"http://127.0.0.1:{port}/api"
        finally:
            server.kill()  # whatever it recorded is committed, and an orderly stop takes seconds
            server.communicate()


def wait_until_recorded() -> None:
    """Task runs reach the database through a queue, and those still in it are lost when the server stops."""
    from prefect.client.orchestration import get_client
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from tasks.prefect_runner import ENDED

    APILogWorker.drain_all(timeout=_RECORD_SECONDS)
    EventsWorker.drain_all(timeout=_RECORD_SECONDS)
    query = {
        "flow_runs": {"id": {"any_": list(ENDED)}},
        "task_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}},
    }
    deadline = time.monotonic() + _RECORD_SECONDS
    with get_client(sync_client=True) as client:
        while ENDED and client.request("POST", "/task_runs/count", json=query).json() < ENDED.total():
            if time.monotonic() > deadline:
                log.warning("Prefect did not record every task run. The published results are not affected.")
                break
            time.sleep(0.1)
    ENDED.clear()


def _require_server(address: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise LastroError(
                f"The Prefect server at {address} does not answer ({error}). "
                "Start it, or unset PREFECT_API_URL to run embedded."
            )


def _wait_for_port(server: subprocess.Popen[bytes], port: int, log_path: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    raise LastroError(f"Embedded Prefect did not start. Its log is {log_path}.")


def _serve(port: int) -> None:
    def follow_parent() -> None:
        os.read(sys.stdin.fileno(), 1)  # returns when the command ends, even if it was killed
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app

    uvicorn.run(create_app(ephemeral=True, final=True), host="127.0.0.1", port=port, log_level="error")


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
