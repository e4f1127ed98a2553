"""The buyer's SCR in each year, against the articles written out for small books on a flat 2% curve."""

from datetime import date
from math import hypot, sqrt

import numpy as np
import pytest
from pytest import approx

from lastro.standard_formula.rules import REVIEW_DAY
from schemas.project import merge
from tasks.capital.position import calculate
from tests.tasks.small_insurer import (
    CLAIMS,
    DAY,
    QUOTA_SHARE,
    close,
    history,
    small_inputs,
    supplying,
    warned,
)

MARGIN = "provisions.risk_margin"
PAST = [(0.5, 1.8e6), (1.5, 0.45e6)]
PATTERN = [(0.25, 1 / 1.65), (1, 0.5 / 1.65), (2, 0.15 / 1.65)]  # of a new claim, from its accident
UNEXPIRED = {"line": "motor", "unearned": 3e6, "next_12m_gross": 6e6}
IN_FORCE = 6.6e6  # last year's written premium
NO_PAST_PREMIUM = {"standard_formula": {"buyer_past_premium": "nil"}}
MORTALITY = {age: min(3e-5 * 1.1**age, 1.0) for age in range(40, 111)}


def left(flows, year):
    return sum(amount * 1.02 ** (year - time) for time, amount in flows if time > year)


def claims_of(premium, time):
    return [(time + lag, 0.7 * premium * share) for lag, share in PATTERN]


def pair(a, b, correlation):
    return sqrt(a * a + 2 * correlation * a * b + b * b)


def cost(scr):
    return sum(0.06 * amount / 1.02 ** (year + 1) for year, amount in enumerate(scr))


def column(results, name):
    return results.tables[MARGIN][name].to_list()


def annuitants(count, line="motor", amount=1e4):
    born = {"line": line, "birth_date": date(1985, 12, 31), "amount": amount}
    return {
        "annuities": [born | {"id": str(number)} for number in range(count)],
        "life_tables": [{"age": age, "mortality": rate} for age, rate in MORTALITY.items()],
    }


@pytest.mark.parametrize("plan", [0, 11e6, 50e6])
@pytest.mark.parametrize(("settings", "margin"), [({}, 483_094), (NO_PAST_PREMIUM, 342_269)])
def test_risk_margin_new_business(plan, settings, margin):
    """Factors of 2.5 and 1.6 leave 7.5m and 4.5m to pay. The last 12 months earned 10m."""
    usual = history(DAY)
    paid = (1e6, 2.5e6, 4e6, 2e6, 5e6, 3e6)
    results = close(
        merge({"lines": {"motor": {"segment": "general_liability"}}}, settings),
        triangles=[row | {"paid": amount} for row, amount in zip(usual["triangles"], paid, strict=True)],
        premiums=[row | {"earned": 10e6, "written": 10.4e6} for row in usual["premiums"]],
        volumes=[{"line": "motor", "unearned": 0.0, "next_12m_gross": plan}],
    )
    reserves = [left([(0.5, 7.5e6), (1.5, 4.5e6)], year) for year in (0, 1)]
    premiums = (0 if settings else 10e6, 0)
    scr = [3 * pair(0.112 * p, 0.11 * r, 0.5) + 0.03 * r for p, r in zip(premiums, reserves, strict=True)]
    assert column(results, "scr") == approx(scr)
    assert results[MARGIN] == approx(margin, abs=0.5)
    assert results.figures[MARGIN].parameters["buyer_past_premium"] == ("nil" if settings else "full_year")


def annuities_at(year):
    """The best estimate and the three charges of 100,000 a year, for those of age 40 who live until then."""

    def value(mortality=1.0, benefit=1.0, expense=1.0, inflation=0.02):
        alive, total = np.prod([1 - MORTALITY[40 + past] for past in range(year)]), 0.0
        for ahead, age in enumerate(range(40 + year, 110), 1):
            alive *= 1 - mortality * MORTALITY[age]
            expenses = expense * 2e3 * 1.02**year * (1 + inflation) ** ahead
            total += alive * (benefit * 1e5 + expenses) / 1.02**ahead
        return total

    stressed = (value(mortality=0.8), value(expense=1.1, inflation=0.03), value(benefit=1.03))
    return value(), np.array(stressed) - value()


