"""Recoveries by treaty period. The small insurer reserves 0.3m for 2024 and 1.95m for 2025."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from lastro.errors import InputError
from lastro.reinsurance.years import net_of_each
from tasks.capital.catastrophe import catastrophe_risk
from tasks.capital.position import calculate, value
from tasks.inputs.treaties import reinsurance
from tasks.inputs.treaty_warnings import treaty_warnings
from tests.tasks.small_insurer import DAY, QUOTA_SHARE, history, small_inputs, warned

SAFE = QUOTA_SHARE | {"state_guaranteed": True}  # so that nothing is deducted for default
LAYER = SAFE | {"treaty": "XL", "type": "excess_of_loss", "share": 1.0, "retention": 1e6, "limit": 2e6}
UNEARNED = [{"line": "motor", "unearned": 3e6, "next_12m_gross": 6e6}]


def year(number, share, row=SAFE, **terms):
    return row | {"start": date(number, 1, 1), "end": date(number, 12, 31), "share": share} | terms


def valued(rows, settings=None, **tables):
    return value(small_inputs(settings, reinsurance=rows, **tables)).provisions


def ceded(rows, settings=None, **tables):
    return valued(rows, settings, **tables).results.tables["reinsurance.by_origin"]["ceded"].to_list()[-2:]


def test_quota_share_backdated():
    lists = [SAFE | {"date": date(2019, 1, 1), "share": 0.05}, SAFE | {"share": 0.5}]
    assert ceded(lists) == approx([0.05 * 0.3e6, 0.05 * 1.95e6])
    volumes = valued(lists).lines["motor"].volumes
    assert (volumes.earned_net, volumes.next_net) == approx((5.7e6, 3e6))


def test_a_first_list_is_held_to_the_premium_that_was_ceded():
    premiums = [row | {"ceded_earned": 0.05 * row["earned"]} for row in history(DAY)["premiums"]]
    provisions = valued([SAFE | {"share": 0.5}], premiums=premiums)
    assert provisions.lines["motor"].ceded_claims.total == approx(0.05 * 2.25e6)
    assert warned(provisions.results, "2025 (5% for 50%)")


def test_each_year_has_its_own_treaty_and_its_own_timing():
    flows = valued([year(2024, 0.5), year(2025, 0.2)]).lines["motor"].ceded_claims
    assert flows.amounts[flows.amounts != 0] == approx([0.5 * 0.3e6 + 0.2 * 1.5e6, 0.2 * 0.45e6])


def test_treaties_that_start_on_different_dates_are_in_force_together():
    july = SAFE | {"date": date(2025, 7, 1), "treaty": "Second", "share": 0.1, "start": date(2025, 7, 1)}
    assert ceded([year(2025, 0.2, date=date(2025, 1, 1)), july]) == approx(
        [0, (0.2 + 0.1 * 184 / 365) * 1.95e6]
    )


def test_risks_attaching_cover_half_of_their_year_and_all_the_unexpired_cover():
    rows = [year(2025, 0.4, attachment="risks_attaching", renewed=False)]
    assert ceded(rows) == approx([0, 0.2 * 1.95e6])
    (cession,) = valued(rows, volumes=UNEARNED).lines["motor"].cessions
    assert (cession.premium.total, cession.ahead.share) == approx((0.4 * 0.7 * 3e6, 0.2))


def test_next_years_treaty_leaves_past_claims_alone_and_is_paid_for_the_unearned_premium():
    rows = [year(2025, 0.2, commission=0.25), year(2026, 0.5, commission=0.25)]
    assert ceded(rows) == approx([0, 0.2 * 1.95e6])
    line = valued(rows, volumes=UNEARNED).lines["motor"]
    assert line.ceded_premium.total == approx(0.5 * 0.7 * 3e6 - 0.3 * 0.75 * 3e6)
    assert line.volumes.next_net == approx(3e6)


@pytest.mark.parametrize(
    ("terms", "others", "share", "warning"),
    [
        ({}, [], 0.2, "taken to be renewed"),
        ({"renewed": False}, [], 0.2 * 181 / 365, None),
        ({}, [LAYER | {"start": date(2026, 7, 1)}], 0.2 * 181 / 365, "ends on 2026-06-30; none follows"),
    ],
)
def test_cover_that_ends_within_the_year(terms, others, share, warning):
    row = SAFE | {"share": 0.2, "start": date(2025, 7, 1), "end": date(2026, 6, 30)} | terms
    inputs = small_inputs(reinsurance=[row, *others])
    assert 1 - reinsurance(inputs).ahead.kept("motor") == approx(share)
    assert [warning in text for text in treaty_warnings(inputs)] == [True] * bool(warning)


def test_a_period_listed_again_replaces_its_rows_and_one_restarted_is_refused():
    first = year(2025, 0.2, date=date(2025, 1, 1))
    assert ceded([first, year(2025, 0.3, reinsurer="Other")]) == approx([0, 0.3 * 1.95e6])
    assert ceded([SAFE | {"date": date(2024, 1, 1)}, year(2025, 0.1)]) == approx([0.3 * 0.3e6, 0.1 * 1.95e6])
    with pytest.raises(InputError, match="would be ceded twice"):
        ceded([first, year(2025, 0.2, start=date(2025, 2, 1))])


def test_a_stated_recoverable_counts_once_and_is_checked():
    old = LAYER | {"date": date(2024, 1, 1), "treaty": "XL 2024", "retention": 5e5, "recoverable": 7e5}
    provisions = valued([old, LAYER | {"date": date(2025, 1, 1), "recoverable": 3e6}])
    assert provisions.lines["motor"].ceded_claims.total == approx(3e6)
    assert warned(provisions.results, "share of the whole gross reserve of its years, 2,250,000")
    assert warned(provisions.results, "dates from 2025-01-01")


def test_a_stop_loss_pays_once_the_years_payments_pass_it():
    """2025 has paid 3m, and goes on to 4.5m and 4.95m."""
    stop = year(2025, 1.0, LAYER, type="stop_loss", retention=4.4e6, limit=0.5e6)
    flows = valued([stop]).lines["motor"].ceded_claims
    assert flows.amounts[flows.amounts != 0] == approx([0.1e6, 0.4e6])


def test_a_sliding_commission_is_adjusted_to_the_ultimate_loss_ratio():
    """2025 ends at 4.95m on 6m, or 82.5%, for which the scale gives 21.875%."""
    slide = {"commission_min": 0.2, "commission_max": 0.3, "loss_ratio_min": 0.5, "loss_ratio_max": 0.9}
    line = valued([year(2025, 0.5, commission=0.25, **slide)]).lines["motor"]
    assert line.ceded_claims.total == approx(0.5 * 1.95e6 + (0.21875 - 0.25) * 3e6)


def transactions(*large):
    """The small insurer's payments, with open claims of 2025 that have paid nothing."""
    paid = {2023: (1e6, 0.5e6, 0.15e6), 2024: (2e6, 1e6), 2025: (3e6,)}
    rows = [
        {
            "claim_id": f"{origin}-{age}-{part}",
            "accident_date": date(origin, 3, 1),
            "date": date(origin + age, 6, 1),
        }
        | {"paid": amount / 10, "case_change": 0.0}
        for origin, amounts in paid.items()
        for age, amount in enumerate(amounts)
        for part in range(10)
    ]
    open_claim = {"accident_date": date(2025, 5, 1), "paid": 0.0}
    rows += [open_claim | {"claim_id": f"L{at}"} | own for at, own in enumerate(large)]
    settings = {"lines": {"motor": {"reserving": {"method": "chain_ladder", "development_months": 12}}}}
    return {"settings": settings, "triangles": [], "claims": [{"line": "motor"} | row for row in rows]}


