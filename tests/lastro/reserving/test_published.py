"""Figures printed by R ChainLadder and NetSimR, and by Garcia (2004)."""

import sys

import numpy as np
import polars as pl
import pytest

from lastro.reserving import (
    Inflation,
    Selection,
    Triangle,
    bootstrap,
    chain_ladder,
    check_assumptions,
    glm,
    mack,
    merz_wuthrich,
    read_triangle,
)
from lastro.reserving.resampling import Resampler
from lastro.streams import stream
from tests.lastro.reserving.triangles import RAA, TAYLOR_ASHE

SELECTIONS = {
    "sigma=mack": Selection(),
    "sigma=log_linear": Selection(last_variance="log_linear"),
    "sigma=mack;link_ratios=last_4_diagonals": Selection(diagonals=4),
    "sigma=mack;tail=1.05;tail_se=0.02;tail_sigma=71": Selection(tail=1.05, tail_se=0.02, tail_sigma=71),
}
GARCIA = "Garcia (2004)"


def printed(shared, kind):
    folder = shared / "data" / "triangles"
    frame = pl.read_csv(folder / "expected_values.csv", infer_schema=False).filter(kind=kind)
    triangles = {
        name: read_triangle(folder / f"{name}.csv", cumulative=True) for name in frame["triangle"].unique()
    }
    for (name, options, statistic), rows in frame.group_by(
        "triangle", "options", "statistic", maintain_order=True
    ):
        yield name, triangles[name], options, statistic, rows


def test_every_analytic_value(shared, published):
    compared = 0
    for name, triangle, options, statistic, rows in printed(shared, "analytic"):
        projection = chain_ladder(triangle, SELECTIONS[options])
        ultimate, one_year = mack(projection), merz_wuthrich(projection)
        values = {
            "reserve": [*projection.reserve, projection.total_reserve],
            "se": [*ultimate.standard_error, ultimate.total_standard_error],
            **{
                f"cdr_se_year_{k + 1}": [*one_year.standard_error, total]
                for k, total in enumerate(one_year.run_off)
            },
        }[statistic]
        ours = dict(zip([*triangle.origins, "total"], values, strict=True))
        published(
            "Reserving",
            f"{name}: {statistic} ({options})",
            [ours[origin] for origin in rows["origin"]],
            rows["value"].cast(float),
            tolerance=[0.5 * 10.0 ** -len(text.partition(".")[2]) for text in rows["value"]],
            source=rows["source"][0].split(":")[0].replace("_", " "),
        )
        compared += len(rows)
    assert compared == 210


def test_every_simulated_value(shared, published):
    for name, triangle, _, statistic, rows in printed(shared, "simulated"):
        run = bootstrap(triangle, 20_000)
        values = {
            "mean": [*run.mean, run.total.mean()],
            "sd": [*run.standard_deviation, run.total.std()],
            "cdr_se_year_1": [*run.one_year_deviation, run.one_year.std()],
            "q75": [np.quantile(run.total, 0.75)],
            "q95": [np.quantile(run.total, 0.95)],
        }[statistic]
        expected = rows["value"].cast(float).to_numpy()
        tolerance = np.where(rows["origin"] == "total", 0.1, 0.15) * expected + 1e-6
        if statistic == "mean":  # three standard errors of the published run
            tolerance = 3 * np.append(run.standard_deviation, run.total.std()) / np.sqrt(999) + 1e-6
        published(
            "Reserving",
            f"{name}: bootstrap {statistic}",
            values,
            expected,
            tolerance=tolerance,
            source="R ChainLadder, 999 draws",
        )


def test_taylor_ashe_without_the_reference_data():
    assert chain_ladder(TAYLOR_ASHE).total_reserve == pytest.approx(18_680_855.61, abs=0.005)
    assert mack(TAYLOR_ASHE).total_standard_error == pytest.approx(2_447_094.86, abs=0.005)
    assert merz_wuthrich(TAYLOR_ASHE).total_standard_error == pytest.approx(1_778_968, abs=0.5)


def test_macks_tests_on_raa(published):
    tests = check_assumptions(RAA).tests
    calendar, correlation = tests["calendar_effect"], tests["factor_correlation"]
    ours = [calendar.statistic, calendar.mean, correlation.statistic, correlation.variance]
    published(
        "Reserving",
        "raa: Mack's assumption tests",
        ours,
        [14, 12.875, 0.06955782, 0.03571429],
        tolerance=5e-9,
        source="R ChainLadder",
    )
    assert calendar.variance == pytest.approx(3.978515625)
    assert calendar.passed and correlation.passed


def garcia(tail_year, scale=1.0):
    """The oldest origin's unpaid 859,873 is the tail, paid in the given development year."""
    rows = [[8055436, 4150982, 765254, 508422], [9407745, 4568407, 1179941], [11618213, 4473266], [15533663]]
    triangle = Triangle.from_rows([np.divide(row, scale) for row in rows], cumulative=False, first_year=1999)
    inflation = Inflation({2000: 0.023, 2001: 0.03, 2002: 0.03}, 0.03)
    tail = 1 + 859_873 / scale / inflation.restate(triangle).latest[0]
    pause = {12 * year: 1.0 for year in range(4, tail_year)}
    return chain_ladder(triangle, Selection(factors=pause, tail=tail, tail_years=1), inflation=inflation)


def close_to(published, figure, ours, expected, relative):
    published("Reserving", figure, ours, expected, tolerance=relative * np.abs(expected), source=GARCIA)


def test_garcia_constant_prices(published):
    real = garcia(4).development.triangle.values
    expected = [
        8742571,
        13146327,
        13934538,
        14442961,
        9980676,
        14686135,
        15866076,
        11966760,
        16440026,
        15533663,
    ]
    close_to(published, "Triangle at 2002 prices", real[~np.isnan(real)], expected, 2e-6)


