"""Telling totals and notes from data."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lastro.errors import listed
from lastro.io import words
from lastro.io.columns import NUMERIC, Column
from lastro.io.reading import ROW, Reading
from lastro.io.sums import GROUPS, doubt_totals

LEAD = "source_lead"  # the row's first cell that is not blank
FILLED = "source_filled"  # how many of its cells are not blank
LABEL = "source_label"  # a cell that speaks of a total, in a column that is not read
TOTAL = "source_total"  # how surely a row is a total, or null:
NAMED = 0  # a name, such as the issuer Total: data, with a warning if it adds up
POSSIBLE = 1  # a total if it is the sum of the rows since the last one, or of all above
LIKELY = 2  # an identifier says so: a total if it is the sum of any run or group of rows
PLAIN = 3  # "Total equity": as LIKELY, and a fault if it is no such sum
CERTAIN = 4
_NAMES = ("name", "issuer", "reinsurer", "counterparty", "treaty")  # where "Total" may be a company
_IDENTIFIERS = ("id", "claim_id", "account")
_ROUNDING = 1e-4  # of a subtotal whose rows were rounded one by one


def may_say_total(cells: pl.Series) -> bool:
    return bool(cells.str.contains_any(list(words.TOTAL_STEMS), ascii_case_insensitive=True).any())


def totals_and_notes(
    block: pl.DataFrame, columns: Sequence[Column], causes: dict[str, pl.Series]
) -> tuple[pl.Series, pl.Series]:
    """How surely each row is a total, and which rows are notes."""
    nothing = pl.repeat(False, block.height, eager=True)
    if LEAD not in block.columns:
        return pl.Series(dtype=pl.Int8).clear(block.height), nothing
    texts = [c for c in columns if block[c.name].dtype == pl.String]
    texts = [c for c in texts if (c.type == "text" or c.name in causes) and may_say_total(block[c.name])]
    labelled = block[LEAD].str.contains(words.TOTAL_WITHIN).fill_null(False)
    certain, faulty = nothing, nothing
    for column in texts:
        cells = block[column.name]
        if column.name in causes:
            certain |= causes[column.name].is_not_null() & cells.str.contains(words.TOTAL_WITHIN).fill_null(
                False
            )
        elif column.type == "text" and column.name not in _NAMES:
            certain |= cells.str.contains(words.TOTAL_ALONE).fill_null(False)
    if causes:  # a labelled row with blank keys is a total, unless it is nearly as full as a row of data
        for column in columns:
            if column.name in causes and column.type not in ("amount", "rate"):
                faulty |= causes[column.name].is_not_null()
        named = labelled
        for column in texts:
            named |= block[column.name].str.contains(words.TOTAL_WITHIN).fill_null(False)
        certain |= named & faulty & _keys_blank(block, columns)
    notes = nothing
    if causes:
        broken = pl.select(pl.any_horizontal(cause.is_not_null() for cause in causes.values())).to_series()
        sentence = block[LEAD].str.contains(r"\p{L}{2}.*[ :]|^[-=_*]{3}").fill_null(False)
        notes = broken & sentence & (block[FILLED] == 1) & ~certain
        if len(columns) == 1:  # here a lone cell is data, unless nothing follows it
            notes &= notes.reverse().cum_min().reverse()
    grades = [pl.when(certain).then(CERTAIN), pl.when(labelled & ~_is_company(block[LEAD])).then(POSSIBLE)]
    for name in [column.name for column in texts if column.type == "text" and column.name != "line"]:
        cells = block[name]
        grade = LIKELY if name in _IDENTIFIERS else NAMED
        grades.append(pl.when(cells.str.contains(words.TOTAL_WITHIN) & ~_is_company(cells)).then(grade))
        grades.append(pl.when(cells.str.contains(words.TOTAL_OF_GROUP)).then(PLAIN))
    if LABEL in block.columns:
        grades.append(pl.when(block[LABEL].str.contains(words.TOTAL_OF_GROUP)).then(LIKELY))
        grades.append(pl.when(block[LABEL].str.contains(words.TOTAL_ALONE)).then(NAMED))
    return pl.select(pl.max_horizontal(grades).cast(pl.Int8)).to_series(), notes


def _is_company(cells: pl.Series) -> pl.Series:
    return cells.str.contains(words.TOTAL_COMPANY).fill_null(False)


def _keys_blank(block: pl.DataFrame, columns: Sequence[Column]) -> pl.Series:
    keys = [pl.col(c.name) for c in columns if c.required and c.type not in ("amount", "rate")]
    others = [key.is_not_null() & ~key.cast(pl.String).str.contains(words.TOTAL_WITHIN) for key in keys]
    return block.select(pl.sum_horizontal(others or [pl.col(ROW) < 0]) <= len(keys) // 3).to_series()


def without_totals(frame: pl.DataFrame, columns: Sequence[Column], reading: Reading) -> pl.DataFrame:
    if frame[TOTAL].null_count() == frame.height:
        return frame
    grade = pl.col(TOTAL)
    is_data = grade.is_null() | (grade == NAMED)
    measures = [c.name for c in columns if c.type in NUMERIC and c.name in frame.columns]
    amounts = [c.name for c in columns if c.type == "amount" and c.name in frame.columns]
    adds_up = pl.lit(False)
    for name in measures:
        running = pl.when(is_data).then(pl.col(name)).fill_null(0).cum_sum()
        before = pl.when(~is_data).then(running).shift().forward_fill().fill_null(0)
        above = running.shift().fill_null(0)
        for total in (above, above - before):
            close = (pl.col(name) - total).abs() <= 1e-6 * total.abs()
            adds_up |= (close & (total != 0)).fill_null(False)
    frame = frame.with_columns(source_adds=adds_up, source_several=is_data.cum_sum().shift() >= 2)
    proven = pl.col("source_adds") & pl.col("source_several")
    is_total = (grade == CERTAIN) | ((grade >= POSSIBLE) & proven)
    if amounts and frame[TOTAL].is_between(LIKELY, PLAIN).any():
        # The only row of its class, such as "Total cash", sums up nothing that is in the file.
        keys = [name for name in ("date", "asset_class", "line") if name in frame.columns]
        keys = keys[1:] if "line" in keys[1:] else keys
        has_fellows = is_data.any().over(keys) if keys else is_data.any()
        labelled = grade.is_between(LIKELY, PLAIN) & has_fellows
        frame = frame.with_columns(
            source_adds=pl.col("source_adds") | (labelled & _sums_rows(frame, amounts[0], is_data))
        )
        is_total |= labelled & pl.col("source_adds")
        cause = "The row is labelled as a total, but is not the sum of other rows. Remove it, or rename it."
        reading.reject(frame.filter(labelled & ~is_total & (grade == PLAIN)), None, cause)
    frame = frame.with_columns(source_out=is_total.fill_null(False))
    doubtful = frame.filter(~pl.col("source_out") & (((grade == NAMED) & proven) | (grade >= LIKELY)))
    if amounts and doubtful.height:
        reading.warn(f"Counted, though they may be totals: rows {listed(doubtful[ROW].to_list())}.")
    totals = frame.filter("source_out")
    if totals.height:
        reading.inferred["total rows left out"] = listed(totals[ROW].to_list())
        reading.leave_out("totals", totals.height, float(totals[amounts[0]].sum()) if amounts else None)
    differs = totals.height and doubt_totals(frame, frame["source_out"], columns, reading)
    if not differs and (unproven := totals.filter(~pl.col("source_adds"))[ROW].to_list()):
        reading.warn(f"Left out as totals, though not the sum of the rows above: rows {listed(unproven)}.")
    return frame.filter(~pl.col("source_out"))


def _sums_rows(frame: pl.DataFrame, name: str, is_data: pl.Expr) -> pl.Expr:
    """Whether a row's amount is that of a run of rows that ends or starts at it, or of its group."""
    amount, data = pl.col(name), pl.when(is_data).then(pl.col(name)).fill_null(0.0)
    running, values = frame.select(running=data.cum_sum(), values=amount.fill_null(0.0)).to_numpy().T
    steps, margin = np.sort(np.append(running, 0.0)), _ROUNDING * np.abs(values)
    in_run = np.zeros(frame.height, bool)
    for other_end in (running - values, running + values):
        in_run |= np.searchsorted(steps, other_end - margin) < np.searchsorted(
            steps, other_end + margin, "right"
        )
    found = pl.lit(pl.Series(in_run))
    for key in [key for key in GROUPS if key in frame.columns]:
        for keys in ([key], [key, "date"]) if "date" in frame.columns else ([key],):
            found |= (amount - data.sum().over(keys)).abs() <= _ROUNDING * amount.abs()
    return found.fill_null(False)
