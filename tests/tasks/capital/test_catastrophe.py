"""Each scenario against a calculation written out from its article."""

from datetime import date
from math import hypot, sqrt

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lastro.errors import InputError
from lastro.report.sections.catastrophe import section
from lastro.standard_formula import Rules
from tasks.capital.catastrophe import catastrophe_risk
from tasks.capital.lapse import lapse_risk
from tests.builders import make_inputs

TODAY = date(2025, 12, 31)
BEFORE_2019, FROM_2019 = date(2019, 7, 7), date(2019, 7, 8)
BEFORE_2027, FROM_2027 = date(2027, 1, 29), date(2027, 1, 30)
NONLIFE, HEALTH = "scr.nonlife.catastrophe", "scr.health.catastrophe"
NATURAL, MAN_MADE = f"{NONLIFE}.natural", f"{NONLIFE}.man_made"
PERILS = ["windstorm", "earthquake", "flood", "hail", "subsidence"]


def build(segment="assistance", rules=None, settings=None, **tables):
    """One line called "a". Assistance carries no catastrophe risk, so it demands no rows."""
    tables.setdefault("premiums", [{"months": 12, "earned": 100.0}])
    tables = {kind: [{"date": TODAY, "line": "a", **row} for row in rows] for kind, rows in tables.items()}
    if "exchange_rates" in tables:
        tables["exchange_rates"] = pl.DataFrame(tables["exchange_rates"]).drop("line")
    return make_inputs(TODAY, {"lines": {"a": {"segment": segment}}, **(settings or {})}, rules, **tables)


def natural(rows, rules=None, catastrophe=None, **tables):
    others = [peril for peril in PERILS if peril not in {row["peril"] for row in rows}]
    settings = {"catastrophe": {"not_exposed": {"a": others}, **(catastrophe or {})}}
    return catastrophe_risk(build("assistance", rules, settings, natural_exposures=rows, **tables))


def man_made(rows, rules=None, settings=None, **tables):
    return catastrophe_risk(build("assistance", rules, settings, man_made_exposures=rows, **tables))


def health(segment, rows, rules=None, **tables):
    absent = {"mass_accident", "concentration", "pandemic"} - {row["scenario"] for row in rows}
    settings = {"catastrophe": {"not_exposed": {"a": sorted(absent)}}}
    return catastrophe_risk(build(segment, rules, settings, health_exposures=rows, **tables)).results


def insured(peril, region, amount, **more):
    return {"peril": peril, "region": region, "sum_insured": amount, **more}


def treaty(form, share=1.0, reinsurer="Re", **terms):
    return {"treaty": form, "type": form, "reinsurer": reinsurer, "share": share, **terms}


def cell(table, **where):
    return Rules(TODAY).table(table).filter(**where)["value"].item()


def test_earthquake_aggregates_weighted_zones():
    rho = cell("natcat_zone_correlations", peril="earthquake", region="PT", zone_i=1, zone_j=21)
    rows = [insured("earthquake", "PT", 1000, zone=1), insured("earthquake", "pt", 500, zone=21)]
    rows += [insured("earthquake", "PT", 200, zone=21, cover="marine")]
    rows += [insured("earthquake", "PT", 9e9, zone=6, cover="motor")]
    a, b = 1.7 * 1000, 0.4 * 700
    assert 0 < rho < 1
    assert natural(rows).results[f"{NATURAL}.earthquake"] == approx(
        0.012 * sqrt(a * a + 2 * rho * a * b + b * b)
    )


def test_a_sum_insured_without_a_zone_takes_the_highest_weight():
    results = natural([insured("earthquake", "PT", 1000)]).results
    assert results[NATURAL] == approx(0.012 * 4.6 * 1000)
    assert any("highest weight" in text for text in results.warnings)


def test_regions_are_correlated_and_the_rest_of_the_world_is_independent():
    rho = cell("natcat_region_correlations", peril="windstorm", row="DE", column="NL")
    rows = [{"peril": "windstorm", "region": code, "loss": loss} for code, loss in (("DE", 100), ("NL", 50))]
    rows += [{"peril": "windstorm", "region": r, "premium": p} for r, p in (("oceania", 30), ("6", 10))]
    outside = 1.75 * (0.5 * (0.75**2 + 0.25**2) + 0.5) * 40
    assert rho > 0
    assert natural(rows).nonlife.net == approx(hypot(1.2 * sqrt(100**2 + 2 * rho * 5000 + 50**2), outside))


