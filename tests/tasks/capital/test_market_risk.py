import math
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastro.errors import InputError, MissingInputError
from lastro.standard_formula.rules import REVIEW_DAY
from schemas.kinds.assets import ASSET_CLASSES, DEBT_CLASSES
from tasks.capital.market_risk import market_risk
from tasks.capital.position import value
from tasks.valuation.valuation import revalue
from tests.tasks.small_insurer import CASH, CLAIMS, close, holding, small_inputs, warned, zero_bond

UNSET = {"standard_formula": {"symmetric_adjustment": None}}
EQUITY = [holding("equity_type1", 100.0)]


def test_interest_risk_revalues_both_sides():
    def owed(first, second):
        # At a year and a half the shock is the mean of those at one and two years.
        return 1.8e6 / (1 + first) ** 0.5 + 0.45e6 / (1 + second) ** 1.5

    results = close(assets=[zero_bond(4, 10e6)])
    up = 10e6 / 1.02**4 - 10e6 / (1 + 0.02 * 1.59) ** 4 + owed(0.034, 0.034) - CLAIMS
    assert results["scr.market.interest_up"] == pytest.approx(up)
    assert results["scr.market.interest_down"] == 0
    unmatched = close()
    assert unmatched["scr.market.interest_down"] == pytest.approx(
        owed(0.02 * 0.25, 0.02 * 0.3) - CLAIMS, rel=1e-6
    )
    assert unmatched.figures["scr.market"].parameters["matrix"] == "market_down"


def test_a_gain_in_one_currency_does_not_offset_a_loss_in_another():
    results = close(assets=[CASH, zero_bond(4, 10e6, currency="USD")])
    assert results["scr.market.interest_up"] == pytest.approx((10e6 / 1.02**4 - 10e6 / 1.0318**4) / 1.25)


def test_equity_property_spread_and_currency_by_hand():
    classes = {
        "type1": 1000,
        "long_term": 100,
        "type2": 200,
        "strategic": 300,
        "infrastructure": 400,
        "infrastructure_corporate": 500,
    }
    assets = [holding(f"equity_{name}", amount) for name, amount in classes.items()]
    assets += [
        holding("property", 1000, currency="USD"),
        zero_bond(8, 1000),
        holding("deposit", 100, rating="BBB"),
    ]
    sheet = [
        {"item": "other_assets", "amount": 50},
        {"item": "other_liabilities", "amount": 250, "currency": "USD"},
    ]
    results = close(assets=assets, balance_sheet=sheet)
    first = 1000 * 0.41 + 100 * 0.22
    rest = 250 * 0.51 + 300 * 0.22 + 400 * (0.30 + 0.77 * 0.02) + 500 * (0.36 + 0.92 * 0.02)
    assert results["scr.market.equity"] == pytest.approx(math.sqrt(first**2 + 1.5 * first * rest + rest**2))
    assert results["scr.market.property"] == pytest.approx(200)
    assert results["scr.market.spread"] == pytest.approx(
        1000 / 1.02**8 * (0.07 + 0.007 * (8 / 1.02 - 5)) + 2.5
    )
    assert results["scr.market.currency"] == pytest.approx(0.25 * (800 - 200))


def test_concentration_leaves_out_cash_and_keeps_exempt_bonds_in_the_base():
    assets = [CASH, holding("equity_type1", 100, rating="A"), holding("property", 200)]
    assets.append(zero_bond(4, 700 * 1.02**4, asset_class="government_bond"))
    assert close(assets=assets)["scr.market.concentration"] == pytest.approx(
        math.hypot(0.21 * 70, 0.12 * 100)
    )


def test_the_symmetric_adjustment_is_required_only_with_equity():
    assert close(UNSET)["scr.market.equity"] == 0
    with pytest.raises(MissingInputError, match="symmetric adjustment at 2025-12-31"):
        close(
            UNSET,
            assets=EQUITY,
            market=[{"series": "symmetric_adjustment", "value": 0.0, "date": date(2025, 11, 30)}],
        )
    with pytest.raises(InputError, match=r"row 2.*0\.0286"):
        close(UNSET, assets=EQUITY, market=[{"series": "symmetric_adjustment", "value": 2.86}])


@pytest.mark.parametrize(("rules", "charge"), [(date(2027, 1, 29), 29), (REVIEW_DAY, 27)])
def test_the_symmetric_adjustment_is_held_within_its_limit(rules, charge):
    results = close(
        UNSET, rules=rules, assets=EQUITY, market=[{"series": "symmetric_adjustment", "value": -0.12}]
    )
    assert results["scr.market.equity"] == pytest.approx(charge)


def test_funds_are_looked_through_to_the_last_level():
    holdings = [
        holding("equity_type1", 3e9, fund="F"),
        holding("fund", 1.25e9, id="G", fund="F", currency="USD"),
        zero_bond(4, 5e6, fund="G"),
    ]
    through = close(assets=[CASH, holding("fund", 4e6, id="F")], fund_holdings=holdings)
    direct = close(assets=[CASH, holding("equity_type1", 3e6), zero_bond(4, 1e6 * 1.02**4)])
    assert through["portfolio.fund"] == pytest.approx(4e6)
    assert through["ratio.scr"] == pytest.approx(direct["ratio.scr"])


def test_a_fund_without_holdings_is_type_2_equity():
    results = close(assets=[holding("fund", 100, id="F")])
    assert results["scr.market.equity"] == pytest.approx(51)
    assert warned(results, "charged as type 2 equity (Article 168): F")


