import io
from pathlib import Path

import polars as pl
import pytest

from examples.ruin import run
from examples.ruin.motor import DEVIATIONS, MEANS
from lastro.ruin import Grid, estimate_ruin
from lastro.ruin.theory import gain_moments


def test_the_sample_file_is_the_generators(capsys):
    run.main(["generate"])
    assert pl.read_csv(io.StringIO(capsys.readouterr().out)).equals(
        pl.read_csv(Path(run.__file__).parent / "months.csv")
    )


def test_the_published_case_without_lags(published):
    """The table fits a shock variance of 1, not the stated 10."""
    table = [0.9406, 0.9362, 0.9182, 0.8925, 0.8396, 0.7863, 0.6823, 0.5825, 0.4601, 0.3447]
    table += [0.2794, 0.1552, 0.0847, 0.0376, 0.0174, 0.0066, 0.0025, 0.0008, 0.0002]
    tally = estimate_ruin(run.controlled(0, 0, 0, 1.0, True), Grid(run.CAPITALS, horizon=100, paths=100_000))
    assert tally.spread[0, 8] == pytest.approx(0.0158, rel=0.25)
    source = "Carvalho (2017), Table C.1, with a shock variance of 1"
    published(
        "Ruin",
        "Controlled experiment without lags",
        tally.probability[0],
        table,
        tolerance=0.02,
        source=source,
    )


def test_published_months_of_cover(published):
    covariance = DEVIATIONS[:, None] * DEVIATIONS * 71 / 72
    premium = gain_moments(MEANS * [1, 0, 1, 0], covariance * 0.4781 * [1, 0, 1, 0])[0]
    claims = -gain_moments(MEANS * [0, 1, 0, 1], covariance * -0.5013 * [0, 1, 0, 1])[0]
    months, source = [80e6 / premium, 80e6 / claims], "Carvalho (2017), section 4.4"
    published(
        "Ruin", "Months of premium and claims in 80m", months, [9.72, 12.85], tolerance=0.005, source=source
    )


def test_persistence_raises_the_capital():
    cases = run.dependence(500, horizon=12).filter(capital=0)
    assert len(cases) == 41
    assert cases.filter(size_to_premium=0, exposure_to_count=0)["needed"].is_sorted()


def test_baselines():
    table = run.baselines(3000, horizon=100)
    normals = table.filter(model="Four independent normals")["ruin_without_capital"]
    assert normals[:3].to_list() == pytest.approx([0.64, 0.55, 0.50], abs=0.035)
    assert table.filter(pl.col("model").str.starts_with("Fixed"), loading=0.2)["needed"].to_list() == [0, 0]


def test_both_estimators_find_the_exact_probability():
    table = run.validation(2000, claims=300, sample=50_000).filter(pl.col("loading") > 0.1)
    assert table["bias"].abs().max() < 0.05
    assert table["largest_lag_t"].max() < 3
