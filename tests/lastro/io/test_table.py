import gzip
import io
import zipfile
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from lastro.errors import InputError
from lastro.io import Column, ReadOptions, delimited, read_table

COLUMNS = [Column("id", "text"), Column("date", "date"), Column("amount", "amount")]
EXPECTED = [
    ("007", date(2024, 1, 31), 1234.5),
    ("Zoë", date(2024, 2, 3), -20.25),
    ("9", date(2023, 12, 1), 1.5e6),
]
BODY = "007,2024-01-31,1234.5\nZoë,2024-02-03,-20.25\n9,2023-12-01,1500000\n"
CLEAN = "id,date,amount\n" + BODY


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return data.getvalue()


def workbook(**sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 1, row)
    return data.getvalue()


def parquet(**types):
    data = io.BytesIO()
    pl.DataFrame(EXPECTED, ["id", "date", "amount"], orient="row").cast(types).write_parquet(data)
    return data.getvalue()


HEADER = ("id", "date", "amount")
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "other marks in a column not read": "note," + CLEAN.replace("\n", "\na;b|c,", 3),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "padded": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "headers as typed": " ID ,Dáte,AMOUNT (EUR)\n" + BODY,
    "titles and blank rows": "Payments, 2024\n\n,,\n" + CLEAN.replace("\nZ", "\n\n,,\nZ"),
    "row of units": "id,date,amount\n,-,EUR\n" + BODY,
    "repeated header": CLEAN.replace("\nZ", "\nid,date,amount\nZ"),
    "total": CLEAN + "Total,,1501214.25\n",
    "total with a date": CLEAN + "TOTAL,2024-02-03,1501214.25\n",
    "subtotals": CLEAN.replace("\n9", "\nTotal 2024,,1214.25\n9") + ",Grand total,1501214.25\n",
    "footnote": CLEAN + "\nSource: the claims system\n",
    "continental": "id;date;amount\n007;31.01.2024;1.234,50 €\nZoë;03.02.2024;-20,25 €\n"
    "9;01.12.2023;1.500.000 €\n",
    "american": 'id,date,amount\n007,1/31/2024,"$1,234.50"\nZoë,2/3/2024,($20.25)\n'
    '9,12/1/2023,"$1,500,000"\n',
    "french": "id;date;amount\n007;31/01/2024;1\u202f234,5\nZoë;03/02/2024;20,25-\n9;01/12/2023;1 500 000\n",
    "serial dates": "id,date,amount\n007,45322,1234.5\nZoë,45325.5,\u221220.25\n9,45261,1.5E+06\n",
    "protected identifiers": CLEAN.replace("007", '"=""007"""'),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"a.csv": CLEAN, "__MACOSX/._a.csv": "x"}),
    "xlsx": workbook(
        Notes=[["Read me"]], Data=[["Payments"], [], HEADER, *EXPECTED, ["Total", None, 1501214.25]]
    ),
    "zipped xlsx": zipped(book=workbook(Data=[HEADER, *EXPECTED])),
    "xls": (Path(__file__).parent / "data" / "payments.xls").read_bytes(),
    "parquet": parquet(),
    "parquet of other types": parquet(id=pl.Categorical, date=pl.Datetime, amount=pl.Decimal(12, 2)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_rows(write, form):
    assert read_table(write(FORMS[form]), COLUMNS).frame.drop("source_row").rows() == EXPECTED


REFUSED = {
    "empty": ("", "empty"),
    "header alone": ("id,date,amount\n", "no rows"),
    "misspelt header": (CLEAN.replace("amount", "amout"), 'Pass --column "amount=amout"'),
    "two such headers": ("id,date,amount,Amount\na,2024,1,2\n", "Two columns"),
    "two currencies' columns": ("id,date,amount (EUR),amount (USD)\na,2024,1,2\n", "Two columns"),
    "ambiguous number": (
        "id;date;amount\na;2024;1.234\n",
        'row 2, column "amount": "1.234" could be 1234 or 1.234',
    ),
    "ambiguous date": ("id,date,amount\na,01/02/2024,1\n", '--date-order "dmy"'),
    "both date orders": (
        "id,date,amount\na,13/02/2024,1\nb,14/02/2024,1\nc,02/13/2024,1\n",
        "row 4.*day first",
    ),
    "both decimal marks": ("id;date;amount\na;2024;1,5\nb;2024;2,5\nc;2024;1.5\n", "row 4.*decimal mark"),
    "unquoted decimal comma": ("id,date,amount\na,2024,1,5\n", "row 2: The row has more cells"),
    "open quote": (CLEAN.replace("Zoë", '"Zoë'), "row 3: A quotation mark is never closed"),
    "several currencies": ("id,date,amount\na,2024,€1\nb,2024,£1\n", "several currencies"),
    "mixed encodings": (CLEAN.encode() + "é,2024,1\n".encode("cp1252"), "Part of the text is UTF-8"),
    "web page": ("<html><table></table></html>", "web page"),
    "binary": (bytes(range(256)), "not a table"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "cut short"),
    "cut workbook": (workbook(Data=[HEADER])[:900], "damaged"),
    "cut parquet": (parquet()[:-20], "damaged"),
    "two files zipped": (zipped(a=CLEAN, b=CLEAN), "holds 2 files"),
    "two sheets": (workbook(A=[HEADER, *EXPECTED], B=[HEADER, *EXPECTED]), 'Pass --sheet "A"'),
    "ambiguous text in a workbook": (
        workbook(A=[HEADER, ("a", 2024, "1.234"), ("b", 2024, 2.5)]),
        "could be",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(write, case):
    content, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        read_table(write(content), COLUMNS)


def test_options_settle_what_is_ambiguous(write):
    path = write("Ref;Data;Valor\nŁ;01/02/2024;1.234\n".encode("cp1250"))
    names = {"id": "ref", "date": "Data", "amount": "Valor"}
    options = ReadOptions(encoding="cp1250", decimal=",", date_order="mdy", columns=names)
    assert read_table(path, COLUMNS, options, scale=1000).frame.row(0) == (
        "Ł",
        date(2024, 1, 2),
        1_234_000,
        2,
    )


def test_every_fault_is_listed_with_the_row_that_an_editor_shows(write):
    path = write("Title\n\nid,date,Amount\na,2024-02-30,1\n\n,2024-01-01,inf\nb,2024-01-01,5%\n")
    with pytest.raises(InputError) as caught:
        read_table(path, COLUMNS)
    places = [(fault.file, fault.row, fault.column) for fault in caught.value.faults]
    assert places == [(str(path), *at) for at in [(4, "date"), (6, "id"), (6, "Amount"), (7, "Amount")]]


def test_a_flood_of_faults_is_counted(write):
    with pytest.raises(InputError, match="800 more rows have this fault") as caught:
        read_table(write("id,date,amount\n" + "a,2024,x\n" * 1000), COLUMNS)
    assert len(caught.value.faults) == 201


def test_inferences_are_recorded(write):
    inferred = read_table(
        write(("Title\n" + FORMS["french"] + "Total;;1501214,25").encode("utf-16")), COLUMNS
    ).inferred
    assert inferred == {
        "encoding": "utf-16",
        "separator": "semicolon",
        "header row": "2",
        "date order": "dmy",
        "decimal mark": ",",
        "total rows left out": "6",
    }


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "Total,,5\n", "total is 5.00, and its rows add up to 1,501,214.25"),
        ("id,date,amount\n" + "a,2024,1\n" * 6 + "b,2024,6\n", "Is it a total"),
        ("id,date,amount\na,31/12/24,1\n", "1970 to 2069"),
        ("id,date,amount\na,2024,-\n", "dash is read as zero"),
        ("id,date,amount,\na,2024,1,5\n", "no header"),
        ("id,date,amount\nБанка,2024,1\n".encode("cp1251"), "another encoding"),
    ],
)
def test_a_doubtful_reading_is_said(write, content, warning):
    assert warning in " ".join(read_table(write(content), COLUMNS).warnings)


