"""Market data with a column for each maturity, series, currency or rating."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from lastro.errors import InputError, listed
from lastro.io import words
from lastro.io.columns import Column
from lastro.io.curve_columns import check_plausible
from lastro.io.curve_rows import PER_YEAR, annual
from lastro.io.formats import locate, open_file
from lastro.io.grid import CellGrid, as_text
from lastro.io.headers import Header, adopt, find_header, match_row
from lastro.io.layouts.request import NOT_SELECTED, LayoutRequest
from lastro.io.reading import ROW, Reading, quoted
from lastro.io.stated import in_force, require_quote
from lastro.io.table import table_rows
from lastro.io.tenors import is_unknown_tenor, parse_tenor
from lastro.io.wide import WideHeader, spread_over, wide_rows

DAY = Column("date", "date", aliases=("time period", "observation date", "reference date", "data", "day"))
_ECB_KEY = re.compile(r"YC\.[A-Z0-9_.]+\.([A-Z]{2})_(\w+)")
_ECB_SPOT = re.compile(r"(?i)(?:SR|ecb)_(\w+)")
_PAR_HEADER = re.compile(r"[0-9.]+ (?:Mo|Yr)|1\.5 Month")
_ROW_SUM_TOLERANCE = 0.005


def _spread(
    reading: Reading,
    keys: Sequence[Column],
    across: Column,
    value: Column,
    meaning: Callable[[str], Any],
    rate_unit: str = "decimal",
    select: Sequence[str] = (),
) -> pl.DataFrame:
    """`select` keeps the columns that have one of these meanings."""

    def find(grid: CellGrid) -> WideHeader:
        header = find_header(grid, keys, reading)
        if spread := spread_over(header.cells, header, meaning):
            return WideHeader(header, spread)
        raise reading.refusal(f"No column is headed by a {across.name}.", "Check the layout.", header.row)

    grid, header = locate(reading, find)
    if select:
        header = _selected(grid, header, select, reading)
    adopt(header.with_values(), grid, keys, reading, 1.0)
    if across.name == "maturity":
        _doubt_tenors(header.with_values(), reading)
    return wide_rows(grid, header, keys, across, value, reading, rate_unit=rate_unit)


def _selected(grid: CellGrid, header: WideHeader, select: Sequence[str], reading: Reading) -> WideHeader:
    """Each value of the other columns would have been a row."""
    wanted = set(map(words.fold, select))
    chosen = {at: name for at, name in header.spread.items() if words.fold(name) in wanted}
    if not chosen:
        raise reading.refusal(f"There are no values for {listed(select)}.", "Correct select.")
    for block in grid.blocks():
        below = block.filter(pl.col(ROW) > header.keys.row)
        others = [str(at) for at in header.spread if at not in chosen and str(at) in below.columns]
        counts = (as_text(below[name]).str.contains("[0-9]").sum() for name in others)
        reading.leave_out(NOT_SELECTED, int(sum(counts)))
    return WideHeader(header.keys, chosen)


def _doubt_tenors(header: Header, reading: Reading) -> None:
    for cell in (header.cells[at] for at in header.unused):
        if is_unknown_tenor(cell):
            remedy = 'Write it as "3M" or "10Y".'
            if reading.options.source is not None:
                remedy += f' Or set values.maturity = {{ {quoted(cell)} = "3M" }}, with "" to leave it out.'
            if cell not in reading.inferred.get("maturities renamed", "").split("; "):
                reading.faults.append(
                    reading.fault(
                        "This looks like a maturity, but is not known as one.", remedy, header.row, cell
                    )
                )
        elif re.search(r"(?i)[0-9]|^o/?n$|overnight", cell) and not _ECB_KEY.search(cell):
            reading.warn("This column is not read, as its header is not a maturity.", column=cell)


def _keys(request: LayoutRequest, *spread: str) -> list[Column]:
    return [DAY if c.name == "date" else c for c in request.columns if c.name not in spread]


def _check_selection(request: LayoutRequest, found: pl.Series) -> None:
    present = {words.fold(name) for name in found.unique()}
    if absent := [name for name in request.select if words.fold(name) not in present]:
        raise request.reading.refusal(f"There are no values for {listed(absent)}.", "Correct select.")


def wide_curves(request: LayoutRequest) -> pl.DataFrame:
    """A row for each date and a column for each maturity."""
    reading = request.reading

    options = reading.options
    renamed = options.values.get("maturity", {})
    reading.options = replace(options, values={k: v for k, v in options.values.items() if k != "maturity"})
    if renamed:
        reading.inferred["maturities renamed"] = "; ".join(renamed)

    def maturity(cell: str) -> float | None:
        """In years, or negative for a bare number, whose unit a title may give."""
        cell = renamed.get(cell, cell)
        if re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", cell):
            return -float(cell.replace(",", "."))
        if _PAR_HEADER.fullmatch(cell) and request.compounding is None:
            raise reading.refusal(
                "These headers are those of the US Treasury's par yields, which are not spot rates.",
                'Load them with layout = "us_treasury"; if they are spot rates, state their compounding.',
            )
        return parse_tenor(cell)

    keys = _keys(request, "maturity", "rate")
    frame = _spread(
        reading, keys, request.column("maturity"), request.column("rate"), maturity, request.rate_unit
    )
    per_year = PER_YEAR[in_force(reading, "maturity", "maturity_unit", request.maturity_unit)]
    labels = frame["maturity"].to_numpy()
    frame = frame.with_columns(maturity=np.where(labels > 0, labels, np.abs(labels) / per_year))
    require_quote(reading, "rate", "spot")
    compounding = in_force(reading, "rate", "compounding", request.compounding or "annual")
    check_plausible(frame, reading)
    return frame.with_columns(annual(pl.col("rate"), compounding))


def wide_series(request: LayoutRequest) -> pl.DataFrame:
    """A row for each date and a column for each series, named by its header."""
    reading = request.reading
    options = reading.options
    names = {words.fold(theirs): ours for theirs, ours in options.values.get("series", {}).items()}
    reading.options = replace(options, values={k: v for k, v in options.values.items() if k != "series"})

    def series(cell: str) -> str | None:
        return None if words.fold(cell) == "timeperiod" else cell

    frame = _spread(
        reading, [DAY], request.column("series"), request.column("value"), series, select=request.select
    )
    _check_selection(request, frame["series"])
    renamed = {name: names.get(words.fold(name), name) for name in frame["series"].unique()}
    return frame.with_columns(pl.col("series").replace(renamed))


def exchange_rates(request: LayoutRequest) -> pl.DataFrame:
    """A row for each date and a column for each currency, as the ECB publishes them."""

    def currency(cell: str) -> str | None:
        return cell.upper() if re.fullmatch("[A-Za-z]{3}", cell) else None

    keys = _keys(request, "currency", "rate")
    frame = _spread(
        request.reading,
        keys,
        request.column("currency"),
        request.column("rate"),
        currency,
        select=request.select,
    )
    _check_selection(request, frame["currency"])
    return frame


def ecb_maturity(cell: str) -> float | None:
    """The years of a spot rate's series key or header."""
    if key := _ECB_KEY.search(cell):
        return parse_tenor(key[2]) if key[1] == "SR" else None
    return parse_tenor(spot[1]) if (spot := _ECB_SPOT.fullmatch(cell)) else None


