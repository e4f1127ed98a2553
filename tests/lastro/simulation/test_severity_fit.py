import numpy as np
import polars as pl
import pytest
from scipy import stats

from lastro.errors import InputError
from lastro.simulation import Gamma, Lognormal, Pareto, choose_severity, fit_severities
from lastro.simulation.counts import fit_yearly_counts
from lastro.simulation.severity import Limited, Spliced, Truncated


def by_name(amounts, **options):
    return {fit.name: fit for fit in fit_severities(amounts, **options)}


@pytest.mark.parametrize(
    ("name", "law", "truncation", "parameters"),
    [
        ("lognormal", stats.lognorm(1.2, scale=np.exp(7)), 0, [7, 1.2]),
        ("lognormal", stats.lognorm(1.2, scale=np.exp(7)), 500, [7, 1.2]),
        ("gamma", stats.gamma(2, scale=800), 500, [2, 800]),
        ("lomax", stats.lomax(2.5, scale=3000), 0, [2.5, 3000]),
        ("pareto", stats.pareto(1.8, scale=500), 500, [1.8]),
    ],
)
def test_the_true_law_is_recovered_and_chosen(name, law, truncation, parameters):
    amounts = law.rvs(20_000, random_state=3)
    amounts = amounts[amounts >= truncation]
    chosen, reason = choose_severity(fit_severities(amounts, truncation=truncation))
    assert (chosen.name, "pass both" in reason) == (name, True)
    assert list(chosen.parameters.values()) == pytest.approx(parameters, rel=0.06)
    exact = (law.logpdf(amounts) - law.logsf(truncation)).sum()
    assert 0 <= chosen.log_likelihood - exact < 6
    theirs = stats.kstest(amounts, lambda x: 1 - chosen.law.survival(x))
    assert chosen.kolmogorov_smirnov.statistic == pytest.approx(theirs.statistic)


def test_a_spliced_law_is_recovered():
    generator = np.random.default_rng(1)
    amounts = generator.lognormal(7, 1, 30_000)
    amounts[amounts > 5000] = 5000 + stats.genpareto(0.5, scale=9000).rvs(
        (amounts > 5000).sum(), random_state=1
    )
    chosen, _ = choose_severity(fit_severities(amounts, threshold=5000))
    assert chosen.name == "lognormal_gpd"
    mu, sigma, alpha, scale = list(chosen.parameters.values())[:4]
    assert (mu, sigma) == pytest.approx((7, 1), abs=0.03)
    error = 1 / (amounts > 5000).sum() ** 0.5  # three asymptotic standard errors are allowed
    assert 1 / alpha == pytest.approx(0.5, abs=3 * 1.5 * error)
    assert scale / alpha == pytest.approx(9000, rel=3 * 3**0.5 * error)


def test_moments_match_closed_forms():
    body = Lognormal(6.7, 1.35)
    spliced = Spliced(Truncated(body, 0, 30_000), Truncated(Pareto(2.05, 2357), 30_000), body.above(30_000))
    below = np.exp(6.7 + 1.35**2 / 2) * stats.norm.cdf((np.log(30_000) - 6.7 - 1.35**2) / 1.35)
    assert spliced.moment(1) == pytest.approx(below + body.above(30_000) * (30_000 + 32_357 / 1.05), rel=1e-5)
    assert Gamma(0.5, 10).moment(2) == pytest.approx(75, rel=1e-6)
    assert Pareto(1.1, 100).moment(1) == pytest.approx(1000, rel=1e-5)
    assert Pareto(1.5, 100).moment(2) == np.inf
    assert Limited(Pareto(0.5, 100), 2400).moment(1) == pytest.approx(800, rel=1e-4)


def test_a_law_without_a_mean_needs_a_limit():
    fits = fit_severities(stats.pareto(0.8).rvs(2000, random_state=1), truncation=1)
    assert choose_severity(fits)[0].law.tail_index > 1
    assert choose_severity(fits, limit=1e6)[0].name == "pareto"
    with pytest.raises(InputError, match="claim limit"):
        choose_severity(fits, "pareto")
    with pytest.raises(InputError, match="at least 50"):
        fit_severities(np.arange(1.0, 20))


def test_yearly_counts_separate_trend_from_contagion():
    generator, exposures = np.random.default_rng(1), np.linspace(1, 2, 300)
    trend = 2000 * exposures * np.exp(np.linspace(0, 0.5, 300))
    assert not fit_yearly_counts(generator.poisson(trend).astype(float), exposures)[1].rejected
    contagion, test = fit_yearly_counts(
        generator.poisson(trend * generator.gamma(100, 0.01, 300)).astype(float), exposures
    )
    assert test.rejected
    assert contagion == pytest.approx(0.01, rel=0.2)


def real(shared, file, column):
    return pl.read_csv(shared / "data" / "claims" / file, infer_schema_length=None)[column].to_numpy()


def test_danish_fire_losses(shared):
    amounts = real(shared, "danish_fire.csv", "Total")
    fits = by_name(amounts, truncation=1, threshold=10)
    shape, _, scale = stats.genpareto.fit(amounts[amounts > 10] - 10, floc=0)
    tail = fits["lognormal_gpd"].parameters
    assert (1 / tail["alpha"], tail["scale"] / tail["alpha"]) == pytest.approx((shape, scale), rel=1e-3)
    assert not fits["gamma"].accepted
    assert choose_severity(list(fits.values()))[0].law.tail_index < 2.1


def test_secura_claims(shared):
    amounts = real(shared, "secura_re.csv", "Loss")
    fits = by_name(amounts, truncation=1.2e6)
    assert fits["pareto"].parameters["alpha"] == pytest.approx(
        stats.pareto.fit(amounts, floc=0, fscale=1.2e6)[0]
    )
    assert not fits["pareto"].accepted
    chosen, _ = choose_severity(list(fits.values()))
    assert chosen.accepted
    assert chosen.law.moment(1) == pytest.approx(amounts.mean(), rel=0.02)


def test_french_claims_fit_no_law_and_the_choice_says_so(shared):
    amounts = real(shared, "fremtpl2_severity.csv", "ClaimAmount")
    chosen, reason = choose_severity(fit_severities(amounts))
    assert "no law passes" in reason  # two claims in five are settled at one of four amounts
    assert chosen.name.startswith("lognormal_")
    assert chosen.law.above(50_000) == pytest.approx((amounts > 50_000).mean(), rel=0.3)