def test_a_company_called_total_is_data(write):
    columns = [Column("issuer", "text"), Column("date", "date"), Column("amount", "amount")]
    path = write("issuer,date,amount\nA,2024,1\nB,2024,2\nTotal,2024,7\nTotal SA,2024,8\n")
    assert read_table(path, columns).frame["amount"].to_list() == [1, 2, 7, 8]


def test_a_total_in_a_column_that_is_not_read_is_not_counted(write):
    path = write("policy,loss\n1,10\n2,30\nTotal,40\n")
    assert read_table(path, [Column("loss", "amount")]).frame["loss"].to_list() == [10, 30]


def test_one_column_with_decimal_commas(write):
    assert read_table(write("loss\n1,5\n2,25\n"), [Column("loss", "amount")]).frame["loss"].to_list() == [
        1.5,
        2.25,
    ]


def test_optional_columns_take_defaults_and_a_near_miss_is_named(write):
    columns = [
        Column("kind", "text", allowed=("quota_share", "stop_loss")),
        Column("share", "rate", maximum=1),
        Column("floating", "boolean", required=False, default=False),
        Column("rating", "rating", required=False),
        Column("limit", "amount", required=False),
    ]
    table = read_table(
        write("kind,share,floating,ratng,limit\nQuota Share,5%,Sim,A,-\nstop-loss,0.5,,B,3\n"), columns
    )
    assert table.frame.rows() == [
        ("quota_share", 0.05, True, None, None, 2),
        ("stop_loss", 0.5, False, None, 3, 3),
    ]
    assert 'Is it "rating"?' in table.warnings[0]
    with pytest.raises(InputError, match=r'(?s)Did you mean "stop_loss".*"50" is above the maximum'):
        read_table(write("kind,share\nstoplos,50\n"), columns)


