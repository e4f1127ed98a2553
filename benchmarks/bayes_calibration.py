"""Simulation-based calibration of every Bayesian sampler.

Parameters are drawn from a proper prior and data from the model, by the model's own equations and not by the
samplers' matrices. If a sampler is right, the true value's rank among its posterior draws is uniform. Ranks
of the hyperparameters, of past and future means, and of the likelihood are tested by Kolmogorov-Smirnov
with Bonferroni's correction. `--replications N` sets the size of the study.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.harness import Row, report
from lastro.arrays import FloatArray
from lastro.bayes import ClaimsModel, Priors
from lastro.bayes.curve_sampler import CurvePriors, sample_curves
from lastro.bayes.samplers import sample_normal, sample_poisson
from lastro.streams import stream

Trial = Callable[[np.random.Generator], tuple[FloatArray, FloatArray]]  # the truth, and draws of it

PRIORS = Priors(mean=2.0, effect=0.3, precision=(5.0, 0.4))
CURVE_PRIORS = CurvePriors(4.0, (5.0, 0.05), (8.0, 80.0), 10.0, 0.1, 0.6, 4.0)
LEVEL = 0.001
_SIZE, _DRAWS, _THINNING = 5, 200, 5
_MONTHS, _DATES = np.array([3.0, 12.0, 36.0, 60.0, 120.0]), 20


def simulate_log_means(pattern: str, generator: np.random.Generator) -> tuple[list[float], FloatArray]:
    """The pattern's hyperparameters in the samplers' order, and a grid of log means."""
    hypers: list[float] = []

    def shocks(*shape: int) -> FloatArray:
        hypers.append(0.4 / generator.gamma(5.0))
        return generator.normal(0.0, np.sqrt(hypers[-1]), shape)

    def free() -> FloatArray:
        return np.append(0.0, generator.normal(0.0, np.sqrt(PRIORS.effect), _SIZE - 1))

    def walk(steps: FloatArray) -> FloatArray:
        return np.cumsum(np.insert(steps, 0, 0.0, axis=-1), axis=-1)

    name, *variants = pattern.split()
    grid = np.full((_SIZE, _SIZE), generator.normal(0.0, np.sqrt(PRIORS.mean)))
    if name == "static":
        grid += free()[:, None] + free()
    elif name == "origin":
        grid += walk(shocks(_SIZE - 1))[:, None] + free()
        grid[:, 1:] += walk(shocks(_SIZE - 1 if "cell" in variants else 1, _SIZE - 1)).T
    elif name == "development":
        grid += walk(shocks(_SIZE - 1)) + walk(shocks(_SIZE, _SIZE - 1))
        grid += free()[:, None] * ("free" in variants)
    else:
        damping, state = generator.random(), generator.normal(0.0, np.sqrt(PRIORS.effect), 2)
        for age, shock in enumerate(shocks(_SIZE, 2)):
            grid[:, age] = state[0]
            state = np.array([state[0] + state[1], damping * state[1]]) + shock
    if "overdispersed" in variants:
        grid += shocks(_SIZE, _SIZE)
    return [*hypers, *([damping] if name == "hierarchical" else [])], grid.ravel()


def claims_trial(
    model: ClaimsModel, pattern: str, generator: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The count block of a model with counts, and otherwise its normal block."""
    origin, age = np.indices((_SIZE, _SIZE)).reshape(2, -1)
    observed = origin + age < _SIZE
    hypers, means = simulate_log_means(pattern, generator)
    if model.uses_counts:
        data = generator.poisson(np.exp(means[observed])).astype(float)
        block = sample_poisson(model.count_structure(origin, age), observed, data, _DRAWS, generator)
    else:
        hypers.insert(0, 0.4 / generator.gamma(5.0))
        data = generator.normal(means[observed], np.sqrt(hypers[0]))
        block = sample_normal(model.amount_structure(origin, age), observed, data, _DRAWS, generator)
    means, values = np.vstack([means, block.log_means]), np.vstack([hypers, block.hyperparameters])
    if model.uses_counts:
        likelihood = stats.poisson.logpmf(data, np.exp(means[:, observed]))
    else:
        likelihood = stats.norm.logpdf(data, means[:, observed], np.sqrt(values[:, :1]))
    future = np.exp(means[:, ~observed]).sum(1)
    quantities = np.column_stack([values, means[:, [0, _SIZE - 1, -1]], future, likelihood.sum(1)])
    return quantities[0], quantities[1::_THINNING]