def test_garcia_glm_parameters(published):
    fit = glm(garcia(10, scale=1.75))
    table = fit.parameters()
    estimates = [15.4555, 0.1298, 0.2337, 0.5434, -0.8152, -2.2827, -2.8761, -2.3506]
    errors = [0.0737, 0.0932, 0.0933, 0.0979, 0.0828, 0.1890, 0.3637, 0.2836]
    wald = [44025.2947, 1.9385, 6.2735, 30.8301, 97.0127, 145.8386, 62.5367, 68.7002]
    published(
        "Reserving",
        "GLM estimates and errors",
        [table["estimate"], table["standard_error"]],
        [estimates, errors],
        tolerance=1e-4,
        source=GARCIA,
    )
    close_to(published, "GLM Wald statistics", table["wald"], wald, 1e-4)
    assert (table["p_value"] < 0.05).to_list() == [True, False, *[True] * 6]
    ours = [fit.deviance, fit.pearson, fit.dispersion, fit.degrees_of_freedom]
    close_to(published, "GLM deviance and dispersion", ours, [111217, 110555, 36852, 3], 1e-4)
    assert fit.tests().filter(test="scaled_deviance")["statistic"][0] == pytest.approx(3.02, abs=0.005)


def test_garcia_glm_forecasts(published):
    fit = glm(garcia(10))

    def cells(*places):
        weights = np.zeros(fit.fitted.shape)
        for origin, year in places:
            weights[origin - 1999, -1 if year == 4 else year] = 1
        return fit.predict(weights)

    ahead = [(origin, year) for origin in range(1999, 2003) for year in range(2003 - origin, 5)]
    forecasts = [1057535, 596264, 1240249, 1197421, 681369, 1417271, 7080978, 1681096, 956595, 1989749]
    close_to(published, "GLM forecast cells", [cells(place)[0] for place in ahead], forecasts, 1e-5)
    legible = {(1999, 4): 409582, (2000, 4): 479645, (2002, 2): 477203, (2002, 3): 438461, (2002, 4): 712251}
    close_to(
        published, "GLM errors of cells", [cells(place)[1] for place in legible], list(legible.values()), 5e-5
    )
    by_origin = fit.to_frame()
    close_to(
        published,
        "GLM errors by origin",
        by_origin["standard_error"],
        [409582, 575075, 761955, 1570328],
        5e-5,
    )
    amounts, errors = np.transpose(
        [cells(*(p for p in ahead if sum(p) == year)) for year in range(2003, 2007)]
    )
    close_to(published, "GLM payments by year", amounts, [9932198, 3602714, 2373866, 1989749], 1e-5)
    close_to(published, "GLM errors, 2004 to 2006", errors[1:], [761879, 701855, 712251], 5e-5)
    close_to(published, "GLM reserve", fit.predict()[0], 17_898_528, 1e-5)
    # The source misprints these three; the values are recomputed independently from its cells.
    assert by_origin["reserve"].to_list() == pytest.approx([1057535, 1836514, 3296061, 11708418], rel=1e-5)
    assert [errors[0], fit.predict()[1]] == pytest.approx([1_188_698, 2_463_957], rel=5e-5)
    values = amounts * FACTORS
    close_to(published, "Discounted reserve", values.sum(), 17_006_423, 1e-5)
    assert values @ [1, 2, 3, 4] / values.sum() == pytest.approx(1.76, abs=0.005)


FACTORS = np.array([0.97404, 0.94752, 0.91450, 0.87827])


def test_garcia_bootstrap(published, monkeypatch):
    """The source draws from 8 residuals but scales them as 11, so its pool is widened to match."""
    projection = garcia(4)
    amounts = [885669, 1634954, 3065732, 11385052, 16971407]
    close_to(
        published,
        "Inflated reserve with tail",
        [*projection.reserve, projection.total_reserve],
        amounts,
        1e-5,
    )
    assert bootstrap(projection, 20_000).total.std() == pytest.approx(glm(projection).predict()[1], rel=0.02)

    def as_in_the_source(*arguments):
        resampler = Resampler(*arguments)
        resampler.pool *= np.sqrt(11 / 8)
        return resampler

    monkeypatch.setattr(sys.modules[bootstrap.__module__], "Resampler", as_in_the_source)
    run = bootstrap(projection, 100_000)
    errors = [370647, 561614, 767445, 1678506, 2549417]
    close_to(
        published, "Bootstrap prediction errors", [*run.standard_deviation, run.total.std()], errors, 0.03
    )


def test_garcia_reserve_profit(published):
    """The source simulates neither process error nor the n / (n - p) correction, so both are taken out."""
    resampler = Resampler(garcia(4), lambda times: FACTORS[np.minimum(times.astype(int), 3)], one_year=False)
    resampler.dispersion, resampler.pool = 0.0, resampler.pool / np.sqrt(8 / 3)
    totals = np.empty((2, 100_000))
    resampler.simulate(stream(1, "profit"), totals)
    profit = np.sort(2_184_418 + totals[1].mean() - totals[1])
    worst = [profit[:count] for count in (5000, 2500, 1000)]
    ours = [profit.std(), *(part[-1] for part in worst), *(part.mean() for part in worst)]
    expected = [1137462, 289383, -52275, -419817, -139775, -396563, -662912]
    tolerance = 3 * np.array([10482, 35451, 42109, 56628, 36830, 44303, 58250])
    published(
        "Reserving",
        "Reserve profit: deviation, VaR and TCE",
        ours,
        expected,
        tolerance=tolerance,
        source=GARCIA,
    )
