"""The flows that deployments run. Their parameters are public, and their outcome goes to the webhook."""

import sys
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from prefect import Flow, flow, get_client, runtime
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger
from prefect.states import Cancelled, Completed, Failed, Scheduled

from flows.backfill import run_backfill
from flows.close import run_close
from flows.links import run_link
from flows.schedule import next_attempt, valuation_date
from flows.webhook import post
from lastro.errors import LastroError, MissingInputError
from schemas.project import load_project
from tasks.intake.request import Request


def announce(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """Tell the terminal and the webhook how a run ended. A webhook that fails does not fail the run."""
    with suppress(Exception), get_client(sync_client=True) as client:
        flow_run = client.read_flow_run(flow_run.id)  # a runner knows it only by its first, random name
    status = "Cancelled" if state.is_cancelling() else str(state.name)
    text = f"{flow_run.name}: {status}. {state.message or ''}".strip()
    print(text, file=sys.stderr, flush=True)
    about = {"flow": flow.name, "project": flow_run.parameters.get("project"), "url": run_link(flow_run.id)}
    try:
        post({"text": text, "status": status.lower(), **about})
    except LastroError as error:
        print(f"Warning: {error}", file=sys.stderr, flush=True)
        flow_run_logger(flow_run, flow).warning("%s", error)


def _close_name() -> str:
    given = runtime.flow_run.parameters
    with suppress(LastroError):  # the flow itself reports what is wrong with the project
        return f"close {given['as_of'] or _scheduled_date(given['project'])}"
    return "close"


def _scheduled_date(project: str) -> date:
    return valuation_date(runtime.flow_run.scheduled_start_time, load_project(project).base.entity.time_zone)


_OPTIONS: dict[str, Any] = {"persist_result": False}
_OPTIONS |= {hook: [announce] for hook in ("on_completion", "on_failure", "on_crashed", "on_cancellation")}


@flow(name="close", flow_run_name=_close_name, **_OPTIONS)
def close(project: str, as_of: date | None = None, deadline: datetime | None = None) -> State[Any]:
    """Close one valuation date, unless nothing has changed since its latest run.

    Args:
        project: The project's folder.
        as_of: The valuation date. Default: the quarter-end before the scheduled time.
        deadline: Wait for missing input until then. Default: deadline_days after the scheduled time or,
            if as_of is given, no waiting.
    """
    try:
        opened = load_project(project)
        schedule, zone = opened.base.schedule, ZoneInfo(opened.base.entity.time_zone)
        if as_of is None:
            as_of = _scheduled_date(project)
            deadline = deadline or runtime.flow_run.scheduled_start_time + timedelta(schedule.deadline_days)
        if deadline and deadline.tzinfo is None:
            deadline = deadline.replace(tzinfo=zone)
        retry = next_attempt(datetime.now(UTC), deadline, schedule) if runtime.deployment.id else None
        try:
            closed = run_close(opened, Request(as_of), None, repeat=False, patient=retry is not None)
        except MissingInputError as error:
            if retry is None:
                late = f" by {deadline.astimezone(zone):%Y-%m-%d %H:%M %Z}" if deadline else ""
                return Failed(message=f"Input had not arrived{late}.\n{error}")
            _try_again(retry, project, as_of, deadline)
            message = f"The next attempt is at {retry.astimezone(zone):%Y-%m-%d %H:%M %Z}.\n{error}"
            print(f"close {as_of}: Waiting. {message}", file=sys.stderr, flush=True)
            return Cancelled(name="Waiting", message=message)
    except LastroError as error:
        return Failed(message=str(error))
    run = f"{closed.run.name} (run {closed.run.run_id})"
    if closed.unchanged:
        return Completed(name="Unchanged", message=f"Nothing has changed since {run}.")
    return Completed(name="Published", message=f"The report of {run} is {closed.report}.")


def _try_again(when: datetime, project: str, as_of: date, deadline: datetime | None) -> None:
    """Each attempt is a run of its own, so that waiting holds no process and outlasts a restart."""
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(
            runtime.deployment.id,
            name=f"close {as_of}",
            parameters={"project": project, "as_of": as_of, "deadline": deadline},
            state=Scheduled(scheduled_time=when),
            idempotency_key=f"after {runtime.flow_run.id}",
        )


@flow(name="backfill", flow_run_name="backfill {first} to {last}", **_OPTIONS)
def backfill(project: str, first: date, last: date, known_at: datetime | None = None) -> State[Any]:
    """Close every quarter-end between two dates, skipping those that are unchanged.

    Args:
        project: The project's folder.
        first: The first date.
        last: The last date.
        known_at: Use only what had been loaded by then. Default: now.
    """
    try:
        quarters = run_backfill(project, Request(first, known_at=known_at), last)
    except LastroError as error:
        return Failed(message=str(error))
    new = sum(quarter.status == "published" for quarter in quarters)
    message = f"{new} published, {len(quarters) - new} unchanged."
    return Completed(name="Published" if new else "Unchanged", message=message)
