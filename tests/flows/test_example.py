import shutil
from datetime import date

import polars as pl
import pytest

from lastro.example import write_example
from schemas.project import load_project
from tasks.capital.position import calculate
from tests.builders import example_inputs
from warehouse import Warehouse


@pytest.mark.parametrize("day", [date(2016, 3, 31), date(2020, 12, 31), date(2022, 9, 30), date(2026, 6, 30)])
def test_the_example_insurer_is_believably_solvent(day):
    assert 1.3 < calculate(example_inputs(day)).results["ratio.scr"] < 2.5


@pytest.mark.slow
def test_the_demo_runs_every_study_and_one_worker_gives_the_same_results(prefect_server, cli, tmp_path):
    demo = cli("demo", tmp_path, "--json").json
    assert {"model", "what_if", "usp", "alm", "bayes", "ruin", "brazil"} <= {
        name.split(".")[0] for name in demo["figures"]
    }
    warehouse = Warehouse(load_project(tmp_path).warehouse_path)
    figures = warehouse.results(warehouse.find("latest"), tables=False).figures
    assert [(f.name, p) for f in figures.values() for p in f.parents if p not in figures] == []

    alone = cli("close", "--project", tmp_path, "--date", "2026-06-30", "--workers", 1, "--json").json
    assert (alone["version"], alone["results_hash"]) == (2, demo["results_hash"])


@pytest.mark.slow
def test_the_example_insurer_closes_on_eiopas_workbook(prefect_server, cli, shared, tmp_path, request):
    write_example(tmp_path)
    shutil.copy(shared / "data/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx", tmp_path / "inputs")
    with (tmp_path / "lastro.toml").open("a") as settings:
        settings.write((request.config.rootpath / "examples/eiopa/append.toml").read_text())
    figures = cli("close", "--project", tmp_path, "--date", "2025-12-31", "--scenarios", 2000, "--json").json[
        "figures"
    ]

    history = pl.read_csv(shared / "data/eiopa/eur_month_end_history.csv").filter(reference_date="2025-12-31")
    for figure, curve in (("spot_10y", "no_VA"), ("discount_10y", "with_VA")):
        assert figures[f"curve.EUR.{figure}"] == pytest.approx(
            history.filter(curve=curve)["10"].item(), abs=1e-12
        )
    assert 1.3 < figures["without_va.ratio.scr"] < figures["ratio.scr"] < 2.5
