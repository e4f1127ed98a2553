"""Provisions supplied for one line."""

import pytest

from lastro.errors import InputError
from schemas.project import merge
from tasks.capital.position import calculate
from tasks.capital.templates import fill_templates
from tasks.studies import what_if
from tests.small_project import edit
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

OTHER = {"segment": "general_liability", "loss_ratio": 0.6, "expense_ratio": 0.1}
VOLUMES = [{"line": line, "unearned": 3e6, "next_12m_gross": 6e6} for line in ("motor", "other")]
TWO = {kind: [*rows, *history(DAY, "other")[kind]] for kind, rows in history(DAY).items()} | {
    "volumes": VOLUMES,
    "reinsurance": [QUOTA_SHARE],
}
BARE = TWO | {"triangles": history(DAY)["triangles"]}
PATTERN = {"payment_pattern": [0.5, 0.3, 0.2]}
AT_ONCE = {"payment_pattern": [1.0], "claims_expense_ratio": 0.1}


def two_lines(*settings, line=None):
    merged = {"lines": {"other": OTHER | (line or {})}}
    for more in settings:
        merged = merge(merged, more)
    return merged


def stress(settings, tables, **moves):
    study = {"what_if": {"sensitivities": False, "review": False, "stresses": {"Mine": moves}}}
    position = calculate(small_inputs(merge(settings, study), **tables))
    plan = what_if.plan(position.valuation)
    return what_if.collect(position, plan, [job.run() for job in plan.jobs]).include(position.results)


def test_own_estimate_for_one_line():
    before = stress(two_lines(), TWO, reserves=3e6 / CLAIMS, lines=["other"])
    position = calculate(small_inputs(two_lines(supplying(provisions__other__claims=CLAIMS + 3e6)), **TWO))
    after = position.results
    for name in ("recoverables", "premium", "motor.claims"):
        assert after[f"provisions.{name}"] == before[f"provisions.{name}"]
    assert after["provisions.best_estimate"] == pytest.approx(before["provisions.best_estimate"] + 3e6)
    assert after["provisions.other.claims.calculated"] == pytest.approx(CLAIMS)
    assert after["ratio.scr"] == pytest.approx(before["what_if.stress.mine.ratio.scr"])
    assert warned(after, "provisions.other.claims is supplied as")
    assert not fill_templates(position).warnings


def test_a_quota_share_follows_the_amount_and_a_stated_recoverable_does_not():
    layer = QUOTA_SHARE | {"treaty": "XL", "type": "excess_of_loss", "recoverable": 1e5}
    for treaty, factor in ((QUOTA_SHARE, 2), (layer, 1)):
        before, after = (
            close(settings, reinsurance=[treaty])["provisions.recoverables"]
            for settings in ({}, supplying(provisions__motor__claims=2 * CLAIMS))
        )
        assert after == pytest.approx(factor * before)


def test_a_supplied_premium_provision_acts_as_the_loss_ratio_that_gives_it():
    target = close(two_lines({"lines": {"motor": {"loss_ratio": 0.95}}}), **TWO)
    results = close(
        two_lines(supplying(provisions__motor__premium=target["provisions.motor.premium"])), **TWO
    )
    assert results["provisions.motor.premium.loss_ratio"] == pytest.approx(0.95)
    for name in ("provisions.recoverables", "provisions.risk_margin", "ratio.scr"):
        assert results[name] == pytest.approx(target[name])


@pytest.mark.parametrize("moves", [{"interest": 0.01}, {"reserves": 0.1}])
def test_supplied_amounts_move_under_stress_and_without_the_adjustment_as_calculated_ones_do(moves):
    costs = {"claims_expense_ratio": 0.05, "investment_expense_ratio": 0.002}
    settings = {"curve": {"volatility_adjustment": True, "va": 0.004}, "lines": {"motor": costs}}
    volumes = [VOLUMES[0] | {"premiums_due": 1e6, "premiums_due_earned": 4e5}]
    tables = {"volumes": volumes, "reinsurance": [QUOTA_SHARE]}
    plain = stress(settings, tables, **moves)
    same = {f"provisions__motor__{part}": plain[f"provisions.motor.{part}"] for part in ("claims", "premium")}
    booked = stress(merge(settings, supplying(**same)), tables, **moves)
    assert plain["without_va.provisions.best_estimate"] > plain["provisions.best_estimate"]
    for name in ("what_if.stress.mine.ratio.scr", "without_va.provisions.best_estimate", "ratio.scr"):
        assert booked[name] == pytest.approx(plain[name], rel=1e-9)
    assert not warned(booked, "stay as they are")