@pytest.mark.parametrize(
    ("peril", "layer", "gross", "net"),
    [
        ("windstorm", {"retention": 30}, 120, 30 + 30),  # 80 and 40 both reach the retention
        ("windstorm", {"retention": 10, "limit": 70}, 120, 30 + 10),  # 100 goes through the top
        ("flood", {"retention": 50}, 110, 50 + 45),
        ("hail", {"retention": 60}, 120, 60 + 50),
        ("earthquake", {"retention": 60}, 100, 60),
        ("subsidence", {"retention": 60}, 100, 60),
        # One limit of 80 for the year: 70 of the first event and 10 of the second.
        ("windstorm", {"retention": 10, "limit": 80, "reinstatements": 0}, 120, 40),
        # 80 and 40 use 100 of the layer, of which 90 is reinstated at half of a premium of 8.
        (
            "windstorm",
            {"retention": 10, "limit": 90, "reinstatements": 1, "reinstatement_rate": 0.5, "premium": 8},
            120,
            24,
        ),
    ],
)
def test_the_worse_pair_of_events_is_chosen_net(peril, layer, gross, net):
    rows = [{"peril": peril, "region": "FR", "loss": 100}]
    charge = natural(rows, reinsurance=[treaty("catastrophe", **layer)]).nonlife
    assert (charge.gross, charge.net) == approx((gross, net))


def test_quota_share_comes_before_the_layer_and_each_reinsurer_has_its_effect():
    programme = [treaty("quota_share", 0.4, "Q"), treaty("excess_of_loss", 1, "X", retention=1)]
    programme += [
        treaty("catastrophe", share, who, retention=10, limit=40) for who, share in (("C", 0.5), ("D", 0.25))
    ]
    found = natural([{"peril": "earthquake", "region": "PT", "loss": 100}], reinsurance=programme)
    assert found.nonlife.net == approx(60 - 0.75 * 40)
    without = dict(found.results.tables["catastrophe.reinsurers"]["reinsurer", "charge_without"].rows())
    assert without == approx({"Q": 100 - 30, "C": 60 - 10, "D": 60 - 20})


def test_one_treaty_over_two_lines_has_one_retention_and_one_limit():
    settings = {"lines": {name: {"segment": "assistance"} for name in "ab"}}
    rows = [
        {"line": line, "peril": "earthquake", "region": "PT", "loss": x} for line, x in (("a", 75), ("b", 25))
    ]
    layers = [treaty("catastrophe", line=line, retention=10, limit=70) for line in "ab"]
    charge = catastrophe_risk(build(settings=settings, natural_exposures=rows, reinsurance=layers)).nonlife
    assert charge.by_line == approx({"a": 22.5, "b": 7.5})


def test_policy_limits_cap_a_zone_from_2019():
    rows = [insured("windstorm", "LU", 1e6, maximum_loss=700)]
    assert natural(rows, BEFORE_2019).nonlife.net == approx(1.2 * 0.001 * 1e6)
    assert natural(rows, FROM_2019).nonlife.net == approx(1.2 * 700)
    assert natural([*rows, insured("windstorm", "LU", 1e6)], FROM_2019).nonlife.net == approx(
        1.2 * 0.0012 * 2e6
    )


def test_motor_counts_five_times_in_hail_and_ten_times_from_2027():
    rows = [insured("hail", "LU", 1e6), insured("hail", "LU", 1e5, cover="motor")]
    assert natural(rows, BEFORE_2027).nonlife.net == approx(1.2 * 0.0003 * 1.5e6)
    assert natural(rows, FROM_2027).nonlife.net == approx(1.2 * 0.001 * 2e6)


def test_flood_reaches_luxembourg_in_2027():
    rows = [insured("flood", "LU", 1e6), insured("flood", "LU", 1e5, cover="motor")]
    before = natural(rows, BEFORE_2027)
    assert before.nonlife.net == 0
    assert "no factor" in before.results.tables["catastrophe.regions"]["basis"].item()
    assert natural(rows, FROM_2027).nonlife.net == approx(1.1 * 0.0013 * 1.15e6)


