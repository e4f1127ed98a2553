import pytest
from pytest import approx

from schemas.project import merge
from tests.tasks.small_insurer import CLAIMS, QUOTA_SHARE, close, supplying

EXCESS = 20e6 - CLAIMS - 1e5  # cash less claims and the supplied risk margin


def closed(items, tax=None, **supplied):
    settings = merge(supplying(provisions__risk_margin=1e5, **supplied), {"standard_formula": tax or {}})
    return close(settings, balance_sheet=[{"item": item, "amount": x} for item, x in items.items()])


def test_capital_and_subordinated_debt_reach_their_own_items():
    results = closed({"share_capital": 5e6, "share_premium": 2e6, "subordinated_tier3": 3e5})
    assert results["own_funds.reconciliation_reserve"] == approx(EXCESS - 3e5 - 7e6)
    assert results["own_funds.tier1_unrestricted"] == approx(EXCESS - 3e5)
    assert (results["own_funds.tier3"], results["scr.intangible"]) == (3e5, 0)


@pytest.mark.parametrize(("asset", "liability"), [(3e5, 1e5), (1e5, 3e5)])
def test_deferred_tax_stays_on_both_sides_as_booked(asset, liability):
    results = closed({"deferred_tax_assets": asset, "deferred_tax_liabilities": liability})
    sides = [results[f"balance_sheet.deferred_tax_{side}"] for side in ("assets", "liabilities")]
    assert sides == [asset, liability]


@pytest.mark.parametrize(
    ("booked", "gain", "relief"),
    [
        ({"deferred_tax_assets": 5e4}, 0, 2e5),  # a booked asset rests on profit of its own
        ({"deferred_tax_assets": 5e4}, -4e5, 1e5),  # a further asset of 100,000 uses up as much
        ({"deferred_tax_liabilities": 5e4}, -4e5, 1.5e5),  # half of it only reverses the liability
    ],
)
def test_justified_relief_is_counted_once(booked, gain, relief):
    tax = {"tax_rate": 0.25, "justified_tax_relief": 2e5}
    assert closed(booked | {"net_assets_for_tax": EXCESS - gain}, tax)["scr.lac_dt"] == approx(
        -relief, rel=1e-9
    )


def test_the_loss_that_tax_absorbs_is_after_operational_risk_and_the_provisions_absorption():
    items, tax = {"deferred_tax_liabilities": 9e6}, {"tax_rate": 0.25}
    results = closed(items, tax, scr__bscr=4e6, scr__operational=6e5, scr__lac_tp=-2e5)
    assert results["scr.lac_dt"] == approx(-0.25 * 4.4e6)


def test_net_best_estimates_are_after_reinsurance():
    results = close(reinsurance=[QUOTA_SHARE | {"rating": "AAA"}])
    found = [
        results.tables["provisions.lines"]["net_best_estimate"].item(),
        results["provisions.motor.net"],
        results["mcr.best_estimate.motor_liability"],
    ]
    assert found == approx([0.7 * CLAIMS] * 3, rel=1e-5)  # but for the expected default of a few euros


def test_an_item_with_and_without_its_currency_is_added_up():
    rows = [
        {"item": "other_liabilities", "amount": x, "currency": code} for x, code in ((1, None), (2, "EUR"))
    ]
    assert close(balance_sheet=rows)["balance_sheet.other_liabilities"] == 3
