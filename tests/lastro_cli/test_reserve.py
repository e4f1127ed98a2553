from dataclasses import replace

import numpy as np
import pytest

from tests.lastro.reserving.triangles import RAA, SMALL, TAYLOR_ASHE, write_long

# A file, its reserve, and words that one of its warnings must hold.
AWKWARD = [
    (
        "true_zero.csv",
        142,
        "origin 2020 at 12 months (period 1): it counts in the factor, and in the variance",
    ),
    ("nothing_paid_yet.csv", 16, "needs Bornhuetter-Ferguson"),
    ("early_history_missing.csv", 88, "cannot be estimated"),
    ("hole.csv", 122.7668, "origin 2020 at 24 months"),
    ("run_off_book.csv", 29.8665, ""),
    ("no_late_movement.csv", 68.4783, ""),
    ("recoveries.csv", 50.3030, "nothing is clipped"),
    ("growing_factors.csv", 17, ""),
    ("annual_by_quarter.csv", 143 - 33, "have not happened yet"),
    ("saved_in_portugal.csv", 1261.7302, ""),
    ("zeros_below_diagonal.csv", 1261.7302, "zeros below the latest diagonal"),
]


@pytest.fixture
def awkward(cli, shared):
    return lambda name, *more: cli("reserve", shared / "awkward" / name, "--cumulative", "--json", *more)


@pytest.fixture
def small(cli, tmp_path):
    path = write_long(
        tmp_path / "small.csv", SMALL, premium=lambda i, j, v: 250, incurred=lambda i, j, v: 200
    )
    return lambda *more: cli("reserve", path, "--cumulative", "--json", *more)


@pytest.mark.parametrize(("name", "reserve", "warning"), AWKWARD)
def test_awkward_files(awkward, name, reserve, warning):
    result = awkward(name, "--bootstrap", 200, "--calibrated").json
    assert result["figures"]["reserve.total"] == pytest.approx(reserve, abs=5e-5)
    assert warning in " ".join(result["warnings"])


def test_awkward_errors_tails_and_open_origins(awkward):
    assert awkward("no_late_movement.csv").json["figures"]["reserve.mack_se"] == pytest.approx(
        5.9087, abs=5e-5
    )
    assert awkward("run_off_book.csv").json["figures"]["reserve.mack_se"] > 0
    assert "do not decay" in awkward("growing_factors.csv", "--tail", "exponential").err
    assert awkward("growing_factors.csv", "--tail", 1.1).json["figures"]["reserve.total"] == pytest.approx(
        17 + 42.8
    )
    expired = awkward("annual_by_quarter.csv", "--expired-only").json["figures"]
    assert (expired["reserve.total"], expired["reserve.unexpired"]) == pytest.approx((71.5 - 33, 71.5))


def test_ambiguous_files_name_the_option_that_settles_them(awkward):
    assert "--decimal" in awkward("months_utf16.txt").err
    assert awkward("months_utf16.txt", "--decimal", ".").json["figures"]["reserve.total"] == pytest.approx(
        1261.7302
    )
    assert "--date-order" in awkward("day_or_month_first.csv").err
    origins = awkward("day_or_month_first.csv", "--date-order", "dmy").json["tables"]["origins"]
    assert [row["reserve"] for row in origins] == pytest.approx([0, 55])


def test_every_view_of_taylor_ashe(cli, tmp_path):
    path, report = write_long(tmp_path / "paid.csv", TAYLOR_ASHE), tmp_path / "report.html"
    (tmp_path / "curve.csv").write_text("maturity,rate\n1,0.03\n10,0.03\n")
    run = ["reserve", path, "--cumulative", "--json"]
    plain, calibrated = cli(*run).json, cli(*run, "--calibrated").json["figures"]
    assert plain["warnings"] == []
    assert plain["figures"]["reserve.one_year_se"] == pytest.approx(1_778_968, abs=0.5)
    assert calibrated["one_year.q995"] > plain["figures"]["one_year.q995"] > plain["figures"]["one_year.q950"]
    more = ["--bootstrap", 5000, "--calibrated", "--glm", "poisson", "--curve", tmp_path / "curve.csv"]
    figures = cli(*run, *more, "--report", report).json["figures"]
    assert figures["one_year.q995"] == calibrated["one_year.q995"]
    assert figures["bootstrap.sd"] == pytest.approx(figures["glm.prediction_error"], rel=0.07)
    value = sum(row["payments"] * 1.03 ** (0.5 - row["year"]) for row in plain["tables"]["cash_flows"])
    assert figures["reserve.discounted"] == pytest.approx(value)
    assert figures["bootstrap.discounted.mean"] == pytest.approx(value, rel=0.02)
    (tmp_path / "percent.csv").write_text("maturity,rate\n1,3\n10,3\n")
    in_percent = cli(*run, "--curve", tmp_path / "percent.csv", "--rate-unit", "percent").json["figures"]
    assert in_percent["reserve.discounted"] == pytest.approx(value)
    assert "Q-Q plot" in report.read_text()
    assert "18,680,856" in cli(*run[:-1], "--bootstrap", 500).out