def test_a_layer_pays_when_its_claim_pierces_it():
    """The claim of 1.3m is paid like its origin, 10 parts in the first year to 3 in the second."""
    provisions = valued([LAYER | {"retention": 9e5}], **transactions({"case_change": 1.3e6}))
    flows = provisions.lines["motor"].ceded_claims
    assert flows.amounts[flows.amounts != 0] == approx([0.1e6, 0.3e6])
    assert not warned(provisions.results, "recover nothing")


def test_a_layer_recovers_only_on_what_is_reserved():
    provisions = valued([LAYER], **transactions({"case_change": 8e6}))
    assert provisions.lines["motor"].ceded_claims.total == approx(0.95e6)
    assert warned(provisions.results, "below the case reserves of its large claims")


def test_a_catastrophes_claims_reach_its_layer_less_the_reinstatement_premium():
    layer = LAYER | {"type": "catastrophe", "reinstatements": 1, "reinstatement_rate": 1.0, "premium": 2e5}
    claims = [{"case_change": 5e5, "catastrophe_event": "Storm"}] * 3
    line = valued([layer], **transactions(*claims)).lines["motor"]
    assert line.ceded_claims.total == approx(0.5e6 - 2e5 / 4)


def test_one_loss_gets_the_same_recovery_in_provisions_formula_and_model():
    rows, loss = [SAFE, LAYER | {"share": 0.9, "retention": 5e5}], 1.5e6
    recovery = 0.3 * loss + 0.9 * (0.7 * loss - 5e5)
    fire = [{"line": "motor", "scenario": "fire", "amount": loss}]
    tables = transactions({"case_change": loss})
    tables["settings"]["catastrophe"] = {"not_exposed": {"motor": ["motor"]}}
    inputs = small_inputs(reinsurance=rows, man_made_exposures=fire, **tables)
    del inputs.settings.standard_formula.supplied["scr.nonlife.catastrophe"]
    assert value(inputs).provisions.lines["motor"].ceded_claims.total - 0.3 * (2.25e6 - loss) == approx(
        recovery
    )
    assert catastrophe_risk(inputs).nonlife.net == approx(loss - recovery)
    assert net_of_each(reinsurance(inputs).ahead, "motor", np.array([loss])) == approx([loss - recovery])


