"""Garcia (2004). The thesis's faults are reached through adjusted inputs.

garcia_results.csv holds its results from 5,000 scenarios, long-run values recomputed independently for the
programs as coded and as specified, and the sampling error of a run of 5,000.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from examples.garcia import run as case
from lastro.reserving import glm
from lastro.simulation import Gamma, Lognormal, Pareto, fit_severities, tail_expectation, value_at_risk
from lastro.simulation.counts import fit_policy_counts
from lastro.simulation.goodness import chi_square, kolmogorov_smirnov
from lastro.simulation.history import Regression
from lastro.simulation.mapping import bucket_means
from lastro.simulation.market import Index
from lastro.simulation.migration import beta_parameters
from lastro.simulation.rates import Cir

SCENARIOS = 100_000
SUBJECT, THESIS = "Internal model", "Garcia (2004)"
RESULTS = pl.read_csv(Path(__file__).with_name("garcia_results.csv"), infer_schema_length=None)
BUCKETS = (case.BUCKETS[0], replace(case.BUCKETS[1], duration=5.08375649), case.BUCKETS[2])


class CodedRates(Cir):
    """Paths apply the volatility twice, and prices take the drift from the pricing speed."""

    def year_end_rate(self, scores):
        return replace(case.RATES, volatility=case.RATES.volatility**2).year_end_rate(scores)


def equities(volatility):
    growth = math.exp(case.MEAN_LOG_RETURN - case.VOLATILITY**2 / 2 + volatility**2 / 2)
    index = Index(volatility, growth / (1 + case.RISK_FREE) - 1)
    return replace(case.EQUITIES, index=index, specific_volatilities=np.zeros(11))


def coded_reserve_profit():
    """Our fit, resampled as the thesis does: unscaled residuals, no process error, and its mean profit."""
    fit, generator = glm(case.run_off(2).projection), np.random.default_rng(1)
    seen = ~np.isnan(fit.actual)
    residuals = generator.choice(fit.residuals()["pearson"].to_numpy(), (SCENARIOS, *seen.shape))
    paid = ((fit.fitted + residuals * np.sqrt(fit.fitted)) * seen).cumsum(axis=2)
    by_year = np.array(case.DISCOUNTS) * 1.03 ** np.arange(1, 5)
    value = (paid[:, 0, 4] - paid[:, 0, 3]) * by_year[0]
    for age in range(1, 5):
        known = seen[:, age]
        factor = paid[:, known, age].sum(axis=1) / paid[:, known, age - 1].sum(axis=1)
        for origin in np.flatnonzero(~known):
            paid[:, origin, age] = paid[:, origin, age - 1] * factor
            value += paid[:, origin, age - 1] * (factor - 1) * by_year[origin + age - 4]
    return 2_184_418 + value.mean() - value


@pytest.fixture(scope="module")
def profits():
    rates = case.RATES
    coded_rates = CodedRates(
        rates.rate, rates.pricing_speed, rates.mean, rates.volatility, rates.pricing_speed
    )
    coded = {"equity": case.equity_profit(SCENARIOS, equities(case.VOLATILITY**2))}
    coded |= case.bond_profits(SCENARIOS, coded_rates, BUCKETS)
    coded["reserve"] = coded_reserve_profit()
    coded["premium"] = case.premium_profit(SCENARIOS)
    coded["total"] = sum(coded.values())
    specified = {"equity": case.equity_profit(SCENARIOS, equities(case.VOLATILITY))}
    return {"as_coded": coded, "as_specified": specified | case.bond_profits(SCENARIOS, rates, BUCKETS)}


def statistics(profit, rows):
    measures = {"var": value_at_risk, "tce": tail_expectation}
    return [
        -measures[name](-profit, level).value if level else {"mean": profit.mean(), "sd": profit.std()}[name]
        for name, level in rows.select("statistic", "confidence").rows()
    ]


@pytest.mark.parametrize("component", ["equity", "government", "bank", "telecom", "reserve", "total"])
def test_published_results(profits, published, component):
    rows = RESULTS.filter(component=component, variant="as_coded")
    published(
        SUBJECT,
        f"{component}: mean, sd, VaR and TCE, on the thesis's faulty inputs",
        statistics(profits["as_coded"][component], rows),
        rows["published"],
        tolerance=3 * rows["se_5000"].to_numpy(),
        source=f"{THESIS}, table {rows['table'][0]}",
    )


@pytest.mark.parametrize(
    ("component", "variant"), RESULTS.select("component", "variant").unique(maintain_order=True).rows()
)
def test_recomputed_results(profits, component, variant):
    rows = RESULTS.filter(component=component, variant=variant)
    gaps = np.abs(statistics(profits[variant][component], rows) - rows["recomputed"].to_numpy())
    assert (gaps <= 4 * rows["se_5000"].to_numpy()).all()


def test_the_corrected_capital_exceeds_own_funds(capsys):
    case.main(40_000)
    assert "do not cover" in capsys.readouterr().out


def test_equity_inputs(published):
    source = f"{THESIS}, table 10"
    published(SUBJECT, "Equity value", case.EQUITIES.values.sum(), 519_645, tolerance=1, source=source)
    published(SUBJECT, "Portfolio beta", case.EQUITIES.beta, 0.80666, tolerance=1e-5, source=source)
    fits = [Regression(1208, 0.429645787, 0.037767791, 0), Regression(769, 1.761730982, 0.07301344, 0)]
    expected = np.array([[11.3759842, 129.4130157, 0.096908607], [24.12885875, 582.2018244, 0.431515741]])
    ours = [(fit.t_statistic, fit.t_statistic**2, fit.r_squared) for fit in fits]
    published(SUBJECT, "Regression t, F and R²", ours, expected, tolerance=1e-7 * expected, source=source)


def test_bond_buckets(published):
    durations = [1.5391, 2.7104, 0.3096, 5.7815, 1.6008, 4.1976, 6.05, 1.9691, 4.4491, 1.5386, 1.7726, 6.4619]
    values = [126810, 423180, 37701, 398371, 93120, 537728, 152371, 1389554, 377446, 1903049, 1864940, 566905]
    durations += [9.2269, 2.7189, 4.4345, 7.0514, 1.3225, 7.3434, 4.3786]
    values += [239107, 198116, 297231, 299353, 326514, 772654, 312601]
    notches = np.array([1] * 6 + [0] * 6 + [0, 0, 2, 2, 0, 0, 2])
    buckets, values, source = np.repeat([0, 1], [12, 7]), np.array(values, float), f"{THESIS}, table 13"
    government, bank = bucket_means(buckets, values, np.array(durations))
    published(SUBJECT, "Government bonds' duration", government, 2.7058, tolerance=1e-4, source=source)
    assert bank == pytest.approx(5.5808, abs=1e-4)  # printed as 5.0838, with one bond counted twice
    assert bucket_means(buckets, values, notches).round().tolist() == [0, 1]  # AAA and AA
    recoveries = [beta_parameters(*bucket.recovery) for bucket in case.BUCKETS]
    published(
        SUBJECT,
        "Beta recoveries",
        recoveries,
        [(12, 12), (2, 3), (0.708, 1.652)],
        tolerance=5e-4,
        source=source,
    )
    deviations = np.sqrt(np.diag(case.COVARIANCE))
    published(
        SUBJECT,
        "Asset deviations",
        deviations,
        [0.0228, 0.25389, 0.401],
        tolerance=1e-5,
        source=f"{THESIS}, table 15",
    )
    assert [sum(bucket.transitions) for bucket in case.BUCKETS] == pytest.approx([1, 1, 1], abs=1e-6)
    assert case.RATES.speed * case.RATES.mean == pytest.approx(0.1068, abs=5e-5)


def test_claim_counts(published):
    policies, source = np.array([89906, 5503, 357, 36.0]), f"{THESIS}, tables 22 and 23"
    poisson, mixed = (fit_policy_counts(policies, law) for law in ("poisson", "negative_binomial"))
    counts = mixed.counts
    ours = [poisson.counts.mean, 1 / counts.contagion, counts.mean / counts.variance]
    ours += [-poisson.log_likelihood, -mixed.log_likelihood]
    expected = np.array([0.066027846, 0.808851872, 0.924505045, 23826.28, 23714.45672])
    published(
        SUBJECT, "Count parameters and likelihoods", ours, expected, tolerance=1e-5 * expected, source=source
    )
    at_published = case.COUNTS.portfolio(1 / 71_968).probabilities(4) * policies.sum()
    expected = [[89680.71, 5921.42, 195.49, 4.37], [89908.39, 5490.19, 374.87, 28.55]]
    published(
        SUBJECT,
        "Expected policies",
        [poisson.expected, at_published],
        expected,
        tolerance=0.01,
        source=source,
    )
    test = chi_square(policies, at_published, 1)  # the thesis counts one parameter too few
    published(
        SUBJECT,
        "Negative binomial test",
        [test.statistic, test.p_value],
        [2.824798, 0.243558],
        tolerance=3e-5,
        source=source,
    )
    assert mixed.test.p_value == pytest.approx(0.093, abs=5e-4)
    assert poisson.test.rejected
    moments = [case.COUNTS.mean, math.sqrt(case.COUNTS.variance)]
    published(SUBJECT, "Portfolio count's mean and sd", moments, [4754, 72], tolerance=0.5, source=source)


def test_severity_parameters(published):
    lomax, gamma = (law.from_moments(2241.82, 14154.92**2) for law in (Pareto, Gamma))
    # Pareto I depends only on the smallest claim and the mean logarithm.
    sample = np.append(4.67, np.full(99, math.exp((100 * case.BODY.mu - math.log(4.67)) / 99)))
    alpha = next(fit for fit in fit_severities(sample) if fit.name == "pareto").parameters["alpha"]
    ours = [lomax.alpha, lomax.scale, gamma.shape, gamma.scale, alpha, 1 - case.LOMAX.above(30_000)]
    expected = np.array([2.05145764, 2357.18006, 0.02508345, 89374.516, 0.193749509, 0.995362252])
    published(
        SUBJECT,
        "Severity parameters",
        ours,
        expected,
        tolerance=1e-5 * expected,
        source=f"{THESIS}, table 24",
    )


def expected_claims(law, edges):
    return -6336 * np.diff(law.survival(np.array([4.67, *edges, 750_000])))


def test_severity_chi_squares(published):
    source = f"{THESIS}, tables 24 and 25"
    lognormal = chi_square(
        np.array([3577, 2541, 158, 25, 35]), expected_claims(case.BODY, [999, 9999, 19999, 29999]), 2
    )
    observed, edges = np.array([3577, 2541, 183, 8, 9, 11, 7]), [999, 9999, 29999, 34858, 44700, 76254]
    unscaled = np.append(expected_claims(case.BODY, edges)[:3], expected_claims(case.LOMAX, edges)[3:])
    spliced = chi_square(observed, unscaled, 4)
    assert chi_square(
        observed, expected_claims(case.SEVERITY, edges), 4
    ).rejected  # the law that is simulated

    # For these laws the thesis divides by the observed counts.
    gamma_classes = [3577, 2310, 231, 158, 25, 19, 16], [999, 4999, 9999, 19999, 29999, 49999]
    swapped = [
        chi_square(expected_claims(law, edges), np.array(observed), 2)
        for law, observed, edges in (
            (case.LOMAX, [6118, 183, 19, 16], [9999, 29999, 49999]),
            (Pareto(0.193749509, 4.67, 4.67), [6118, 158, 25, 19, 16], [9999, 19999, 29999, 49999]),
            (Gamma(0.02508345, 89374.51583), *gamma_classes),
            (Gamma(7.4826, 299.604), *gamma_classes),
        )
    ]
    tests = [lognormal, spliced, *swapped]
    statistics = [test.statistic for test in tests]
    published(
        SUBJECT, "Severity chi-squares", statistics, [10, 3, 2, 11505, 4591, 9748], tolerance=1, source=source
    )
    chances = [test.p_value for test in tests[:3]]
    published(SUBJECT, "Severity p-values", chances, [0.007, 0.199, 0.192], tolerance=0.001, source=source)


def test_severity_distances(published):
    deciles = np.array([189, 328, 523, 835, 978, 1001, 1225, 1955, 3771, 750_000.0])
    counts = np.array([634, 1267, 1901, 2535, 3241, 3968, 4435, 5077, 5704, 6336.0])
    laws = (Lognormal(6.702462484, 1.345522288), case.LOMAX)
    tests = [kolmogorov_smirnov(1 - law.survival(deciles), counts) for law in laws]
    distances = [test.statistic for test in tests]
    published(
        SUBJECT,
        "Kolmogorov-Smirnov distances",
        distances,
        [0.2075, 0.1633],
        tolerance=3e-4,
        source=f"{THESIS}, table 25",
    )
    assert all(test.rejected for test in tests)
