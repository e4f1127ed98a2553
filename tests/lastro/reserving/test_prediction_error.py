import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from lastro.errors import InputError
from lastro.reserving import Priors, Selection, Triangle, chain_ladder, check_assumptions, mack, merz_wuthrich
from lastro.reserving.analysis import Extras, analyse
from tests.lastro.reserving.triangles import RAA, TAYLOR_ASHE, annual_by_quarter


@pytest.mark.parametrize(
    "selection",
    [Selection(), Selection(tail=1.05), Selection(average="simple"), Selection(factors={12: 3, 120: 1.01})],
)
@pytest.mark.parametrize("triangle", [TAYLOR_ASHE, annual_by_quarter(10, 4, noise=0.2)])
def test_the_yearly_errors_add_up_to_macks(triangle, selection):
    projection = chain_ladder(triangle, selection)
    yearly = merz_wuthrich(projection).run_off
    assert np.sqrt(yearly @ yearly) == pytest.approx(mack(projection).total_standard_error)


def test_a_year_of_four_diagonals_against_simulation():
    """Draw factors and four diagonals from Mack's model, and run a plain chain ladder on each outcome."""
    triangle = annual_by_quarter(years=5, quarters=2, noise=0.15)
    development, generator, draws = chain_ladder(triangle).development, np.random.default_rng(1), 20_000
    values, column = np.repeat(triangle.values[..., None], draws, axis=2), triangle.latest_column
    for j in range(values.shape[1] - 1):
        factor = generator.normal(development.factors[j], np.sqrt(development.factor_variances[j]), draws)
        for i in np.flatnonzero((column <= j) & (j < column + 4)):
            values[i, j + 1] = generator.normal(
                factor * values[i, j], np.sqrt(development.variances[j] * values[i, j])
            )
    for j in range(values.shape[1] - 1):
        known = ~np.isnan(values[:, j + 1, 0])
        values[~known, j + 1] = (
            values[~known, j] * values[known, j + 1].sum(axis=0) / values[known, j].sum(axis=0)
        )
    error = merz_wuthrich(triangle)
    assert error.total_standard_error == pytest.approx(values[:, -1].sum(axis=0).std(), rel=0.02)
    assert error.standard_error == pytest.approx(values[:, -1].std(axis=1), rel=0.03, abs=1e-6)


def test_the_regulation_extrapolates_the_last_variance_of_a_trapezoid():
    trapezoid = Triangle.from_rows(TAYLOR_ASHE.values[:, :7])
    *_, before, last, estimated, _ = chain_ladder(trapezoid).development.variances
    ruled = chain_ladder(trapezoid, Selection(last_variance="regulation")).development.variances[-2]
    assert ruled == pytest.approx(min(before, last, last**2 / before))
    assert ruled != pytest.approx(estimated)


def test_a_tail_takes_the_variances_of_factors_of_its_size():
    development = chain_ladder(TAYLOR_ASHE, Selection(tail=1.1)).development
    assert development.factors[3] > 1.1 > development.factors[5]
    assert development.variances[6] < development.variances[-1] < development.variances[2]


def test_accidents_yet_to_happen_are_not_reserve_risk():
    errors = []
    for quarters in (1, 4):
        triangle = annual_by_quarter(12, quarters, noise=0.2)
        methods = ["chain_ladder"] * 11 + ["bornhuetter_ferguson"]
        projection = chain_ladder(
            triangle, priors=Priors(methods, np.full(12, 400.0), 1.0), expired_share=0.25
        )
        errors.append(merz_wuthrich(projection).total_standard_error / projection.total_reserve)
    assert errors[0] == pytest.approx(errors[1], rel=0.35)


def test_too_small_a_triangle_says_so_instead_of_giving_zero():
    with pytest.raises(InputError, match="cannot be estimated"):
        mack(Triangle.from_rows([[100, 150], [110]]))


def test_a_shock_on_two_diagonals_is_detected():
    generator, calendar = np.random.default_rng(2), np.add.outer(np.arange(12), np.arange(12))
    cells = (
        100 * 0.8 ** np.arange(12) * generator.lognormal(0, 0.05, (12, 12)) * np.where(calendar > 8, 1.5, 1)
    )
    tests = check_assumptions(
        Triangle.from_rows(np.where(calendar < 12, cells, np.nan), cumulative=False)
    ).tests
    assert not tests["calendar_effect"].passed
    assert not tests["calendar_trend"].passed


def test_trends_and_intercepts_are_ordinary_regressions():
    checked = check_assumptions(RAA)
    trend = stats.linregress(checked.residuals["calendar"], checked.residuals["residual"])
    assert checked.tests["calendar_trend"].p_value == pytest.approx(trend.pvalue)
    start, end = RAA.values[:9, :2].T
    (_, intercept), covariance = np.polyfit(start, end, 1, w=start**-0.5, cov=True)
    assert checked.intercepts.row(0)[:3] == pytest.approx((12, intercept, np.sqrt(covariance[1, 1])))


@settings(max_examples=120)
@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 7, 40, 300, -5, -40, None]), min_size=25, max_size=25),
    st.integers(1, 5),
    st.sampled_from(
        [Selection(), Selection(tail=1.1, average="simple"), Selection(tail="exponential", diagonals=2)]
    ),
    st.sampled_from(["normal", "poisson", "gamma"]),
)
def test_any_triangle_gives_finite_figures_or_a_named_reason(cells, size, selection, family):
    rows = [cells[5 * i : 5 * i + size - i] for i in range(size)]
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("error")
        projection = chain_ladder(Triangle.from_rows(rows), selection)
        results = analyse(projection, Extras(50, True, family, workers=1)).results
        assert projection.cash_flows.total == pytest.approx(results["reserve.total"], abs=1e-6)
        assert not any("NaN" in table.write_csv() for table in results.tables.values())


def test_every_clrd_triangle_beside_chainladder():
    cl = pytest.importorskip("chainladder")
    paid = cl.load_sample("clrd")["CumPaidLoss"]
    fitted = cl.Development(sigma_interpolation="mack").fit_transform(paid)
    theirs = cl.MackChainladder().fit(fitted).total_mack_std_err_.to_numpy().ravel()
    past, agreed, failed = np.add.outer(np.arange(10), np.arange(10)) < 10, 0, 0
    for cells, expected in zip(paid.values[:, 0], theirs, strict=True):
        try:
            error = mack(
                Triangle.from_rows(np.where(past, np.nan_to_num(cells), np.nan))
            ).total_standard_error
        except InputError:
            failed += 1
            continue
        assert np.isfinite(error)
        if (cells[past] > 0).all() and (np.diff(cells)[past[:, 1:]] != 0).all():
            assert error == pytest.approx(expected, rel=1e-6)
            agreed += 1
    assert agreed > 100 > failed
