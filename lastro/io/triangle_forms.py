"""Recognising a long or a wide triangle, and listing its cells under their labels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from lastro.errors import InputError, listed
from lastro.io import timeline, words
from lastro.io.columns import Column
from lastro.io.formats import locate
from lastro.io.grid import EXACT, CellGrid, as_text
from lastro.io.headers import Header, adopt, find_header, match_row
from lastro.io.periods import AmbiguousOrderError, parse_period
from lastro.io.reading import ROW, Reading, quoted
from lastro.io.rows import raw_blocks, typed_rows, warn_of_notes
from lastro.io.totals import FILLED, LEAD
from lastro.io.wide import WideHeader, spread_over, stack

ORIGIN = Column(
    "origin",
    "date",
    aliases=(
        *(
            f"{stem} {unit}"
            for unit in ("year", "period", "quarter", "month")
            for stem in ("origin", "accident")
        ),
        *("origin date", "underwriting year", "ay", "uy", "acc year", "ano de ocorrencia", "ano de origem"),
        *("origem", "year", "ano"),
    ),
)
DEVELOPMENT = Column(
    "development",
    "date",
    aliases=(
        *(
            f"{s} {unit}"
            for unit in ("year", "lag", "period", "quarter", "month")
            for s in ("development", "dev")
        ),
        *("dev", "lag", "age", "valuation", "valuation date", "valuation year"),
        *(
            "evaluation date",
            "calendar year",
            "payment year",
            "desenvolvimento",
            "date",
            "development months",
        ),
    ),
)
VALUE = Column(
    "value",
    "amount",
    aliases=(
        "values",
        "paid",
        "amount",
        "cumulative",
        "incremental",
        "cumpaidloss*",
        "valor",
        "loss",
        "claims",
    ),
)
_SUMMARY = r"(?i)^(?:average|mean|m[eé]dia|factors?|ldf|cdf|link|age.to.age|volume|weighted|selected)\b"
_APART = r"(?i)total|sum|soma|latest|premium|pr[eéê]mio|exposure"
_AMOUNTS = "paid|payment|loss|amount"


def labelled_cells(
    reading: Reading,
    groups: Sequence[Column],
    value: Column,
    extras: Sequence[Column],
    scale: float,
    cumulative: bool | None,
) -> pl.DataFrame:
    """A row for each cell that has a value, with `origin` and `development` still as text."""
    other_form = "incremental" if cumulative else "cumulative"
    value = replace(value, aliases=tuple(sorted(value.aliases, key=lambda alias: alias == other_form)))
    columns = [*groups, ORIGIN, DEVELOPMENT, value, *extras]
    grid, header = locate(reading, lambda grid: _find(grid, columns, value, reading))
    wide = isinstance(header, WideHeader)
    flat = header.with_values() if isinstance(header, WideHeader) else header
    adopt(flat, grid, columns, reading, scale)
    reading.inferred["form"] = "wide" if wide else "long"
    if isinstance(header, WideHeader):
        _warn_of_neighbours(header, grid, reading)
    elif value.name in header.places:
        _warn_of_rivals(header, value.name, reading)

    def raw() -> Iterator[pl.DataFrame]:
        for block in raw_blocks(grid, flat, reading):
            block = _without_summaries(block, [column.name for column in groups], reading)
            if isinstance(header, WideHeader):
                block = stack(block, header, value.name)
                labels = {at: str(label) for at, label in header.spread.items()}
                block = block.with_columns(
                    development=pl.col("place").replace_strict(labels, return_dtype=pl.String)
                )
            elif block[value.name].dtype == pl.String:
                block = block.filter(~pl.col(value.name).str.to_lowercase().is_in(words.MISSING))
            else:
                block = block.filter(as_text(block[value.name]).is_not_null())
            yield block.drop(LEAD)

    as_labels = [replace(c, type="text") if c in (ORIGIN, DEVELOPMENT) else c for c in columns]
    frame = typed_rows(raw, as_labels, reading, separator=grid.separator, scale=scale)
    reading.raise_faults()
    if frame.is_empty() and reading.options.source is None:
        raise reading.refusal("The triangle has no values.")
    frame = frame.with_columns(pl.col("origin", "development").str.strip_suffix(" 00:00:00"))
    if wide and _transposed(frame):
        reading.inferred["form"] = "wide, with origins across"
        return frame.rename({"origin": "development", "development": "origin"})
    return frame


def _warn_of_neighbours(header: WideHeader, grid: CellGrid, reading: Reading) -> None:
    """Amounts at the edge of a wide triangle, as under "10 and later", may be part of it."""
    cells, taken = (
        header.keys.cells,
        {*header.keys.places.values(), *(at for at, _ in header.keys.parts.values())},
    )
    for at in (min(header.spread) - 1, max(header.spread) + 1):
        if not header.keys.places["origin"] < at < len(cells) or at in taken or re.search(_APART, cells[at]):
            continue
        below = (row[at] for number, row in grid.head if number > header.keys.row and at < len(row))
        if any(re.search(r"\d", cell) for cell in below):
            reading.warn(
                "This column is not read, as its header is not an age or a date. If its amounts are part of "
                "the triangle, head it like the others.",
                column=cells[at] or f"column {at + 1}",
            )


def _warn_of_rivals(header: Header, name: str, reading: Reading) -> None:
    """Say so where the amounts were found by a vague header, or are not payments."""
    found = header.cells[header.places[name]]
    rivals = [header.cells[at] for at in header.unused if re.search(_AMOUNTS, words.fold(header.cells[at]))]
    if rivals and name not in reading.options.columns and words.fold(found) in ("claims", "loss", "amount"):
        advice = reading.options.column_advice(name, rivals[0])
        reading.warn(
            f"The amounts are read from this column, not from {quoted(rivals[0])}. {advice}", column=found
        )
    if re.search("incur|reported", words.fold(found)):
        reading.warn(
            "These amounts are taken as paid. If incurred, the reserve leaves out the case reserves.",
            column=found,
        )


def _without_summaries(block: pl.DataFrame, by: Sequence[str], reading: Reading) -> pl.DataFrame:
    """Drop rows of totals or factors, and notes."""
    origin = as_text(block["origin"]).str.strip_prefix(EXACT)
    total = origin.fill_null(block[LEAD]).str.contains(f"{words.TOTAL_WITHIN}|{_SUMMARY}")
    for name in (*by, "development"):
        if name in block.columns:
            total = total.fill_null(False) | as_text(block[name]).str.contains(words.TOTAL_ALONE)
    total = total.fill_null(False)
    if total.any():
        reading.inferred["total rows left out"] = listed(block.filter(total)[ROW].to_list())
    note = ~total & (block[FILLED] == 1) & block[LEAD].str.contains(r"\p{L}{3}").fill_null(False)
    warn_of_notes(block.filter(note), reading)
    return block.filter(~total & ~note)


def _transposed(frame: pl.DataFrame) -> bool:
    """Lags down the side and dated periods across the top."""
    down, across = (frame[name].drop_nulls().unique() for name in ("origin", "development"))
    return all(timeline.parse_lag(label) is not None for label in down) and all(
        timeline.parse_lag(label) is None for label in across
    )


def _is_label(text: str) -> bool:
    if timeline.parse_lag(text) is not None or timeline.is_fiscal_year(text):
        return True
    try:
        parse_period(text)
    except ValueError as error:
        return isinstance(error, AmbiguousOrderError)
    return True


def _find(grid: CellGrid, columns: Sequence[Column], value: Column, reading: Reading) -> Header | WideHeader:
    try:
        return find_header(grid, columns, reading)
    except InputError as error:
        failure = error
    keys = [column for column in columns if column not in (DEVELOPMENT, value)]
    if {"development", value.name} & set(reading.options.columns):
        raise failure
    for row, cells in grid.head:
        long = match_row(row, cells, columns, reading)
        if {"origin", "development"} <= set(long.places) and not any(
            _is_label(cells[at]) for at in long.unused
        ):
            if len(long.unused) != 1 or value.name in long.places or len(failure.faults) > 1:
                break
            long.places[value.name] = long.unused[0]  # the only column left
            return long
        if header := _wide_header(match_row(row, cells, keys, reading), grid):
            needed = [c.name for c in keys if c.required and c.name not in reading.options.constants]
            if absent := [name for name in needed if name not in header.keys.places]:
                advice = reading.options.column_advice(absent[0])
                raise reading.refusal(f'There is no column "{absent[0]}".', advice, row)
            return header
        if sum(map(_is_label, cells)) >= 2:
            break  # data have begun
    raise failure


def _wide_header(keys: Header, grid: CellGrid) -> WideHeader | None:
    cells = keys.cells
    spread = spread_over(cells, keys, lambda cell: cell if _is_label(cell) else None)
    if not spread or (len(spread) < 2 and "origin" not in keys.places):
        return None
    lags = [lag for label in spread.values() if (lag := timeline.parse_lag(label)) is not None]
    if lags and (len(lags) < len(spread) or not (_in_sequence(lags) or "origin" in keys.places)):
        return None
    if "origin" not in keys.places:
        below = next((row for number, row in grid.head if number > keys.row and any(map(_is_label, row))), [])
        free = [at for at in range(min(*spread, len(below))) if at not in keys.places.values()]
        labelled = [at for at in free if _is_label(below[at])]
        dated = [at for at in labelled if timeline.parse_lag(below[at]) is None]
        if not labelled:
            return None
        keys.places["origin"] = (dated or labelled)[0]
    # A header that is a garbled label is kept, so that it is reported and its cells are not lost.
    free = [at for at in range(len(cells)) if at not in keys.places.values() and at not in spread]
    garbled = [
        at
        for at in free
        if min(spread) < at < max(spread)
        or (
            at > keys.places["origin"]
            and re.search(r"\d", cells[at])
            and not re.search(r"[^\W\d]{3}", cells[at])
        )
    ]
    return WideHeader(keys, spread | {at: cells[at] or f"column {at + 1}" for at in garbled})


def _in_sequence(lags: Sequence[int]) -> bool:
    """Whether numbers look like the lags of a header, and not like a row of amounts."""
    return min(lags) <= 24 and max(lags) <= 12 * (len(lags) + 2)
