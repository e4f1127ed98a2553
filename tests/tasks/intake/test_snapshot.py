from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from polars.testing import assert_frame_equal

from lastro.errors import InputError, LastroError
from schemas.snapshot import frame_schema
from tasks.intake.snapshot import rebuild_snapshot
from tests.warehouse.projects import Q1, Q2, Q3, Q4, Folder, assets, claims


def test_nothing_after_the_valuation_date_and_only_two_dates_of_a_position(tmp_path):
    folder = Folder(tmp_path, assets='path = "assets.csv"', claims='path = "claims.csv"')
    days = (Q1, Q2, Q3, Q4)
    folder.ingest(assets=assets(*[(day, "a", 1) for day in days]), claims=claims(*[(day, 1) for day in days]))
    snapshot = folder.snapshot(Q3)
    assert snapshot.held("assets")["date"].to_list() == [Q2, Q3]
    assert snapshot.held("claims")["date"].to_list() == [Q1, Q2, Q3]
    assert dict(snapshot.held("assets").schema) == frame_schema("assets")


def test_row_order_does_not_depend_on_the_order_of_loading(tmp_path):
    folder = Folder(tmp_path, claims='path = "*.csv"')
    files = {f"f{n}": claims((Q4, 2 * n), (Q3, 2 * n + 1)) for n in range(8)}
    folder.ingest(**dict(list(files.items())[4:]))
    folder.ingest(**files)
    assert folder.paid() == list(range(16))


def test_a_time_without_a_zone_is_in_the_projects(tmp_path):
    folder = Folder(tmp_path)
    text = (tmp_path / "lastro.toml").read_text()
    folder.write("lastro.toml", text.replace("[entity]", '[entity]\ntime_zone = "Asia/Tokyo"'))
    (load,) = folder.ingest(assets=assets((Q4, "a", 1)))
    local = load.loaded_at.astimezone(ZoneInfo("Asia/Tokyo")).replace(tzinfo=None)
    assert folder.values(known_at=local) == [1]
    with pytest.raises(InputError, match="Nothing had been loaded"):
        folder.snapshot(known_at=local - timedelta(microseconds=1))


def test_a_run_known_at_a_future_time_is_not_changed_by_later_loads(tmp_path):
    folder = Folder(tmp_path)
    folder.ingest(assets=assets((Q4, "a", 1)))
    snapshot = folder.snapshot(known_at=datetime(2999, 1, 1))
    folder.ingest(assets=assets((Q4, "a", 2)))
    assert folder.values(known_at=snapshot.known_at) == [1]


def test_a_snapshot_is_rebuilt_from_the_archive_under_each_loads_own_settings(tmp_path):
    folder = Folder(tmp_path)
    folder.ingest(assets=assets((Q2, "a", 2), (Q3, "a", 9)))
    folder.configure(assets='path = "assets.csv"\nscale = 1000')
    (load,) = folder.ingest(assets=assets((Q3, "a", 3), (Q4, "a", 4)))
    used, run = folder.snapshot(Q3), folder.close(Q3)
    folder.ingest(assets=assets((Q3, "a", 7)))
    folder.remove("assets.csv")
    folder.remove("lastro.toml")
    for snapshot in (rebuild_snapshot(folder.warehouse, run), folder.warehouse.snapshot(run)):
        assert snapshot.held("assets")["value"].to_list() == [2, 3000]
        assert snapshot.held("assets").equals(used.held("assets"))
        assert snapshot.loads == used.loads
    folder.warehouse.archive.path(load.sha256).write_text("other")
    with pytest.raises(LastroError, match=r"archived copy of assets\.csv was altered"):
        rebuild_snapshot(folder.warehouse, run)


def test_large_loads_are_read_leanly_to_the_same_rows(tmp_path, monkeypatch):
    folder = Folder(tmp_path, claims='path = "*.csv"')
    folder.ingest(a=claims((Q3, 1), (Q4, 2)), b=claims((Q4, 3), line="fire"))
    plain = [folder.snapshot(day).held("claims") for day in (Q3, Q4)]
    monkeypatch.setattr("warehouse.rows.LARGE_ROWS", 1)
    for day, expected in zip((Q3, Q4), plain, strict=True):
        assert_frame_equal(folder.snapshot(day).held("claims"), expected)