@pytest.mark.parametrize(
    ("region", "sourced", "unsourced"), [("PT", FROM_2019, BEFORE_2019), ("IT", BEFORE_2027, FROM_2027)]
)
def test_an_unsourced_zone_table_is_refused_unless_another_is_named(region, sourced, unsourced):
    rows = [insured("earthquake", region, 1e6, zone=1)]
    with pytest.raises(InputError, match=r"row 2.*No zone table is sourced.*zone_tables"):
        natural(rows, unsourced)
    factors = [
        Rules(day).table("natcat_region_factors").filter(peril="earthquake", region=region)["q"].item()
        for day in (sourced, unsourced)
    ]
    borrowed = natural(rows, unsourced, {"zone_tables": sourced})
    assert borrowed.nonlife.net == approx(natural(rows, sourced).nonlife.net * factors[1] / factors[0])
    assert any("stands in" in text for text in borrowed.results.warnings)


@given(st.floats(0.01, 0.99), st.integers(1, 79))
def test_splitting_a_sum_insured_between_lines_changes_nothing(share, zone):
    settings = {"lines": {name: {"segment": "assistance"} for name in "ab"}}
    other = insured("earthquake", "PT", 4e5, zone=9)
    split = [
        insured("earthquake", "PT", 1e6 * part, zone=zone, line=line)
        for line, part in (("a", share), ("b", 1 - share))
    ]
    charge = catastrophe_risk(build(settings=settings, natural_exposures=[other, *split])).nonlife
    assert charge.net == approx(natural([other, insured("earthquake", "PT", 1e6, zone=zone)]).nonlife.net)
    assert sum(charge.by_line.values()) == approx(charge.net)


def test_motor_counts_vehicles_by_their_limit():
    rows = [
        {"scenario": "motor", "vehicles": n, "limit": x}
        for n, x in ((100_000, 7e6), (5_000, None), (3_000, 30e6))
    ]
    before = man_made(rows, BEFORE_2027, reinsurance=[treaty("excess_of_loss", retention=1e6)]).nonlife
    assert (before.gross, before.net) == approx((50_000 * sqrt(8_000 + 5_000 + 19_000), 1e6))
    assert man_made([{"scenario": "motor", "vehicles": 10}]).nonlife.net == 6e6
    with pytest.raises(InputError, match="motor_minimum_eur and motor_multiplier_eur"):
        man_made(rows, FROM_2027)
    after = man_made(rows, FROM_2027, {"catastrophe": {"motor_minimum_eur": 1, "motor_multiplier_eur": 1000}})
    assert after.nonlife.net == approx(1000 * sqrt(5_000 + 5_150 + 19_000))


def test_euro_amounts_and_foreign_lines_are_converted():
    rates = [{"base": "EUR", "currency": code, "rate": rate} for code, rate in (("SEK", 10.0), ("USD", 2.0))]
    settings = {
        "entity": {"name": "T", "currency": "SEK"},
        "lines": {"a": {"segment": "assistance", "currency": "USD"}},
    }
    layer = [treaty("excess_of_loss", retention=1e6)]
    charge = man_made(
        [{"scenario": "motor", "vehicles": 10}], None, settings, exchange_rates=rates, reinsurance=layer
    ).nonlife
    assert (charge.gross, charge.net) == approx((60e6, 5e6))


@pytest.mark.parametrize(
    ("scenario", "node"), [("fire", "fire"), ("aviation", "aviation"), ("platform", "marine")]
)
def test_the_largest_risk_is_chosen_gross_until_2019_and_then_net(scenario, node):
    rows = [{"scenario": scenario, "name": "Tower", "amount": 100}]
    rows += [{"scenario": scenario, "name": "Street", "amount": 25}] * 3
    layer = [treaty("excess_of_loss", retention=20)]
    assert man_made(rows, BEFORE_2019, reinsurance=layer).results[f"{MAN_MADE}.{node}"] == approx(20)
    assert man_made(rows, FROM_2019, reinsurance=layer).results[f"{MAN_MADE}.{node}"] == approx(60)


