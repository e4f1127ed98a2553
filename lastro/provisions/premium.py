"""The premium provision: the cash flows of cover that has not expired (Article 36)."""

from dataclasses import dataclass

import numpy as np

from lastro.cashflows import CashFlows
from lastro.display import brief

# On annual policies written evenly, the cover that remains lies on average a third of a year ahead.
UNEXPIRED_TIME = 1 / 3


@brief
@dataclass(frozen=True, slots=True)
class PremiumProvision:
    """Undiscounted and gross of reinsurance."""

    claims: CashFlows  # without handling expenses
    premiums_to_come: float  # less acquisition costs
    cash_flows: CashFlows  # claims and expenses, less the premiums to come


def during_cover(amount: float) -> CashFlows:
    """One payment, at the mean time of the unexpired cover."""
    return CashFlows(np.array([UNEXPIRED_TIME]), np.array([amount], dtype=float))


def premium_provision(
    unearned: float,
    pattern: CashFlows,
    *,
    loss_ratio: float,
    premiums_due: float = 0.0,
    expense_ratio: float = 0.0,
    claims_expense_ratio: float = 0.0,
    acquisition_ratio: float = 0.0,
) -> PremiumProvision:
    """`pattern` is the share of a claim paid by time since its accident.

    >>> paid_at_once = CashFlows(np.array([0.0]), np.array([1.0]))
    >>> premium_provision(100, paid_at_once, loss_ratio=0.75, premiums_due=40).cash_flows.total
    35.0
    """
    claims = CashFlows(pattern.times + UNEXPIRED_TIME, pattern.amounts * loss_ratio * unearned)
    with_handling = claims.scaled(1 + claims_expense_ratio)
    expenses = expense_ratio * unearned
    premiums_to_come = premiums_due * (1 - acquisition_ratio)
    cash_flows = CashFlows.combine([with_handling, during_cover(expenses - premiums_to_come)])
    return PremiumProvision(claims, premiums_to_come, cash_flows)
