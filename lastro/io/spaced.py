"""Text with spaces between its cells: what R prints, reports of fixed width, and typed lists.

Spaces also stand in names and in numbers such as "1 234,5", so lines are split only in a way that the header
and every row bear out.
"""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby, pairwise

from lastro.io import limits
from lastro.io.grid import HeadRow, is_figure
from lastro.io.periods import parse_period
from lastro.io.words import TOTAL_WITHIN

Cells = list[list[str]]
_WORD = re.compile(r'"[^"]*"|[^ ]+')
_GROUPED = re.compile(r"[-+(]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?[-)]?")
_R_INDEX = re.compile(r"\[(?:\d+,|,\d+)\]")
_FOOTER = re.compile(r"\s*(?:[(\[]\d+ rows?\b|# )")


def _tidy(line: str) -> str:
    """A line without R's brackets round "[1,]", or nothing if it is only a rule."""
    if not line.strip("-=_+ \n") and (not line.strip() or re.search("---|===|___", line)):
        return ""
    return _R_INDEX.sub(lambda index: index[0].strip("[,]").rjust(len(index[0])), line.rstrip())


def looks_spaced(sample: str) -> bool:
    """Whether most lines hold several words with a figure among them, and no other separator."""
    lines = [line for text in sample.split("\n")[:200] if (line := _tidy(text[:20_000]).strip())]
    lines = [re.sub('"[^"]*"', "x", line) for line in lines]
    if any(
        re.search(r"[^\d\s],\S|,[^\d\s]", line) and line.count(",") >= line.count(" ") / 3 for line in lines
    ):
        return False
    if 3 * sum(bool(re.search(r"[\t;|]|, ", line)) for line in lines) >= len(lines):
        return False
    rows = [line for line in lines if " " in line and _has_figure(line) and not _is_one_value(line)]
    return 3 * len(rows) >= len(lines) > 1


def _has_figure(line: str) -> bool:
    return any(map(is_figure, _words(line)))


def _is_one_value(text: str) -> bool:
    if _GROUPED.fullmatch(re.sub(r"^(?:[A-Z]{3}|R?[€$£]) | (?:[A-Z]{3}|[€$£%]|bps?)$", "", text)):
        return True
    if re.fullmatch(r"(?:[A-Z]{3}|R?[€$£]) [-\d.,]+|[-\d.,]+ (?:[A-Z]{3}|[€$£%]|bps?)", text):
        return True
    if not re.search(r"[^\W\d]|:", text):
        return False
    try:
        parse_period(text, "dmy")
    except ValueError:
        return False
    return True


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(line)]


def split_lines(lines: Sequence[tuple[int, str]]) -> list[HeadRow] | int:
    """The cells of each numbered line, titles and notes being one cell; or the row that cannot be split."""
    kept = [(row, line) for row, text in lines if (line := _tidy(text))]
    blank = {row for row, text in lines if not text.strip()}
    rows = [(row, [line.strip()]) for row, line in kept if _FOOTER.match(line)]
    kept = [(row, line) for row, line in kept if not _FOOTER.match(line)]
    while kept and _is_prose(kept[-1][1]) and (kept[-1][0] - 1 in blank or not _has_figure(kept[-1][1])):
        row, line = kept.pop()
        rows.append((row, [line.strip()]))
    if whole := _titled_table(kept, is_first=True) or _wrapped(kept):
        return sorted(rows + whole)
    gaps = 0
    paragraphs = [(gaps := gaps + (row - 1 in blank), (row, line)) for row, line in kept]
    for _, group in groupby(paragraphs, key=lambda item: item[0]):
        part = [line for _, line in group]
        if table := _titled_table(part, is_first=False):
            rows += table
        elif all(_is_prose(line) for _, line in part) and len(part) < 4:
            rows += [(row, [line.strip()]) for row, line in part]
        else:
            return part[0][0]
    return sorted(rows)


