"""Identities for the measures that have no published figures."""

import numpy as np
import pytest

from lastro.alm.directional import KeyRates
from lastro.alm.exposure import Exposure
from lastro.alm.horizon import decompose_return, shock_vector
from lastro.alm.yields import barbell_weights, horizon_return, price_at_yield, yield_measures
from lastro.cashflows import CashFlows
from lastro.curves import Curve, svensson

CURVE = svensson(0.04, -0.02, 0.01, 0.015, 1.5, 8.0)
BOND = CashFlows(np.arange(1.0, 13.0), np.r_[np.full(11, 5.0), 105.0])
EXPOSURE = Exposure.of(BOND, CURVE)


def zero(maturity, curve=CURVE):
    return Exposure.of(CashFlows(np.array([maturity]), np.array([1 / curve.discount(maturity)])), curve)


def test_a_zero_coupon_bond_has_no_dispersion_and_powers_of_its_maturity():
    assert zero(7.0).m_squared(7.0)[0] == 0
    assert zero(7.0).duration_vector(4)[0] == pytest.approx([7, 49, 343, 2401])


def test_m_squared_follows_from_duration_and_convexity():
    (duration, convexity), value = EXPOSURE.duration_vector(2)[0], EXPOSURE.value()[0]
    assert EXPOSURE.m_squared(5.0)[0] == pytest.approx(convexity - 10 * duration + 25 * value)


def test_key_rate_and_forward_durations_add_up():
    keys = KeyRates.of(EXPOSURE, CURVE)
    assert keys.durations.sum() == pytest.approx(EXPOSURE.duration(CURVE)[0])
    assert keys.convexities.sum() == pytest.approx(EXPOSURE.convexity(CURVE)[0])
    assert EXPOSURE.forward_durations([0, 1, 2.5, 7, 50]).sum() == pytest.approx(
        EXPOSURE.duration_vector(1)[0, 0]
    )
    assert zero(3.0).forward_durations([0, 1, 2.5, 7, 50])[0] == pytest.approx([1, 1.5, 0.5, 0])


def test_key_rates_predict_a_twist_and_bound_every_direction():
    keys, annual = KeyRates.of(EXPOSURE, CURVE), Curve(CURVE.zero_rates)
    largest, least, most = keys.bounds(1.0)
    for direction in np.random.default_rng(3).standard_normal((20, len(keys.keys))):
        direction /= np.linalg.norm(direction)
        duration, convexity = keys.along(direction)
        exact = annual.shifted_at(keys.keys, 1e-4 * direction).present_value(BOND) - CURVE.present_value(BOND)
        assert exact == pytest.approx(-duration * 1e-4 + convexity * 1e-8 / 2, abs=2e-8)
        assert abs(duration) <= largest and least <= convexity <= most
    assert keys.along(keys.durations / np.linalg.norm(keys.durations))[0] == pytest.approx(largest)


def test_short_rate_measures_tend_to_fisher_weil():
    assert EXPOSURE.short_rate_measures(1e-9) == pytest.approx(EXPOSURE.duration_vector(2))
    assert zero(10.0).short_rate_measures(0.1)[0, 0] == pytest.approx(10 * (1 - np.exp(-1)))


def test_a_par_bond_yields_its_coupon_and_is_immune_at_its_duration():
    measures = yield_measures(np.zeros(12, int), BOND.times, BOND.amounts, np.array([100.0]))
    duration = measures.macaulay[0]
    assert (measures.yields[0], duration) == pytest.approx((0.05, 1.05 / 0.05 * (1 - 1.05**-12)))
    second = (price_at_yield(BOND, 0.0501) + price_at_yield(BOND, 0.0499) - 200) / 1e-8 / 100
    assert measures.convexity[0] == pytest.approx(second, rel=1e-5)
    assert horizon_return(BOND, 100, 0.05, duration) == pytest.approx(0.05)
    assert all(horizon_return(BOND, 100, rate, duration) > 0.05 for rate in (-0.01, 0.049, 0.051, 0.1))
    assert horizon_return(BOND, 100, 0.06, duration - 1) < 0.05


def test_a_barbell_gains_on_any_shift_and_loses_when_the_curve_steepens():
    maturities, weights = np.array([2.0, 10.0, 30.0]), barbell_weights(2, 10, 30)
    assert weights == pytest.approx([20 / 28, -1, 8 / 28])
    assert all(weights @ np.exp(-shift * maturities) > 0 for shift in (-0.02, -0.001, 0.001, 0.02))
    assert weights @ np.exp(-0.0003 * maturities**2) < 0


def test_the_m_squared_bound_holds_on_random_smooth_shocks():
    times, random = np.linspace(0, 12, 2401), np.random.default_rng(4)
    for _ in range(40):
        betas, horizon = random.normal(0, 0.01, 4), random.uniform(2, 11)
        shock = svensson(*betas, *random.uniform(1, 8, 2))
        split = decompose_return(EXPOSURE, CURVE, shocked := CURVE.shifted(shock.zero_rates), horizon)
        assert split.exact == pytest.approx(
            shocked.present_value(BOND) / shocked.discount(horizon) / EXPOSURE.value()[0] - 1
        )
        steepest = np.gradient(shock.instantaneous_forward(times), times).max()
        gap = EXPOSURE.duration_vector(1)[0, 0] / EXPOSURE.value()[0] - horizon
        textbook = (
            -gap * shock.instantaneous_forward(horizon)
            - steepest * EXPOSURE.m_squared(horizon)[0] / EXPOSURE.value()[0] / 2
        )
        assert split.exact >= split.lower_bound
        assert (1 + split.exact) / (1 + split.riskless) - 1 >= textbook


def test_the_return_decomposition_errs_to_third_order():
    shocked = CURVE.shifted(lambda t: 0.02 + 0.002 * t)
    splits = [decompose_return(zero(5 + lag), CURVE, shocked, 5.0) for lag in (0.2, 0.1)]
    wide, narrow = (split.exact - split.approximate for split in splits)
    assert wide / narrow == pytest.approx(8, rel=0.02)


def test_the_shock_vector_of_a_cubic_change_converges_on_a_short_bond():
    shocked = CURVE.shifted(lambda t: 0.01 + 0.002 * t - 1e-4 * t**2 + 1e-6 * t**3)
    change = zero(3.0).duration_vector(10)[0] @ shock_vector(CURVE, shocked, 10)
    assert change == pytest.approx(shocked.discount(3.0) / CURVE.discount(3.0) - 1, abs=1e-10)
