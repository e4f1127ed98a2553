import re
from dataclasses import replace
from datetime import date

import pytest

from lastro.errors import InputError, MissingInputError
from lastro.io.columns import Column
from schemas.kinds import KINDS
from tasks.intake.ingest import withdraw_loads
from tests.warehouse.projects import Q1, Q2, Q3, Q4, Folder, assets, claims
from warehouse.verification import verify

MANY = 'path = "*.csv"'


def test_the_same_bytes_are_loaded_once_and_not_read_again(tmp_path, monkeypatch):
    folder = Folder(tmp_path)
    (load,) = folder.ingest(assets=assets((Q4, "a", 1)))
    head = folder.warehouse.head()
    monkeypatch.setattr("tasks.intake.ingest.read_as_loaded", None)
    assert folder.ingest(assets=assets((Q4, "a", 1))) == []
    assert folder.warehouse.head() == head
    assert folder.warehouse.archive.path(load.sha256).read_bytes() == (tmp_path / "assets.csv").read_bytes()


def test_a_correction_drops_rows_and_going_back_is_a_correction_too(tmp_path):
    folder = Folder(tmp_path)
    first = assets((Q4, "a", 1), (Q4, "b", 2))
    folder.ingest(assets=first)
    folder.ingest(assets=assets((Q4, "a", 5)))
    between = folder.snapshot()
    assert [load.load_id for load in folder.ingest(assets=first)] == [3]
    assert folder.values() == [1, 2]
    assert folder.values(known_at=between.known_at) == [5]


def test_new_source_settings_are_a_new_load(tmp_path):
    folder = Folder(tmp_path)
    folder.ingest(assets=assets((Q4, "a", 1)))
    folder.configure(assets='path = "assets.csv"\nscale = 1000')
    assert len(folder.ingest()) == 1
    assert folder.values() == [1000]


def test_a_file_overwritten_each_quarter_keeps_earlier_quarters(tmp_path):
    folder = Folder(tmp_path)
    for day, value in ((Q2, 2), (Q3, 3), (Q4, 4)):
        folder.ingest(assets=assets((day, "a", value), (day, "b", 10)))
    assert folder.notes(Q4) == ""
    assert "earlier load" in folder.notes(Q2)
    folder.ingest(assets=assets((Q3, "a", 33)))
    assert [folder.values(day) for day in (Q2, Q3, Q4)] == [[2, 10], [33], [4, 10]]


def test_files_of_one_source_are_overwritten_independently(tmp_path):
    folder = Folder(tmp_path, assets=MANY)
    folder.ingest(bonds=assets((Q3, "a", 1)), equities=assets((Q3, "b", 2)))
    folder.ingest(bonds=assets((Q4, "a", 3)), equities=assets((Q4, "b", 4)))
    folder.ingest(bonds=assets((Q3, "a", 11)))
    assert [folder.values(Q3), folder.values(Q4)] == [[11, 2], [3, 4]]


def test_a_rolling_window_of_positions_keeps_the_dates_it_leaves_behind(tmp_path):
    folder = Folder(tmp_path)
    folder.ingest(assets=assets((Q2, "a", 2), (Q3, "a", 3), (Q3, "b", 9)))
    folder.ingest(assets=assets((Q3, "a", 33), (Q4, "a", 4)))
    assert [folder.values(day) for day in (Q2, Q3, Q4)] == [[2], [33], [4]]


def test_an_extract_of_claims_that_moves_on_is_replaced_whole_even_at_its_ends(tmp_path):
    folder = Folder(tmp_path, claims=MANY)
    folder.ingest(claims=claims((Q1, 1), (Q2, 2), (Q3, 3)))
    folder.ingest(claims=claims((Q2, 2), (Q3, 3), (Q4, 4)))
    assert (folder.paid(), folder.doubts()) == ([2, 3, 4], "")
    assert "covers fewer dates" in folder.notes()


def test_claims_sent_quarter_by_quarter_add_up_and_say_so(tmp_path):
    folder = Folder(tmp_path, claims=MANY)
    folder.ingest(claims=claims((Q3, 3)))
    folder.ingest(claims=claims((Q4, 4)))
    assert folder.paid() == [3, 4]
    assert "earlier load" in folder.notes()
    folder.ingest(claims=claims((Q3, 30), (Q4, 40)))
    assert (folder.paid(), folder.notes()) == ([30, 40], "")


@pytest.mark.parametrize("paid", [1, 7], ids=["as it was", "corrected"])
def test_a_renamed_file_is_counted_once(tmp_path, paid):
    folder = Folder(tmp_path, claims=MANY)
    folder.ingest(old=claims((Q3, 1), (Q4, 2)), other=claims((Q4, 5), line="fire"))
    folder.ingest(old=None, new=claims((Q3, paid), (Q4, 2)))
    assert folder.paid() == [paid, 2, 5]


