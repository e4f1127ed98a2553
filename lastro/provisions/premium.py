"""The premium provision: the cash flows of cover that has not expired (Article 36)."""

from dataclasses import dataclass

import numpy as np

from lastro.cashflows import CashFlows
from lastro.display import brief
from lastro.provisions.cover import ANNUAL
from lastro.provisions.loadings import with_investment_expenses


@brief
@dataclass(frozen=True, slots=True)
class PremiumProvision:
    """Undiscounted and gross of reinsurance."""

    claims: CashFlows  # without handling expenses
    premiums_to_come: float  # less acquisition costs
    cash_flows: CashFlows  # claims and expenses, less the premiums to come


def during_cover(amount: float, cover: CashFlows = ANNUAL) -> CashFlows:
    """An amount that is paid as the unexpired cover is given."""
    return cover.scaled(amount)


def with_premiums_due(payments: CashFlows, earned: float) -> CashFlows:
    """Less premium that is earned but not yet due, which is taken to arrive in a third of a year."""
    return CashFlows.combine([payments, during_cover(-earned)]) if earned else payments


def premium_provision(
    unearned: float,
    pattern: CashFlows,
    *,
    loss_ratio: float,
    premiums_due: float = 0.0,
    expense_ratio: float = 0.0,
    claims_expense_ratio: float = 0.0,
    acquisition_ratio: float = 0.0,
    investment_expense_ratio: float = 0.0,
    cover: CashFlows | None = None,
) -> PremiumProvision:
    """`pattern` is the share of a claim paid by time since its accident.

    `cover` is the share of the unexpired cover given at each time. Default: that of annual policies.

    >>> paid_at_once = CashFlows(np.array([0.0]), np.array([1.0]))
    >>> premium_provision(100, paid_at_once, loss_ratio=0.75, premiums_due=40).cash_flows.total
    35.0
    """
    cover = cover or ANNUAL
    paid = np.outer(cover.amounts, pattern.amounts).ravel()
    claims = CashFlows(np.add.outer(cover.times, pattern.times).ravel(), paid * loss_ratio * unearned)
    with_handling = claims.scaled(1 + claims_expense_ratio)
    expenses = during_cover(expense_ratio * unearned, cover)
    claims_outgo, expenses = (
        with_investment_expenses(flows, investment_expense_ratio) for flows in (with_handling, expenses)
    )
    premiums_to_come = premiums_due * (1 - acquisition_ratio)
    running = CashFlows(cover.times, expenses.amounts - premiums_to_come * cover.amounts)
    return PremiumProvision(claims, premiums_to_come, CashFlows.combine([claims_outgo, running]))


def future_profit(*, premiums: float, outgo: float, unpaid_share: float) -> float:
    """The expected profit in a homogeneous group's future premiums (Article 260), from present values.

    Were the `premiums` not received, the share of the unexpired cover that they pay for would fall away, and
    so would that share of its `outgo`. One group's loss is not set against another's profit.

    >>> future_profit(premiums=40, outgo=75, unpaid_share=0.4)
    10.0
    """
    return max(premiums - unpaid_share * outgo, 0.0)
