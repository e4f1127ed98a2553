"""Sequences of losses worked by hand, and what holds for any programme."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from lastro.reinsurance.programme import CircleError, Programme
from lastro.reinsurance.review import flaws, gaps
from lastro.reinsurance.settlement import Claims, Event, Losses, settle
from lastro.reinsurance.terms import Period, Slide
from lastro.reinsurance.years import YearClaims, claimed, settle_years
from tests.lastro.reinsurance.covers import cover


def claim(amount, line="a", **details):
    return Event((Claims(line, amount, 1, **details),))


def storm(**by_line):
    return Event(tuple(Claims(line, amount) for line, amount in by_line.items()), accumulation=True)


def net(covers, *events, times=None):
    return settle(Programme(covers), Losses.of(events, times=times)).net


def test_a_surplus_goes_by_the_sum_insured_where_it_is_known():
    surplus = cover("surplus", 0.9, retention=10, limit=40, cession=0.2)
    losses = [claim(5, sum_insured=8), claim(15, sum_insured=30), claim(100, sum_insured=100), storm(a=50)]
    assert net([surplus], *losses) == approx([5, 15 - 0.9 * 10, 100 - 0.9 * 40, 50 - 0.9 * 10])


def test_a_facultative_covers_its_risk_and_the_surplus_sees_what_it_leaves():
    covers = [cover("surplus", retention=10, limit=40), cover("facultative", retention=50, risk="Mill")]
    assert net(covers, *(claim(80, risk=name, sum_insured=80) for name in ("Mill", "Shop"))) == approx(
        [10, 40]
    )


def test_what_is_above_an_event_limit_comes_back_to_the_layer():
    covers = [cover("quota_share", 0.5, event_limit=40), cover("catastrophe", retention=10, limit=60)]
    assert net(covers, storm(a=100), Event((Claims("a", 100),), ordinary=True)) == approx([80 - 60, 50])


def test_a_deductible_then_the_reinstatements_are_used_in_turn():
    layer = cover(
        "excess_of_loss", retention=10, limit=20, reinstatements=1, aggregate_deductible=25, premium=4
    )
    done = settle(Programme([layer]), Losses.of([claim(50)] * 5, [claim(25), claim(30)]))
    assert done.ceded == approx([0, 15, 20, 5, 0, 0, 10])
    assert done.premiums == approx([0, 3, 1, 0, 0, 0, 2])


def test_a_stated_order_overrides_that_of_the_forms():
    layer = cover("excess_of_loss", retention=10, limit=20, reinstatements=0)
    assert net([cover("quota_share", 0.5), layer], claim(50), claim(50)) == approx([10, 20])
    after = cover("quota_share", 0.5, net_of=("excess_of_loss",))
    assert net([after, layer], claim(50), claim(50)) == approx([15, 25])


def test_a_circle_of_inuring_is_refused():
    with pytest.raises(CircleError, match="each net of another"):
        Programme([cover("quota_share", net_of=("stop_loss",)), cover("stop_loss", net_of=("quota_share",))])


def test_a_sliding_commission_falls_with_an_event():
    quota = cover("quota_share", 0.5, slide=Slide(0.2, 0.35, 0.5, 0.8))
    year = [Event((Claims("a", 120, premium=200),), ordinary=True), storm(a=20), storm(a=100)]
    assert settle(Programme([quota]), Losses.of(year)).premiums == approx([-30, 5, 5])


def test_each_accident_takes_its_own_period_and_treaty_year():
    first = Period(end=date(2024, 6, 30))
    second = Period(date(2024, 7, 1), anniversary=(7, 1))
    covers = [
        cover("excess_of_loss", retention=30, period=first),
        cover("excess_of_loss", retention=10, limit=20, reinstatements=0, period=second),
    ]
    days = [date(2024, 6, 30), date(2024, 7, 1), date(2025, 6, 30), date(2025, 7, 1)]
    times = np.array([day.toordinal() + 0.5 for day in days])
    assert net(covers, *[claim(45)] * 4, times=times) == approx([30, 25, 45, 25])


LAYER = {"retention": 10, "limit": 20, "reinstatements": 0}
YEARS = [Period(date(year, 1, 1), date(year, 12, 31), policy_days=365) for year in (2024, 2025)]


@pytest.mark.parametrize(
    ("covers", "cause"),
    [
        ([cover("quota_share", 0.6), cover("quota_share", 0.5, name="B")], "110%"),
        ([cover("catastrophe", **LAYER), cover("catastrophe", 0.5, name="B", retention=25)], "150%"),
        ([cover("catastrophe", **LAYER), cover("catastrophe", name="B", retention=30)], None),
        (
            [cover("catastrophe", **LAYER), cover("catastrophe", name="B", aggregate_deductible=20, **LAYER)],
            None,
        ),
        (
            [cover("catastrophe", **LAYER), cover("catastrophe", name="B", net_of=("catastrophe",), **LAYER)],
            None,
        ),
        ([cover("catastrophe", period=year, **LAYER) for year in YEARS], None),
        (
            [
                cover("catastrophe", period=year, **LAYER)
                for year in (YEARS[0], replace(YEARS[1], policy_days=0))
            ],
            "200%",
        ),
        (
            [
                cover("catastrophe", name=name, retention=10 * at, limit=10, net_of=("A",) * (name == "C"))
                for at, name in enumerate("ABC", 1)
            ],
            "Only one of",
        ),
    ],
)
def test_what_cannot_be_settled(covers, cause):
    causes = [flaw.cause for flaw in flaws(Programme(covers))]
    assert any(cause in text for text in causes) if cause else not causes


def test_a_gap_between_layers():
    covers = [cover("catastrophe", **LAYER), cover("catastrophe", name="B", retention=35)]
    assert list(gaps(Programme(covers))) == ['No catastrophe treaty of "a" covers from 30 to 35.']


def any_case(seed):
    """A programme of every form on two lines, and a year of claims and storms."""
    rng = np.random.default_rng(seed)

    def some(low, high):
        return rng.uniform(low, high) if rng.random() < 0.6 else np.inf

    def layer():
        yearly = {"reinstatements": int(rng.integers(3)), "aggregate_deductible": rng.choice([0, 5.0])}
        return {"retention": rng.uniform(2, 15), "limit": rng.uniform(5, 40), "premium": 2.0, **yearly}

    terms = {
        "surplus": {"cession": rng.uniform(0, 0.4)},
        "quota_share": {"event_limit": some(10, 60), "net_of": ("excess_of_loss",) * int(rng.integers(2))},
        "excess_of_loss": layer() | {"aggregate_limit": some(10, 50)},
        "catastrophe": layer(),
        "stop_loss": {"retention": rng.uniform(20, 150), "limit": some(10, 80)},
    }
    covers = [
        cover(form, rng.uniform(0.2, 1), line=line, **own) for form, own in terms.items() for line in "ab"
    ]
    claims = [claim(rng.exponential(20), rng.choice(["a", "b"])) for _ in range(6)]
    return covers, claims, [storm(a=rng.exponential(40), b=rng.exponential(20)) for _ in range(3)]


@pytest.mark.parametrize("seed", range(20))
def test_properties_of_any_programme(seed):
    covers, claims, storms = any_case(seed)
    losses = Losses.of([*claims, *storms])
    done = settle(Programme(covers), losses)
    by_cover = [c.share * done.paid[done.programme.place_of(c)] * losses.spread({c.line: 1}) for c in covers]
    assert sum(by_cover) + done.net == approx(losses.amounts)
    assert done.net.min() >= -1e-9
    for at, treaty in enumerate(done.programme.treaties):
        terms = treaty.terms
        widths = 1 + terms.reinstatements if terms.type != "stop_loss" else 1
        assert -1e-9 <= done.paid[at].sum() <= min(terms.limit * widths, terms.aggregate_limit) + 1e-9
    halves = [replace(c.weighted(0.5), reinsurer=name) for c in covers for name in "XY"]
    split = settle(Programme(halves), losses)
    assert (split.net, split.premiums) == (approx(done.net), approx(done.premiums))


@pytest.mark.parametrize("seed", range(20))
def test_yearly_totals_settle_as_the_sequence_does(seed):
    covers, claims, storms = any_case(seed)
    # Totals do not say which claim found a layer used up, which matters to shares that differ by line.
    covers = [replace(each, share=covers[at - at % 2].share) for at, each in enumerate(covers)]
    covers = [
        replace(each, terms=replace(each.terms, event_limit=np.inf)) if each.terms.net_of else each
        for each in covers
    ]
    programme, parts = Programme(covers), []
    for line in "ab":
        own = np.array([[event.claims[0].amount for event in claims if event.claims[0].line == line]])
        asked = claimed(programme, [line], own, accumulation=False)
        parts.append(YearClaims(line, own.sum(axis=1), {at: each.sum(axis=1) for at, each in asked.items()}))
    events = np.array([[each.amount for each in event.claims] for event in storms]).T
    asked = claimed(programme, "ab", events, accumulation=True)
    for row, line in enumerate("ab"):
        own = {at: each[[row]].sum(axis=1) for at, each in asked.items()}
        parts.append(YearClaims(line, events[[row]].sum(axis=1), own))
    years, done = settle_years(programme, parts), settle(programme, Losses.of([*claims, *storms]))
    assert sum(year.net[0] for year in years) == approx(done.net.sum())
    assert sum(year.premiums[0] for year in years) == approx(done.premiums.sum())
