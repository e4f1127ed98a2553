import numpy as np
import pytest
from scipy.signal import lfilter

from lastro.bayes.diagnostics import diagnose, geweke, raftery_lewis
from lastro.streams import stream


def autoregression(weight, *shape):
    return lfilter([1.0], [1.0, -weight], stream(1, "chains").standard_normal(shape))


def test_effective_size_follows_the_autocorrelation():
    found = diagnose(["x"], autoregression(0.5, 4, 4000)[..., None])
    assert found.table["ess_bulk"][0] == pytest.approx(16_000 / 3, rel=0.1)
    assert found.converged


@pytest.mark.parametrize("spoil", [lambda x: x + 0.3 * np.arange(4)[:, None], lambda x: 0 * x])
def test_chains_that_disagree_or_stand_still_have_not_converged(spoil):
    assert "have not converged" in diagnose(["x"], spoil(autoregression(0.0, 4, 500))[..., None]).complaint


def test_geweke_is_standard_normal_on_stationary_chains_and_sees_a_drift():
    chains = autoregression(0.7, 400, 2000)
    assert geweke(chains).std() == pytest.approx(1.0, abs=0.12)
    assert geweke(chains + np.linspace(2, 0, 2000)).mean() > 4


def test_independent_draws_need_raftery_and_lewiss_least_length(published):
    advice = raftery_lewis(autoregression(0.0, 4, 5000))
    source = "Raftery and Lewis (1992)"
    published(
        "Bayesian provisions", "Least run length", advice.independent_length, 3746, tolerance=0, source=source
    )
    assert advice.dependence == pytest.approx(1.0, abs=0.05)


def test_raftery_lewis_on_a_two_state_chain():
    # Runs below the quantile last 5 steps on average, and those above it 195.
    generator = stream(1, "two states")
    lengths = generator.geometric(np.tile([1 / 195, 1 / 5], 2000))
    below = np.repeat(np.tile([0.0, 1.0], 2000), lengths)
    advice = raftery_lewis(1 - below[None], quantile=below.mean() - 1e-4)
    enter, leave = 1 / 195, 1 / 5
    assert advice.thinning == 1
    assert advice.length == pytest.approx(
        enter * leave * (2 - enter - leave) / (enter + leave) ** 3 * 392**2, rel=0.1
    )
    assert advice.burn_in == pytest.approx(
        np.log(0.001 * (enter + leave) / leave) / np.log(1 - enter - leave), abs=3
    )
