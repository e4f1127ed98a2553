from pathlib import Path

import numpy as np
import polars as pl
import pytest

from lastro.ruin.capital import interval, least, solvency_test

HERE = Path(__file__).parent
GRID = pl.read_csv(HERE / "carvalho_grid.csv", infer_schema_length=None)
COLUMN = {0.005: "p_sii", 0.0003: "p_aaa"}


@pytest.mark.parametrize("target", COLUMN)
def test_published_p_values(published, target):
    cells = GRID.drop_nulls(["psi", "sd", COLUMN[target]]).filter(pl.col("sd") > 0)
    swapped = ((cells["theta"] == 0.3) & cells["u0_brl_m"].is_in([20, 21])).to_numpy() & (target < 0.005)
    published(
        "Ruin",
        f"Solvency test at {target:.2%}: p-values",
        solvency_test(cells["psi"], cells["sd"], target, 1000),
        cells[COLUMN[target]],
        tolerance=np.where(swapped, 0.008, 0.001),
        source="Carvalho (2017), Tables D.1 to D.4",
    )


def test_published_capitals_follow_from_the_published_grid(published):
    table, ours = pl.read_csv(HERE / "carvalho_capital.csv"), []
    for target, rule, level, loading, _ in table.iter_rows():
        row = GRID.filter(theta=loading)
        enough = row["psi"] <= target if rule == "var" else row[COLUMN[target]] <= level
        ours.append(least(row["u0_brl_m"], enough.fill_null(False).to_numpy()))
    source = "Carvalho (2017), Table 4.17"
    published(
        "Ruin", "Capitals from the published grid", ours, table["capital_brl_m"], tolerance=0, source=source
    )


def test_without_any_ruin_the_binomial_law_takes_over():
    assert solvency_test(0.0, 0.0, 0.005, 200) == pytest.approx(0.995**200)
    lower, upper = interval(np.array([0, 200]), 200)
    assert lower == pytest.approx([0, 0.025 ** (1 / 200)])
    assert upper == pytest.approx([1 - 0.025 ** (1 / 200), 1])
    assert np.isnan(least([1, 2], np.array([False, False])))
