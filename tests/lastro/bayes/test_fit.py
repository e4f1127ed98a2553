from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from lastro.bayes import MODELS, ClaimsModel, fit_claims
from lastro.bayes.fit import converged_fit, run_chain
from lastro.bayes.one_year import one_year_draws, reserve_again
from lastro.bayes.run_off import prepare
from lastro.errors import InputError, LastroError
from lastro.reserving import Inflation, Triangle, chain_ladder
from schemas.settings.bayes import ModelName
from tests.lastro.bayes.motor import BOOK, fitted, triangles


def edited(triangle, cells):
    increments = triangle.increments
    for cell, value in cells.items():
        increments[cell] = value
    return replace(triangle, values=increments.cumsum(1))


def one_chain(model, draws, paid=None):
    run_off = prepare(paid or triangles()[0], counts=triangles()[1])
    return run_chain(run_off, model, draws, 1, "", 0)


def test_the_settings_offer_every_model():
    assert get_args(ModelName) == MODELS


@pytest.mark.parametrize("model", MODELS)
def test_every_model_converges_by_default(model):
    fit = fitted(model)
    assert fit.convergence.rhat < 1.01
    assert fit.convergence.effective_size > 400
    assert not fit.warnings
    assert fit.by_origin.sum(1) == pytest.approx(fit.reserve)


# The 2.5%, 50%, 75% and 97.5% points from an independent implementation of the same models.
@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("origin", [2260, 5320, 7510, 16000]),
        ("origin_counts", [2960, 5420, 6860, 11400]),
        ("development", [3078, 5732, 7427, 13923]),  # by quadrature over the three variances
        ("development_counts", [3180, 6080, 7680, 12800]),
        ("hierarchical", [3230, 5520, 6970, 12000]),
    ],
)
def test_dynamic_reserves_match_an_independent_implementation(model, expected):
    ours = np.quantile(fitted(model).reserve, [0.025, 0.5, 0.75, 0.975])
    assert ours[1] == pytest.approx(expected[1], rel=0.05)
    assert ours == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(
    ("model", "draws", "expected", "middle", "tails"),
    [
        (ClaimsModel("static"), 25_000, [2270, 5460, 8070, 19700], 0.02, 0.04),
        (ClaimsModel("static_counts"), 12_000, [2490, 5240, 7170, 14300], 0.02, 0.04),
        (ClaimsModel("origin_counts", "cell"), 2000, [3100, 6090, 7960, 14500], 0.05, 0.12),
    ],
)
def test_other_reserves_match_an_independent_implementation(model, draws, expected, middle, tails):
    ours = np.quantile(one_chain(model, draws).by_period.sum(1), [0.025, 0.5, 0.75, 0.975])
    assert ours[1] == pytest.approx(expected[1], rel=middle)
    assert ours == pytest.approx(expected, rel=tails)


def test_static_counts_give_the_chain_ladder_and_overdispersion_widens_them():
    plain = np.concatenate([chain.numbers for chain in fitted("static_counts").chains])
    assert plain.mean() == pytest.approx(5144.422, rel=0.005)
    assert one_chain(ClaimsModel("static_counts", overdispersed=True), 300).numbers.std() > 3 * plain.std()


def test_the_first_four_models_give_the_books_losses(published):
    criteria = [fitted(model).criteria for model in MODELS[:4]]
    for figure, ours, expected, tolerance in [
        ("D", [c.book_loss for c in criteria], [78.64, 50.65, 71.86, 45.36], 0.08),
        ("G", [c.loss for c in criteria], [53.57, 34.57, 48.88, 30.91], 0.11),
        ("P", [c.noise for c in criteria], [25.07, 16.08, 22.97, 14.46], 0.04),
    ]:
        limits, source = tolerance * np.array(expected), f"{BOOK}, Table 4.5, on its own definition"
        published(
            "Bayesian provisions",
            f"Predictive loss {figure}",
            ours,
            expected,
            tolerance=limits,
            source=source,
        )


