"""Every row is accounted for, and no earlier load changes the answer."""

from collections.abc import Iterator

from lastro.errors import Fault
from tasks.inputs import Inputs
from tasks.intake.checks.measure import Measure

_ALWAYS = ("rows_unused", "files_current", "earlier_loads")


def measure_accounts(inputs: Inputs) -> Iterator[Measure]:
    """The doubts that were found when the snapshot was taken, which alone sees the rows left out of it."""
    snapshot = inputs.snapshot
    for check in _ALWAYS if snapshot.accounts else ():
        yield Measure(check, "files", "files", 0, Fault(""))
    for doubt in snapshot.doubts:
        yield Measure(doubt.check, doubt.kind, doubt.subject, 1, doubt.fault, abs(doubt.amount or 0.0))
