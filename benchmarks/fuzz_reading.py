"""A bounded, seeded fuzz run of the reader.

Cells, headers and whole files are made by damaging valid ones at random. Whatever the reader is given, it
must return finite values or raise InputError. A number that it accepts must also equal the one that a
separate reading with `decimal` gives, and a date must have been spelt with the year that it gets.

`python -m benchmarks.fuzz_reading [ROUNDS] [SEED]` prints each finding and exits with 1 if there is any.
"""

import gzip
import io
import math
import random
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path

import polars as pl

from lastro.errors import InputError
from lastro.io import Column, read_curve, read_curve_history, read_table, read_triangle_cells
from lastro.io.numbers import parse_numbers
from lastro.io.periods import parse_period
from lastro.io.words import parse_boolean, parse_currency, parse_rating

NUMBERS = ("1,234.50", "1.234,50", "(12.5)", "-0,5%", "€ 1 000", "1e-3", "12-", "R$ 3,10", "1'000.5", "25 bp")
DATES = ("2024-12-31", "31/12/2024", "Dec-24", "2024Q2", "202406", "45657", "3 de março de 2024", "2T2024")
WORDS = ("AA-", "Baa2", "CQS 3", "BBB (high)", "yes", "eur", "Total", "n/a")
PIECES = (
    *"0123456789.,;-+()%€$ '\"/:eEQTM\t\n\r#=*|\\",
    *(
        "\u00a0",
        "\u2212",
        "\u0663",
        "²",
        "\uff11",
        "ß",
        "\ufeff",
        "\ue000",
        "\0",
        "inf",
        "Total",
        "9999",
        "00",
    ),
)
COLUMNS = (
    Column("id", "text"),
    Column("date", "date"),
    Column("amount", "amount"),
    Column("rating", "rating", required=False),
    Column("count", "integer", required=False),
)
FILES: dict[str, Callable[[Path], pl.DataFrame]] = {
    'id,date,amount,rating,count\n007,2024-01-31,"1,234.50",AA,1\nb,2024-02-29,-3,,2\nTotal,,1231.5,,\n': (
        lambda path: read_table(path, COLUMNS).frame
    ),
    "Title\n\nID;Date;Amount (EUR)\na;31/01/2024;1.234,50\nb;01/02/2024;(3,00)\n": (
        lambda path: read_table(path, COLUMNS).frame
    ),
    "origin,development,value\n2020,1,10\n2020,2,15\n2021,1,11\n": lambda path: (
        read_triangle_cells(path).frame
    ),
    "origin,12,24\n2020Q1,10,15\n2020Q2,11,0\n": lambda path: read_triangle_cells(path).frame,
    "lob;year;2020;2021\na;2020;10;15\na;2021;;11\n": lambda path: (
        read_triangle_cells(path, by=["lob"]).frame
    ),
    "maturity,rate\n6M,0.02\n1,2.1%\n10,0.03\n": lambda path: read_curve(path).frame,
    "date,3M,1Y\n2024-01-31,0.02,0.03\n2024-02-29,0.02,\n": lambda path: read_curve_history(path).frame,
}


def damage(text: str, chance: random.Random) -> str:
    for _ in range(chance.choice((1, 1, 2, 4))):
        at, length = chance.randint(0, len(text)), chance.choice((0, 1, 1, 3, 12))
        start = chance.randint(0, len(text))
        insert = chance.choice(("", chance.choice(PIECES), chance.choice(PIECES), text[start : start + 15]))
        text = text[:at] + insert + text[at + length :]
    return text


def _reference(text: str, mark: str) -> float:
    """The digits of a cell that is known to be a number, without regard to how they are grouped."""
    text = text.replace("\u2212", "-")
    body = re.search(r"([0-9.,][0-9., '\u00a0]*)([eE][-+]?[0-9]+)?", text)
    assert body is not None
    digits = re.sub(f"[^0-9{mark}]", "", body[1]).replace(mark, ".")
    negative = re.search("[-(]", text[: body.start()] + text[body.end() :])
    return float(Decimal(digits + (body[2] or ""))) * (-1 if negative else 1)


def fuzz_cells(rounds: int, chance: random.Random) -> Iterator[str]:
    cells = [damage(chance.choice(NUMBERS), chance).replace("\ue000", "") for _ in range(rounds)]
    for mark in ".,":
        for cell, value in zip(cells, parse_numbers(pl.Series(cells), mark)[0], strict=True):
            if value is not None and not (math.isfinite(value) and value == _reference(cell, mark)):
                yield f"{cell!r} with decimal {mark!r} gave {value}"
    for _ in range(rounds):
        cell, word = damage(chance.choice(DATES), chance), damage(chance.choice(WORDS), chance)
        try:
            period = parse_period(cell, "dmy")
            serial = re.match(r"\W*\d{5}(?!\d)", cell)
            if period.start > period.end or not (serial or f"{period.end:%y}" in cell or not cell.isascii()):
                yield f"{cell!r} gave {period}"
        except ValueError as error:
            if not str(error).startswith(("is ", "does ")):
                yield f"{cell!r} raised {error!r}"
        for parse in (parse_rating, parse_boolean, parse_currency):
            try:
                parse(word)
            except ValueError as error:
                if not str(error).startswith("is "):
                    yield f"{word!r} raised {error!r}"


def _binary_files() -> list[bytes]:
    frame = pl.DataFrame({"id": ["a", "b"], "date": ["2024-01-31", "2024-02-29"], "amount": [1.5, 2.5]})
    workbook, parquet = io.BytesIO(), io.BytesIO()
    frame.write_excel(workbook)
    frame.write_parquet(parquet)
    return [workbook.getvalue(), parquet.getvalue(), gzip.compress(frame.write_csv().encode(), mtime=0)]


def fuzz_files(rounds: int, chance: random.Random, folder: Path) -> Iterator[str]:
    path, binaries = folder / "input", _binary_files()
    for _ in range(rounds):
        text, read = chance.choice(list(FILES.items()))
        data = damage(text, chance).encode(chance.choice(("utf-8", "utf-8", "utf-16", "cp1252")), "replace")
        if chance.random() < 0.1:
            whole, read = chance.choice(binaries), next(iter(FILES.values()))
            at = chance.randrange(len(whole))
            data = whole[:at] + chance.choice((b"", chance.randbytes(1) + whole[at + 1 :]))
        path.write_bytes(data)
        try:
            frame = read(path)
            if not all(cells.is_finite().all() for cells in frame if cells.dtype == pl.Float64):
                yield f"{data[:200]!r} gave a value that is not finite"
        except InputError:
            pass
        except Exception as error:
            yield f"{data[:200]!r} raised {error!r:.200}"


def findings(rounds: int, seed: int) -> list[str]:
    """What went wrong in so many files, and in twenty times as many cells of each type."""
    chance = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        return [*fuzz_cells(20 * rounds, chance), *fuzz_files(rounds, chance, Path(folder))]


if __name__ == "__main__":
    count, start = (int(sys.argv[at]) if len(sys.argv) > at else usual for at, usual in ((1, 3000), (2, 1)))
    found = findings(count, start)
    print(*found, f"{len(found)} findings in {count:,} files and {60 * count:,} cells.", sep="\n")
    sys.exit(bool(found))
