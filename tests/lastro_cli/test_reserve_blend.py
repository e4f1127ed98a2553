import json

import pytest
from typer.testing import CliRunner

from lastro_cli.main import app

PAID, INCURRED = [12, 30, 45, 54, 60, 60, 60], [42, 54, 60, 60, 60, 60, 60]


def reserve(tmp_path, columns, *options):
    """A steady book that owes 99, and an unpaid claim of 80 in its last origin."""
    rows = [
        {"value": PAID[j], "incurred": INCURRED[j] + 80 * (i == 6), "premium": 100}
        | {"origin": 2019 + i, "development": 12 * j + 12}
        for i in range(7)
        for j in range(7 - i)
    ]
    names = ["origin", "development", *columns]
    file = tmp_path / "claims.csv"
    file.write_text(
        "\n".join([",".join(names), *(",".join(str(row[name]) for name in names) for row in rows)])
    )
    result = CliRunner().invoke(app, ["reserve", str(file), "--cumulative", "--json", *options])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    ("columns", "owed"),
    [
        (["value", "incurred", "premium"], 179),
        (["value", "incurred"], 179),
        (["value", "premium"], 99),
        (["value"], 99),
    ],
)
def test_the_blend_uses_the_columns_that_there_are(tmp_path, columns, owed):
    found = reserve(tmp_path, columns, "--method", "blend", "--report", str(tmp_path / "reserve.html"))
    assert found["figures"]["reserve.total"] == pytest.approx(owed)
    assert found["figures"].get("reserve.ibnr") == (pytest.approx(24) if "incurred" in columns else None)
    assert sum("does without" in text for text in found["warnings"]) == 3 - len(columns)
    assert "Weight of each method" in (tmp_path / "reserve.html").read_text()


def test_the_default_stays_the_paid_chain_ladder(tmp_path):
    assert reserve(tmp_path, ["value", "incurred", "premium"])["figures"]["reserve.total"] == pytest.approx(
        99
    )


def test_a_benchmark_carries_the_pattern_past_the_triangle(tmp_path):
    options = ["--method", "blend", "--benchmark", "84=0.8", "--benchmark", "96=1"]
    found = reserve(tmp_path, ["value"], *options, "--exclude-diagonal", "2021-12-31")
    assert found["figures"]["reserve.total"] == pytest.approx(99 + 7 * 15)


def test_benktander(tmp_path):
    found = reserve(tmp_path, ["value", "premium"], "--method", "2025=benktander", "--loss-ratio", "0.9")
    assert found["figures"]["reserve.total"] == pytest.approx(51 + 0.8 * (12 + 0.8 * 90))
