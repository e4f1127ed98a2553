from datetime import date, timedelta

import pytest

from tasks.intake.ingest import withdraw_loads
from tasks.intake.snapshot import rebuild_snapshot
from tasks.intake.validate import validate
from tests.warehouse.projects import Q1, Q2, Q3, Q4, Folder, assets, claims

MANY = 'path = "*.csv"'
NEW_YEAR = date(2026, 1, 1)


def sheet(*items):
    return "\n".join(["date,item,amount", *(",".join(map(str, row)) for row in items), ""])


def treaties(*rows):
    lines = [f"{day},{name},motor,quota_share,Re,{share}" for day, name, share in rows]
    return "\n".join(["date,treaty,line,type,reinsurer,share", *lines, ""])


def outcome(folder, check):
    return validate(folder.inputs()).outcomes.filter(check=check).row(0, named=True)


def test_every_row_is_used_or_set_aside_for_a_reason_and_the_view_keeps_it(tmp_path, cli):
    folder = Folder(tmp_path)
    text = assets((Q3, "a", 1), (Q4, "a", 20), (Q4, "b", 300), (date(2026, 3, 31), "a", 4000))
    folder.ingest(assets=text + "Total,,,,4321\n")
    folder.close()
    query = "SELECT used, reason, row_count, amount FROM row_accounts ORDER BY amount"
    rows = cli("sql", query, "--json", "--project", tmp_path).json["tables"]["rows"]
    assert [tuple(row.values()) for row in rows] == [
        (False, "of an earlier date", 1, 1),
        (True, None, 2, 320),
        (False, "dated after the valuation date", 1, 4000),
        (False, "totals", 1, 4321),
    ]


def test_market_data_that_two_files_hold_is_set_aside_in_one(tmp_path):
    folder = Folder(tmp_path, market=MANY)
    folder.ingest(a=f"date,series,value\n{Q3},x,1\n", b=f"date,series,value\n{Q3},x,1\n{Q4},x,2\n")
    accounts = [(a.file, a.reason, a.rows) for a in folder.snapshot().accounts]
    assert accounts == [("a.csv", None, 1), ("b.csv", None, 1), ("b.csv", "also in another file", 1)]


@pytest.mark.parametrize("day", [NEW_YEAR, date(2025, 12, 30), Q3, date(2052, 12, 31), date(2005, 12, 31)])
def test_row_of_another_date(tmp_path, day):
    folder = Folder(tmp_path, balance_sheet=MANY)
    rows = [(Q4, "insurance_receivables", 8e5), (Q4, "share_capital", 5e6), (day, "other_liabilities", 1e6)]
    folder.ingest(b=sheet(*rows))
    found = outcome(folder, "rows_unused")
    assert (found["passed"], found["severity"]) == (False, "error")
    assert found["detail"].startswith(f"b.csv, row 4: The date {day} is not the valuation date")
    assert "1 row of 1,000,000" in found["detail"]
    assert "At stake: EUR 1,000,000." in found["detail"]


def year_ends(*lists):
    """The ids held at each year-end up to 2025."""
    dated = enumerate(reversed(lists))
    return [(date(2025 - back, 12, 31), key, 1) for back, keys in dated for key in keys]


@pytest.mark.parametrize(
    ("rows", "left_out"),
    [
        ([(date(2025 + n, 12, 31), key, 1) for n, key in enumerate("abcde")], ["b", "c", "d", "e"]),
        ([*year_ends("abcd", "abcd", "abc"), (date(2005, 12, 31), "d", 1)], ["d"]),
        ([*year_ends("ab", "a"), (date(2052, 12, 31), "b", 1)], ["b"]),
        (year_ends("x", "ab", "bcde", "defghijk", "defghijklmnopqrs"), []),
        (year_ends(*"abcdef"), []),
        (year_ends("ab", "ab", "cdefghij"), []),
    ],
    ids=["dragged", "before the first", "one of two", "a book that grows", "a deposit that rolls", "new ids"],
)
def test_rows_dated_years_away(tmp_path, rows, left_out):
    folder = Folder(tmp_path)
    folder.ingest(assets=assets(*rows))
    assert [key for doubt in folder.snapshot().doubts for key in doubt.rows["id"]] == left_out