def test_a_narrower_path_or_a_departed_source_stops_counting_but_not_in_the_past(tmp_path):
    folder = Folder(tmp_path, claims='path = "c*.csv"', assets='path = "assets.csv"')
    folder.ingest(c1=claims((Q3, 1)), c2=claims((Q4, 2)), assets=assets((Q4, "a", 1)))
    before = folder.snapshot()
    folder.configure(claims='path = "c1.csv"')
    assert folder.values() == []
    folder.ingest()
    assert folder.paid() == [1]
    assert folder.snapshot(known_at=before.known_at).loads == before.loads


def test_a_path_that_moves_on_each_quarter_keeps_history(tmp_path):
    folder = Folder(tmp_path, assets='path = "q3.csv"')
    folder.ingest(q3=assets((Q3, "a", 3)))
    folder.configure(assets='path = "q4.csv"')
    folder.ingest(q4=assets((Q4, "a", 4)))
    folder.configure(assets='path = "q4_final.csv"')
    folder.ingest(q4_final=assets((Q4, "other_id", 5)))
    assert [folder.values(Q3), folder.values(Q4)] == [[3], [5]]


def test_a_renamed_source_keeps_its_history_once(tmp_path):
    folder = Folder(tmp_path)
    folder.ingest(assets=assets((Q3, "a", 3)))
    folder.configure(investments='path = "assets.csv"\nkind = "assets"')
    folder.ingest(assets=assets((Q4, "a", 4)))
    assert [folder.values(Q3), folder.values(Q4)] == [[3], [4]]


def test_a_missing_file_of_other_dates_stays_until_withdrawn(tmp_path):
    folder = Folder(tmp_path, claims=MANY)
    folder.ingest(q3=claims((Q3, 3)), q4=claims((Q4, 4)))
    folder.ingest(q3=None)
    assert folder.paid() == [3, 4]
    assert "q3.csv: The file is gone" in folder.notes()
    with pytest.raises(InputError, match="would load it again"):
        withdraw_loads(folder.project, [2], "In error")
    withdraw_loads(folder.project, [1], "In error")
    assert (folder.paid(), folder.notes()) == ([4], "")


def test_a_file_missing_from_among_others_of_its_dates_stops_the_close(tmp_path):
    folder = Folder(tmp_path, assets=MANY)
    folder.ingest(bonds=assets((Q4, "a", 1)), equities=assets((Q4, "b", 2)))
    folder.ingest(equities=None)
    assert re.match(r"equities.csv: .* lastro withdraw 2 .*\[files_current\]", folder.doubts())
    assert folder.ingest(equities=assets((Q4, "b", 2))) == []
    assert folder.values() == [1, 2]


def test_a_source_without_any_file_is_missing_input_and_erases_nothing(tmp_path):
    folder = Folder(tmp_path)
    folder.ingest(assets=assets((Q4, "a", 1)))
    with pytest.raises(MissingInputError, match=r"assets\.csv: No file"):
        folder.ingest(assets=None)
    assert folder.values() == [1]


def test_two_files_with_one_key_are_reported_until_one_goes(tmp_path):
    folder = Folder(tmp_path, assets=MANY)
    folder.ingest(v1=assets((Q4, "a", 1)), v2=assets((Q4, "b", 1), (Q4, "a", 2)))
    with pytest.raises(InputError, match=r"v2.csv, row 3: v1.csv, row 2, also holds date 2025-12-31, id a"):
        folder.snapshot()
    folder.ingest(v1=None)
    assert folder.values() == [1, 2]


def test_a_copy_of_a_claims_file_is_reported_until_it_goes(tmp_path):
    folder = Folder(tmp_path, claims=MANY)
    folder.ingest(claims=claims((Q4, 1)), copy=claims((Q4, 1)))
    with pytest.raises(InputError, match=r"copy.csv: This is a copy of claims.csv"):
        folder.snapshot()
    folder.ingest(copy=None)
    assert folder.paid() == [1]


def test_market_data_in_two_files_count_once_if_they_agree(tmp_path):
    folder = Folder(tmp_path, market=MANY)
    text = "date,series,value\n{},index,{}\n2025-12-31,index,{}\n"
    folder.ingest(a=text.format(Q2, 1, 5), b=text.format(Q3, 2, 5))
    assert folder.snapshot().table("market")["value"].to_list() == [1, 5, 2]
    assert "counted once" in folder.notes()
    folder.ingest(b=text.format(Q3, 2, 6))
    with pytest.raises(InputError, match="also holds"):
        folder.snapshot()


