"""Three lines, one of them in dollars, against the formula written out and differentiated."""

from datetime import date
from math import sqrt

import pytest
from pytest import approx

from schemas.project import merge
from tests.tasks.small_insurer import CLAIMS, DAY, close, history, supplying

# In euros. The fleet pays all of its claims in the first year.
PREMIUM = {"motor": 6e6, "fleet": 12e6, "care": 3e6}
RESERVE = {"motor": CLAIMS, "fleet": 6e6 / 1.02**0.5, "care": CLAIMS}
LATER = {"motor": 0.45e6 / 1.02**0.5, "fleet": 0, "care": 0.45e6 / 1.02**0.5}  # a year from now
OPERATIONAL = 0.03 * (21e6 + 21e6 - 1.2 * 14e6)
ANNUITY = {
    "annuities": [{"line": "fleet", "id": "1", "birth_date": date(1945, 12, 31), "amount": 1.25e9}],
    "life_tables": [{"age": 80, "mortality": 0.1}, {"age": 81, "mortality": 1.0}],
}


def three_lines(settings=None, **more):
    tables = {"triangles": [], "premiums": [], "volumes": []}
    for line, premium in (("motor", 1), ("fleet", 2.5), ("care", 0.5)):
        own = history(DAY, line)
        if line == "fleet":
            paid = (5e6, 7.5e6, 7.5e6, 10e6, 15e6, 15e6)
            own["triangles"] = [row | {"paid": x} for row, x in zip(own["triangles"], paid, strict=True)]
        tables["triangles"] += own["triangles"]
        tables["premiums"] += [row | {"earned": premium * row["earned"]} for row in own["premiums"]]
        tables["volumes"].append({"line": line, "unearned": 0.0, "next_12m_gross": premium * 6e6})
    given = supplying(
        scr__market=4e6,
        scr__default=0,
        scr__nonlife__catastrophe=2e6,
        scr__health__catastrophe=1e6,
        scr__health__nslt__lapse=0,
        scr__add_on=5e5,
    )
    given["lines"] = {
        "fleet": {"segment": "motor_liability", "currency": "USD"},
        "care": {"segment": "medical_expense"},
    }
    given["annuities"] = {"payments_per_year": 1, "expense_ratio": 0}
    return close(merge(given, settings or {}), **tables, **more)


def pair(a, b, correlation):
    return sqrt(a * a + 2 * correlation * a * b + b * b)


def basic_scr(motor=1, fleet=1, care=1, market=1):
    """With each line scaled, together with its part by premium of the supplied catastrophe charge."""
    premium = motor * PREMIUM["motor"] + fleet * PREMIUM["fleet"]
    reserve = motor * RESERVE["motor"] + fleet * RESERVE["fleet"]
    nonlife = pair(3 * pair(0.08 * premium, 0.09 * reserve, 0.5), 2e6 * premium / 18e6, 0.25)
    health = care * pair(3 * pair(0.05 * 3e6, 0.057 * CLAIMS, 0.5), 1e6, 0.25)
    return sqrt((4e6 * market) ** 2 + nonlife**2 + health**2 + 0.5 * 4e6 * market * (nonlife + health))


def marginal(name, **others):
    return (basic_scr(**{name: 1.0001}, **others) - basic_scr(**{name: 0.9999}, **others)) / 0.0002


def test_each_line_bears_its_marginal_underwriting_risk_and_its_part_of_the_rest():
    table = three_lines().tables["allocation.lines"].rows_by_key("line", named=True, unique=True)
    for line in PREMIUM:
        parts = {
            "underwriting": marginal(line),
            "market": marginal("market") * RESERVE[line] / sum(RESERVE.values()),
            "default": 0,
            "operational": OPERATIONAL * PREMIUM[line] / 21e6,
        }
        parts["adjustments"] = 5e5 * sum(parts.values()) / (basic_scr() + OPERATIONAL)
        assert table[line] == approx(parts | {"total": sum(parts.values())}, rel=1e-7)


