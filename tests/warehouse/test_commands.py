import csv
import re
import zipfile
from datetime import date
from pathlib import Path

import duckdb
import polars as pl
import pytest

from lastro.errors import InputError
from lastro.results import Results
from tasks.intake.snapshot import rebuild_snapshot
from tasks.outputs.publish import publish, record_failure
from tests.warehouse.projects import Q3, Q4, assets
from warehouse import Warehouse
from warehouse.query import run_query


@pytest.fixture
def lastro(cli, closed):
    return lambda *arguments: cli(*arguments, "--project", closed.root)


def test_runs_lists_versions_and_failures_even_with_broken_settings(lastro, closed):
    record_failure(closed.project, Q3, "No curve.")
    closed.write("lastro.toml", "[broken")
    listed = lastro("runs", "--json").json["tables"]
    assert [(run["version"], run["figures"]["scr.total"]) for run in listed["runs"]] == [(1, 50), (2, 100)]
    text = lastro("runs").out
    assert ("2025-12-31/v2" in text, "No curve." in text) == (True, True)


def test_a_folder_that_is_no_project_is_named_and_left_alone(cli, tmp_path):
    for command in (["runs"], ["verify"], ["approve", "latest"], ["sql", "SELECT 1"], ["loads"]):
        outcome = cli(*command, "--project", tmp_path)
        assert (outcome.code, "There is no lastro.toml" in outcome.err) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_explain_reaches_the_rows_of_the_runs_own_load(lastro):
    text = lastro("explain", "2025-12-31/v1", "scr.total").out
    for part in ("scr.total = 50.00", "Art. 174", "shock = 0.25", "assets.csv, rows 2-3 (load 1"):
        assert part in text
    (source,) = lastro("explain", "latest", "scr.total", "--json").json["figure"]["parents"][0]["sources"]
    assert [(file["load_id"], file["ranges"]) for file in source["files"]] == [(2, [[2, 3]])]


def test_a_later_run_replaces_the_official_one_only_with_a_reason(lastro, closed):
    def totals():
        query = "SELECT value FROM {}_figures WHERE name = 'scr.total'"
        return [run_query(closed.warehouse, query.format(view)).item() for view in ("official", "latest")]

    assert "later version" in lastro("approve", "2025-12-31/v1", "--by", "Actuarial function").err
    closed.close(rules=date(2027, 1, 30))
    assert totals() == [50, 100]
    assert "signed by Actuarial function" in lastro("approve", "latest").err
    assert lastro("approve", "latest", "--replace").code == 2
    assert "pro forma" in lastro("approve", "2025-12-31/v3", "--replace", "--reason", "x").err
    assert totals() == [50, 100]
    assert lastro("approve", "latest", "--replace", "--reason", "Corrected assets").code == 0
    assert totals() == [100, 100]
    assert lastro("verify").code == 0


def test_loads_are_listed_and_withdrawn(lastro, closed):
    closed.ingest(assets=assets((Q3, "a", 1)))
    assert "earlier" in lastro("loads").out
    assert lastro("withdraw", 1, "--reason", "x").code == 2
    assert lastro("withdraw", 2, "--reason", "Wrong date").code == 0
    statuses = [load["status"] for load in lastro("loads", "--all", "--json").json["tables"]["loads"]]
    assert statuses == ["superseded", "withdrawn", "current"]
    assert closed.values(Q4) == []
    assert closed.warehouse.snapshot(closed.warehouse.find("latest")).table("assets").height == 2


def test_sql_reads_tables_of_detail_and_the_inputs_in_force(lastro):
    query = 'SELECT version, sum(value) AS total FROM "detail.assets.positions" GROUP BY 1 ORDER BY 1;'
    assert lastro("sql", query, "--json").json["tables"]["rows"] == [
        {"version": 1, "total": 200},
        {"version": 2, "total": 400},
    ]
    assert lastro(
        "sql", "SELECT id, -value AS v FROM inputs.assets ORDER BY v", "--csv"
    ).out.splitlines() == [
        "id,v",
        "'=1+1,-300.0",
        "'; DROP TABLE runs,-100.0",
    ]
    assert "latest_figures" in lastro("sql", "SHOW TABLES").out
    odd = "SELECT 1 AS a, 1.5 AS a, sum(2), [1], INTERVAL 1 DAY, 'inf'::DOUBLE, '[bold]'"
    assert list(lastro("sql", odd, "--json").json["tables"]["rows"][0].values()) == [
        1,
        1.5,
        2,
        "[1]",
        "1 day",
        None,
        "[bold]",
    ]


