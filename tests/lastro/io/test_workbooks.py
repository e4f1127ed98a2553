"""Merged cells, and formulas that were never calculated."""

import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from lastro.errors import InputError
from lastro.io import Column, ReadOptions, read_table, read_triangle_cells

COLUMNS = [
    Column("id", "text"),
    Column("amount", "amount"),
    Column("currency", "currency", required=False, default="EUR"),
]
ROWS = [["id", "amount", "currency"], ["a", 1, "USD"], ["b", 2], ["c", 4]]


@pytest.fixture
def book(tmp_path):
    """A sheet whose rows begin in B1. A formula's value is given beside it, or is left to the library."""

    def save(rows, merged=(), stored=None):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
            sheet = workbook.add_worksheet()
            for cells in merged:
                sheet.merge_range(cells, None)
            for row, cells in enumerate(rows):
                for place, cell in enumerate(cells, 1):
                    if str(cell).startswith("="):
                        sheet.write_formula(row, place, cell, None, 0 if stored is None else stored)
                    elif cell is not None:
                        sheet.write(row, place, cell)
        return tmp_path / "book.xlsx"

    return save


def test_merged_cells(book):
    path = book(ROWS, ["D2:D3"])
    assert read_table(path, COLUMNS).frame["currency"].to_list() == ["USD", "USD", "EUR"]
    assert read_table(path, COLUMNS, ReadOptions(where={"currency": ("USD",)})).frame["amount"].sum() == 3


def test_merged_cells_of_the_older_format():
    table = read_table(Path(__file__).with_name("data") / "merged.xls", COLUMNS)
    assert table.frame["currency"].to_list() == ["USD", "USD", "EUR"]


def test_merged_cells_of_opendocument(tmp_path):
    def cell(text, more=""):
        return (
            f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'
        )

    rows = [
        cell("id") + cell("amount") + cell("currency"),
        cell("a") + cell(1) + cell("USD", 'table:number-rows-spanned="2"'),
        cell("b") + cell(2) + "<table:covered-table-cell/>",
        cell("c") + cell(4),
    ]
    blank = '<table:table-cell table:number-columns-repeated="2"/>'
    body = f'<table:table-row table:number-rows-repeated="3">{blank}</table:table-row>'
    body += "".join(f"<table:table-row>{blank}{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Assets">{body}</table:table>')
    assert read_table(tmp_path / "book.ods", COLUMNS).frame["currency"].to_list() == ["USD", "USD", "EUR"]


def test_a_merged_amount_is_not_counted_twice(book):
    with pytest.raises(InputError, match="merged over C2:C3, and would be counted 2 times"):
        read_table(book([["id", "amount"], ["a", 5], ["b"]], ["C2:C3"]), COLUMNS)
    with pytest.raises(InputError, match="merged over C2:D2"):
        read_triangle_cells(book([["origin", 1, 2], [2023, 5], [2024, 6]], ["C2:D2"]))


def test_merges_that_only_make_cells_larger_change_nothing(book):
    rows = [["Holdings"], [], ["id", "amount"], ["a", 1], [], ["b", 2], ["Total", 3], ["Source: ledger"]]
    merged = ["B1:D2", "C3:D3", "B4:B5", "C4:D5", "C6:D6", "B8:D8"]
    assert read_table(book(rows, merged), COLUMNS[:2]).frame.rows() == [("a", 1, 4), ("b", 2, 6)]


def test_one_header_over_two_columns_of_amounts_is_refused(book):
    with pytest.raises(InputError, match="header merged over C1:D1"):
        read_table(book([["id", "amount"], ["a", 1, 2]], ["C1:D1"]), COLUMNS)


def test_merged_labels_of_a_triangle(book):
    rows = [["origin", "development", "value"], [2023, 1, 5], [None, 2, 7], [2024, 1, 6]]
    assert read_triangle_cells(book(rows, ["B2:B3"])).frame["origin_label"].to_list() == [
        "2023",
        "2023",
        "2024",
    ]


def test_a_triangle_with_a_header_of_two_rows(book):
    rows = [
        ["Line", "Accident year", "Development year"],
        [None, None, 1, 2],
        ["a", 2023, 5, 7],
        [None, 2024, 6],
    ]
    cells = read_triangle_cells(book(rows, ["B1:B2", "C1:C2", "D1:E1", "B3:B4"]), by=["line"]).frame
    assert sorted(cells.select("line", "value").rows()) == [("a", 5), ("a", 6), ("a", 7)]


@pytest.mark.parametrize("last", ["earned", "paid"])
@pytest.mark.parametrize("first", ["written", "due"])
def test_columns_go_by_the_heading_over_them(book, first, last):
    rows = [["id", "Gross", None, "Ceded"], [None, "written", "earned", first, last], ["a", 1, 2, 3, 4]]
    columns = [COLUMNS[0], Column("gross_earned", "amount"), Column(f"ceded_{first}", "amount")]
    assert read_table(book(rows, ["B1:B2", "C1:D1", "E1:F1"]), columns).frame.rows() == [("a", 2, 3, 3)]


@pytest.mark.parametrize("stored", [None, ""], ids=["a zero in its place", "nothing"])
def test_formula_without_value(book, stored):
    path = book([*ROWS, ['="d"', "=600+400"]], stored=stored)
    with pytest.raises(InputError, match="row 5: Cell C5 has a formula with no stored value"):
        read_table(path, COLUMNS)
    assert read_table(path, COLUMNS, ReadOptions(range="1:4")).frame.height == 3
    with pytest.raises(InputError, match="Cell C1 has a formula"):
        read_table(book([["id", '="amount"'], ["a", 1]], stored=stored), COLUMNS)


@pytest.mark.parametrize(
    "total", [["Total", "=C2+C3"], [None, "=SUM(C2:C3)"], ["Total assets", "=SUM(C2:C3)"]]
)
def test_a_formula_that_is_not_read_needs_no_value(book, total):
    rows = [["id", "amount", "share"], ["a", 1, "=C2/C4"], ["b", 2, "=C3/C4"], total]
    assert read_table(book(rows, stored=""), COLUMNS).frame["amount"].to_list() == [1, 2]


def test_a_formula_with_its_value_is_read(book):
    assert read_table(book([ROWS[0], ["a", "=3+4"]], stored=7), COLUMNS).frame["amount"].to_list() == [7]
