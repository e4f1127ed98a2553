"""Claims and premiums: triangles, the CAS Schedule P database and SUSEP's monthly statistics."""

from dataclasses import replace
from datetime import date
from typing import cast

import numpy as np
import polars as pl

from lastro.dates import month_number
from lastro.errors import InputError, listed
from lastro.io import timeline
from lastro.io.columns import Column
from lastro.io.layouts.request import LayoutRequest
from lastro.io.pairing import MEASURES
from lastro.io.reading import ROW, Reading
from lastro.io.rows import constant
from lastro.io.table import table_rows
from lastro.io.triangle_dates import Declared
from lastro.io.triangle_forms import labelled_cells
from lastro.io.triangle_words import VALUE
from lastro.io.triangles import TriangleCells, cumulated, dated_cells, mislabelled

# Our name: the header in each edition of the database. The older one adds a suffix for the line.
_SCHEDULE_P = {
    "group": ("GRCODE",),
    "line": ("LOB",),
    "accident_year": ("AccidentYear",),
    "development_year": ("DevelopmentYear",),
    "paid": ("CumPaidLoss*",),
    "with_bulk": ("IncurredLosses", "IncurLoss*"),
    "bulk": ("BulkLoss*",),
    "earned": ("EarnedPremDIR*",),
    "ceded_earned": ("EarnedPremCeded*",),
    "net_earned": ("EarnedPremNet*",),
}
_SUSEP = {
    "company": ("coenti",),
    "date": ("damesano",),
    "line": ("coramo",),
    "earned": ("premio_ganho",),
    "written": ("premio_de_seguros",),
    "retained": ("premio_retido",),
}


def triangles(request: LayoutRequest) -> pl.DataFrame:
    """Long or wide triangles, cumulated if they are incremental."""
    reading = request.reading
    if request.cumulative is None:
        fault = reading.fault(
            "It is not stated whether the amounts are to date or for each period alone.",
            f"Set cumulative = true or false under [sources.{reading.options.source}].",
        )
        raise InputError(reading.mendable(fault, {("cumulative",): True}))
    latest = _stated_date(request)
    renamed = {"date": "development", "value": "paid"}
    columns = {renamed.get(ours, ours): theirs for ours, theirs in reading.options.columns.items()}
    reading.options = replace(reading.options, columns=columns)
    if "case_reserve" in columns and not request.cumulative:
        raise reading.refusal(
            "Case reserves are balances, and cannot be read with increments.",
            "Give them in a source of their own, with cumulative = true.",
        )
    lengths = {"origin_months": request.origin_months, "development_months": request.development_months}
    measures = [Column("paid", "amount", aliases=("value", *VALUE.aliases))]
    measures += [
        request.column(name) for name in MEASURES[1:] if request.cumulative or name != "case_reserve"
    ]
    extras = [replace(request.column(name), required=False, default=n) for name, n in lengths.items()]
    line = request.column("line")
    frame, value = labelled_cells(reading, [line], measures, extras, request.scale, request.cumulative)
    odd = pl.any_horizontal(~pl.col(name).is_in([1, 3, 6, 12]) for name in lengths)
    reading.reject(frame.filter(odd), None, "origin_months and development_months are 1, 3, 6 or 12.")
    reading.raise_faults()
    parts = []
    for (origin_months, development_months), part in frame.group_by(*lengths, maintain_order=True):
        declared = Declared(request.year_end, origin_months, development_months, request.cumulative, latest)
        cells = dated_cells(part, reading, ["line"], value, declared)
        if value == "paid":
            _doubt_form(cells, request.cumulative, reading)
        part = cells.frame if request.cumulative else _cumulated(cells, reading)
        parts.append(
            part.with_columns(origin_months=cells.origin_months, development_months=cells.development_months)
        )
    return pl.concat(parts) if parts else frame.drop("origin")


def _stated_date(request: LayoutRequest) -> date | None:
    """A date given for the whole file is that of its latest diagonal, not of every cell."""
    reading = request.reading
    if "date" not in reading.options.constants:
        return None
    stated = cast(date, constant(request.column("date"), reading))
    others = {name: text for name, text in reading.options.constants.items() if name != "date"}
    reading.options = replace(reading.options, constants=others)
    return stated


def _doubt_form(cells: TriangleCells, cumulative: bool, reading: Reading) -> None:
    for (line,), amounts in cells.frame.sort("date").group_by("line", maintain_order=True):
        steps = amounts.select(pl.col("paid").abs().diff().over("origin")).to_series().to_numpy()
        for doubt in mislabelled(steps, cumulative):
            reading.warn(f'Line "{line}": {doubt}')


def _cumulated(cells: TriangleCells, reading: Reading) -> pl.DataFrame:
    step = 12 if cells.uneven else cells.development_months
    firsts = cells.frame.group_by("line", maintain_order=True).agg(pl.min("origin", "date"))
    for line, origin, shown in firsts.iter_rows():
        if month_number(shown) - month_number(origin) >= 12 + step:
            raise reading.refusal(
                f"The amounts of {line} start at {shown}, long after the origin {origin}, so they cannot be "
                "cumulated.",
                "Give the whole history in one file, or give cumulative amounts.",
            )
    frame = cumulated(cells, ["line"], [name for name in MEASURES if name in cells.frame.columns])
    if absent := frame[ROW].null_count():
        reading.warn(f"{absent:,} cells of the incremental triangle have no value and are taken as zero.")
    return frame.with_columns(pl.col(ROW).forward_fill().backward_fill().over("line", "origin"))


