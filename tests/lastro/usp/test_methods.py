"""The estimators against derivations that need nothing outside the repository."""

import math

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from lastro.errors import InputError
from lastro.reserving import Triangle
from lastro.usp import (
    AnnuityRises,
    LayerLosses,
    LossSeries,
    PaidTriangle,
    Parameter,
    fit_lognormal,
    np_factor,
    revision_shock,
    study,
)
from lastro.usp.reinsurance import RiskGroup

VOLUMES = 100 * 1.2 ** np.arange(10)
LOSSES = VOLUMES * np.array([0.78, 0.67, 0.77, 0.68, 0.76, 0.68, 0.74, 0.75, 0.66, 0.74])
ROWS = [[100, 180, 210, 220, 221], [110, 190, 230, 238], [130, 250, 280], [120, 205], [150]]


def series(volumes=VOLUMES, losses=LOSSES):
    return LossSeries(
        tuple(range(2011, 2011 + len(volumes))), np.asarray(volumes, float), np.asarray(losses, float)
    )


def parameter(data, target="reserve", segment="medical_expense"):
    return Parameter(target, segment, data, 0.05)


def test_equal_volumes_have_a_closed_form():
    r = np.log(LOSSES / VOLUMES)
    expected = math.exp(r.mean() + r.var() / 2) * math.sqrt(math.expm1(r.var()))
    assert series(np.ones(10), np.exp(r)).estimate() == approx(expected * math.sqrt(11 / 9))


@pytest.mark.parametrize("noise", [0.001, 0.1, 0.5, 1.5])
def test_no_general_optimiser_finds_a_higher_likelihood(noise):
    rng = np.random.default_rng(7)
    x = rng.lognormal(0, 1, 8)
    y = x * rng.lognormal(-0.3, noise, 8)

    def minus_log_likelihood(point):
        beta, sigma, delta = math.exp(point[0]), math.exp(point[1]), point[2]
        w = np.log1p(sigma**2 * ((1 - delta) * x.mean() * x + delta * x**2) / (beta * x) ** 2)
        return ((np.log(y / (beta * x)) + w / 2) ** 2 / w + np.log(w)).sum() / 2

    fit, bounds = fit_lognormal(x, y), [(-9, 9), (-12, 9), (0, 1)]
    searches = [
        optimize.minimize(minus_log_likelihood, [-0.3, math.log(noise), d], bounds=bounds)
        for d in (0, 0.5, 1)
    ]
    ours = minus_log_likelihood([math.log(fit.beta), math.log(fit.sigma), fit.delta])
    assert ours <= min(search.fun for search in searches) + 1e-8
    assert fit.criterion == approx(2 * ours)


def test_scaling():
    base = series().estimate()
    assert series(1e6 * VOLUMES, 1e6 * LOSSES).estimate() == approx(base)
    assert series(VOLUMES, 1.03 * LOSSES).estimate() == approx(1.03 * base)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (series(VOLUMES[:4], LOSSES[:4]), "at least 5 years"),
        (series().keep([2011, 2012, 2014, 2015, 2016]), "2012 is followed by 2014"),
        (series(VOLUMES, LOSSES - 80), "loss of 2011 is -2"),
        (series(VOLUMES, 0.7 * VOLUMES), "same share"),
        (PaidTriangle(Triangle.from_rows([row[:4] for row in ROWS])), "5 development years"),
        (PaidTriangle(Triangle.from_rows([[100, None, 210, 220, 221], *ROWS[1:]])), "every cell"),
        (PaidTriangle(Triangle.from_rows([*ROWS[:4], [0]])), "must be positive"),
        (PaidTriangle(Triangle.from_rows([row[::-1] for row in ROWS])), "reserve is not positive"),
        (AnnuityRises(tuple(range(5)), np.arange(5), np.arange(1.0, 6)), "not above its mean"),
    ],
)
def test_unusable_data_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        parameter(data).results()


def test_reserve_method_2_follows_the_annex():
    last = len(ROWS) - 1
    s = [sum(row[j] for row in ROWS[: last - j]) for j in range(last)]
    f = [sum(row[j + 1] for row in ROWS[: last - j]) / s[j] for j in range(last)]
    s2 = [
        sum(r[j] * (r[j + 1] / r[j] - f[j]) ** 2 for r in ROWS[: last - j]) / (last - j - 1)
        for j in range(last - 1)
    ]
    s2.append(min(s2[-1], s2[-2], s2[-1] ** 2 / s2[-2]))
    q = [variance / factor**2 for variance, factor in zip(s2, f, strict=True)]
    u = [row[-1] * math.prod(f[last - i :]) for i, row in enumerate(ROWS)]
    msep = 0.0
    for i in range(1, last + 1):
        at = last - i
        d = q[at] / s[at] + sum(
            ROWS[last - j][j] / (s[j] + ROWS[last - j][j]) * q[j] / s[j] for j in range(at + 1, last)
        )
        msep += u[i] ** 2 * (q[at] / ROWS[i][-1] + d) + 2 * u[i] * sum(u[i + 1 :]) * d
    expected = math.sqrt(msep) / (sum(u) - sum(row[-1] for row in ROWS))
    assert parameter(PaidTriangle(Triangle.from_rows(ROWS))).value == approx(0.34 * expected + 0.66 * 0.05)