def _wrapped(lines: Sequence[tuple[int, str]]) -> list[HeadRow] | None:
    """A matrix that was too wide for the screen, and goes on below with the same rows and later ages."""
    starts = [at for at, (_, line) in enumerate(lines) if at and line.strip() == lines[0][1].strip()]
    if not starts:  # there is no title over the ages, so a part begins where a line has no label
        starts = [at for at, (_, line) in enumerate(lines) if at and not line[:4].strip()]
    parts = [
        _titled_table(lines[a:b], is_first=True, is_part=True)
        for a, b in pairwise([0, *starts[:200], len(lines)])
    ]
    whole = parts[0]
    for part in parts[1:]:
        if not whole or not part or [cells[0] for _, cells in part] != [cells[0] for _, cells in whole]:
            return None
        width = max(len(cells) for _, cells in whole)
        whole = [
            (row, cells + [""] * (width - len(cells)) + more[1:] if more[1:] else cells)
            for (row, cells), (_, more) in zip(whole, part, strict=True)
        ]
    header = next((cells for _, cells in whole or () if len(cells) > 1), [])
    return whole if all(map(is_figure, header[1:])) and _is_header(header[1:]) else None


def _is_prose(line: str) -> bool:
    words = _words(line)
    return ("  " not in line.strip() and 2 * sum(map(is_figure, words)) < len(words) and ":" in line) or (
        not _has_figure(line)
    )


def _titled_table(
    lines: Sequence[tuple[int, str]], *, is_first: bool, is_part: bool = False
) -> list[HeadRow] | None:
    texts = [line for _, line in lines]
    for at, line in enumerate(texts[: min(limits.HEADER_ROWS, len(texts) - 1)]):
        words = _words(line)
        figures = [word for word in words if is_figure(word)]
        cells = None
        if _is_header(words) or (
            len(words) == 2 and not is_figure(words[0]) and words[1].isdecimal() and is_part
        ):
            if _has_figure(texts[at + 1]):
                cells = _table(texts[at:])
            elif figures and len(name := _words(texts[at + 1])) == 1 and texts[at + 2 :]:
                # pandas prints the name of the origins on a line of its own, under that of the ages.
                cells = _table([line, *texts[at + 2 :]])
                cells = cells and [[*name, *cells[0][1:]], [""], *cells[1:]]
        if cells is None and is_first and len(figures) == len(words) > 1:
            cells = None if at and _is_header(_words(texts[at - 1])[1:]) else _matrix(texts[at:])
        if cells is not None:
            titles = [[text.strip()] for text in texts[:at]]
            return [(row, found) for (row, _), found in zip(lines, titles + cells, strict=True)]
        if 2 * sum(figure != "-" for figure in figures) > len(words) > 2 or (
            figures and at and "  " in line.strip()
        ):
            break  # the rows have begun, and none of them may pass for a title
    return None


def _is_header(words: Sequence[str]) -> bool:
    """Whether words are names, or names and then labels that run evenly, as ages and years do."""
    figures = [word for word in words if is_figure(word)]
    if len(words) < 2 or not all(re.fullmatch("[0-9]{1,8}", word) for word in figures):
        return len(words) > 1 and not is_figure(words[0]) and all(re.search("[-/A-Za-z]", w) for w in figures)
    return not figures or {int(b) - int(a) for a, b in pairwise(figures)} in ({1}, {3}, {6}, {12})


def _table(lines: Sequence[str]) -> Cells | None:
    """A header and its rows: split at runs of spaces, at every space, by position, or as a triangle."""
    runs = [re.split(" {2,}", line.strip()) for line in lines]
    if len({len(cells) for cells in runs}) == 1 and len(runs[0]) > 1 and _are_single(runs):
        return [[cell.strip('"') for cell in cells] for cells in runs]
    words = [_words(line) for line in lines]
    ages = sum(map(is_figure, words[0]))
    if ages == len(words[0]) or _has_row_names(lines, words):
        words[0] = ["", *words[0]]
    elif ages > 1:  # the name of the origins may be of several words
        names = len(words[0]) - ages
        if len(words[1]) == ages + 1:
            words[0] = [" ".join(words[0][:names]), *words[0][names:]]
    is_even = len({len(cells) for cells in words}) == 1
    is_grouped = (
        _has_thousands(words[1:]) if ages > 1 else is_even and _may_split_number(lines[1:], words[1:])
    )
    if is_even and not is_grouped:
        return words
    if aligned := _by_position(lines):
        return aligned
    for cells in (runs, words) if ages > 1 else ():
        is_clear = _are_single(runs) if cells is runs else not is_grouped
        if is_clear and len(cells[1]) == len(cells[0]) > 1 and _is_ragged(lines[1:], cells[1:]):
            return cells
    return None


