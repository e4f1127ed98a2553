import math

import numpy as np
import pytest
from scipy import stats

from lastro.provisions.catastrophe import expected_layer_year
from lastro.reinsurance.terms import Terms


def layer(retention, limit, reinstatements, **terms):
    return Terms("catastrophe", retention, limit, reinstatements, **terms)


@pytest.mark.parametrize("reinstatements", [0, 1, 3])
def test_total_losses_use_up_the_reinstatements(reinstatements):
    losses = np.array([[30.0], [10.0]])
    year = expected_layer_year(layer(5, 10, reinstatements), np.array([0.8]), losses, 0 * losses)
    at_least = stats.poisson(0.8).sf(np.arange(reinstatements + 1))
    assert year.recoveries == pytest.approx(10 * at_least.sum() * np.array([0.75, 0.25]))
    assert year.reinstated == pytest.approx(at_least[:-1].sum())


def test_an_uncertain_loss_gives_a_spread_of_lognormal_calls():
    sigma = math.sqrt(math.log(1.25))

    def call(strike):
        d = math.log(10 / strike) / sigma + sigma / 2
        return 10 * stats.norm.cdf(d) - strike * stats.norm.cdf(d - sigma)

    year = expected_layer_year(layer(12, 8, math.inf), np.array([0.1]), np.array([[10.0]]), np.array([[5.0]]))
    assert year.recoveries.sum() == pytest.approx(0.1 * (call(12) - call(20)), rel=3e-3)


def test_partial_losses_against_every_combination_of_two_events():
    losses = np.array([[8.0, 12.0]])  # 3 and 7 to the layer
    year = expected_layer_year(layer(5, 10, 1), np.array([1.5, 0.5]), losses, 0 * losses)
    counts = np.arange(40)
    chances = np.outer(stats.poisson(1.5).pmf(counts), stats.poisson(0.5).pmf(counts))
    claimed = np.add.outer(3 * counts, 7 * counts)
    assert year.recoveries.sum() == pytest.approx((chances * np.minimum(claimed, 20)).sum())
    assert year.reinstated == pytest.approx((chances * np.minimum(claimed, 10)).sum() / 10)


@pytest.mark.parametrize(("limit", "most"), [(10, 14), (math.inf, 14), (math.inf, math.inf)])
def test_a_yearly_deductible_and_limit_against_every_combination_of_two_events(limit, most):
    losses, terms = np.array([[8.0, 12.0]]), {"aggregate_deductible": 5, "aggregate_limit": most}
    year = expected_layer_year(layer(5, limit, math.inf, **terms), np.array([1.5, 0.5]), losses, 0 * losses)
    counts = np.arange(40)
    chances = np.outer(stats.poisson(1.5).pmf(counts), stats.poisson(0.5).pmf(counts))
    paid = (np.add.outer(3 * counts, 7 * counts) - 5).clip(0, most)
    assert year.recoveries.sum() == pytest.approx((chances * paid).sum(), rel=1e-3)
