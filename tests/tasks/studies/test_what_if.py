import pickle

import pytest

from lastro.errors import InputError
from lastro.report.html import write_page
from lastro.report.sections import solvency as solvency_section
from lastro.report.sections import what_if as what_if_section
from lastro.standard_formula.rules import REVIEW_DAY
from schemas.project import merge
from tasks.capital.position import calculate
from tasks.studies import what_if
from tests.tasks.small_insurer import (
    CASH,
    CLAIMS,
    DAY,
    QUOTA_SHARE,
    close,
    history,
    holding,
    small_inputs,
    supplying,
    warned,
    zero_bond,
)

ASSETS = [CASH, holding("equity_type1", 4e6), holding("property", 2e6, currency="USD"), zero_bond(4, 5e6)]
TABLES = {"assets": ASSETS, "reinsurance": [QUOTA_SHARE]}


def study(settings, **tables):
    position = calculate(small_inputs(settings, **TABLES | tables))
    plan = what_if.plan(position.valuation)
    return what_if.collect(position, plan, [job.run() for job in plan.jobs]).include(position.results)


def only(**stress):
    return {"what_if": {"sensitivities": False, "review": False, "stresses": {"Mine": stress}}}


def with_asset(at, **columns):
    return {"assets": [row | columns if index == at else row for index, row in enumerate(ASSETS)]}


@pytest.mark.parametrize(
    ("stress", "settings", "tables"),
    [
        ({}, {}, {}),
        (
            {"equity": -0.1},
            {"standard_formula": {"symmetric_adjustment": 0.5 * (1.12 * 0.9 - 1.08)}},
            with_asset(1, value=3.6e6),
        ),
        ({"property": -0.25}, {}, with_asset(2, value=1.5e6)),
        ({"spread": 0.01}, {}, with_asset(3, value=5e6 / 1.02**4 * 2.718281828459045**-0.04)),
        ({"government_spread": 0.01}, {}, {}),
        ({"currency": 0.25}, {}, {"exchange_rates": [{"currency": "USD", "rate": 1.0}]}),
        (
            {"interest": 0.01},
            {},
            with_asset(3, value=5e6 / 1.03**4)
            | {"curves": [{"maturity": m, "rate": 0.03} for m in (1, 150)]},
        ),
        (
            {"reserves": 0.1},
            {},
            {"triangles": [row | {"paid": row["paid"] * 1.1} for row in history(DAY)["triangles"]]},
        ),
        ({"volumes": 0.1}, {}, {"volumes": [{"line": "motor", "unearned": 0.0, "next_12m_gross": 6.6e6}]}),
        (
            {"downgrade": 1},
            {},
            {
                "assets": [row | {"rating": "BBB"} if "rating" in row else row for row in ASSETS],
                "reinsurance": [QUOTA_SHARE | {"rating": "B"}],
            },
        ),
    ],
)
def test_a_stress_equals_a_close_on_the_moved_input(stress, settings, tables):
    results, moved = study(only(**stress)), close(settings, **TABLES | tables)
    for name in ("own_funds.eligible_scr", "scr.total"):
        assert results[f"what_if.stress.mine.{name}"] == pytest.approx(moved[name], rel=1e-9)


def test_a_loss_releases_deferred_tax_but_creates_no_unsupported_asset():
    settings = merge(only(property=-0.25), {"standard_formula": {"tax_rate": 0.25}})
    for liability, relief in ((1e6, 1e5), (3e4, 3e4)):
        results = study(settings, balance_sheet=[{"item": "deferred_tax_liabilities", "amount": liability}])
        loss = results["own_funds.eligible_scr"] - results["what_if.stress.mine.own_funds.eligible_scr"]
        assert loss == pytest.approx(4e5 - relief)


def test_the_usual_cases_and_their_report(tmp_path):
    results = study({"what_if": {"stresses": {"<b>Crash</b>": {"equity": -0.4, "spread": 0.02}}}})
    assert results.tables["what_if.cases"]["kind"].to_list() == ["sensitivity"] * 9 + ["stress", "rules"]
    assert (
        results["what_if.rules_2027.ratio.scr"]
        == close(rules=REVIEW_DAY, **TABLES)["ratio.scr"]
        != results["ratio.scr"]
    )
    write_page(
        tmp_path / "report.html",
        "Close",
        [solvency_section.requirement_section(results), what_if_section.section(results)],
    )
    page = (tmp_path / "report.html").read_text()
    assert "Corporate spreads +200 bp, equity -40%" in page
    assert f"{results['scr.total']:,.0f}" in page
    assert "<b>Crash" not in page


def test_input_that_only_the_review_needs_does_not_stop_the_close():
    results = study(
        {"what_if": {"sensitivities": False}}, curves=[{"maturity": m, "rate": 0.02} for m in (1, 150)]
    )
    assert warned(results, "not calculated. The 2027 rules need the ultimate forward rate")
    assert what_if_section.section(results) is None


def test_a_job_can_be_sent_to_another_process():
    job = what_if.plan(calculate(small_inputs(only(interest=0.01), **TABLES)).valuation).jobs[0]
    assert pickle.loads(pickle.dumps(job)).run() == job.run()


def test_an_unknown_line_is_refused():
    with pytest.raises(InputError, match='Did you mean "motor"'):
        study(only(reserves=0.1, lines=["motr"]))


@pytest.mark.parametrize("stress", [{"interest": 0.01}, {"reserves": 0.1}])
def test_a_supplied_best_estimate_moves_with_a_stress(stress):
    supplied = study(merge(only(**stress), supplying(provisions__best_estimate=2 * CLAIMS)))
    doubled = study(
        only(**stress), triangles=[r | {"paid": 2 * r["paid"]} for r in history(DAY)["triangles"]]
    )
    assert supplied["what_if.stress.mine.ratio.scr"] == pytest.approx(
        doubled["what_if.stress.mine.ratio.scr"]
    )
