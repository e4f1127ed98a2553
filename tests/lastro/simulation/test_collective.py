import numpy as np
import pytest
from scipy import stats

from lastro.simulation import Counts, Gamma, Lognormal, compound, tail_expectation, value_at_risk
from lastro.simulation.collective import sum_by_year

CLAIM = Lognormal(0.0, 1.0)


@pytest.mark.parametrize("claims", [3, 1_000, 1_000_000])
@pytest.mark.parametrize("contagion", [0, 0.04])
def test_moments_match_the_closed_forms(claims, contagion):
    totals = compound(Counts(claims, contagion), CLAIM).draw(np.random.default_rng(1), 100_000)[0]
    deviation = (claims * np.e**2 + contagion * claims**2 * np.e) ** 0.5
    assert totals.mean() == pytest.approx(claims * np.e**0.5, abs=4 * deviation / 100_000**0.5)
    assert totals.std() == pytest.approx(deviation, rel=0.02)


def test_the_distribution_matches_the_poisson_gamma_series():
    totals = compound(Counts(200), Gamma(0.5, 2)).draw(np.random.default_rng(1), 20_000)[0]
    counts, points = np.arange(1, 400)[:, None], np.quantile(totals, np.linspace(0.005, 0.995, 40))
    exact = (stats.poisson.pmf(counts, 200) * stats.gamma.cdf(points, counts / 2, scale=2)).sum(axis=0)
    assert exact == pytest.approx(np.linspace(0.005, 0.995, 40), abs=1.36 / 20_000**0.5)


def test_the_fft_path_agrees_with_claim_by_claim_simulation():
    counts, scales = Counts(300, 0.05), np.random.default_rng(5).lognormal(0, 0.05, 50_000)
    quick, slow = (
        compound(counts, CLAIM, single_above=above).draw(
            np.random.default_rng(seed), 50_000, scales=scales, layers=[(12, 20)]
        )
        for seed, above in ((1, 8.0), (2, 0.0))
    )
    for ours, theirs in ((quick[0], slow[0]), (quick[1], slow[1]), (quick[0] - quick[1], slow[0] - slow[1])):
        assert stats.ks_2samp(ours, theirs).pvalue > 0.01
        for measure in (value_at_risk, tail_expectation):
            a, b = measure(ours), measure(theirs)
            assert a.value == pytest.approx(b.value, abs=3.5 * np.hypot(a.standard_error, b.standard_error))
    # Large and small claims stay as dependent as their common frequency makes them.
    assert np.corrcoef(*quick)[0, 1] == pytest.approx(np.corrcoef(*slow)[0, 1], abs=0.015)


def test_years_without_claims():
    assert sum_by_year(np.array([1.0, 2, 3]), np.array([0, 2, 0, 1, 0])).tolist() == [0, 3, 0, 3, 0]
    assert not compound(Counts(0), CLAIM).draw(np.random.default_rng(1), 5, layers=[(1, 1)]).any()
