"""A block of a file: ranges, names, stacked tables and the members of a zip."""

import gzip
import io
import zipfile

import polars as pl
import pytest
import xlsxwriter

from lastro.errors import InputError
from lastro.io import Column, ReadOptions, delimited, limits, read_table, read_triangle_cells

COLUMNS = [Column("id", "text"), Column("amount", "amount")]
PAID = "origin,1,2,3\n2021,100,150,165\n2022,110,160,\n2023,120,,\n"
VALUES = [100, 110, 120, 150, 160, 165]


def read(path, **options):
    return read_table(path, COLUMNS, ReadOptions(**options))


def aside(table):
    return {
        part.reason: part.rows for part in table.set_aside if "range" in part.reason or "table" in part.reason
    }


@pytest.fixture
def book(tmp_path):
    """Two tables side by side in C4:D6 and F4:G5, and a third in C9:D10."""
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
        workbook.add_worksheet("Cover").write("A1", "Holdings")
        sheet = workbook.add_worksheet("Q4 '25 & more")
        for row, cells in enumerate([["id", "amount"], ["a", 1], ["b", 2]], 4):
            sheet.write_row(f"C{row}", cells)
        sheet.add_table("F4:G5", {"name": "Cash", "columns": [{"header": c.name} for c in COLUMNS]})
        sheet.write_row("F5", ["c", 4])
        sheet.write_row("C9", ["amount", "id"])
        sheet.write_row("C10", [8, "d"])
        workbook.define_name("Bonds", "='Q4 ''25 & more'!$C$4:$D$6")
        workbook.define_name("Moving", "=OFFSET(Cover!$A$1,0,0,2,2)")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize(
    ("block", "rows"),
    [
        ("C4:D6", [("a", 1, 5), ("b", 2, 6)]),
        ("$a$1:$e$8", [("a", 1, 5), ("b", 2, 6)]),
        ("bonds", [("a", 1, 5), ("b", 2, 6)]),
        ("Cash", [("c", 4, 5)]),
        ("F:G", [("c", 4, 5)]),
        ("F4", [("c", 4, 5)]),
        ("C9:D", [("d", 8, 10)]),
        ("9:", [("d", 8, 10)]),
        ("'Q4 ''25 & more'!C7:D20", [("d", 8, 10)]),
    ],
)
def test_a_block_of_a_sheet_keeps_the_sheets_row_numbers(book, block, rows):
    assert read(book, range=block).frame.rows() == rows


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"range": "Bond"}, "Bonds"),
        ({"range": "Moving"}, "one fixed block"),
        ({"range": "D6:C4"}, "is not a range"),
        ({"range": "K50:L60"}, "is empty"),
        ({"range": "Bonds", "sheet": "Cover"}, "is on"),
    ],
)
def test_a_block_that_is_not_there_is_refused(book, options, message):
    with pytest.raises(InputError, match=message):
        read(book, **options)


def test_a_block_of_text_has_its_own_separator_and_rows_outside_are_counted_once(write):
    path = write("Title, of a kind\n" * 100 + "\nx;id;amount\n;a;1.000\n;b;2,5\n\nnote\n")
    table = read(path, range="B102:C104")
    assert table.frame.rows() == [("a", 1000, 103), ("b", 2.5, 104)]
    assert aside(table) == {"outside the range": 101}
    assert not table.warnings


def test_a_range_does_not_hide_a_cell_split_by_a_comma(write):
    with pytest.raises(InputError, match=r"row 3.*more cells than the header"):
        read(write("Title\nid,amount\na,1,234\nb,5\n"), range="2:")


def test_a_table_that_has_outgrown_its_range_is_warned_of(write):
    warnings = read_triangle_cells(write(PAID), ReadOptions(range="A1:C3")).warnings
    assert any("row 4" in text and "below the range" in text for text in warnings)
    assert any("to the right of the range" in text for text in warnings)


def test_a_frame_has_blocks_too():
    frame = pl.DataFrame({"id": ["a", "b"], "amount": [1.0, 2.0]})
    assert read(frame, range="1:1").frame.rows() == [("a", 1, 1)]


@pytest.mark.parametrize(
    ("below", "row"),
    [
        ("\nLink ratios\norigin,1-2,2-3,\n2021,1.5,1.1,\n2022,1.45,,\n", 6),
        ("f_k,1.48,1.1,\n", 5),
        ("\n,1.476,1.100,\nto ultimate,1.624,1.100,1\n", 6),
        ("origin,1,2,3\n2021,1.5,1.1,\n2022,1.45,,\n", 5),
        ("\nIncurred\n" + PAID, 6),
        ("\nyear,premium,,\n2021,300,,\n", 6),
    ],
)
def test_tables_on_one_sheet(write, below, row):
    cells = read_triangle_cells(write(PAID + below))
    assert sorted(cells.frame["value"]) == VALUES
    (warning,) = [text for text in cells.warnings if "Another table" in text]
    assert f"row {row}:" in warning
    assert f'--range "1:{row - 1}"' in warning


