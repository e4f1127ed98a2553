"""A bounded, seeded fuzz run of the reader.

Cells, headers and whole files are made by damaging valid ones at random. Whatever the reader is given, it
must return finite values or raise InputError, and soon. A number that it accepts must equal the one that a
separate reading with `decimal` gives, and a date must have been spelt with the year that it gets.

`python -m benchmarks.fuzz_reading [ROUNDS] [SEED]` prints each finding and exits with 1 if there is any.
"""

import io
import math
import random
import re
import sys
import tempfile
import time
import traceback
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import polars as pl

from benchmarks.fuzz_forms import RANGES, TEXTS, binary_files, zipped
from lastro.errors import InputError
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
SLOW_SECONDS = 10  # for a file of a few hundred bytes, this is a hang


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


def _damaged_text(text: str, chance: random.Random) -> bytes:
    text = text[: chance.randrange(len(text))] if chance.random() < 0.1 else damage(text, chance)
    return text.encode(chance.choice(("utf-8", "utf-8", "utf-16", "cp1252")), "replace")


def _damaged_bytes(whole: bytes, chance: random.Random) -> bytes:
    at = chance.randrange(len(whole))
    return whole[:at] + chance.choice((b"", chance.randbytes(1) + whole[at + 1 :]))


def _damaged_inside(whole: bytes, chance: random.Random) -> bytes:
    """A sound workbook or zip, with other cells named in one of its parts, or with that part damaged."""
    with zipfile.ZipFile(io.BytesIO(whole)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    name = chance.choice([name for name in parts if re.search(r"sheet\d|workbook.xml|table|csv", name)])

    def moved(cell: re.Match[str]) -> str:
        return f"{chance.choice('ABCDEFZ')}{chance.randint(0, 12)}" if chance.random() < 0.1 else cell[0]

    is_moved = chance.random() < 0.7
    parts[name] = re.sub(r"\b[A-Z]\$?\d\b", moved, parts[name]) if is_moved else damage(parts[name], chance)
    return zipped(parts)


def fuzz_files(rounds: int, chance: random.Random, folder: Path) -> Iterator[str]:
    path, binaries = folder / "input", binary_files()
    for _ in range(rounds):
        if chance.random() < 0.2:
            whole, read = chance.choice(binaries)
            is_inside = whole.startswith(b"PK") and chance.random() < 0.7
            data = (_damaged_inside if is_inside else _damaged_bytes)(whole, chance)
        else:
            text, read = chance.choice(TEXTS)
            data = _damaged_text(text, chance)
        block = chance.choice(RANGES) if chance.random() < 0.2 else None
        block = damage(block, chance) if block and chance.random() < 0.2 else block
        case, start = f"{data[:300]!r} with range {block!r}", time.process_time()
        path.write_bytes(data)
        try:
            frame = read(path, block)
            if not all(cells.is_finite().all() for cells in frame if cells.dtype == pl.Float64):
                yield f"{case} gave a value that is not finite"
        except InputError as error:
            if not error.faults:
                yield f"{case} was refused without a cause"
        except BaseException as error:  # a panic in a compiled library is no Exception
            if isinstance(error, KeyboardInterrupt):
                raise
            place = traceback.extract_tb(error.__traceback__)[-1]
            yield f"{case} raised {error!r:.200} in {Path(place.filename).name}:{place.lineno}"
        if time.process_time() - start > SLOW_SECONDS:
            yield f"{case} took more than {SLOW_SECONDS} seconds"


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