def test_a_catastrophe_layer_needs_more_than_one_risk():
    site, layer = {"scenario": "fire", "name": "Site", "amount": 50}, [treaty("catastrophe", retention=10)]
    assert man_made([site], reinsurance=layer).nonlife.net == 50
    assert man_made([site, site], reinsurance=layer).nonlife.net == 10


def test_marine_takes_tankers_then_any_vessel_above_a_least_value():
    rows = [
        {"scenario": name, "amount": x} for name, x in (("tanker", 2e5), ("vessel", 3e5), ("platform", 4e5))
    ]
    assert man_made(rows, BEFORE_2019).nonlife.net == approx(hypot(2e5, 4e5))
    assert man_made(rows, FROM_2019).nonlife.net == man_made(rows, BEFORE_2027).nonlife.net == approx(5e5)
    assert man_made(rows, FROM_2027).nonlife.net == approx(4e5)


def test_liability_arrives_as_equal_claims():
    rows = [{"scenario": "liability_professional", "amount": 1000, "limit": 200}]
    rows += [{"scenario": "liability_directors", "amount": 500}]
    charge = man_made(rows, reinsurance=[treaty("excess_of_loss", retention=50)]).nonlife
    assert charge.gross == approx(sqrt(1000**2 + 1000 * 800 + 800**2))
    # 1000 / (1.15 * 200) is 4.3, so five claims; unlimited cover makes one.
    assert charge.net == approx(sqrt(250**2 + 250 * 50 + 50**2))


def test_credit_takes_two_defaults_and_a_recession():
    rows = [
        {"scenario": "credit_default", "name": n, "amount": x}
        for n, x in zip("ABCC", (900, 500, 300, 400), strict=True)
    ]
    assert man_made([*rows, {"scenario": "credit_recession", "amount": 120}]).nonlife.net == approx(
        hypot(160, 120)
    )


def test_the_whole_nonlife_tree():
    groups = {"transport": 10, "np_transport": 4, "financial_loss": 50, "np_casualty": 6, "np_credit": 2}
    rows = [{"scenario": name, "amount": x} for name, x in (groups | {"fire": 30, "aviation": 40}).items()]
    rows += [{"scenario": "np_property", "amount": 8, "region": region} for region in ("1", "oceania")]
    quake = [{"peril": "earthquake", "region": "PT", "loss": 70}]
    results = man_made(rows, natural_exposures=quake).results
    other = sqrt(20**2 + 20**2 + 15**2 + 5**2)
    assert results[f"{NONLIFE}.other"] == approx(other)
    assert results[f"{NONLIFE}.np_property"] == approx(2.5 * 0.75 * 16)
    assert results[NONLIFE] == approx(sqrt((70 + 30) ** 2 + 50**2 + other**2))
    for figure in results.figures.values():
        assert figure.parents or figure.sources
        assert all(parent in results for parent in figure.parents)
    assert section(results).blocks[1].series[0].y.to_list()[0] == 70


BENEFITS = {
    "death": 1000,
    "permanent_disability": 2000,
    "ten_year_disability": 700,
    "twelve_month_disability": 100,
    "medical_treatment": 10,
}


@pytest.mark.parametrize(
    ("rules", "mean"), [(BEFORE_2019, 100 + 30 + 35 + 13.5 + 3), (FROM_2019, 100 + 70 + 16.5 + 3)]
)
def test_accidents_have_five_outcomes_and_then_four(rules, mean):
    people = (("PT", 10_000), ("FR", 30_000), ("MC", 10_000))
    rows = [{"scenario": "mass_accident", "country": code, "persons": n, **BENEFITS} for code, n in people]
    sites = (("PT", "Mill", 30), ("PT", "Mill", 10), ("PT", "Shop", 35), ("BR", "Port", 30))
    rows += [
        {"scenario": "concentration", "country": c, "name": name, "persons": n, **BENEFITS}
        for c, name, n in sites
    ]
    results = health("income_protection", rows, rules)
    mass = mean * hypot(0.003 * 10_000, 0.0005 * 40_000)
    assert results[f"{HEALTH}.mass_accident"] == approx(mass)
    assert results[f"{HEALTH}.concentration"] == approx(mean * 50)
    assert results[HEALTH] == approx(hypot(mass, mean * 50))


