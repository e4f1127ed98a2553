"""Making whole triangles of the cells that several loads hold at a valuation date."""

from collections.abc import Sequence

import polars as pl

from lastro.dates import month_number
from lastro.errors import Fault, InputError, listed
from lastro.io.pairing import Row, paired
from lastro.io.timeline import grain_of
from warehouse.supersession import Holding


def whole_triangles(cells: pl.DataFrame, holdings: Sequence[Holding], faults: list[Fault]) -> pl.DataFrame:
    """The paid cells with the amounts that other loads give them. A cell that cannot be paired adds a fault.

    Each line takes the development period that these cells show, so a later diagonal never sets it.
    """
    files = {holding.load.load_id: holding.load.file for holding in holdings}
    former = [holding.load.load_id for holding in holdings if holding.status != "current"]

    def fault(row: Row, cause: str, remedy: str) -> Fault:
        if former:
            remedy += f" Earlier loads count too ({listed(former)}): see lastro loads and lastro withdraw."
        return Fault(cause, remedy, files[row["load_id"]], row["source_sheet"], row["source_row"])

    try:
        cells = paired(cells, ["line"], fault)
    except InputError as error:
        faults += error.faults
        return cells.drop_nulls("paid")
    grains = {}
    for (line,), own in cells.group_by("line"):
        starts, ends = ([month_number(day) for day in own[name]] for name in ("origin", "date"))
        grains[line] = grain_of(starts, ends, min(own["development_months"]))
    return cells.with_columns(development_months=pl.col("line").replace_strict(grains, return_dtype=pl.Int64))
