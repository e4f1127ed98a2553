from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from lastro.alm.backtest import Factors, change_backtest, level_backtest, simulate_changes
from lastro.alm.backtest_results import backtest_results
from lastro.alm.study import RateStudy
from lastro.curves import Curve
from lastro.curves.history import History
from lastro.stats.measures import value_at_risk
from tests.lastro.alm.test_immunisation import zeros

BALANCE = zeros({10: 100}, (30, 0, 0), curve=Curve.flat(0.02))
UNITS = BALANCE.units[None]


def history(levels, step="1mo"):
    days = pl.date_range(pl.date(2000, 1, 1), pl.date(2400, 1, 1), step, eager=True)[: len(levels)]
    return History.from_frame(
        pl.concat(pl.DataFrame({"date": days, "maturity": m, "rate": levels}) for m in (1.0, 30.0))
    )


def net(rate, adjustment=0.0):
    def surplus(r):
        return 30 * (1 + r) ** -2 - 100 * (1 + r + adjustment) ** -10

    return surplus(rate) - surplus(0.02)


def test_levels_replace_the_curve_and_changes_move_it():
    levels = np.array([0.05, 0.04, 0.03, 0.01, 0.06, 0.035])
    past = history(levels, "3mo")
    assert level_backtest(BALANCE, past, UNITS)[:, 0] == pytest.approx(net(levels))
    days, changes = change_backtest(BALANCE, past, UNITS)
    assert (days.tolist(), changes[:, 0]) == ([4, 5], pytest.approx(net(np.array([0.03, 0.015]))))


def test_liabilities_keep_their_volatility_adjustment_in_every_scenario():
    adjusted = replace(BALANCE, discount=Curve.flat(0.023))
    assert adjusted.net_change(Curve.flat(0.05)) == pytest.approx(net(0.05, 0.003))
    assert level_backtest(adjusted, history(np.array([0.05])), UNITS)[0, 0] == pytest.approx(net(0.05, 0.003))


def test_price_volatility_is_duration_times_that_of_the_rate():
    steps = np.random.default_rng(5).normal(0, 0.001, 60)
    past = history(0.03 + np.append(0, np.cumsum(steps)))
    results = backtest_results(BALANCE, RateStudy({}, "2016"), past, {}, scenarios=400, seed=1)
    found = [results[f"{side}.price_volatility"] for side in ("assets", "liabilities")]
    assert found == pytest.approx(np.array([2, 10]) / 1.02 * steps.std(ddof=1) * 12**0.5, rel=0.01)


def test_a_parallel_random_walk_gives_one_factor_and_its_normal_quantile():
    steps = np.random.default_rng(5).normal(0, 0.001, 2000)
    factors = Factors.of(history(0.2 + np.append(0, np.cumsum(steps))), [1, 5, 10, 30])
    yearly = steps.std(ddof=1) * 12**0.5
    assert factors.shares[0] == pytest.approx(1)
    assert factors.loadings[0] == pytest.approx(np.full(4, yearly), rel=0.005)
    losses = -simulate_changes(BALANCE, factors, UNITS, scenarios=40_000, horizon=4.0, seed=1)[:, 0]
    estimate = value_at_risk(losses, 0.995)
    assert estimate.value == pytest.approx(-net(0.02 - 2.5758 * 2 * yearly), abs=3 * estimate.standard_error)
