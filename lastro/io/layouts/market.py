"""Market data with a column for each maturity, series, currency or rating."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from lastro.errors import InputError, listed
from lastro.io import words
from lastro.io.columns import Column
from lastro.io.curve_columns import check_plausible
from lastro.io.curve_rows import PER_YEAR, annual, parse_tenor
from lastro.io.formats import locate, open_file
from lastro.io.grid import CellGrid
from lastro.io.headers import adopt, find_header, match_row
from lastro.io.layouts.request import LayoutRequest
from lastro.io.reading import ROW, Reading
from lastro.io.table import table_rows
from lastro.io.wide import WideHeader, spread_over, wide_rows

DAY = Column("date", "date", aliases=("time period", "observation date", "reference date", "data", "day"))
_ECB_KEY = re.compile(r"YC\.[A-Z0-9_.]+\.([A-Z]{2})_(\w+)")
_ECB_SPOT = re.compile(r"(?i)(?:SR|ecb)_(\w+)")
_PAR_HEADER = re.compile(r"[0-9.]+ (?:Mo|Month|Yr)")
_ROW_SUM_TOLERANCE = 0.005


def _spread(
    reading: Reading,
    keys: Sequence[Column],
    across: Column,
    value: Column,
    meaning: Callable[[str], Any],
    rate_unit: str = "decimal",
) -> pl.DataFrame:
    def find(grid: CellGrid) -> WideHeader:
        header = find_header(grid, keys, reading)
        if spread := spread_over(header.cells, header, meaning):
            return WideHeader(header, spread)
        raise reading.refusal(f"No column is headed by a {across.name}.", "Check the layout.", header.row)

    grid, header = locate(reading, find)
    adopt(header.with_values(), grid, keys, reading, 1.0)
    return wide_rows(grid, header, keys, across, value, reading, rate_unit=rate_unit)


def _keys(request: LayoutRequest, *spread: str) -> list[Column]:
    return [DAY if c.name == "date" else c for c in request.columns if c.name not in spread]


def _selected(request: LayoutRequest, name: str | None) -> str | None:
    return (
        name if name and (not request.select or words.fold(name) in map(words.fold, request.select)) else None
    )


def _check_selection(request: LayoutRequest, found: pl.Series) -> None:
    present = {words.fold(name) for name in found.unique()}
    if absent := [name for name in request.select if words.fold(name) not in present]:
        raise request.reading.refusal(f"There are no values for {listed(absent)}.", "Correct select.")


def wide_curves(request: LayoutRequest) -> pl.DataFrame:
    """A row for each date and a column for each maturity."""
    reading = request.reading

    def maturity(cell: str) -> float | None:
        if re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", cell):
            return float(cell.replace(",", ".")) / PER_YEAR[request.maturity_unit]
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
    check_plausible(frame, reading)
    return frame.with_columns(annual(pl.col("rate"), request.compounding or "annual"))


def wide_series(request: LayoutRequest) -> pl.DataFrame:
    """A row for each date and a column for each series, named by its header."""
    reading = request.reading
    options = reading.options
    names = {words.fold(theirs): ours for theirs, ours in options.values.get("series", {}).items()}
    reading.options = replace(options, values={k: v for k, v in options.values.items() if k != "series"})

    def series(cell: str) -> str | None:
        return None if words.fold(cell) == "timeperiod" else _selected(request, cell)

    frame = _spread(reading, [DAY], request.column("series"), request.column("value"), series)
    _check_selection(request, frame["series"])
    renamed = {name: names.get(words.fold(name), name) for name in frame["series"].unique()}
    return frame.with_columns(pl.col("series").replace(renamed))


def exchange_rates(request: LayoutRequest) -> pl.DataFrame:
    """A row for each date and a column for each currency, as the ECB publishes them."""

    def currency(cell: str) -> str | None:
        return _selected(request, cell.upper()) if re.fullmatch("[A-Za-z]{3}", cell) else None

    keys = _keys(request, "currency", "rate")
    frame = _spread(request.reading, keys, request.column("currency"), request.column("rate"), currency)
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
        frame = table_rows(reading, long, rate_unit="percent").drop_nulls(["rate", "key"])
        years = {key: ecb_maturity(key) for key in frame["key"].unique().sort()}
        if others := [key for key, found in years.items() if found is None]:
            reading.inferred["series that are not spot rates, left out"] = listed(others, 4)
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
    return rated.with_columns(pl.col("probability") / pl.col("probability").cum_sum().last().over(ROW))