def test_losses_match_their_closed_forms_and_rank_as_in_the_book():
    for model, squares in [("static", 17.274), ("static_counts", 10.853)]:
        criteria = fitted(model).criteria
        assert criteria.fit == pytest.approx(squares, rel=0.02)
        assert criteria.penalty == pytest.approx(squares * (78 + 23) / (78 - 23 - 2), rel=0.02)
    losses = [fitted(model).criteria.loss for model in MODELS]
    assert losses[2:4] == pytest.approx([46.3, 28.1], rel=0.03)
    assert [losses[4], *losses[6:]] == pytest.approx([36.9, 44.9, 29.8], rel=0.1)
    assert losses[5] == pytest.approx(17.4, rel=0.2)
    assert all(np.array(losses[1::2]) < losses[::2])
    assert MODELS[np.argmin(losses)] == "development_counts"


def test_the_static_dic_matches_its_closed_form():
    from scipy.special import digamma

    squares, cells, effects = 17.274, 78, 23
    freedom = cells - effects
    mean_deviance = cells * (np.log(np.pi * squares) - digamma(freedom / 2)) + cells
    at_mean = cells * np.log(2 * np.pi * squares / (freedom - 2)) + freedom - 2
    assert fitted("static").criteria.dic == pytest.approx(2 * mean_deviance - at_mean, abs=1.0)


def test_the_currency_unit_does_not_matter_and_a_seed_repeats():
    paid, model = triangles()[0], ClaimsModel("hierarchical")
    small, large = one_chain(model, 100), one_chain(model, 100, replace(paid, values=1e9 * paid.values))
    assert large.by_period == pytest.approx(1e9 * small.by_period, rel=1e-5)
    assert np.array_equal(one_chain(model, 100).by_period, small.by_period)


def test_zero_and_negative_cells_are_named_and_left_out():
    fit = fit_claims(edited(triangles()[0], {(1, 6): 0.0, (2, 8): -5.0, (0, 11): 0.0}), draws=100)
    text = " ".join(fit.warnings)
    assert "Nothing is paid for origin 2000Q2 at 21 months (period 7)." in text
    assert "negative for origin 2000Q3 at 27 months" in text
    assert "Nothing was ever paid after 33 months" in text
    assert fit.sample.usable.sum() == 75
    assert not fit.by_period[:, -1].any()
    assert "have not converged" in text


def test_rounding_left_by_cumulating_is_no_payment():
    paid = edited(triangles()[0], {(1, 6): 0.0})
    paid.values[1, 6] += 1e-12
    assert prepare(paid).amounts[1, 6] == 0


def test_a_draw_that_dominates_the_mean_is_warned_of():
    wild = Triangle.from_rows([[9000, 1, 700, 2], [3, 8000, 1], [5000, 2], [40]], cumulative=False)
    assert "One draw makes" in fit_claims(wild, draws=500).dominance


def test_a_fit_that_does_not_converge_is_refused(monkeypatch):
    monkeypatch.setattr("lastro.bayes.diagnostics.LEAST_EFFECTIVE", 1e6)
    with pytest.raises(LastroError, match="has not converged after 400 draws"):
        converged_fit(prepare(triangles()[0]), ClaimsModel(), 100, 1)


