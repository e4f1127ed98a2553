"""From a grid and its header to typed rows: filters, repeated headers, notes and totals are left out."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import polars as pl

from lastro.errors import listed, suggest
from lastro.io import limits, numbers, words
from lastro.io.areas import RUNS_ON, says_total
from lastro.io.cells import BLANK, UNKNOWN, Converter
from lastro.io.columns import Column
from lastro.io.grid import EXACT, CellGrid, as_text
from lastro.io.guesses import Keys, meanings
from lastro.io.headers import Header, places_of
from lastro.io.reading import ROW, Reading, quoted
from lastro.io.stated import units_row
from lastro.io.sums import doubt_unlabelled
from lastro.io.totals import (
    CERTAIN,
    FILLED,
    LABEL,
    LEAD,
    TOTAL,
    may_say_total,
    totals_and_notes,
    without_totals,
)
from lastro.io.witnesses import WITNESS, Witnesses

NOT_CHOSEN = "not chosen by where"
NEARLY_CHOSEN = f"{NOT_CHOSEN} for the spelling"
_STAND_INS = {"asset_class": "property"}  # supposed for an unknown word, as it asks for the least


def raw_blocks(grid: CellGrid, header: Header, reading: Reading) -> Iterator[pl.DataFrame]:
    """The rows below the header that pass the filters, with a column of raw cells under each of our names."""
    options, width = reading.options, len(header.cells)
    filters = {_filter_place(name, header, reading): kept for name, kept in options.where.items()}
    seen: dict[int, set[str]] = {at: set() for at in filters}
    below = _below(grid, header, reading)
    for block in grid.blocks():
        if block.height and block[ROW][0] <= below:
            block = block.filter(pl.col(ROW) > below)
        names = [name for name in block.columns if name != ROW]
        block = block.with_columns(
            *(as_text(block[name]) for name in names if block[name].dtype == pl.String),
            *(pl.lit(None, pl.String).alias(str(at)) for at in range(len(names), width)),
        )
        texts = [pl.col(name) for name in names if block[name].dtype == pl.String]
        block = block.with_columns(
            pl.coalesce(texts or [pl.lit(None, pl.String)]).alias(LEAD),
            pl.sum_horizontal(pl.col(names).is_not_null()).alias(FILLED),
        )
        block = _without_furniture(block, header, reading)
        if grid.separator and len(names) > width:
            beyond = pl.any_horizontal(pl.col(names[width:]).is_not_null())
            cause = (
                f'The row has more cells than the header. Put quotes round any "{grid.separator}" in a cell.'
            )
            reading.reject(block.filter(beyond).select(ROW), None, cause)
            block = block.filter(~beyond)
        if grid.separator == "," and not header.cells[-1]:
            for row in block.filter(pl.col(str(width - 1)).is_not_null())[ROW].head(1):
                reading.warn("The last column has values but no header. Has a comma split a cell?", row)
        for at, kept in filters.items():
            text = as_text(block[str(at)]).str.strip_prefix(EXACT)
            distinct = text.drop_nulls().unique().to_list()
            seen[at].update(distinct)
            keys = {_filter_key(word) for word in kept}
            wanted = text.is_in([word for word in distinct if _filter_key(word) in keys]).fill_null(False)
            others, loose = ~wanted, {_loose_key(word) for word in kept}
            for word in sorted(w for w in distinct if _loose_key(w) in loose and _filter_key(w) not in keys):
                near = text.eq_missing(word)
                reason = f"{NEARLY_CHOSEN} {quoted(word)}"
                reading.leave_out(reason, int(near.sum()), _amount(block, near, header, reading))
                others &= ~near
            reading.leave_out(NOT_CHOSEN, int(others.sum()), _amount(block, others, header, reading))
            block = block.filter(wanted)
        yield _named(block, header, reading)
    if (cut_off := reading.set_aside.get(RUNS_ON)) and cut_off.amount is None:
        amounts = [_amount(block, ~says_total(block), header, reading) for block in grid.beyond()]
        if known := [amount for amount in amounts if amount is not None]:
            reading.set_aside[RUNS_ON] = replace(cut_off, amount=sum(known))
    for at, kept in filters.items():
        for word in kept:
            if _filter_key(word) not in set(map(_filter_key, seen[at])):
                reading.warn(f"No row has {quoted(word)}. {suggest(word, seen[at])}", column=header.cells[at])


def _below(grid: CellGrid, header: Header, reading: Reading) -> int:
    """The header's last row: a row of units may follow the names."""
    if (units := units_row(grid, header.row)) is None:
        return header.row
    reading.inferred["row of units"] = listed([cell for cell in units[1] if cell])
    reading.leave_out("units", 1)
    return units[0]


