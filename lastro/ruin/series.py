"""The four monthly series: reading, checking and describing them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import Fault, InputError
from lastro.io import Column, ReadOptions, read_table
from lastro.io.reading import Readable, name_of
from lastro.ruin.process import SERIES, gains

_VALUES = (
    Column("premium_per_exposure", "amount", "The month's premium over its exposure.", minimum=0),
    Column("claim_size", "amount", "The mean cost of the month's claims.", minimum=0),
    Column("exposure", "number", "Policies or risks in force.", minimum=0),
    Column("claim_count", "number", "The month's number of claims.", minimum=0),
)


@brief
@dataclass(frozen=True, slots=True, eq=False)
class History:
    """Consecutive months of premium per exposure, claim size, exposure and claim count."""

    values: FloatArray  # (months, 4)
    first: np.datetime64 | int = 1  # the first month, or its number
    warnings: tuple[str, ...] = ()

    def labels(self, start: int, count: int) -> list[str]:
        """Of `count` months from position `start`, which may lie past the last."""
        return [str(self.first + at) for at in range(start, start + count)]

    def to_frame(self) -> pl.DataFrame:
        series = dict(zip(SERIES, self.values.T, strict=True))
        months = self.labels(0, len(self.values))
        return pl.DataFrame({"month": months, **series, "cash_flow": gains(self.values, 0.0)})

    def describe(self) -> pl.DataFrame:
        """Moments of each series and of the cash flow. The mean's error is that of independent months."""
        frame = self.to_frame().drop("month")
        return pl.DataFrame(
            {
                "series": column.name,
                "months": len(column),
                "mean": float(column.to_numpy().mean()),
                "mean_error": float(column.to_numpy().std(ddof=1) / np.sqrt(len(column))),
                "median": column.median(),
                "deviation": float(column.to_numpy().std(ddof=1)),
                "skewness": column.skew(bias=False),
                "excess_kurtosis": column.kurtosis(bias=False),
                "minimum": column.min(),
                "maximum": column.max(),
            }
            for column in frame
        ).fill_nan(None)

    def correlations(self) -> pl.DataFrame:
        return pl.DataFrame(
            {"series": SERIES, **dict(zip(SERIES, np.atleast_2d(np.corrcoef(self.values.T)), strict=True))}
        )


def read_history(path: Readable, options: ReadOptions | None = None) -> History:
    """A row for each month, in any order. Months are dates, such as 2025-12, or are numbered 1, 2, 3."""
    spelled = read_table(path, (Column("month", "text", aliases=("date", "period")), *_VALUES), options)
    numbered = spelled.frame["month"].str.contains(r"^\d{1,4}([.,]0+)?$").all()
    month = Column("month", "integer" if numbered else "date", aliases=("date", "period"))
    table = read_table(path, (month, *_VALUES), options)
    frame = table.frame.sort("month", "source_row")
    months = frame["month"].to_numpy() if numbered else frame["month"].to_numpy().astype("datetime64[M]")
    faults = []
    for at in np.flatnonzero(np.diff(months).astype(int) != 1)[:20].tolist():
        before, now = months[at : at + 2]
        if now == before:
            cause, remedy = f"Month {now} appears twice.", "Keep one row for each month."
        else:
            missing = f"month {now - 1} is" if before + 2 == now else f"months {before + 1} to {now - 1} are"
            cause, remedy = f"There is a gap: {missing} missing.", "Fill it, or start after it."
        faults.append(
            Fault(cause, remedy, Path(name_of(path)).name, None, frame["source_row"][at + 1], "month")
        )
    if faults:
        raise InputError(faults)
    return History(frame.select(SERIES).to_numpy(order="c"), months[0], table.warnings)
