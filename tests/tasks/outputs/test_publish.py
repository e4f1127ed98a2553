import math
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from lastro.errors import InputError
from lastro.standard_formula.rules import Rules
from tasks.outputs.publish import fingerprint, publish, record_failure
from tests.warehouse.projects import Q2, Q3, Q4, Folder, assets, calculate
from warehouse import Warehouse
from warehouse.query import run_query

REVIEW = date(2027, 1, 30)
OUTCOMES = pl.DataFrame(
    [("ledger", "claims", "error", False, True, "Off by 2%.")],
    ["check", "kind", "severity", "passed", "waived", "detail"],
    orient="row",
)


@pytest.fixture
def folder(tmp_path):
    folder = Folder(tmp_path)
    folder.ingest(assets=assets((Q2, "a", 200), (Q3, "a", 300), (Q4, "a", 400)))
    return folder


def test_a_run_reads_back_exactly(folder):
    folder.configure(assets='path = "assets.csv"\nconstants = { maturity = 2030-01-01, name = "2030-01-01" }')
    inputs = folder.inputs()
    inputs = replace(inputs, settings=inputs.settings.model_copy(update={"seed": 2**70}))
    results = calculate(inputs)
    random = np.random.default_rng(1)
    results.tables |= {
        "floats": pl.DataFrame({"x": random.normal(size=2000) * 10.0 ** random.integers(-300, 300, 2000)}),
        "'; DROP TABLE runs": pl.DataFrame(
            {
                "=1+1": ["", None, '<script>"\\\n', "é"],
                "^.*$": [-0.0, math.inf, 0.1 + 0.2, None],
                "zero": [-0.0, 0.0, 5e-324, 1e308],
                "day": [Q4, None, Q3, Q2],
                "count": pl.Series([1, 2, 3, None], dtype=pl.UInt32),
                "big": [2**63 - 1, 0, 0, 0],
                "flag": [True, False, None, True],
                "nothing": None,
            }
        ),
        "empty": pl.DataFrame(schema={"x": pl.Float64}),
    }
    validation = SimpleNamespace(outcomes=OUTCOMES)
    run = publish(folder.project, inputs, results, validation, flow_run_id="f", overrides={"seed": 2**70})
    warehouse = folder.warehouse
    stored = warehouse.results(run)
    assert stored.digest() == results.digest() == run.results_hash
    assert (stored.figures, stored.warnings) == (results.figures, results.warnings)
    assert [table.schema for table in stored.tables.values()] == [t.schema for t in results.tables.values()]
    assert warehouse.settings(run) == inputs.settings
    with warehouse.connect() as database:
        text = database.value("SELECT settings_text FROM store.runs WHERE entry = ?", run.entry)
    assert text == folder.project.text
    assert warehouse.outcomes(run).equals(OUTCOMES)
    assert (run.seed, run.flow_run_id, run.overrides) == (2**70, "f", {"seed": 2**70})
    assert run.head == str(warehouse.head())
    assert warehouse == Warehouse.of(folder.root)


def test_versions_and_the_names_of_runs(folder):
    warehouse = folder.warehouse
    first = folder.close()
    folder.ingest(assets=assets((Q4, "a", 800)))
    second, pro_forma = folder.close(), folder.close(rules=REVIEW)
    assert [run.version for run in (first, second, pro_forma)] == [1, 2, 3]
    assert pro_forma.labels == ("pro forma", "provisional")
    assert warehouse.results(first).digest() == first.results_hash != second.results_hash
    names = {"latest": second, "2025-12-31": second, "2025-12-31/v1": first, first.run_id[:8]: first}
    assert {name: warehouse.find(name).run_id for name in names} == {n: r.run_id for n, r in names.items()}
    for name in ("2025-12-31/v4", "2025-02-31", "", "%", "'; DROP TABLE runs"):
        with pytest.raises(InputError, match="There is no run"):
            warehouse.find(name)


def test_history_takes_the_official_run_else_the_latest_and_never_a_pro_forma_one(folder, cli):
    folder.close(Q2), folder.close(Q3)
    assert cli("approve", "2025-06-30", "--project", folder.root).code == 0
    folder.ingest(assets=assets((Q2, "a", 20), (Q3, "a", 40), (Q4, "a", 80)))
    folder.close(Q2), folder.close(Q3), folder.close(Q3, REVIEW), folder.close(Q4, REVIEW)
    history = folder.warehouse.history(["scr.total", "other"]).drop("run_id")
    assert history.rows() == [(Q2, 1, True, 50, None), (Q3, 2, False, 10, None)]
    assert folder.warehouse.previous(REVIEW).name == "2025-09-30/v2"
    assert folder.warehouse.previous(Q2) is None


def test_the_fingerprint_ignores_later_data_and_sees_everything_else(folder, monkeypatch):
    run = folder.close(Q3)
    folder.ingest(assets=assets((Q4, "b", 1), (Q2, "a", 200), (Q3, "a", 300)))
    inputs = folder.inputs(Q3)
    assert folder.warehouse.unchanged(Q3, fingerprint(inputs)).run_id == run.run_id
    assert fingerprint(replace(inputs, rules=Rules(REVIEW))) != run.fingerprint
    reseeded = inputs.settings.model_copy(update={"seed": 2})
    assert fingerprint(replace(inputs, settings=reseeded)) != run.fingerprint
    folder.ingest(assets=assets((Q2, "a", 200), (Q3, "a", 301)))
    assert folder.close(Q3).fingerprint != run.fingerprint
    assert folder.warehouse.unchanged(Q3, run.fingerprint) is None
    monkeypatch.setattr("tasks.outputs.publish.code_hash", lambda: "other")
    assert fingerprint(inputs) != run.fingerprint


def test_a_failure_is_recorded_with_its_checks_and_takes_no_version(folder):
    run_id = record_failure(folder.project, Q4, InputError("The ledger disagrees."), OUTCOMES)
    assert folder.close().version == 1
    with pytest.raises(InputError, match=r"failed .* The ledger disagrees"):
        folder.warehouse.find(run_id)
    assert run_query(folder.warehouse, "SELECT run_id, name FROM checks").rows() == [(run_id, "ledger")]
