from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from lastro.errors import InputError
from lastro.reserving import (
    Inflation,
    LargeClaim,
    Priors,
    Selection,
    Triangle,
    blend,
    bootstrap,
    chain_ladder,
    mack,
    one_year,
)

PAID, INCURRED = [1.2, 3.0, 4.5, 5.4, 6.0, 6.0, 6.0], [4.2, 5.4, 6.0, 6.0, 6.0, 6.0, 6.0]
OWED = 4.8 + 3.0 + 1.5 + 0.6


def square(pattern, size=7, noise=0.0, seed=0):
    steps = np.diff(pattern[:size], prepend=0) * np.random.default_rng(seed).lognormal(0, noise, (size, size))
    return np.where(np.add.outer(range(size), range(size)) < size, steps.cumsum(axis=1), np.nan)


def blended(paid, incurred=None, premium=10.0, methods=None, **options):
    count = len(paid)
    priors = Priors(
        methods or ["blend"] * count, np.full(count, premium, float), options.pop("prior", np.nan)
    )
    reported = None if incurred is None else Triangle.from_rows(incurred)
    return blend(Triangle.from_rows(paid), incurred=reported, priors=priors, **options)


def test_the_manual_s_formula_by_hand():
    paid = [[100, 150, 165], [110, 176], [130]]
    incurred = [[150, 160, 165], [170, 190], [180]]
    result = blended(paid, incurred, premium=250.0)
    by_basis = []
    for old, middle, (new,) in (paid, incurred):
        first, second = (0.6 * old[1] + middle[1]) / (0.6 * old[0] + middle[0]), old[2] / old[1]
        latest, d = np.array([old[2], middle[1], new]), np.array([1, 1 / second, 1 / first / second])
        near = np.array([[1, 0.7, 0.49], [0.7, 1, 0.7], [0.49, 0.7, 1]])
        exposure = latest + (1 - d) * (near @ latest) / (near @ d)
        by_basis.append(d * (latest / d) + (1 - d) * exposure)
    errors = result.estimates.errors
    w = errors["paid"] ** 2 / (errors["paid"] ** 2 + errors["incurred"] ** 2)
    assert result.ultimate == pytest.approx((1 - w) * by_basis[0] + w * by_basis[1])
    assert result.estimates.weights.sum(axis=0) == pytest.approx(1)
    # They are Mack's errors, but on slightly different factors and ultimates.
    assert errors["paid"] == pytest.approx(mack(Triangle.from_rows(paid)).total_standard_error, rel=0.15)


@pytest.mark.parametrize("premium", [10.0, np.nan])
@pytest.mark.parametrize("with_incurred", [True, False])
def test_it_uses_whatever_the_data_allow(premium, with_incurred):
    result = blended(square(PAID), square(INCURRED) if with_incurred else None, premium)
    assert result.total_reserve == pytest.approx(OWED)
    assert result.cash_flows.amounts == pytest.approx([4.8, 3.0, 1.5, 0.6])
    assert result.estimates.weights_frame().width == 1 + (1 + with_incurred) * (1 + (premium > 0))


def test_payments_run_on_to_the_case_reserves_of_a_short_history():
    assert blended(square(PAID, 3), square(INCURRED, 3)).total_reserve == pytest.approx(4.8 + 3.0 + 1.5)


def test_a_tail_on_the_payments_is_reached_by_both_bases():
    result = blended(square(PAID), square(INCURRED), selection=Selection(tail=1.05))
    assert result.total_reserve == pytest.approx(OWED + 7 * 0.3)


@pytest.mark.parametrize("premium", [10.0, np.nan])
@pytest.mark.parametrize(("origin", "age"), [(6, 0), (4, 0), (4, 2), (3, 1), (1, 5), (0, 6)])
def test_an_unpaid_claim_is_held_in_full_wherever_it_appears(origin, age, premium):
    incurred = square(INCURRED)
    incurred[origin, age:] += 8
    result = blended(square(PAID), incurred, premium)
    assert result.total_reserve == pytest.approx(OWED + 8)
    assert result.cash_flows.total == pytest.approx(OWED + 8)


@pytest.mark.parametrize(("settled", "released"), [(3, 0), (8, 0), (0, 8), (2, 1)])
def test_a_large_claim_is_followed_as_it_is_paid_or_released(settled, released):
    paid, incurred = square(PAID), square(INCURRED)
    incurred[3] += 8
    incurred[3, 2:] -= released
    paid[3, 1:] += settled
    assert blended(paid, incurred).total_reserve == pytest.approx(OWED + 8 - settled - released)


@pytest.mark.parametrize("amount", [0.3, 2.0, 3.0, 5.0])
@pytest.mark.parametrize("origin", [0, 1])
def test_a_late_claim_in_an_old_origin_is_reserved_once(origin, amount):
    incurred = square(INCURRED)
    incurred[origin, 6 - origin] += amount
    result = blended(square(PAID), incurred)
    assert result.reserve[origin] == pytest.approx(amount)
    assert result.total_reserve == pytest.approx(OWED + amount)
    assert f"in {2001 + origin}. That is held as a large claim" in result.warnings[0]


