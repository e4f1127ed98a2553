from dataclasses import replace

import numpy as np
import pytest

from lastro.errors import InputError
from lastro.reserving import Inflation, Priors, Selection, Triangle, chain_ladder
from tests.lastro.reserving.triangles import RAA, SMALL, TAYLOR_ASHE, annual_by_quarter

FACTORS = np.array([495 / 330, 345 / 310, 170 / 165])
DEVELOPED = 1 / np.array([1, FACTORS[2], FACTORS[1:].prod(), FACTORS.prod()])


def first_factor(triangle=SMALL, **choices):
    return chain_ladder(triangle, Selection(**choices)).development.factors[0]


def test_averages_and_exclusions():
    start, end = np.array([100, 110, 120]), np.array([150, 160, 185])
    assert first_factor(average="simple") == pytest.approx((end / start).mean())
    assert first_factor(average="regression") == pytest.approx(start @ end / (start @ start))
    assert first_factor(diagonals=2) == pytest.approx(345 / 230)
    assert first_factor(exclude=[("2022", 12)]) == pytest.approx(310 / 210)


def test_dropping_extremes_leaves_short_columns_alone():
    factors = chain_ladder(RAA, Selection(drop_extremes=True)).development.factors
    kept = slice(2, 9)  # 1981 is the lowest and 1982 the highest
    assert factors[0] == pytest.approx(RAA.values[kept, 1].sum() / RAA.values[kept, 0].sum())
    assert factors[5] == pytest.approx(RAA.values[:4, 6].sum() / RAA.values[:4, 5].sum())


def test_a_chosen_pattern_may_be_longer_than_the_triangle():
    projection = chain_ladder(SMALL, Selection(factors={12: 2.0, 48: 1.1, 60: 1.05}))
    assert projection.ultimate[[0, 3]] == pytest.approx([170 * 1.155, 130 * 2 * FACTORS[1:].prod() * 1.155])
    assert projection.payments[0, :3] == pytest.approx([17, 9.35, 0])


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"factors": {1: 1.5}}, "ages are in months: 12, 24"),
        ({"factors": {60: 1.1}}, "from 48 months: it has no link ratio"),
        ({"factors": {12: -1}}, "positive"),
        ({"exclude": [("2019", 12)]}, "unknown"),
        ({"exclude": [("2023", 12)]}, "no link ratio from 12 months"),
        ({"exclude": [("2020", 36)]}, "from 36 months: it has no link ratio"),
        ({"tail": "exponentail"}, 'Did you mean "exponential"'),
    ],
)
def test_selections_that_cannot_apply(choices, message):
    with pytest.raises(InputError, match=message):
        first_factor(**choices)


@pytest.mark.parametrize(
    ("curve", "growth"), [("exponential", lambda k: 0.8 * 0.5**k), ("inverse_power", lambda k: 0.8 * k**-3.0)]
)
def test_a_fitted_tail_continues_an_exact_curve(curve, growth):
    row = np.cumprod([100, *(1 + growth(np.arange(1, 6)))])
    projection = chain_ladder(Triangle.from_rows([row[: 6 - i] for i in range(6)]), Selection(tail=curve))
    assert projection.development.factors[-1] == pytest.approx((1 + growth(np.arange(6, 106))).prod())
    assert projection.payments[0, 0] == pytest.approx(row[-1] * growth(6))


def test_a_chosen_tail_is_paid_evenly():
    projection = chain_ladder(SMALL, Selection(tail=1.1, tail_years=2))
    assert projection.payments[0, :3] == pytest.approx([8.5, 8.5, 0])
    assert projection.cash_flows.total == pytest.approx(projection.total_reserve)


def test_bornhuetter_ferguson_and_cape_cod_by_origin():
    premium = np.array([200.0, 220, 240, 300])
    methods = ["chain_ladder", "chain_ladder", "cape_cod", "bornhuetter_ferguson"]
    reserve = chain_ladder(SMALL, priors=Priors(methods, premium, 0.7)).reserve
    cape_cod = (170 + 180 + 185 + 130) / (premium @ DEVELOPED)
    expected = [
        0,
        180 * (FACTORS[2] - 1),
        240 * cape_cod * (1 - DEVELOPED[2]),
        300 * 0.7 * (1 - DEVELOPED[3]),
    ]
    assert reserve == pytest.approx(expected)


def test_cape_cod_without_memory_is_the_chain_ladder():
    priors = Priors(["cape_cod"] * 4, np.array([200.0, 500, 240, 100]), decay=1e-12)
    assert chain_ladder(SMALL, priors=priors).reserve == pytest.approx(chain_ladder(SMALL).reserve)


