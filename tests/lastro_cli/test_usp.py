import math
import runpy

import numpy as np
import pytest
from pytest import approx

from lastro.usp import np_factor, revision_shock
from tests.conftest import ROOT

LOSSES = [70, 64, 75, 69, 72]
SERIES = "year,volume,loss\n" + "".join(f"{2025 - at},100,{loss}\n" for at, loss in enumerate(LOSSES))
LOGS = np.log(np.array(LOSSES) / 100)
OWN = math.exp(LOGS.mean() + LOGS.var() / 2) * math.sqrt(math.expm1(LOGS.var()) * 6 / 4)


@pytest.fixture
def usp(cli, tmp_path):
    def run(method, text, *more, segment="motor_liability", day="2025-12-31"):
        (tmp_path / "data.csv").write_text(text)
        return cli(
            "usp",
            method,
            tmp_path / "data.csv",
            "--segment",
            segment,
            "--date",
            day,
            "--samples",
            99,
            "--json",
            *more,
        )

    return run


@pytest.mark.parametrize(
    ("method", "segment", "day", "more", "standard"),
    [
        ("premium", "motor_liability", "2025-12-31", ["gross"], 0.1),
        ("premium", "motor_liability", "2027-01-29", ["net"], 0.08),
        ("premium", "motor_liability", "2027-01-30", ["net"], 0.1),
        ("premium", "motor_liability", "2027-01-30", ["net", "--np-cover"], 0.08),
        ("reserve1", "medical_expense", "2019-12-31", ["net"], 0.05),
        ("reserve1", "medical_expense", "2020-01-01", ["net"], 0.057),
    ],
)
def test_the_standard_value_follows_basis_and_date(usp, method, segment, day, more, standard):
    figures = usp(method, SERIES, "--basis", *more, segment=segment, day=day).json["figures"]
    assert figures["usp.credibility"] == 0.34
    assert figures["usp.sigma"] == approx(0.34 * OWN + 0.66 * standard)


def test_a_published_triangle(usp, shared):
    text = (shared / "reference/usp/triangle_mw2008.csv").read_text()
    assert usp("reserve2", text, "--basis", "net").json["figures"]["usp.sigma"] == approx(0.05397532961)


def test_a_layer(usp):
    text = "year,amount\n" + "".join(f"{2025 - at},{loss}\n" for at, loss in enumerate(LOSSES))
    for method in ("excess-of-loss", "stop-loss"):
        own = np_factor(70, np.square(LOSSES).mean(), 68, 5, form=method.replace("-", "_"))
        figures = usp(method, text, "--retention", 68, "--limit", 5).json["figures"]
        assert figures["usp.factor"] == approx(0.34 * own + 0.66 * 0.8)


def test_revision(usp):
    counts, rows = [0, 0, 6, 1, 0, 5], []
    for person in range(1, 7):
        amounts = 100 + np.cumsum([person * (person <= count) for count in counts])
        rows += [f"{2020 + at},P{person},{amount}\n" for at, amount in enumerate(amounts)]
    sizes = np.concatenate([np.arange(1, count + 1) for count in counts])
    own = revision_shock(2.4, np.std(counts[1:], ddof=1), sizes.mean(), sizes.std(ddof=1))
    figures = usp("revision", "year,id,amount\n" + "".join(rows), segment="life").json["figures"]
    assert figures["usp.shock"] == approx(0.34 * own + 0.66 * 0.03)


@pytest.mark.parametrize(
    ("method", "text", "more", "message"),
    [
        ("premium", SERIES, [], "net or gross"),
        ("reserve1", SERIES, ["--basis", "gross"], "net of reinsurance"),
        ("premium", SERIES, ["--basis", "net", "--segment", "motor"], "is not a segment"),
        ("premium", SERIES.replace("2023,", "2019,"), ["--basis", "net"], "year before 2024 is missing"),
        (
            "premium",
            SERIES.replace("2023,", "2024,"),
            ["--basis", "net"],
            'row 4, column "year": 2024 appears twice',
        ),
        ("premium", SERIES.replace(",75", ",0"), ["--basis", "net"], 'data.csv, row 4, column "loss"'),
        ("premium", SERIES.replace("2021,100,72\n", ""), ["--basis", "net"], "at least 5 years"),
        ("stop-loss", SERIES, [], "--retention"),
    ],
)
def test_bad_input_exits_with_2(usp, method, text, more, message):
    outcome = usp(method, text, *more)
    assert outcome.code == 2
    assert message in outcome.err


def test_the_report_holds_the_diagnostic_plots(usp, tmp_path):
    assert usp("premium", SERIES, "--basis", "net", "--report", tmp_path / "usp.html").code == 0
    assert "Histogram of residuals" in (tmp_path / "usp.html").read_text()


def test_the_example_agrees_with_the_calculator(usp, capsys):
    folder = ROOT / "examples" / "specific_parameters"
    sigma = usp("premium", (folder / "motor.csv").read_text(), "--basis", "net").json["figures"]["usp.sigma"]
    runpy.run_path(str(folder / "run.py"))["main"](samples=99)
    assert f"Standard 8.00%, specific {sigma:.2%}" in capsys.readouterr().out


def test_a_triangle_that_runs_past_the_date_warns(usp):
    cells = [(2021 + i, j, 100 + 20 * j + (i * j) % 3) for i in range(5) for j in range(5 - i)]
    text = "origin,development,value\n" + "".join(f"{i},{j},{paid}\n" for i, j, paid in cells)
    warnings = usp("reserve2", text, "--basis", "net", day="2024-12-31").json["warnings"]
    assert any("run to 2025, past the valuation date" in text for text in warnings)
