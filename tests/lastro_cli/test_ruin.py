import math
from pathlib import Path

import polars as pl
import pytest

FILE = Path(__file__).parents[2] / "examples" / "ruin" / "months.csv"
QUICK = ("--paths", 4000, "--refits", 0, "--json")


@pytest.fixture
def changed(tmp_path):
    def write(change):
        change(pl.read_csv(FILE)).write_csv(tmp_path / "months.csv")
        return tmp_path / "months.csv"

    return write


def test_the_capital_gives_back_the_target(cli):
    capital = cli("ruin", FILE, "--loading", 0.02, *QUICK).json["figures"]["ruin.capital"]
    again = cli("ruin", FILE, "--loading", 0.02, "--capital", capital, *QUICK).json
    assert again["figures"]["ruin.probability"] == 0.005


def test_the_order_of_rows_numbered_months_and_the_currency_unit_change_nothing(cli, changed):
    def other(frame):
        thousands = pl.col("premium_per_exposure", "claim_size") * 1000
        return frame.with_columns(thousands, month=pl.int_range(1, 73)).reverse()

    first, second = (cli("ruin", path, *QUICK).json["figures"] for path in (FILE, changed(other)))
    assert second["ruin.capital"] == pytest.approx(1000 * first["ruin.capital"])
    assert second["ruin.probability"] == first["ruin.probability"]


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (
            lambda f: f.filter(pl.col("month") != "2021-03"),
            (),
            'row 16, column "month": There is a gap: month 2021-03',
        ),
        (lambda f: pl.concat([f, f[5]]), (), "2020-06 appears twice"),
        (lambda f: f.head(10), (), "too short: it has 10 months"),
        (
            lambda f: f.with_columns(exposure=5),
            (),
            "constant, so its dependence cannot be estimated: exposure",
        ),
        (
            lambda f: f.with_columns(pl.col("claim_count").shift(fill_value=0)),
            ("--logs",),
            "claim_count is not in month 2020-01",
        ),
        (lambda f: f.head(30), ("--order", 6), "order 6 needs 39"),
        (lambda f: f, ("--capital", "nan"), "Capitals must be finite"),
        (lambda f: f, ("--target", 0.995), "such as 0.005"),
        (lambda f: f, ("--horizon", 0), "months"),
        (lambda f: f, ("--refits", 3), "refits"),
    ],
)
def test_bad_input_is_named(cli, changed, change, flags, message):
    outcome = cli("ruin", changed(change), *flags)
    assert outcome.code == 2
    assert message in outcome.err


def test_the_report(cli, tmp_path):
    outcome = cli(
        "ruin", FILE, "--loading", 0.05, "--paths", 30_000, "--refits", 20, "--report", tmp_path / "r.html"
    )
    assert "ruin.uncertain.capital" in outcome.out
    page = (tmp_path / "r.html").read_text()
    assert all(title in page for title in ("Time to ruin", "Granger causality", "Martingale bound"))


def test_classical(cli):
    command = ("ruin-classical", "--claims", 250, "--mean", 1000, "--capital", 6000, "--json")
    figures = cli(*command, "--loading", 0.2, "--paths", 2000, "--periods", 2).json["figures"]
    assert figures["ruin.probability"] == pytest.approx(math.exp(-1) / 1.2)
    assert figures["ruin.simulated"] == pytest.approx(math.exp(-1) / 1.2, abs=0.04)
    heavy = cli(*command, "--loading", 0.2, "--law", "lognormal", "--deviation", 1500).json
    assert "no adjustment coefficient" in heavy["warnings"][0]
    assert cli(*command, "--loading", 0).json["figures"]["ruin.probability"] == 1
    assert cli(*command, "--loading", 0.2, "--law", "gamma").code == 2