def ecb_curve(request: LayoutRequest) -> pl.DataFrame:
    """The ECB's spot rates, in percent and continuously compounded: portal, wide or long."""
    reading = request.reading
    keys = [
        DAY,
        replace(request.column("curve"), default="ecb"),
        replace(request.column("currency"), default="EUR"),
    ]
    rate = request.column("rate")

    opened = open_file(reading)
    long = [
        *keys,
        Column("key", "text", aliases=("data_type_fm",)),
        replace(rate, aliases=("obs_value",), required=False),
    ]
    if isinstance(opened, CellGrid) and any(
        {"key", "rate"} <= set(match_row(*row, long, reading).places) for row in opened.head
    ):
        frame = table_rows(reading, long, rate_unit="percent", published=True)
        rows, frame = frame.height, frame.drop_nulls(["rate", "key"])
        reading.leave_out("without a rate", rows - frame.height)
        years = {key: ecb_maturity(key) for key in frame["key"].unique().sort()}
        if others := [key for key, found in years.items() if found is None]:
            reading.inferred["series that are not spot rates, left out"] = listed(others, 4)
            reading.leave_out("not spot rates", int(frame["key"].is_in(others).sum()))
        maturities = pl.col("key").replace_strict(years, return_dtype=pl.Float64)
        frame = (
            frame.with_columns(maturity=maturities).drop_nulls("maturity")
            if years
            else frame.with_columns(maturity=0.0)
        )
        if frame.is_empty():
            raise reading.refusal(
                "The file holds no spot rates (SR_).", "Par yields and forwards are not read."
            )
    else:
        frame = _spread(reading, keys, request.column("maturity"), rate, ecb_maturity, "percent")
    check_plausible(frame, reading)
    reading.inferred["rates"] = "percent, continuously compounded"
    return frame.with_columns(annual(pl.col("rate"), "continuous"))


