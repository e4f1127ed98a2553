"""Every row is accounted for, and no earlier load changes the answer."""

from collections.abc import Iterator

from lastro.errors import Fault
from schemas.kinds import KINDS
from tasks.inputs import Inputs
from tasks.intake.checks.measure import Measure
from tasks.intake.checks.sizes import Sizes

_ALWAYS = ("rows_unused", "files_current", "earlier_loads")


def measure_accounts(inputs: Inputs, sizes: Sizes) -> Iterator[Measure]:
    """The doubts that were found when the snapshot was taken, which alone sees the rows left out of it."""
    snapshot = inputs.snapshot
    for check in _ALWAYS if snapshot.accounts else ():
        yield Measure(check, "files", "files", 0, Fault(""))
    for doubt in snapshot.doubts:
        column = KINDS[doubt.kind].amount
        at_stake = abs(sizes.total(doubt.rows, column)) if doubt.rows is not None and column else 0.0
        yield Measure(doubt.check, doubt.kind, doubt.subject, 1, doubt.fault, at_stake)