def test_an_excess_of_loss_applies_to_each_victim():
    rows = [
        {"scenario": "concentration", "country": "PT", "persons": 100, "death": 1000, "medical_treatment": 10}
    ]
    results = health("workers_compensation", rows, reinsurance=[treaty("excess_of_loss", retention=400)])
    assert results[HEALTH] == approx(10 * 400 + 30 * 10)


def test_pandemic_adds_countries_and_reaches_no_catastrophe_layer():
    care = {"hospital": 5000, "general_practitioner": 50, "no_formal_care": 1}
    rows = [{"scenario": "pandemic", "country": code, "persons": 1000, **care} for code in ("PT", "ES")]
    rows += [{"scenario": "pandemic", "country": "PT", "persons": 400, "permanent_disability": 1e5}]
    programme = [
        treaty("quota_share", 0.25),
        treaty("catastrophe", retention=1),
    ]
    results = health("np_health", rows, reinsurance=programme)
    assert results[HEALTH] == approx(0.75 * (0.000075 * 4e7 + 0.4 * 2000 * (50 + 10 + 0.79)))


def test_a_risk_without_input_stops_with_the_ways_out():
    with pytest.raises(InputError) as raised:
        catastrophe_risk(build("fire_property"))
    assert len(raised.value.faults) == 2
    for text in ('"natural_exposures"', 'a = ["fire"]', "[catastrophe.not_exposed]", f'"{MAN_MADE}.fire"'):
        assert text in str(raised.value)


def test_each_peril_of_a_region_must_be_answered():
    with pytest.raises(InputError, match="for hail in ES"):
        catastrophe_risk(build(natural_exposures=[insured("windstorm", "ES", 1, zone=1)]))


def test_each_peril_outside_europe_must_be_answered():
    with pytest.raises(InputError, match="for earthquake outside Europe"):
        catastrophe_risk(build(natural_exposures=[{"peril": "hail", "region": "oceania", "premium": 1}]))


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([{"retention": 10, "limit": 50}, {"retention": 50}], "row 3.*more than the whole"),
        ([{"limit": 50, "reinstatements": 1, "reinstatement_rate": 1.0}], "row 2.*cannot be priced"),
    ],
)
def test_unusable_layers_are_refused(layers, message):
    with pytest.raises(InputError, match=message):
        catastrophe_risk(build(reinsurance=[treaty("catastrophe", **terms) for terms in layers]))


def test_a_declaration_or_the_end_of_cover_lifts_the_demand():
    declared = catastrophe_risk(
        build("fire_property", None, {"catastrophe": {"not_exposed": {"a": ["natural", "fire"]}}})
    )
    assert declared.results.tables["catastrophe.not_exposed"].rows() == [("a", "natural"), ("a", "fire")]
    ended = build("fire_property", volumes=[{"unearned": 0, "next_12m_gross": 0}])
    assert declared.nonlife.net == catastrophe_risk(ended).nonlife.net == lapse_risk(ended).nonlife.net == 0


def supplied(**amounts):
    return {
        "standard_formula": {
            "supplied": {name: {"amount": x, "reason": "Given"} for name, x in amounts.items()}
        }
    }


def test_a_supplied_node_replaces_what_lies_beneath_it():
    fire = [{"scenario": "fire", "amount": 30}]
    found = catastrophe_risk(build("fire_property", None, supplied(**{NATURAL: 40}), man_made_exposures=fire))
    assert found.nonlife.by_line == approx({"": 32, "a": 18})
    assert found.results.figures[NATURAL].supplied == "Given"
    assert f"{NATURAL}.flood" not in found.results
    above = build("fire_property", None, supplied(**{"scr.nonlife": 1}))
    assert NONLIFE not in catastrophe_risk(above).results
    assert "scr.nonlife.lapse" not in lapse_risk(above).results