@pytest.mark.parametrize(
    ("more", "reserve"),
    [
        (["--factor", "12=2", "--factor", "24=1", "--factor", "36=1"], 130),
        (
            ["--exclude", "2020=12", "--exclude", "2021=12", "--factor", "24=1", "--factor", "36=1"],
            130 * 65 / 120,
        ),
        (["--incurred"], 800 - 665),
        (["--date", "2021-12-31"], 55),
        (["--date", "2021-12-31", "--method", "2021=bornhuetter-ferguson", "--loss-ratio", "0.6"], 50),
        (
            [
                "--date",
                "2021-12-31",
                "--method",
                "cape_cod",
                "--premium",
                "2020=100",
                "--premium",
                "2021=150",
            ],
            65,
        ),
        (["--date", "2021-12-31", "--past-inflation", "2021=0", "--future-inflation", "0.1"], 60.5),
    ],
)
def test_choices(small, more, reserve):
    assert small(*more).json["figures"]["reserve.total"] == pytest.approx(reserve)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--factor", "1.5"], "Write it as --factor 12=1.8"),
        (["--tail", "nan"], "positive number"),
        (["--method", "2030=cape_cod"], "unknown"),
        (["--method", "capecod"], 'Did you mean "cape_cod"'),
        (["--loss-ratio", "0.7"], "needs --method"),
        (["--future-inflation", "0.02"], "together"),
        (["--correlation", "0.5"], "--by"),
        (["--date", "2010-12-31"], "nothing up to"),
    ],
)
def test_bad_choices(small, more, message):
    outcome = small(*more)
    assert outcome.code == 2 and message in outcome.err


def test_the_form_must_be_declared_and_a_doubtful_one_is_warned_of(cli, tmp_path):
    increments = write_long(tmp_path / "increments.csv", replace(RAA, values=RAA.increments))
    assert cli("reserve", increments).code == 2
    assert cli("reserve", increments, "--incremental", "--json").json["figures"][
        "reserve.total"
    ] == pytest.approx(52135.23)
    assert "Are they increments?" in cli("reserve", increments, "--cumulative").err
    assert (
        "Are they cumulative?" in cli("reserve", write_long(tmp_path / "paid.csv", RAA), "--incremental").err
    )


def test_a_single_origin_and_fiscal_years(cli, tmp_path):
    path = tmp_path / "one.csv"
    path.write_text("origin,development,value\n2023/24,1,100\n2023/24,2,150\n")
    result = cli("reserve", path, "--cumulative", "--json", "--year-end", 3, "--tail", 1.2).json
    assert result["figures"]["reserve.total"] == pytest.approx(30)
    assert "reserve.mack_se" not in result["figures"]


def several(tmp_path, **triangles):
    parts = [
        write_long(tmp_path / "part.csv", t, line=lambda *_, n=name: n).read_text().splitlines()
        for name, t in triangles.items()
    ]
    (tmp_path / "lines.csv").write_text(
        "\n".join([parts[0][0], *(row for part in parts for row in part[1:])])
    )
    return tmp_path / "lines.csv"


def test_one_failed_triangle_does_not_stop_the_others(cli, tmp_path):
    values = TAYLOR_ASHE.values.copy()
    values[:-1, 0] = 0
    path = several(tmp_path, bad=replace(TAYLOR_ASHE, values=values), good=TAYLOR_ASHE)
    run = ["reserve", path, "--cumulative", "--by", "line"]
    bad, good = cli(*run, "--calibrated", "--json").json["groups"]
    assert (bad["key"], bad["figures"]) == ({"line": "bad"}, {})
    assert "add up to zero" in bad["error"]
    assert good["error"] is None and good["figures"]["reserve.total"] == pytest.approx(18_680_855.61)
    assert "add up to zero" in cli(*run, "--report", tmp_path / "lines.html").out
    assert "No total is given" in cli(*run, "--bootstrap", 100, "--correlation", 0).err


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_dependence_between_lines(cli, tmp_path, correlation):
    path = several(tmp_path, a=TAYLOR_ASHE, b=TAYLOR_ASHE)
    result = cli(
        "reserve",
        path,
        "--cumulative",
        "--by",
        "line",
        "--bootstrap",
        10_000,
        "--correlation",
        correlation,
        "--json",
    ).json
    a, b = (group["figures"] for group in result["groups"])
    total = result["total"]["figures"]
    assert a["bootstrap.mean"] != b["bootstrap.mean"]
    assert total["bootstrap.mean"] == pytest.approx(a["bootstrap.mean"] + b["bootstrap.mean"])
    assert total["bootstrap.sd"] == pytest.approx(a["bootstrap.sd"] * np.sqrt(2 + 2 * correlation), rel=0.03)


@pytest.mark.parametrize("model", ["textbook", "calibrated", "bootstrap", "static"])
def test_a_back_test_of_ones_own_history(cli, tmp_path, model):
    path, report = write_long(tmp_path / "paid.csv", TAYLOR_ASHE), tmp_path / "backtest.html"
    dates = ["--date", "2009-12-31"] if model == "static" else ["--report", report]
    result = cli("backtest", path, "--cumulative", "--model", model, "--draws", 500, "--json", *dates).json
    outcomes = result["tables"]["outcomes"]
    assert [row["valuation"][:4] for row in outcomes] == ["2005", "2006", "2007", "2008", "2009"][
        -len(outcomes) :
    ]
    assert len(outcomes) == (1 if model == "static" else 5)
    assert outcomes[-1]["q005"] < outcomes[-1]["reserve"] < outcomes[-1]["q995"]
    assert "say little" in result["warnings"][-1]


def test_a_back_test_needs_history_and_a_known_model(cli, tmp_path):
    path = write_long(tmp_path / "small.csv", SMALL)
    assert "needs 5 years" in cli("backtest", path, "--cumulative").err
    assert 'Did you mean "calibrated"' in cli("backtest", path, "--cumulative", "--model", "calibrate").err
