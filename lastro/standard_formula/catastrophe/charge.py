"""A capital charge with what allocation and default risk need to know about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lastro.reinsurance.settlement import Event

UNALLOCATED = ""


@dataclass(frozen=True, slots=True)
class Charge:
    """`by_line` adds up to `net`; what a supplied amount contributes is under `UNALLOCATED`.

    `without` holds the charge without the arrangements of one reinsurer or one treaty, where that changes it.
    """

    net: float = 0.0
    gross: float = 0.0
    by_line: Mapping[str, float] = field(default_factory=dict)
    without: Mapping[frozenset[tuple[str, str]], float] = field(default_factory=dict)
    events: Sequence[tuple[str, Sequence[Event]]] = ()  # that set each scenario, with the name of its risk
