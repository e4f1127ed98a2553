import json

import numpy as np
import pytest
from scipy import special, stats

from lastro.errors import InputError
from lastro.simulation import copula, nearest_correlation
from lastro.stats.dependence import association, tail_dependence


def test_garcias_invalid_matrix_is_refused_with_a_valid_offer():
    names, matrix = ["a", "b", "c"], np.array([[1, 0.3, 1], [0.3, 1, 0.2], [1, 0.2, 1]])
    with pytest.raises(InputError, match=r"eigenvalue -0\.0053") as refusal:
        copula(names, matrix)
    offered = matrix.copy()
    for first, second, value in json.loads(f"[{str(refusal.value).split('instead: ')[1][:-1]}]"):
        offered[names.index(first), names.index(second)] = offered[
            names.index(second), names.index(first)
        ] = value
    assert np.abs(copula(names, offered).correlation - matrix).max() < 0.01


def test_the_nearest_matrix_is_the_nearest_of_its_family():
    """By symmetry it is [[1, a, b], [a, 1, a], [b, a, 1]], and it is singular: b = 2a² - 1."""
    a = np.linspace(0, 1, 200_001)
    best = a[np.argmin(2 * (1 - a) ** 2 + (2 * a**2 - 1) ** 2)]
    nearest = nearest_correlation(np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1.0]]))
    assert nearest[0] == pytest.approx([1, best, 2 * best**2 - 1], abs=1e-4)


@pytest.mark.parametrize("family", ["independent", "gaussian", "student"])
def test_margins_are_normal_and_joint_tails_are_the_familys(family):
    matrix = np.array([[1, 0.5], [0.5, 1]])
    scores = copula(["a", "b"], matrix, family, 4).draw(np.random.default_rng(1), 200_000, ["a", "b"])
    assert stats.kstest(scores[0, :50_000], "norm").pvalue > 0.01
    exact = {
        "independent": lambda: 0.02**2,
        "gaussian": lambda: stats.multivariate_normal(cov=matrix).cdf([special.ndtri(0.02)] * 2),
        "student": lambda: stats.multivariate_t(shape=matrix, df=4, seed=1).cdf(
            [special.stdtrit(4, 0.02)] * 2
        ),
    }[family]()
    assert (scores > special.ndtri(0.98)).all(axis=0).mean() == pytest.approx(
        exact, abs=4 * (exact / 200_000) ** 0.5
    )


def test_a_driver_does_not_depend_on_which_others_are_drawn():
    joined = copula(list("abc"), np.full((3, 3), 0.4) + 0.6 * np.eye(3), "student")
    alone, together = (joined.draw(np.random.default_rng(1), 1001, names) for names in ("b", "abc"))
    assert np.array_equal(alone[0], together[1])


def test_perfect_correlation_is_allowed():
    scores = copula(["a", "b"], np.ones((2, 2))).draw(np.random.default_rng(1), 100, ["a", "b"])
    assert scores[0] == pytest.approx(scores[1], abs=1e-6)


def test_association_agrees_with_scipy():
    x, noise = np.random.default_rng(2).standard_normal((2, 80)).round(1)
    y = 0.3 * x + noise
    found = association(x, y)
    assert (found.pearson, found.p_value) == pytest.approx(tuple(stats.pearsonr(x, y)))
    assert (found.spearman, found.kendall) == pytest.approx(
        (stats.spearmanr(x, y)[0], stats.kendalltau(x, y)[0])
    )


def test_only_the_student_copula_has_tail_dependence():
    assert tail_dependence(0.5, None) == 0
    assert tail_dependence(0, 1) == pytest.approx(1 - 0.5**0.5)