def _matrix(lines: Sequence[str]) -> Cells | None:
    """Figures with no header."""
    runs = [re.split(" {2,}", line.strip()) for line in lines]
    cells = runs if len(runs[0]) > 1 and _are_single(runs) else [_words(line) for line in lines]
    is_figures = all(is_figure(cell) for row in cells for cell in row)
    is_clear = cells is runs or not (_GROUPED.fullmatch(lines[-1].strip()) or _has_thousands(cells))
    return cells if is_figures and is_clear and _is_ragged(lines, cells) else None


def _are_single(rows: Cells) -> bool:
    """Whether no cell holds several figures, or begins with a figure and goes on."""
    return not any(
        " " in cell and (is_figure(words[0]) or sum(map(is_figure, words)) > 1) and not _is_one_value(cell)
        for cells in rows
        for cell in cells
        if (words := _words(cell))
    )


def _has_row_names(lines: Sequence[str], words: Cells) -> bool:
    """R and pandas number the rows, under no header."""
    numbers = [cells[0] for cells in words[1:]]
    is_marked = lines[0].startswith((" ", '"')) or numbers == [str(n + 1) for n in range(len(numbers))]
    return is_marked and all(len(cells) == len(words[0]) + 1 and cells[0].isdecimal() for cells in words[1:])


def _may_split_number(lines: Sequence[str], words: Cells) -> bool:
    """Whether two neighbouring columns could, in every row, be the halves of one number."""
    return any(
        all(_GROUPED.fullmatch(pair := " ".join(cells[at : at + 2])) and pair in line for line, cells in rows)
        for at in range(len(words[0]) - 1)
        if (rows := zip(lines, words, strict=True))
    )


def _has_thousands(rows: Cells) -> bool:
    """Whether a triangle has a cell such as "1 200" or "950 010" where it should have one figure."""
    return any(
        re.fullmatch(r"\d{3}(?:[.,]\d+)?", after) and (after[0] == "0" or len(cell) + 1 < len(first))
        for cells in rows
        for first, cell, after in zip(rows[0][1:], cells[1:], cells[2:], strict=False)
        if cell.isdecimal() and cell != "0"
    )


def _is_ragged(lines: Sequence[str], rows: Cells) -> bool:
    """Whether rows only shorten, and none has a gap wide enough for a blank cell."""
    gaps = [max(map(len, re.findall(" +", line.strip())), default=0) for line in lines]
    room = gaps[0] + max(map(len, rows[0]))
    rows = [cells for cells in rows if not re.search(TOTAL_WITHIN, cells[0])]
    return all(len(a) >= len(b) for a, b in pairwise(rows)) and max(gaps) < room + (room < 3)


def _by_position(lines: Sequence[str]) -> Cells | None:
    """Columns are parted by the places that are blank in every line. Each has a header and some cells."""
    spans: list[list[int]] = []
    for start, end in sorted({word.span() for line in lines for word in _WORD.finditer(line)}):
        if spans and start <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])
    if len(spans) > limits.MAX_COLUMNS:
        return None
    starts = [start for start, _ in spans]
    used = {bisect_right(starts, word.start()) - 1 for line in lines[1:] for word in _WORD.finditer(line)}
    columns: list[tuple[int, int, bool]] = []
    for at, (start, end) in enumerate(spans):
        title = lines[0][start:end].strip()
        is_whole = bool(title and (at in used or is_figure(title))) or (not at and not title)
        if columns and start == columns[-1][1] + 1:
            left, _, was_whole = columns[-1]
            both = [line[left:end].strip() for line in lines[1:] if line[left:start].strip()]
            is_number = bool(both) and all(map(_GROUPED.fullmatch, both)) and not is_figure(title)
            if is_number and was_whole and is_whole and "  " not in lines[0].strip():
                return None  # two columns, or one number
            is_tail = not is_whole and (title or at + 1 == len(spans) or spans[at + 1][0] > end + 1)
            if is_number or is_tail or not was_whole:
                columns[-1] = (left, end, True)
                continue
        columns.append((start, end, is_whole))
    cells = [[line[start:end].strip().strip('"') for start, end, _ in columns] for line in lines]
    return cells if len(columns) > 1 and all(cells[0][1:]) and _are_single(cells) else None
