"""Whether each treaty is worth its price, on insurers small enough to work by hand."""

from dataclasses import replace
from math import exp, sqrt

import numpy as np
import pytest
from pytest import approx

from lastro.report.html import render_page
from lastro.report.sections.reinsurance import section
from lastro.simulation import engine
from lastro.simulation.treaties import rise_in_value_at_risk
from tasks.capital.position import calculate
from tasks.studies.treaties.prices import price_treaties
from tests.tasks.small_insurer import CLAIMS, DAY, QUOTA_SHARE, holding, small_inputs, supplying
from tests.tasks.studies.model import test_model as modelled

QUOTA = QUOTA_SHARE | {"rating": "A", "commission": 0.25}
LAYER = QUOTA_SHARE | {"treaty": "XL", "type": "excess_of_loss", "rating": "A", "share": 1.0, "premium": 1e5}
STORM = [{"date": DAY, "event": "Storm", "line": "motor", "frequency": 0.05, "loss": 1000.0}]


def priced(*treaties, settings=None, accident=False, **tables):
    if accident:  # of 6m
        tables["man_made_exposures"] = [{"line": "motor", "scenario": "motor", "vehicles": 10}]
    inputs = small_inputs(settings, reinsurance=treaties, **tables)
    if accident:
        inputs.settings.standard_formula.supplied.pop("scr.nonlife.catastrophe")
    position = calculate(inputs)
    return price_treaties(position).include(position.results)


def row(results, treaty):
    return results.tables["reinsurance.prices"].filter(treaty=treaty).row(0, named=True)


def charge(premium, reserve):
    return 3 * sqrt((0.08 * premium) ** 2 + 0.08 * premium * 0.09 * reserve + (0.09 * reserve) ** 2)


def basic(market, default, nonlife):
    cross = 0.5 * market * (default + nonlife) + default * nonlife
    return sqrt(market**2 + default**2 + nonlife**2 + cross)


def test_a_quota_share_saves_next_years_premium_risk_less_its_default_risk_and_tax():
    tax = {"standard_formula": {"tax_rate": 0.2, "justified_tax_relief": 1e9}}
    results = priced(QUOTA, settings=tax, assets=[holding("property", 8e6)])
    owed, market = results["provisions.recoverables"], results["scr.market"]
    net, bare, gross = charge(4.2e6, CLAIMS - owed), charge(6e6, CLAIMS - owed), charge(6e6, CLAIMS)

    def default(effect):
        return 3 * sqrt(0.0005 * 0.9995) * 0.5 * (owed + 0.5 * effect)

    saved = 0.8 * (basic(market, default(gross - bare), bare) - basic(market, default(gross - net), net))
    expected = {"cost": 1.35e6, "recoveries": 1.26e6, "net_cost": 9e4, "scr_saved": saved}
    expected["cost_of_scr"] = 9e4 / saved
    assert {name: f.value for name, f in results.under("reinsurance.treaty.qs").figures.items()} == approx(
        expected
    )
    assert row(results, "QS")["default_saved"] < 0


def test_without_a_surplus_the_quota_share_after_it_takes_more():
    surplus = QUOTA | {"treaty": "S", "type": "surplus", "share": 1.0, "cession": 0.2}
    results = priced(surplus, QUOTA)
    kept, rest = CLAIMS - results["provisions.recoverables"], (results["scr.market"], results["scr.default"])
    saved = basic(*rest, charge(0.7 * 6e6, kept)) - basic(*rest, charge(0.56 * 6e6, kept))
    assert row(results, "S")["underwriting_saved"] == approx(saved)
    assert row(results, "QS")["recoveries"] == approx(0.3 * 0.8 * 0.7 * 6e6)


def test_a_sliding_commission_is_taken_at_the_loss_ratio():
    slide = {"commission_min": 0.1, "commission_max": 0.3, "loss_ratio_min": 0.6, "loss_ratio_max": 0.8}
    assert row(priced(QUOTA | slide), "QS")["cost"] == approx(1.8e6 * (1 - 0.2))


def test_a_catastrophe_layer_on_the_event_table_pays_for_its_reinstatement():
    terms = {"type": "catastrophe", "share": 0.5, "retention": 200.0, "limit": 500.0, "premium": 40.0}
    layer = LAYER | terms | {"reinstatements": 1, "reinstatement_rate": 1.0}
    found = row(priced(QUOTA, layer, catastrophe_events=STORM), "XL")
    one, two = 1 - exp(-0.05), 1 - 1.05 * exp(-0.05)  # the chances of at least so many storms
    assert (found["recoveries"], found["cost"]) == approx((250 * (one + two), 40 * (1 + one)))


