"""What the best estimate holds beyond past claims, on the small insurer's flat 2% curve."""

import math

import numpy as np
import pytest

from lastro.errors import InputError
from tasks.capital.position import calculate, value
from tasks.capital.templates import fill_templates
from tests.builders import make_inputs
from tests.tasks.small_insurer import CLAIMS, DAY, QUOTA_SHARE, close, small_inputs, warned

THIRD = 1.02 ** (-1 / 3)
UNEXPIRED = {"line": "motor", "unearned": 3e6, "next_12m_gross": 6e6}
STORM = {"event": "Storm", "line": "motor", "frequency": 0.05, "loss": 13.2e6}  # 10% of the 6.6m written
SAFE = QUOTA_SHARE | {"rating": "AAA"}
LAYER = SAFE | {"treaty": "Cat", "type": "catastrophe", "share": 1.0, "retention": 2e6, "limit": 5e6}
FROM_HISTORY = (1.65e6 + 3.3e6 + 4.95e6) / 13e6


def motor(**settings):
    return {"lines": {"motor": settings}}


def new_claim():
    pattern = value(small_inputs()).reserves["motor"].pattern
    return float(pattern.amounts @ 1.02**-pattern.times)


def cell(position, template, row, column):
    cells = fill_templates(position).tables["templates"]
    return cells.filter(template=template, row_code=row, column_code=column)["value"].item()


def test_earned_premium_not_due():
    volumes = [UNEXPIRED | {"unearned": 1e6, "premiums_due": 2e6}]
    position = calculate(small_inputs(volumes=volumes))
    results = position.results
    assert results["provisions.claims"] == pytest.approx(CLAIMS - 1e6 * THIRD)
    assert results["provisions.premium"] == pytest.approx(THIRD * (0.7e6 * new_claim() + 0.1e6 - 1e6))
    assert results.tables["scr.premium_reserve"]["reserve_volume"].item() == results["provisions.claims"]
    assert warned(results, "which is taken as earned")
    assert cell(position, "S.19.01.21", "R0260", "C0360") == pytest.approx(results["provisions.claims"])


def test_a_quota_share_takes_its_part_of_earned_premium_and_neither_runs_off_as_a_claim():
    volumes = [UNEXPIRED | {"premiums_due": 1e6, "premiums_due_earned": 1e6}]
    treaty = [SAFE | {"commission": 0.25}]
    due, paid = (
        value(small_inputs(motor(acquisition_ratio=0.2), volumes=rows, reinsurance=treaty))
        for rows in (volumes, [UNEXPIRED])
    )
    assert due.results["provisions.claims"] == pytest.approx(CLAIMS - 0.8e6 * THIRD)
    ceded = due.results["provisions.motor.recoverables.claims"]
    assert ceded == pytest.approx(0.3 * (CLAIMS - 0.75e6 * THIRD), rel=1e-4)
    outgo = [each.provisions.lines["motor"].net_outgo.total for each in (due, paid)]
    assert outgo[0] == pytest.approx(outgo[1], rel=1e-5)


def test_premiums_due_beyond_a_years_earnings_are_refused():
    with pytest.raises(InputError, match="more than the last 12 months earned"):
        close(volumes=[UNEXPIRED | {"premiums_due": 1e9}])


def test_no_catastrophe_load():
    results = close(motor(loss_ratio=None), volumes=[UNEXPIRED], catastrophe_events=[STORM])
    per_point = 3e6 * THIRD * new_claim()
    assert results["provisions.motor.premium.catastrophe"] == pytest.approx(0.1 * per_point)
    assert results["provisions.premium"] == pytest.approx((FROM_HISTORY + 0.1) * per_point + 0.3e6 * THIRD)
    assert "provisions.motor.premium.catastrophe" in str(results.explain("provisions.best_estimate"))


@pytest.mark.parametrize(("held", "ratio"), [(None, 0.7), (0.0, 0.8), (0.04, 0.76), (0.15, 0.65)])
def test_events_that_the_loss_ratio_holds_are_not_added_again(held, ratio):
    results = close(motor(catastrophe_in_loss_ratio=held), volumes=[UNEXPIRED], catastrophe_events=[STORM])
    assert results["provisions.motor.premium.loss_ratio"] == pytest.approx(ratio)


def test_a_layer_recovers_on_what_the_quota_share_leaves_and_costs_its_premiums():
    layer = LAYER | {"limit": 10e6, "reinstatements": 1, "reinstatement_rate": 1.0, "premium": 0.5e6}
    tables = {"volumes": [UNEXPIRED], "catastrophe_events": [STORM], "reinsurance": [SAFE, layer]}
    results = close(motor(catastrophe_in_loss_ratio=0.0), **tables)
    claim, once = 0.7 * 13.2e6 - 2e6, 0.05 * math.exp(-0.05)
    twice, more = once * 0.025, 1 - math.exp(-0.05) - once
    recovered = claim * (once + 2 * twice) + 20e6 * (more - twice)
    cost = 0.5e6 * (1 + claim / 10e6 * once + more)
    expected = 3e6 * THIRD * ((0.3 * 0.8 + recovered / 6.6e6) * new_claim() - cost / 6.6e6)
    assert results["provisions.motor.recoverables.premium"] == pytest.approx(expected, rel=1e-4)


def test_events_in_the_wrong_unit_are_refused():
    with pytest.raises(InputError, match="Check their unit"):
        close(motor(loss_ratio=None), catastrophe_events=[STORM | {"loss": 13.2e9}])


