import pytest

from lastro.report.sections import accounts
from tests.tasks.small_insurer import CLAIMS, QUOTA_SHARE, close, warned

# Assets of 19.5 + 0.4 + 0.5 + 0.6 + 1.5 + 0.3, less 2.3 + 3 + 1 + 0.2 + 2 owed, leave 14.3m.
ITEMS = {
    "booked_investments": 19.5e6,
    "booked_goodwill": 0.4e6,
    "booked_acquisition_costs": 0.5e6,
    "booked_premiums_due": 0.6e6,
    "booked_recoverables": 1.5e6,
    "other_receivables": 0.3e6,
    "booked_claims_provision": 2.3e6,
    "booked_premium_provision": 3e6,
    "other_liabilities": 1e6,
    "deferred_tax_liabilities": 0.2e6,
    "subordinated_tier2": 2e6,
    "booked_equity": 14.3e6,
    "own_shares": 0.1e6,
    "foreseeable_dividends": 0.7e6,
    "net_assets_for_tax": 14.5e6,
}
TAXED = {"standard_formula": {"tax_rate": 0.25}}


def tied(settings=TAXED, **changes):
    sheet = [{"item": item, "amount": x} for item, x in (ITEMS | changes).items() if x is not None]
    volumes = [{"line": "motor", "unearned": 3e6, "premiums_due": 0.6e6}]
    return close(settings, balance_sheet=sheet, volumes=volumes, reinsurance=[QUOTA_SHARE])


def test_accounts_that_balance_leave_nothing_unexplained():
    results = tied()
    assert results["accounts.unexplained"] == pytest.approx(0, abs=1e-6)
    assert results["accounts.claims"] == pytest.approx(2.3e6 - CLAIMS)
    assert results["accounts.investments"] == pytest.approx(0.5e6)
    assert not list(accounts.points(results))
    table = results.tables["accounts"]
    level = 14.3e6
    for amount, is_total in table.select("amount", "is_total").iter_rows():
        level += 0 if is_total else amount
        assert not is_total or amount == pytest.approx(level)
    assert level == pytest.approx(results["own_funds.eligible_scr"])
    over_limit = table.filter(step="Not eligible under the tier limits")["amount"].item()
    assert over_limit == pytest.approx(results["scr.total"] / 2 - 2e6)


def test_a_forgotten_liability_is_shown_and_goes_on_the_first_page():
    results = tied(other_liabilities=None)
    assert results["accounts.unexplained"] == pytest.approx(1e6)
    assert "1,000,000 of the step" in next(accounts.points(results)).text


def test_an_item_that_is_not_given_is_named_and_not_taken_as_nil():
    results = tied(booked_premium_provision=None)
    assert "accounts.premium" not in results
    assert results["accounts.unexplained"] == pytest.approx(3e6 - results["provisions.premium"])
    assert warned(results, "Give booked_premium_provision")


@pytest.mark.parametrize(
    ("booked", "word"), [(10e6, "below"), (1.9e6, "above"), (2.22e6, None), (2.45e6, None)]
)
def test_a_claims_provision_far_from_the_booked_one(booked, word):
    texts = [
        point.text for point in accounts.points(tied(booked_claims_provision=booked, booked_equity=None))
    ]
    assert [text.split()[5] for text in texts] == ([word] if word else [])


def test_a_tax_rate_that_deferred_tax_cannot_follow():
    text = "Deferred tax is as loaded"
    assert warned(tied(net_assets_for_tax=None), text)
    assert not warned(tied(), text)
    assert not warned(tied({}, net_assets_for_tax=None), text)