def treasury_par_yields(request: LayoutRequest) -> pl.DataFrame:
    """The US Treasury's par yields as market series such as "us_par_10y", in decimals."""
    reading = request.reading
    reading.options = replace(reading.options, date_order=reading.options.date_order or "mdy")

    def series(cell: str) -> str | None:
        if (years := parse_tenor(cell)) is None:
            return None
        return f"us_par_{years:g}y" if years >= 1 else f"us_par_{years * 12:g}m"

    return _spread(reading, [DAY], request.column("series"), Column("value", "rate"), series, "percent")


def transition_matrix(request: LayoutRequest) -> pl.DataFrame:
    """A row for each starting rating. Withdrawn ratings are spread over the others in proportion."""
    reading = request.reading
    start = replace(request.column("from_rating"), aliases=("from", "from/to", "rating", "initial rating"))
    keys = [
        request.column("date"),
        start,
        Column("horizon", "number", required=False, default=1.0, aliases=("horizon_years",)),
    ]

    def rating(cell: str) -> str | None:
        try:
            return words.parse_rating(cell) or "NR"
        except ValueError:
            return None

    def find(grid: CellGrid) -> WideHeader:
        for row, cells in grid.head:
            header = match_row(row, cells, keys, reading)
            spread = spread_over(cells, header, lambda cell: None if cell[0].isdigit() else rating(cell))
            if len(spread) >= 3 and (min(spread) > 0 or "from_rating" in header.places):
                header.places.setdefault("from_rating", min(spread) - 1)
                return WideHeader(header, spread)
        raise reading.refusal("No row has ratings as its headers.", "Check the layout.")

    grid, header = locate(reading, find)
    if "date" not in (*header.keys.places, *reading.options.constants):
        advice = reading.options.advice("constants.date", "2016-12-31")
        raise reading.refusal("The matrix needs the date from which it applies.", advice)
    adopt(header.with_values(), grid, keys, reading, 1.0)
    probability = request.column("probability")
    frame = wide_rows(
        grid, header, keys, Column("to_rating", "text"), probability, reading, rate_unit=request.rate_unit
    )
    reading.raise_faults()
    if (frame["horizon"] != 1).any():
        reading.inferred["horizon"] = "one year; the other rows are left out"
        reading.leave_out("of other horizons than a year", int((frame["horizon"] != 1).sum()))
        frame = frame.filter(pl.col("horizon") == 1)
    faults = [
        reading.fault(
            f"The row's probabilities add up to {total:.4g}, not 1.",
            reading.options.advice("rate_unit", "percent") if total > 50 else "",
            row,
        )
        for row, total in frame.group_by(ROW, maintain_order=True).agg(pl.sum("probability")).iter_rows()
        if abs(total - 1) > _ROW_SUM_TOLERANCE
    ]
    if faults:
        raise InputError(faults)
    if (frame["to_rating"] == "NR").any():
        reading.inferred["withdrawn ratings"] = "spread over the others in proportion"
    rated = frame.filter(pl.col("to_rating") != "NR")
    reading.leave_out("withdrawn ratings", frame.height - rated.height)
    return rated.with_columns(pl.col("probability") / pl.col("probability").cum_sum().last().over(ROW))
