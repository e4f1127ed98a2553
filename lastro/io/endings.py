"""Signs that a text file was cut short in its last row."""

import re
from collections.abc import Collection, Sequence

from lastro.io import words
from lastro.io.grid import Ending
from lastro.io.reading import Reading, quoted

_WHOLE = re.compile(r"[1-9][0-9]{0,17}(?=(?:[.,][0-9]{1,2})?$)")
_PLAIN_DAY = re.compile(r"\d{4}-\d\d-\d\d|\d\d[-/.]\d\d[-/.]\d{4}")


def refuse_cut_row(
    ending: Ending, header_row: int, places: Collection[int], is_triangle: bool, reading: Reading
) -> None:
    """Stop if the last row breaks off where the rows above it go on. `places` are the columns read."""
    rows = [(row, cells) for row, cells in ending.rows if row > header_row]
    if not rows:
        return
    row, last = rows[-1]
    is_note = len(last) == 1 and re.search(r"^#|[^\W\d]{2}|^[-=_*`]{3}", last[0])
    if is_note or any(re.search(words.TOTAL_ALONE, cell) for cell in last):
        return
    above = [cells for _, cells in rows[:-1] if len(cells) > 1 or len(last) == 1]
    widths, at = {len(cells) for cells in above}, len(last) - 1
    column = [cells[at] for cells in above if at < len(cells) and cells[at]] if at in places else []
    is_short = len(widths) == 1 and len(last) < min(widths)
    if is_short and is_triangle and all(above[-1]) and len(last) == len(above[-1]) - 1:
        is_short = False  # the first step of a ragged triangle
    elif is_short and is_triangle and len(above) == 1:
        is_short = not all(above[0])
    is_small = _lacks_digits(last[at], column, 3 if is_triangle or is_short else 8)
    if is_short and (is_small or not ending.has_line_end):
        sign = f"it has {len(last)} of the {min(widths)} cells that the rows above have"
    elif not ending.has_line_end and (is_small or _breaks_form(last[at], column)):
        sign = f"it ends in {quoted(last[at])} where the row above has {quoted(column[-1])}"
    elif not ending.has_line_end and is_triangle and above and not any(last[1:]) and len(last) <= 2:
        sign = "it has no amount"
    else:
        return
    mend = "give it all its cells" if ending.has_line_end else "end it with a line break"
    raise reading.refusal(
        f"The file seems to be cut short in its last row: {sign}.",
        f"Copy or export the file again. If the row is whole, {mend}.",
        row,
    )


def _lacks_digits(cell: str, column: Sequence[str], fewest: int) -> bool:
    """Whether a whole number is far below a column whose numbers are all of one size."""
    sizes = [int(found[0]) for text in column if (found := _WHOLE.match(text))]
    if not re.fullmatch("[1-9][0-9]{0,17}", cell) or len(sizes) < max(fewest, len(column)):
        return False
    return max(sizes) < 3 * min(sizes) and 5 * int(cell) < min(sizes)


def _breaks_form(cell: str, column: Sequence[str]) -> bool:
    """Whether a cell stops before the decimals, or the part of a date, that every cell above it has."""
    if len(column) < 3 or not re.fullmatch(r"-?\d[-\d.,/' ]*", cell):
        return False
    if all(map(_PLAIN_DAY.fullmatch, column)):
        form, whole = (re.sub(r"\d", "0", text) for text in (cell, column[-1]))
        return form != whole and whole.startswith(form)
    ends = [re.search(r"([.,])\d+$", text[-20:]) for text in column]
    forms = {(end[1], len(end[0])) if end else None for end in ends}
    # Only a final zero shows that the decimals are of a fixed number.
    if len(forms) > 1 or not (fixed := forms.pop()) or not any(text.endswith("0") for text in column):
        return False
    mark, length = fixed
    if mark not in cell:  # with three digits the mark may be one of thousands, which a small amount lacks
        return length != 4
    return len(cell) - cell.rindex(mark) < length
