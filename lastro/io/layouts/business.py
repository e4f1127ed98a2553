"""Claims and premiums: triangles, the CAS Schedule P database and SUSEP's monthly statistics."""

from dataclasses import replace

import numpy as np
import polars as pl

from lastro.dates import month_number
from lastro.errors import listed
from lastro.io import timeline
from lastro.io.columns import Column
from lastro.io.layouts.request import LayoutRequest
from lastro.io.reading import ROW, Reading
from lastro.io.table import table_rows
from lastro.io.triangle_forms import VALUE, labelled_cells
from lastro.io.triangles import TriangleCells, dated_cells, mislabelled

_AMOUNTS = ("paid", "incurred", "count")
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
        raise reading.refusal(
            "It is not stated whether the amounts are to date or for each period alone.",
            f"Set cumulative = true or false under [sources.{reading.options.source}].",
        )
    renamed = {"date": "development", "value": "paid"}
    columns = {renamed.get(ours, ours): theirs for ours, theirs in reading.options.columns.items()}
    reading.options = replace(reading.options, columns=columns)
    lengths = {"origin_months": request.origin_months, "development_months": request.development_months}
    extras = [request.column(name) for name in _AMOUNTS[1:]]
    extras += [replace(request.column(name), required=False, default=n) for name, n in lengths.items()]
    paid = Column("paid", "amount", aliases=("value", *VALUE.aliases))
    frame = labelled_cells(reading, [request.column("line")], paid, extras, request.scale, request.cumulative)
    odd = pl.any_horizontal(~pl.col(name).is_in([1, 3, 6, 12]) for name in lengths)
    reading.reject(frame.filter(odd), None, "origin_months and development_months are 1, 3, 6 or 12.")
    reading.raise_faults()
    parts = []
    for (origin_months, development_months), part in frame.group_by(*lengths, maintain_order=True):
        cells = dated_cells(
            part,
            reading,
            ["line"],
            "paid",
            request.year_end,
            origin_months,
            development_months,
            request.cumulative,
        )
        for (line,), amounts in cells.frame.sort("date").group_by("line", maintain_order=True):
            steps = amounts.select(pl.col("paid").abs().diff().over("origin")).to_series().to_numpy()
            for doubt in mislabelled(steps, request.cumulative):
                reading.warn(f'Line "{line}": {doubt}')
        part = cells.frame if request.cumulative else _cumulated(cells, reading)
        parts.append(
            part.with_columns(origin_months=cells.origin_months, development_months=cells.development_months)
        )
    return pl.concat(parts) if parts else frame.drop("origin")


def _cumulated(cells: TriangleCells, reading: Reading) -> pl.DataFrame:
    """A period without a row had no payment, as in the output of a query that groups transactions."""
    step = cells.development_months
    keys = ["line", "origin"]
    grid = (
        cells.frame.with_columns(
            last=pl.col("date").max().over("line"), shown=pl.col("date").min().over("line")
        )
        .unique(keys, maintain_order=True)
        .select(*keys, "shown", date=pl.date_ranges("origin", "last", "1mo"), last="last")
        .explode("date")
        .filter((pl.col("last").dt.month().cast(pl.Int32) - pl.col("date").dt.month()) % step == 0)
        .with_columns(pl.col("date").dt.month_end())
    )
    if (late := grid.filter(pl.col("date") < pl.col("shown").dt.offset_by("-12mo"))).height:
        raise reading.refusal(
            f"The amounts of {late['line'][0]} start at {late['shown'][0]}, long after the origin "
            f"{late['origin'][0]}, so they cannot be cumulated.",
            "Give the whole history in one file, or give cumulative amounts.",
        )
    frame = grid.join(cells.frame, on=[*keys, "date"], how="left", maintain_order="left")
    age = pl.int_range(pl.len()).over(keys)
    frame = frame.filter(age <= age.filter(pl.col(ROW).is_not_null()).max().over("line"))
    if absent := frame[ROW].null_count():
        reading.warn(f"{absent:,} cells of the incremental triangle have no value and are taken as zero.")
    given = [name for name in _AMOUNTS if frame[name].null_count() < frame.height]
    return frame.with_columns(
        pl.col(given).fill_null(0).cum_sum().over(keys),
        pl.col(ROW).forward_fill().backward_fill().over(keys),
    )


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
    if not months and frame.height and not reading.faults:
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
    frame = table_rows(reading, columns, scale=request.scale)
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
    frame = table_rows(reading, columns, scale=request.scale)
    _of_one(frame, "company", "coenti", reading)
    frame = frame.with_columns(first=pl.col(ROW).min().over("line", "date"))
    _, firsts, groups = np.unique(frame["first"].to_numpy(), return_index=True, return_inverse=True)
    sums = [pl.Series(n, np.bincount(groups, frame[n].to_numpy())) for n in ("earned", "written", "retained")]
    return (
        frame[firsts]
        .with_columns(sums)
        .with_columns(months=1, ceded_written=pl.col("written") - pl.col("retained"))
    )
