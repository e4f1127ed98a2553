from dataclasses import replace

import numpy as np
import pytest

from lastro.errors import InputError
from lastro.reserving import Priors, Selection, Triangle, bootstrap, chain_ladder, glm
from lastro.reserving.resampling import Resampler, pearson_residuals
from tests.lastro.reserving.triangles import TAYLOR_ASHE, annual_by_quarter


def complete(cumulative):
    """A plain chain ladder on (origins, ages, draws)."""
    full = cumulative.copy()
    for j in range(full.shape[1] - 1):
        known = ~np.isnan(cumulative[:, j + 1, 0])
        full[~known, j + 1] = full[~known, j] * full[known, j + 1].sum(axis=0) / full[known, j].sum(axis=0)
    return full


def cell_by_cell(triangle, draws, rate):
    """The textbook algorithm: the total, its present value and the one-year outcome."""
    generator, actual = np.random.default_rng(5), triangle.increments
    past, full = ~np.isnan(actual), complete(triangle.values[..., None])[..., 0]
    fitted = np.diff(
        full[:, -1:] * np.append(1, np.cumprod(chain_ladder(triangle).development.factors[:-1])), prepend=0
    )
    fitted *= (full[:, -1] / fitted.sum(axis=1))[:, None]
    residuals = ((actual - fitted) / np.sqrt(fitted))[past]
    freedom = past.sum() - sum(past.shape) + 1
    dispersion, pool = residuals @ residuals / freedom, residuals[np.abs(residuals) > 1e-7]
    noise = generator.choice((pool - pool.mean()) * np.sqrt(len(pool) / freedom), (*past.shape, draws))
    pseudo = np.where(past[..., None], fitted[..., None] + noise * np.sqrt(fitted)[..., None], np.nan)
    means = np.diff(complete(pseudo.cumsum(axis=1)), axis=1, prepend=0) * ~past[..., None]
    future = means + generator.gamma(np.abs(means) / dispersion, dispersion) - np.abs(means)
    months = (triangle.ends - triangle.valuation_month)[..., None]
    later = np.where(months <= 12, (np.nan_to_num(actual)[..., None] + future).cumsum(axis=1), np.nan)
    discounted = future * (1 + rate) ** -((months - triangle.development_months / 2) / 12)
    return (
        future.sum(axis=(0, 1)),
        discounted.sum(axis=(0, 1)),
        complete(later)[:, -1].sum(axis=0) - triangle.latest.sum(),
    )


@pytest.mark.parametrize("triangle", [TAYLOR_ASHE, annual_by_quarter(years=3, quarters=2, noise=0.2)])
def test_the_pooled_draws_follow_the_cell_by_cell_algorithm(triangle):
    run = bootstrap(triangle, 40_000, discount=lambda times: 1.1**-times)
    for ours, theirs in zip(
        (run.total, run.discounted, run.one_year), cell_by_cell(triangle, 20_000, 0.1), strict=True
    ):
        assert ours.std() == pytest.approx(theirs.std(), rel=0.025)
        levels = [0.05, 0.5, 0.95]
        assert np.quantile(ours, levels) == pytest.approx(
            np.quantile(theirs, levels), abs=0.07 * theirs.std()
        )


@pytest.mark.parametrize("tail", [1.0, 1.05])
def test_the_pool_of_residuals_has_the_dispersion(tail):
    """England and Verrall (2002) give 52,601 for this triangle."""
    pool = Resampler(chain_ladder(TAYLOR_ASHE, Selection(tail=tail)), None, False).pool
    assert len(pool) == 53
    assert pool.var() == pytest.approx(52_601, rel=1e-4)


def test_draws_depend_on_the_seed_and_key_but_not_on_the_workers():
    one = bootstrap(TAYLOR_ASHE, 20_000, workers=1)
    two = bootstrap(TAYLOR_ASHE, 20_000, workers=2)
    assert (one.total == two.total).all() and (one.one_year == two.one_year).all()
    assert (one.standard_deviation == two.standard_deviation).all()
    for other in ({"seed": 2}, {"key": "motor"}):
        assert abs(np.corrcoef(one.total, bootstrap(TAYLOR_ASHE, 20_000, **other).total)[0, 1]) < 0.03