def test_what_is_not_known_is_blank_with_its_reason():
    layer = LAYER | {"retention": 1e6, "premium": None}
    results = priced(layer, settings=supplying(scr__nonlife__catastrophe=1e6))
    found = row(results, "XL")
    assert not results.under("reinsurance.treaty").figures
    assert (found["cost"], found["recoveries"], found["scr_saved"]) == (None, None, None)
    for reason in ("no premium", "need the internal model", "scr.nonlife.catastrophe is supplied"):
        assert reason in found["notes"]


def test_the_tower_shows_layers_gaps_and_the_loss_and_names_stay_text():
    name = "<b>$A$ & B</b>"
    low = LAYER | {"treaty": name, "retention": 1e6, "limit": 1e6, "reinstatements": 1, "share": 0.6}
    high = LAYER | {"treaty": "b A B b", "retention": 3e6, "limit": 4e6, "reinstatements": 0}
    results = priced(QUOTA, low, high, accident=True)
    # The quota share leaves 4.2m of the accident.
    assert (row(results, name)["capacity_used"], row(results, "b A B b")["capacity_used"]) == approx(
        (0.5, 0.3)
    )
    assert set(results.children("reinsurance.treaty")) == {"b_a_b_b", "b_a_b_b_2", "qs"}
    tower = results.tables["reinsurance.towers"]["retention", "limit", "placed", "loss"].to_numpy()
    assert tower == approx(np.array([[1e6, 1e6, 0.6, 4.2e6], [3e6, 4e6, 1.0, 4.2e6]]))
    page = render_page("Test", [section(results)])
    assert "<b>" not in page
    for text in ("&lt;b&gt;$A$ &amp; B&lt;/b&gt;: 1m xs 1m, 60%", "Gap: no cover", ": 4.2m", "Ceded by year"):
        assert text in page


@pytest.mark.parametrize("workers", [1, 2])
def test_in_the_model_a_layer_sees_the_gross_storm_once_the_quota_share_is_gone(workers):
    quota = modelled.treaty("quota_share", share=0.4, commission=0.25)
    layer = modelled.treaty("catastrophe", share=1.0, retention=200.0, limit=600.0, premium=60.0)
    blind = modelled.treaty("excess_of_loss", share=1.0, retention=50.0, premium=5.0)
    held = modelled.position(catastrophe_events=STORM, reinsurance=[quota, layer, blind])
    results = price_treaties(held, modelled.study(held, workers).tables["model.treaties"])
    claim, premium = modelled.new_claims_value(held), 1.03**-0.5
    # The 1-in-200 year has one storm, beside 650 of other claims. The insurer keeps 200 of the storm; 400
    # without the quota share, and 600 without the layer.
    assert row(results, "quota_share")["var_saved"] == approx((200 + 0.4 * 650) * claim - 300 * premium)
    assert row(results, "catastrophe")["var_saved"] == approx(400 * claim - 60 * premium)
    found = row(results, "excess_of_loss")
    assert (found["recoveries"], found["var_saved"]) == (None, None)
    assert "no single claims for motor" in found["notes"]


def test_a_stop_loss_has_the_models_mean():
    stop = modelled.treaty("stop_loss", share=0.5, retention=600.0, premium=70.0)
    held = modelled.position(reinsurance=[stop])
    found = row(price_treaties(held, modelled.study(held).tables["model.treaties"]), "stop_loss")
    assert (found["recoveries"], found["net_cost"], found["basis"]) == (
        approx(50),
        approx(20),
        "internal model",
    )


def test_single_claims_are_settled_again_as_in_a_model_without_the_treaty():
    settings = modelled.line(mean_claim=2.0, claim_deviation=4.0)
    layer = modelled.treaty("excess_of_loss", share=1.0, retention=15.0, premium=5.0)
    tables = {"reinsurance": [modelled.treaty("quota_share", share=0.5, commission=0.3), layer]}
    held = modelled.position(settings, **tables)
    model, seed = modelled.calibrated(settings, **tables).model, held.valuation.inputs.settings.seed
    bare = replace(model, treaties=model.treaties.without({("quota_share", "Re")}))
    usual, without = (np.sort(engine.simulate(each, 20_000, seed).total)[-100] for each in (model, bare))
    found = modelled.study(held).tables["model.treaties"].filter(treaty="quota_share")
    assert found["capital_saved"].item() == approx(without - usual - 350 * 1.03**-0.5)


def test_the_error_of_a_saving_is_that_of_the_difference():
    losses = np.random.default_rng(1).standard_normal(100_000)
    assert rise_in_value_at_risk(losses, losses + 3).standard_error == approx(0, abs=1e-6)
    alone = sqrt(0.005 * 0.995 / 100_000) / 0.01446  # over the normal density at 2.576
    assert rise_in_value_at_risk(losses, losses[::-1]).standard_error == approx(sqrt(2) * alone, rel=0.25)