@pytest.mark.parametrize(
    ("below", "row"),
    [
        ("\nProperty\n" + PAID, 6),
        (PAID, 5),
        ("\norigin,4,5\n2021,170,171\n", 6),
        ("\nFactors\norigin,1-2,2-3\n2021,1.5,1.1\n\nProperty\n" + PAID, 10),
    ],
)
def test_a_second_triangle_that_may_be_more_claims_stops(write, below, row):
    path = write(PAID + below)
    with pytest.raises(InputError, match=rf"row {row}: Another table begins here.*--range") as error:
        read_triangle_cells(path)
    first = str(error.value).split('"')[1]
    assert sorted(read_triangle_cells(path, ReadOptions(range=first)).frame["value"]) == VALUES


@pytest.mark.parametrize("row", ["20x4,130,,\n", "Unknown,130.5,140.5,\n"])
def test_a_mistyped_origin_is_not_taken_for_factors(write, row):
    with pytest.raises(InputError, match="row 5"):
        read_triangle_cells(write(PAID + row))


def test_a_triangle_goes_on_under_its_repeated_header(write):
    cells = read_triangle_cells(write(PAID.replace("2023", "\norigin,1,2,3\n2023")))
    assert sorted(cells.frame["value"]) == VALUES


@pytest.mark.parametrize("below", ["\namount,id\n3,c\n", "Equities\nISIN,Market value\nc,3\n"])
@pytest.mark.parametrize("size", [16, 2**20])
def test_a_second_block_of_positions_stops(write, monkeypatch, below, size):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", size)
    with pytest.raises(InputError, match=r"Another table begins here.*under \[sources.assets\]"):
        read(write("id,amount\na,1\nb,2\n" + below), source="assets", where={"id": ("a", "b")})


def test_a_block_of_positions_does_not_pass_for_titles(write):
    with pytest.raises(InputError, match="row 1: A table begins here"):
        read(write("id,name,worth\na,x,1\n\nid,name,amount\nb,y,2\n"))
    assert read(write("Company,Date\nMutual,2025-12-31\n\nid,name,amount\nb,y,2\n")).frame.height == 1


def test_positions_go_on_after_a_gap_or_their_own_header(write):
    table = read(write("id,amount\na,1\n\nb,2\n\nid,amount\nc,-\n"))
    assert table.frame["amount"].to_list() == [1, 2, 0]


def test_a_summary_under_positions_is_left_out_and_counted_once(write):
    table = read(write("id;name;amount\na;x;1.000\nb;y;2,5\n\nSummary\nclass;sum\nbonds;1.002,5\n"))
    assert table.frame["amount"].to_list() == [1000, 2.5]
    assert aside(table) == {"in another table below": 3}


def zipped(**files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_a_member_of_a_zip_is_named_or_is_the_only_table(write):
    files = {"2025/Bonds.csv": "id,amount\na,1\n", "notes.pdf": "%PDF", "README.txt": "Read me"}
    assert read(write(zipped(**files))).frame["amount"].to_list() == [1]
    path = write(zipped(**files, **{"cash.csv": "id,amount\nb,2\n"}))
    assert read(path, member="bonds*").frame["amount"].to_list() == [1]
    assert read(path, member="cash.csv").frame["amount"].to_list() == [2]
    for member, message in ((None, "--member"), ("*.csv", "2 files"), ("loans.csv", "No files")):
        with pytest.raises(InputError, match=message):
            read(path, member=member)


@pytest.mark.parametrize("separator", ",;")
def test_the_limit_on_titles_is_named_when_it_bites(write, separator):
    table = f"id{separator}amount\na{separator}1\n"
    assert read(write("A title\n" * 59 + table)).frame.height == 1
    with pytest.raises(InputError, match=r"at most 59 rows.*--range"):
        read(write("A title\n" * 60 + table))
    with pytest.raises(InputError) as error:
        read(write("id,worth\n" + "a b,1\n" * 100))
    assert "at most" not in str(error.value)


LONG = ("x" * 100_000 + ",") * 11
QUOTED = ('"' + "x" * 50_000 + "\n" + "x" * 50_000 + '",') * 11


@pytest.mark.parametrize("line", [LONG, QUOTED, "x" * (limits.MAX_LINE_BYTES + 1)], ids=len)
@pytest.mark.parametrize("before", [0, 150_000])
@pytest.mark.parametrize("form", ["utf-8", "utf-16", "gzip"])
def test_the_limit_on_a_line_holds_wherever_it_stands(write, line, before, form):
    text = "id,amount\n" + "abcdefg,1\n" * before + line + "\nb,2\n"
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(write(gzip.compress(text.encode(), 1) if form == "gzip" else text.encode(form)))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(write(line.replace("\n", "") + "\nid,amount\na,1\n"))
