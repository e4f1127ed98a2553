import math
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lastro.errors import InputError
from lastro.report.sections.solvency import capital_section
from lastro.standard_formula import Rules, solvency
from lastro.standard_formula.aggregation import NODES
from lastro.standard_formula.nodes import LABELS
from lastro.standard_formula.rules import REVIEW_DAY

RULES = Rules(date(2025, 12, 31))
LEAVES = [
    name
    for name in LABELS
    if name not in NODES
    and name.startswith(("scr.market", "scr.default", "scr.life", "scr.health", "scr.nonlife"))
]
charges = st.dictionaries(st.sampled_from(LEAVES), st.floats(0, 1e9), min_size=1)


@pytest.mark.parametrize(
    ("day", "up", "down", "correlation"),
    [
        (REVIEW_DAY - timedelta(1), 30, 10, 0.0),
        (REVIEW_DAY - timedelta(1), 10, 30, 0.5),
        (REVIEW_DAY - timedelta(1), 30, 30, 0.5),
        (REVIEW_DAY, 10, 30, 0.25),
        (REVIEW_DAY, 30, -5, 0.0),
    ],
)
def test_the_worse_interest_shock_picks_the_matrix(day, up, down, correlation):
    figures = {"scr.market.interest_up": up, "scr.market.interest_down": down, "scr.market.spread": 40}
    assert solvency(figures, Rules(day))["scr.market"] == pytest.approx(
        math.sqrt(900 + 1600 + 2400 * correlation)
    )


def test_an_interest_charge_needs_its_direction():
    with pytest.raises(InputError, match="interest_up or"):
        solvency({"scr.market.interest": 30, "scr.market.spread": 40}, RULES)


def test_catastrophe_adds_natural_to_reinsured_property_first():
    parts = {"natural.flood": 3, "natural.hail": 4, "np_property": 7, "man_made.fire": 5}
    results = solvency({f"scr.nonlife.catastrophe.{name}": value for name, value in parts.items()}, RULES)
    assert results["scr.nonlife.catastrophe"] == pytest.approx(13)


def test_the_scr_adds_intangibles_and_adjustments():
    figures = {
        "nonlife": 30,
        "health": 40,
        "intangible": 8,
        "operational": 6,
        "lac_tp": -2,
        "lac_dt": -12,
        "add_on": 5,
    }
    results = solvency({f"scr.{name}": value for name, value in figures.items()}, RULES)
    assert [results[f"scr.{name}"] for name in ("diversification", "bscr", "total")] == pytest.approx(
        [-20, 58, 55]
    )


@pytest.mark.parametrize(("linear", "floor", "mcr"), [(10, 0, 25), (30, 0, 30), (60, 0, 45), (30, 120, 120)])
def test_the_mcr_keeps_to_its_corridor_then_its_floor(linear, floor, mcr):
    assert (
        solvency({"scr.total": 100, "mcr.linear": linear, "mcr.absolute_floor": floor}, RULES)["mcr.total"]
        == mcr
    )


@pytest.mark.parametrize(
    ("day", "linear"), [(REVIEW_DAY - timedelta(1), 11.3 + 13.2), (REVIEW_DAY, 5.2 + 15.6)]
)
def test_mcr_factors_change_and_each_term_is_floored(day, linear):
    figures = {
        "mcr.best_estimate.legal_expenses": 100,
        "mcr.written_premium.legal_expenses": 200,
        "mcr.best_estimate.assistance": -500,
    }
    assert solvency(figures, Rules(day))["mcr.linear"] == pytest.approx(linear)


