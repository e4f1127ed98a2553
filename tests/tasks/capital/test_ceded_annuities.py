"""One annuitant, who lives to a single payment of 1m in a year with a chance of 90%, on a flat 2% curve."""

from datetime import date
from math import sqrt

import pytest
from pytest import approx

from lastro.errors import InputError
from schemas.kinds import KINDS
from tasks.capital.position import calculate, value
from tasks.capital.templates import fill_templates
from tasks.studies.model.lines import _reinsurers
from tests.builders import frame
from tests.tasks.small_insurer import CLAIMS, DAY, NIL, history, small_inputs, warned

BENEFITS, LONGEVITY = 0.9e6 / 1.02, 0.02e6 / 1.02
REVISION = 0.03 * BENEFITS
LIFE = LONGEVITY**2 + REVISION**2 + 2 * 0.25 * LONGEVITY * REVISION  # the gross charge, squared
CHANCE = 0.012  # of a BB reinsurer's default
AFTER_DEFAULT = 1 - 0.5 * CHANCE / (1 - CHANCE) / 1.02  # Article 61, with a modified duration of 1 / 1.02
ANNUITY = {"line": "motor", "id": "1", "birth_date": date(1945, 12, 31), "amount": 1e6}
IN_2015 = {"accident_date": date(2015, 6, 1)}


def treaty(name="XL", year=2015, share=1.0, **columns):
    """Of a year before the triangle's first, so that it touches nothing but annuities."""
    form = {"type": "excess_of_loss", "retention": 1e6} if name == "XL" else {"type": "quota_share"}
    period = {"start": date(year, 1, 1), "end": date(year, 12, 31)}
    names = {"treaty": name, "line": "motor", "reinsurer": "Re", "rating": "BB", "share": share}
    return names | form | period | columns


def layer(share):
    return {"ceded_treaty": "XL", "ceded_share": share}


def insurer(annuities, treaties, *, expenses=0.0, line=None, **tables):
    health = {"scr.health.catastrophe": NIL, "scr.health.nslt.lapse": NIL}
    settings = {
        "annuities": {"payments_per_year": 1, "expense_ratio": expenses},
        "lines": {"motor": line or {}},
        "standard_formula": {"supplied": health},
    }
    usual = {
        "annuities": [ANNUITY | {"id": str(at)} | row for at, row in enumerate(annuities)],
        "life_tables": [{"age": 80, "mortality": 0.1}, {"age": 81, "mortality": 1.0}],
        "reinsurance": treaties,
    }
    return small_inputs(settings, **usual | tables)


def ceded(annuities, treaties, **options):
    """The annual benefits ceded by treaty and reinsurer, in millions."""
    table = value(insurer(annuities, treaties, **options)).results.tables.get("annuities.recoveries")
    return {} if table is None else {f"{row[1]} {row[2]}": row[3] / 1e6 for row in table.iter_rows()}


@pytest.fixture(scope="module")
def gross():
    return calculate(insurer([{}], [treaty()])).results


@pytest.fixture(scope="module")
def position():
    return calculate(insurer([layer(0.6)], [treaty()]))


YEARS = [treaty("QS", 2014, 0.5, reinsurer="Old"), treaty("QS", 2015, 0.3)]
PANEL = [treaty(year=2014, reinsurer="Old"), treaty(share=0.5), treaty(share=0.25, reinsurer="Two")]
ATTACHING = [row | {"attachment": "risks_attaching"} for row in YEARS]
SURPLUS = treaty("Surplus", type="surplus", cession=0.2)


@pytest.mark.parametrize(
    ("annuities", "treaties", "expected"),
    [
        ([IN_2015, {"accident_date": date(2014, 12, 31)}, {}], YEARS, {"QS Old": 0.5, "QS Re": 0.3}),
        ([{"accident_date": date(2013, 12, 31)}], YEARS, {}),
        ([IN_2015], PANEL, {}),
        ([layer(0.6)], PANEL, {"XL Re": 0.3, "XL Two": 0.15}),
        ([layer(0.6) | {"accident_date": date(2014, 1, 1)}], PANEL, {"XL Old": 0.6}),
        ([layer(0.6)], [treaty(), treaty(year=2026, reinsurer="Next")], {"XL Re": 0.6}),
        ([layer(0.6) | IN_2015], [*YEARS, treaty()], {"QS Re": 0.3, "XL Re": 0.6}),
        (
            [layer(0.8) | IN_2015],
            [treaty("QS", share=0.3, net_of="XL"), treaty(share=0.5)],
            {"QS Re": 0.3 * 0.6, "XL Re": 0.4},
        ),
        ([IN_2015], [*YEARS, SURPLUS], {"Surplus Re": 0.2, "QS Re": 0.3 * 0.8}),
        (
            [IN_2015 | {"ceded_treaty": "Surplus", "ceded_share": 0.9}],
            [*YEARS, SURPLUS],
            {"Surplus Re": 0.9, "QS Re": 0.3 * 0.1},
        ),
        # At noon on 2 July, half the policies in force were written in each year.
        ([{"accident_date": date(2015, 7, 2)}], ATTACHING, {"QS Old": 0.25, "QS Re": 0.15}),
        (
            [layer(0.6) | {"accident_date": date(2015, 7, 2)}],
            [treaty(attachment="risks_attaching")],
            {"XL Re": 0.6},
        ),
    ],
)
def test_each_annuity_is_ceded_under_its_own_treaties(annuities, treaties, expected):
    assert ceded(annuities, treaties) == approx(expected)