def test_a_late_claim_does_not_recur_because_another_came_early():
    incurred = square(INCURRED)
    incurred[0, 6] += 3
    incurred[4, 1:] += 3
    # One of six origins had such a claim in its second year, which only the youngest has still to come.
    assert blended(square(PAID), incurred).total_reserve == pytest.approx(OWED + 6 + 3 / 6)


def test_a_greater_late_claim_gives_no_smaller_reserve():
    reserves = []
    for amount in (0.0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32):
        incurred = square(INCURRED)
        incurred[0, 6] += amount
        reserves.append(blended(square(PAID), incurred, bases=["incurred"] * 7).total_reserve)
    assert np.diff(reserves).min() > -1e-9


def test_a_late_saving_in_the_oldest_origin_is_not_expected_of_the_others():
    incurred = square(INCURRED)
    incurred[0, :6] += [0.1, 0.2, 0.3, 0.4, 0.5, 0.5]  # too slow a rise to be found
    on_incurred = blended(square(PAID), incurred, np.nan, bases=["incurred"] * 7)
    assert on_incurred.total_reserve == pytest.approx(OWED, abs=0.2)  # repeated, it would take off 3


@pytest.mark.parametrize("seed", range(5))
def test_a_large_claim_stands_out_of_noise(seed):
    paid = square(PAID, noise=0.05, seed=seed)
    incurred = paid + (square(INCURRED) - square(PAID)) * np.random.default_rng(seed).lognormal(
        0, 0.05, (7, 7)
    )
    before = blended(paid, incurred).total_reserve
    incurred[6, 0] += 8
    assert blended(paid, incurred).total_reserve - before == pytest.approx(8, rel=0.02)


@pytest.mark.parametrize(("size", "young"), [(5, 1.0), (7, 0.6)])
def test_payments_that_fall_short_of_the_reported_claims_lose_weight(size, young):
    incurred = square(INCURRED, size, noise=0.3) * np.linspace(1, 2, size)[:, None]
    estimates = blended(square(PAID, size), incurred, np.nan, find_large_claims=False).estimates
    gaps = np.fliplr(incurred).diagonal() - estimates.ultimates[0]
    assert gaps.sum() > 0
    shortfall = np.maximum(gaps, young * gaps.sum())
    variances = estimates.errors["paid"] ** 2 + shortfall**2, estimates.errors["incurred"] ** 2
    assert estimates.weights[2] == pytest.approx(variances[0] / (variances[0] + variances[1]))


def test_large_claims_that_recur_are_expected_again():
    paid, incurred = square(PAID), square(INCURRED)
    incurred[:, 2:] += 2
    claims = [LargeClaim("", str(year), {}, {36: 2}, one_off=False) for year in range(2001, 2006)]
    assert blended(paid, incurred, large_claims=claims).total_reserve == pytest.approx(OWED + 7 * 2)
    named = [replace(claim, one_off=True) for claim in claims]
    assert blended(paid, incurred, large_claims=named).total_reserve == pytest.approx(OWED + 5 * 2)


def test_a_large_claim_must_be_in_the_triangle():
    with pytest.raises(InputError, match="exceed all that is incurred for origin 2007"):
        blended(square(PAID), square(INCURRED), large_claims=[LargeClaim("Fire", "2007", {}, {12: 8})])
    with pytest.raises(InputError, match='"Fire" has the unknown origin "1999"'):
        blended(square(PAID), large_claims=[LargeClaim("Fire", "1999", {}, {12: 1})])


def test_origins_without_incurred_claims_rest_on_their_payments():
    incurred = Triangle.from_rows(square(INCURRED)[2:, :5], first_year=2003)
    result = blend(Triangle.from_rows(square(PAID)), incurred=incurred)
    assert "leaves out the incurred" in result.warnings[0]  # nothing shows their development past 60 months
    assert result.total_reserve == pytest.approx(OWED)


def test_a_benchmark_counts_as_far_as_the_factors_are_uncertain():
    pattern = {"paid": {12: 0.25, 24: 0.8, 36: 1.0}}
    paid = [[100, 150], [100, 250], [100]]
    result = blended(paid, premium=np.nan, benchmark=pattern, selection=Selection(diagonals=2))
    # The own factor 2 has variance 0.25; the benchmark's is 3.2, and then 1.25 stands alone.
    between = 2.2**2 + 0.002**2
    factor = 3.2 + between / (between + 0.25) * (2 - 3.2)
    assert result.ultimate == pytest.approx([150 * 1.25, 250 * 1.25, 100 * factor * 1.25])
    exact = blended(square(PAID), benchmark={"paid": {12: 0.5, 84: 1.0}})
    assert exact.total_reserve == pytest.approx(OWED)


def test_a_choice_for_an_origin_overrides_the_weights():
    paid, incurred = square(PAID, noise=0.1), square(INCURRED)
    methods = ["blend"] * 5 + ["chain_ladder", "bornhuetter_ferguson"]
    options = {"methods": methods, "bases": [None] * 5 + ["paid", "incurred"], "find_large_claims": False}
    result = blended(paid, incurred, prior=0.9, **options)
    assert result.estimates.weights[:, 5:].T.tolist() == [[1, 0, 0, 0], [0, 0, 0, 1]]
    assert result.ultimate[6] == pytest.approx(4.2 + 0.3 * 9)
    with pytest.raises(InputError, match="Origin 2007 is on bornhuetter_ferguson"):
        blended(paid, incurred, **options)


