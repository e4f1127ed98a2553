"""Reinsurance in the SCR: one event, capacity used once, and credit only where the law gives it."""

from datetime import date
from math import hypot, sqrt

import pytest
from pytest import approx

from lastro import open_project
from lastro.errors import InputError
from tasks.capital.catastrophe import catastrophe_risk
from tasks.capital.position import calculate
from tests.tasks.capital.test_catastrophe import (
    MAN_MADE,
    NATURAL,
    NONLIFE,
    PERILS,
    build,
    man_made,
    natural,
    treaty,
)
from tests.tasks.capital.test_underwriting_risk import charge
from tests.tasks.small_insurer import CLAIMS, QUOTA_SHARE, close, small_inputs, warned

PREMIUM_RESERVE = "scr.nonlife.premium_reserve"
FIRE = [{"scenario": "fire", "name": "Site", "amount": 15.0}] * 2
QUAKE = [{"peril": "earthquake", "region": "PT", "loss": 30.0}]


def layer(retention, limit, reinstatements, **terms):
    return treaty("catastrophe", retention=retention, limit=limit, reinstatements=reinstatements, **terms)


def test_cat_layer_across_regions():
    """Annex V correlates Belgium and the Netherlands by 0.75, and each with Germany by 0.5."""
    rows = [{"peril": "windstorm", "region": code, "loss": 40e6} for code in ("BE", "NL", "DE")]
    storm = 40e6 * sqrt(3 + 2 * (0.75 + 0.5 + 0.5))
    net = natural(rows, reinsurance=[layer(2e6, 38e6, 1)]).nonlife.net
    assert net == approx(storm - 38e6 + 2e6) == approx(65_980_390)


def test_regions_under_treaties_of_their_own_stay_apart():
    lines = {"lines": {name: {"segment": "assistance"} for name in "ab"}}
    lines["catastrophe"] = {"not_exposed": {name: [p for p in PERILS if p != "earthquake"] for name in "ab"}}
    rows = [QUAKE[0] | {"loss": 100.0}, QUAKE[0] | {"line": "b", "region": "HE"}]
    found = catastrophe_risk(build(settings=lines, natural_exposures=rows, reinsurance=[layer(2, 200, 1)]))
    assert found.nonlife.net == approx(hypot(2, 30))


@pytest.mark.parametrize("reinstatements", [0, 1])
def test_cat_layer_across_perils(reinstatements):
    """An earthquake and a subsidence each ask for the whole layer."""
    rows = [{"peril": peril, "region": "FR", "loss": 50.0} for peril in ("earthquake", "subsidence")]
    found = natural(rows, reinsurance=[layer(2, 38, reinstatements)])
    assert found.results[NATURAL] == approx(sqrt(2) * (50 - 38 * (1 + reinstatements) / 2))
    used = found.results.tables["catastrophe.recoveries"]
    assert used["recovered"].sum() == approx(used["capacity"][0])


@pytest.mark.parametrize(("reinstatements", "net"), [(0, hypot(2, 30)), (1, hypot(2, 2))])
def test_cat_layer_fire_and_earthquake(reinstatements, net):
    found = natural(QUAKE, man_made_exposures=FIRE, reinsurance=[layer(2, 28, reinstatements)])
    assert found.results[NONLIFE] == approx(net)


def test_liability_one_event():
    rows = [{"scenario": "liability_other", "amount": 10e6, "limit": 2e6}]
    assert man_made(rows, reinsurance=[layer(3e6, 12e6, 1)]).results[f"{MAN_MADE}.liability"] == approx(3e6)


def test_a_facultative_cover_changes_which_risk_is_the_largest():
    rows = [{"scenario": "fire", "name": name, "amount": x} for name, x in (("Mill", 80.0), ("Shop", 30.0))]
    cover = treaty("facultative", risk="Mill", retention=20)
    assert man_made(rows, reinsurance=[cover]).nonlife.net == approx(30)
    assert warned(man_made(rows, reinsurance=[cover | {"risk": "Mil"}]).results, "facultative risk Mil")


def with_earthquake(loss, treaties, **tables):
    settings = {
        "catastrophe": {"not_exposed": {"motor": ["motor", *(p for p in PERILS if p != "earthquake")]}},
        "standard_formula": {"supplied": {}},
    }
    rows = [QUAKE[0] | {"line": "motor", "loss": loss}]
    inputs = small_inputs(settings, natural_exposures=rows, reinsurance=treaties, **tables)
    del inputs.settings.standard_formula.supplied[NONLIFE]
    return calculate(inputs).results


def test_a_stop_loss_sees_an_event_on_top_of_the_expected_claims():
    """Next year's claims are expected to be 4.2m."""
    stop = QUOTA_SHARE | {"type": "stop_loss", "share": 0.9, "retention": 6e6, "limit": 2e6, "rating": "A"}
    assert with_earthquake(3e6, [stop])[NONLIFE] == approx(3e6 - 0.9 * 1.2e6)
    assert with_earthquake(9e6, [stop])[NONLIFE] == approx(9e6 - 0.9 * 2e6)


def test_a_whole_quota_share_leaves_no_net_insurance_risk():
    results = with_earthquake(3e6, [QUOTA_SHARE | {"share": 1.0, "state_guaranteed": True}])
    assert (results["scr.nonlife"], results["provisions.motor.net"]) == approx((0, 0), abs=1e-6)
    assert results.tables["scr.default.type1"].filter(counterparty="Re")["default_probability"].item() == 0