def with_period_length(request: LayoutRequest) -> pl.DataFrame:
    """Amounts of periods. Where `months` is not given it is the spacing of the dates."""
    reading = request.reading
    columns = [replace(c, required=False) if c.name == "months" else c for c in request.columns]
    aliases = ("period", "month", "quarter", "period end")
    columns = [replace(c, aliases=(*c.aliases, *aliases)) if c.name == "date" else c for c in columns]
    frame = table_rows(reading, columns, scale=request.scale, rate_unit=request.rate_unit)
    if "months" in reading.headers or "months" in reading.options.constants:
        return frame
    months = timeline.spacing([month_number(day) for day in frame["date"].drop_nulls().unique()], 0)
    if not months and frame.height and not frame["date"].has_nulls():
        raise reading.refusal(
            "With a single date, the length of the period is not known.",
            f"Add a months column, or set constants.months = 3 under [sources.{reading.options.source}].",
        )
    reading.inferred["period"] = f"{months} months"
    return frame.with_columns(months=pl.lit(months or 12, pl.Int64))


def _of_one(frame: pl.DataFrame, name: str, header: str, reading: Reading) -> None:
    reading.raise_faults()
    if (found := frame[name].unique(maintain_order=True)).len() > 1:
        raise reading.refusal(
            f"The file holds several insurers: {listed(found.to_list())}.",
            reading.options.advice(f"where.{header}", found[0]),
        )


def schedule_p(request: LayoutRequest) -> pl.DataFrame:
    """One group's triangles or premiums. Amounts are published in thousands, which `scale` must say."""
    reading = request.reading
    types = {"group": "text", "line": "text", "accident_year": "integer", "development_year": "integer"}
    columns = [
        Column(name, types.get(name, "amount"), aliases=headers)  # type: ignore[arg-type]
        for name, headers in _SCHEDULE_P.items()
    ]
    premium = "earned" if request.select == ("direct",) else "net_earned"
    if request.kind == "premiums":  # the first amount is the one that accounts for the rows
        columns.sort(key=lambda column: column.name != premium)
    frame = table_rows(reading, columns, scale=request.scale, published=True)
    _of_one(frame, "group", "GRCODE", reading)
    if request.scale == 1:
        reading.warn("Schedule P is in thousands, and is read as it stands. Set scale = 1000 for dollars.")
    year = pl.col("accident_year")
    if request.kind == "triangles":
        return frame.with_columns(
            origin=pl.date(year, 1, 1),
            date=pl.date("development_year", 12, 31),
            origin_months=12,
            development_months=12,
            incurred=pl.col("with_bulk") - pl.col("bulk"),
        )
    yearly = frame.sort("development_year", maintain_order=True).unique(
        ["line", "accident_year"], keep="first", maintain_order=True
    )
    repeated = float(frame[premium].sum()) - float(yearly[premium].sum())
    reading.leave_out("repeats of an accident year's premium", frame.height - yearly.height, repeated)
    yearly = yearly.sort(ROW).with_columns(date=pl.date(year, 12, 31), months=12)
    if not request.select:
        reading.warn(
            "Schedule P's claims are net of reinsurance, so its net premiums are read. "
            'Set select = ["direct"] for direct and ceded premiums.'
        )
    elif request.select not in (("net",), ("direct",)):
        raise reading.refusal('For Schedule P, select is ["net"] or ["direct"].')
    if request.select == ("direct",):
        return yearly
    return yearly.with_columns(earned="net_earned").drop("ceded_earned")


def susep(request: LayoutRequest) -> pl.DataFrame:
    """One company's monthly premiums. Classes that `values.line` puts in one line are added up."""
    reading = request.reading
    reading.options = replace(reading.options, decimal=reading.options.decimal or ",")
    types = {"company": "text", "line": "text", "date": "date"}
    columns = [
        Column(name, types.get(name, "amount"), aliases=headers)  # type: ignore[arg-type]
        for name, headers in _SUSEP.items()
    ]
    frame = table_rows(reading, columns, scale=request.scale, published=True)
    _of_one(frame, "company", "coenti", reading)
    frame = frame.with_columns(first=pl.col(ROW).min().over("line", "date"))
    _, firsts, groups = np.unique(frame["first"].to_numpy(), return_index=True, return_inverse=True)
    reading.leave_out("added to another row of their line", frame.height - len(firsts))
    sums = [pl.Series(n, np.bincount(groups, frame[n].to_numpy())) for n in ("earned", "written", "retained")]
    return (
        frame[firsts]
        .with_columns(sums)
        .with_columns(months=1, ceded_written=pl.col("written") - pl.col("retained"))
    )
