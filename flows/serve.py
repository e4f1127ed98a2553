"""A standing Prefect server with its UI, and a runner for the project's two deployments."""

import asyncio
import logging
import os
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from ipaddress import ip_address
from pathlib import Path
from subprocess import Popen
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout

from flows.embedded import SERVED_ADDRESS, SERVED_LOCK, configure, reachable, server_process
from flows.webhook import webhook_address
from lastro.errors import InputError, LastroError
from schemas.project import Project

if TYPE_CHECKING:
    from prefect.deployments.runner import RunnerDeployment

log = logging.getLogger("lastro")

_PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
_SHOWN = {"milestone": True}


def serve(project: Project, host: str, port: int) -> None:
    """Run until interrupted. Prefect must not have been imported yet: it reads its settings only once."""
    host = permitted_host(host)
    webhook_address()
    home, origin = configure(project.root), _origin(host, port)
    os.environ.update(PREFECT_API_URL=f"{origin}/api", PREFECT_SERVER_API_PORT=str(port))
    defaults = {
        "PREFECT_SERVER_UI_API_URL": "/api",  # right under whatever name the browser knows this machine by
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),  # the installation may be read-only
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": origin,  # by default any web page may call the API
        "PYTHONSAFEPATH": "1",  # a folder of the user's must not stand in for one of our packages
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), _only_server(home):
        _require_free(host, port)
        log.info("Starting Prefect")
        with server_process(home, host, port, ["flows.deployed"], standing=True) as server:
            (home / SERVED_ADDRESS).write_text(f"{origin}/api")
            asyncio.run(_run(project, server, origin))
            if server.poll() is not None:
                raise LastroError(f"The Prefect server stopped. Its log is {home / 'server.log'}.")
    log.info("Stopped", extra=_SHOWN)


def permitted_host(host: str) -> str:
    """The address to bind. Whoever reaches the API can run code here, so only loopback may be open."""
    try:
        address = ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        raise InputError(f'--host "{host}" is not an IP address. Write one such as 127.0.0.1.') from None
    user, _, password = os.environ.get(_PASSWORD, "").partition(":")
    if not (address.is_loopback or (user and password)):
        raise InputError(
            f"--host {host} would let other machines read results and run code here. "
            f'Set {_PASSWORD} to "user:password" first, or leave --host out.'
        )
    return str(address)


def deployments(project: Project) -> list["RunnerDeployment"]:
    """close/lastro, on the project's schedule, and backfill/lastro."""
    from prefect.deployments.runner import EntrypointType, RunnerDeployment
    from prefect.schedules import RRule

    from flows import deployed
    from flows.schedule import recurrence

    schedule, zone = project.base.schedule, project.base.entity.time_zone
    quarterly = [RRule(recurrence(schedule), timezone=zone, slug="quarter-end")] if schedule.enabled else []
    return [
        RunnerDeployment.from_flow(
            flow,
            "lastro",
            schedules=schedules,
            parameters={"project": str(project.root)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, schedules in ((deployed.close, quarterly), (deployed.backfill, []))
    ]


async def _run(project: Project, server: Popen[bytes], origin: str) -> None:
    from prefect.runner import Runner

    runner = Runner("lastro", prefetch_seconds=1, limit=2, pause_on_shutdown=False)
    for deployment in deployments(project):
        await runner.aadd_deployment(deployment)
    log.info("%s", _next_close(project), extra=_SHOWN)
    log.info("Prefect is at %s/v2/runs. Stop it with Ctrl-C.", origin, extra=_SHOWN)
    stop = asyncio.Event()
    running = asyncio.create_task(runner.start())
    await asyncio.sleep(0)  # the runner sets a handler of its own first, which ours replaces
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    while not (stop.is_set() and runner.started) and not running.done():
        await asyncio.wait([running], timeout=0.25)
        if server.poll() is not None:
            stop.set()
    if not running.done():
        log.info("Stopping")
        await runner.astop()
    await running


def _next_close(project: Project) -> str:
    from dateutil.rrule import rrulestr

    from flows.schedule import recurrence, valuation_date

    schedule, zone = project.base.schedule, project.base.entity.time_zone
    if not schedule.enabled:
        return "The schedule is off."
    now = datetime.now(UTC).astimezone(ZoneInfo(zone))
    start = next(rrulestr(recurrence(schedule)).xafter(now.replace(tzinfo=None)))
    day = valuation_date(start.replace(tzinfo=now.tzinfo), zone)
    return f"The close of {day} starts on {start:%Y-%m-%d at %H:%M}, {zone}."


@contextmanager
def _only_server(home: Path) -> Iterator[None]:
    try:
        held = FileLock(home / SERVED_LOCK).acquire(timeout=1)
    except Timeout:
        raise InputError(f"lastro serve is already running on {home}. Use that one, or stop it.") from None
    with held:
        (home / SERVED_ADDRESS).unlink(missing_ok=True)
        try:
            yield
        finally:
            (home / SERVED_ADDRESS).unlink(missing_ok=True)


def _require_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"Cannot listen on {host}, port {port}: {cause}. Choose another --port.") from None


def _origin(host: str, port: int) -> str:
    near = reachable(host)
    return f"http://[{near}]:{port}" if ":" in near else f"http://{near}:{port}"
