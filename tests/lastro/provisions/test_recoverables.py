"""Article 61 on a curve of nil rates, where duration times value is the sum of time times amount."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.provisions.recoverables import past_recoveries, recoverable
from lastro.standard_formula import Rules


def flows(by_time):
    return CashFlows(np.array(list(by_time), float), np.array(list(by_time.values()), float))


@pytest.mark.parametrize(
    ("recoveries", "payable", "loss"),
    [
        ({2: 100}, 0, 0.5 * 0.04 / 0.96 * 200),
        ({2: 100}, 300, 0.5 * 0.04 / 0.96 * (200 - 300 / 3)),
        ({2: 100}, 900, 0),  # a reinsurer's default is never a gain
        ({60: 100}, 0, 100),  # nor is more lost than is owed
        ({2: -100}, 0, 0),
    ],
)
def test_expected_default_lies_between_nil_and_the_recoveries(recoveries, payable, loss):
    found = recoverable(
        flows(recoveries),
        Curve.flat(0.0),
        Rules(date(2025, 12, 31)),
        default_probability=0.04,
        payable=payable,
    )
    assert found.expected_default == approx(loss)
    assert found.cash_flows.total == approx(sum(recoveries.values()) - payable - loss, abs=1e-6)


def test_a_stated_recoverable_falls_due_with_payments_and_not_with_salvage():
    found = past_recoveries(flows({1: 300, 2: 100, 3: -200}), share=0.0, stated=40)
    assert found.amounts == approx([30, 10, 0])
