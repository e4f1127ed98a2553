"""Claim transactions that are there twice."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict

import numpy as np
import polars as pl

from tasks.inputs import Inputs
from tasks.intake.checks.measure import MONTH, Measure, month_name, this_month
from warehouse.restatements import Restatement, restatements

_TRANSACTION = ("line", "claim_id", "accident_date", "date", "paid", "case_change")
_BEYOND_CHANCE = 3  # the fewest shared transactions that fail overlapping_extracts


def measure_repeats(inputs: Inputs, daily: pl.DataFrame) -> Iterator[Measure]:
    claims = inputs.table("claims")
    if claims.is_empty():
        return
    # Sorting hashes finds the few candidates with far less memory than grouping every row.
    hashes = claims.select(_TRANSACTION).hash_rows()
    ordered = np.sort(hashes.to_numpy())
    twins = claims.filter(hashes.is_in(pl.Series(ordered[1:][ordered[1:] == ordered[:-1]]).implode()))
    twins = twins.filter(pl.struct(_TRANSACTION).is_duplicated()).with_columns(MONTH)
    twins = twins.with_columns(
        later=~pl.struct(_TRANSACTION).is_first_distinct(), first_load=pl.first("load_id").over(_TRANSACTION)
    )
    fault, files = inputs.snapshot.fault, {load.load_id: load.file for load in inputs.snapshot.loads}
    restated = restatements(claims)
    for (line,), days in daily.group_by("line", maintain_order=True):
        own, name = twins.filter(line=line), str(line)
        later = own.filter("later")
        totals = dict(days.group_by("month").agg(pl.sum("rows")).iter_rows())
        shares = [
            (count / totals[month], month)
            for month, count in own.group_by("month").len().iter_rows()
            if count >= 10
        ]
        share, month = max(shares, default=(0.0, None))
        if own.height >= 4 and (overall := own.height / sum(totals.values())) >= share:
            share, month = overall, None
        example = next((later if month is None else later.filter(month=month)).iter_rows(named=True), {})
        when = "" if month is None else f" in {month_name(month)}"
        cause = f'{share:.0%} of the transactions of "{line}"{when} have an identical twin, as this one has.'
        yield Measure(
            "duplicate_claims",
            "claims",
            name,
            share,
            fault(example, None, cause, "Was an extract added twice?"),
            float(later["paid"].abs().sum()),
        )

        # Without an id, equal payments in two files may be chance unless there are many of them.
        across = later.filter(pl.col("load_id") != pl.col("first_load"))
        named = across["claim_id"].count()
        example = next(across.iter_rows(named=True), {})
        other = files.get(example.get("first_load", 0), "another file")
        cause = f'{across.height:,} transactions of "{line}", such as this one, are also in {other}.'
        count = named + (across.height - named) / 5
        yield Measure(
            "overlapping_extracts",
            "claims",
            name,
            count,
            fault(example, None, cause, "Keep them in one file."),
            float(across["paid"].abs().sum()),
        )
        if count <= 2:
            yield from (_restated(inputs, pair, files) for pair in restated if pair.line == line)

        same = later.filter(pl.col("claim_id").is_not_null() & (pl.col("paid") != 0))
        if share <= inputs.settings.checks.duplicate_share and count <= 2:
            cause = (
                f'Payments of "{line}" that repeat an earlier row, as this one does: {same.height:,}, '
                f"of {same['paid'].sum():,.0f} in all. They are counted."
            )
            # Fixed tariffs repeat year after year, and a ledger shows whether both payments were made.
            years_ago = (this_month(inputs) - pl.col("month")) // 12
            recent, usual = (float(same.filter(years_ago == n)["paid"].abs().sum()) for n in (0, 1))
            yield Measure(
                "repeated_payments",
                "claims",
                name,
                same.height,
                fault(next(same.iter_rows(named=True), {}), None, cause),
                recent,
                advisory=recent < 3 * usual or name in inputs.table("ledger")["line"],
            )


def _restated(inputs: Inputs, pair: Restatement, files: Mapping[int, str]) -> Measure:
    other = files.get(pair.other, "another file")
    cause = (
        f'Transactions of "{pair.line}", such as this one, are also in {other} with other amounts or ids. '
        f"On the days that both have, this file pays {pair.paid:,.0f} and that one {pair.other_paid:,.0f}."
    )
    fault = inputs.snapshot.fault(asdict(pair), None, cause, "If one restates the other, keep only that one.")
    stake = min(abs(pair.paid), abs(pair.other_paid))
    return Measure(
        "overlapping_extracts", "claims", pair.line, _BEYOND_CHANCE, fault, stake, fault.file or ""
    )
