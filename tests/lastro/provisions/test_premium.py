import numpy as np
from pytest import approx

from lastro.cashflows import CashFlows
from lastro.provisions.premium import premium_provision

AFTER_A_YEAR = CashFlows(np.array([1.0]), np.array([1.0]))


def test_expenses_and_premiums_to_come_are_nil_unless_given():
    assert premium_provision(100, AFTER_A_YEAR, loss_ratio=0.7).cash_flows.total == approx(70)
    assert premium_provision(100, AFTER_A_YEAR, loss_ratio=0.7, premiums_due=40).cash_flows.total == approx(
        30
    )
