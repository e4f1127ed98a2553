"""Listing the cells of a long or a wide triangle under their labels."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import polars as pl

from lastro.errors import listed
from lastro.io import numbers, timeline, words
from lastro.io.columns import Column
from lastro.io.grid import EXACT, CellGrid, as_text
from lastro.io.headers import Header, adopt, places_of
from lastro.io.periods import Period, order_shown, parse_period
from lastro.io.reading import ROW, Reading, quoted
from lastro.io.rows import raw_blocks, typed_rows, warn_of_notes
from lastro.io.totals import FILLED, LEAD
from lastro.io.triangle_headers import locate_triangle
from lastro.io.triangle_words import BESIDE, CODE, DEVELOPMENT, FACTORS, ORIGIN, PRIOR, SUMS, measure_of
from lastro.io.wide import WideHeader, stack

_AMOUNTS = "paid|payment|loss|amount"
_REASON = "source_reason"  # why a cell is left out
_TOTALS, _FACTORS, _NOTES, _CODES = "totals", "factors and averages", "notes", "a template's codes"
_PRIOR, _EDGE, _UNPAID = "prior years", "a column that is not an age or a date", "incurred without paid"


def labelled_cells(
    reading: Reading,
    groups: Sequence[Column],
    measures: Sequence[Column],
    extras: Sequence[Column],
    scale: float,
    cumulative: bool | None,
) -> tuple[pl.DataFrame, str]:
    """A row for each cell that has a value, with `origin` and `development` still as text.

    The value is the first of `measures`, unless the file holds only another. Its name is returned too.
    """
    other_form = "incremental" if cumulative else "cumulative"
    usual = replace(measures[0], aliases=tuple(sorted(measures[0].aliases, key=other_form.__eq__)))
    columns = [*groups, ORIGIN, DEVELOPMENT, usual, *measures[1:], *extras]
    grid, header, name = locate_triangle(reading, columns, [measure.name for measure in measures])
    columns = [replace(c, required=True) if c.name == name else c for c in columns]
    columns = [c for c in columns if c.name == name or c is not usual]
    beside: dict[int, str] = {}
    if isinstance(header, WideHeader):
        beside = _neighbours(header, grid, reading)
        header = WideHeader(header.keys, {**header.spread, **dict.fromkeys(beside, "")})
    flat = header.with_values() if isinstance(header, WideHeader) else header
    adopt(flat, grid, columns, reading, scale)
    reading.inferred["form"] = "wide" if isinstance(header, WideHeader) else "long"
    if name in ("value", "paid"):
        _doubt_measure(header, name, grid, reading)

    def marked() -> Iterator[pl.DataFrame]:
        for block in raw_blocks(grid, flat, reading):
            block = block.with_columns(_reasons(block, [column.name for column in groups]))
            warn_of_notes(block.filter(pl.col(_REASON) == _NOTES), reading)
            if rows := block.filter(pl.col(_REASON).is_in([_TOTALS, _FACTORS]))[ROW].to_list():
                reading.inferred["total rows left out"] = listed(rows)
            if isinstance(header, WideHeader):
                place = pl.col("place")
                labels = {at: str(label) for at, label in header.spread.items()}
                of_row = pl.col(_REASON)
                of_column = place.replace_strict(beside, default=None, return_dtype=pl.String)
                sums = (of_row == _PRIOR) & (of_column == _TOTALS)
                yield stack(block, header, name).with_columns(
                    pl.when(sums).then(of_column).otherwise(of_row.fill_null(of_column)).alias(_REASON),
                    development=place.replace_strict(labels, return_dtype=pl.String),
                )
            else:
                yield _with_value(block, name, cumulative, reading)

    # The file may be read more than once, for evidence of its conventions: each block is noted once.
    dropped: dict[int, pl.DataFrame] = {}

    def raw() -> Iterator[pl.DataFrame]:
        for number, block in enumerate(marked()):
            unused = block.drop_nulls(_REASON)
            dropped[number] = unused.select(_REASON, ROW, cell=as_text(unused[name]))
            yield block.filter(pl.col(_REASON).is_null()).drop(LEAD, _REASON)

    as_labels = [replace(c, type="text") if c in (ORIGIN, DEVELOPMENT) else c for c in columns]
    frame = typed_rows(raw, as_labels, reading, separator=grid.separator, scale=scale)
    reading.raise_faults()
    _account(pl.concat(dropped.values()), reading.scales.get(name, 1.0), reading)
    if frame.is_empty() and reading.options.source is None:
        raise reading.refusal("The triangle has no values.")
    frame = frame.with_columns(pl.col("origin", "development").str.strip_suffix(" 00:00:00"))
    if isinstance(header, WideHeader) and _transposed(frame, name, reading):
        reading.inferred["form"] = "wide, with origins across"
        frame = frame.rename({"origin": "development", "development": "origin"})
    return frame, name


def _with_value(block: pl.DataFrame, value: str, cumulative: bool | None, reading: Reading) -> pl.DataFrame:
    """The rows of a long triangle that hold something. Beside an incurred increment, no payment is zero."""
    text = as_text(block[value])
    blank = text.str.to_lowercase().is_in(words.MISSING).fill_null(True)
    if "incurred" not in block.columns or not blank.any():
        return block.filter(~blank)
    alone = blank & as_text(block["incurred"]).str.contains("[1-9]").fill_null(False)
    if cumulative is False:
        return block.with_columns(text.set(alone, "0")).filter(~blank | alone)
    for row in block.filter(alone & block[_REASON].is_null())[ROW].head(5):
        reading.warn("This cell has incurred but no paid, and is left out.", row)
    return block.with_columns(block[_REASON].fill_null(block[_REASON].set(alone, _UNPAID))).filter(
        ~blank | alone
    )


def _neighbours(header: WideHeader, grid: CellGrid, reading: Reading) -> dict[int, str]:
    """Why each column of amounts beside a wide triangle is left out. One at its edge may be part of it."""
    keys = header.keys
    taken = {*keys.places.values(), *(at for at, _ in keys.parts.values()), *header.spread}
    reasons = {}
    for at in set(range(keys.places["origin"], len(keys.cells))) - taken:
        column = [(number, row[at]) for number, row in grid.head if at < len(row)]
        below = [cell for number, cell in column if number > keys.row]
        codes = [cell for cell in below if re.match(CODE, cell)]
        if not any(
            re.search(r"\d", cell) and not re.search(r"[^\W\d]{4}", cell) for cell in {*below} - {*codes}
        ):
            continue
        above = [cell for number, cell in column if keys.row - 2 <= number < keys.row]
        heading = keys.cells[at] or " ".join([*above, *codes[:1]])
        if re.search(BESIDE, heading):
            continue
        if re.search(SUMS, heading):
            reasons[at] = _TOTALS
        elif re.match(PRIOR, heading):
            reasons[at] = _PRIOR
        elif at in (min(header.spread) - 1, max(header.spread) + 1):
            reasons[at] = _EDGE
            reading.warn(
                "This column is not read, as its header is not an age or a date. If its amounts are part of "
                "the triangle, head it like the others.",
                column=keys.cells[at] or f"column {at + 1}",
            )
    return reasons


def _doubt_measure(header: Header | WideHeader, name: str, grid: CellGrid, reading: Reading) -> None:
    """Say so where the amounts were found by a vague header, or may not be payments."""
    options = reading.options
    if isinstance(header, WideHeader):
        titles = [grid.sheet or "", *(c for row, cells in grid.head if row <= header.keys.row for c in cells)]
        named = {measure_of(title): title for title in titles if any(map(str.isalpha, title))}
        for measure in {"incurred", "case_reserve"}.intersection(named) if "paid" not in named else ():
            how = "with --incurred-file" if options.source is None else f'by columns.{measure} = "value"'
            if measure == "incurred" and options.source is not None:  # case reserves would count as paid
                raise reading.refusal(
                    f"{quoted(named[measure])} names incurred claims, which would be taken as paid.",
                    f"To pair them with the paid, give them {how}. If they are payments, correct that name.",
                )
            reading.warn(
                f"{quoted(named[measure])} is taken as paid claims. To pair it with the paid, give it {how}."
            )
    elif name in header.places:
        found = header.cells[header.places[name]]
        others = [header.cells[at] for at in header.unused]
        rivals = [
            cell for cell in others if re.search(_AMOUNTS, words.fold(cell)) or measure_of(cell) == "paid"
        ]
        if rivals and name not in options.columns and words.fold(found) in ("claims", "loss", "amount"):
            advice = options.column_advice(name, rivals[0])
            reading.warn(
                f"The amounts are read from this column, not from {quoted(rivals[0])}. {advice}", column=found
            )
        if re.search("incur|reported", words.fold(found)) or measure_of(found) == "incurred":
            reading.warn(
                "These amounts are taken as paid. If incurred, the reserve leaves out the case reserves.",
                column=found,
            )


def _reasons(block: pl.DataFrame, by: Sequence[str]) -> pl.Series:
    """Why each row is no origin, or null if it is one."""
    origin = as_text(block["origin"]).str.strip_prefix(EXACT)
    label = origin.fill_null(block[LEAD])
    total = label.str.contains(words.TOTAL_WITHIN).fill_null(False)
    for name in (*by, "development"):
        if name in block.columns:
            total |= as_text(block[name]).str.contains(words.TOTAL_ALONE).fill_null(False)
    return pl.select(
        pl.when(total)
        .then(pl.lit(_TOTALS))
        .when(label.str.contains(FACTORS))
        .then(pl.lit(_FACTORS))
        .when((block[FILLED] == 1) & block[LEAD].str.contains(r"\p{L}{3}"))
        .then(pl.lit(_NOTES))
        .when(origin.str.contains(PRIOR))
        .then(pl.lit(_PRIOR))
        .when(label.str.contains(CODE) & label.str.contains("^[CZ]"))
        .then(pl.lit(_CODES))
        .alias(_REASON)
    ).to_series()


def _account(dropped: pl.DataFrame, scale: float, reading: Reading) -> None:
    """Record the cells that are left out. Each counts as a row, as those that are used do."""
    mark = reading.options.decimal or reading.inferred.get("decimal mark", ".")
    dropped = dropped.with_columns(amount=numbers.parse_numbers(dropped["cell"], mark)[0] * scale)
    for (reason,), cells in dropped.group_by(_REASON, maintain_order=True):
        amount = float(cells["amount"].sum()) if reason in (_TOTALS, _PRIOR, _EDGE) else None
        reading.leave_out(reason, cells.height, amount)
        if reason == _PRIOR and amount:
            reading.warn(
                f"Prior years are left out, with amounts of {amount:,.0f}: they have no single origin. "
                "They get no reserve, so allow for any claims of theirs that are still open.",
                cells[ROW][0],
            )


def _transposed(frame: pl.DataFrame, value: str, reading: Reading) -> bool:
    """Whether the origins run across the top, and lags or valuation dates down the side."""
    down, across = (frame[name].drop_nulls().unique().to_list() for name in ("origin", "development"))
    lags = [[timeline.parse_lag(label) for label in labels] for labels in (down, across)]
    if not down or None in lags[0]:
        return _valued_down(frame.filter(pl.col(value) != 0))
    if all(lag is None or label in ("N", "n") for label, lag in zip(across, lags[1], strict=True)):
        return True
    if None in lags[1]:
        return False
    side, top = (_are_ages(labels) for labels in (down, across))
    corner = reading.headers.get("origin", "")
    if side == top and any(places_of(name, [corner]) for name in (DEVELOPMENT.name, *DEVELOPMENT.aliases)):
        reading.warn(
            f"Both sides are numbered. The rows are read as origins, though headed {quoted(corner)}. "
            "If the origins run across, write their years."
        )
    return side and not top


def _are_ages(labels: Sequence[str]) -> bool:
    """Whether numbered labels say that they are lags, as "Dev 1" and 12, 24, 36 do."""
    months = timeline.spacing([timeline.parse_lag(label) or 0 for label in labels], 1)
    return months > 1 or all(re.match(r"(?i)dev|lag|age", label) for label in labels)


def _valued_down(cells: pl.DataFrame) -> bool:
    """With dates on both sides, origins are the side that is never the later one."""
    labels = {*cells["origin"], *cells["development"]} - {None}
    order = next(filter(None, map(order_shown, sorted(labels))), "dmy")
    spans: dict[str, Period] = {}
    for label in labels:
        with suppress(ValueError):
            if (back := timeline.periods_back(label)) is not None:
                spans[label] = timeline.year_ending(timeline.NUMBERED_FROM - back, 12)
            else:
                spans |= timeline.fiscal_years([label], 12) or {label: parse_period(label, order)}
    if len(spans) < len(labels) or len({timeline.periods_back(label) is None for label in labels}) > 1:
        return False
    pairs = [
        (spans[down], spans[across]) for down, across in cells.select("origin", "development").unique().rows()
    ]
    return any(across.end < down.start for down, across in pairs) and not any(
        down.end < across.start for down, across in pairs
    )