def _amount(block: pl.DataFrame, rows: pl.Series, header: Header, reading: Reading) -> float | None:
    """The sum of some raw rows' first amount. They are not used, so a cell that is no number counts nil."""
    name = next(iter(reading.scales), None)
    if name not in header.places or str(header.places[name]) not in block.columns or not rows.any():
        return None
    cells = block[str(header.places[name])]
    if cells.dtype.is_numeric():
        values = cells.filter(rows).cast(pl.Float64).fill_nan(None)
    else:
        text = as_text(cells)
        votes = numbers.marks_shown(text.head(2_000)) or {reading.inferred.get("decimal mark", "."): 1}
        mark = max(votes, key=votes.__getitem__)
        values = numbers.parse_numbers(text.filter(rows), reading.options.decimal or mark)[0]
    return float(values.sum()) * reading.scales[name]


def _filter_key(word: str) -> str:
    return (word.lstrip("0") or "0") if word.isdigit() else word.casefold()


def _loose_key(word: str) -> str:
    """Without accents, spaces and punctuation, but for a mark that has meaning, as in "A+" or "1.1"."""
    pieces = re.split(r"((?<=\d)[^\w\s]+(?=\d)|^[^\w\s]+|[^\w\s.]+$)", word)
    return "".join(piece if at % 2 else words.fold(piece) for at, piece in enumerate(pieces))


def _filter_place(name: str, header: Header, reading: Reading) -> int:
    found = places_of(name, header.cells) or [at for ours, at in header.places.items() if ours == name]
    if not found:
        raise reading.refusal(f'There is no column "{name}" to filter on.', suggest(name, header.cells))
    return found[0]


def _without_furniture(block: pl.DataFrame, header: Header, reading: Reading) -> pl.DataFrame:
    """Drop blank rows, comments, and the header where it is repeated."""
    comment = pl.col(LEAD).str.starts_with("# ") | pl.col(LEAD).str.starts_with("```")
    named = [at for at, cell in enumerate(header.cells) if cell and block[str(at)].dtype == pl.String]
    same = [pl.col(str(at)) == header.cells[at] for at in named[:8]] or [pl.col(FILLED) < 0]
    found = block.select(
        blank=pl.col(FILLED) == 0, notes=comment & (pl.col(FILLED) == 1), headers=pl.all_horizontal(same)
    ).fill_null(False)
    reading.leave_out("notes", int(found["notes"].sum()))
    reading.leave_out("repeated headers", int((found["headers"] & ~found["notes"]).sum()))
    mask = found["blank"] | found["notes"] | found["headers"]
    return block.filter(~mask) if mask.any() else block


def _named(block: pl.DataFrame, header: Header, reading: Reading) -> pl.DataFrame:
    named = {name: block[str(at)] for name, at in header.places.items()}
    for name, (at, letter) in header.parts.items():
        year, part = (as_text(cells).str.strip_prefix(EXACT) for cells in (named[name], block[str(at)]))
        number = part.str.extract(r"(?i)^[qtm]?0?([0-9]{1,2})(?:\.0|º|[qt])?$")
        dated = pl.when(part.str.contains("[0-9]{4}")).then(part).otherwise(year + " " + part.fill_null("?"))
        named[name] = pl.select(pl.coalesce(year + letter + number, dated)).to_series()
    named |= {WITNESS + name: block[str(at)] for name, (at, _) in reading.witnesses.items()}
    for column, spellings in reading.options.values.items():
        if (name := column if column in named else WITNESS + column) in named:
            text = as_text(named[name]).str.strip_prefix(EXACT)
            ours = {_filter_key(theirs.strip()): word for theirs, word in spellings.items()}
            found = {c: ours[_filter_key(c)] for c in text.drop_nulls().unique() if _filter_key(c) in ours}
            changed = text.replace_strict(found, default=None, return_dtype=pl.String) if found else None
            named[name] = named[name] if changed is None else changed.fill_null(as_text(named[name]))
            named[name] = as_text(named[name].fill_null(ours[""]) if "" in ours else named[name])
    others = [block[str(at)] for at in header.unused if block[str(at)].dtype == pl.String]
    if labels := [cells for cells in others if may_say_total(cells)]:
        says = (pl.when(cells.str.contains(words.TOTAL_WITHIN)).then(cells) for cells in labels)
        named[LABEL] = pl.select(pl.coalesce(says)).to_series()
    return block.select(ROW, LEAD, FILLED).with_columns(**named)


