"""The Prefect server of a command: a standing one, or else a private one that lives as long as the command.

Importing this module does not import Prefect, so that the server and the command can load side by side.
"""

import gc
import importlib
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from lastro.errors import LastroError

log = logging.getLogger("lastro")

SERVED_ADDRESS, SERVED_LOCK = "serve.address", "serve.lock"  # in the home, while `lastro serve` runs
_START_SECONDS = 300
_STOP_SECONDS = 10
_QUIET_SECONDS = 20  # a Dask worker that died never reports its last tasks
_RECORD_SECONDS = 120
_RECORDER = "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_"


def configure(root: Path) -> Path:
    """Set Prefect's environment, which it reads on import, and return the project's Prefect home."""
    defaults = {
        "PREFECT_HOME": str(root / ".lastro" / "prefect"),
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # the UI still gets the whole log
        "PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL": "WARNING",  # no "Finished" line for every task
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        _RECORDER + "READ_BATCH_SIZE": "100",
        _RECORDER + "BATCH_SIZE": "100",
        _RECORDER + "FLUSH_INTERVAL": "1",  # Prefect drops any fraction, and at 0 it spins on a whole core
    }
    if password := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        defaults["PREFECT_API_AUTH_STRING"] = password
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    home = Path(os.environ["PREFECT_HOME"]).expanduser()
    home.mkdir(parents=True, exist_ok=True)
    return home


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def reachable(host: str) -> str:
    """The address at which this machine reaches a server that is bound to `host`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


@contextmanager
def orchestrator(root: Path, preload: Sequence[str] = ()) -> Iterator[None]:
    """Flows in the block report to `PREFECT_API_URL`, else to `lastro serve`, else to an embedded server.

    The modules named in `preload` are imported while the server starts.
    """
    try:
        with _chosen_server(configure(root), preload):
            yield
    except KeyboardInterrupt:
        log.warning("Interrupted. A run is published whole or not at all. To see which: lastro runs")
        raise


@contextmanager
def _chosen_server(home: Path, preload: Sequence[str]) -> Iterator[None]:
    if address := os.environ.get("PREFECT_API_URL"):
        if refusal := _refusal(address):
            raise LastroError(
                f"The Prefect server at {address} {refusal}, or unset PREFECT_API_URL to run embedded."
            )
        yield
    elif (address := _served(home)) and not _refusal(address):
        with _reporting_to(address, has_ui=True):
            yield
    else:
        log.info("Starting embedded Prefect")
        with embedded_server(home, preload) as address, _reporting_to(address, has_ui=False):
            try:
                yield
            finally:
                wait_until_recorded()


@contextmanager
def embedded_server(home: Path, preload: Sequence[str] = ()) -> Iterator[str]:
    """Run a Prefect API on the database in `home` and yield its address."""
    with server_process(home, "127.0.0.1", port := free_port(), preload):
        yield f"http://127.0.0.1:{port}/api"


@contextmanager
def server_process(
    home: Path, host: str, port: int, preload: Sequence[str] = (), *, standing: bool = False
) -> Iterator[subprocess.Popen[bytes]]:
    """A server that cannot outlive this process. A `standing` one has the UI and the scheduler."""
    kind = "server" if standing else "embedded-server"
    log_path = home / f"{kind}.log"
    environment = {**os.environ, "PREFECT_HOME": str(home), "PREFECT_UI_ENABLED": str(standing)}
    if standing:
        environment["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "WARNING"
    command = [sys.executable, "-P", "-m", "flows.embedded", host, str(port), kind]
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
            _wait_for_port(server, reachable(host), port, log_path)
            starting.release()
            yield server
        finally:
            if standing:
                server.terminate()
                with suppress(subprocess.TimeoutExpired):
                    server.wait(_STOP_SECONDS)
            server.kill()  # whatever it recorded is committed, and an orderly stop takes seconds
            server.communicate()


def wait_until_recorded() -> None:
    """Task runs reach the database through a queue, and those still in it are lost when the server stops."""
    from prefect.client.orchestration import get_client
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from tasks.running.prefect_runner import ENDED

    APILogWorker.drain_all(timeout=_RECORD_SECONDS)
    EventsWorker.drain_all(timeout=_RECORD_SECONDS)
    query = {
        "flow_runs": {"id": {"any_": list(ENDED)}},
        "task_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}},
    }
    recorded, progressed = 0, time.monotonic()
    with get_client(sync_client=True) as client:
        while ENDED:
            count = client.request("POST", "/task_runs/count", json=query).json()
            if count >= ENDED.total():
                break
            if count > recorded:
                recorded, progressed = count, time.monotonic()
            elif time.monotonic() > progressed + _QUIET_SECONDS:
                log.warning("Prefect did not record every task run. The published results are not affected.")
                break
            time.sleep(0.1)
    ENDED.clear()


def _served(home: Path) -> str | None:
    """The address of `lastro serve`. One that was killed leaves its address behind, but not its lock."""
    with suppress(FileNotFoundError):
        address = (home / SERVED_ADDRESS).read_text()
        try:
            with FileLock(home / SERVED_LOCK, timeout=0.1):
                return None
        except Timeout:
            return address
    return None


@contextmanager
def _reporting_to(address: str, *, has_ui: bool) -> Iterator[None]:
    from prefect.settings import PREFECT_API_URL, PREFECT_UI_ENABLED, PREFECT_UI_URL, temporary_settings

    ui = address.removesuffix("/api")
    with temporary_settings({PREFECT_API_URL: address, PREFECT_UI_URL: ui, PREFECT_UI_ENABLED: has_ui}):
        yield


def _refusal(address: str) -> str | None:
    """Why a server cannot be used, and the remedy."""
    from prefect.client.orchestration import get_client
    from prefect.exceptions import PrefectHTTPStatusError

    with _reporting_to(address, has_ui=True), get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            return f"does not answer ({error}). Start it"
        try:
            client.hello()
        except PrefectHTTPStatusError as refused:
            return f"answers {refused.response.status_code}. Set PREFECT_API_AUTH_STRING to its password"
    return None


def _wait_for_port(server: subprocess.Popen[bytes], host: str, port: int, log_path: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection((host, port)):
            return
        time.sleep(0.05)
    raise LastroError(f"Prefect did not start. Its log is {log_path}.")


def _serve(host: str, port: str, kind: str) -> None:
    def follow_parent() -> None:
        os.read(sys.stdin.fileno(), 1)  # returns when the command ends, even if it was killed
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    gc.set_threshold(100_000, 20, 100)  # as in the command, and for the same reason
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=kind != "server", final=True)
    uvicorn.run(
        app,
        host=host,
        port=int(port),
        log_level="error",
        timeout_graceful_shutdown=1,
        ws_per_message_deflate=False,
    )


if __name__ == "__main__":
    _serve(*sys.argv[1:])