@pytest.mark.parametrize(
    ("tiers", "for_scr", "for_mcr"),
    [
        ({"tier1_unrestricted": 80, "tier3": 40}, 95, 80),
        ({"tier1_unrestricted": 80, "tier2": 42, "tier3": 40}, 130, 88),
        ({"tier1_unrestricted": 80, "tier1_restricted": 25}, 105, 105),
        ({"tier1_unrestricted": 80, "tier1_restricted": 100}, 150, 108),
        ({"tier1_unrestricted": -10, "tier1_restricted": 30}, 20, -2),
        ({"tier1_unrestricted": 80, "ancillary_tier2": 30, "ancillary_tier3": 5}, 115, 80),
    ],
)
def test_eligibility_limits(tiers, for_scr, for_mcr):
    results = solvency(
        {"scr.total": 100, "mcr.total": 40} | {f"own_funds.{k}": v for k, v in tiers.items()}, RULES
    )
    assert [results["ratio.scr"], results["ratio.mcr"]] == pytest.approx([for_scr / 100, for_mcr / 40])


def test_a_shortfall_is_flagged():
    text = " ".join(solvency({"scr.total": 100, "own_funds.tier1_unrestricted": 40}, RULES).warnings)
    assert "The SCR is not covered" in text
    assert "Tier 1 is below 50% of the SCR" in text
    assert "MCR is not covered" not in text


@pytest.mark.parametrize(("parent", "word"), [(50, "agree"), (60, "DIFFER")])
def test_a_parent_beside_its_parts_is_used_and_compared(parent, word):
    results = solvency(
        {"scr.nonlife": parent, "scr.nonlife.premium_reserve": 30, "scr.nonlife.lapse": 40}, RULES
    )
    assert results["scr.total"] == parent
    assert f"come to 50.00 and {word}" in results.warnings[0]


def test_nodes_left_out_are_listed():
    results = solvency({"scr.market.equity": 10}, RULES)
    listed = next(text for text in results.warnings if text.startswith("Left out"))
    assert all(name in listed for name in ("scr.market.spread", "scr.life", "scr.operational", "mcr.linear"))
    assert "equity" not in listed
    assert "ratio.scr" not in results


def test_a_nil_requirement_gives_no_ratio():
    results = solvency({"own_funds.tier1_unrestricted": 10}, RULES)
    assert "ratio.scr" not in results
    assert any("The SCR is nil" in text for text in results.warnings)


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ({"scr.markt": 1}, 'Did you mean "scr.market"'),
        ({"scr.lac_dt": 1}, "give it as a negative amount"),
        ({"scr.market": -1}, "cannot be negative"),
        ({"scr.market": math.nan}, "finite"),
        ({"scr.market": 1, "scr.lac_dt": -2}, "absorb more"),
        ({}, "No figure is given"),
    ],
)
def test_bad_figures_are_refused(figures, message):
    with pytest.raises(InputError, match=message):
        solvency(figures, RULES)


def test_any_one_node_can_be_given_alone_with_its_report():
    for name in LABELS:
        if name not in ("scr.market.interest", "scr.lac_tp", "scr.lac_dt", "scr.diversification"):
            results = solvency({name: 7.0}, RULES)
            assert results[name] == 7
            assert capital_section(results).blocks


@given(charges)
def test_a_diversified_total_lies_between_the_largest_part_and_the_sum(figures):
    assert (
        max(figures.values()) - 1e-3 <= solvency(figures, RULES)["scr.bscr"] <= sum(figures.values()) + 1e-3
    )


@given(charges)
def test_contributions_add_up_at_every_level(figures):
    results = solvency(figures | {"scr.operational": 1.0}, RULES)
    shares = dict(results.tables["allocation.modules"]["figure", "contribution"].rows())
    for parent, amount in (shares | {"scr": results["scr.total"]}).items():
        if parts := [value for name, value in shares.items() if name.rpartition(".")[0] == parent]:
            assert sum(parts) == pytest.approx(amount, abs=1e-3)


def test_a_contribution_is_the_marginal_effect():
    figures = {
        "scr.market.equity": 70,
        "scr.market.spread": 20,
        "scr.default.type1": 15,
        "scr.default.type2": 25,
        "scr.nonlife": 90,
    }
    base = solvency(figures, RULES)
    shares = dict(base.tables["allocation.modules"]["figure", "contribution"].rows())
    for name, value in figures.items():
        moved = solvency(figures | {name: value * (1 + 1e-7)}, RULES)["scr.total"]
        assert shares[name] == pytest.approx((moved - base["scr.total"]) / 1e-7, rel=1e-5)