@pytest.mark.parametrize(
    ("segment", "kind", "row", "message"),
    [
        ("assistance", "natural", insured("flood", "XX", 1), r'"region": "XX".*AT, BE'),
        ("assistance", "natural", insured("earthquake", "PT", 1, zone=80), "no zone 80.*1 to 79"),
        ("assistance", "natural", {"peril": "flood", "region": "1", "premium": 1}, "oceania"),
        ("assistance", "natural", {"peril": "flood", "region": "PT", "loss": 1}, "no flood scenario for PT"),
        ("assistance", "man_made", {"scenario": "fire", "amount": 1, "line": "z"}, '"z" is not under'),
        ("assistance", "man_made", {"scenario": "np_property", "amount": 1}, "northern_europe"),
        ("medical_expense", "man_made", {"scenario": "fire", "amount": 1}, "health line"),
        (
            "medical_expense",
            "health",
            {"scenario": "mass_accident", "country": "BR", "persons": 1, "death": 1},
            "AT, BE",
        ),
        (
            "medical_expense",
            "health",
            {"scenario": "pandemic", "country": "PT", "persons": 1, "death": 1},
            "no benefit",
        ),
        (
            "workers_compensation",
            "health",
            {"scenario": "pandemic", "country": "PT", "persons": 1},
            "does not apply",
        ),
    ],
)
def test_an_unusable_row_is_named(segment, kind, row, message):
    with pytest.raises(InputError, match=f"row 2.*{message}"):
        catastrophe_risk(build(segment, **{f"{kind}_exposures": [row]}))


def test_a_row_may_not_contradict_a_declaration():
    with pytest.raises(InputError, match="declared to have none"):
        man_made([{"scenario": "fire", "amount": 1}], None, {"catastrophe": {"not_exposed": {"a": ["fire"]}}})


def test_old_exposures_warn():
    results = man_made([{"scenario": "fire", "amount": 1, "date": date(2024, 9, 30)}]).results
    assert results.warnings == [
        "The rows of man_made_exposures date from 2024-09-30, more than a year before the valuation date."
    ]


def test_lapse_does_not_net_profitable_against_unprofitable_policies():
    settings = {"lines": {"a": {"segment": "assistance"}, "b": {"segment": "medical_expense"}}}
    rows = [{"provision": -100, "refund": 20}, {"provision": 500, "refund": 50}]
    rows += [{"provision": 30, "future_contracts": True}, {"line": "b", "provision": -10}]
    found = lapse_risk(build(settings=settings, lapse_exposures=rows))
    assert found.results["scr.nonlife.lapse"] == approx(0.4 * (120 - 30))
    assert found.health.by_line == approx({"b": 4})


def test_lapse_needs_rows_or_an_amount():
    with pytest.raises(InputError, match=r'"lapse_exposures".*a = ."lapse"'):
        lapse_risk(build())
    assert lapse_risk(build(settings=supplied(**{"scr.nonlife.lapse": 7}))).nonlife.net == 7


@pytest.mark.parametrize(("peril", "multiple"), [("windstorm", 1.75), ("flood", 1.1), ("hail", 0.3)])
def test_outside_europe_a_peril_is_one_loss(peril, multiple):
    rows = [{"peril": peril, "region": "oceania", "premium": 100}]
    charge = natural(rows, reinsurance=[treaty("catastrophe", retention=5)]).nonlife
    assert (charge.gross, charge.net) == approx((100 * multiple, 5))


def test_unlimited_reinstatements_are_paid_for():
    layer = treaty("catastrophe", retention=20, limit=160, reinstatement_rate=1.0, premium=8)
    rows = [{"peril": "earthquake", "region": "PT", "loss": 100}]
    assert natural(rows, reinsurance=[layer]).nonlife.net == approx(20 + 8 * 80 / 160)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (treaty("catastrophe"), "no retention"),
        (treaty("quota_share", 0.5, limit=10), "limit of a quota share"),
    ],
)
def test_terms_that_would_overstate_recoveries_are_refused_on_an_exposed_line(terms, message):
    with pytest.raises(InputError, match=f"row 2.*{message}"):
        natural([{"peril": "earthquake", "region": "PT", "loss": 100}], reinsurance=[terms])
    assert catastrophe_risk(build(reinsurance=[terms])).nonlife.net == 0
