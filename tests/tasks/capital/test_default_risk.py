import math
from datetime import date

import pytest

from lastro.standard_formula.rules import REVIEW_DAY
from tests.tasks.small_insurer import CASH, CLAIMS, QUOTA_SHARE, close, supplying, warned, zero_bond

NO_CASH = [zero_bond(4, 20e6, asset_class="government_bond")]


def motor_charge(premium, reserve, sigma=0.08):
    return 3 * math.sqrt((sigma * premium) ** 2 + sigma * premium * 0.09 * reserve + (0.09 * reserve) ** 2)


@pytest.mark.parametrize(("in_full", "security"), [(False, 50e3), (True, 100e3)])
def test_a_reinsurer_owes_recoverables_receivables_and_its_mitigating_effect(in_full, security):
    treaty = QUOTA_SHARE | {"collateral": 100e3, "collateral_in_full": in_full}
    results = close(
        assets=NO_CASH,
        reinsurance=[treaty],
        balance_sheet=[{"item": "reinsurance_receivables", "amount": 80e3}],
    )
    recoverable = results["provisions.recoverables"]
    net = motor_charge(4.2e6, CLAIMS - recoverable)
    loss = 0.5 * (recoverable + 80e3 + 0.5 * (motor_charge(6e6, CLAIMS) - net)) - security
    assert results["scr.nonlife"] == pytest.approx(net)
    assert results["scr.default.type1"] == pytest.approx(5 * loss * math.sqrt(0.012 * 0.988))


def test_from_2027_a_layer_is_credited_with_the_factor_that_it_earns():
    layer = QUOTA_SHARE | {"type": "excess_of_loss", "share": 1.0, "retention": 1e6, "premium": 0.0}
    before, after = (
        close(rules=day, reinsurance=[layer])["scr.default.type1.mitigation"]
        for day in (date(2027, 1, 29), REVIEW_DAY)
    )
    assert before == 0
    assert after == pytest.approx(motor_charge(6e6, CLAIMS, 0.1) - motor_charge(6e6, CLAIMS))


def test_a_supplied_charge_hides_its_mitigating_effect_and_says_so():
    results = close(supplying(scr__nonlife__catastrophe=1e6), reinsurance=[QUOTA_SHARE])
    assert warned(results, "no risk-mitigating effect of reinsurance on the supplied scr.nonlife.catastrophe")


def test_a_groups_exposures_are_one_name_with_a_weighted_probability():
    derivative = {
        "id": "swap",
        "counterparty": "BANK",
        "loss_given_default": 6.25e6,
        "currency": "USD",
        "rating": "BBB",
    }
    probability = (20 * 0.0005 + 5 * 0.0024) / 25
    expected = 3 * 25e6 * math.sqrt(probability * (1 - probability))
    assert close(counterparties=[derivative])["scr.default.type1"] == pytest.approx(expected)


def test_receivables():
    items = {"overdue_intermediary_receivables": 100, "insurance_receivables": 200, "other_receivables": 400}
    results = close(assets=NO_CASH, balance_sheet=[{"item": item, "amount": x} for item, x in items.items()])
    assert results["scr.default"] == pytest.approx(90 + 0.15 * 600)


@pytest.mark.parametrize(
    ("rules", "type2", "in_spread"), [(date(2027, 1, 29), 0.0, True), (REVIEW_DAY, 0.15 * 50 + 360, False)]
)
def test_mortgages_and_defaulted_loans_on_both_sides_of_the_review(rules, type2, in_spread):
    loans = [
        zero_bond(4, 1000 * 1.02**4, id=name, asset_class="loan", treatment=name, recovery=recovery)
        for name, recovery in (("mortgage", 1200.0), ("defaulted", 900.0))
    ]
    results = close(rules=rules, assets=[CASH, *loans])
    assert results["scr.default.type2"] == pytest.approx(type2)
    assert (results["scr.market.spread"] > 0) == in_spread


def test_a_foreign_lines_collateral_is_converted():
    def loss(collateral):
        treaty = QUOTA_SHARE | {"collateral": collateral, "collateral_in_full": True}
        results = close({"lines": {"motor": {"currency": "USD"}}}, assets=NO_CASH, reinsurance=[treaty])
        return results.tables["scr.default.type1"]["loss_given_default"].item()

    assert loss(0.0) - loss(100e3) == pytest.approx(100e3 / 1.25)


@pytest.mark.parametrize("ratings", [("AA", "BB"), ("BB", "AA")])
def test_a_reinsurer_with_two_ratings_takes_the_worse(ratings):
    treaties = [QUOTA_SHARE | {"treaty": name, "rating": x} for name, x in zip("AB", ratings, strict=True)]
    results = close(assets=NO_CASH, reinsurance=treaties)
    assert results.tables["scr.default.type1"]["default_probability"].item() == 0.012
    assert warned(results, "more than one credit quality")


def test_receivables_follow_what_each_reinsurer_owes_on_claims_and_on_unexpired_cover():
    # No claim is expected on the unexpired cover, so a quota share is only owed its part of the premiums due.
    quota = QUOTA_SHARE | {"rating": "AAA", "recoverable": 0.0}
    layer = quota | {"type": "excess_of_loss", "share": 0.1}
    treaties = [quota] + [
        layer | {"treaty": name, "reinsurer": name, "recoverable": x} for name, x in (("X", 3e5), ("Y", 1e5))
    ]
    results = close(
        {"lines": {"motor": {"loss_ratio": 1e-9}}},
        reinsurance=treaties,
        volumes=[{"line": "motor", "unearned": 3e6, "premiums_due": 1e6}],
        balance_sheet=[{"item": "reinsurance_receivables", "amount": 80e3}],
    )
    discount = CLAIMS / 2.25e6
    expected = {
        "Re": -3e5 / 1.02 ** (1 / 3),
        "X": 3e5 * discount + 60e3,
        "Y": 1e5 * discount + 20e3,
        "Bank": 20e6,
    }
    found = dict(results.tables["scr.default.type1"]["counterparty", "exposure"].rows())
    assert found == pytest.approx(expected, rel=1e-4)


def test_a_reinsurer_that_is_pledged_on_one_row_loses_90_percent_on_all():
    treaties = [QUOTA_SHARE | {"treaty": x, "rating": "A", "pledged": x == "A"} for x in "AB"]
    row = close(assets=NO_CASH, reinsurance=treaties).tables["scr.default.type1"].row(0, named=True)
    assert row["loss_given_default"] == pytest.approx(0.9 * (row["exposure"] + 0.5 * row["mitigation"]))


def test_receivables_of_no_known_reinsurer_are_lost_whole_and_an_overdraft_is_no_exposure():
    results = close(
        assets=[*NO_CASH, CASH | {"value": -500.0}],
        balance_sheet=[{"item": "reinsurance_receivables", "amount": 1000}],
    )
    # At 4.2% the standard deviation is over 20% of the loss.
    assert results["scr.default.type1"] == pytest.approx(1000)
    assert results.tables["scr.default.type1"]["mitigation"].sum() == 0


def test_a_foreign_mortgage_loses_its_value_less_its_converted_security():
    loans = [
        zero_bond(
            4, 1000 * 1.02**4, id=str(x), asset_class="loan", treatment="mortgage", recovery=x, currency="USD"
        )
        for x in (600.0, None)
    ]
    assert close(assets=loans)["scr.default.type2"] == pytest.approx(0.15 * (400 + 1000) / 1.25)
