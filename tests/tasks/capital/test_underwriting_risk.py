"""What each reinsurer's cover takes off the underwriting charge (Article 196)."""

from math import sqrt

import pytest
from pytest import approx

from lastro.standard_formula.rules import REVIEW_DAY
from tasks.capital.position import calculate
from tests.tasks.small_insurer import CLAIMS, DAY, QUOTA_SHARE, close, history, small_inputs, supplying

QUOTA = QUOTA_SHARE | {"reinsurer": "Q", "rating": "A"}
LAYER = QUOTA | {"treaty": "XL", "type": "excess_of_loss", "reinsurer": "X", "share": 1.0, "retention": 1e6}


def charge(premium, reserve, sigma=0.08):
    return 3 * sqrt((sigma * premium) ** 2 + sigma * premium * 0.09 * reserve + (0.09 * reserve) ** 2)


def mitigation(results):
    return dict(results.tables["scr.default.type1"]["counterparty", "mitigation"].rows())


@pytest.mark.parametrize(("planned", "form"), [(5e6, "excess_of_loss"), (8e6, "stop_loss")])
def test_without_a_reinsurer_its_premium_reserves_and_factor_come_back(planned, form):
    results = close(
        {"lines": {"motor": {"currency": "USD"}}},
        rules=REVIEW_DAY,
        reinsurance=[QUOTA, LAYER | {"type": form, "premium": 0.6e6, "recoverable": 0.0}],
        volumes=[{"line": "motor", "unearned": 0.0, "next_12m_gross": planned, "future_existing": 0.6e6}],
    )
    # The quota share costs 30% of premium and the layer 10%, so 1m is to be earned later, gross.
    gross, claims = (max(6e6, planned) + 1e6) / 1.25, CLAIMS / 1.25
    kept = claims - results["provisions.recoverables"]
    net = charge(0.6 * gross, kept)
    assert results["scr.nonlife"] == approx(net)
    assert mitigation(results) == approx(
        {"Q": charge(0.9 * gross, claims) - net, "X": charge(0.7 * gross, kept, 0.1) - net, "Bank": 0}
    )


def test_a_layer_without_a_price_takes_back_no_premium_beside_a_quota_share():
    assert mitigation(close(reinsurance=[QUOTA, LAYER]))["X"] == 0


def test_layers_without_prices_share_the_ceded_premium_by_their_shares():
    premiums = [row | {"ceded_earned": 0.1 * row["earned"]} for row in history(DAY)["premiums"]]
    layers = [LAYER | {"share": 0.75}, LAYER | {"share": 0.25, "reinsurer": "Y"}]
    found = mitigation(close(premiums=premiums, reinsurance=layers))
    assert found["X"] == approx(charge(5.4e6 + 0.45e6, CLAIMS) - charge(5.4e6, CLAIMS))


def test_a_layers_effect_on_a_catastrophe_is_part_of_its_mitigation():
    inputs = small_inputs(
        reinsurance=[LAYER], man_made_exposures=[{"line": "motor", "scenario": "motor", "vehicles": 10}]
    )
    inputs.settings.standard_formula.supplied.pop("scr.nonlife.catastrophe")
    usual = charge(6e6, CLAIMS)
    gross, net = (sqrt(usual**2 + 0.5 * usual * accident + accident**2) for accident in (6e6, 1e6))
    assert mitigation(calculate(inputs).results)["X"] == approx(gross - net)


def test_an_adverse_development_cover_scales_the_reserves_deviation_from_2027():
    cover = {"motor_liability": {"adverse_development_factor": 0.5, "reason": "Bought in May"}}
    results = close({"standard_formula": {"segments": cover}}, rules=REVIEW_DAY)
    assert results["scr.nonlife"] == approx(charge(6e6, 0.5 * CLAIMS, 0.1))


@pytest.mark.parametrize("node", ["scr.nonlife", "scr.health", "scr.health.nslt"])
def test_a_supplied_module_is_part_of_the_buyers_requirement(node):
    margin = close(supplying(**{node: 4e6})).figures["provisions.risk_margin"]
    nonlife, health = (4e6, 0) if node == "scr.nonlife" else (charge(6e6, CLAIMS), 4e6)
    assert margin.parameters["buyer_scr"] == approx(sqrt(nonlife**2 + health**2) + 0.03 * 7.2e6)


def test_a_layer_that_costs_more_to_reinstate_than_it_pays_has_no_negative_effect():
    inputs = small_inputs(
        premiums=[row | {"ceded_earned": 0.0} for row in history(DAY)["premiums"]],
        reinsurance=[LAYER | {"limit": 1e5, "reinstatements": 1, "reinstatement_rate": 1.0, "premium": 2e5}],
        man_made_exposures=[{"line": "motor", "scenario": "motor", "vehicles": 10}],
    )
    inputs.settings.standard_formula.supplied.pop("scr.nonlife.catastrophe")
    results = calculate(inputs).results
    assert results["scr.nonlife.catastrophe"] == approx(6e6 - 1e5 + 2e5)
    assert mitigation(results)["X"] == 0


def test_later_premium_counts_as_it_is_when_none_is_planned_for_next_year():
    volumes = [{"line": "motor", "unearned": 0.0, "next_12m_gross": 0.0, "future_existing": 1e6}]
    assert close(volumes=volumes)["scr.nonlife"] == approx(charge(7e6, CLAIMS))
