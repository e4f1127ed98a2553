"""Provisions that the actuary supplies for one line, turned into the cash flows that they stand for."""

from dataclasses import dataclass, replace

from lastro.cashflows import CashFlows


@dataclass(frozen=True, slots=True)
class Booking:
    """What gives a line's supplied amounts on the close's own curve. None where nothing is supplied."""

    claims: CashFlows | None = None  # payments on past claims, before expenses
    loss_ratio: float | None = None

    def with_reserve_times(self, factor: float) -> "Booking":
        return self if self.claims is None else replace(self, claims=self.claims.scaled(factor))
