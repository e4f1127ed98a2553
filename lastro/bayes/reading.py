"""Reading the files of the Bayesian calculator."""

from dataclasses import replace
from typing import Any

import numpy as np

from lastro.arrays import FloatArray
from lastro.bayes.term_structure import CurveHistory, Step
from lastro.errors import Fault, InputError
from lastro.io import read_curve_history
from lastro.io.reading import Readable, name_of
from lastro.reserving import Triangle
from lastro.reserving.reading import read_groups


def read_claims(
    path: Readable, *, cumulative: bool, with_counts: bool = True, **reading: Any
) -> tuple[Triangle, Triangle | None]:
    """Paid claims, and the number of payments if the file has a `count` column on the same basis."""
    (cells,) = read_groups(path, cumulative=cumulative, extra=["count"] * with_counts, **reading)
    blank = np.isnan(cells.columns.get("count", np.nan))
    if blank.all():
        return cells.triangle(), None
    if blank.any():
        at = blank.argmax()
        cause = f"Origin {cells.labels[at]} has no count at {cells.ends[at] - cells.starts[at]} months."
        raise InputError(
            Fault(cause, "Give a count in every row, or in none.", name_of(path), column="count")
        )
    return cells.triangle(), cells.triangle("count")


def read_premium(path: Readable, paid: Triangle, *, cumulative: bool, **reading: Any) -> FloatArray | None:
    """(origins,): the file's `premium` or `exposure` column, if it has one."""
    (cells,) = read_groups(path, cumulative=cumulative, extra=["exposure"], **reading)
    given = cells.columns["exposure"]
    return None if np.isnan(given).all() else replace(cells, columns={"premium": given}).premiums(paid)


def read_history(path: Readable, rate_unit: str, step: Step | None) -> tuple[CurveHistory, tuple[str, ...]]:
    """A history of curves in any layout that the reader knows, with its warnings."""
    table = read_curve_history(path, rate_unit=rate_unit)
    try:
        return CurveHistory.from_frame(table.frame, step=step), table.warnings
    except InputError as error:
        raise InputError(Fault(str(error), file=name_of(path))) from None
