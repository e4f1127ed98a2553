import math
from dataclasses import replace
from datetime import date

import pytest
from pydantic import ValidationError

from lastro.errors import InputError, MissingInputError
from lastro.standard_formula.premium_reserve import SpecificParameters
from schemas.project import merge
from tasks.capital.position import assess, calculate, hazards_of, value
from tasks.valuation.valuation import revalue
from tests.builders import example_inputs
from tests.tasks.small_insurer import (
    CLAIMS,
    DAY,
    NIL,
    close,
    history,
    holding,
    small_inputs,
    supplying,
    warned,
)

TAX = {"standard_formula": {"tax_rate": 0.25}}


def sheet(**items):
    return [{"item": item, "amount": amount} for item, amount in items.items()]


@pytest.fixture(scope="module")
def base():
    return close()


@pytest.fixture(scope="module")
def example():
    return calculate(example_inputs(date(2020, 12, 31))).results


def test_own_funds_from_the_balance_sheet():
    items = sheet(
        intangible_assets=1e5,
        deferred_tax_assets=3e5,
        deferred_tax_liabilities=1e5,
        own_shares=2e5,
        other_liabilities=1e6,
        subordinated_tier1=4e5,
        subordinated_tier2=3e6,
        foreseeable_dividends=5e5,
        share_capital=5e6,
        ring_fenced_restriction=1e4,
    )
    results = close(balance_sheet=items)
    excess = 20e6 + 6e5 - CLAIMS - results["provisions.risk_margin"] - 4.5e6
    tier1 = excess - 2e5 - 5e5 - 2e5 - 1e4 + 4e5
    assert results["own_funds.excess_of_assets"] == pytest.approx(excess)
    assert (results["own_funds.tier3"], results["scr.intangible"]) == (2e5, 8e4)
    assert results["ratio.scr"] == pytest.approx(tier1 / results["scr.total"] + 0.5)
    assert results["ratio.mcr"] == pytest.approx(tier1 / 4e6 + 0.2)


def test_operational_risk_and_the_linear_mcr(base):
    assert base["scr.operational"] == pytest.approx(0.03 * 6e6 + 0.03 * (6e6 - 1.2 * 4e6))
    assert base["mcr.linear"] == pytest.approx(0.085 * CLAIMS + 0.094 * 6.6e6)
    assert close(supplying(scr__bscr=1e5, provisions__risk_margin=0))["scr.operational"] == pytest.approx(3e4)


@pytest.mark.parametrize(
    ("settings", "rules", "floor"),
    [
        ({}, date(2022, 10, 18), 3.7e6),
        ({}, date(2022, 10, 19), 4e6),
        ({"lines": {"motor": {"segment": "other_motor"}}}, None, 2.7e6),
        ({"entity": {"name": "Re", "undertaking": "reinsurer", "currency": "USD"}}, None, 3.9e6 * 1.25),
    ],
)
def test_the_absolute_floor(settings, rules, floor):
    assert close(settings, rules=rules)["mcr.total"] == pytest.approx(floor)


@pytest.mark.parametrize(("liability", "justified", "relief"), [(0, 0, 0), (1e5, 5e4, 1.5e5), (9e6, 0, None)])
def test_deferred_tax_absorbs_up_to_the_liability_and_justified_relief(liability, justified, relief, base):
    settings = merge(TAX, {"standard_formula": {"justified_tax_relief": justified}})
    results = close(settings, balance_sheet=sheet(deferred_tax_liabilities=liability))
    assert -results["scr.lac_dt"] == pytest.approx(0.25 * base["scr.total"] if relief is None else relief)


@pytest.mark.parametrize(
    ("gain", "liability", "asset", "relief"), [(4e5, 1e5, 0, 3e5), (-4e5, 0, 1e5, 1e5), (-4e6, 0, 2e5, 0)]
)
def test_deferred_tax_on_the_step_to_solvency_values(gain, liability, asset, relief, base):
    settings = merge(TAX, {"standard_formula": {"justified_tax_relief": 2e5}})
    results = close(
        settings, balance_sheet=sheet(net_assets_for_tax=base["own_funds.excess_of_assets"] - gain)
    )
    found = [
        results[name] for name in ("balance_sheet.deferred_tax_liabilities", "own_funds.tier3", "scr.lac_dt")
    ]
    assert found == pytest.approx([liability, asset, -relief], abs=1e-6)


@pytest.mark.parametrize("name", ["scr.market", "scr.market.equity", "scr.market.equity.type1"])
def test_a_supplied_node_needs_no_data_and_is_flagged(name):
    settings = merge(supplying(**{name: 7e5}), {"standard_formula": {"symmetric_adjustment": None}})
    results = close(settings, assets=[holding("equity_type1", 20e6)])
    assert (results[name], results.figures[name].supplied) == (7e5, "Board paper")
    assert [text for text in results.warnings if text.startswith(f"{name} ")] == [
        f"{name} is supplied as 700,000, not calculated: Board paper"
    ]


