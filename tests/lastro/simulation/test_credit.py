import numpy as np
import pytest
from scipy import stats

from lastro.errors import InputError
from lastro.simulation.credit import Credit, Holdings, Obligors, credit_losses
from lastro.simulation.migration import RATINGS, beta_parameters, new_ratings, thresholds
from tests.lastro.simulation.closed_form import joint_migration, portfolio_moments

BB = np.array([0.0003, 0.0014, 0.0067, 0.0773, 0.8053, 0.0884, 0.01, 0.0106])
BBB = np.array([0.0002, 0.0033, 0.0595, 0.8693, 0.053, 0.0117, 0.0012, 0.0018])
A = np.array([0.0009, 0.0227, 0.9105, 0.0552, 0.0074, 0.0026, 0.0001, 0.0006])
CCC = np.array([0.002, 0.0001, 0.0022, 0.013, 0.0238, 0.1124, 0.6486, 0.1979])
SPREADS = np.array([0.003, 0.005, 0.008, 0.015, 0.03, 0.05, 0.12])


def test_published_thresholds_and_scenarios(published):
    printed = np.array(
        [
            [3.43, 2.93, 2.39, 1.37, -1.23, -2.04, -2.30],
            [3.54, np.nan, 1.53, -1.49, -2.18, -2.75, -2.91],  # misprinted as 2.78
            [3.12, 1.98, -1.51, -2.30, -2.72, -3.19, -3.24],
            [np.nan, 2.86, 2.63, 2.11, 1.74, 1.02, -0.85],  # misprinted as 2.86
        ]
    )
    limits, legible = thresholds(np.array([BB, BBB, A, CCC])), ~np.isnan(printed)
    source = "Garcia (2004), tables 2 and 3"
    published(
        "Internal model",
        "Rating thresholds",
        limits[legible],
        printed[legible],
        tolerance=0.005,
        source=source,
    )
    returns = np.array([[-0.7769, -0.875, -0.6874], [-2.106, -2.0646, 0.2996], [-0.9276, 0.0606, 2.7068]])
    names = ["BBB", "A", "CCC", "BB", "BBB", "CCC", "BBB", "A", "A"]
    found, expected = new_ratings(limits[1:], returns).ravel(), [RATINGS.index(name) for name in names]
    published(
        "Internal model", "Simulated ratings", found, expected, tolerance=0, source="Garcia (2004), table 5"
    )


def test_joint_migration():
    joint = joint_migration(BB, A, 0.2)
    assert joint[4, 2] == pytest.approx(0.7364, abs=1e-4)
    assert joint.sum(axis=1) == pytest.approx(BB)
    assert joint_migration(BB, A, 0.0) == pytest.approx(np.outer(BB, A), abs=1e-12)
    both = stats.multivariate_normal(cov=[[1, 0.8], [0.8, 1]]).cdf([thresholds(BB)[-1], thresholds(CCC)[-1]])
    assert joint_migration(BB, CCC, 0.8)[7, 7] == pytest.approx(both, abs=2e-5)


def simulate(obligors, chances, ratings, recovery, size, **more):
    """Bonds worth 100 with 4 years left at the year end and a face value of 110."""
    count = len(ratings)
    holdings = Holdings(
        "EUR",
        np.array(obligors),
        np.array(ratings),
        thresholds(chances),
        np.array([5.0]),
        np.full((count, 1), 100.0),
        np.full(count, 110.0),
        SPREADS,
    )
    names = Obligors(np.zeros(2, int), np.array([[0.5, 0.5]]), np.array([beta_parameters(*recovery)] * 2))
    generator = np.random.default_rng(1)
    cycle = generator.standard_normal(size)
    return credit_losses(
        Credit(names, [holdings], **more),
        generator,
        cycle=cycle,
        spread_levels=np.ones(size),
        growths=[np.ones((1, size))],
    ), cycle


def test_two_obligors_match_the_analytic_case():
    chances, size = np.array([BB, CCC]), 400_000
    losses, cycle = simulate([0, 1], chances, [4, 6], (0.4, 1e-4), size)
    by_rating = np.array([[*(100 - 100 * np.exp(-4 * (SPREADS - SPREADS[now]))), 100 - 44] for now in (4, 6)])
    mean, deviation = portfolio_moments(chances, by_rating, np.full((2, 2), 0.5))
    assert losses.migration.mean() == pytest.approx(mean, abs=3 * deviation / size**0.5)
    assert losses.migration.std() == pytest.approx(deviation, rel=0.004)
    both = joint_migration(BB, CCC, 0.5)[7, 7]
    assert (losses.migration > 111).mean() == pytest.approx(both, abs=3 * (both / size) ** 0.5)
    assert losses.spread == pytest.approx(0, abs=1e-9)
    assert np.corrcoef(cycle, losses.migration)[0, 1] > 0.2


def test_an_issuer_defaults_once_on_its_bonds_and_its_reinsurance():
    doomed = np.tile(np.eye(8)[7], (2, 1))
    reinsurer = {"reinsurers": np.array([0]), "reinsurer_thresholds": np.array([np.inf])}
    losses, _ = simulate([0, 0], doomed, [2, 3], (0.3, 0.1), 20_000, **reinsurer)
    recovered = 1 - losses.lost_shares
    assert losses.migration == pytest.approx(2 * (100 - 110 * recovered))
    assert (recovered.mean(), recovered.std()) == pytest.approx((0.3, 0.1), abs=0.003)


def test_an_impossible_recovery_is_refused():
    with pytest.raises(InputError, match=r"between 0 and 0\.300"):
        beta_parameters(0.1, 0.35)
