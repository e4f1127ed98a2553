import numpy as np
import pytest

from examples.ruin.run import generate
from lastro.ruin import Design, History, Var, study_ruin
from lastro.ruin.study import prepare


def history(months):
    return History(generate(months).drop("month").to_numpy())


def warnings(values, **design):
    return " ".join(study_ruin(History(values), Design(paths=1000, refits=0, **design)).warnings)


def test_one_month_is_the_share_of_residual_rows_that_ruin():
    values = history(60).values
    design = np.column_stack([np.ones(60), values])
    solved = np.linalg.lstsq(design[:-1], values[1:])[0]
    after = design[-1] @ solved + values[1:] - design[:-1] @ solved
    losses = after[:, 1] * after[:, 3] - 1.02 * after[:, 0] * after[:, 2]
    chosen = Design(capital=1e5, loading=0.02, horizon=1, order=1, paths=40_000, refits=0, minimum=1000.0)
    results = study_ruin(History(values), chosen)
    assert results["probability"] == pytest.approx((losses >= 1e5).mean(), abs=4 * results["probability.se"])
    assert results["capital"] == pytest.approx(losses.max())
    assert results["capital.add_on"] == pytest.approx(losses.max() - 1000)


def test_uncertain_parameters_matter_less_as_the_history_grows():
    short, long = (
        study_ruin(history(months), Design(paths=10_000, order=1, refits=30)) for months in (36, 720)
    )
    assert short["uncertain.spread"] > 2 * long["uncertain.spread"]
    assert short["uncertain.capital"] > 1.15 * short["capital"]
    assert long["uncertain.capital"] == pytest.approx(long["capital"], rel=0.1)
    assert long["test.capital"] > long["capital"] > long["independent.capital"]


def test_the_order_is_found_and_too_low_an_order_is_flagged():
    model = Var(np.array([0.1 * np.eye(4), 0.7 * np.eye(4)]), np.eye(4), 20.0)
    values = model.generate(240, np.random.default_rng(1))
    assert prepare(History(values), Design()).fit.model.order == 2
    assert "serially correlated" in warnings(values, order=1)
    assert "serially correlated" not in warnings(values, order=2)


def test_instability_and_negative_paths_are_flagged():
    generator = np.random.default_rng(1)
    growing = 100 * 1.03 ** np.arange(80)[:, None] + generator.normal(size=(80, 4))
    assert "not stable" in warnings(growing, order=1)
    small = generator.lognormal(size=(80, 4))
    assert "goes negative" in warnings(small, order=1)
    assert "goes negative" not in warnings(small, order=1, logs=True)
