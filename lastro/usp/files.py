"""Reading each method's data from one file."""

import math
from pathlib import Path

import polars as pl

from lastro.errors import Fault, InputError
from lastro.io import Column, ReadOptions, read_table
from lastro.io.reading import Readable, name_of
from lastro.reserving import read_triangle
from lastro.usp.lognormal import LossSeries
from lastro.usp.reinsurance import Form, LayerLosses, RiskGroup
from lastro.usp.revision import AnnuityRises
from lastro.usp.run_off import PaidTriangle

_YEAR = Column(
    "year", "integer", "The accident, financial or reporting year.", aliases=("accident_year", "ano")
)
_SERIES = (
    _YEAR,
    Column("volume", "amount", "Earned premium, or the opening provision.", aliases=("premium", "x")),
    Column("loss", "amount", "Payments plus the closing provision.", aliases=("losses", "y")),
    Column("variance", "number", "The variance of the year's loss.", required=False, minimum=0),
)
_AMOUNT = Column(
    "amount", "amount", "A claim, a year's total or an annual benefit.", minimum=0, aliases=("loss",)
)

Warnings = tuple[str, ...]


def read_series(path: Readable, options: ReadOptions | None = None) -> tuple[LossSeries, Warnings]:
    """`year`, `volume` and `loss`, in any order of years."""
    table = read_table(path, _SERIES, options)
    frame = table.frame.sort("year", maintain_order=True)
    faults = (
        _repeats(path, frame, "year")
        + _not_positive(path, frame, "volume")
        + _not_positive(path, frame, "loss")
    )
    remedy = "The years must be consecutive: add what is missing, or start after the gap."
    faults += _faults(
        path, frame.filter(pl.col("year").diff() > 1), "year", "The year before {} is missing.", remedy
    )
    if frame["variance"].null_count() < frame.height:
        blank = frame.filter(pl.col("variance").is_null())
        faults += _faults(
            path, blank, "variance", "The variance is blank.", "Give it for every year or for none."
        )
    if faults:
        raise InputError(faults)
    variances = None if frame["variance"].null_count() else frame["variance"].to_numpy()
    return LossSeries(
        tuple(frame["year"]), frame["volume"].to_numpy(), frame["loss"].to_numpy(), variances
    ), table.warnings


def read_paid(
    path: Readable, options: ReadOptions | None = None, *, cumulative: bool = True
) -> tuple[PaidTriangle, Warnings]:
    """A triangle of any grain, as whole years up to its last year-end."""
    triangle = read_triangle(path, cumulative=cumulative, options=options)
    annual, notes = triangle.annual(), triangle.warnings
    if annual.valuation_month != triangle.valuation_month:
        notes += (f"Only whole years count, so what follows {annual.valuation_date} is left out.",)
    return PaidTriangle(annual), notes


def read_losses(
    path: Readable, form: Form, retention: float, limit: float = math.inf, options: ReadOptions | None = None
) -> tuple[LayerLosses, Warnings]:
    """`year` and `amount`: a row for each claim, or under a stop loss for each year."""
    table = read_table(path, (_YEAR, _AMOUNT), options)
    frame = table.frame.sort("year", "amount")
    if faults := _not_positive(path, frame, "amount") + (
        _repeats(path, frame, "year") if form == "stop_loss" else []
    ):
        raise InputError(faults)
    group = RiskGroup("the layer", frame["year"].to_numpy(), frame["amount"].to_numpy(), retention, limit)
    return LayerLosses(form, (group,)), table.warnings


def read_rises(path: Readable, options: ReadOptions | None = None) -> tuple[AnnuityRises, Warnings]:
    """`year`, `id` and `amount`: each annuity's annual benefit in each year."""
    table = read_table(path, (_YEAR, Column("id", "text", "The annuity."), _AMOUNT), options)
    if faults := _repeats(path, table.frame, "id", "year"):
        raise InputError(faults)
    return AnnuityRises.from_benefits(table.frame), table.warnings


def _repeats(path: Readable, frame: pl.DataFrame, *key: str) -> list[Fault]:
    again = frame.filter(~pl.struct(*key).is_first_distinct())
    return _faults(path, again, key[0], "{} appears twice.", f"Keep one row for each {' and '.join(key)}.")


def _not_positive(path: Readable, frame: pl.DataFrame, column: str) -> list[Fault]:
    remedy = "The method takes logarithms, so it needs positive amounts."
    return _faults(path, frame.filter(pl.col(column) <= 0), column, "{} is not positive.", remedy)


def _faults(path: Readable, bad: pl.DataFrame, column: str, cause: str, remedy: str) -> list[Fault]:
    return [
        Fault(cause.format(value), remedy, Path(name_of(path)).name, None, row, column)
        for value, row in bad.select(column, "source_row").head(20).iter_rows()
    ]
