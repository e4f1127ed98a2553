from datetime import date

import pytest
from pytest import approx

from lastro.standard_formula import Rules
from lastro.standard_formula.capital import Activity, net_deferred_tax, operational_risk, tax_absorption

RULES = Rules(date(2025, 12, 31))


def test_shrinking_premium_and_a_negative_provision_give_no_operational_relief():
    risk = operational_risk(Activity(100, 200, -500), Activity(50, 10, 1000), RULES)
    assert risk.on_premiums == approx(0.03 * 100 + 0.04 * (50 + 50 - 1.2 * 10))
    assert risk.on_provisions == approx(0.0045 * 1000)
    assert risk.charge(1000) == approx(risk.on_premiums)


@pytest.mark.parametrize(
    ("booked", "gain", "net"), [(30, 40, 40), (30, -400, -20), (-50, -400, -50), (-50, 40, -40)]
)
def test_deferred_tax_starts_from_what_is_booked_and_keeps_a_booked_asset(booked, gain, net):
    assert net_deferred_tax(booked, gain, rate=0.25, justified=20) == approx(net)


def test_deferred_tax_never_raises_the_requirement():
    assert tax_absorption(-100, rate=0.25, net_liability=50, justified=0) == 0