def test_later_treaties_are_net_of_a_stated_recoverable():
    layer = year(2025, 1.0, LAYER, recoverable=1e6)
    assert ceded([layer, year(2025, 0.5, net_of="XL")]) == approx([0, 1e6 + 0.5 * 0.95e6])
    stop = year(2025, 1.0, LAYER, treaty="Stop", type="stop_loss", retention=3.8e6)
    assert ceded([layer, stop]) == approx([0, 1e6 + (4.95e6 - 1e6 - 3.8e6)])
    with pytest.raises(InputError, match="can pay, 500,000"):
        ceded([layer | {"limit": 5e5, "reinstatements": 0}])


def test_a_renewal_under_another_name_does_not_add_to_a_treaty_marked_renewed():
    rows = [year(2025, 0.3, treaty="Old", renewed=True), year(2026, 0.3, treaty="New")]
    assert reinsurance(small_inputs(reinsurance=rows)).ahead.kept("motor") == approx(0.7)


def test_a_quota_share_below_its_yearly_deductible_recovers_nothing_on_unexpired_cover():
    (cession,) = valued([SAFE | {"aggregate_deductible": 8e6}], volumes=UNEARNED).lines["motor"].cessions
    assert (cession.claims.total, cession.premium.total) == approx((0, 0))


def test_a_layer_that_an_event_has_used_is_whole_only_in_its_next_year():
    """The storm takes 0.5m of the 2m that the layer has until the end of April."""
    layer = LAYER | {"type": "catastrophe", "reinstatements": 0, "start": date(2025, 5, 1)}
    tables = transactions(*[{"case_change": 5e5, "catastrophe_event": "Storm"}] * 3)
    tables["settings"]["catastrophe"] = {"not_exposed": {"motor": ["motor"]}}
    fire = [{"line": "motor", "scenario": "fire", "name": "Site", "amount": 2e6}] * 2
    inputs = small_inputs(reinsurance=[layer], man_made_exposures=fire, **tables)
    del inputs.settings.standard_formula.supplied["scr.nonlife.catastrophe"]
    assert calculate(inputs).results["scr.nonlife.catastrophe"] == approx(
        4e6 - (120 * 1.5e6 + 245 * 2e6) / 365
    )


def test_claims_a_year_apart_are_not_one_event():
    storms = [
        {"case_change": 1e5, "catastrophe_event": "Storm", "accident_date": date(y, 5, 1)}
        for y in (2024, 2025)
    ]
    with pytest.raises(InputError, match="365 days apart"):
        valued([LAYER | {"type": "catastrophe"}], **transactions(*storms))


def test_lines_in_two_currencies_share_a_layer_although_the_rate_has_moved():
    lines = {"lines": {"abroad": {"segment": "motor_liability", "currency": "USD"}}}
    layer = LAYER | {"type": "catastrophe"}
    rows = [layer, layer | {"line": "abroad", "retention": 1.2e6, "limit": 2.4e6}]
    (treaty,) = reinsurance(small_inputs(lines, reinsurance=rows)).ahead.treaties
    assert (set(treaty.placed), treaty.terms.limit) == ({"motor", "abroad"}, 2e6)


@pytest.mark.parametrize(
    ("domicile", "ratio", "chance"), [("eea", 2.0, 0.0001), ("equivalent", 2.0, 0.005), ("other", 2.0, 0.042)]
)
def test_an_unrated_reinsurers_probability_follows_the_domicile_last_given(domicile, ratio, chance):
    row = QUOTA_SHARE | {"rating": None, "solvency_ratio": ratio}
    inputs = small_inputs(reinsurance=[row | {"date": date(2025, 1, 1), "domicile": domicile}, row])
    assert reinsurance(inputs).signings[-1].default_probability == approx(chance)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (
            [year(2025, 0.2, date=date(2025, 1, 1), reinsurer=x) for x in "AB"] + [year(2025, 0.2)],
            "there was 40%",
        ),
        ([LAYER | {"date": date(2024, 1, 1), "recoverable": 2e5}, SAFE], '200,000 stated for "XL" on 2024'),
        ([LAYER | {"line": x, "premium": 1e5} for x in ("motor", "b")], "gives the same premium"),
        ([LAYER | {"reinstatements": 1}, LAYER | {"line": "b"}], "limits of its own"),
    ],
)
def test_rows_that_may_not_mean_what_they_say(rows, warning):
    inputs = small_inputs({"lines": {"b": {"segment": "assistance"}}}, reinsurance=rows)
    assert any(warning in text for text in treaty_warnings(inputs))