@pytest.mark.parametrize(
    ("premium", "ratio", "lacking"), [(np.nan, 0.7, "premium"), (100.0, np.nan, "loss ratio")]
)
def test_a_prior_needs_its_inputs(premium, ratio, lacking):
    with pytest.raises(InputError, match=f"has no {lacking}"):
        chain_ladder(SMALL, priors=Priors(["bornhuetter_ferguson"] * 4, np.full(4, premium), ratio))


def test_steady_inflation_changes_nothing():
    rows = [np.array([50, 30, 15, 5][: 4 - i]) * 1.08 ** (i + np.arange(4 - i)) for i in range(4)]
    triangle = Triangle.from_rows(rows, cumulative=False)
    steady = chain_ladder(triangle, inflation=Inflation(0.08, 0.08))
    assert steady.payments == pytest.approx(chain_ladder(triangle).payments)
    stopped = chain_ladder(triangle, inflation=Inflation(0.08, 0.0))
    assert stopped.reserve == pytest.approx(np.array([0, 5, 20, 50]) * 1.08**3)
    priors = Priors(["bornhuetter_ferguson"] * 4, steady.ultimate, 1.0)
    assert chain_ladder(triangle, priors=priors, inflation=steady.inflation).reserve == pytest.approx(
        steady.reserve
    )


def test_inflation_needs_every_year_in_decimals():
    with pytest.raises(InputError, match="not given for 2021, 2023"):
        chain_ladder(SMALL, inflation=Inflation({2022: 0.02}, 0.02))
    with pytest.raises(InputError, match="as a decimal"):
        Inflation(3, 3)


def test_incurred_claims_give_the_ultimate_and_payments_the_timing():
    paid = Triangle.from_rows([[40, 80, 90], [40, 80], [40]])
    incurred = Triangle.from_rows([[80, 100, 100], [80, 100], [80]])
    projection = chain_ladder(paid, Selection(tail_years=1), incurred=incurred)
    assert projection.reserve == pytest.approx([10, 20, 60])
    assert projection.cash_flows.amounts == pytest.approx([10 + 10 + 40, 10 + 10, 10])


@pytest.mark.parametrize("quarters", [1, 2, 3])
def test_only_the_expired_part_of_an_open_origin_is_reserved(quarters):
    triangle = annual_by_quarter(quarters=quarters)
    projection = chain_ladder(triangle, expired_share=quarters / 4)
    assert projection.ultimate[-1] == pytest.approx(100 * quarters, rel=1e-6)
    assert projection.unexpired == pytest.approx(100 * (4 - quarters), rel=1e-6)
    payments = projection.payments[-1]
    assert payments.sum() == pytest.approx(projection.reserve[-1])
    # Half of what is left is paid each quarter, so on average after a quarter and a half.
    assert payments @ (np.arange(len(payments)) + 0.5) / payments.sum() == pytest.approx(1.5, abs=0.4)
    assert "have not happened yet" in chain_ladder(triangle).warnings[0]


def test_a_new_claim_is_paid_by_time_since_its_accident():
    pattern = chain_ladder(SMALL).pattern
    assert pattern.times.tolist() == [0.25, 1, 2, 3]
    assert np.cumsum(pattern.amounts) == pytest.approx(DEVELOPED[::-1])


def test_a_missing_latest_cell_is_named_and_its_payment_falls_due_at_once():
    values = TAYLOR_ASHE.values.copy()
    values[5, 4] = np.nan
    projection = chain_ladder(replace(TAYLOR_ASHE, values=values))
    assert "origin 2006 at 60 months" in projection.warnings[0]
    assert projection.payments[5, 0] == pytest.approx(
        values[5, 3] * (projection.development.factors[3:5].prod() - 1)
    )


def test_a_book_that_has_never_developed_has_no_reserve_of_zero():
    with pytest.raises(InputError, match="no origin has developed"):
        chain_ladder(Triangle.from_rows([[0, 0, 0], [0, 0], [10]]))


def test_a_tail_on_origins_past_the_last_age_is_warned_of():
    trapezoid = Triangle.from_rows(SMALL.values[:, :3])
    assert chain_ladder(trapezoid).warnings == ()
    assert "older than the last age" in chain_ladder(trapezoid, Selection(tail=1.1)).warnings[0]


def test_growth_from_nothing_fails_by_name_unless_a_prior_replaces_it():
    triangle = Triangle.from_rows([[0, 50, 60], [0, 40], [10]])
    with pytest.raises(InputError, match="from 12 months: the amounts that it starts from add up to zero"):
        chain_ladder(triangle)
    priors = Priors(["chain_ladder", "chain_ladder", "bornhuetter_ferguson"], np.full(3, 100.0), 0.6)
    assert chain_ladder(triangle, priors=priors).reserve == pytest.approx([0, 8, 60])