def curve_trial(generator: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    from scipy.linalg import solve_discrete_lyapunov

    priors = CURVE_PRIORS
    while True:
        scale = priors.shock_freedom * priors.shock_variance * np.eye(3)
        covariance = stats.invwishart.rvs(priors.shock_freedom, scale, random_state=generator)
        scatter = np.linalg.cholesky(covariance / priors.transition_precision) @ generator.normal(size=(3, 3))
        transition = priors.persistence * np.eye(3) + scatter
        if np.abs(np.linalg.eigvals(transition)).max() < 1:
            break
    decay = generator.gamma(priors.decay[0]) / priors.decay[1]
    mean = generator.normal(0.0, np.sqrt(priors.mean_variance), 3)
    noise = priors.noise[1] / generator.gamma(priors.noise[0], size=len(_MONTHS))
    distance = generator.multivariate_normal(np.zeros(3), solve_discrete_lyapunov(transition, covariance))
    path = []
    for shock in generator.multivariate_normal(np.zeros(3), covariance, _DATES):
        distance = transition @ distance + shock
        path.append(mean + distance)
    x = decay * _MONTHS
    design = np.column_stack([np.ones_like(x), (1 - np.exp(-x)) / x, (1 - np.exp(-x)) / x - np.exp(-x)])
    rates = generator.normal(np.array(path) @ design.T, np.sqrt(noise))
    rates[7], rates[11, 2] = np.nan, np.nan
    draws = sample_curves(_MONTHS, rates, priors, _DRAWS, generator)
    truth = np.r_[decay, mean, transition.ravel(), covariance[np.tril_indices(3)], noise, path[-1]]
    shocks = draws.shock_covariance[:, *np.tril_indices(3)]
    columns = [draws.decay, draws.mean, draws.transition.reshape(-1, 9), shocks, draws.noise, draws.latest]
    return truth, np.column_stack(columns)[::_THINNING]


def _claims(name: str, pattern: str, **variant: object) -> Trial:
    return partial(claims_trial, ClaimsModel(name, priors=PRIORS, **variant), pattern)


TRIALS: dict[str, Trial] = {
    "static amounts": _claims("static", "static"),
    "amounts by origin": _claims("origin", "origin"),
    "amounts by origin, cell shocks": _claims("origin", "origin cell", shocks="cell"),
    "amounts by development": _claims("development", "development"),
    "hierarchical amounts": _claims("hierarchical", "hierarchical"),
    "static counts": _claims("static_counts", "static"),
    "over-dispersed counts": _claims("static_counts", "static overdispersed", overdispersed=True),
    "counts by origin, cell shocks": _claims(
        "origin_counts", "origin cell", shocks="cell", overdispersed=True
    ),
    "counts by development": _claims("development_counts", "development free"),
    "hierarchical counts": _claims("hierarchical_counts", "hierarchical overdispersed"),
    "dynamic Nelson-Siegel": curve_trial,
}


def uniformity(name: str, trial: Trial, replications: int) -> float:
    """The smallest p-value among the trial's quantities, times their number."""
    ranks = []
    for replication in range(replications):
        generator = stream(1, "calibration", name, replication)
        truth, draws = trial(generator)
        ranks.append(((draws < truth).sum(0) + generator.random(len(truth))) / (len(draws) + 1))
    p_values = [stats.kstest(column, "uniform").pvalue for column in np.array(ranks).T]
    return min(1.0, len(p_values) * min(p_values))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--record", action="store_true")
    replications, rows = parser.parse_args().replications, []
    for name, trial in TRIALS.items():
        p_value = uniformity(name, trial, replications)
        rows.append(
            Row(f"{name}, {replications} data sets", f"p = {p_value:.3f}", f"over {LEVEL}", p_value > LEVEL)
        )
    report("bayes_calibration", "Calibration of the Bayesian samplers", rows)
    raise SystemExit(not all(row.met for row in rows))


if __name__ == "__main__":
    main()
