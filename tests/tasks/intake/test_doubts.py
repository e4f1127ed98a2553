"""What the reader doubts stops a close, and what may well be right does not."""

from datetime import date

import numpy as np
import pytest
import xlsxwriter

from lastro.errors import InputError
from lastro.io.doubts import doubt_in
from schemas.project import load_project
from tasks.preview import preview
from tests.small_project import edit
from tests.tasks.intake.sources import read

HEADER = "date,id,asset_class,issuer,value"
SHARES = ["E,equity_type1,Shop,512345.67", "F,equity_type1,Mill,203456.12"]  # 715,801.79 together
CASH = "C,cash,Bank,900000"


def stakes(table, file):
    return [(doubt.check, doubt.amount) for text in table.warnings if (doubt := doubt_in(text, file))]


@pytest.fixture
def positions(tmp_path):
    def load(rows, header=HEADER, title="", **settings):
        day = "2025-12-31," if header.startswith("date") else ""
        path = tmp_path / "a 2025-12-31.csv"
        path.write_text(f"{title}\n{header}\n" + "".join(f"{day}{row}\n" for row in rows))
        return read(path, "assets", **settings)

    return load


@pytest.mark.parametrize(
    ("rows", "stake"),
    [
        ([SHARES[0], CASH, SHARES[1], "X,equity_type1,Listed,715801.79"], 715_802),
        (["X,equity_type1,Listed,715801.8", *SHARES, "G,equity_type1,Yard,5"], 715_802),
        (["A,loan,P,2000", "B,loan,Q,3000", CASH, "Loans,loan,Loans,5000"], 5000),
        ([*SHARES, CASH, "Total,,,1715801.79"], 100_000),
        ([*SHARES, "Total,,,715801.79", CASH, "D,cash,Fund,5", "Total,,,900000"], 5),
        ([*SHARES, CASH, "Gesamtergebnis,cash,Gesamtergebnis,1615801.79"], None),
        ([*SHARES, CASH, "Total,,,715801.79", "Total,,,900000"], None),
        (["A,deposit,P,1000000", "B,deposit,Q,2000000", "C,deposit,R,3000000"], None),
        (["A,deposit,P,1001234.57", "B,deposit,P,2002469.13", "C,deposit,P,3003703.70"], None),
    ],
)
def test_totals_are_held_against_the_rows(positions, rows, stake):
    assert stakes(positions(rows), "a 2025-12-31.csv") == ([("stated_totals", stake)] if stake else [])


@pytest.mark.parametrize("decimals", [2, 0, -3])
def test_a_large_book_has_no_subtotal_by_chance(positions, decimals):
    values = np.random.default_rng(1).lognormal(12, 1.5, 5000).round(decimals)
    assert positions(f"{at},equity_type1,{at},{x}" for at, x in enumerate(values)).warnings == ()


@pytest.mark.parametrize(
    ("title", "stops"),
    [
        ("Cash as at 30 September 2025", True),
        ("Bestand per 31.03.2026", True),
        ("Holdings Q3 2025", True),
        ("Holdings at December 30, 2025", False),
        ("Holdings at 31/12/2025 against 30/09/2025", False),
        ("Printed on 31 January 2026", False),
        ("Movements since 30 September 2025", False),
        ("Regulation 2015/35", False),
    ],
)
def test_a_title_is_held_against_the_files_name(positions, title, stops):
    table = positions([CASH], HEADER.removeprefix("date,"), title, date_from_name=True)
    assert stakes(table, "a 2025-12-31.csv") == [("stated_date", 900_000)] * stops


@pytest.mark.parametrize(
    ("header", "cell", "stops"), [("Agency", "AA-", 1), ("S&P", "A", 1), ("Class", "A", 0)]
)
def test_ratings_are_found_under_any_name_and_in_any_row(positions, header, cell, stops):
    rows = [*(f"{at},property,{at},7," for at in range(70)), f"{CASH},{cell}"]
    assert (
        stakes(positions(rows, f"{HEADER},{header}"), "a 2025-12-31.csv") == [("columns_unread", 9e5)] * stops
    )


def test_currencies_are_found_under_any_name(positions):
    table = positions([f"{CASH},EUR,EUR", f"{SHARES[0]},EUR,USD"], f"{HEADER},Base,FX")
    assert table.inferred["currency column not read"] == "FX"
    assert "USD (value, row 4)" in table.inferred["currency stated for the rows"]


def workbook(path, sheets, value_format="General"):
    with xlsxwriter.Workbook(path) as book:
        style = book.add_format({"num_format": value_format})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 1, row, style)
    return path


def cells(*names):
    return [HEADER.split(","), *(["2025-12-31", name, "cash", name, 100] for name in names)]


@pytest.mark.parametrize(
    ("code", "sign"),
    [("[$USD] #,##0", "USD"), ("[$£-809]#,##0", "GBP"), ('0 "CHF"', "CHF"), ("[$-409]0", ""), ("0_€", "")],
)
def test_a_cells_format_states_its_currency(tmp_path, code, sign):
    table = read(workbook(tmp_path / "a.xlsx", {"S": cells("A")}, code), "assets")
    assert table.inferred.get("currency stated for the rows", "").partition(" ")[0] == sign


@pytest.mark.parametrize(
    ("name", "ids", "expected"), [("Cash (2)", "CD", [200]), ("Cash (2)", "AB", []), ("Sister", "CD", [0])]
)
def test_a_table_may_go_on_in_another_sheet(tmp_path, name, ids, expected):
    path = workbook(tmp_path / "a.xlsx", {"Cash": cells(*"AB"), name: cells(*ids)})
    assert [amount for _, amount in stakes(read(path, "assets", sheet="Cash"), "a.xlsx")] == expected


def test_a_table_may_go_on_below_a_sub_heading(tmp_path):
    rows = [*cells(*"AB"), [], ["Abroad"], [], *cells(*"CDE")[1:], ["Total", "", "", "", 500]]
    (aside,) = read(workbook(tmp_path / "a.xlsx", {"S": rows}), "assets", range="B1:F3").set_aside
    assert (aside.reason, aside.amount) == ("outside a range that ends inside the table", 300)


def test_a_doubt_stops_the_close_of_its_own_date_until_it_is_waived(small):
    edit(small / "assets.csv", "2025-12-31,G,", "2024-12-31,Total,,,1,,,,\n2025-12-31,G,")
    with (small / "assets.csv").open("a") as file:
        file.write("2025-12-31,Total,,,27500000,,,,\n")  # the five positions are 23,500,000
    with pytest.raises(InputError, match=r"row 13.*At stake: EUR 4,000,000.*\[stated_totals\]") as caught:
        preview(load_project(small), date(2025, 12, 31))
    assert len(caught.value.faults) == 1
    edit(
        small / "lastro.toml", "[sources]", '[checks.waivers]\n"stated_totals.assets.csv" = "Old."\n[sources]'
    )
    assert "Waived: Old." in " ".join(preview(load_project(small), date(2025, 12, 31)).warnings)
