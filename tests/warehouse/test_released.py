"""What a released Lastro stored must open, whole, in every later one. Never rewrite these fixtures.

Each `released/format-N.zip` is a `lastro backup` of the small project with two dates, a correction, a failed
close, a pro-forma run and an approval. The JSON file beside it holds what that release printed.
"""

import json
from pathlib import Path

import pytest

from tasks.intake.snapshot import rebuild_snapshot
from tasks.outputs.compare import stored_inputs
from warehouse import Warehouse, database
from warehouse.snapshots import hash_inputs

RELEASED = sorted((Path(__file__).parent / "released").glob("*.zip"))


def test_the_newest_format_has_a_fixture():
    assert f"format-{len(list(database.MIGRATIONS.glob('*.sql')))}" in [path.stem for path in RELEASED]


@pytest.mark.parametrize("backup", RELEASED, ids=lambda path: path.stem)
def test_a_released_warehouse_opens_whole(backup, cli, tmp_path):
    printed = json.loads(backup.with_suffix(".json").read_text("utf-8"))
    assert cli("restore", backup, "--project", tmp_path).code == 0
    assert cli("verify", "--head", printed["head"], "--project", tmp_path).code == 0

    warehouse = Warehouse.of(tmp_path)
    assert {run.name for run in warehouse.runs()} == set(printed["runs"])
    assert warehouse.find("2025-12-31").name == printed["official"]
    for name, then in printed["runs"].items():
        run = warehouse.find(name)
        results = warehouse.results(run)
        assert results.digest() == run.results_hash == then["results_hash"]
        assert {figure: results[figure] for figure in then["figures"]} == then["figures"]
        assert stored_inputs(warehouse, run).table("assets").height == 5
    assert hash_inputs(rebuild_snapshot(warehouse, run)) == hash_inputs(warehouse.snapshot(run))

    assert "assets.csv" in cli("explain", "latest", "scr.market.property", "--project", tmp_path).out
    assert cli("report", "latest", "--project", tmp_path).code == 0
    query = "SELECT value FROM official_figures WHERE name = 'ratio.scr'"
    [row] = cli("sql", query, "--json", "--project", tmp_path).json["tables"]["rows"]
    assert row["value"] == printed["runs"][printed["official"]]["figures"]["ratio.scr"]