def test_a_workbook_keeps_every_digit_and_reports_its_errors(write):
    rows = [
        HEADER,
        (12, datetime(2024, 1, 31, 18), 0.1234567890123456),
        ("b", 2024, 1.234),
        ("c", 2024, 1e-12),
    ]
    frame = read_table(write(workbook(A=rows)), COLUMNS).frame
    assert frame["amount"].to_list() == [0.1234567890123456, 1.234, 1e-12]
    assert frame.row(0)[:2] == ("12", date(2024, 1, 31))
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        sheet = book.add_worksheet("A")
        sheet.write_row(2, 1, ["id", "limit"])
        sheet.write(3, 1, "a")
        sheet.write_formula(3, 2, "=1/0", None, "#DIV/0!")
    with pytest.raises(InputError, match='sheet "A", row 4, column "limit"'):
        read_table(write(data.getvalue()), [COLUMNS[0], Column("limit", "amount", required=False)])


def test_year_and_quarter_in_two_columns(write):
    path = write("id,year,quarter,amount\na,2024,2,1\nb,2023,Q4,1\n")
    assert read_table(path, COLUMNS).frame["date"].to_list() == [date(2024, 6, 30), date(2023, 12, 31)]


def test_text_stays_text(write):
    names = ["=1+1", "<script>", "'; DROP TABLE", "NA", "1e5", '5" pipe', "two\nlines", "^.*$"]
    text = pl.DataFrame({"id": names, "date": "2024", "amount": 1}).write_csv()
    assert read_table(write(text), COLUMNS).frame["id"].to_list() == names


@pytest.mark.parametrize("awkward", ["plain", '"two\nlines"', '5" pipe'])
def test_blocks_join_up_and_evidence_may_come_last(write, monkeypatch, awkward):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 1001)
    lines = [f"é{n};01/02/2024;1.{n:03}" for n in range(200)] + ["z;13/02/2024;0,5"]
    lines[120] = lines[120].replace("é120", awkward)
    frame = read_table(write("\r\n".join(["id;date;amount", *lines])), COLUMNS).frame
    assert frame["amount"].to_list() == [*range(1000, 1200), Decimal("0.5")]
    assert frame["date"][0] == date(2024, 2, 1)
    assert frame["source_row"].to_list() == list(range(2, 203))