def test_each_line_bears_the_cost_of_its_contribution_to_every_years_buyer():
    def opening(motor=1, fleet=1, care=1):  # no cover is unexpired, so there is no catastrophe risk
        premium, reserve = (
            motor * amounts["motor"] + fleet * amounts["fleet"] for amounts in (PREMIUM, RESERVE)
        )
        nonlife = 3 * pair(0.08 * premium, 0.09 * reserve, 0.5)
        return pair(nonlife, care * 3 * pair(0.05 * 3e6, 0.057 * CLAIMS, 0.5), 0)

    charges = {"motor": 3 * 0.09 * LATER["motor"], "fleet": 0, "care": 3 * 0.057 * LATER["care"]}
    later = pair(charges["motor"], charges["care"], 0)
    results = three_lines()
    assert results.tables["provisions.risk_margin"]["scr"].to_list() == approx(
        [opening() + OPERATIONAL, later + 0.03 * sum(LATER.values())]
    )
    for line in PREMIUM:
        first = (opening(**{line: 1.0001}) - opening(**{line: 0.9999})) / 0.0002
        first += OPERATIONAL * PREMIUM[line] / 21e6
        second = charges[line] ** 2 / later + 0.03 * LATER[line]
        assert results[f"provisions.{line}.risk_margin"] == approx(
            0.06 * (first / 1.02 + second / 1.02**2), rel=1e-7
        )


def test_foreign_annuities_count_at_their_converted_value():
    results, annuity = three_lines(**ANNUITY), 0.9 * 1e9 / 1.02
    market = dict(results.tables["allocation.lines"]["line", "market"].rows())
    assert market["fleet"] / market["motor"] == approx((RESERVE["fleet"] + annuity) / CLAIMS)
    assert results["scr.operational"] == approx(0.03 * sum(RESERVE.values()) + 0.0045 * annuity)
    assert results["mcr.linear.life"] == approx(0.021 * annuity)


@pytest.mark.parametrize(("line", "node"), [("fleet", "scr.life"), ("care", "scr.health.slt")])
def test_annuities_bear_a_risk_margin_for_their_life_type_risks(line, node):
    tables = ANNUITY | {"annuities": [ANNUITY["annuities"][0] | {"line": line, "amount": 1e6}]}
    results = three_lines(**tables)
    # Their charge is a few per cent of one year's benefits, beside millions for the line's other risks.
    assert 0 < results[f"annuities.{line}.risk_margin"] < 0.06 * results[node] * 1.1 + 0.06 * 0.0045 * 1e6


def test_one_line_of_liability_brings_the_higher_floor():
    assert three_lines()["mcr.absolute_floor"] == 4e6


def test_an_override_applies_to_its_segment_among_others():
    override = {"medical_expense": {"reserve_sigma": 0.2, "reason": "Approved"}}
    results = three_lines({"standard_formula": {"segments": override}})
    assert results["scr.health.nslt"] == approx(3 * pair(0.05 * 3e6, 0.2 * CLAIMS, 0.5))
    specific = dict(results.tables["scr.premium_reserve"]["segment", "specific"].rows())
    assert specific == {"motor_liability": False, "medical_expense": True}


def test_two_segments_of_a_module_share_it_by_their_marginal_effects():
    settings = merge(supplying(scr__nonlife__catastrophe=0), {"lines": {"fleet": {"segment": "other_motor"}}})
    found = dict(three_lines(settings).tables["allocation.lines"]["line", "underwriting"].rows())
    motor, fleet = pair(0.08 * 6e6, 0.09 * CLAIMS, 0.5), 0.08 * pair(12e6, RESERVE["fleet"], 0.5)
    assert found["motor"] / found["fleet"] == approx(
        motor * (motor + fleet / 2) / (fleet * (fleet + motor / 2))
    )
