"""Claim transactions: what makes them one claim, and how they add up into triangles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.errors import InputError
from lastro.reserving.triangle import Triangle, month_numbers, period_label


@dataclass(frozen=True, slots=True, eq=False)
class Cells:
    """Where transactions fall in a table of origin periods by development lag."""

    shape: tuple[int, int]  # origins, lags
    inside: BoolArray | slice  # the transactions that fall in the table
    slots: IntArray  # of those, in the flattened table

    def sum(self, amounts: np.ndarray) -> FloatArray:
        """(origins, lags) incremental, from an amount for each transaction."""
        origins, lags = self.shape
        totals = np.bincount(self.slots, amounts[self.inside], origins * lags)
        return totals.astype(float).reshape(origins, lags)


@dataclass(frozen=True, eq=False)
class Transactions:
    """One line's rows of `accident_date`, `date`, `paid`, `case_change` and, for claims, `claim_id`.

    Months are numbered as by `month_numbers`.
    """

    frame: pl.DataFrame

    @cached_property
    def accident_months(self) -> IntArray:
        return month_numbers(self.frame["accident_date"])

    @cached_property
    def booked_months(self) -> IntArray:
        return month_numbers(self.frame["date"])

    @property
    def paid(self) -> FloatArray:
        return self.frame["paid"].to_numpy()

    @property
    def case_changes(self) -> FloatArray:
        """A blank is no change."""
        return self.frame["case_change"].fill_null(0.0).to_numpy()

    @property
    def incurred(self) -> FloatArray:
        return self.paid + self.case_changes

    @property
    def has_case_reserves(self) -> bool:
        return self.frame["case_change"].null_count() < self.frame.height

    @property
    def has_ids(self) -> bool:
        """Whether there are transactions and each names its claim."""
        return self.frame.height > 0 and self.frame["claim_id"].null_count() == 0

    @cached_property
    def claim_numbers(self) -> IntArray:
        """Each transaction's claim, from 0 in order of id and year.

        A claim is an id and an accident year: ids may start again each year, and an accident date that is
        amended within its year makes no second claim.
        """
        if self.frame["claim_id"].null_count():
            raise InputError("Claims cannot be told apart: some transactions have no claim_id. Fill it in.")
        ids = pl.col("claim_id").rank("dense").cast(pl.Int64)
        key = ids * 10_000 + pl.col("accident_date").dt.year()
        return self.frame.select(key.rank("dense").cast(pl.Int64) - 1).to_series().to_numpy()

    def by_claim(self, *ties: str | pl.Expr) -> pl.DataFrame:
        """The rows with their `claim` number, claim by claim in order of booking and then of `ties`."""
        numbered = self.frame.with_columns(claim=self.claim_numbers)
        return numbered.sort("claim", "date", *ties, "accident_date")

    def claims(self) -> pl.DataFrame:
        """A row for each claim: `accident` as first booked, `reported`, and the `amount` incurred so far."""
        cost = pl.col("paid") + pl.col("case_change").fill_null(0)
        ordered = self.by_claim(cost).with_columns(cost=cost)
        amounts = np.bincount(ordered["claim"].to_numpy(), ordered["cost"].to_numpy())
        return ordered.filter(pl.col("claim").is_first_distinct()).select(
            accident="accident_date", reported="date", amount=pl.Series(amounts.round(6), dtype=pl.Float64)
        )

    def cells(self, *, first: int, origins: int, periods: int, months: int = 1) -> Cells:
        """Cut time into periods of `months` from the month `first`.

        The table holds the accidents of the first `origins` periods, as booked in the first `periods`.
        """
        origin = (self.accident_months - first) // months
        booked = (self.booked_months - first) // months
        if (early := booked < origin).any():
            row = self.frame.row(int(early.argmax()), named=True)
            raise InputError(
                f"A transaction is booked on {row['date']}, before its accident on {row['accident_date']}. "
                "Correct one of the dates."
            )
        within = (origin >= 0) & (origin < origins) & (booked < periods)
        inside = slice(None) if within.all() else within  # a slice copies nothing
        slots = origin * periods + booked - origin
        return Cells((origins, periods), inside, slots[inside])


def cumulative_triangle(
    by_lag: FloatArray, *, first: int, origin_months: int, development_months: int
) -> Triangle:
    """Gather monthly sums into a triangle whose latest diagonal is the last month of the oldest origin.

    `by_lag` is (accident months of whole origins, lags in months), and starts in the month `first`.
    """
    months, span = by_lag.shape
    starts = np.arange(first, first + months, origin_months)
    by_age = np.zeros((len(starts), span))
    for month in range(min(origin_months, span)):
        by_age[:, month:] += by_lag[month::origin_months, : span - month]
    first_age = (span - 1) % development_months + 1
    ages = np.arange(first_age, span + 1, development_months)
    known = starts[:, None] + ages <= first + span
    values = np.where(known, by_age.cumsum(axis=1)[:, first_age - 1 :: development_months], np.nan)
    # Payments and their reversals cancel only to rounding, which must not pass for an amount.
    values[np.abs(values) < 1e-12 * np.abs(by_lag).sum()] = 0.0
    labels = tuple(period_label(start, origin_months) for start in starts.tolist())
    return Triangle(
        values,
        labels,
        starts,
        origin_months=origin_months,
        development_months=development_months,
        first_age=first_age,
    )