def test_events_not_in_the_data_load_both_provisions_and_the_quota_share():
    results = close(motor(events_not_in_data=0.04), volumes=[UNEXPIRED], reinsurance=[SAFE])
    unexpired = 0.7 * 3e6 * THIRD * new_claim()
    assert results["provisions.best_estimate"] == pytest.approx(1.04 * (CLAIMS + unexpired) + 0.3e6 * THIRD)
    assert results["provisions.recoverables"] == pytest.approx(0.3 * 1.04 * (CLAIMS + unexpired), rel=1e-4)
    assert results["provisions.motor.claims.events_not_in_data"] == pytest.approx(0.04 * CLAIMS)
    assert results["provisions.motor.premium.events_not_in_data"] == pytest.approx(0.04 * unexpired)


def test_investment_expenses_are_a_rate_on_the_provision_as_it_runs_off():
    days = (np.arange(730) + 0.5) / 365
    held = sum(x * 1.02 ** (days - t) * (days < t) for t, x in ((0.5, 1.8e6), (1.5, 0.45e6)))
    daily = float((0.002 / 365 * held * 1.02**-days).sum())
    settings = motor(investment_expense_ratio=0.002)
    position = calculate(small_inputs(settings, volumes=[UNEXPIRED], reinsurance=[SAFE]))
    results, plain = position.results, close(volumes=[UNEXPIRED], reinsurance=[SAFE])
    assert results["provisions.claims"] - CLAIMS == pytest.approx(daily, rel=5e-3)
    for part in ("claims", "premium"):
        added = results[f"provisions.{part}"] - plain[f"provisions.{part}"]
        assert results[f"provisions.motor.{part}.investment_expenses"] == pytest.approx(added)
    assert results["provisions.recoverables"] == plain["provisions.recoverables"]
    assert cell(position, "S.19.01.21", "R0260", "C0360") == pytest.approx(results["provisions.claims"])


def test_each_origin_is_trended_to_the_unexpired_cover():
    results = close(motor(loss_ratio=None, claims_trend=0.06, rate_change=0.02), volumes=[UNEXPIRED])
    ages = {2.5: 1.65e6, 1.5: 3.3e6, 0.5: 4.95e6}
    ratio = sum(x * (1.06 / 1.02) ** (age + 1 / 3) for age, x in ages.items()) / 13e6
    assert results["provisions.motor.premium.loss_ratio"] == pytest.approx(ratio)
    added = (ratio - FROM_HISTORY) * 3e6 * THIRD * new_claim()
    assert results["provisions.motor.premium.trend"] == pytest.approx(added)


def test_a_loss_ratio_that_is_set_cannot_be_trended():
    with pytest.raises((InputError, ValueError), match="not both"):
        make_inputs(DAY, motor(segment="other_motor", loss_ratio=0.7, claims_trend=0.03))


@pytest.mark.parametrize("months", [1, 30, 60])
def test_unexpired_cover_is_timed_by_its_term(months):
    times = (np.arange(10_000) + 0.5) / 10_000 * months / 12
    in_force = 1 - times / (months / 12)
    discount = float(in_force @ 1.02**-times / in_force.sum())
    results = close(motor(term_months=months), volumes=[UNEXPIRED])
    assert results["provisions.premium"] == pytest.approx(
        3e6 * discount * (0.7 * new_claim() + 0.1), rel=3e-5
    )
    later = 3e6 * in_force[times > 1].sum() / in_force.sum()
    volume = results.tables["scr.premium_reserve"]["premium_volume"].item()
    assert volume == pytest.approx(6e6 + later, rel=1e-4)


@pytest.mark.parametrize("planned", [{"next_12m_gross": 6e6}, {}])
def test_unearned_beyond_a_year(planned):
    results = close(volumes=[{"line": "motor", "unearned": 24e6} | planned])
    assert (1 - 1 / results["provisions.motor.premium.term"]) ** 2 == pytest.approx(0.75)
    assert results.tables["scr.premium_reserve"]["premium_volume"].item() == pytest.approx(24e6)
    assert warned(results, "the policies' term is taken as 90 months")


@pytest.mark.parametrize(
    ("months", "volumes", "message"),
    [
        (12, [UNEXPIRED | {"unearned": 24e6}], "policies of 12 months cannot give"),
        (None, [UNEXPIRED | {"next_12m_gross": 6e3}], "policies of 12 months cannot give"),
        (36, [], "cannot be derived"),
    ],
)
def test_a_term_that_the_volumes_contradict_stops_the_close(months, volumes, message):
    with pytest.raises(InputError, match=message):
        close(motor(term_months=months), volumes=volumes)


@pytest.mark.parametrize("loss_ratio", [0.5, 0.9])
def test_profit_in_future_premiums_is_what_the_best_estimate_would_lose_without_them(loss_ratio):
    settings = motor(loss_ratio=loss_ratio, acquisition_ratio=0.15)
    position = calculate(small_inputs(settings, volumes=[UNEXPIRED | {"premiums_due": 1e6}]))
    lapsed = close(settings, volumes=[UNEXPIRED | {"unearned": 2e6}])
    rise = lapsed["provisions.best_estimate"] - position.results["provisions.best_estimate"]
    assert (rise > 0) == (loss_ratio == 0.5)
    assert position.results["provisions.future_profit"] == pytest.approx(max(rise, 0))
    assert cell(position, "S.23.01.01", "R0790", "C0060") == pytest.approx(max(rise, 0))