def test_inflation_applies_to_the_payments():
    inflation, triangle = Inflation(0.0, 0.1), Triangle.from_rows(square(PAID))
    result = blended(square(PAID), premium=np.nan, inflation=inflation)
    assert result.total_reserve == pytest.approx(4.8 * 1.1 + 3.0 * 1.1**2 + 1.5 * 1.1**3 + 0.6 * 1.1**4)
    assert result.payments == pytest.approx(chain_ladder(triangle, inflation=inflation).payments)


@pytest.mark.parametrize("past", [0.0, dict.fromkeys(range(2001, 2008), 0.0)])
@pytest.mark.parametrize("basis", [None, "paid", "incurred"])
def test_excess_inflation_bears_on_the_whole_reserve(basis, past):
    incurred = square(INCURRED)
    incurred[4, 2] += 3  # paid as the rest of its origin: 0.9 to 0.6
    result = blended(square(PAID), incurred, inflation=Inflation(past, 0.1), bases=[basis] * 7)
    flows = np.array([4.8 + 1.8, 3.0 + 1.2, 1.5, 0.6]) * 1.1 ** np.arange(1, 5)
    assert result.total_reserve == pytest.approx(flows.sum())
    assert result.cash_flows.amounts == pytest.approx(flows)


@pytest.mark.parametrize(
    ("premium_growth", "stated"),
    [
        (1.0, {"claims_trend": 0.1}),
        (1.04, {"claims_trend": 0.1, "rate_change": 0.04}),
        (1.0, {"claims_trend": 0.1, "inflation": Inflation(0.1, 0.1)}),
        (1.0, {"inflation": Inflation(0.1, 0.1)}),
        (1.0, {"inflation": Inflation(dict.fromkeys(range(2001, 2008), 0.1), 0.1)}),
        (1.1, {"inflation": Inflation(0.1, 0.1)}),
    ],
)
def test_origins_are_pooled_at_one_level(premium_growth, stated):
    cost = 1.1 ** np.arange(7)
    paid, incurred = square(PAID) * cost[:, None], square(INCURRED) * cost[:, None]
    result = blended(paid, incurred, 10 * premium_growth ** np.arange(7), **stated)
    assert result.total_reserve == pytest.approx(cost[3:] @ [0.6, 1.5, 3.0, 4.8])


def test_the_weight_of_selected_factors_is_stated():
    options = {"selection": Selection(factors={12: 2.5})}  # as the data have it, so the bases weigh the same
    assert "50% of the blend's weight" in blended(square(PAID), square(INCURRED), **options).warnings[0]
    assert not blended(square(PAID), square(INCURRED), bases=[None] * 6 + ["paid"], **options).warnings


@pytest.mark.parametrize("judgement", [0.0, 5.0])
def test_the_distributions_are_centred_on_the_reserve_that_is_held(judgement):
    incurred = square(INCURRED)
    incurred[6, 0] += 8
    held = blended(square(PAID, noise=0.05), incurred).with_judgement(np.eye(7)[0] * judgement)
    assert held.total_reserve == pytest.approx(OWED + 8 + judgement, rel=0.05)
    levels = (np.arange(20_000) + 0.5) / 20_000
    for model in ("textbook", "calibrated"):
        assert one_year(held, model).quantile(levels).mean() == pytest.approx(held.total_reserve, rel=1e-3)
    simulated = bootstrap(held, 4000)
    assert simulated.one_year.mean() == pytest.approx(held.total_reserve, rel=5e-3)
    assert simulated.total.mean() == pytest.approx(held.total_reserve, rel=5e-3)


def test_benktander_is_bornhuetter_ferguson_twice():
    # 55% is paid, the prior is 90% and half is developed.
    priors = Priors(["chain_ladder", "benktander"], np.array([100.0, 100.0]), 0.9)
    result = chain_ladder(Triangle.from_rows([[40, 80], [55]]), priors=priors)
    assert result.reserve[1] == pytest.approx(0.5 * (55 + 0.5 * 90))


def test_a_calendar_diagonal_can_be_left_out():
    paid = Triangle.from_rows([[100, 200, 300, 330], [100, 300, 450], [100, 200], [100]])
    result = chain_ladder(paid, Selection(exclude_diagonals=[date(2003, 12, 31), date(2030, 12, 31)]))
    assert result.development.factors[:3] == pytest.approx([2.0, 1.5, 1.1])
    last = chain_ladder(paid, Selection(exclude_diagonals=[date(2004, 12, 31)]))
    assert last.development.factors[:3] == pytest.approx([2.5, 1.5, 1.1])
    assert "the age has no other" in last.warnings[0]
    with pytest.raises(InputError, match="No link ratio ends at 2003-06-30"):
        chain_ladder(paid, Selection(exclude_diagonals=[date(2003, 6, 30)]))