def test_a_given_diversification_reaches_the_scr_and_its_allocation():
    figures = {"scr.market": 100, "scr.nonlife": 100, "scr.diversification": -10, "scr.intangible": 4}
    results = solvency(figures, RULES)
    assert (results["scr.total"], results["allocation.module.market"]) == pytest.approx((194, 95))
    with pytest.raises(InputError, match="more than the modules"):
        solvency(figures | {"scr.diversification": -201}, RULES)


def test_interest_needs_no_direction_beside_its_module():
    results = solvency({"scr.market": 50, "scr.market.interest": 30, "scr.market.spread": 40}, RULES)
    assert results["scr.total"] == 50
    assert "agree" in results.warnings[0]


def test_funds_for_the_scr_alone_give_no_mcr_ratio():
    results = solvency({"scr.total": 100, "own_funds.eligible_scr": 150}, RULES)
    assert results["ratio.scr"] == 1.5
    assert "ratio.mcr" not in results
    assert not any("not covered" in text for text in results.warnings)


@pytest.mark.parametrize(
    ("name", "warning"),
    [("mcr.absolute_floor", "in the unit of the other"), ("own_funds.basic", "no effect")],
)
def test_a_misleading_figure_warns(name, warning):
    results = solvency({"scr.total": 9000, "own_funds.tier1_unrestricted": 2e4, name: 4e6}, RULES)
    assert any(warning in text for text in results.warnings)


@pytest.mark.parametrize(
    ("figures", "node", "expected"),
    [
        (
            {
                f"scr.nonlife.catastrophe.{name}": x
                for name, x in (("natural", 1), ("np_property", 2), ("man_made", 4), ("other", 12))
            },
            "scr.nonlife.catastrophe",
            13,
        ),
        ({"scr.life.disability": 30, "scr.life.lapse": 40}, "scr.life", 50),
        ({"mcr.written_premium.motor_liability": 1000}, "mcr.linear", 94),
        ({"mcr.life.other": -500, "mcr.life.guaranteed": 1000}, "mcr.linear", 37),
        (
            {"own_funds.excess_of_assets": 100, "own_funds.share_capital": 30, "own_funds.share_premium": 20},
            "own_funds.tier1_unrestricted",
            100,
        ),
        (
            {f"own_funds.subordinated_tier{n}": n for n in (1, 2, 3)} | {"own_funds.share_capital": 10},
            "own_funds.eligible_scr",
            10 + 1,  # with no requirement, there is no room for tiers 2 and 3
        ),
    ],
)
def test_nodes_from_their_parts(figures, node, expected):
    assert solvency(figures | {"mcr.absolute_floor": 1}, RULES)[node] == pytest.approx(expected)


def test_tier_2_beyond_half_of_the_scr_is_not_eligible():
    figures = {"scr.total": 100, "own_funds.tier1_unrestricted": 80, "own_funds.tier2": 70}
    eligible = solvency(figures, RULES).figures["own_funds.eligible_scr"]
    assert (eligible.value, eligible.parameters["eligible_tier2"], eligible.parameters["eligible_tier3"]) == (
        130,
        50,
        0,
    )


def test_gains_from_both_interest_shocks_leave_the_matrix_of_a_fall():
    figures = {"scr.market.interest_up": -1, "scr.market.interest_down": -5, "scr.market.spread": 40}
    assert solvency(figures, RULES).figures["scr.market"].parameters["matrix"] == "market_down"


def test_a_given_figure_keeps_its_unit():
    figures = solvency({"scr.total": 100, "ratio.scr": 1.5}, RULES).figures
    assert (figures["scr.total"].unit, figures["ratio.scr"].unit) == ("amount", "ratio")