@pytest.mark.parametrize("tables", [BARE, TWO])
def test_an_amount_and_a_pattern_need_no_triangle(tables):
    amount = 4e6 * (0.5 / 1.02**0.5 + 0.3 / 1.02**1.5 + 0.2 / 1.02**2.5)
    settings = two_lines(supplying(provisions__other__claims=amount), line=PATTERN)
    position = calculate(small_inputs(settings, **tables))
    results = position.results
    flows = results.tables["provisions.cash_flows"].filter(line="other")["claims"]
    assert flows.to_list()[:3] == pytest.approx([2e6, 1.2e6, 0.8e6])
    segment = results.tables["scr.premium_reserve"].filter(segment="general_liability")
    assert segment["reserve_volume"].item() == pytest.approx(amount)
    assert all(parent in results for figure in results.figures.values() for parent in figure.parents)
    assert fill_templates(position).tables["templates.checks"]["passed"].all()
    moved = stress(settings, tables, reserves=0.1, lines=["other"])
    fall = moved["own_funds.eligible_scr"] - moved["what_if.stress.mine.own_funds.eligible_scr"]
    assert 0.1 * amount < fall < 0.11 * amount  # with a little more risk margin


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (supplying(provisions__motr__claims=1), '"motr" is not under'),
        (supplying(provisions__motor__claims=1, provisions__best_estimate=1), "not both"),
        (supplying(provisions__motor__claims=-1e6), "positive amount"),
        (supplying(provisions__motor__premium=1e6), "no unexpired cover"),
        ({"lines": {"motor": {"payment_pattern": [0.5, 0.8, 1.0]}}}, "adds up to 2.3"),
    ],
)
def test_what_cannot_be_booked_is_refused(settings, message):
    with pytest.raises((InputError, ValueError), match=message):
        close(settings)


def test_a_premium_provision_below_its_expenses_is_refused():
    with pytest.raises(InputError, match="with no claims at all"):
        close(supplying(provisions__motor__premium=0), volumes=VOLUMES[:1])


def test_a_project_without_any_triangle_passes_its_checks_and_reports(cli, small):
    edit(small / "lastro.toml", 'triangles = { path = "triangles.csv", cumulative = true }\n', "")
    for line in ("motor", "medical"):
        edit(small / "lastro.toml", f"[lines.{line}]\n", f"[lines.{line}]\npayment_pattern = [0.7, 0.3]\n")
        given = f'"provisions.{line}.claims" = {{ amount = 2500000, reason = "From the <pool>." }}\n'
        edit(small / "lastro.toml", "[standard_formula.supplied]\n", f"[standard_formula.supplied]\n{given}")
    report = small / "preview.html"
    found = cli("preview", "--project", small, "--date", DAY, "--json", "--report", report).json
    assert found["figures"]["provisions.claims"] == 5e6
    assert "From the &lt;pool&gt;." in report.read_text()
    assert "Nil in every line" in report.read_text()


def test_a_segment_with_a_line_without_a_triangle_has_no_specific_parameter():
    usp = {"usp": {"segments": {"general_liability": {"reserve": "prudent", "approved": ["reserve"]}}}}
    with pytest.raises(InputError, match='"other" has no triangle'):
        close(two_lines(supplying(provisions__other__claims=1e6), usp, line=PATTERN), **BARE)


def test_a_supplied_amount_is_tested_against_case_reserves_before_expenses_and_discounting():
    settings = merge(supplying(provisions__motor__claims=1.1e6), {"lines": {"motor": AT_ONCE}})
    cells = [cell | {"incurred": cell["paid"] + 5e5} for cell in history(DAY)["triangles"]]
    results = close(settings, triangles=cells)
    assert results["provisions.motor.claims.payments"] == pytest.approx(1.1e6 / 1.1 * 1.02**0.5)
    assert warned(results, "stands for payments of")
