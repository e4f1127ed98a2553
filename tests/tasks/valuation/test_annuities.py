from datetime import date
from math import sqrt
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from lastro.curves import Curve
from lastro.errors import InputError
from lastro.standard_formula.annuities import Annuitants, project_annuities
from tasks.capital.annuity_risk import annuity_risk
from tasks.valuation.annuities import value_annuities
from tests.builders import make_inputs

TODAY = date(2025, 12, 31)
CURVES = SimpleNamespace(discount={"EUR": Curve.from_spots([1, 50], [0.03, 0.03])})
RATES = {80: 0.1, 81: 0.2, 82: 0.5, 83: 1.0}
AGED_80 = date(1945, 12, 31)


def valued(inputs, curves=CURVES):
    annuities = value_annuities(inputs, curves)
    risk = annuity_risk(inputs, annuities, {})
    results = risk.results.include(annuities.results)
    return SimpleNamespace(lines=annuities.lines, health=risk.health, life=risk.life, results=results)


def value(segment="workers_compensation", annuities=({},), rates=RATES, **settings):
    listed = [
        {"date": TODAY, "line": "a", "id": str(at), "birth_date": AGED_80, "amount": 1000, **row}
        for at, row in enumerate(annuities)
    ]
    tables = (
        {"life_tables": [{"date": TODAY, "age": age, "mortality": q} for age, q in rates.items()]}
        if rates
        else {}
    )
    settings = {
        "lines": {"a": {"segment": segment}},
        "annuities": {"payments_per_year": 1, "expense_ratio": 0.05, "indexation": 0.01},
        **settings,
    }
    return valued(make_inputs(TODAY, settings, annuities=listed, **tables))


def by_hand(mortality=1.0, benefit=1000, expense=50, inflation=0.02):
    alive, total = 1.0, 0.0
    for year, rate in enumerate((0.1, 0.2, 0.5), 1):
        alive *= 1 - mortality * rate
        total += alive * (benefit * 1.01 ** (year - 1) + expense * (1 + inflation) ** year) / 1.03**year
    return total


@pytest.mark.parametrize(
    ("segment", "node", "shock"),
    [("workers_compensation", "scr.health.slt", 0.04), ("motor_liability", "scr.life", 0.03)],
)
def test_best_estimate_and_stresses(segment, node, shock):
    found = value(segment)
    longevity = by_hand(mortality=0.8) - by_hand()
    expense = by_hand(expense=55, inflation=0.03) - by_hand()
    revision = by_hand(benefit=1000 * (1 + shock)) - by_hand()
    assert found.results["annuities.best_estimate"] == found.lines["a"].best_estimate == approx(by_hand())
    assert [found.results[f"{node}.{risk}"] for risk in ("longevity", "expense", "revision")] == approx(
        [longevity, expense, revision]
    )
    cross = 0.5 * longevity * (expense + revision) + expense * revision
    total = sqrt(longevity**2 + expense**2 + revision**2 + cross)
    assert found.results[node] == approx(total)
    assert {**found.health.by_line, **found.life.by_line} == approx({"a": total})
    assert found.health.net + found.life.net == approx(total)


def test_only_revisable_benefits_are_revised():
    both = value(annuities=[{}, {"revisable": False}]).results
    assert both["scr.health.slt.revision"] == approx(0.04 * by_hand(expense=0))


def test_monthly_payments_match_the_formula_for_uniform_deaths():
    rates = np.minimum(0.0005 * 1.1 ** np.arange(-20, 90), 1.0)
    one = np.ones(300)
    people = Annuitants(np.zeros(300, int), 65 * one, np.inf * one, one, 0 * one, 0 * one, one)
    flows = project_annuities(people, rates[None])
    i, m = 0.04, 12
    d, i_m, d_m = i / (1 + i), m * ((1 + i) ** (1 / m) - 1), m * (1 - (1 + i) ** (-1 / m))
    due = np.append(1, np.cumprod(1 - rates[65:])) @ (1 + i) ** -np.arange(46.0)
    in_arrears = i * d / (i_m * d_m) * due - (i - i_m) / (i_m * d_m) - 1 / m
    assert flows.benefits @ (1 + i) ** -flows.times == approx(300 * in_arrears)


def test_fractional_age_term_and_improvement():
    one = np.ones(1)
    person = Annuitants(np.zeros(1, int), 0.5 * one, 1.25 * one, one, 0 * one, 0 * one, one)
    flows = project_annuities(
        person, np.array([[0.2, 0.4, 0.4, 1.0]]), payments_per_year=1, improvement=0.5, table_age=1.5
    )
    # The three years of age start 1, 2 and 3 years after the table's date.
    q = (0.1, 0.1, 0.05)
    first = (1 - q[0]) * (1 - q[1] / 2) / (1 - q[0] / 2)
    second = (1 - q[0]) * (1 - q[1]) * (1 - q[2] / 2) / (1 - q[0] / 2)
    assert flows.benefits == approx([first, 0.25 * second])