@pytest.mark.parametrize(("year", "stops"), [(2026, True), (2025, False)])
def test_claims_booked_a_year_late(tmp_path, year, stops):
    folder = Folder(tmp_path, claims=MANY)
    days = [date(2025, 10, 1) + timedelta(n) for n in range(100)]
    folder.ingest(q4=claims(*((day, 1) for day in days), (date(year, 11, 5), 700), (date(year, 11, 6), 50)))
    assert ("2 rows of 750 would be left out" in folder.doubts(), bool(folder.doubts())) == (stops, stops)


@pytest.mark.parametrize(
    ("entity", "value", "told"),
    [("PT 01", 900, 'for the spelling "PT 01"'), ("PT10", 51, "1 row of 51 more"), ("PT02", 900, "")],
)
def test_a_position_that_where_leaves_out(tmp_path, entity, value, told):
    folder = Folder(tmp_path, assets=MANY + '\nwhere.entity = "PT01"')
    text = "date,id,asset_class,issuer,value,entity\n{0},a,cash,A,7,PT01\n{0},b,cash,B,{1},{2}\n"
    folder.ingest(q3=text.format(Q3, 50, "PT01"), q4=text.format(Q4, value, entity))
    assert told in folder.doubts() if told else not folder.doubts()


def test_a_table_that_has_outgrown_its_range_stops_the_close(tmp_path):
    folder = Folder(tmp_path, assets='path = "assets.csv"\nrange = "1:3"')
    folder.ingest(assets=assets((Q4, "a", 1), (Q4, "b", 2)))
    assert folder.doubts() == ""
    folder.ingest(assets=assets((Q4, "a", 1), (Q4, "b", 2), (Q4, "c", 3)))
    assert "goes on below its range" in outcome(folder, "rows_unused")["detail"]


def test_daily_positions_and_a_position_that_was_sold_raise_no_doubt(tmp_path):
    folder = Folder(tmp_path)
    daily = [(Q4 + timedelta(n), name, 1) for n in (-1, 0, 1) for name in ("a", "b", f"overnight {n}")]
    folder.ingest(assets=assets((Q3, "sold", 1), (Q3, "also sold", 1), *daily))
    assert folder.doubts() == ""


@pytest.fixture
def stale(tmp_path):
    folder = Folder(tmp_path, balance_sheet=MANY)
    folder.ingest(
        main=sheet((Q3, "share_capital", 5e6), (Q4, "share_capital", 5e6)),
        owed=sheet((Q3, "other_liabilities", 1e6)),
    )
    return folder


def test_one_file_left_stale(stale):
    checked = validate(stale.inputs())
    assert checked.late
    assert "owed.csv: It gave 1 row of 1,000,000 at 2025-09-30" in " ".join(map(str, checked.errors))
    stale.ingest(owed=sheet((Q4, "other_liabilities", 1e6)))
    assert stale.doubts() == ""


@pytest.mark.parametrize("name", ["owed.csv", "balance_sheet"])
def test_a_late_files_last_rows_are_carried_forward_with_their_age(stale, name):
    stale.configure(f'checks.carry_forward."{name}" = "Finance is late."', balance_sheet=MANY)
    found = outcome(stale, "rows_carried")
    assert found["waived"]
    assert "dated 2025-09-30, 92 days old" in found["detail"]
    assert outcome(stale, "files_current")["passed"]
    run = stale.close()
    for snapshot in (stale.snapshot(), stale.warehouse.snapshot(run), rebuild_snapshot(stale.warehouse, run)):
        assert snapshot.table("balance_sheet")["amount"].to_list() == [5e6, 1e6]
        assert all(account.used for account in snapshot.accounts if account.file == "owed.csv")


def test_a_source_that_is_late_altogether_can_be_carried_but_not_a_flow(tmp_path):
    folder = Folder(tmp_path)
    late = 'checks.carry_forward = { assets = "Late.", claims = "Late." }'
    folder.configure(late, assets='path = "assets.csv"', claims='path = "claims.csv"')
    folder.ingest(assets=assets((Q1, "a", 1), (Q2, "a", 2)), claims=claims((Q2, 5)))
    assert (folder.values(), folder.paid()) == ([2], [5])
    assert 'The waiver "rows_carried.claims" was not needed.' in validate(folder.inputs()).results.warnings


