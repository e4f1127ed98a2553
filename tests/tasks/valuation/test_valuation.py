"""`revalue` values again whatever rests on the parts that it is given, and nothing else."""

from dataclasses import replace
from datetime import date

from pytest import approx

from tasks.capital.position import assess, value
from tasks.valuation.valuation import revalue
from tests.tasks.small_insurer import CLAIMS, small_inputs, zero_bond


def insurer(rate=0.02, benefit=1000, nominal=100):
    return small_inputs(
        {"annuities": {"payments_per_year": 1, "expense_ratio": 0}},
        assets=[zero_bond(4, nominal)],
        annuities=[{"line": "motor", "id": "1", "birth_date": date(1945, 12, 31), "amount": benefit}],
        life_tables=[{"age": 80, "mortality": 0.1}, {"age": 81, "mortality": 1.0}],
        curves=[{"maturity": years, "rate": rate} for years in (1, 150)],
    )


def test_other_curves_discount_the_claims_and_the_annuities_again():
    base = value(insurer())
    moved = revalue(base, curves=value(insurer(rate=0.05)).curves)
    assert moved.results["provisions.best_estimate"] == approx(
        1.8e6 / 1.05**0.5 + 0.45e6 / 1.05**1.5 + 900 / 1.05
    )
    assert moved.portfolio is not base.portfolio


def test_other_inputs_bring_their_assets_and_annuities():
    results = revalue(value(insurer()), inputs=insurer(benefit=2000, nominal=300)).results
    assert results["portfolio.total"] == approx(300 / 1.02**4)
    assert results["provisions.best_estimate"] == approx(CLAIMS + 1800 / 1.02)


def test_another_revision_shock_moves_its_charge():
    shocked = revalue(value(insurer()), revision={"life": 0.5})
    assert assess(shocked)["scr.life.revision"] == approx(450 / 1.02)


def test_provisions_that_are_given_are_kept_on_other_curves():
    base = value(insurer())
    doubled = replace(base.provisions, lines={"motor": base.provisions.lines["motor"].scaled(2)})
    moved = revalue(base, curves=replace(base.curves), provisions=doubled)
    assert moved.provisions.lines["motor"].claims.total == approx(4.5e6)


def test_annuities_are_among_the_cash_flows_of_their_own_currency():
    provisions = value(insurer()).provisions
    assert [provisions.net_cash_flows(code).total for code in ("EUR", "USD")] == approx([2.25e6 + 900, 0])
