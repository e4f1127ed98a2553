import numpy as np
import pytest
from scipy.optimize import least_squares

from lastro.curves import Instruments, fit_history, nelson_siegel, svensson
from lastro.curves.history import spread_out
from lastro.curves.nelson_siegel import nelson_siegel_loadings
from lastro.curves.parametric import fit_prices, fit_rates
from lastro.io import read_curve_history

MATURITIES = np.array([0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30])


def test_the_spot_rate_is_the_mean_of_the_stated_forward():
    curve, t = svensson(0.04, -0.02, 0.03, -0.01, 2.0, 7.0), MATURITIES
    forward = 0.04 + (-0.02 + 0.03 * t / 2) * np.exp(-t / 2) - 0.01 * t / 7 * np.exp(-t / 7)
    assert curve.instantaneous_forward(t) == pytest.approx(forward, abs=1e-9)
    assert curve.zero(0) == pytest.approx(0.02)
    assert nelson_siegel_loadings(t, 2.0, 7.0) @ [0.04, -0.02, 0.03, -0.01] == pytest.approx(curve.zero(t))


def test_random_svensson_curves_are_recovered_without_a_starting_point():
    random = np.random.default_rng(7)
    loadings = nelson_siegel_loadings(MATURITIES, *np.exp(random.uniform(-1, 2.8, (2, 200))))
    rates = np.einsum("dtk,dk->dt", loadings, random.normal([0.02, 0, 0, 0], 0.03, (200, 4)))
    assert np.abs(fit_history(MATURITIES, rates).errors).max() < 2e-5


def test_missing_rates_are_skipped_and_a_day_with_too_few_is_left_blank():
    true = nelson_siegel(0.03, -0.04, 0.02, 2.5).zero(MATURITIES)
    rates = np.tile(true, (3, 1))
    rates[1, ::2], rates[2, 3:] = np.nan, np.nan
    fit = fit_history(MATURITIES, rates, humps=1)
    assert fit.curve(1).zero(MATURITIES) == pytest.approx(true, abs=1e-9)
    assert fit.to_frame()["tau1"].to_list() == [pytest.approx(2.5), pytest.approx(2.5), None]


def test_the_betas_stay_bounded_where_the_free_optimum_runs_off():
    loadings = [nelson_siegel_loadings(MATURITIES, tau)[:, 2] for tau in (4.0, 4.001)]
    rates = 0.03 + 200 * (loadings[0] - loadings[1])
    curve = fit_rates(MATURITIES, rates)
    assert max(abs(curve.parameters[f"beta{at}"]) for at in range(4)) <= 1
    assert curve.zero(MATURITIES) == pytest.approx(rates, abs=1e-5)


def test_sign_limits_give_the_bounded_optimum():
    rates = nelson_siegel(0.02, -0.03, 0.01, 2.0).zero(MATURITIES)
    curve = fit_rates(MATURITIES, rates, humps=1, positive=True)

    def errors(x):
        return nelson_siegel(x[0], x[1] - x[0], x[2], x[3]).zero(MATURITIES) - rates

    bounds = [0, 0, -1, 0.1], [1, 1, 1, 30]
    best = min(2 * least_squares(errors, [0.02, 0.01, 0, tau], bounds=bounds).cost for tau in (0.3, 1, 3, 10))
    assert curve.zero(0) == pytest.approx(0, abs=1e-8)
    assert ((curve.zero(MATURITIES) - rates) ** 2).sum() <= best * (1 + 1e-6)


def test_no_local_search_improves_a_fit_to_noisy_prices():
    terms = Instruments.bonds(np.linspace(0.6, 30, 40), np.full(40, 0.03), np.ones(40))
    true = [0.035, -0.03, 0.02, 0.03, 1.2, 9.0]
    prices = terms.priced_on(svensson(*true)) + np.random.default_rng(8).normal(0, 0.002, 40)
    curve = fit_prices(Instruments(terms.times, terms.payments, prices))
    bounds = [-1] * 4 + [0.2] * 2, [1] * 4 + [30] * 2
    local = least_squares(lambda x: terms.priced_on(svensson(*x)) - prices, true, bounds=bounds)
    assert ((terms.priced_on(curve) - prices) ** 2).sum() <= 2 * local.cost * (1 + 1e-6)


@pytest.mark.parametrize(("years", "days"), [("2006_2009", 655), ("2019_2024", 1328)])
def test_every_ecb_day_is_fitted_within_half_a_basis_point(shared, published, years, days):
    _, maturities, rates = spread_out(read_curve_history(shared / f"data/ecb/ecb_aaa_spot_{years}.csv").frame)
    assert len(rates) == days
    fitted, figure = fit_history(maturities, rates).zero_rates(maturities), f"Svensson fit, {days} days"
    if years == "2019_2024":  # these rates are not rounded, so the global optimum has next to no error
        assert np.abs(fitted - rates).max() < 2e-8
    published(
        "Curves",
        figure,
        fitted,
        rates,
        tolerance=5e-5,
        source=f"ECB AAA spot rates, {years.replace('_', ' to ')}",
    )