def test_splitting_a_treaty_between_two_like_reinsurers_leaves_net_amounts_alone():
    cover = QUOTA_SHARE | {
        "treaty": "Cat",
        "type": "catastrophe",
        "retention": 1e5,
        "limit": 1e6,
        "share": 0.8,
    }
    halves = [
        row | {"share": row["share"] / 2, "reinsurer": name} for row in (QUOTA_SHARE, cover) for name in "XY"
    ]
    whole, split = with_earthquake(3e6, [QUOTA_SHARE, cover]), with_earthquake(3e6, halves)
    for name in ("provisions.motor.net", "scr.nonlife", NONLIFE, "mcr.linear"):
        assert split[name] == approx(whole[name])


def test_reinsurer_below_scr():
    weak = QUOTA_SHARE | {"rating": None, "share": 0.5, "solvency_ratio": 0.6}
    results = with_earthquake(3e6, [weak])
    gross, net = charge(6e6, CLAIMS), charge(3e6, CLAIMS - results["provisions.recoverables"])
    assert results[PREMIUM_RESERVE] == approx(gross - 0.6 * (gross - net))
    assert results[NONLIFE] == approx(3e6 - 0.6 * 1.5e6)
    assert results["mcr.written_premium.motor_liability"] == approx(6.6e6 * 0.7)
    assert warned(results, "60% of the effect")


def test_the_templates_tie_where_the_mcr_may_not_deduct_a_recoverable(small):
    row = "2025-01-01,Quota,motor,quota_share,Re,0.2,0.75"
    (small / "reinsurance.csv").write_text(f"date,treaty,line,type,reinsurer,share,solvency_ratio\n{row}\n")
    results = open_project(small).preview("2025-12-31")
    net = results["provisions.motor.net"] + results["provisions.motor.recoverables"] / 4
    assert results["mcr.best_estimate.motor_liability"] == approx(net)


def test_third_country_reinsurer():
    island, gross = QUOTA_SHARE | {"rating": "B", "share": 0.5}, charge(6e6, CLAIMS)
    full = close(reinsurance=[island])
    assert warned(full, "Give its domicile or its solvency_ratio")
    island |= {"domicile": "other"}
    results = close(reinsurance=[island])
    assert results[PREMIUM_RESERVE] == approx(gross)
    assert results["provisions.recoverables"] == full["provisions.recoverables"]
    assert results["scr.default.type1.mitigation"] == 0
    effect = gross - full[PREMIUM_RESERVE]
    half = close(reinsurance=[island | {"collateral": (full["provisions.recoverables"] + effect) / 2}])
    assert half[PREMIUM_RESERVE] == approx(gross - effect / 2)
    assert close(reinsurance=[island | {"rating": "BBB"}])[PREMIUM_RESERVE] < 0.51 * gross


def loss_given_default(results):
    return results.tables["scr.default.type1"].filter(counterparty="Re").row(0, named=True)


def test_collateral_across_treaties():
    layers = [
        QUOTA_SHARE | {"treaty": name, "type": "excess_of_loss", "share": 1.0, "retention": at, "limit": 1e6}
        for name, at in (("Low", 1e6), ("High", 2e6))
    ]
    layers = [row | {"recoverable": 1e6} for row in layers]
    row = loss_given_default(
        close(reinsurance=[layers[0] | {"collateral": 5e6, "collateral_in_full": True}, layers[1]])
    )
    assert row["loss_given_default"] == approx(0.5 * (row["exposure"] + 0.5 * row["mitigation"]) / 2)


@pytest.mark.parametrize(
    ("day", "factor"),
    [(date(2019, 7, 7), 0.9), (date(2019, 7, 8), 0.18), (date(2027, 1, 29), 0.18), (date(2027, 1, 30), 0.9)],
)
def test_pledged_reinsurer_collateral(day, factor):
    row = loss_given_default(
        close(rules=day, reinsurance=[QUOTA_SHARE | {"pledged": True, "collateral": 2e5}])
    )
    assert row["loss_given_default"] == approx(
        0.9 * (row["exposure"] + 0.5 * row["mitigation"]) - factor * 2e5
    )


@pytest.mark.parametrize(
    ("column", "cell", "asks"), [("", "", True), (",pledged", ",", True), (",pledged", ",no", False)]
)
def test_reinsurer_pledge_unknown(small, column, cell, asks):
    row = f"2025-01-01,Quota,motor,quota_share,Re,AA,0.2{cell}"
    (small / "reinsurance.csv").write_text(f"date,treaty,line,type,reinsurer,rating,share{column}\n{row}\n")
    assert warned(open_project(small).preview("2025-12-31"), "the column pledged is not filled in") is asks


def test_a_programme_that_cannot_be_settled_names_its_rows():
    circle = [QUOTA_SHARE | {"treaty": name, "net_of": other} for name, other in ("AB", "BA")]
    with pytest.raises(InputError, match=r"(?s)row 2, column \"net_of\".*each net of another.*row 3"):
        close(reinsurance=circle)
    with pytest.raises(InputError, match=r"(?s)row 3, column \"share\".*cede 120%.*row 2"):
        close(reinsurance=[QUOTA_SHARE, QUOTA_SHARE | {"treaty": "Other", "share": 0.9}])
    with pytest.raises(InputError, match='"Q" is not another treaty'):
        close(reinsurance=[QUOTA_SHARE | {"net_of": "Q"}])