def test_risk_margin_annuities():
    settings = {"annuities": {"payments_per_year": 1, "expense_ratio": 0.02, "expense_inflation": 0.02}}
    results = close(settings, **annuitants(10))
    correlations = np.array([[1, 0.25, 0.25], [0.25, 1, 0.5], [0.25, 0.5, 1]])
    scr, alone = [], []
    for year in range(70):
        value, charges = annuities_at(year)
        life, reserve = sqrt(charges @ correlations @ charges), left(PAST, year)
        basic = hypot(3 * pair(0.08 * 6e6 * (year == 0), 0.09 * reserve, 0.5), life)
        operational = max(0.03 * 7.2e6 * (year == 0), 0.03 * reserve + 0.0045 * value)
        scr.append(basic + min(operational, 0.3 * basic))
        alone.append(life + 0.0045 * value)
    assert column(results, "scr") == approx(scr, rel=1e-7)
    assert results[MARGIN] == approx(cost(scr))
    assert cost([0, 0, *alone[2:]]) < results["annuities.motor.risk_margin"] < cost(alone)
    assert results[MARGIN] < close()[MARGIN] + cost(alone)


def test_premium_catastrophe_and_lapse_risk_end_with_annual_cover_whose_claims_join_the_reserve():
    results = close(supplying(scr__nonlife__catastrophe=2e6, scr__nonlife__lapse=3e5), volumes=[UNEXPIRED])
    claims = PAST + claims_of(3e6, 1 / 3)
    opening = pair(3 * pair(0.08 * 6e6, 0.09 * CLAIMS, 0.5), 2e6 * 3e6 / IN_FORCE, 0.25)
    basic = [hypot(opening, 3e5), 0.27 * left(claims, 1), 0.27 * left(claims, 2)]
    operational = [0.03 * 7.2e6, 0.03 * 3e6, 0.03 * left(claims, 2)]
    assert column(results, "bscr") == approx(basic)
    assert column(results, "operational") == approx(operational)
    assert results[MARGIN] == approx(cost(np.add(basic, operational)))


def test_cover_of_two_years_carries_its_risks_into_the_second():
    """It earns three quarters in the first year, at a mean time of 4/9, and the rest at 4/3."""
    settings = supplying(scr__nonlife__catastrophe=2e6, scr__nonlife__lapse=3e5)
    settings["lines"] = {"motor": {"term_months": 24}}
    results = close(settings, volumes=[UNEXPIRED | {"unearned": 4e6}])
    first, second = claims_of(3e6, 4 / 9), claims_of(1e6, 4 / 3)
    reserves = [CLAIMS, left(PAST + first, 1), left(first + second, 2), left(second, 3)]
    segments = results.tables[f"{MARGIN}.segments"]
    assert segments["premium_volume"].to_list() == approx([6e6 + 1e6, 1e6, 0, 0])
    assert segments["reserve_volume"].to_list() == approx(reserves)
    assert column(results, "nonlife_catastrophe") == approx([2e6 * 3 / 6, 2e6 / 6, 0, 0])
    assert column(results, "nonlife_lapse") == approx([3e5, 3e5 / 4, 0, 0])


def test_existing_contracts_later_premium_counts_and_that_of_next_years_contracts_does_not():
    later = {"unearned": 0.0, "future_existing": 2e6, "future_new": 5e6, "future_multi_year": 9e6}
    segments = close(volumes=[UNEXPIRED | later]).tables[f"{MARGIN}.segments"]
    assert segments["premium_volume"].to_list() == approx([6e6 + 2e6, 2e6])


def calculated(settings, **tables):
    """With catastrophe and lapse risk from their rows."""
    usual = small_inputs(settings, **tables)
    formula = usual.settings.standard_formula.model_copy(update={"supplied": {}})
    own = usual.settings.model_copy(update={"standard_formula": formula})
    return calculate(type(usual)(own, usual.snapshot, usual.rules)).results


def test_catastrophe_and_lapse_rows_of_the_plan_do_not_count():
    def margin(plan):
        results = calculated(
            {"lines": {"motor": {"segment": "general_liability"}}},
            volumes=[UNEXPIRED | {"next_12m_gross": plan}],
            reinsurance=[QUOTA_SHARE],
            man_made_exposures=[{"line": "motor", "scenario": "liability_professional", "amount": plan}],
            lapse_exposures=[
                {"line": "motor", "provision": -1e5, "refund": 0.0},
                {"line": "motor", "provision": -plan / 10, "refund": 0.0, "future_contracts": True},
            ],
        )
        assert column(results, "nonlife_catastrophe")[:2] == approx([0.7 * 3e6, 0])  # 100% of the premium
        assert column(results, "nonlife_lapse")[:2] == approx([0.4 * 1e5, 0])
        return results[MARGIN]

    assert margin(4e6) == approx(margin(20e6), rel=1e-12)


