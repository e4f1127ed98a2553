import json
import shutil
from datetime import UTC, datetime

import polars as pl
import pytest

from lastro import open_project
from schemas.project import load_project
from tests.small_project import edit
from warehouse import Warehouse

pytestmark = pytest.mark.usefixtures("prefect_server")


def close(cli, folder, *options, day="2025-12-31"):
    return cli("close", "--project", folder, "--date", day, "--json", *options)


def warehouse_of(folder):
    return Warehouse(load_project(folder).warehouse_path)


@pytest.mark.slow
def test_closing_again_adds_a_version_and_leaves_the_first_as_it_was(cli, small):
    first = close(cli, small).json
    edit(small / "assets.csv", "2025-12-31,P,property,Office,3000000", "2025-12-31,P,property,Office,4000000")
    second = close(cli, small).json
    assert (first["version"], second["version"]) == (1, 2)
    assert (first["figures"]["scr.market.property"], second["figures"]["scr.market.property"]) == (75e4, 1e6)

    warehouse = warehouse_of(small)
    kept = warehouse.results(warehouse.find("2025-12-31/v1"))
    assert kept.digest() == first["results_hash"] != second["results_hash"]
    assert kept.to_dict()["figures"] == first["figures"]
    assert cli("verify", "--project", small).code == 0

    changes = cli("diff", "2025-12-31/v1", "2025-12-31/v2", "--project", small, "--json").json["tables"]
    assert [(row["kind"], row["rows_added"], row["rows_gone"]) for row in changes["inputs"]] == [
        ("assets", 1, 1)
    ]
    steps = {row["step"]: row for row in changes["bridge"]}
    assert list(steps) == ["Opening", "Assets", "Residual", "Closing"]
    assert steps["Assets"]["own_funds"] == pytest.approx(1e6)


def test_a_broken_file_lists_every_fault_and_publishes_nothing(cli, small):
    edit(small / "assets.csv", "2025-12-31,E,equity_type1,Listed,2000000", "2025-12-31,E,shares,Listed,lots")
    edit(small / "premiums.csv", "motor,2023-12-31", "motor,2023-13-45")
    outcome = close(cli, small)
    assert outcome.code == 2
    assert outcome.out == ""
    for place in (
        'assets.csv, row 9, column "asset_class"',
        'assets.csv, row 9, column "value"',
        'premiums.csv, row 4, column "date"',
    ):
        assert place in outcome.err
    assert "Traceback" not in outcome.err
    assert warehouse_of(small).runs() == []
    assert not (small / "reports").exists()


def test_a_risk_with_no_input_stops_the_close(cli, small):
    edit(small / "lastro.toml", '"scr.nonlife.catastrophe"', '# "scr.nonlife.catastrophe"')
    edit(small / "lastro.toml", "symmetric_adjustment", "# symmetric_adjustment")
    for command in ("close", "check"):
        outcome = cli(command, "--project", small, "--date", "2025-12-31")
        assert outcome.code == 2
        assert "scr.nonlife.catastrophe" in outcome.err
        assert "symmetric_adjustment" in outcome.err


@pytest.mark.slow
def test_a_run_is_reproduced_from_the_archive_alone(cli, small, monkeypatch):
    published = close(cli, small).json
    for path in small.glob("*.csv"):
        path.unlink()
    edit(small / "lastro.toml", "loss_ratio = 0.7", "loss_ratio = 0.9")
    again = cli("reproduce", "latest", "--project", small, "--json").json
    assert again["identical"]
    assert (again["results_hash"], again["software"]) == (published["results_hash"], [])

    monkeypatch.setattr("tasks.valuation.volumes._term", lambda *_: 0.5)
    monkeypatch.setattr("tasks.outputs.compare.package_versions", lambda: {"numpy": "0.1"})
    changed = cli("reproduce", "latest", "--project", small)
    assert changed.code == 1
    assert "provisions.motor.premium" in changed.out
    assert "now 0.1" in changed.out


