from datetime import date

import pytest

from lastro.standard_formula.rules import REVIEW_DAY
from tasks.capital.position import calculate, value
from tests.tasks.small_insurer import CLAIMS, QUOTA_SHARE, close, small_inputs, supplying, warned

UNEXPIRED = [{"line": "motor", "unearned": 3e6, "premiums_due": 1e6}]
THIRD = 1.02 ** (-1 / 3)


def new_claim(valuation):
    pattern = valuation.reserves["motor"].pattern
    return float(pattern.amounts @ 1.02**-pattern.times)


def test_claims_and_premium_provisions():
    costs = {"lines": {"motor": {"claims_expense_ratio": 0.05, "acquisition_ratio": 0.2}}}
    valuation = value(small_inputs(costs, volumes=UNEXPIRED))
    premium = THIRD * (3e6 * 0.7 * 1.05 * new_claim(valuation) + 0.1 * 3e6 - 0.8 * 1e6)
    assert valuation.results["provisions.claims"] == pytest.approx(1.05 * CLAIMS)
    assert valuation.results["provisions.premium"] == pytest.approx(premium)
    assert valuation.results["provisions.best_estimate"] == pytest.approx(1.05 * CLAIMS + premium)


def test_a_premium_provision_can_be_negative():
    results = close(volumes=[{"line": "motor", "unearned": 3e6, "premiums_due": 3e6}])
    assert results["provisions.premium"] < 0 < results["provisions.risk_margin"]


@pytest.mark.parametrize(
    "treaty", [QUOTA_SHARE, QUOTA_SHARE | {"type": "excess_of_loss", "recoverable": 675e3}]
)
def test_recoverables_allow_for_default(treaty):
    duration = (0.5 * 1.8e6 / 1.02**1.5 + 1.5 * 0.45e6 / 1.02**2.5) / CLAIMS
    expected = 0.3 * CLAIMS * (1 - 0.5 * 0.012 / 0.988 * duration)
    assert value(small_inputs(reinsurance=[treaty])).results["provisions.recoverables"] == pytest.approx(
        expected
    )


def test_a_quota_share_takes_its_part_of_unexpired_cover_and_of_premiums_due():
    valuation = value(
        small_inputs(volumes=UNEXPIRED, reinsurance=[QUOTA_SHARE | {"rating": "AAA", "commission": 0.25}])
    )
    expected = 0.3 * THIRD * (3e6 * 0.7 * new_claim(valuation) - 0.75 * 1e6)
    assert valuation.results["provisions.motor.recoverables.premium"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("rules", "cost", "decay", "sigma"), [(date(2027, 1, 29), 0.06, 1, 0.08), (REVIEW_DAY, 0.0475, 0.96, 0.1)]
)
def test_the_risk_margin_on_both_sides_of_the_review(rules, cost, decay, sigma):
    premium, reserve = sigma * 6e6, 0.09 * CLAIMS
    underwriting = 3 * (premium**2 + premium * reserve + reserve**2) ** 0.5
    capital = underwriting + 0.03 * (6e6 + 6e6 - 1.2 * 4e6)  # no market risk, and no bank's default
    later = (3 * 0.09 + 0.03) * 0.45e6 / 1.02**0.5  # reserve and operational risk
    results = close(rules=rules)
    assert results["provisions.risk_margin"] == pytest.approx(
        cost * (capital / 1.02 + decay * later / 1.02**2)
    )
    assert results["provisions.motor.risk_margin"] == pytest.approx(results["provisions.risk_margin"])


def test_the_volatility_adjustment_lowers_provisions_but_not_the_risk_margin():
    curves = [
        {"maturity": m, "rate": rate, "variant": name}
        for name, rate in (("basic", 0.02), ("with_va", 0.025))
        for m in (1, 150)
    ]
    adjusted, plain = (close({"curve": {"volatility_adjustment": on}}, curves=curves) for on in (True, False))
    assert adjusted["provisions.best_estimate"] == pytest.approx(1.8e6 / 1.025**0.5 + 0.45e6 / 1.025**1.5)
    assert adjusted["provisions.risk_margin"] == pytest.approx(plain["provisions.risk_margin"])
    assert adjusted["without_va.ratio.scr"] == plain["ratio.scr"] < adjusted["ratio.scr"]
    assert "without_va.ratio.scr" not in plain


