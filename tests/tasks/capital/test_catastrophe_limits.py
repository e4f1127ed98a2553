"""Where a scenario begins and ends: thresholds, regions, and the segments that must answer for it."""

from datetime import date
from math import sqrt

import pytest
from pytest import approx

from lastro.errors import InputError
from lastro.standard_formula import Rules
from tasks.capital.catastrophe import catastrophe_risk
from tasks.capital.lapse import lapse_risk
from tests.tasks.capital.test_catastrophe import (
    MAN_MADE,
    NATURAL,
    build,
    insured,
    man_made,
    natural,
    supplied,
    treaty,
)

IN_KRONOR = {"entity": {"name": "T", "currency": "SEK"}}
RATE = [{"base": "EUR", "currency": "SEK", "rate": 10.0}]


def test_a_vehicle_whose_limit_is_24_million_euros_is_not_above_it():
    rows = [{"scenario": "motor", "vehicles": 100_000, "limit": 240e6}]
    found = man_made(rows, None, IN_KRONOR, exchange_rates=RATE)
    assert found.nonlife.net == approx(10 * 50_000 * sqrt(5_000 + 19_000))


@pytest.mark.parametrize(("values", "loss"), [((2.4e6,), 0), ((2.5e6,), 2.5e6), ((3e6, 4e6), 4e6)])
def test_one_vessel_of_at_least_250_000_euros_collides(values, loss):
    rows = [{"scenario": "vessel", "amount": x} for x in values]
    assert man_made(rows, None, IN_KRONOR, exchange_rates=RATE).results[f"{MAN_MADE}.marine"] == approx(loss)


def test_the_number_of_liability_claims_follows_the_groups_loss_and_its_largest_limit():
    rows = [{"scenario": "liability_employers", "amount": 500, "limit": x} for x in (100, 200)]
    found = man_made(rows, reinsurance=[treaty("excess_of_loss", retention=50)])
    assert found.nonlife.net == approx(7 * 50)  # 1.6 x 1000 / (1.15 x 200) is 6.96
    assert found.results.tables["catastrophe.reinsurers"]["effect"].item() == approx(1600 - 350)


@pytest.mark.parametrize(
    ("peril", "region", "factor"),
    [
        ("earthquake", "MT", 0.01),
        ("earthquake", "GP", 0.0409),
        ("earthquake", "MQ", 0.0471),
        ("earthquake", "MF", 0.05),
        ("windstorm", "IS", 1.2 * 0.0003),
        ("windstorm", "RE", 1.2 * 0.025),
    ],
)
def test_a_region_of_one_zone_loses_its_factor_of_annexes_v_and_vi(peril, region, factor):
    assert natural([insured(peril, region, 1e6)], date(2016, 1, 1)).nonlife.net == approx(factor * 1e6)


def test_every_country_of_the_economic_area_is_a_region_even_without_a_scenario():
    countries = "AT BE BG CH CY CZ DE DK EE ES FI GB GR HR HU IE IS IT LT LU LV MT NL NO PL PT RO SE SK"
    found = natural(
        [insured("subsidence", code, 100) for code in [*countries.split(), "SI"]], date(2016, 1, 1)
    )
    regions = found.results.tables["catastrophe.regions"]
    assert regions["exposure", "factor", "specified_loss"].rows() == [(100, 0, 0)] * 30


def test_lines_in_one_zone_share_its_loss_by_their_sums_insured():
    settings = {"lines": {name: {"segment": "assistance"} for name in "ab"}}
    rows = [insured("earthquake", "PT", x, zone=1, line=line) for line, x in (("a", 3000), ("b", 1000))]
    charge = catastrophe_risk(build(settings=settings, natural_exposures=rows)).nonlife
    assert charge.by_line == approx({"a": 0.012 * 1.7 * 3000, "b": 0.012 * 1.7 * 1000})


def test_cover_that_a_peril_does_not_reach_adds_nothing_to_the_policy_limits():
    rows = [insured("windstorm", "LU", 1e6, maximum_loss=700), insured("windstorm", "LU", 1e6, cover="motor")]
    assert natural(rows).nonlife.net == approx(1.2 * 700)


def test_premium_is_charged_from_the_first_region_outside_europe():
    assert natural([{"peril": "earthquake", "region": "5", "premium": 100}]).nonlife.net == approx(120)


@pytest.mark.parametrize(
    ("segment", "figures"),
    [
        ("other_motor", [NATURAL]),
        ("marine_aviation_transport", [NATURAL, f"{MAN_MADE}.marine", f"{MAN_MADE}.aviation"]),
        ("np_marine_aviation_transport", [f"{MAN_MADE}.marine"]),
        ("np_health", ["scr.health.catastrophe.mass_accident", "scr.health.catastrophe.pandemic"]),
    ],
)
def test_a_segment_must_answer_for_each_of_its_scenarios(segment, figures):
    with pytest.raises(InputError) as raised:
        catastrophe_risk(build(segment))
    assert [figure for figure in figures if f'"{figure}"' not in str(raised.value)] == []


def test_credit_needs_its_recession_beside_its_defaults():
    with pytest.raises(InputError, match="credit_recession"):
        catastrophe_risk(
            build("credit_suretyship", man_made_exposures=[{"scenario": "credit_default", "amount": 1}])
        )


@pytest.mark.parametrize(("unearned", "planned"), [(10, 0), (0, 10)])
def test_either_unexpired_or_planned_cover_keeps_the_demand(unearned, planned):
    with pytest.raises(InputError, match="has no input for it"):
        lapse_risk(build(volumes=[{"unearned": unearned, "next_12m_gross": planned}]))


@pytest.mark.parametrize(
    "row",
    [{"peril": "earthquake", "region": "PT", "loss": 1}, {"peril": "hail", "region": "6", "premium": 1}],
)
def test_a_natural_exposure_may_not_contradict_a_declaration(row):
    with pytest.raises(InputError, match="declared to have none"):
        natural([row], catastrophe={"not_exposed": {"a": ["natural"]}})


def test_a_gain_from_lapses_is_no_charge():
    found = lapse_risk(build(lapse_exposures=[{"provision": 30, "future_contracts": True}]))
    assert found.results["scr.nonlife.lapse"] == 0


def test_a_supplied_lapse_charge_belongs_to_no_line_and_one_above_it_leaves_none():
    assert lapse_risk(build(settings=supplied(**{"scr.nonlife.lapse": 7}))).nonlife.by_line == {"": 7}
    assert lapse_risk(build(settings=supplied(**{"scr.nonlife": 7}))).nonlife.net == 0


@pytest.mark.parametrize(("peril", "events"), [("windstorm", 1.2), ("earthquake", 1.0), ("flood", 1.1)])
def test_each_peril_of_a_region_has_its_own_zone_weights(peril, events):
    rules, where = Rules(date(2025, 12, 31)), {"peril": peril, "region": "DE"}
    factor = rules.table("natcat_region_factors").filter(**where)["q"].item()
    weight = rules.table("natcat_zone_weights").filter(zone=7, **where)["weight"].item()
    assert natural([insured(peril, "DE", 1e6, zone=7)]).nonlife.net == approx(events * factor * weight * 1e6)


def test_an_unknown_region_of_inward_property_premium_is_refused():
    with pytest.raises(InputError, match='"Atlantis" is not a region'):
        man_made([{"scenario": "np_property", "amount": 1, "region": "Atlantis"}])


def test_a_nil_loss_where_there_is_no_scenario_shows_no_exposure():
    found = natural([{"peril": "flood", "region": "PT", "loss": 0}])
    assert found.results.tables["catastrophe.regions"]["exposure"].item() == 0