@pytest.mark.parametrize(
    ("files", "silent"),
    [
        ({"bonds_2025Q4": "b", "shares_2025Q4": "new"}, False),
        ({"bonds_2025Q4": "b"}, True),
        ({"all": "bs"}, False),
        ({"bonds_december": "b"}, True),
        ({"bonds_december": "b", "shares_december": "x"}, False),
    ],
)
def test_a_file_is_silent_unless_another_has_taken_its_place(tmp_path, files, silent):
    folder = Folder(tmp_path, assets=MANY)
    december = {name: assets(*((Q4, key, 1) for key in keys)) for name, keys in files.items()}
    folder.ingest(bonds_2025Q3=assets((Q3, "b", 1)), shares_2025Q3=assets((Q3, "s", 2)), **december)
    assert [doubt.subject for doubt in folder.snapshot().doubts] == ["shares_2025Q3.csv"] * silent


@pytest.mark.parametrize(("value", "asset_class"), [(2, "property"), (90, "deposit")])
def test_a_new_file_of_another_size_or_class_takes_no_files_place(tmp_path, value, asset_class):
    folder = Folder(tmp_path, assets=MANY)
    folder.ingest(shares=assets((Q3, "s", 86)), new=assets((Q4, "d", value)).replace("property", asset_class))
    assert [doubt.subject for doubt in folder.snapshot().doubts] == ["shares.csv"]


def test_a_restated_quarter_is_not_taken_for_a_file_that_stops(tmp_path):
    folder = Folder(tmp_path, claims=MANY)
    q3, q4 = ([(end - timedelta(n), 100 + 9 * n) for n in range(90)] for end in (Q3, Q4))
    folder.ingest(c2025Q3=claims(*q3), c2025Q4=claims(*q4), v2=claims(*((d, 1.02 * x) for d, x in q3)))
    assert folder.doubts() == ""
    assert outcome(folder, "overlapping_extracts")["detail"].startswith("v2.csv, row 2: Transactions of")


@pytest.mark.parametrize("merged", [False, True])
def test_one_of_a_lines_two_claims_files_stops_early(tmp_path, merged):
    folder = Folder(tmp_path, claims=MANY)
    days = [date(2025, 1, 5) + timedelta(5 * n) for n in range(73)]
    north = [(day, 10) for day in days] + [(day, 7) for day in days if day > Q3 and merged]
    folder.ingest(north=claims(*north), south=claims(*((day, 7) for day in days if day <= Q3)))
    assert [doubt.subject for doubt in folder.snapshot().doubts] == ["south.csv"] * (not merged)


def test_an_archive_of_claims_beside_the_current_year_raises_no_doubt(tmp_path):
    folder = Folder(tmp_path, claims=MANY)
    days = [date(2025, 1, 5) + timedelta(5 * n) for n in range(73)]
    folder.ingest(
        old=claims(*((day, 1) for day in days[:40])), new=claims(*((day, 1) for day in days[40::3]))
    )
    assert folder.doubts() == ""


def test_an_emptied_file_stops_the_close_until_it_is_removed(tmp_path):
    folder = Folder(tmp_path, assets=MANY)
    folder.ingest(a=assets((Q4, "a", 1)), b=assets((Q4, "b", 2)))
    folder.ingest(b=assets())
    assert folder.doubts().startswith("b.csv: The file is now empty.")
    folder.ingest(b=None)
    assert (folder.values(), folder.doubts()) == ([1], "")


@pytest.mark.parametrize(
    ("rows", "left_out"),
    [
        ([(date(2025, 1, 1), "QS", 0.3), (date(2025, 7, 1), "Other", 0.1)], "QS motor"),
        ([(Q4, "QS", 0.3), (NEW_YEAR, "Other", 0.1)], "Other motor"),
        ([(NEW_YEAR, "QS", 0.3)], "QS motor"),
        ([(date(2025, 1, 1), "QS 2025", 0.3), (Q4, "QS 2026", 0.2), (NEW_YEAR, "QS 2026", 0.2)], None),
        ([(date(2024, 12, 31), "Expired", 0.3), (Q4, "QS", 0.2)], None),
        ([(date(2025, 1, 1), "QS", 0.3), (NEW_YEAR, "Next year's", 0.2)], None),
    ],
)
def test_treaties_dated_by_inception(tmp_path, rows, left_out):
    folder = Folder(tmp_path, reinsurance=MANY)
    folder.ingest(treaties=treaties(*rows))
    assert f"would be left out: {left_out}." in folder.doubts() if left_out else not folder.doubts()


