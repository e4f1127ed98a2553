from datetime import date

import pytest

from lastro.dates import month_end
from lastro.errors import InputError, MissingInputError
from tasks.valuation.volumes import line_volumes
from tests.tasks.small_insurer import DAY, QUOTA_SHARE, small_inputs


def motor(settings=None, **options):
    return line_volumes(small_inputs(settings, **options))["motor"]


def quarters(day, amounts, **columns):
    """The latest quarter first."""
    return [
        {"line": "motor", "date": month_end(day, -3 * age), "months": 3, "earned": x} | columns
        for age, x in enumerate(amounts)
    ]


def test_annual_premiums_alone_serve_at_a_year_end():
    volumes = motor(volumes=[])
    assert (volumes.earned, volumes.earned_previous, volumes.next_net) == (6e6, 4e6, 6e6)
    assert volumes.unearned == pytest.approx(3.3e6)
    assert "no row of volumes" in volumes.derived[0]


def test_twelve_months_roll_at_a_quarter_end():
    day = date(2025, 6, 30)
    volumes = motor(
        day=day, triangles=[], volumes=[], premiums=quarters(day, [80, 70, 60, 50, 40, 30, 20, 10, 999])
    )
    assert (volumes.earned, volumes.earned_previous, volumes.written) == (260, 100, 260)
    assert volumes.unearned == pytest.approx((80 * 7 + 70 * 5 + 60 * 3 + 50) / 8)
    assert any("no written premium" in text for text in volumes.derived)


def test_a_short_history_is_annualised_and_said():
    volumes = motor(premiums=quarters(DAY, [100]), volumes=[])
    assert (volumes.earned, volumes.earned_previous, volumes.next_gross, volumes.unearned) == (
        400,
        400,
        400,
        200,
    )
    assert "only 3 months" in volumes.derived[0]


def test_absent_ceded_premium_comes_from_the_programme():
    layer = QUOTA_SHARE | {"treaty": "XL", "type": "excess_of_loss", "share": 1.0, "premium": 0.3e6}
    volumes = motor(reinsurance=[QUOTA_SHARE, layer])
    assert (volumes.earned_net, volumes.next_net, volumes.written_net) == pytest.approx(
        (3.9e6, 3.9e6, 6.6e6 * 0.65)
    )
    assert any("that of the reinsurance programme" in text for text in volumes.derived)


@pytest.mark.parametrize(
    ("rules", "weight", "future"),
    [(date(2019, 7, 7), None, 1030), (date(2019, 7, 8), None, 330), (date(2019, 7, 8), 1.0, 1030)],
)
def test_multi_year_premium_counts_for_less_since_2019(rules, weight, future):
    row = {
        "line": "motor",
        "unearned": 0.0,
        "future_existing": 10.0,
        "future_new": 20.0,
        "future_multi_year": 1000.0,
    }
    settings = {"standard_formula": {"multi_year_weight": weight}}
    assert motor(settings, rules=rules, volumes=[row]).future_net == pytest.approx(future)


def test_missing_premiums_stop_the_close_unless_the_line_is_in_run_off():
    stale = quarters(date(2025, 9, 30), [100] * 8)
    with pytest.raises(MissingInputError, match=r"do not cover 3 of the 24 months.*2025-12.*run_off"):
        motor(premiums=stale)
    with pytest.raises(MissingInputError, match="do not cover 24"):
        motor(premiums=[])
    volumes = motor({"lines": {"motor": {"run_off": True}}}, premiums=[], volumes=[])
    assert (volumes.earned, volumes.next_gross, volumes.unearned) == (0, 0, 0)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"premiums": quarters(DAY, [1], region="Iberia")},
            r'row 2, column "region".*1 to 18.*southern_europe',
        ),
        ({"premiums": quarters(DAY, [2, 1], months=6)}, "row 2.*overlap an earlier period"),
        ({"volumes": [{"line": "motr", "unearned": 0.0}]}, 'row 2.*Did you mean "motor"'),
        ({"reinsurance": [QUOTA_SHARE, QUOTA_SHARE | {"treaty": "QS2", "share": 0.8}]}, "row 3.*cede 110%"),
    ],
)
def test_faults_name_their_row(tables, message):
    with pytest.raises(InputError, match=message):
        motor(**tables)


def test_regions_hold_the_net_premium_of_the_last_twelve_months():
    premiums = quarters(DAY, [40, 30, 20, 10, 500, 500, 500, 500], region="1", ceded_earned=5.0)
    premiums += quarters(DAY, [7] * 8, region="4", ceded_earned=0.0)
    assert motor(premiums=premiums).regions == pytest.approx({1: 80, 4: 28})


def test_amounts_that_are_not_stated_are_nil():
    volumes = motor()
    assert (volumes.premiums_due, volumes.future_net) == (0, 0)


def test_a_programme_that_costs_more_than_the_premium_leaves_none():
    layer = QUOTA_SHARE | {"type": "excess_of_loss", "premium": 9e6}
    assert motor(reinsurance=[layer]).earned_net == 0


def test_the_whole_of_a_line_may_be_ceded():
    assert motor(reinsurance=[QUOTA_SHARE | {"share": 1.0}]).earned_net == 0


def test_a_line_that_has_earned_nothing_keeps_what_it_writes_and_plans():
    premiums = quarters(DAY, [0.0] * 8, written=10.0)
    volumes = motor(premiums=premiums)
    assert (volumes.written_net, volumes.next_net) == (40, 6e6)


def test_next_years_premium_is_a_whole_year_at_the_rate_of_a_young_line():
    premiums = quarters(DAY, [10] * 8) + quarters(DAY, [40, 20], line="fleet")
    settings = {"lines": {"fleet": {"segment": "motor_liability"}}}
    volumes = line_volumes(small_inputs(settings, premiums=premiums, volumes=[]))
    assert [volumes[line].next_gross for line in ("motor", "fleet")] == pytest.approx([40, 120])
