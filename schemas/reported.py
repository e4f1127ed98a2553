"""Amounts that a source gives in the reporting currency, brought back to each row's own currency.

This is done once, on the snapshot, so that a stress or a bridge that moves an exchange rate moves them too.
"""

import polars as pl

from schemas.kinds import KINDS
from schemas.snapshot import Load, Snapshot

REPORTED_KEY = "in the reporting currency"  # in a load's `inferred`: ALL, or the columns
ALL = "all amounts"


def reported_columns(load: Load) -> list[str]:
    declared = load.inferred.get(REPORTED_KEY, "")
    amounts = [column.name for column in KINDS[load.kind].columns if column.type == "amount"]
    return [name for name in amounts if declared == ALL or name in declared.split(", ")]


def exchange_history(snapshot: Snapshot, currency: str, home: str) -> pl.DataFrame:
    """`date` and `rate`: the value of one unit of `currency` in `home`, oldest first."""
    quotes = snapshot.table("exchange_rates").select("date", "base", "currency", "rate")
    bases = quotes.select("date", "base", currency="base", rate=pl.lit(1.0)).unique()
    quotes = pl.concat([quotes, bases])
    own, foreign = (quotes.filter(pl.col("currency") == code) for code in (home, currency))
    return (
        own.join(foreign, on=["date", "base"])
        .sort("date", "base")
        .unique("date", keep="first", maintain_order=True)
        .select("date", rate=pl.col("rate") / pl.col("rate_right"))
    )


def in_own_currencies(snapshot: Snapshot, home: str) -> Snapshot:
    """At the last rate up to each row's date, or else the first after it. A check reports a missing rate."""
    for load in snapshot.loads:
        frame, columns = snapshot.held(load.kind), reported_columns(load)
        if not columns or "currency" not in frame.columns:
            continue
        foreign = frame.filter(pl.col("currency") != home, load_id=load.load_id)
        for (currency,), rows in foreign.group_by("currency"):
            history = exchange_history(snapshot, str(currency), home)
            if history.is_empty():
                continue
            days = rows["date"].unique()
            places = (history["date"].search_sorted(days, side="right").cast(pl.Int64) - 1).clip(0)
            rate = pl.col("date").replace_strict(days, history["rate"].gather(places), default=None)
            own = (pl.col("load_id") == load.load_id) & (pl.col("currency") == currency)
            frame = frame.with_columns(pl.when(own).then(pl.col(c) / rate).otherwise(c) for c in columns)
        if foreign.height:
            snapshot = snapshot.with_frames(**{load.kind: frame})
    return snapshot
