import math

import numpy as np
import pytest
from scipy import stats

from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.reserving.one_year import OneYear, Textbook
from lastro.simulation.counts import Counts, years_on_record
from lastro.simulation.credit_fit import obligor_recoveries, pool_holdings, sector_loadings, stand_alone
from lastro.simulation.history import MarketHistory
from lastro.simulation.loss_ratios import collective_variance, common_shock, loss_ratio_variance
from lastro.simulation.mapping import VERTICES, payment_timing
from lastro.simulation.market_fit import compare, fit_beta, fit_cir_to_curve, key_rates, rate_deviation
from lastro.simulation.rates import FactorRates
from lastro.simulation.reserve_change import expected_change
from lastro.simulation.severity_fit import severity_by_moments


def test_the_loss_ratio_variance_is_numpy_s_weighted_one():
    earned, ratios = np.array([100.0, 200, 400]), np.array([0.9, 0.6, 0.7])
    expected = np.cov(ratios, aweights=earned) / np.average(ratios, weights=earned) ** 2
    assert loss_ratio_variance(earned, earned * ratios) == pytest.approx(expected)


def test_the_collective_variance_follows_the_law_of_total_variance():
    count = stats.nbinom(10, 1 / 3)  # mean 20, contagion 1/10
    expected = (count.mean() * 16 + count.var() * 3**2) / 60**2
    found = collective_variance(Counts(20, 0.1), mean_claim=3, second_moment=25, expected=60)
    assert found == pytest.approx(expected)


def test_the_shock_makes_up_the_variance_of_a_product():
    assert (1 + common_shock(0.05, 0.01) ** 2) * 1.01 == pytest.approx(1.05)
    assert (1 + common_shock(0.05, 0.01, years=5) ** 2) * 1.01 == pytest.approx(1.06)
    assert common_shock(0.01, 0.05) == 0


@pytest.mark.parametrize("name", ["gamma", "lomax", "lognormal"])
def test_a_law_has_the_moments_it_was_given(name):
    law = severity_by_moments(name, 3, 4)
    assert (law.moment(1), law.moment(2)) == pytest.approx((3, 25))


def test_a_thin_first_year_is_not_on_record():
    assert years_on_record(np.array([0.0, 5, 10, 0])).tolist() == [False, False, True, True]
    assert years_on_record(np.array([0.0, 9, 10])).tolist() == [False, True, True]


def test_an_obligor_s_recovery_is_weighted_by_value():
    found = obligor_recoveries(
        np.array([0, 0]), np.array([3.0, 1]), means=np.array([0.4, 0.8]), deviations=np.array([0.1, 0.3])
    )
    law = stats.beta(*found.parameters[0])
    assert (found.means[0], law.mean(), law.std()) == pytest.approx((0.5, 0.5, 0.15))


def test_loadings_give_the_correlations_within_and_between_sectors():
    loadings = sector_loadings(np.array([0.5, 0.8]), 0.3)
    assert loadings @ loadings.T == pytest.approx(np.array([[0.3, 0.12], [0.12, 0.3]]))


def test_pooled_bonds_that_can_only_default_have_a_bernoulli_loss():
    values = np.zeros((2, len(VERTICES)))
    values[:, 0] = 60, 40
    transitions = np.column_stack([0.98 * np.eye(7), np.full(7, 0.02)])
    held = pool_holdings(
        "EUR",
        obligors=np.array([4, 4]),
        ratings=np.array([2, 2]),
        values=values,
        face=np.array([75.0, 50]),
        discount=0.8,
        transitions=transitions,
        spreads=np.full(7, 0.01),
    )
    assert (held.obligors.tolist(), held.ratings.tolist()) == ([4], [2])
    loss = stand_alone(held, transitions, np.array([0.4]))
    assert loss.expected_loss == pytest.approx([60 * 0.02])
    assert loss.standard_deviation == pytest.approx([60 * math.sqrt(0.02 * 0.98)])


def test_key_rates_are_interpolated_on_the_dates_that_reach_them():
    days = np.repeat(np.array(["2020-01-31", "2020-02-29", "2020-03-31"], "datetime64[D]"), 2)
    spots = np.expm1([0.01, 0.03, 0.05, 0.05, 0.02, 0.06])
    found = key_rates(days, np.array([1.0, 3, 1, 2, 1, 3]), spots)
    assert found.maturities.tolist() == [1, 2, 3]
    assert found.history.levels == pytest.approx(np.array([[0.01, 0.02, 0.03], [0.02, 0.04, 0.06]]))


def test_independent_factors_add_in_squares():
    model = FactorRates(np.array([1.0, 20]), np.array([[0.003, 0.004], [0.003, 0.004]]))
    assert rate_deviation(model, 10.0) == pytest.approx(0.005)


def test_a_curve_of_the_cir_model_itself_is_fitted_without_a_price_of_risk():
    rate, speed, mean, volatility = 0.02, 0.3, 0.04, 0.05

    def zero(t):
        root = math.sqrt(speed**2 + 2 * volatility**2)
        below = (root + speed) * np.expm1(root * t) + 2 * root
        log_a = 2 * speed * mean / volatility**2 * np.log(2 * root * np.exp((speed + root) * t / 2) / below)
        return (2 * np.expm1(root * t) / below * rate - log_a) / t

    fit = fit_cir_to_curve(Curve(zero, "cir", {}), rate, speed, mean, volatility)
    assert fit.model.pricing_speed == pytest.approx(speed, abs=1e-4)
    assert fit.largest_misfit < 1e-5


def test_beta_and_association_agree_with_scipy():
    dates = (np.datetime64("2020-02") + np.arange(61)).astype("datetime64[D]") - 1
    market, own = np.random.default_rng(1).normal(0, 0.05, (2, 61))
    returns = 1.5 * market + own
    share, index = MarketHistory(dates, returns.cumsum()), MarketHistory(dates, market.cumsum())
    line = stats.linregress(market[1:], returns[1:])
    residuals = returns[1:] - line.intercept - line.slope * market[1:]
    fit = fit_beta(share, index)
    assert (fit.beta, fit.standard_error) == pytest.approx((line.slope, line.stderr))
    assert fit.specific_volatility == pytest.approx(residuals.std(ddof=2) * math.sqrt(12), rel=1e-3)
    assert compare(share, index).pearson == pytest.approx(line.rvalue)
    short = MarketHistory(dates[:10], returns[:10])
    assert fit_beta(short, index) is None
    assert compare(short, index) is None


def test_timing_ignores_signs():
    curve = Curve(lambda t: np.full_like(t, math.log(2)), "flat", {})
    timing = payment_timing(CashFlows(np.array([1.0, 2]), np.array([1.0, -1])), curve)
    assert timing.discount == pytest.approx(3 / 8)
    assert timing.shares[:3] == pytest.approx([2 / 3, 0, 1 / 3])


def test_the_expected_change_is_the_mean_less_the_reserve():
    assert expected_change(OneYear(100.0, 0.0, 10.0, Textbook(104.0, 10.0))) == pytest.approx(4, abs=1e-4)