@pytest.mark.parametrize(
    ("inside", "message"),
    [(holding("fund", 1, id="F"), "holds itself"), (holding("cash", 0), "worth nothing")],
)
def test_impossible_funds_are_refused(inside, message):
    with pytest.raises(InputError, match=f"row 2.*{message}"):
        close(assets=[holding("fund", 100, id="F")], fund_holdings=[inside | {"fund": "F"}])


@st.composite
def positions(draw, classes=ASSET_CLASSES):
    asset_class, size = draw(st.sampled_from(classes)), draw(st.floats(1e3, 1e7))
    columns = {
        "issuer": draw(st.sampled_from("XYZ")),
        "rating": draw(st.sampled_from([None, "AAA", "A", "BB"])),
        "currency": draw(st.sampled_from(["EUR", "USD"])),
    }
    if asset_class in DEBT_CLASSES:
        return zero_bond(draw(st.integers(1, 30)), size, asset_class=asset_class, **columns)
    return holding(asset_class, size, **columns)


def numbered(assets):
    return [row | {"id": str(at)} for at, row in enumerate(assets)]


@pytest.fixture(scope="module")
def charges():
    base = value(small_inputs(assets=[zero_bond(4, 1.0, currency="USD")]))
    return lambda assets: market_risk(revalue(base, inputs=small_inputs(assets=numbered(assets))))


@settings(max_examples=15)
@given(st.lists(positions(), min_size=1, max_size=6), positions())
def test_more_assets_never_lower_the_equity_property_or_spread_charge(charges, assets, more):
    before, after = charges(assets), charges([*assets, more])
    for name in (
        "equity.type1",
        "equity.type2",
        "equity.infrastructure",
        "equity.infrastructure_corporate",
        "property",
        "spread.bonds",
    ):
        assert after.get(f"scr.market.{name}") >= before.get(f"scr.market.{name}") * (1 - 1e-9)


@settings(max_examples=12)
@given(st.lists(positions(), min_size=1, max_size=6), st.floats(0.01, 0.99))
def test_splitting_a_position_changes_nothing(assets, part):
    halves = [
        assets[0] | {key: assets[0][key] * x for key in ("value", "nominal") if key in assets[0]}
        for x in (part, 1 - part)
    ]
    whole, split = (
        close(assets=numbered(rows)).to_dict()["figures"] for rows in (assets, [*assets[1:], *halves])
    )
    assert split == pytest.approx(whole, rel=1e-8, abs=1e-4)


@pytest.mark.parametrize(("rules", "said"), [(date(2022, 12, 31), True), (date(2023, 1, 1), False)])
def test_the_equity_transitional_is_said_to_be_left_out_while_it_ran(rules, said):
    assert warned(market_risk(value(small_inputs(assets=EQUITY, rules=rules))), "transitional") == said


def test_a_participation_that_carries_concentration_risk_is_named():
    assets = [holding("equity_strategic", 99, id="Large"), holding("equity_strategic", 1, id="Small")]
    assert warned(market_risk(value(small_inputs(assets=assets))), "these participations: Large.")


def test_a_foreign_fund_whose_holdings_name_no_currency_warns():
    for currency, said in ((None, True), ("USD", False)):
        inputs = small_inputs(
            assets=[holding("fund", 100, id="F", currency="USD")],
            fund_holdings=[holding("equity_type1", 1, fund="F", currency=currency)],
        )
        assert warned(value(inputs).results, "carry no currency risk") == said


def test_a_foreign_lines_provisions_are_shocked_in_euros_and_offset_its_assets():
    sheet = [
        {"item": "other_receivables", "amount": 3e6, "currency": "USD"},
        {"item": "other_receivables", "amount": 1e6},
    ]
    results = close({"lines": {"motor": {"currency": "USD"}}}, balance_sheet=sheet)
    fallen = 1.8e6 / 1.005**0.5 + 0.45e6 / 1.006**1.5
    assert results["scr.market.interest_down"] == pytest.approx((fallen - CLAIMS) / 1.25, rel=1e-6)
    assert results.tables["scr.market.interest"]["assets"].sum() == 0
    assert results["scr.market.currency"] == pytest.approx(0.25 * (3e6 - CLAIMS) / 1.25)
    assert results["balance_sheet.other_receivables"] == pytest.approx(3e6 / 1.25 + 1e6)


def test_other_assets_widen_the_base_of_concentration_and_every_charged_name_is_listed():
    assets = [holding("equity_type1", 30, id=str(at)) for at in range(25)]
    results = close(assets=assets, balance_sheet=[{"item": "other_assets", "amount": 250}])
    assert results["scr.market.concentration"] == pytest.approx(math.sqrt(25) * 0.73 * (30 - 15))
    assert results.tables["scr.market.concentration"].height == 25


def test_a_symmetric_adjustment_of_a_week_ago_counts_up_to_its_limit():
    def equity(day):
        quote = {"series": "symmetric_adjustment", "value": 0.12, "date": date(2025, 12, day)}
        return close(UNSET, assets=EQUITY, market=[quote])["scr.market.equity"]

    assert equity(24) == pytest.approx(39 + 10)
    with pytest.raises(MissingInputError, match="symmetric adjustment"):
        equity(23)


def test_both_types_of_equity_are_always_reported_and_infrastructure_only_if_held():
    results = market_risk(value(small_inputs()))
    assert {name: figure.value for name, figure in results.figures.items() if ".equity." in name} == {
        "scr.market.equity.type1": 0,
        "scr.market.equity.type2": 0,
    }
