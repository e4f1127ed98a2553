"""Close every quarter-end of a period, each under its own rules, assumptions and data."""

import logging
from dataclasses import dataclass, replace
from datetime import date, datetime

from prefect import flow

from flows.close import Closed, run_close
from flows.ingest import ingest
from flows.links import show_link
from lastro.dates import quarter_ends
from lastro.errors import InputError, LastroError
from schemas.project import load_project
from tasks.request import Request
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
def restate(project: str, request: Request, workers: int | None) -> Closed:
    """Close one date of a backfill, unless its inputs, settings and code are those of its latest run."""
    return run_close(load_project(project), request, workers, restating=True, repeat=False)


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
    quarters = []
    for number, day in enumerate(days, 1):
        try:
            closed = restate(project, replace(request, day=day), workers)
            quarter = Quarter(day, "unchanged" if closed.unchanged else "published", closed.run)
        except Exception as error:
            text = str(error) if isinstance(error, LastroError) else repr(error)
            quarter = Quarter(day, "failed", error=text, bad_input=isinstance(error, InputError))
        log.info("%s %s (%d of %d)", day, quarter.status, number, len(days), extra={"milestone": True})
        quarters.append(quarter)
    if any(quarter.error for quarter in quarters):
        raise BackfillError(quarters)
    return quarters