def test_sql_cannot_write_or_reach_files(closed, tmp_path):
    outside, settings = tmp_path / "outside", closed.root / "lastro.toml"
    before = closed.warehouse.path.read_bytes()
    for query in (
        "DELETE FROM store.figures",
        "SELECT 1; DROP TABLE store.log",
        "WITH gone AS (DELETE FROM store.figures RETURNING *) FROM gone",
        "CREATE TEMP TABLE t AS SELECT 1",
        f"COPY runs TO '{outside}'",
        f"EXPLAIN ANALYZE COPY runs TO '{outside}'",
        f"ATTACH '{outside}'",
        f"EXPORT DATABASE '{outside}'",
        "SET enable_external_access = true",
        "FROM checkpoint()",
        f"FROM enable_logging(storage = 'file', storage_path = '{outside}')",
        f"SELECT (FROM read_text('{settings}') SELECT content)",
        f"FROM '{closed.root / 'assets.csv'}'",
        "FROM query('SELECT 1')",
        "SELEC 1",
        "",
    ):
        with pytest.raises(InputError):
            run_query(closed.warehouse, query)
    assert not outside.exists()
    assert closed.warehouse.path.read_bytes() == before


def test_exports_hold_the_results_and_keep_text_as_text(lastro, closed, tmp_path):
    odd = pl.DataFrame({"=a": ["@x", " -1+1", "plain"], "version": [-1.0, 2.0, 3.0]})
    publish(closed.project, closed.inputs(), Results(tables={'../"odd"': odd, "A": odd, "a": odd[:0]}))
    assert lastro("export", tmp_path / "csv", "--format", "csv").code == 0
    (file,) = (tmp_path / "csv").glob("*odd*")
    cells = [row[3:] for row in csv.reader(file.read_text("utf-8-sig").splitlines())]
    assert cells == [["'=a", "version_"], ["'@x", "-1.0"], ["' -1+1", "2.0"], ["plain", "3.0"]]
    assert lastro("export", tmp_path / "csv").code == 2

    assert lastro("export", tmp_path / "parquet", "--run", "2025-12-31/v1", "--inputs").code == 0
    assert pl.read_parquet(tmp_path / "parquet/figures.parquet")["value"].to_list() == [200, 50]
    assert pl.read_parquet(tmp_path / "parquet/inputs.assets.parquet")["value"].to_list() == [100, 100]

    assert lastro("export", tmp_path / "copy.duckdb", "--inputs").code == 0
    with duckdb.connect(tmp_path / "copy.duckdb") as copy:
        assert copy.execute('SELECT count(*) FROM "detail.assets.positions"').fetchall() == [(4,)]
        assert copy.execute("SELECT id FROM inputs.assets WHERE value = 300").fetchall() == [("=1+1",)]
    assert lastro("export", closed.warehouse.path, "--overwrite").code == 2


def test_a_backup_restores_the_whole_record_and_never_overwrites(lastro, cli, closed, tmp_path):
    file, target = tmp_path / "backup.zip", tmp_path / "restored"
    assert lastro("backup", file).code == 0
    assert lastro("backup", file).code == 2
    assert "never overwritten" in lastro("restore", file).err
    assert cli("restore", file, "--project", target).code == 0
    restored = Warehouse.of(target)
    assert restored.head() == closed.warehouse.head()
    assert (target / "lastro.toml").read_text() == closed.project.text
    assert rebuild_snapshot(restored, restored.find("latest")).table("assets")["value"].sum() == 400


def test_an_incomplete_or_damaged_backup_is_not_restored(lastro, cli, tmp_path):
    file, target = tmp_path / "backup.zip", tmp_path / "restored"
    lastro("backup", file)
    with zipfile.ZipFile(file) as whole, zipfile.ZipFile(tmp_path / "part.zip", "w") as part:
        part.writestr("lastro.duckdb", whole.read("lastro.duckdb"))
    content = file.read_bytes()
    file.write_bytes(content[:200] + bytes(100) + content[300:])
    assert "is damaged" in cli("restore", file, "--project", target).err
    assert "archived file is missing" in cli("restore", tmp_path / "part.zip", "--project", target).err
    assert not Warehouse.of(target).path.exists()
    cli("restore", tmp_path / "part.zip", "--project", target, "--force")
    assert len(Warehouse.of(target).runs()) == 2


def test_the_manual_lists_every_view_with_its_columns(closed_once):
    page = (Path(__file__).parents[2] / "docs" / "warehouse.md").read_text()
    rows = re.findall(r"(?m)^\| `(\w+)` \| [^|]+ \| (.+) \|$", page)
    documented = {view: re.findall(r"`(\w+)`", columns) for view, columns in rows}
    documented |= dict.fromkeys(("official_figures", "latest_figures"), documented["figures"])
    with closed_once.warehouse.connect() as database:
        views = database.frame("SELECT name AS view_name FROM (SHOW TABLES)")
        assert {view: list(database.columns(view)) for view in views["view_name"]} == documented