def typed_rows(
    raw: Callable[[], Iterator[pl.DataFrame]],
    columns: Sequence[Column],
    reading: Reading,
    *,
    separator: str | None = None,
    scale: float = 1.0,
    rate_unit: str = "decimal",
) -> pl.DataFrame:
    """Convert every block. A cell that has a fault is recorded and left null."""
    converter = Converter(reading, columns, raw, separator, scale, rate_unit)
    constants = {
        column.name: constant(column, reading, scale, rate_unit)
        for column in columns
        if column.name in reading.options.constants
    }
    frames, witnesses = [], Witnesses(reading, columns, converter, constants)
    for block in raw():
        present = [column for column in columns if column.name in block.columns]
        converted = {column.name: converter.convert(block, column) for column in present}
        causes = {name: cause for name, (_, cause) in converted.items() if cause is not None}
        totals, notes = totals_and_notes(block, present, causes)
        if notes.any():
            warn_of_notes(block.filter(notes), reading)
        for name, cause in causes.items():
            faulty = block.with_columns(source_cause=cause).filter(
                ~notes & ~(totals == CERTAIN).fill_null(False)
            )
            for (text,), rows in faulty.drop_nulls("source_cause").group_by(
                "source_cause", maintain_order=True
            ):
                if reading.options.source and str(text).startswith(UNKNOWN):
                    _reject_words(rows, next(c for c in present if c.name == name), str(text), reading)
                else:
                    reading.reject(rows, name, str(text), None if text == BLANK else name)
        frame = pl.DataFrame([*(values for values, _ in converted.values()), block[ROW], totals.alias(TOTAL)])
        witnesses.hear(block, frame, ~notes & (totals != CERTAIN).fill_null(True))
        frames.append(frame.filter(~notes) if notes.any() else frame)
    witnesses.conclude()
    frame = without_totals(pl.concat(frames, rechunk=False), columns, reading)
    doubt_unlabelled(frame, columns, reading)
    absent = [column for column in columns if column.name not in frame.columns]
    for column in absent:
        if column.name not in constants:
            reading.note_default(column)
    return frame.with_columns(
        pl.lit(constants.get(column.name, column.default), column.dtype).alias(column.name)
        for column in absent
    ).select(*(pl.col(column.name) for column in columns), ROW)


def _reject_words(rows: pl.DataFrame, column: Column, cause: str, reading: Reading) -> None:
    """One fault for each of the file's own words, since one setting mends all its rows."""
    name, section = column.name, f"[sources.{reading.options.source}]"
    words_used = rows.select(ROW, word=as_text(rows[name]).str.strip_prefix(EXACT))
    found = words_used.group_by("word", maintain_order=True).agg(pl.min(ROW), pl.len())
    room = max(0, limits.LISTED_FAULTS - reading.counts[name, cause])
    reading.counts[name, cause] += found.height
    for word, row, count in found.head(room).iter_rows():
        near = meanings(word, column.allowed)
        remedy = f"Rows that have it: {count:,}. " if count > 1 else ""
        ours = near[0] if len(near) == 1 else "..."
        remedy += f'Map it as values.{name}.{quoted(word)} = "{ours}" under {section}.'
        guess = near[0] if near else _STAND_INS.get(name)
        settings: dict[Keys, object] = {("values", name, word): guess} if guess else {}
        fault = reading.fault(f"{quoted(word)} {cause}", remedy, row, name)
        reading.faults.append(reading.mendable(fault, settings))


def warn_of_notes(notes: pl.DataFrame, reading: Reading) -> None:
    reading.leave_out("notes", notes.height)
    for row, text in notes.select(ROW, LEAD).head(20).iter_rows():
        reading.warn(f"{quoted(text)} is taken as a note and left out.", row)


def constant(column: Column, reading: Reading, scale: float = 1.0, rate_unit: str = "decimal") -> object:
    """The value that the options give to every row of a column, read as a cell of it would be."""
    text = reading.options.constants[column.name]
    block = pl.DataFrame({column.name: [text], ROW: [None]})
    values, causes = Converter(reading, [column], lambda: iter([block]), ",", scale, rate_unit).convert(
        block, column
    )
    if causes is not None and causes[0] is not None:
        raise reading.refusal(f"The constant {quoted(text)} {causes[0]}", column=column.name)
    return values[0]
