"""Close every quarter-end of a period, each under its own rules, assumptions and data."""

import gc
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date, datetime

from prefect import flow

from flows.close import Closed, run_close
from flows.ingest import ingest
from flows.links import show_link
from lastro.dates import quarter_ends
from lastro.errors import InputError, LastroError
from schemas.project import Project, load_project
from tasks.inputs import Inputs
from tasks.intake.request import Request
from warehouse import Run

log = logging.getLogger("lastro")


@dataclass(frozen=True, slots=True)
class Quarter:
    day: date
    status: str  # published, unchanged or failed
    run: Run | None = None
    error: str | None = None
    bad_input: bool = False


class BackfillError(LastroError):
    """Some dates failed. `quarters` holds the outcome of every date."""

    def __init__(self, quarters: list[Quarter]) -> None:
        super().__init__(quarters)
        self.quarters = quarters

    def __str__(self) -> str:
        return "\n".join(f"{quarter.day}: {quarter.error}" for quarter in self.quarters if quarter.error)


@flow(name="restate", flow_run_name="close {request.day}", persist_result=False, validate_parameters=False)
def restate(
    project: Callable[[], Project], request: Request, inputs: Callable[[], Inputs], workers: int | None
) -> Closed:
    """Close one date of a backfill, unless its inputs, settings and code are those of its latest run.

    The project and inputs come as functions, because Prefect would store a parameter's whole value.
    """
    return run_close(project(), request, workers, restating=inputs, repeat=False)


@flow(name="backfill", flow_run_name="backfill {first} to {last}", persist_result=False)
def backfill(
    first: date,
    last: date,
    project: str = ".",
    rules: date | None = None,
    known_at: datetime | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
) -> list[Quarter]:
    """Close each quarter-end from `first` to `last`. A date that fails does not stop the others."""
    show_link()
    return run_backfill(project, Request(first, rules, known_at, scenarios, seed), last, workers)


def run_backfill(project: str, request: Request, last: date, workers: int | None = None) -> list[Quarter]:
    """The body of a backfill: `request` at each quarter-end from its own date to `last`."""
    days = quarter_ends(request.day, last)
    if not days:
        raise InputError(f"There is no quarter-end from {request.day} to {last}.")
    if request.known_at is None:
        ingest(project)
    opened, requests, quarters = load_project(project), [replace(request, day=day) for day in days], []
    gc.freeze()  # so that the collection after each date does not scan the imported modules
    try:
        with ThreadPoolExecutor(1) as reader:  # reads the next date's snapshot while this one is closed
            upcoming = reader.submit(requests[0].inputs, opened)
            for number, current in enumerate(requests, 1):
                inputs = upcoming.result
                if number < len(requests):
                    upcoming = reader.submit(requests[number].inputs, opened)
                quarters.append(quarter := _quarter(opened, current, inputs, workers))
                log.info(
                    "%s %s (%d of %d)",
                    quarter.day,
                    quarter.status,
                    number,
                    len(days),
                    extra={"milestone": True},
                )
                # Prefect's finished runs hold a date's tables in cycles. On this thread, Ctrl-C could land in
                # a finaliser and be ignored.
                reader.submit(gc.collect)
    finally:
        gc.unfreeze()
    if any(quarter.error for quarter in quarters):
        raise BackfillError(quarters)
    return quarters


def _quarter(
    project: Project, request: Request, inputs: Callable[[], Inputs], workers: int | None
) -> Quarter:
    try:
        closed = restate(lambda: project, request, inputs, workers)
    except Exception as error:
        text = str(error) if isinstance(error, LastroError) else repr(error)
        return Quarter(request.day, "failed", error=text, bad_input=isinstance(error, InputError))
    return Quarter(request.day, "unchanged" if closed.unchanged else "published", closed.run)
