from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lastro.errors import InputError
from lastro.simulation.history import MarketHistory
from lastro.simulation.mapping import VERTICES, map_cash_flows
from lastro.simulation.rates import Cir, estimate_cir, fit_factor_rates, fit_pricing_speed

CIR = Cir(rate=0.02, speed=0.8, mean=0.04, volatility=0.1, pricing_speed=0.6)


def test_cir_prices_solve_their_riccati_equations():
    maturities = np.array([0.5, 5, 30, 150])
    path = solve_ivp(
        lambda _, y: [1 - 0.6 * y[0] - 0.005 * y[0] ** 2, -0.032 * y[0]],
        (0, 150),
        [0, 0],
        t_eval=maturities,
        rtol=1e-10,
        atol=1e-12,
    )
    assert CIR.log_price(maturities, np.array([0.02]))[:, 0] == pytest.approx(
        path.y[1] - 0.02 * path.y[0], rel=1e-7
    )


@pytest.mark.parametrize("volatility", [0.1, 0.5])
def test_the_year_end_rate_has_the_exact_mean_and_variance(volatility):
    scores = np.linspace(-7, 7, 20_001)
    weights = np.exp(-(scores**2) / 2)
    rates, q = replace(CIR, volatility=volatility).year_end_rate(scores), np.exp(-0.8)
    mean = np.average(rates, weights=weights)
    assert mean == pytest.approx(0.02 * q + 0.04 * (1 - q), rel=1e-3)
    exact = volatility**2 / 0.8 * (0.02 * (q - q * q) + 0.02 * (1 - q) ** 2)
    assert np.average((rates - mean) ** 2, weights=weights) == pytest.approx(exact, rel=1e-3)


def test_cir_estimates_recover_the_parameters():
    generator, rates, step = np.random.default_rng(1), [0.04], 1 / 12
    scale = 0.01 * (1 - np.exp(-0.8 * step)) / 3.2
    for _ in range(12_000):
        rates.append(scale * generator.noncentral_chisquare(12.8, rates[-1] * np.exp(-0.8 * step) / scale))
    assert estimate_cir(np.array(rates), step) == pytest.approx((0.8, 0.04, 0.1), rel=0.1)
    maturities = np.arange(1.0, 10)
    prices = np.exp(CIR.log_price(maturities, np.array([0.02]))[:, 0])
    assert fit_pricing_speed(
        replace(CIR, pricing_speed=9), maturities, prices
    ).pricing_speed == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("rates", "cause"), [([0.01, -0.001, 0.01], "positive short"), (0.01 * 1.1 ** np.arange(20), "revert")]
)
def test_cir_refuses_what_it_cannot_describe(rates, cause):
    with pytest.raises(InputError, match=cause):
        estimate_cir(np.array(rates), 1.0)


def test_factors_recover_the_covariance_and_leave_no_free_profit():
    generator, maturities = np.random.default_rng(2), np.array([1.0, 5, 10, 30])
    loadings = np.array([[0.008, 0.008, 0.007, 0.006], [-0.004, -0.001, 0.001, 0.003]]).T
    levels = (generator.standard_normal((4000, 2)) @ loadings.T * (7 / 365.25) ** 0.5).cumsum(axis=0)
    model = fit_factor_rates(
        maturities, MarketHistory(np.datetime64("1950-01-01") + 7 * np.arange(4000), levels), 2
    )
    assert model.loadings @ model.loadings.T == pytest.approx(loadings @ loadings.T, rel=0.1)
    assert model.explained == pytest.approx(1)
    growth = np.exp(model.log_growth(np.array([0.5, 1, 31]), generator.standard_normal((2, 200_000))))
    assert (growth[:2] == 1).all()
    assert growth[2].mean() == pytest.approx(1, abs=0.0015)


def test_mapping_keeps_value_and_duration():
    times, values = np.array([1.2, 7.3, 44.0]), np.array([10.0, 20, 30])
    mapped = map_cash_flows(np.array([0, 1, 1]), times, values, 2)
    assert mapped.sum(axis=1) == pytest.approx([10, 50])
    assert mapped @ VERTICES == pytest.approx([12, 146 + 1320])