def test_a_treaty_with_no_period_is_held_to_the_premium_ceded_in_the_accident_year():
    parts = zip(history(DAY)["premiums"], (0.0, 0.1, 0.3), strict=True)
    premiums = [row | {"ceded_earned": part * row["earned"]} for row, part in parts]
    annuities = [{"accident_date": date(year, 6, 1)} for year in (2023, 2024, 2025)]
    treaties = [treaty("QS", share=0.3, start=None, end=None)]
    assert ceded(annuities, treaties, premiums=premiums) == approx({"QS Re": 0.4})


@pytest.mark.parametrize(
    ("annuity", "treaties", "message"),
    [
        (layer(0.5), YEARS, 'row 3.*No treaty "XL" has covered "motor".*Use one of: QS'),
        (layer(0.5), [], 'row 3.*No treaty "XL"'),
        (layer(0.5), [treaty(year=2026)], 'row 3.*No treaty "XL"'),
        (layer(0.8) | IN_2015, [*YEARS, treaty()], "row 3.*over 100% of the benefit"),
    ],
)
def test_a_cession_that_cannot_be_is_refused(annuity, treaties, message):
    with pytest.raises(InputError, match=message):
        value(insurer([{}, annuity], treaties))


@pytest.mark.parametrize(
    "row", [{"ceded_treaty": "XL"}, {"ceded_share": 0.5}, {"accident_date": date(2026, 1, 1)}]
)
def test_an_incomplete_or_impossible_row_breaks_a_rule(row):
    rows = frame("annuities", [ANNUITY | {"date": DAY} | each for each in ({}, layer(1.0) | IN_2015, row)])
    rules = [valid for _, valid in KINDS["annuities"].row_rules.values()]
    assert rows.filter(rules)["source_row"].to_list() == [2, 3]


def test_what_is_taken_on_trust_is_said(gross, position):
    assert warned(
        gross, "no recovery from its reinsurance. To cede them, give accident_date, or ceded_treaty"
    )
    assert not warned(position.results, "annuities")
    annuities = [{}, layer(0.5) | {"accident_date": date(2010, 1, 1)}]
    results = value(insurer(annuities, [treaty(recoverable=10.0)])).results
    for text in ("1 of the annuities", 'no period of "XL" covers', "added to the recoverable stated for XL"):
        assert warned(results, text)


def test_the_recoverable_reaches_the_balance_sheet_and_the_mcr(gross, position):
    results, owed = position.results, 0.6 * BENEFITS * AFTER_DEFAULT
    assert results["annuities.motor.recoverables"] == results["provisions.recoverables"] == approx(owed)
    assert results["provisions.best_estimate"] == approx(CLAIMS + BENEFITS)
    assert results["balance_sheet.assets"] == approx(20e6 + owed)
    assert results["mcr.life.other"] == approx(BENEFITS - owed)
    row = results.tables["provisions.lines"].filter(segment="annuities_life")
    assert row["recoverables", "net_best_estimate"].row(0) == approx((owed, BENEFITS - owed))
    assert position.valuation.provisions.net_cash_flows("EUR").total == approx(2.25e6 + 0.9e6 - 1.02 * owed)
    for name in ("scr.operational", "scr.nonlife"):
        assert results[name] == gross[name]


@pytest.mark.parametrize(("segment", "row"), [("motor_liability", "R0330"), ("income_protection", "R0320")])
def test_the_templates_and_the_accounts_tie(segment, row):
    booked = {"investments": 20e6, "recoverables": 5e5, "claims_provision": 3e6, "equity": 17.5e6}
    sheet = [{"item": f"booked_{item}", "amount": amount} for item, amount in booked.items()]
    inputs = insurer([layer(0.6)], [treaty()], line={"segment": segment}, balance_sheet=sheet)
    position, owed = calculate(inputs), 0.6 * BENEFITS * AFTER_DEFAULT
    assert position.results["accounts.recoverables"] == approx(owed - 5e5)
    assert position.results["accounts.unexplained"] == approx(0, abs=1e-6)
    tables = fill_templates(position).tables
    cells = tables["templates"].filter(tables["templates"]["template"].str.starts_with("S.02"))
    assert [cells.filter(row_code=code)["value"].item() for code in ("R0270", "R0310", row)] == approx(
        [owed] * 3
    )
    assert tables["templates.checks"]["passed"].all()