@pytest.mark.parametrize("collateral", [0.0, 1e5])
def test_default_risk_follows_the_recoverables_and_the_buyers_own_mitigation(collateral):
    treaty = QUOTA_SHARE | {"rating": "AA", "collateral": collateral, "collateral_in_full": True}
    booked = {"share_capital": 5e6, "insurance_receivables": 4e5, "other_receivables": 9e5}
    booked["reinsurance_receivables"] = 2e5
    results = close(
        reinsurance=[treaty], balance_sheet=[{"item": item, "amount": x} for item, x in booked.items()]
    )
    duration = sum(time * left([(time, amount)], 0) for time, amount in PAST) / CLAIMS / 1.02
    ceded, charges = 0.3 * (1 - 0.5 * 0.0001 / 0.9999 * duration), []
    for year, premium, receivables in ((0, 6e6, 2e5), (1, 0, 0)):
        gross = left(PAST, year)
        saved = 3 * pair(0.08 * premium, 0.09 * gross, 0.5)
        saved -= 3 * pair(0.08 * 0.7 * premium, 0.09 * (1 - ceded) * gross, 0.5)
        loss = 0.5 * (ceded * gross + receivables + 0.5 * saved) - collateral * gross / CLAIMS
        charges.append(3 * loss * sqrt(0.0001 * 0.9999))  # one name: the variance is p (1 - p) x loss squared
    assert column(results, "default_type1") == approx(charges)
    assert column(results, "default_type2") == approx([0.15 * 4e5, 0])


def test_a_supplied_charge_is_held_in_full_and_runs_off_as_the_calculated_one():
    results = close(supplying(scr__nonlife=4e6, scr__operational=1e5, scr__default__type2=7e4))
    later = left(PAST, 1)
    assert column(results, "nonlife") == approx(
        [4e6, 4e6 * 0.09 * later / pair(0.08 * 6e6, 0.09 * CLAIMS, 0.5)]
    )
    assert column(results, "operational") == approx([1e5, 1e5 * later / 7.2e6])
    assert column(results, "default") == approx([7e4, 0])
    assert column(results, "nonlife_premium_reserve") == [None, None]


def test_a_supplied_charge_with_nothing_calculated_ends_with_the_claims_and_not_with_the_annuities():
    results = close(supplying(scr__default=5e5), **annuitants(1))
    assert column(results, "default")[:3] == approx([5e5, 5e5 * left(PAST, 1) / CLAIMS, 0])


def test_an_approved_deviation_applies_in_every_year():
    segments = {"motor_liability": {"reserve_sigma": 0.05, "reason": "Approved"}}
    results = close({"standard_formula": {"segments": segments}})
    assert column(results, "nonlife") == approx(
        [3 * pair(0.08 * 6e6, 0.05 * CLAIMS, 0.5), 0.15 * left(PAST, 1)]
    )


def test_a_negative_best_estimate_does_not_cut_the_run_off_short():
    settings = {"lines": {"motor": {"loss_ratio": 0.1}}}
    results = close(settings, volumes=[UNEXPIRED | {"unearned": 6e6, "premiums_due": 6e6}])
    claims = PAST + claims_of(6e6 / 7, 1 / 3)
    assert results["provisions.best_estimate"] < 0
    assert column(results, "nonlife")[1:] == approx([0.27 * left(claims, year) for year in (1, 2)])


def test_a_line_in_run_off_bears_reserve_risk_alone():
    premiums = [row | {"earned": 0.0, "written": 0.0} for row in history(DAY)["premiums"]]
    results = close({"lines": {"motor": {"run_off": True}}}, premiums=premiums, volumes=[])
    assert results[MARGIN] == approx(cost(0.3 * left(PAST, year) for year in (0, 1)))


def test_with_nothing_left_to_pay_capital_is_held_for_a_year():
    results = close(triangles=[row | {"paid": 1e6} for row in history(DAY)["triangles"]])
    assert results[MARGIN] == approx(cost([3 * 0.08 * 6e6 + 0.03 * 7.2e6]))
    assert warned(results, "the cost of one year's capital")