@pytest.mark.slow
def test_later_data_and_later_corrections_change_no_result_as_known(cli, small):
    original = close(cli, small, day="2024-12-31").json
    moment = datetime.now(UTC).isoformat()

    edit(small / "triangles.csv", "motor,2025,1,4000000", "motor,2025,1,4400000")  # dated after the close
    assert close(cli, small, day="2024-12-31").json["results_hash"] == original["results_hash"]
    edit(small / "triangles.csv", "motor,2024,1,3500000", "motor,2024,1,3600000")  # a correction
    assert close(cli, small, day="2024-12-31").json["results_hash"] != original["results_hash"]

    period = ("--from", "2024-12-31", "--to", "2024-12-31", "--known-at", moment)
    [as_known] = cli("backfill", "--project", small, "--json", *period).json["tables"]["quarters"]
    assert (as_known["status"], as_known["results_hash"]) == ("published", original["results_hash"])


@pytest.mark.slow
def test_a_backfill_reports_failed_dates_keeps_the_others_and_skips_the_unchanged(cli, small):
    def backfill():
        outcome = cli("backfill", "--project", small, "--from", "2024-12-31", "--to", "2025-12-31", "--json")
        assert outcome.code == 2
        assert "2025-06-30" in outcome.err
        return [row["status"] for row in json.loads(outcome.out)["tables"]["quarters"]]

    assert backfill() == ["published", "failed", "failed", "failed", "published"]
    with (small / "lastro.toml").open("a") as settings:
        settings.write('[[dated]]\nfrom = 2025-12-31\nreason = "Study."\nlines.motor.expense_ratio = 0.2\n')
    assert backfill() == ["unchanged", "failed", "failed", "failed", "published"]


@pytest.mark.slow
def test_a_pro_forma_run_is_labelled_and_is_not_the_latest(cli, small):
    close(cli, small)
    review = close(cli, small, "--rules", "2027-01-30").json
    assert (review["rules"], review["pro_forma"], review["provisional"]) == ("2027-01-30", True, True)
    assert warehouse_of(small).find("2025-12-31").version == 1

    bridge = cli("diff", "2025-12-31/v1", "2025-12-31/v2", "--project", small, "--json").json["tables"][
        "bridge"
    ]
    steps = {row["step"]: row for row in bridge}
    assert steps["Rules: Risk margin"]["own_funds"] > 0 == steps["Rules: Risk margin"]["scr"]
    assert steps["Rules: Premium and reserve risk factors"]["scr"] > 0  # the 80% now needs a cover
    assert steps["Residual"]["ratio"] == pytest.approx(0, abs=1e-12)


@pytest.mark.slow
def test_the_real_schedule_p_close_ignores_what_was_paid_after_2007(cli, shared, tmp_path, request):
    name = "data/schedule_p/clrd_1998_2007_eight_groups.csv"
    whole = pl.read_csv(shared / name)
    known = whole.filter(pl.col("DevelopmentYear") <= 2007)
    runs = []
    for rows in (whole, known):
        folder = tmp_path / str(rows.height)
        shutil.copytree(
            request.config.rootpath / "examples/schedule_p",
            folder,
            ignore=shutil.ignore_patterns("data", "warehouse"),
        )
        for source in load_project(folder).base.sources.values():
            if source.path.startswith("data/"):
                (folder / source.path).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(shared / source.path, folder / source.path)
        if rows is known:
            rows.write_csv(folder / name)
        runs.append(close(cli, folder, "--rules", "2016-01-01", "--scenarios", 2000, day="2007-12-31").json)
    assert runs[0]["results_hash"] == runs[1]["results_hash"]

    paid = known.filter(GRCODE=5185, LOB="ppauto").pivot(
        "DevelopmentLag", index="AccidentYear", values="CumPaidLoss"
    )
    triangle = paid.drop("AccidentYear").to_numpy().astype(float)
    for age in range(1, 10):
        factor = triangle[: 10 - age, age].sum() / triangle[: 10 - age, age - 1].sum()
        triangle[10 - age :, age] = triangle[10 - age :, age - 1] * factor
    method = {"lines.ppauto.reserving.method": "chain_ladder"}
    ladder = open_project(folder).preview("2007-12-31", method, rules="2016-01-01")
    assert ladder["reserving.ppauto.reserve.ultimate"] == pytest.approx(1000 * triangle[:, -1].sum())
    assert runs[0]["figures"]["model.tce_99"] > 0
    assert runs[0]["pro_forma"]
