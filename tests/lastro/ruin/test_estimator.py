import math
from dataclasses import replace

import numpy as np
import pytest

from examples.ruin.motor import motor_process
from examples.ruin.run import from_flows
from lastro.errors import InputError
from lastro.ruin import Grid, RiskProcess, Var, estimate_ruin, estimator
from lastro.ruin.process import gains
from lastro.simulation import tail_expectation, value_at_risk
from lastro.streams import stream

GRID = Grid(tuple(3e6 * step for step in range(12)), (-0.1, 0.0, 0.1, 0.3, 1.0), 29, 300, 0.05)


def process_of(kind):
    motor = motor_process()
    if kind == "levels":
        return motor
    generator, mean = np.random.default_rng(1), np.log([70, 9000, 1e5, 760])
    lags = generator.normal(0, 0.12, (2, 4, 4))
    model = Var(lags, np.eye(4), mean - lags.sum(0) @ mean, 1e-4, generator.normal(0, 0.05, (12, 4)))
    start = mean + generator.normal(0, 0.1, (5, 4))
    return RiskProcess(model, start, generator.normal(0, 0.2, (50, 4)), logs=True, time=7, lead=14)


def slowly(process, grid):
    """Series (paths, months, 4), a path at a time, from the same random bits."""
    generator, rows = stream(1, "ruin", 0), []
    for length in (process.lead, grid.horizon):
        for first in range(0, length, 12):
            bits = generator.bit_generator.random_raw(6 * grid.paths).view(np.uint32).reshape(4, -1, 3)
            year = bits.transpose(1, 0, 2).reshape(-1, 12)[:, : length - first]
            rows.append((year / 2**32 * len(process.residuals)).astype(int))
    series = np.array(
        [process.model.run(process.start, process.residuals[path], process.time) for path in np.hstack(rows)]
    )
    return (np.exp(series) if process.logs else series)[:, process.lead :]


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("kind", ["levels", "logs"])
def test_every_cell_agrees_with_following_each_path(kind, compiled, monkeypatch):
    if compiled:
        monkeypatch.setattr(estimator, "COMPILED_FROM", 0)
        monkeypatch.setattr("lastro.ruin.process._YEARS_A_CALL", 2)
    process = process_of(kind)
    tally, series = estimate_ruin(process, GRID), slowly(process, GRID)
    assert tally.negative == (series < 0).any(axis=(1, 2)).sum()
    assert 0 < tally.probability[1, 3] < 1
    for row, loading in enumerate(GRID.loadings):
        surplus = gains(series, loading).cumsum(axis=1)
        assert tally.capital(row).value == pytest.approx(value_at_risk(-surplus.min(axis=1), 0.95).value)
        assert tally.capital(row).standard_error == pytest.approx(
            value_at_risk(-surplus.min(axis=1), 0.95).standard_error
        )
        assert tally.final_measures(row)[1].value == pytest.approx(
            tail_expectation(-surplus[:, -1], 0.95).value
        )
        for column, capital in enumerate(GRID.capitals):
            down = capital + surplus <= 0
            months = down.argmax(axis=1)[down.any(axis=1)]
            assert tally.times[row, :, column].tolist() == np.bincount(months, minlength=29).tolist()
            assert tally.ruined[0, row, column] == len(months)


@pytest.mark.parametrize("horizon", [12, 100, 1200])
def test_sparre_andersen(horizon):
    """Any symmetric continuous step is ruined from nil with the same probability."""
    model = Var(np.empty((0, 4, 4)), np.diag([1.0, 0, 0, 0]), np.array([10.0, 10, 1, 1]))
    paths, exact = 1000 * (2 + 240 // horizon), 1 - math.comb(2 * horizon, horizon) / 4**horizon
    tally = estimate_ruin(RiskProcess(model, np.empty((0, 4))), Grid((0.0,), (0.0,), horizon, paths))
    assert tally.probability[0, 0] == pytest.approx(exact, abs=4 * math.sqrt(exact * (1 - exact) / paths))
    assert tally.spread[0, 0] == pytest.approx(math.sqrt(exact * (1 - exact) / 1000), rel=0.5)


def test_a_surplus_of_exactly_nil_is_ruin_but_the_start_is_not_tested():
    tally = estimate_ruin(from_flows(4.0, np.array([5.0, 5.0])), Grid((0.0, 13.0, 15.0), (0.0, 1.0), 14, 10))
    assert tally.probability.tolist() == [[1, 1, 0], [0, 0, 0]]
    np.testing.assert_equal(tally.mean_time()[0], [1, 13, np.nan])
    np.testing.assert_equal(tally.time_quantile(0.5)[0], [1, 13, np.nan])


def test_ruin_never_rises_with_capital_or_loading_even_where_premiums_go_negative():
    tally = estimate_ruin(motor_process(), replace(GRID, horizon=600, paths=2000))
    assert tally.negative > 1000
    assert (np.diff(tally.ruined, axis=1) <= 0).all()
    assert (np.diff(tally.ruined, axis=2) <= 0).all()


def test_neither_workers_nor_the_grid_change_a_bit(monkeypatch):
    grid = replace(GRID, paths=4500)
    whole = estimate_ruin(motor_process(), grid, workers=1)
    monkeypatch.setattr(estimator, "_BLOCK_STEPS", 0)
    monkeypatch.setattr(estimator, "_BLOCK_REPLICATES", 1)
    split = estimate_ruin(motor_process(), grid, workers=3)
    assert np.array_equal(whole.times, split.times)
    assert (whole.capital(2), whole.final_measures(2)) == (split.capital(2), split.final_measures(2))
    alone = estimate_ruin(motor_process(), replace(grid, capitals=(6e6,), loadings=(0.1,)))
    assert alone.probability[0, 0] == whole.probability[2, 2]


def test_an_explosion_is_refused():
    process = RiskProcess(Var(2 * np.eye(4)[None], np.eye(4)), np.ones((1, 4)))
    with pytest.raises(InputError, match="explodes"):
        estimate_ruin(process, Grid((0.0,), horizon=1200, paths=10))


def test_a_long_run_is_measured_from_its_tail_alone(monkeypatch):
    tally = estimate_ruin(motor_process(), Grid((0.0,), paths=20_000, target=0.02))
    whole = tally.capital(), *tally.final_measures()
    monkeypatch.setattr(estimator, "_SAMPLE", 0)
    for short, long in zip((tally.capital(), *tally.final_measures()), whole, strict=True):
        assert short.value == pytest.approx(long.value)
        assert short.standard_error == pytest.approx(long.standard_error, rel=0.05)