def test_a_supplied_charge_leaves_the_best_estimate():
    found = value(standard_formula={"supplied": {"scr.health.slt": {"amount": 9, "reason": "Given"}}})
    assert (found.health.net, found.lines["a"].best_estimate) == approx((9, by_hand()))
    assert "scr.health.slt.longevity" not in found.results


def test_a_supplied_life_risk_joins_the_others():
    results = value(
        standard_formula={"supplied": {"scr.life.mortality": {"amount": 9, "reason": "Given"}}}
    ).results
    assert results["scr.life"] == 9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rates": {}}, "life_tables"),
        ({"rates": {80: 0.1, 81: 0.2}}, "row 3.*ends at 81 with people alive"),
        ({"rates": {80: 0.1, 82: 1.0}}, "no rate for the age before 82"),
        ({"annuities": [{"birth_date": date(1990, 1, 1)}]}, "row 2.*born on 1990-01-01"),
        ({"annuities": [{"birth_date": date(1900, 1, 1)}]}, "born on 1900-01-01"),
        ({"annuities": [{"table": "female"}]}, 'no life table "female"'),
        ({"annuities": [{"indexation": 2.0}]}, "Write 2% as 0.02"),
        ({"annuities": [{"date": date(2025, 9, 30)}]}, "up to 2025-09-30 but not at 2025-12-31"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        value(**change)


def test_a_foreign_annuity_with_an_end_a_fixed_expense_and_an_older_table():
    # Four years of improvement by a tenth have passed, and the annuity ends after 365 of 365.25 days.
    rates = [{"date": date(2021, 12, 31), "age": age, "mortality": q} for age, q in ((80, 0.8), (81, 1.0))]
    annuity = {"line": "a", "id": "1", "birth_date": AGED_80, "amount": 1000, "end_date": date(2026, 12, 31)}
    settings = {
        "payments_per_year": 1,
        "expense_ratio": 0.05,
        "expense_per_annuity": 40,
        "mortality_improvement": 0.1,
    }
    inputs = make_inputs(
        TODAY,
        {"lines": {"a": {"segment": "motor_liability", "currency": "USD"}}, "annuities": settings},
        annuities=[annuity | {"date": TODAY}],
        life_tables=rates,
        exchange_rates=[{"date": TODAY, "currency": "USD", "rate": 1.25}],
    )
    results = valued(inputs, SimpleNamespace(discount={"USD": CURVES.discount["EUR"]})).results
    paid = (1 - 0.8 * 0.9**4) * 365 / 365.25 / 1.03
    best_estimate = paid * (800 + (40 + 40) * 1.02)  # in euros
    assert results["annuities.best_estimate"] == approx(best_estimate)
    assert results["scr.life.revision"] == approx(0.03 * 800 * paid)
    assert results.tables["annuities.lines"]["annual_benefits", "best_estimate"].row(0) == approx(
        (800, best_estimate)
    )


def test_an_annuitant_in_the_last_year_of_the_table_is_valued_and_none_beyond_it():
    with pytest.raises(InputError, match="born on 1941-12-31"):
        value(annuities=[{"birth_date": date(1941, 12, 31)}])
    # Nobody aged 83 and a half lives to the payment a year later.
    assert value(annuities=[{}, {"birth_date": date(1942, 6, 30)}]).lines["a"].best_estimate == approx(
        by_hand()
    )


def test_a_supplied_charge_belongs_to_no_line_and_one_above_it_leaves_none():
    def health(node):
        return value(standard_formula={"supplied": {node: {"amount": 9, "reason": "Given"}}}).health

    assert health("scr.health.slt").by_line == {"": 9}
    assert health("scr.health").net == 0


def test_an_annuity_that_names_no_table_takes_the_only_one():
    inputs = make_inputs(
        TODAY,
        {
            "lines": {"a": {"segment": "motor_liability"}},
            "annuities": {"payments_per_year": 1, "expense_ratio": 0},
        },
        annuities=[{"date": TODAY, "line": "a", "id": "1", "birth_date": AGED_80, "amount": 1000}],
        life_tables=[
            {"date": TODAY, "table": "men", "age": age, "mortality": q} for age, q in ((80, 0.1), (81, 1.0))
        ],
    )
    assert value_annuities(inputs, CURVES).lines["a"].best_estimate == approx(900 / 1.03)
