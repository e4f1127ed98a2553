"""Delimited text, read in blocks so that memory does not grow with the text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import polars as pl

from lastro.errors import InputError
from lastro.io import limits, spaced
from lastro.io.grid import SPACES, Area, CellGrid, Ending, HeadRow, filled_cells
from lastro.io.packing import open_bytes
from lastro.io.reading import ROW, Reading

BLOCK_BYTES = 16 * 2**20
_FIRST_BLOCK_BYTES = 2**20  # small, because it is read again for evidence of conventions
_SAMPLE_BYTES = 2**17
_BLOCK_CELLS = 500_000
_ENDING_BYTES, _ENDING_ROWS = 2**16, 40
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}|[A-Za-z][\xa3\xa5\xa8\xb3\xb9\xbe\xbf][A-Za-z\x80-\xff]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def open_delimited(reading: Reading, area: Area) -> CellGrid:
    """The whole file, under the separator that the rows of `area` show."""
    encoding = _encoding(reading)
    sample = next(_chunks(reading, encoding, _SAMPLE_BYTES), b"").decode()
    if control := re.search("[\0-\x08]", sample):
        cause = "There is a control character here, so the file is damaged or is not a table."
        row = sample.count("\n", 0, control.start()) + 1
        raise reading.refusal(cause, "Save it again as CSV, Excel or Parquet.", row)
    if re.match(r"(?i)\s*<(\?xml|!doctype|html|table)", sample):
        raise reading.refusal("This is a web page or XML.", "Open it and save it as CSV or xlsx.")
    declared = re.match(r'(?i)"?sep=(.)"?\n', sample)
    shown = sample
    if area.top > 1 or area.bottom < limits.MAX_ROWS:
        shown = "".join(line for _, line in islice(_lines(reading, encoding, area), 200))
    if not (reading.options.separator or declared) and spaced.looks_spaced(shown):
        return _open_spaced(reading, encoding, area)
    separator = reading.options.separator or (declared[1] if declared else _separator(shown))
    reading.inferred["separator"] = _SEPARATORS.get(separator, separator)
    head = _head(sample, separator)
    if not head:
        raise reading.refusal("The file is empty.")
    width = max(len(cells) for _, cells in head)
    _check_size(len(head), width, reading)
    tail, last_row = b"", 0

    def chunks() -> Iterator[bytes]:
        nonlocal tail
        tail = b""
        for data in _chunks(reading, encoding, BLOCK_BYTES):
            tail = (tail + data[-_ENDING_BYTES:])[-_ENDING_BYTES:]
            yield data

    def blocks() -> Iterator[pl.DataFrame]:
        nonlocal last_row
        for block in _blocks(chunks(), separator, width, reading):
            end = block.tail(_ENDING_ROWS)
            last_row = max(end[ROW].filter(filled_cells(end) > 0), default=last_row)
            yield block

    return CellGrid(head, blocks, separator=separator, ending=lambda: _ending(tail, last_row, separator))


def _ending(tail: bytes, last_row: int, separator: str) -> Ending:
    text = tail.partition(b"\n")[2] if len(tail) == _ENDING_BYTES else tail
    try:
        found = _records(io.StringIO(text.decode(errors="replace")), separator)
        records = [[cell.strip(SPACES) for cell in record] for record in found]
    except csv.Error:
        records = []
    has_line_end = tail.endswith(b"\n") or not records or not any(records[-1])
    while records and not any(records[-1]):
        records.pop()
    rows = [(row, cells) for row, cells in enumerate(records, last_row - len(records) + 1) if any(cells)]
    return Ending(rows[-_ENDING_ROWS:], has_line_end)


def _lines(reading: Reading, encoding: str, area: Area) -> Iterator[tuple[int, str]]:
    lines = (
        line for data in _chunks(reading, encoding, _SAMPLE_BYTES) for line in io.StringIO(data.decode())
    )
    return islice(enumerate(lines, 1), area.top - 1, area.bottom)


def _open_spaced(reading: Reading, encoding: str, area: Area) -> CellGrid:
    lines, size = [], 0
    for line in _lines(reading, encoding, Area()):
        lines.append(line)
        if (size := size + len(line[1])) > limits.MAX_SPACED_BYTES:
            cause = f"Text with spaces between its cells has a limit of {limits.MAX_SPACED_BYTES >> 20} MB."
            raise reading.refusal(cause, "Save it as CSV.")
    rows = spaced.split_lines(lines[area.top - 1 : area.bottom])
    if isinstance(rows, int):
        cause = "Spaces seem to part the cells, but the rows from here on do not show where each column is."
        raise reading.refusal(cause, "Line the columns up, two spaces apart, or save the table as CSV.", rows)
    outside = (*lines[: area.top - 1], *lines[area.bottom :])
    rows = sorted([*rows, *((row, [text.strip()]) for row, text in outside if text.strip())])
    width = max((len(cells) for _, cells in rows), default=1)
    _check_size(len(rows), width, reading)
    if len(rows) * width > limits.MAX_SHEET_CELLS:
        raise reading.refusal(f"The file has more than {limits.MAX_SHEET_CELLS:,} cells.", "Save it as CSV.")
    reading.inferred["separator"] = "spaces"
    frame = _frame(rows, width)
    written = [
        (row, cells[: max(at for at, c in enumerate(cells) if c or not at) + 1]) for row, cells in rows
    ]
    is_ended = lines[-1][1].endswith("\n") or not lines[-1][1].strip()
    # Blank cells at the end of a line cannot be seen, so only its line end can show that a row is whole.
    ending = Ending([] if is_ended else written[-_ENDING_ROWS:], is_ended)
    return CellGrid(rows[: limits.HEADER_ROWS], lambda: iter([frame]), separator=" ", ending=lambda: ending)


def _encoding(reading: Reading) -> str:
    with open_bytes(reading) as stream:
        start = stream.read(4096)
        encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        if encoding is None and reading.options.encoding:
            try:
                b"a".decode(reading.options.encoding, "ignore")
            except LookupError:
                advice = reading.options.advice("encoding", "utf-8", "cp1252")
                raise reading.refusal(f'"{reading.options.encoding}" is not an encoding.', advice) from None
            return codecs.lookup(reading.options.encoding).name
        if encoding is None and start.count(0) > len(start) // 4:
            encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        if encoding is None:
            encoding = _unmarked(chain([start], iter(lambda: stream.read(2**20), b""), [b"\n"]), reading)
    reading.inferred["encoding"] = encoding
    return encoding


def _unmarked(pieces: Iterable[bytes], reading: Reading) -> str:
    """UTF-8 if the bytes are valid as that, and otherwise Windows-1252."""
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    accented = invalid = foreign = False
    for data in pieces:
        if not data.isascii() or decoder.getstate()[0]:
            text = decoder.decode(data)
            accented = accented or bool(re.search("[\xc0-\xff]", text))
            if re.search("[\udc80-\udcff]", text):
                invalid, foreign = True, foreign or bool(_NOT_WESTERN.search(data))
    advice = reading.options.advice("encoding", "cp1252", "cp1250")
    if invalid and accented:
        raise reading.refusal("Part of the text is UTF-8 and part is not.", "Save it again as UTF-8.")
    if foreign:
        reading.warn(f"The text is read as Windows-1252, but looks like another encoding. {advice}")
    return "cp1252" if invalid else "utf-8"


def _chunks(reading: Reading, encoding: str, size: int) -> Iterator[bytes]:
    """The text as UTF-8 with plain line ends, in pieces that end where a line does."""
    decoder = codecs.getincrementaldecoder(encoding)()
    rest, first = b"", True
    with open_bytes(reading) as stream:
        while True:
            raw = stream.read(min(size, _FIRST_BLOCK_BYTES) if first else size)
            try:
                plain = encoding == "utf-8" and raw.isascii() and not decoder.getstate()[0]
                data = rest + (raw if plain else decoder.decode(raw, final=not raw).encode())
            except UnicodeError:
                cause = f"This is not {encoding} text: it is in another encoding, or is not a table."
                raise reading.refusal(cause, reading.options.advice("encoding", "cp1250", "cp850")) from None
            if first:
                data, first = data.removeprefix(codecs.BOM_UTF8), False
            # A final carriage return may be half of a line end, so it waits for the next piece.
            end = max(data.rfind(b"\n"), data.rstrip(b"\r").rfind(b"\r")) + 1 if raw else len(data)
            data, rest = data[:end], data[end:]
            if b"\r" in data:
                data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if len(rest) > limits.MAX_LINE_BYTES + 2 or _has_long_line(data):  # 2 for waiting line ends
                raise _too_long(reading)
            if data := data if raw else data.rstrip(b"\x1a\0"):
                yield data
            if not raw:
                return


def _has_long_line(data: bytes) -> bool:
    start = 0
    while len(data) - start > limits.MAX_LINE_BYTES:
        if not (start := data.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1) + 1):
            return True
    return False


def _too_long(reading: Reading, row: int | None = None) -> InputError:
    return reading.refusal("A line is longer than the limit of 1 MB.", "Is this a table?", row)


def _records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _head(sample: str, separator: str) -> list[HeadRow]:
    head: list[HeadRow] = []
    try:
        for number, record in enumerate(_records(io.StringIO(sample), separator), 1):
            if any(cells := [cell.strip(SPACES) for cell in record]):
                head.append((number, cells))
            if len(head) == limits.HEADER_ROWS:
                break
    except csv.Error:
        pass  # reading the blocks reports it, with its row
    return head


def _separator(sample: str) -> str:
    """The separator that splits most rows. Decimal commas split rows too, so a comma loses ties."""
    scores: dict[str, float] = {}
    if titles := re.match(r"(?:[^\t;|,\n]*\n){10,}(?=(?:[^\t;|\n]*[\t;|].*\n){2})", sample):
        sample = sample[titles.end() :]  # many titles would outvote the rows
    for separator in _SEPARATORS:
        widths = [len(cells) for _, cells in _head(sample, separator)]
        split = [width for width in widths if width > 1]
        regular = max(Counter(split).values(), default=0)
        if separator == ",":
            if regular == len(widths) and not any(
                other in sample.lstrip().partition("\n")[0] for other in scores
            ):
                return ","  # the other marks are inside cells
            scores[separator] = (len(split) + regular) * 0.7
        elif 3 * len(split) >= len(widths):
            scores[separator] = len(split) + regular
    best = max(scores, key=lambda separator: scores[separator])
    lines = [line for line in sample.splitlines()[: limits.HEADER_ROWS] if line.strip()]
    numbers = all(re.fullmatch(r"[-+]?[\d. \u00a0\u202f]+(,\d+)?", line.strip()) for line in lines[1:])
    if best == "," and numbers and lines and "," not in lines[0]:
        return ";"  # one column, with decimal commas
    return best if scores[best] else ","


def _check_size(rows: int, width: int, reading: Reading) -> None:
    if rows > limits.MAX_ROWS:
        raise reading.refusal(f"The file has more than {limits.MAX_ROWS:,} rows.", "Split it.")
    if width > limits.MAX_COLUMNS:
        raise reading.refusal(f"A row has {width:,} columns; the limit is {limits.MAX_COLUMNS:,}.")


def _blocks(chunks: Iterator[bytes], separator: str, width: int, reading: Reading) -> Iterator[pl.DataFrame]:
    row = 1
    for data in chunks:
        block = _regular_block(data, separator, width)
        if block is None:
            yield from _irregular_blocks(chain([data], chunks), separator, row, reading)
            return
        yield block.with_columns(pl.int_range(row, row + block.height).alias(ROW))
        row += block.height
        _check_size(row, width, reading)


def _regular_block(data: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """Parse with polars, provided that each line is one record and its quotes are regular."""
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    if lines * width > 4 * len(data) + _BLOCK_CELLS:
        return None
    if b'"' in data:
        mark = f"\\x{ord(separator):02x}"
        cell = f'(?:"(?:[^"\\n]|"")*"|[^"\\n{mark}]*)'
        if not pl.Series([data.decode()]).str.contains(f"\\A(?:{cell}[\\n{mark}])*{cell}\\z").item():
            return None
    header = separator.join(map(str, range(width))).encode() + b"\n"
    try:
        block = pl.read_csv(header + data, separator=separator, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    return block if block.height == lines else None


def _irregular_blocks(
    chunks: Iterable[bytes], separator: str, row: int, reading: Reading
) -> Iterator[pl.DataFrame]:
    """Parse text with line breaks in cells, stray quotes or ragged rows."""
    ended, size, number = False, 0, row - 1

    def lines() -> Iterator[str]:
        nonlocal ended, size
        for data in chunks:
            for line in io.BytesIO(data):
                if (size := size + len(line)) > limits.MAX_LINE_BYTES + 1:  # with line ends inside quotes
                    raise _too_long(reading, number + 1)
                yield line.decode()
        ended = True

    def numbered() -> Iterator[tuple[int, list[str]]]:
        nonlocal size, number
        try:
            for number, record in enumerate(_records(lines(), separator), row):
                size = 0
                if ended:  # the parser ran out of text inside a quoted cell
                    raise reading.refusal("A quotation mark is never closed.", "Close or remove it.", number)
                if any(
                    cell.count("\n") and cell.count(separator) >= max(2, len(record) - 1) for cell in record
                ):
                    reading.warn("A quoted cell spans lines that look like rows. Check its quotes.", number)
                _check_size(number, len(record), reading)
                if any(record):
                    yield number, record
        except csv.Error:
            cause = "A cell is too long, or a quotation mark is never closed."
            raise reading.refusal(cause, row=number + 1) from None

    records = numbered()
    while batch := list(islice(records, 10_000)):
        yield _frame(batch, max(len(record) for _, record in batch))


def _frame(rows: list[HeadRow], width: int) -> pl.DataFrame:
    cells = {
        str(at): pl.Series([r[at] or None if at < len(r) else None for _, r in rows], dtype=pl.String)
        for at in range(width)
    }
    return pl.DataFrame({**cells, ROW: pl.Series([number for number, _ in rows], dtype=pl.Int64)})