def mixed_book(seed, *, size=1.0, plan=1.0, rules=None):
    """Three lines in two currencies and two regions, with reinsurance, annuities and supplied hazards."""
    random = np.random.default_rng(seed).uniform
    lines = {
        "motor": {"segment": "motor_liability"},
        "fleet": {"segment": "motor_liability", "currency": "USD", "term_months": 30},
        "care": {"segment": "medical_expense"},
    }
    tables = {"triangles": [], "premiums": [], "volumes": []}
    for region, line in enumerate(lines, 1):
        lines[line] |= {"loss_ratio": random(0.5, 0.9), "expense_ratio": 0.1}
        own, claims, premium = history(DAY, line), size * random(0.5, 2), size * random(0.5, 2)
        tables["triangles"] += [row | {"paid": claims * row["paid"]} for row in own["triangles"]]
        tables["premiums"] += [
            row
            | {"earned": premium * row["earned"], "written": premium * row["written"], "region": str(region)}
            for row in own["premiums"]
        ]
        planned = premium * 6e6 * plan**region
        tables["volumes"].append(
            {"line": line, "unearned": premium * random(1e6, 3e6), "premiums_due": premium * 5e5}
            | {"next_12m_gross": planned, "next_12m_net": planned * 0.9 / plan, "future_new": planned / 2}
        )
    layer = {"treaty": "XL", "type": "excess_of_loss", "line": "fleet", "reinsurer": "Other", "rating": "A"}
    layer |= {"share": 1.0, "recoverable": size * 2e5, "premium": size * 1e5}
    settings = supplying(
        scr__nonlife__catastrophe=size * 2e6,
        scr__nonlife__lapse=size * 2e5,
        scr__health__catastrophe=size * 1e6,
        scr__health__nslt__lapse=size * 1e5,
    )
    pensions = annuitants(2, "fleet", size * 3e4)
    return close(
        settings | {"lines": lines}, rules=rules, reinsurance=[QUOTA_SHARE, layer], **tables, **pensions
    )


@pytest.mark.parametrize(("seed", "rules"), [(1, None), (2, REVIEW_DAY)])
class TestProperties:
    def test_the_margin_and_its_split_ignore_the_plan(self, seed, rules):
        usual, larger = (mixed_book(seed, plan=plan, rules=rules) for plan in (1.0, 2.0))
        assert larger["scr.total"] > 1.5 * usual["scr.total"]
        assert larger.tables[MARGIN].equals(usual.tables[MARGIN])
        assert larger.tables["provisions.lines"].equals(usual.tables["provisions.lines"])

    def test_the_margin_scales_with_the_book(self, seed, rules):
        usual, larger = (mixed_book(seed, size=size, rules=rules) for size in (1.0, 7.0))
        assert larger[MARGIN] == approx(7 * usual[MARGIN], rel=1e-9)

    def test_the_lines_add_up_to_the_margin_and_the_table_gives_it_again(self, seed, rules):
        results = mixed_book(seed, rules=rules)
        shares = results.tables["provisions.lines"]["risk_margin"]
        assert shares.min() > 0
        assert shares.sum() == approx(results[MARGIN], rel=1e-12)
        margin = 0.0
        for row in results.tables[MARGIN].iter_rows(named=True):
            premium_and_storm = pair(row["nonlife_premium_reserve"], row["nonlife_catastrophe"], 0.25)
            nonlife = hypot(premium_and_storm, row["nonlife_lapse"])
            nslt = hypot(row["health_nslt_premium_reserve"], row["health_nslt_lapse"])
            health, life, default = pair(nslt, row["health_catastrophe"], 0.25), row["life"], row["default"]
            squares = nonlife**2 + pair(health, life, 0.25) ** 2 + default**2
            basic = sqrt(squares + default * (nonlife + 0.5 * health + 0.5 * life))
            rate = 0.0475 * max(0.96 ** row["year"], 0.5) if rules else 0.06
            assert row["rate"] == approx(rate)
            margin += rate * (basic + row["operational"]) / 1.02 ** (row["year"] + 1)
        assert results[MARGIN] == approx(margin)


def test_a_foreign_line_has_the_margin_of_its_converted_amounts():
    tables = {"volumes": [UNEXPIRED], "reinsurance": [QUOTA_SHARE], **annuitants(1)}
    dollars = close({"lines": {"motor": {"currency": "USD"}}}, **tables)
    assert dollars[MARGIN] == approx(close(**tables)[MARGIN] / 1.25)