def test_corrected_treaty_loses(tmp_path):
    folder = Folder(tmp_path, reinsurance=MANY)
    folder.ingest(treaties=treaties((Q4, "QS", 0.5)))
    folder.ingest(treaties=treaties((date(2025, 1, 1), "QS", 0.2)))
    assert (folder.snapshot().table("reinsurance")["share"].to_list(), folder.doubts()) == ([0.2], "")


@pytest.mark.parametrize(("share", "closed", "stops"), [(0.6, Q4, True), (0.6, Q3, False), (0.5, Q4, False)])
def test_a_list_that_is_only_redated_is_in_doubt_unless_another_close_used_it(tmp_path, share, closed, stops):
    folder = Folder(tmp_path, reinsurance=MANY)
    folder.ingest(treaties=treaties((date(2025, 7, 1), "QS", 0.6)))
    folder.close(closed)
    folder.ingest(treaties=treaties((date(2026, 7, 1), "QS", share)))
    assert ("the same rows are now dated 2026-07-01" in folder.doubts()) == stops


@pytest.mark.parametrize("since", ["nothing", "a close", "a sequel"])
def test_deleted_claims_are_in_doubt_unless_they_have_become_history(tmp_path, since):
    folder = Folder(tmp_path, claims=MANY)
    folder.ingest(trial=claims((Q1, 50)), real=claims((Q2, 1), (Q3, 2)))
    if since == "a close":
        folder.close(Q3)
    folder.ingest(trial=None, **{"sequel" if since == "a sequel" else "real": claims((Q4, 3))})
    assert ("1 row of 50 for 2025-03-31, and no file has come" in folder.doubts()) == (since == "nothing")


def test_a_deleted_list_does_not_outrank_an_older_one_that_is_present(tmp_path):
    folder = Folder(tmp_path, reinsurance=MANY)
    folder.ingest(old=treaties((date(2024, 1, 1), "QS", 0.2)), new=treaties((Q4, "QS", 0.5)))
    folder.ingest(new=None)
    assert "lastro withdraw 1" in folder.doubts()


@pytest.mark.parametrize("other_source", [False, True])
def test_restatement_counts_twice(tmp_path, other_source):
    folder = Folder(tmp_path, assets='path = "a*.csv"')
    folder.ingest(assets=assets((Q4, "a", 100)))
    folder.ingest(assets=assets((date(2026, 3, 31), "a", 100)))
    if other_source:
        folder.configure(assets='path = "a*.csv"', restated='path = "december.csv"\nkind = "assets"')
    folder.ingest(**{"december" if other_source else "again": assets((Q4, "new id", 101))})
    found = outcome(folder, "earlier_loads")
    assert not found["passed"]
    assert all(text in found["detail"] for text in ("1 row of 100 ", "1 row of 101.", "lastro withdraw 1 "))
    withdraw_loads(folder.project, [1], "Restated")
    assert (folder.values(), folder.doubts()) == ([101], "")


def test_files_that_were_overwritten_together_still_make_their_quarter(tmp_path):
    folder = Folder(tmp_path, assets=MANY)
    for day, value in ((Q3, 1), (Q4, 5)):
        folder.ingest(bonds=assets((day, "a", value)), shares=assets((day, "b", value + 1)))
    assert (folder.values(Q3), folder.doubts(Q3), folder.doubts(Q4)) == ([1, 2], "", "")


def test_an_upgrade_reads_the_present_files_again(tmp_path, monkeypatch):
    folder = Folder(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("warehouse.rows._READER", 1)
        folder.ingest(assets=assets((Q4, "a", 1)))
    assert len(folder.ingest()) == 1
    assert (folder.values(), folder.doubts()) == ([1], "")
