import math

import numpy as np
import pytest

from examples.ruin.run import START, controlled, from_flows
from lastro.ruin import RiskProcess, Var
from lastro.ruin.process import gains, surplus_paths
from lastro.ruin.theory import (
    drift_table,
    expected_flows,
    gain_moments,
    lower_bound,
    normal_adjustment,
    sample_adjustment,
)


def test_moments_derived_by_hand():
    first = drift_table(controlled(0.6, 0.3, 0.0, 10.0, intercept=False), 1, 0.0).row(0, named=True)
    assert (first["drift"], first["deviation"] ** 2) == pytest.approx((180_000, 8_532_200), abs=1e-6)


@pytest.mark.parametrize(
    ("loading", "kind"), [(0.1, "submartingale"), (0, "martingale"), (-0.1, "supermartingale")]
)
def test_martingale_class(loading, kind):
    table = drift_table(controlled(0.5, 0.0, 0.0, 10.0, intercept=True), 3, loading)
    assert set(table["class"]) == {kind}
    assert table["adjustment"].null_count() == (0 if loading > 0 else 3)


def test_correlated_shocks_agree_with_sampling():
    scale = 0.1 * START
    covariance = (0.6 * np.eye(4) + 0.4) * np.outer(scale, scale)
    outcomes = gains(np.random.default_rng(1).multivariate_normal(START, covariance, 400_000), 0.1)
    assert gain_moments(START, covariance, 0.1) == pytest.approx((outcomes.mean(), outcomes.var()), rel=0.01)
    rate = normal_adjustment(START, covariance, 0.1)
    assert np.exp(-rate * outcomes).mean() == pytest.approx(1, abs=0.01)
    assert sample_adjustment(outcomes) == pytest.approx(rate, rel=0.02)


def test_the_gamblers_coefficient():
    assert sample_adjustment(np.array([1.0, 1.0, 1.0, -1.0])) == pytest.approx(math.log(3))
    assert sample_adjustment(np.array([1.0, 2.0])) is None


@pytest.mark.parametrize("logs", [False, True])
def test_expected_flows_allow_for_covariance(logs):
    covariance = 0.02 * np.eye(4)
    covariance[0, 2] = covariance[2, 0] = 0.018
    process = RiskProcess(Var(0.5 * np.eye(4)[None], covariance, 0.5), np.ones((1, 4)), logs=logs, lead=2)
    premium, claims = expected_flows(process, 3)
    final = surplus_paths(process, np.random.default_rng(1), 40_000, 3, 0.0)[-1]
    assert final.mean() == pytest.approx((premium - claims).sum(), rel=0.15)


def test_the_lower_bound_lies_below_the_probability():
    process = from_flows(2.0, np.array([1.0, 3.0, 3.0]))
    surplus = surplus_paths(process, np.random.default_rng(1), 20_000, 30, 0.0)
    # Steps of one end in ruin at exactly nil, so the divisor is 1; the survivors' law follows by recursion.
    alive = np.eye(40)[5]
    for _ in range(30):
        alive = (np.roll(alive, 1) / 3 + np.roll(alive, -1) * 2 / 3) * (np.arange(40) > 0)
    bound = lower_bound(surplus, 5.0, 0.3)
    assert bound == pytest.approx(math.exp(-1.5) - alive @ np.exp(-0.3 * np.arange(40)), abs=0.003)
    assert bound < 1 - alive.sum()