def test_selected_factors_and_tail_carry_into_the_draws():
    projection = chain_ladder(TAYLOR_ASHE, Selection(factors={12: 5.0, 24: 2.0}, tail=1.08))
    run = bootstrap(projection, 20_000)
    assert projection.total_reserve > 1.4 * chain_ladder(TAYLOR_ASHE).total_reserve
    assert run.mean == pytest.approx(projection.reserve, rel=0.03)
    assert run.one_year.mean() == pytest.approx(projection.total_reserve, rel=0.015)
    assert run.dispersion == pytest.approx(52_601, abs=1)


def test_an_excluded_ratio_leaves_the_residuals_and_the_refit():
    values = TAYLOR_ASHE.values.copy()
    values[0, 3:] += 20_000_000
    shocked, clean = replace(TAYLOR_ASHE, values=values), bootstrap(TAYLOR_ASHE, 10_000)
    excluded = chain_ladder(shocked, Selection(exclude=[("2001", age) for age in range(36, 108, 12)]))
    assert np.isnan(pearson_residuals(excluded.development).values[0, 3])
    assert bootstrap(shocked, 1000).dispersion > 5 * clean.dispersion
    run = bootstrap(excluded, 10_000)
    assert run.dispersion < 1.5 * clean.dispersion
    assert run.total.mean() == pytest.approx(excluded.total_reserve, rel=0.02)


def test_a_stated_tail_error_is_simulated():
    run = bootstrap(chain_ladder(TAYLOR_ASHE, Selection(tail=1.2, tail_se=0.05)), 20_000)
    paid, variance = TAYLOR_ASHE.latest[0], run.dispersion
    expected = (0.05 * paid) ** 2 + 0.2 * paid * variance + 0.2**2 * paid * variance
    assert run.standard_deviation[0] == pytest.approx(np.sqrt(expected), rel=0.03)


def test_an_unknown_first_increment_stays_out_of_the_residuals():
    values = TAYLOR_ASHE.values.copy()
    values[0, 0] = np.nan
    residuals = pearson_residuals(chain_ladder(replace(TAYLOR_ASHE, values=values)).development)
    assert residuals.observations == 53
    assert np.isnan(residuals.values[0, :2]).all()


def test_recoveries_keep_their_sign():
    triangle = Triangle.from_rows([[100, 150, 140, 141], [110, 160, 155], [120, 185], [130]])
    run = bootstrap(triangle, 20_000)
    assert run.mean[2] == pytest.approx(-7.69, abs=0.15)
    assert "nothing is clipped" in run.warnings[0]


def test_the_draws_centre_on_a_prior_for_the_expired_part():
    priors = Priors(["chain_ladder"] * 4 + ["bornhuetter_ferguson"], np.full(5, 400.0), 1.3)
    projection = chain_ladder(annual_by_quarter(5, 1, noise=0.1), priors=priors, expired_share=0.25)
    run = bootstrap(projection, 5000, discount=lambda times: 1.05**-times)
    flows = projection.cash_flows
    assert [run.total.mean(), run.one_year.mean()] == pytest.approx([projection.total_reserve] * 2, rel=0.01)
    assert run.discounted.mean() == pytest.approx(flows.amounts @ 1.05**-flows.times, rel=0.01)


def test_the_bootstrap_agrees_with_the_analytic_error():
    assert bootstrap(TAYLOR_ASHE, 20_000, one_year=False).total.std() == pytest.approx(
        glm(TAYLOR_ASHE).predict()[1], rel=0.05
    )


def test_a_triangle_that_fits_exactly_is_refused():
    with pytest.raises(InputError, match="too few increments"):
        bootstrap(Triangle.from_rows([[100, 150], [110]]))


def test_each_origin_has_its_share_of_the_pooled_process_error():
    analytic = glm(TAYLOR_ASHE).to_frame()["standard_error"].to_numpy()
    for one_year in (False, True):
        run = bootstrap(TAYLOR_ASHE, 20_000, one_year=one_year)
        assert run.standard_deviation == pytest.approx(analytic, rel=0.06)
