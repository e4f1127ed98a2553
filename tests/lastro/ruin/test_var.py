import numpy as np
import pytest

from examples.ruin.motor import MODEL
from lastro.errors import InputError
from lastro.ruin import Var

TWO = Var(
    np.array([[[0.5, 0.2], [0.0, 0.3]], [[-0.2, 0.0], [0.25, 0.1]]]),
    np.array([[1, 0.4], [0.4, 2]]),
    np.array([1.0, 2.0]),
)


def test_published_roots(published):
    moduli = [0.9968, 0.9302, 0.9302, 0.9062, 0.669, 0.669, 0.6018, 0.6018, 0.5133, 0.5133, 0.3358, 0]
    source = "Carvalho (2017), Tables 4.5 and 4.10"
    published("Ruin", "Roots of the motor VAR(3)", MODEL.moduli(), moduli, tolerance=0.002, source=source)


def test_a_long_history_has_the_stationary_moments():
    values = TWO.generate(20_000, np.random.default_rng(1))
    assert values.mean(axis=0) == pytest.approx(TWO.mean(), abs=0.07)
    centred = values - values.mean(axis=0)
    for lag in range(4):
        expected = (np.linalg.matrix_power(TWO.companion(), lag) @ TWO.state_covariance())[:2, :2]
        assert centred[lag:].T @ centred[: len(values) - lag] / len(values) == pytest.approx(
            expected, abs=0.08
        )


def test_a_stationary_start_needs_no_burn_in():
    model, generator = Var(np.array([[[0.9]]]), np.eye(1), 1.0), np.random.default_rng(2)
    first = np.array([model.generate(1, generator, start="stationary") for _ in range(400)])
    assert first.mean() == pytest.approx(10, abs=0.4)
    assert first.var() == pytest.approx(1 / 0.19, rel=0.25)


def test_given_starts_and_shocks():
    model = Var(np.array([[[0.5]]]), 4 * np.eye(1))
    ones = {"shocks": lambda _, shape: np.ones(shape)}
    assert model.generate(2, None, start="zero", **ones).ravel().tolist() == [2, 3]
    assert model.generate(2, None, start=np.array([8.0]), **ones).ravel().tolist() == [6, 5]
    with pytest.raises(InputError, match="not stable"):
        Var(np.ones((1, 1, 1)), np.eye(1)).mean()