@pytest.mark.parametrize(
    "name",
    [
        *(
            "scr.total",
            "scr.bscr",
            "scr.nonlife",
            "scr.health",
            "scr.life",
            "scr.default",
            "scr.default.type1",
        ),
        *("scr.market.interest", "scr.market.spread.credit_derivatives", "scr.operational", "scr.add_on"),
        *("scr.nonlife.premium_reserve", "mcr.total", "own_funds.tier2", "own_funds.eligible_scr"),
    ],
)
def test_any_node_can_be_supplied_and_the_allocation_still_adds_up(name):
    margin = {"provisions.risk_margin": 1e5} if name in ("scr.total", "scr.bscr") else {}
    results = close(supplying(**{name: 9e5}, **margin))
    assert results[name] == 9e5
    assert [
        parent for figure in results.figures.values() for parent in figure.parents if parent not in results
    ] == []
    for part in ("module", "line"):
        assert sum(f.value for f in results.under(f"allocation.{part}").figures.values()) == pytest.approx(
            results["scr.total"]
        )


def test_a_supplied_scr_needs_a_supplied_risk_margin():
    with pytest.raises(InputError, match=r"Supply provisions\.risk_margin too"):
        close(supplying(scr__total=1e6))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (supplying(scr__markt=1), r'Did you mean "scr\.market"'),
        ({"standard_formula": {"supplied": {"scr.market": {"amount": 1, "reason": " "}}}}, "reason"),
        ({"usp": {"segments": {"motor_liabilty": {"premium": "net"}}}}, 'Did you mean "motor_liability"'),
        ({"lines": {"motor": {"segment": "cars"}}}, "'medical_expense', 'income_protection'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        small_inputs(settings)


@pytest.mark.parametrize("kind", ["assets", "balance_sheet"])
def test_own_funds_are_never_calculated_from_nothing(kind):
    with pytest.raises(MissingInputError, match=f'kind "{kind}"'):
        close(**{kind: []})


def test_overrides_and_specific_parameters_replace_the_standard_ones():
    override = {"premium_sigma": 0.05, "reserve_sigma": 0.2, "reason": "Approved in May"}
    valuation = value(small_inputs({"standard_formula": {"segments": {"motor_liability": override}}}))
    for specific, sigma in (({}, 0.2), ({"motor_liability": SpecificParameters(sigma_reserve=0.03)}, 0.03)):
        results, reserve = assess(valuation, hazards_of(valuation, specific)), sigma * CLAIMS
        assert results["scr.nonlife"] == pytest.approx(3 * math.sqrt(3e5**2 + 3e5 * reserve + reserve**2))
        assert warned(results, "Approved in May")


def test_regions_diversify_and_two_lines_make_one_segment(base):
    parts = [history(DAY, line) for line in ("motor", "fleet")]
    premiums = [
        row | {"region": region}
        for part, region in zip(parts, ("1", "Western Europe"), strict=True)
        for row in part["premiums"]
    ]
    results = close(
        {"lines": {"fleet": {"segment": "motor_liability"}}},
        triangles=parts[0]["triangles"] + parts[1]["triangles"],
        premiums=premiums,
    )
    assert results["scr.nonlife"] == pytest.approx(2 * base["scr.nonlife"] * (0.75 + 0.25 * 0.5))
    assert results.tables["allocation.lines"]["underwriting"].n_unique() == 1


def test_health_lines_stay_out_of_the_non_life_module():
    nil = {"supplied": {"scr.health.catastrophe": NIL, "scr.health.nslt.lapse": NIL}}
    results = close({"lines": {"motor": {"segment": "medical_expense"}}, "standard_formula": nil})
    reserve = 0.057 * CLAIMS
    assert (results["scr.nonlife"], results["scr.health"]) == pytest.approx(
        (0, 3 * math.sqrt(3e5**2 + 3e5 * reserve + reserve**2))
    )


def test_the_example_insurers_tables_add_up_to_its_figures(example):
    lines, sheet = example.tables["provisions.lines"], example.tables["balance_sheet"]
    for name in ("best_estimate", "risk_margin", "recoverables", "total"):
        assert lines[name].sum() == pytest.approx(example[f"provisions.{name}"])
    assets, owed = (sheet.filter(side=side)["amount"].sum() for side in ("assets", "liabilities"))
    assert assets - owed == pytest.approx(example["own_funds.excess_of_assets"])
    allocated = example.tables["allocation.lines"]
    assert allocated["total"].sum() == pytest.approx(example["scr.total"])
    assert allocated["adjustments"].sum() == pytest.approx(example["scr.lac_dt"] + example["scr.intangible"])


def test_every_amount_leads_back_to_rows_of_input(example):
    assert [
        parent for figure in example.figures.values() for parent in figure.parents if parent not in example
    ] == []
    ours = [
        f
        for name, f in example.figures.items()
        if name.startswith(("scr.", "mcr.", "own_funds.", "provisions."))
    ]
    assert [f.name for f in ours if f.value and not (f.parents or f.sources)] == ["mcr.absolute_floor"]
    assert [f.name for f in ours if f.formula.startswith("Nil, since")] == ["scr.lac_tp", "scr.add_on"]


def test_the_order_of_rows_changes_no_bit(example):
    inputs = example_inputs(date(2020, 12, 31))
    kinds = ("assets", "fund_holdings", "balance_sheet", "reinsurance", "volumes", "premiums")
    snapshot = inputs.snapshot.with_frames(**{kind: inputs.snapshot.held(kind).reverse() for kind in kinds})
    assert (
        calculate(type(inputs)(inputs.settings, snapshot, inputs.rules)).results.digest() == example.digest()
    )


def test_the_risk_margin_keeps_a_revision_shock_and_production_under_the_volatility_adjustment():
    tables = {
        "annuities": [{"line": "motor", "id": "1", "birth_date": date(1945, 12, 31), "amount": 1e6}],
        "life_tables": [{"age": 80, "mortality": 0.1}, {"age": 81, "mortality": 1.0}],
        "curves": [
            {"maturity": m, "rate": rate, "variant": name}
            for name, rate in (("basic", 0.02), ("with_va", 0.025))
            for m in (1, 150)
        ],
    }
    margins = []
    for on in (True, False):
        valuation = value(small_inputs({"curve": {"volatility_adjustment": on}}, **tables))
        shocked = revalue(valuation, revision={"life": 0.9})
        hazards = replace(hazards_of(shocked), production={"motor_liability": 2.0})
        margins.append(assess(shocked, hazards)["provisions.risk_margin"])
    assert margins[0] == pytest.approx(margins[1])


def test_future_premium_counts_in_the_premium_volume():
    volumes = {"line": "motor", "unearned": 0.0, "next_12m_gross": 5e6}
    results = close(volumes=[volumes | {"future_existing": 4e5, "future_new": 7e5}])
    assert results["scr.nonlife.premium_reserve.motor_liability.premium_volume"] == pytest.approx(7.1e6)


def test_a_foreign_lines_premium_is_converted_for_the_mcr():
    results = close({"lines": {"motor": {"currency": "USD"}}})
    assert results["mcr.linear"] == pytest.approx((0.085 * CLAIMS + 0.094 * 6.6e6) / 1.25)


@pytest.mark.parametrize(
    ("segment", "floor"),
    [
        ("motor_liability", 4e6),
        ("marine_aviation_transport", 4e6),
        ("general_liability", 4e6),
        ("credit_suretyship", 4e6),
        ("fire_property", 2.7e6),
        ("legal_expenses", 2.7e6),
    ],
)
def test_liability_and_credit_classes_have_the_higher_floor(segment, floor):
    assert close({"lines": {"motor": {"segment": segment}}})["mcr.absolute_floor"] == floor


def test_annuities_count_as_life_provisions_in_operational_risk():
    results = close(
        annuities=[{"line": "motor", "id": "1", "birth_date": date(1945, 12, 31), "amount": 1e8}],
        life_tables=[{"age": 80, "mortality": 0.1}, {"age": 81, "mortality": 1.0}],
    )
    on_provisions = 0.03 * CLAIMS + 0.0045 * results["annuities.best_estimate"]
    assert on_provisions > 0.03 * 7.2e6
    assert results["scr.operational"] == pytest.approx(on_provisions)


def test_every_headline_is_repeated_without_the_volatility_adjustment():
    curves = [
        {"maturity": m, "rate": rate, "variant": name}
        for name, rate in (("basic", 0.02), ("with_va", 0.025))
        for m in (1, 150)
    ]
    adjusted, plain = (close({"curve": {"volatility_adjustment": on}}, curves=curves) for on in (True, False))
    for name in (
        *("provisions.best_estimate", "provisions.risk_margin", "scr.total", "mcr.total", "ratio.scr"),
        *("ratio.mcr", "own_funds.basic", "own_funds.eligible_scr", "own_funds.eligible_mcr"),
    ):
        assert adjusted[f"without_va.{name}"] == pytest.approx(plain[name])
    assert adjusted["provisions.risk_margin"] == pytest.approx(plain["provisions.risk_margin"])