def test_default_risk_holds_the_recoverable_and_the_effect_on_life_risk(position):
    results, owed = position.results, 0.6 * BENEFITS * AFTER_DEFAULT
    assert results["scr.life"] == approx(0.4 * sqrt(LIFE))

    def effect(nonlife):  # life and non-life risk are independent
        return sqrt(nonlife**2 + LIFE) - sqrt(nonlife**2 + 0.4**2 * LIFE)

    row = results.tables["scr.default.type1"].filter(counterparty="Re")
    saved = effect(results["scr.nonlife"])
    assert row["exposure", "mitigation", "loss_given_default"].row(0) == approx(
        (owed, saved, 0.5 * (owed + 0.5 * saved))
    )
    buyer = results.tables["provisions.risk_margin"].row(0, named=True)
    loss = 0.5 * (owed + 0.5 * effect(buyer["nonlife"]))
    assert buyer["life"] == approx(0.4 * sqrt(LIFE))
    assert buyer["default_type1"] == approx(5 * sqrt(CHANCE * (1 - CHANCE)) * loss)
    assert buyer["net_best_estimate"] == approx(CLAIMS + BENEFITS - owed)
    (reinsurer,), _ = _reinsurers(position.valuation)
    assert reinsurer.recoverable == approx({"XL": owed})
    assert reinsurer.provided == approx(0.6 * BENEFITS - owed)


@pytest.mark.parametrize("expenses", [0.0, 0.05])
def test_a_whole_cession_leaves_only_the_risks_of_the_expenses(expenses):
    results = calculate(insurer([IN_2015], [treaty("QS")], expenses=expenses)).results
    assert results["annuities.motor.recoverables"] == approx(BENEFITS * AFTER_DEFAULT)
    charges = [results[f"scr.life.{risk}"] for risk in ("longevity", "revision", "expense")]
    dearer = expenses * BENEFITS * (1.1 * 1.03 - 1.02)
    assert charges == approx([expenses * 1.02 * LONGEVITY, 0, dearer], abs=1e-6)


def test_only_the_recognised_part_of_a_cover_counts():
    results = calculate(insurer([layer(1.0)], [treaty(solvency_ratio=0.75)])).results
    owed = BENEFITS * AFTER_DEFAULT
    assert results["provisions.recoverables"] == approx(owed)
    assert results["scr.life"] == approx(0.25 * sqrt(LIFE))
    assert results.tables["provisions.risk_margin"]["life"][0] == approx(0.25 * sqrt(LIFE))
    assert results["mcr.life.other"] == approx(BENEFITS - 0.75 * owed)


def test_collateral_is_held_against_the_annuities_too():
    island = treaty(domicile="other", collateral=4e5)
    results = calculate(insurer([layer(1.0)], [island])).results
    nonlife = results["scr.nonlife"]
    exposure = BENEFITS * AFTER_DEFAULT + sqrt(nonlife**2 + LIFE) - nonlife
    assert results["scr.life"] == approx((1 - 4e5 / exposure) * sqrt(LIFE))


def test_foreign_annuitants_of_two_ages_are_converted_and_stressed():
    # The younger is sure of four more payments and is not ceded. A dollar is worth 0.8 euros.
    annuities = [layer(1.0), {"birth_date": date(1949, 12, 31), "revisable": False}]
    rates = [{"age": age, "mortality": q} for age, q in enumerate((0.0, 0.0, 0.0, 0.0, 0.1, 1.0), 76)]
    results = calculate(insurer(annuities, [treaty()], line={"currency": "USD"}, life_tables=rates)).results
    assert results["provisions.recoverables"] == approx(0.8 * BENEFITS * AFTER_DEFAULT)
    assert results["scr.life.longevity"] == approx(0.8 * LONGEVITY / 1.02**4)
    assert results["scr.life.revision"] == approx(0, abs=1e-6)
    younger = sum(1e6 / 1.02**year for year in range(1, 5)) + BENEFITS / 1.02**4
    net = 0.8 * (CLAIMS + BENEFITS * (1 - AFTER_DEFAULT) + younger)
    assert results["scr.market.currency"] == approx(0.25 * net)
