"""Telling totals and notes from data."""

from collections.abc import Sequence

import polars as pl

from lastro.errors import listed
from lastro.io import words
from lastro.io.columns import NUMERIC, Column
from lastro.io.reading import ROW, Reading

LEAD = "source_lead"  # the row's first cell that is not blank
FILLED = "source_filled"  # how many of its cells are not blank
TOTAL = "source_total"  # true for a total; false for a row that is one only if it adds up
_NAMES = ("name", "issuer", "reinsurer", "counterparty", "treaty")  # where "Total" may be a company


def totals_and_notes(
    block: pl.DataFrame, columns: Sequence[Column], causes: dict[str, pl.Series]
) -> tuple[pl.Series, pl.Series]:
    """Which rows are totals (true), may be (false) or are not (null), and which are notes."""
    nothing = pl.repeat(False, block.height, eager=True)
    if LEAD not in block.columns:
        return nothing.clear(block.height), nothing
    texts = [c for c in columns if block[c.name].dtype == pl.String]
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
    return pl.select(pl.when(certain | labelled).then(certain)).to_series(), notes


def _keys_blank(block: pl.DataFrame, columns: Sequence[Column]) -> pl.Series:
    keys = [pl.col(c.name) for c in columns if c.required and c.type not in ("amount", "rate")]
    others = [key.is_not_null() & ~key.cast(pl.String).str.contains(words.TOTAL_WITHIN) for key in keys]
    return block.select(pl.sum_horizontal(others or [pl.col(ROW) < 0]) <= len(keys) // 3).to_series()


def without_totals(frame: pl.DataFrame, columns: Sequence[Column], reading: Reading) -> pl.DataFrame:
    if frame[TOTAL].null_count() == frame.height:
        return frame
    flag = pl.col(TOTAL)
    measures = [c.name for c in columns if c.type in NUMERIC and c.name in frame.columns]
    adds_up = pl.lit(False)
    for name in measures:
        running = pl.when(flag.is_null()).then(pl.col(name)).fill_null(0).cum_sum()
        before = pl.when(flag.is_not_null()).then(running).shift().forward_fill().fill_null(0)
        for total in (running, running - before):
            close = (pl.col(name) - total).abs() <= 1e-6 * total.abs()
            adds_up |= (close & (total != 0)).fill_null(False)
    several = flag.is_null().cum_sum() >= 2
    frame = frame.with_columns(source_adds=adds_up).with_columns(
        flag | (pl.col("source_adds") & several & ~flag)
    )
    totals = frame.filter(flag)
    if totals.height:
        reading.inferred["total rows left out"] = listed(totals[ROW].to_list())
    if unproven := totals.filter(~pl.col("source_adds"))[ROW].to_list():
        reading.warn(f"Left out as totals, though not the sum of the rows above: rows {listed(unproven)}.")
    return frame.filter(~flag.fill_null(False))


def doubt_last_row(frame: pl.DataFrame, columns: Sequence[Column], reading: Reading) -> None:
    """A total without a label shows only in being the sum of the rest."""
    amounts = [frame[c.name] for c in columns if c.type == "amount" and c.name in frame.columns]
    if amounts and frame.height > 5 and (last := amounts[0][-1]):
        above = amounts[0].head(-1)
        if abs(above.sum() / last - 1) < 1e-9 and (above != 0).sum() > 4:
            reading.warn(
                "This row is counted, but equals the sum of those above. Is it a total?", frame[ROW][-1]
            )
