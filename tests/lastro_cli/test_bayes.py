import runpy
from datetime import date

import pytest

from lastro.dates import month_end
from tests.lastro.bayes.motor import FILE


def test_the_plainest_use(cli):
    figures = cli("bayes", FILE, "--incremental", "--model", "static", "--json").json["figures"]
    assert figures["reserve.q050"] < figures["reserve.q500"] < figures["reserve.q950"]
    assert figures["reserve.q500"] == pytest.approx(5460, abs=3 * figures["reserve.q500.se"])
    assert figures["reserve.chain_ladder"] == pytest.approx(5182.369, abs=0.001)
    assert figures["diagnostics.rhat_max"] < 1.01


def test_models_are_compared_valued_and_reported(cli, tmp_path):
    history, page = tmp_path / "history.csv", tmp_path / "page.html"
    days = [month_end(date(2002, 12, 31), -step) for step in range(24)]
    history.write_text(
        "date,3M,1Y,2Y,3Y\n" + "".join(f"{day}{f',{25 + day.month % 2}' * 4}\n" for day in days)
    )
    models = ["--model", "static", "--model", "static-counts", "--draws", 100]
    valuing = ["--history", history, "--rate-unit", "percent", "--booked", 21000]
    out = cli("bayes", FILE, "--incremental", *models, *valuing, "--report", page, "--json").json
    assert [row["model"] for row in out["tables"]["comparison"] if row["chosen"]] == ["static_counts"]
    first = out["tables"]["valuation.periods"][0]
    assert first["discount"] == pytest.approx(1.25**-0.125, abs=5e-4)
    assert not out["figures"]["diagnostics.converged"]
    assert "This fit has not converged" in page.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--cumulative or --incremental"),
        (["--incremental", "--model", "dynamic"], "not a Bayesian claims model"),
        (["--incremental", "--booked", 5], "needs --curve"),
        (["--incremental", "--hold-out", 11], "too small to hold out"),
        (["--cumulative", "--model", "static_counts"], "negative or not whole"),
    ],
)
def test_mistakes_are_explained(cli, arguments, message):
    outcome = cli("bayes", FILE, *arguments)
    assert outcome.code == 2
    assert message in outcome.err


def test_a_blank_count_is_named(cli, tmp_path):
    (tmp_path / "gap.csv").write_text(FILE.read_text().replace("2000Q2,3,282,176", "2000Q2,3,282,"))
    outcome = cli("bayes", tmp_path / "gap.csv", "--incremental", "--model", "static_counts")
    assert "Origin 2000Q2 has no count at 9 months" in outcome.err


def test_the_example_runs(capsys):
    runpy.run_path(str(FILE.with_name("run.py")))["main"](["--draws", "300", "static"])
    model, median, *_ = capsys.readouterr().out.splitlines()[1].split()
    assert (model, float(median.replace(",", ""))) == ("static", pytest.approx(5460, rel=0.08))