@pytest.mark.parametrize(
    ("rows", "model", "message"),
    [
        ([[5, 3, 1], [6, 0], [7]], "static", "5 positive increments"),
        ([[5, 3], [6, 2]], "static", "nothing to predict"),
        ([[5, 3, 2, 1], [6, 2, 1], [7, 3], [8]], "static_counts", "needs the number of payments"),
        ([[5, 3, 2, 1], [6, 2, 1], [7, 3], [8]], "statik", 'Did you mean "static"'),
        (
            [[0, 5, 3, 2, 1, 1], [0, 5, 3, 2, 1], [0, 6, 2, 1], [0, 7, 3], [0, 8], [4]],
            "static",
            "no one pattern",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(rows, model, message):
    with pytest.raises(InputError, match=message):
        fit_claims(Triangle.from_rows(rows, cumulative=False), model)


def test_a_thin_triangle_is_fitted_with_a_warning_but_feeds_no_official_figure():
    paid = Triangle.from_rows([[50, 30, 10, 4], [60, 33, -2], [70, 45], [80]], cumulative=False)
    fit = fit_claims(paid, draws=200)
    assert any("by only 2" in text for text in fit.doubts)
    assert any("negative" in text for text in fit.warnings)
    with pytest.raises(InputError, match="9 positive increments"):
        converged_fit(prepare(paid), ClaimsModel(), 200, 1)


def test_counts_must_be_whole_and_not_negative():
    paid, counts = triangles()
    with pytest.raises(InputError, match="not whole for origin 2000Q2 at 9 months"):
        prepare(paid, counts=edited(counts, {(1, 2): -1}))


def steady(valuation_quarter, growth=1.0):
    """Annual origins by quarter, an accident quarter paying 40, 30, 20 and 10, then 2 for eight quarters."""
    by_age = np.convolve(np.ones(4), [40, 30, 20, 10, *[2] * 8])
    origin, age = np.indices((6, 20 + valuation_quarter))
    paid = np.pad(by_age, (0, 30))[age] * growth ** ((4 * origin + age) / 4)
    rows = np.where(4 * origin + age < 20 + valuation_quarter, paid, np.nan)
    return Triangle.from_rows(rows, cumulative=False, development_months=3)


@pytest.mark.parametrize("quarter", [1, 2, 3, 4])
def test_only_accidents_that_have_happened_are_reserved(quarter):
    # In a steady book the unpaid amount is the same at every quarter-end.
    unpaid = np.cumsum([*[2] * 8, 10, 20, 30]).sum()
    run_off = prepare(steady(quarter))
    assert run_off.triangle.development_months == 12
    assert run_off.times[:2] == pytest.approx([0.125, 0.375])
    flows = run_chain(run_off, ClaimsModel(), 200, 1, "", 0).by_period.mean(0)
    assert flows.sum() == pytest.approx(unpaid, rel=0.02)
    ladder = chain_ladder(steady(quarter), expired_share=quarter / 4).cash_flows.amounts
    assert flows[:4] == pytest.approx(ladder[:4], rel=0.02)
    assert ("have happened" in " ".join(run_off.warnings)) == (quarter < 4)


def test_payments_are_restated_and_inflated_again():
    real = run_chain(prepare(steady(4)), ClaimsModel(), 200, 1, "", 0).by_period.mean(0)
    run_off = prepare(steady(4, 1.1), inflation=Inflation(0.1, 0.2))
    nominal = run_chain(run_off, ClaimsModel(), 200, 1, "", 0).by_period.mean(0)
    assert nominal == pytest.approx(
        real * 1.1 ** (23 / 4) * 1.2 ** ((1 + np.arange(len(real))) / 4), rel=1e-6
    )


def test_reserving_again_is_the_chain_ladder_of_next_years_triangle():
    paid = triangles()[0]
    arriving = np.isnan(paid.values) & (paid.ends <= paid.valuation_month + 12)
    payments = np.arange(2.0 * arriving.sum()).reshape(2, -1) ** 1.5
    for drawn, outcome in zip(payments, reserve_again(paid, payments), strict=True):
        increments = paid.increments
        increments[arriving] = drawn
        later = chain_ladder(replace(paid, values=increments.cumsum(1)))
        assert outcome == pytest.approx(drawn.sum() + later.total_reserve)


def test_the_one_year_view_is_centred_near_the_ultimate_one():
    draws = one_year_draws(triangles()[0], "hierarchical")
    assert len(draws) == 4000
    assert np.median(draws) == pytest.approx(5520, rel=0.05)


def test_a_model_without_origin_levels_says_that_it_misses_a_growing_book():
    paid = triangles()[0]
    growing = replace(paid, values=paid.values * 1.3 ** np.arange(12)[:, None])
    assert "suits a book of steady size" in fit_claims(growing, "hierarchical", draws=100).disagreement
