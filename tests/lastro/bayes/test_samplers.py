from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

from benchmarks import bayes_calibration as calibration
from lastro.bayes import ClaimsModel, Priors
from lastro.bayes.regression import Regression
from lastro.bayes.samplers import sample_normal, sample_poisson
from lastro.streams import stream
from tests.lastro.bayes.motor import BOOK, triangles

ORIGIN, AGE = np.indices((12, 12)).reshape(2, -1)
OBSERVED = ORIGIN + AGE < 12


def observed(which):
    return triangles()[which].increments.ravel()[OBSERVED]


@pytest.mark.parametrize("name", calibration.TRIALS)
def test_the_truth_ranks_uniformly_among_the_draws(name):
    replications = 10 if "counts" in name or "Nelson" in name else 20
    assert calibration.uniformity(name, calibration.TRIALS[name], replications) > calibration.LEVEL


def test_calibration_detects_a_wrong_prior():
    wrong = ClaimsModel(priors=replace(calibration.PRIORS, precision=(5.0, 2.0)))
    trial = partial(calibration.claims_trial, wrong, "static")
    assert calibration.uniformity("wrong", trial, 20) < calibration.LEVEL


def test_the_static_model_matches_its_closed_form():
    structure, values = (
        ClaimsModel(priors=Priors(1e7, 1e7)).amount_structure(ORIGIN, AGE),
        np.log(observed(0)),
    )
    draws = sample_normal(structure, OBSERVED, values, 8000, stream(1, "closed form"))
    design = structure.design[OBSERVED]
    best, (squares,), rank, _ = np.linalg.lstsq(design, values)
    freedom = len(values) - rank + 0.002
    errors = np.sqrt((squares + 0.002) / freedom * np.linalg.inv(design.T @ design).diagonal())
    assert (
        stats.kstest((squares + 0.002) / draws.hyperparameters[::4, 0], stats.chi2(freedom).cdf).pvalue > 0.01
    )
    for scores in ((draws.effects - best) / errors).T:
        assert stats.kstest(scores, stats.t(freedom).cdf).pvalue > 0.0005


def covariance(model, values):
    """Of all cells' log means, written out from each model's equations."""
    origins, ages = np.minimum.outer(ORIGIN, ORIGIN), np.minimum.outer(AGE, AGE)
    same_age = np.equal.outer(AGE, AGE) & (AGE > 0)
    if model.name == "origin":
        shared = np.outer(AGE > 0, AGE > 0) if model.shocks == "shared" else same_age
        return 1000 + 100 * same_age + values[1] * origins + values[2] * origins * shared
    if model.name == "development":
        return 1000 + values[1] * ages + values[2] * ages * np.equal.outer(ORIGIN, ORIGIN)
    step, state, levels = np.array([[1, 1], [0, values[2]]]), 100 * np.eye(2), np.zeros((12, 12))
    for age in range(12):
        for later in range(age, 12):
            levels[age, later] = levels[later, age] = (np.linalg.matrix_power(step, later - age) @ state)[
                0, 0
            ]
        state = step @ state @ step.T + values[1] * np.eye(2)
    return levels[np.ix_(AGE, AGE)]


@pytest.mark.parametrize(
    "model",
    [
        ClaimsModel("origin"),
        ClaimsModel("origin", "cell"),
        *map(ClaimsModel, ("development", "hierarchical")),
    ],
)
def test_the_rotated_regression_agrees_with_plain_normal_conditioning(model):
    structure, values = model.amount_structure(ORIGIN, AGE), np.log(observed(0))
    regression, hypers = Regression(structure, OBSERVED, values), np.array([[-1.0, -2, -3], [-2, -0.5, 0.3]])
    likelihoods = []
    for natural in structure.natural(hypers):
        prior = covariance(model, natural)
        data = prior[np.ix_(OBSERVED, OBSERVED)] + natural[0] * np.eye(78)
        likelihoods.append(stats.multivariate_normal.logpdf(values, cov=data))
    ours = regression.log_posterior(hypers) - structure.log_prior(hypers)
    assert ours[1] - ours[0] == pytest.approx(likelihoods[1] - likelihoods[0], abs=1e-6)

    gain = np.linalg.solve(data, prior[OBSERVED]).T
    spread = np.sqrt((prior - gain @ prior[OBSERVED]).diagonal())
    held, generator = np.tile(hypers[1], (2000, 1)), stream(1, "conditioning")
    states = regression.states(held, generator.standard_normal((2000, regression.shock_count)))
    means = regression.log_means(held, *states, generator)
    assert (np.abs(means.mean(0) - gain @ values) < 4.5 * spread / np.sqrt(2000)).all()
    assert means.std(0) == pytest.approx(spread, rel=0.07)


def test_static_counts_match_the_gamma_posterior_of_a_saturated_cell():
    # The last origin has one cell, so under a flat prior its rate is gamma with the count as shape.
    counts, structure = observed(1).copy(), ClaimsModel(priors=Priors(1e6, 1e6)).count_structure(ORIGIN, AGE)
    counts[-1] = 2
    rates = np.exp(sample_poisson(structure, OBSERVED, counts, 3000, stream(1, "gamma")).log_means[:, 132])
    assert stats.kstest(rates[::4], stats.gamma(2).cdf).pvalue > 0.01


def test_first_quarter_counts_match_the_book(published):
    structure = ClaimsModel("development_counts").count_structure(ORIGIN, AGE)
    first = sample_poisson(structure, OBSERVED, observed(1), 1500, stream(1, "book")).log_means[:, AGE == 0]
    means = [8.2753, 8.3139, 8.2607, 8.1727, 8.0511, 8.1588, 8.0508, 8.0609, 8.0332, 8.2948, 8.3312, 8.3044]
    sds = [0.0162, 0.0152, 0.0157, 0.0161, 0.018, 0.0165, 0.0173, 0.0172, 0.0177, 0.0156, 0.0152, 0.0153]
    subject, source = "Bayesian provisions", f"{BOOK}, Table 4.6, read by origin"
    published(subject, "Log first-quarter counts, mean", first.mean(0), means, tolerance=0.015, source=source)
    published(subject, "Log first-quarter counts, sd", first.std(0), sds, tolerance=0.003, source=source)
