from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.linalg import solve_discrete_lyapunov
from scipy.stats import multivariate_normal

from lastro.bayes import CurveHistory, fit_curve_history
from lastro.bayes.curve_sampler import Dynamics, PathPosterior, loadings
from lastro.dates import month_end
from lastro.errors import InputError
from lastro.streams import stream
from tests.lastro.bayes.motor import BOOK

MONTHS = np.array([1.0, 2, 3, 4, 6, 9, 12, 24, 36])
DECAY, MEAN = 0.2975, np.array([22.0, -3.0, 1.0])
TRANSITION = np.array([[0.98, 0, 0.0021], [0, 0.97, 0.019], [0, 0, 0.91]])
SHOCKS = np.array([[0.2, -0.1, 0.0], [-0.1, 0.2, 0.05], [0.0, 0.05, 0.5]])


def simulated(dates):
    generator, distance, path = stream(1, "curves"), np.zeros(3), []
    for shock in generator.multivariate_normal(np.zeros(3), SHOCKS, dates):
        distance = TRANSITION @ distance + shock
        path.append(MEAN + distance)
    return np.array(path), generator.normal(np.array(path) @ loadings(MONTHS, DECAY).T, 0.1)


@cache
def recovered():
    days = [date(2001, 1, 1) + timedelta(step) for step in range(400)]
    return fit_curve_history(CurveHistory(days, MONTHS / 12, simulated(400)[1] / 100, "day"), draws=200)


def kalman(design, rates, noise):
    """The plain filter and smoother: the log likelihood, and the factors' means and variances."""
    mean, covariance, likelihood, steps = MEAN, solve_discrete_lyapunov(TRANSITION, SHOCKS), 0.0, []
    for row in rates:
        ahead, spread = MEAN + TRANSITION @ (mean - MEAN), TRANSITION @ covariance @ TRANSITION.T + SHOCKS
        forecast = design @ spread @ design.T + np.diag(noise)
        likelihood += multivariate_normal.logpdf(row, design @ ahead, forecast)
        gain = np.linalg.solve(forecast, design @ spread).T
        back = np.linalg.solve(spread, TRANSITION @ covariance).T
        steps.append((mean, covariance, ahead, spread, back))
        mean, covariance = ahead + gain @ (row - design @ ahead), spread - gain @ forecast @ gain.T
    smoothed = [(mean, covariance.diagonal())]
    for filtered, held, ahead, spread, back in reversed(steps):
        mean, covariance = filtered + back @ (mean - ahead), held + back @ (covariance - spread) @ back.T
        smoothed.insert(0, (mean, covariance.diagonal()))
    return likelihood, *np.array(smoothed).transpose(1, 0, 2)


def test_the_banded_factor_does_what_the_filter_and_smoother_do():
    rates, noise = simulated(15)[1], np.linspace(0.01, 0.05, 9)
    band, gaps = Dynamics(TRANSITION, SHOCKS).band(15), []
    for decay in (0.2, 0.35):
        ours = PathPosterior(band, loadings(MONTHS, decay), MEAN, rates, np.tile(1 / noise, (15, 1)))
        likelihood, means, variances = kalman(loadings(MONTHS, decay), rates, noise)
        assert ours.path(np.zeros(48)) == pytest.approx(means)
        assert sum((ours.path(shock) - means) ** 2 for shock in np.eye(48)) == pytest.approx(variances)
        gaps.append(ours.log_likelihood - likelihood)
    assert gaps[0] == pytest.approx(gaps[1])


def test_known_parameters_are_recovered(published):
    draws, results = recovered().draws, recovered().to_results()
    for drawn, truth in [
        (draws.decay, DECAY),
        (draws.mean, MEAN),
        (draws.transition, TRANSITION),
        (draws.shock_covariance, SHOCKS),
        (draws.noise, 0.01),
    ]:
        assert (np.abs(drawn.mean(0) - truth) < 3.5 * drawn.std(0)).all()
    assert draws.decay.std() < 0.01
    level, truth = results.tables["factors"].filter(factor="level"), simulated(400)[0][:, 0] / 100
    assert ((level["q050"].to_numpy() < truth) & (truth < level["q950"].to_numpy())).mean() == pytest.approx(
        0.9, abs=0.06
    )
    at_the_books = replace(recovered(), draws=replace(draws, decay=np.full(len(draws.decay), DECAY)))
    peak = 12 * at_the_books.to_results()["curvature_peak"]
    published(
        "Dynamic curve", "Peak of the curvature, months", peak, 6, tolerance=0.05, source=f"{BOOK}, chapter 4"
    )


def test_future_curves_have_the_autoregressions_moments():
    fit, start, count = recovered(), MEAN + np.array([3.0, 1.0, -2.0]), 4000
    known = {
        "decay": DECAY,
        "mean": MEAN,
        "transition": TRANSITION,
        "shock_covariance": SHOCKS,
        "latest": start,
    }
    draws = replace(fit.draws, **{name: np.array([value] * count) for name, value in known.items()})
    future = 100 * replace(fit, draws=draws).simulate(MONTHS / 12, 0.1, stream(1, "future"))
    design, power = loadings(MONTHS, DECAY), np.linalg.matrix_power(TRANSITION, 26)
    stationary = solve_discrete_lyapunov(TRANSITION, SHOCKS)
    assert future.mean(0) == pytest.approx(design @ (MEAN + power @ (start - MEAN)), abs=0.1)
    spread = design @ (stationary - power @ stationary @ power.T) @ design.T
    assert future.var(0) == pytest.approx(spread.diagonal(), rel=0.08)


def test_the_ecb_history_converges_and_is_fitted_closely(shared):
    wide = pl.read_csv(shared / "data/ecb/ecb_aaa_spot_2019_2024.csv", try_parse_dates=True)
    frame = pl.concat(
        wide.select(
            date="TIME_PERIOD", maturity=pl.lit(float(years)), rate=(pl.col(f"ecb_{years}y") / 100).exp() - 1
        )
        for years in range(1, 31)
    )
    results = fit_curve_history(CurveHistory.from_frame(frame, step="month"), draws=1000).to_results()
    assert results["diagnostics.converged"]
    assert results["fit_error"] < 0.0004
    assert results.tables["factors"].filter(factor="short_rate")["mean"].min() < -0.005


def history_rows(days, maturities=(1, 2, 5, 10)):
    return pl.DataFrame(
        [{"date": d, "maturity": float(m), "rate": 0.001 * d.month} for d in days for m in maturities]
    )


def test_a_history_keeps_its_gaps_and_the_last_curve_of_each_step():
    days = [month_end(date(2020, 1, 31), step) for step in range(30) if step != 20]
    history = CurveHistory.from_frame(history_rows([date(2022, 6, 1), *days], range(1, 151)), years=2)
    assert (history.step, history.dates[0], history.dates[-1]) == (
        "month",
        date(2020, 6, 30),
        date(2022, 6, 30),
    )
    assert np.isnan(history.rates).all(1).nonzero()[0].tolist() == [15]
    assert history.maturities.tolist() == [1, 2, 3, 4, 7, 9, 14, 20]


@pytest.mark.parametrize(
    ("dates", "maturities", "message"),
    [(5, (1, 2, 5, 10), "12 dates"), (20, (1, 2), "4 maturities"), (20, (1, 1, 2, 3, 4), "two rates")],
)
def test_a_history_that_cannot_be_fitted_is_refused(dates, maturities, message):
    with pytest.raises(InputError, match=message):
        CurveHistory.from_frame(
            history_rows([month_end(date(2020, 1, 31), k) for k in range(dates)], maturities)
        )
