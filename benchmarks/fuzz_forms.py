"""The sound files that the reader's fuzzer damages, each with the way to read it."""

import gzip
import io
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from lastro.io import Column, ReadOptions, read_curve, read_curve_history, read_table, read_triangle_cells
from schemas.settings import Settings
from tasks.intake.reading import read_source

Read = Callable[[Path, str | None], pl.DataFrame]  # of a file and a range
COLUMNS = (
    Column("id", "text"),
    Column("date", "date"),
    Column("amount", "amount"),
    Column("rating", "rating", required=False),
    Column("count", "integer", required=False),
)
RANGES = ("A1:C3", "B2:E", "2:", "1:4", "A:D", "B2", "3:3", "Z90:Z99", "Holdings", "Paid", "Sheet1!A1:F9")


def _with(read: Callable[..., Any], *arguments: object, member: str | None = None, **named: object) -> Read:
    return lambda path, block: read(path, *arguments, ReadOptions(range=block, member=member), **named).frame


def _source(kind: str, **keys: object) -> Read:
    def read(path: Path, block: str | None) -> pl.DataFrame:
        source = {"path": path.name, "range": block, **keys}
        settings = Settings.model_validate({"entity": {"name": "Synthetic"}, "sources": {kind: source}})
        return read_source(path, path.name, kind, settings).frame

    return read


TABLE, TRIANGLE = _with(read_table, COLUMNS), _with(read_triangle_cells)
_TRIAL_BALANCE = _source(
    "balance_sheet",
    layout="trial_balance",
    constants={"date": "2025-12-31"},
    accounts={"insurance_receivables": ["4000-4099"], "other_liabilities": ["46*"], "share_capital": [5100]},
)
_PAID = "origin,1,2,3\n2021,100,150,165\n2022,110,160,\n2023,120,,\n"
_ROWS = "id,date,amount\na,2024-01-31,10.50\nb,2024-02-29,20.00\nc,2024-03-31,30.25\nd,2024-04-30,40.75"
TEXTS: list[tuple[str, Read]] = [
    (
        'id,date,amount,rating,count\n007,2024-01-31,"1,234.50",AA,1\nb,2024-02-29,-3,,2\nTotal,,1231.5,,\n',
        TABLE,
    ),
    ("Title\n\nID;Date;Amount (EUR)\na;31/01/2024;1.234,50\nb;01/02/2024;(3,00)\n", TABLE),
    (_ROWS, TABLE),
    (_ROWS + "\n\nSummary\nyear,sum\n2024,101.5\n", TABLE),
    ("id        date         amount\nBig Bank  2024-01-31  1 234,5\nb         2024-02-29     12,0\n", TABLE),
    ('"id" "date" "amount"\n"1" "a b" 2024-01-31 1.5\n"2" "c" 2024-02-29 2\n', TABLE),
    ("origin,development,value\n2020,1,10\n2020,2,15\n2021,1,11\n", TRIANGLE),
    ("origin,12,24\n2020Q1,10,15\n2020Q2,11,0\n", TRIANGLE),
    (_PAID + "f,1.48,1.1,\n\nLink ratios\norigin,1-2,2-3,\n2021,1.5,1.1,\n", TRIANGLE),
    (f"Paid\n{_PAID}\nIncurred\n{_PAID}", TRIANGLE),
    ("      dev\norigin   1   2   3\n  2021 100 150 165\n  2022 110 160  NA\n  2023 120  NA  NA\n", TRIANGLE),
    ("Accident year 12 24 36\n2021 100 150 165\n2022 110 160\n2023 120", TRIANGLE),
    ("1000,1500,1650\n1100,1600,\n1200,,\n", TRIANGLE),
    ("0,1,2\n2020,100,150,165\n2021,110,160\n2022,120\n", TRIANGLE),
    (
        "Year,,0,1 & +,Sum\n,,C0010,C0020,C0180\nPrior,R0100,,7,9\nN-1,R0240,10,5,15\nN,R0250,11,,11\n",
        TRIANGLE,
    ),
    (",2020,2021\n2020,10,\n2021,15,11\n2022Q1,16,13\n", TRIANGLE),
    ("lob;year;2020;2021\na;2020;10;15\na;2021;;11\n", _with(read_triangle_cells, by=["lob"])),
    ("maturity,rate\n6M,0.02\n1,2.1%\n10,0.03\n", _with(read_curve)),
    ("date,3M,1Y\n2024-01-31,0.02,0.03\n2024-02-29,0.02,\n", _with(read_curve_history)),
    (_PAID, _source("triangles", cumulative=True, constants={"line": "motor"})),
    ("[1,] 100 150 165\n[2,] 110 160  NA\n[3,] 120  NA  NA\n", TRIANGLE),
    ("  dev\nay     1   2\n2021 100 150\n2022 110  NA\n  dev\nay     3\n2021 165\n2022  NA\n", TRIANGLE),
    ("Maturity (months);Rate (bp)\n6 Monate;200\n12;210\n10 anos;300\n", _with(read_curve)),
    (
        "Amounts in EUR 000\ndate,id,asset_class,Value (USD),Devise\n,,,(000),\n"
        "2025-12-31,a,property,$5,USD\n2025-12-31,b,property,7,USD\n,Total property,property,12,\n",
        _source("assets", scale=1000, constants={"issuer": "Office"}),
    ),
    ("account,debit,credit\n4010,80,\n46,,30\n461,,10\n462,,20\n5100,,50\nTotal,80,80\n", _TRIAL_BALANCE),
    ("account;balance;side\n4010;80,5;D\n461;30,5;C\n5100;50;C\n", _TRIAL_BALANCE),
]


def zipped(parts: Mapping[str, str]) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, text in parts.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return data.getvalue()


def _workbook(rows: list[list[object]], merged: list[str], table: str | None = None) -> bytes:
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for cells in merged:
            sheet.merge_range(cells, None)
        if table:
            sheet.add_table(table, {"name": "Holdings", "header_row": False})
        for row, values in enumerate(rows):
            for place, value in enumerate(values, 1):
                sheet.write(row, place, value)
        book.define_name("Paid", "=Sheet1!$B$1:$E$5")
    return data.getvalue()


def binary_files() -> list[tuple[bytes, Read]]:
    parquet = io.BytesIO()
    pl.read_csv(_ROWS.encode()).write_parquet(parquet)
    names: list[object] = ["id", "date", "amount", "rating", "share"]
    rows: list[list[object]] = [names, ["a", 45322, 1.5, "AA", "=D2/D4"], ["b", None, 2.5]]
    ages: list[list[object]] = [["Origin", "Development"], [None, 1, 2], [2023, 50, 70], [2024, 60]]
    return [
        (parquet.getvalue(), TABLE),
        (gzip.compress(_ROWS.encode(), mtime=0), TABLE),
        (zipped({"a.csv": _ROWS, "b.csv": _PAID, "c.pdf": ""}), _with(read_table, COLUMNS, member="a*")),
        (_workbook([*rows, ["Total", None, "=SUM(D2:D3)"]], ["C2:C3", "E2:E3", "B4:C4"]), TABLE),
        (_workbook(rows[:2], [], "B1:F2"), TABLE),
        (_workbook([*ages, [], ["f", 1.4]], ["B1:B2", "C1:D1"]), TRIANGLE),
    ]