def test_a_line_in_another_currency_is_converted_and_carries_currency_risk():
    results = close({"lines": {"motor": {"currency": "USD"}}})
    assert results["provisions.best_estimate"] == pytest.approx(CLAIMS / 1.25)
    assert results["scr.nonlife"] == pytest.approx(close()["scr.nonlife"] / 1.25)
    assert results["scr.market.currency"] == pytest.approx(0.25 * CLAIMS / 1.25)


def test_a_supplied_best_estimate_scales_the_cash_flows():
    position = calculate(small_inputs(supplying(provisions__best_estimate=2 * CLAIMS)))
    assert position.valuation.provisions.net_cash_flows("EUR").total == pytest.approx(4.5e6)
    assert position.results["mcr.best_estimate.motor_liability"] == pytest.approx(2 * CLAIMS)
    assert warned(position.results, "provisions.best_estimate is supplied")


def test_an_old_programme_and_a_layer_without_a_recoverable_warn():
    layer = QUOTA_SHARE | {"type": "excess_of_loss", "date": date(2024, 1, 1)}
    old, current = (value(small_inputs(reinsurance=[treaty])).results for treaty in (layer, QUOTA_SHARE))
    for text in ("programme dates from 2024-01-01", "states no recoverable"):
        assert warned(old, text)
        assert not warned(current, text)


def test_a_foreign_lines_cash_flows_by_year_and_by_currency():
    treaty = QUOTA_SHARE | {"rating": "AAA"}
    valuation = value(small_inputs({"lines": {"motor": {"currency": "USD"}}}, reinsurance=[treaty]))
    table, provisions = valuation.results.tables["provisions.cash_flows"], valuation.provisions
    assert table["year"].to_list()[:2] == [1, 2]
    assert table["claims"].to_list()[:2] == pytest.approx([1.8e6 / 1.25, 0.45e6 / 1.25])
    assert table["net"].sum() == pytest.approx(0.7 * 2.25e6 / 1.25, rel=1e-5)  # but for expected default
    assert [provisions.gross_cash_flows(code).total for code in ("USD", "EUR")] == pytest.approx([2.25e6, 0])


def test_net_outgo_leaves_out_the_premiums_to_come_on_both_sides():
    treaty = QUOTA_SHARE | {"rating": "AAA"}
    line = value(small_inputs(volumes=UNEXPIRED, reinsurance=[treaty])).provisions.lines["motor"]
    outgo = 0.7 * (2.25e6 + 0.7 * 3e6) + 0.1 * 3e6
    assert line.net_outgo.total == pytest.approx(outgo, rel=1e-5)  # but for expected default
    assert line.net_cash_flows.total == pytest.approx(outgo - 0.7 * 1e6, rel=1e-5)
    assert line.scaled(2).net_outgo.total == pytest.approx(2 * outgo, rel=1e-5)


def test_expected_default_is_what_the_recoverables_fall_short_of_the_share():
    settings = {"lines": {"motor": {"expense_ratio": 0}}}
    results = value(small_inputs(settings, volumes=UNEXPIRED, reinsurance=[QUOTA_SHARE])).results
    shortfall = 0.3 * results["provisions.best_estimate"] - results["provisions.recoverables"]
    assert results.figures["provisions.motor.recoverables"].parameters["expected_default"] == pytest.approx(
        shortfall
    )


def test_a_supplied_best_estimate_includes_the_annuities():
    results = close(
        supplying(provisions__best_estimate=5e6),
        annuities=[{"line": "motor", "id": "1", "birth_date": date(1945, 12, 31), "amount": 1e6}],
        life_tables=[{"age": 80, "mortality": 0.1}, {"age": 81, "mortality": 1.0}],
    )
    assert results.tables["provisions.lines"]["best_estimate"].sum() == pytest.approx(5e6)