def test_each_quarters_triangle_may_repeat_the_cells_of_the_last(tmp_path):
    folder = Folder(tmp_path, triangles=MANY + '\ncumulative = true\nconstants.line = "motor"')
    text = "origin,12,24,36\n2023,1,{},3\n2024,4,5,\n2025,6,,\n"
    folder.ingest(a="origin,12,24\n2023,1,2\n2024,4,\n", b=text.format(2))
    assert sorted(folder.snapshot().table("triangles")["paid"]) == [1, 2, 3, 4, 5, 6]
    assert "counted once" in folder.notes()
    folder.ingest(b=text.format(2.5))
    with pytest.raises(InputError, match="also holds"):
        folder.snapshot()


def test_broken_files_list_all_their_faults_and_nothing_is_stored(tmp_path):
    folder = Folder(tmp_path, assets=MANY)
    with pytest.raises(InputError) as caught:
        folder.ingest(
            a=assets((Q4, "a", 1)), b=assets((Q4, "b", "x"), (Q4, "c", "y")), c=assets(("never", "d", 1))
        )
    places = {(fault.file, fault.row) for fault in caught.value.faults}
    assert places == {("b.csv", 2), ("b.csv", 3), ("c.csv", 2)}
    assert folder.warehouse.head().entry == 0


def test_a_file_that_changes_while_it_is_read_is_not_loaded(tmp_path, monkeypatch):
    from tasks.intake.ingest import read_as_loaded

    def read_then_grow(*arguments):
        table = read_as_loaded(*arguments)
        folder.write("assets.csv", assets((Q4, "a", 1), (Q4, "b", 2)))
        return table

    folder = Folder(tmp_path)
    monkeypatch.setattr("tasks.intake.ingest.read_as_loaded", read_then_grow)
    with pytest.raises(MissingInputError, match="changed while it was read"):
        folder.ingest(assets=assets((Q4, "a", 1)))
    assert folder.warehouse.head().entry == 0


def test_storage_follows_a_kind_that_gains_a_column_or_changes_a_type(tmp_path, monkeypatch):
    folder = Folder(tmp_path, assets=MANY)
    with_tier = f"date,id,asset_class,issuer,value,tier,frequency\n{Q4},a,property,A,4,gold,2\n"
    folder.ingest(assets=assets((Q3, "a", 3)))
    folder.ingest(assets=with_tier)
    columns = [replace(c, type="number") if c.name == "frequency" else c for c in KINDS["assets"].columns]
    tier = Column("tier", "text", required=False, default="it's plain")
    monkeypatch.setitem(KINDS, "assets", replace(KINDS["assets"], columns=(*columns, tier)))
    assert len(folder.ingest()) == 1
    held = folder.snapshot().held("assets").select("date", "tier", "frequency")
    assert held.rows() == [(date(2025, 9, 30), "it's plain", 1.0), (Q4, "gold", 2.0)]
    assert verify(folder.warehouse).faults == ()


def test_an_emptied_file_drops_its_rows_and_says_so(tmp_path):
    folder = Folder(tmp_path)
    folder.ingest(assets=assets((Q4, "a", 1)))
    folder.ingest(assets=assets())
    assert folder.values() == []
    assert "no longer counted" in folder.notes()


def test_an_unchanged_file_given_the_next_quarters_date_keeps_both(tmp_path):
    folder = Folder(tmp_path)
    for day in (Q3, Q4):
        folder.configure(assets=f'path = "assets.csv"\nconstants = {{ date = {day} }}')
        folder.ingest(assets="id,asset_class,issuer,value\na,property,A,7\n")
    assert [folder.values(Q3), folder.values(Q4)] == [[7], [7]]


def test_a_late_row_does_not_displace_the_extract_before_but_puts_it_in_doubt(tmp_path):
    folder = Folder(tmp_path, claims=MANY)
    for text in (claims((Q1, 1), (Q2, 2)), claims((Q2, 9), (Q3, 3)), claims((Q4, 4))):
        folder.ingest(claims=text)
    assert folder.paid() == [1, 2, 9, 3, 4]
    assert "As load 1 it gave 1 row of 2 for 2025-06-30, and claims.csv gives 1 row of 9" in folder.doubts()


def test_some_rows_of_an_overwritten_file_that_return_in_another_put_it_in_doubt(tmp_path):
    folder = Folder(tmp_path, claims=MANY)
    folder.ingest(a=claims((Q1, 1), (Q2, 2), (Q3, 3)))
    folder.ingest(a=claims((Q4, 4)))
    folder.ingest(c=claims((Q1, 10), (Q3, 30), line="fire"))
    assert folder.doubts() == ""
    folder.ingest(b=claims((Q2, 2)))
    assert "lastro withdraw 1" in folder.doubts()
    withdraw_loads(folder.project, [1], "Restated")
    assert (folder.paid(), folder.doubts()) == ([10, 30, 2, 4], "")