@pytest.mark.parametrize("limit", [math.inf, 3.0])
def test_non_proportional_factors_equal_numerical_integrals(limit):
    claim, retention = stats.lognorm(0.9), 2.0
    edges = [-12, math.log(retention), math.log(5), 12]

    def moment(power):
        def weighted(t):
            y = math.exp(t)
            return (y - min(max(y - retention, 0), limit)) ** power * math.exp(-((t / 0.9) ** 2) / 2)

        return integrate.quad(weighted, edges[0], edges[3], points=edges[1:3])[0] / (
            0.9 * math.sqrt(2 * math.pi)
        )

    given = (claim.mean(), claim.moment(2), retention, limit)
    assert np_factor(*given) == approx(math.sqrt(moment(2) / claim.moment(2)))
    assert np_factor(*given, form="stop_loss") == approx(
        math.sqrt((moment(2) - moment(1) ** 2) / claim.var())
    )


def test_risk_groups_are_averaged_by_premium():
    years, amounts = np.arange(5), np.array([1.0, 2, 4, 8, 30])
    low, high = RiskGroup("a", years, amounts, 5, premium=3), RiskGroup("b", years, amounts, 20, premium=1)
    expected = (3 * np_factor(9, 197, 5) + np_factor(9, 197, 20)) / 4
    assert LayerLosses("excess_of_loss", (low, high)).estimate() == approx(expected)


@pytest.mark.parametrize(("mean", "deviation", "eta"), [(3, 3, 1.2), (400, 100, 0.5), (0.4, 0.9, 0.3)])
def test_the_revision_quantile_is_exceeded_once_in_200_simulated_years(mean, deviation, eta):
    rng, years = np.random.default_rng(3), int(min(400_000, 4e6 / mean))
    counts = rng.negative_binomial(mean**2 / (deviation**2 - mean), mean / deviation**2, years)
    totals = np.bincount(
        np.repeat(np.arange(years), counts), rng.lognormal(-(eta**2) / 2, eta, counts.sum()), years
    )
    quantile = mean * (1 + revision_shock(mean, deviation, 1, math.sqrt(math.expm1(eta**2))))
    assert (totals > quantile).mean() == approx(0.005, abs=3.5 * math.sqrt(0.005 / years))


def test_only_rises_of_continuing_annuities_count():
    benefits = pl.DataFrame(
        {"year": [1, 2, 3, 1, 2, 3], "id": list("aaabbc"), "amount": [10.0, 12, 15, 9, 7, 50]}
    )
    rises = AnnuityRises.from_benefits(benefits)
    assert (rises.years, rises.amounts.tolist()) == ((2, 3), [2, 3])


def test_intervals_cover_and_tests_keep_their_size():
    rng, repeats, covered, rejected = np.random.default_rng(11), 150, 0, {}
    w = np.log1p(0.1**2 * (0.5 * VOLUMES.mean() / VOLUMES + 0.5) / 0.7**2)
    for _ in range(repeats):
        found = series(VOLUMES, 0.7 * VOLUMES * rng.lognormal(-w / 2, np.sqrt(w))).examine(99, rng)
        covered += found.lower <= 0.1 <= found.upper
        for check in found.checks:
            if check.decides:
                rejected[check.test] = rejected.get(check.test, 0) + (check.p_value <= 0.2)
    assert covered / repeats == approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / repeats))
    assert len(rejected) == 7
    assert np.array(list(rejected.values())) / repeats == approx(0.2, abs=3 * math.sqrt(0.16 / repeats))


def test_an_outlying_year_is_rejected_and_shows_when_left_out():
    results = study(parameter(series(VOLUMES, LOSSES * np.where(np.arange(10) == 6, 2, 1))), samples=199)
    assert "lognormal" in results.warnings[0]
    assert results.tables["leave_one_out"].sort("change")["year"][0] == 2017


def test_stability_and_windows_use_the_credibility_of_their_own_length():
    results = study(parameter(series()), samples=99, declared={"representative": "Stable book"})
    stability, windows = results.tables["stability"], results.tables["windows"]
    assert (
        stability["credibility"].to_list()
        == windows["credibility"].to_list()[::-1]
        == [0.34, 0.51, 0.67, 0.81, 0.92, 1]
    )
    assert stability["value"][0] == approx(0.34 * series(VOLUMES[:5], LOSSES[:5]).estimate() + 0.66 * 0.05)
    assert windows["value"][-1] == approx(0.34 * series(VOLUMES[5:], LOSSES[5:]).estimate() + 0.66 * 0.05)
    assert results.tables["requirements"]["status"].to_list() == ["pass", "pass", "declared", "not declared"]


def test_production_scales_only_the_latest_year():
    expected = PaidTriangle(Triangle.from_rows([*ROWS[:4], [300]])).estimate()
    assert PaidTriangle(Triangle.from_rows(ROWS)).with_production(2).estimate() == approx(expected)


def test_an_unsettled_triangle_fails_its_requirement():
    results = study(
        parameter(PaidTriangle(Triangle.from_rows([[100, 180, 210, 220, 230], *ROWS[1:]]))), samples=99
    )
    assert (
        results.tables["requirements"]
        .filter(status="fail")["detail"]
        .item()
        .startswith("The last development year adds 4.55%")
    )
    assert results["lower"] < results["sigma"] < results["upper"]
