"""Why a position moved: from one run's inputs to another's, one group at a time."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from lastro.errors import InputError
from lastro.results import Results
from lastro.standard_formula.rules import TOPICS, Rules
from schemas.kinds import KINDS
from schemas.snapshot import PROVENANCE, Snapshot
from tasks.capital.position import calculate
from tasks.graph import STUDIES
from tasks.inputs import Inputs

MEASURES = {"own_funds": "own_funds.eligible_scr", "scr": "scr.total", "ratio": "ratio.scr"}
GROUPS = {"market": "Market", "assets": "Assets", "claims": "Claims", "volumes": "Volumes"}
# Specific parameters are a study, but an approved one also enters the SCR.
_NOT_ASSUMPTIONS = {*STUDIES, "sources", "schedule", "execution", "checks", "applied"} - {"usp"}


def bridge(first: Inputs, second: Inputs, opening: Results, closing: Results) -> Results:
    """The table `bridge`: the opening position, each step's change, the residual and the closing position.

    `opening` and `closing` are the published results. Both ends are calculated again, so the residual is
    what today's code does not reproduce of them. A mixture that cannot be valued joins the next step.
    """
    results = Results()
    level = _measure(calculate(first).results)
    steps: list[tuple[str, list[float]]] = []
    waiting: list[str] = []
    path = list(_path(first, second))
    for number, (label, inputs) in enumerate(path, 1):
        waiting.append(label)
        try:
            reached = _measure(calculate(second if number == len(path) else inputs).results)
        except InputError as error:
            if number == len(path):
                raise
            results.warn(
                f'"{label}" is shown with the next step, as it cannot be valued alone: {error.faults[0]}'
            )
            continue
        steps.append((" + ".join(waiting), [new - old for new, old in zip(reached, level, strict=True)]))
        level, waiting = reached, []
    start, end = _measure(opening), _measure(closing)
    residual = [end[at] - start[at] - sum(change[at] for _, change in steps) for at in range(len(MEASURES))]
    rows = [("Opening", start), *steps, ("Residual", residual), ("Closing", end)]
    results.tables["bridge"] = pl.DataFrame(
        [(name, *row) for name, row in rows], ["step", *MEASURES], orient="row"
    )
    return results


def same_rows(first: Snapshot, second: Snapshot, kind: str) -> bool:
    return first.table(kind).drop(*PROVENANCE).equals(second.table(kind).drop(*PROVENANCE))


def _measure(results: Results) -> list[float]:
    return [results[name] for name in MEASURES.values()]


def _path(first: Inputs, second: Inputs) -> Iterator[tuple[str, Inputs]]:
    """Each mixture on the way, named by what was last swapped. A group that did not change is left out."""
    state = first
    for topic in first.rules.changed_topics(second.rules):
        state = replace(
            state, rules=Rules(first.rules.date, {**state.rules.overrides, topic: second.rules.date})
        )
        yield f"Rules: {TOPICS[topic]}", state
    state = replace(state, rules=second.rules, settings=second.settings)
    if first.settings.model_dump(exclude=_NOT_ASSUMPTIONS) != second.settings.model_dump(
        exclude=_NOT_ASSUMPTIONS
    ):
        yield "Assumptions", state
    swapped: set[str] = set()
    moved = first.valuation_date != second.valuation_date
    for group, label in GROUPS.items():
        swapped.add(group)
        kinds = [kind.name for kind in KINDS.values() if kind.group == group]
        if moved or not all(same_rows(first.snapshot, second.snapshot, kind) for kind in kinds):
            yield label, replace(state, snapshot=_mix(first.snapshot, second.snapshot, swapped))


def _mix(first: Snapshot, second: Snapshot, swapped: set[str]) -> Snapshot:
    """The valuation date is that of the claims, whose origin periods cannot move. Other groups move to it."""
    day = (second if "claims" in swapped else first).valuation_date
    frames = {
        name: _moved(second if kind.group in swapped else first, name, day) for name, kind in KINDS.items()
    }
    return Snapshot(day, second.known_at, frames, (*first.loads, *second.loads))


def _moved(snapshot: Snapshot, kind: str, day: date) -> pl.DataFrame:
    """Volumes move by whole months, keeping their periods; the rest by days, keeping terms to maturity."""
    frame, since = snapshot.held(kind), snapshot.valuation_date
    dates = [column.name for column in KINDS[kind].columns if column.type == "date"]
    if day == since:
        return frame
    if KINDS[kind].group != "volumes":
        return frame.with_columns(pl.col(dates) + (day - since))
    months = 12 * (day.year - since.year) + day.month - since.month
    moved = pl.col(dates).dt.offset_by(f"{months}mo")
    at_month_end = pl.col(dates) == pl.col(dates).dt.month_end()
    return frame.with_columns(pl.when(at_month_end).then(moved.dt.month_end()).otherwise(moved))
