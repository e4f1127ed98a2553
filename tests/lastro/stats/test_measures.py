import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from lastro.errors import InputError, LastroError
from lastro.stats import measures
from lastro.stats.measures import allocate, tail_expectation, value_at_risk

PAIRS = st.lists(st.tuples(st.integers(-5, 5), st.integers(-5, 5)), min_size=2, max_size=60)


def test_order_statistics():
    losses = np.arange(1.0, 101.0)
    assert value_at_risk(losses, 0.99).value == 100
    assert value_at_risk(losses, 0.975).value == 98
    assert tail_expectation(losses, 0.975).value == pytest.approx((100 + 99 + 0.5 * 98) / 2.5)
    assert tail_expectation(losses, 0.99, about_mean=True).value == pytest.approx(100 - 50.5)


@given(PAIRS, st.floats(0.5, 0.99))
def test_the_tail_expectation_is_coherent_with_ties(pairs, level):
    x, y = np.array(pairs, float).T
    total = tail_expectation(x + y, level).value
    assert value_at_risk(x + y, level).value <= total + 1e-9
    assert total <= tail_expectation(x, level).value + tail_expectation(y, level).value + 1e-9
    assert tail_expectation(3 * (x + y) + 2, level).value == pytest.approx(3 * total + 2)
    assert sum(part.value for part in allocate([x, y], x + y, level)) == pytest.approx(total)


def test_errors_match_the_normal_laws_asymptotic_ones():
    count, z = 400_000, special.ndtri(0.99)
    sample, density = (
        np.random.default_rng(1).standard_normal(count),
        np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi),
    )
    assert value_at_risk(sample, 0.99).standard_error == pytest.approx(
        np.sqrt(0.0099 / count) / density, rel=0.15
    )
    assert measures.standard_deviation(sample).standard_error == pytest.approx((2 * count) ** -0.5, rel=0.02)
    assert tail_expectation(sample, 0.99).value == pytest.approx(density / 0.01, abs=0.025)


def test_a_constant_has_no_error_and_one_bin():
    assert measures.value_at_risk_about_mean(np.full(50, 3.0)) == measures.Estimate(0, 0)
    assert measures.distribution_table(np.full(50, 3.0)).rows() == [(3, 1, 1)]


def test_bad_samples_and_levels_are_refused():
    with pytest.raises(InputError, match="between 0 and 1"):
        value_at_risk(np.ones(5), 99.5)
    with pytest.raises(LastroError, match="not finite"):
        tail_expectation(np.array([1, np.nan]))
