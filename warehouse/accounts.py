"""A snapshot with every row of every load in force accounted for: used, or set aside for a reason."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime

import polars as pl

from lastro.errors import Fault
from schemas.kinds import KINDS
from schemas.reported import in_own_currencies
from schemas.settings import Settings
from schemas.snapshot import Account, Doubt, Snapshot
from warehouse import loads, unused
from warehouse.database import Database
from warehouse.parts import Part, Parts, sized
from warehouse.rivals import earlier_loads
from warehouse.snapshots import RowReader, assemble

_FLOWS = ("claims", "premiums")


def accounted_snapshot(
    database: Database,
    states: Mapping[str, loads.SourceState],
    day: date,
    known_at: datetime,
    settings: Settings,
    read: RowReader,
) -> Snapshot:
    """The rows that `read` gives, those carried forward, and the doubts that the checks will judge."""
    snapshot = assemble(states, day, known_at, settings.entity.currency, read)
    left_out = loads.read_set_aside(database)
    doubts: list[Doubt] = []
    accounts: list[Account] = []
    for kind in KINDS.values():
        parts = Parts.of(database, states, kind.name)
        if not parts.holdings:
            continue
        doubts += [*earlier_loads(parts, snapshot), *unused.emptied_files(parts)]
        carried = _to_carry(parts, day, settings.checks.carry_forward)
        if kind.is_position:
            doubts += [*unused.stray_rows(parts, day), *unused.silent_files(parts, snapshot, carried)]
        elif kind.timing == "latest":
            doubts += unused.displaced_rows(parts, day)
        elif kind.name in _FLOWS:
            doubts += unused.silent_flows(parts, snapshot)
            doubts += () if kind.key else unused.stray_transactions(parts, day)
        unread = [_account(parts, load_id, *row) for load_id in parts.holdings for row in left_out[load_id]]
        accounts += [*_accounts(parts, snapshot, carried), *unread]
        doubts += unused.unread_rows(parts, snapshot, unread)
        doubts += unused.filtered_positions(parts, day, unread) if kind.is_position else ()
        if carried:
            snapshot = _carry(snapshot, parts, list(carried), read)
            doubts += [_carrying(parts, part, day, key) for part, key in carried.items()]
    snapshot = in_own_currencies(snapshot, settings.entity.currency)
    return replace(snapshot, accounts=tuple(sorted(accounts, key=_order)), doubts=tuple(doubts))


def _to_carry(parts: Parts, day: date, asked: Collection[str]) -> dict[Part, str]:
    """The last parts that [checks.carry_forward] names, each with its key. A flow cannot be carried."""
    if not (parts.kind.is_position or (parts.kind.group == "market" and parts.kind.timing == "history")):
        return {}
    if not any(parts.file(load_id) in asked or source in asked for load_id, source in parts.sources.items()):
        return {}
    latest = {parts.sources[part.load_id]: part.day for part in parts.between(date.min, day)}
    carried = {}
    for part in unused.last_parts(parts, date.min, day):
        file, source = parts.file(part.load_id), parts.sources[part.load_id]
        if file in asked:
            carried[part] = file
        elif source in asked and (part.day == latest[source] or day - part.day <= unused.YEAR):
            carried[part] = source
    return carried


def _carry(snapshot: Snapshot, parts: Parts, carried: Sequence[Part], read: RowReader) -> Snapshot:
    """Give parts the valuation date. A row that the date has already is not repeated."""
    kind, day = parts.kind, snapshot.valuation_date
    frame = snapshot.held(kind.name)
    known = {load.load_id: load for load in snapshot.loads}
    for part in reversed(carried):
        holding = parts.holdings[part.load_id]
        rows = read(kind.name, [holding], part.day).filter(date=part.day).with_columns(date=pl.lit(day))
        rows = rows.join(frame, on=kind.key, how="anti", nulls_equal=True, maintain_order="left")
        frame = pl.concat([frame, rows])
        known.setdefault(part.load_id, holding.load)
    return replace(snapshot.with_frames(**{kind.name: frame}), loads=tuple(known.values()))


def _carrying(parts: Parts, part: Part, day: date, key: str) -> Doubt:
    age = (day - part.day).days
    cause = f"Carried forward to {day}: {sized(part.rows, part.amount)} dated {part.day}, {age} days old."
    return Doubt(
        "rows_carried", parts.kind.name, key, Fault(cause, "", parts.file(part.load_id)), parts.read([part])
    )


def _accounts(parts: Parts, snapshot: Snapshot, carried: Collection[Part]) -> Iterator[Account]:
    kind, day, dated = parts.kind, snapshot.valuation_date, pl.col("date")
    applies = day if kind.timing == "position" else dated.filter(pl.col("in_force") & (dated <= day)).max()
    reason = (
        pl.when(~pl.col("in_force"))
        .then(pl.lit("replaced by a later load"))
        .when(dated > day)
        .then(pl.lit("dated after the valuation date"))
        .when((dated != applies) & (not kind.reads_past))
        .then(pl.lit("of an earlier date"))
    )
    totals = parts.totals.with_columns(reason=reason)
    for part in carried if kind.timing == "position" else ():  # of a history, they are used in any case
        totals = totals.filter((pl.col("load_id") != part.load_id) | (dated != part.day))
        yield _account(
            parts, part.load_id, f"carried forward from {part.day}", part.rows, part.amount, used=True
        )
    sums = totals.group_by("load_id", "reason", maintain_order=True).agg(pl.sum("rows", "amount"))
    kept = _kept(parts, snapshot)
    for load_id, why, count, amount in sums.iter_rows():
        if why is not None:
            yield _account(parts, load_id, why, count, amount)
            continue
        if kind.name == "triangles" and totals.filter(load_id=load_id)["amount"].is_null().all():
            yield _account(parts, load_id, "paired with the paid triangle", count, None, used=True)
            continue
        used, used_amount = (count, amount) if kept is None else kept.get(load_id, (0, 0.0))
        if used:
            yield _account(parts, load_id, None, used, used_amount, used=True)
        if used < count:
            yield _account(parts, load_id, "also in another file", count - used, amount - used_amount)


def _kept(parts: Parts, snapshot: Snapshot) -> dict[int, tuple[int, float]] | None:
    """The rows and amount that each load has in the snapshot, where a row of two files may count once."""
    if len(parts.holdings) < 2 or not parts.kind.key:
        return None
    amount = pl.sum(parts.kind.amount) if parts.kind.amount else pl.lit(0.0)
    rows = snapshot.held if parts.kind.reads_past else snapshot.table
    sums = rows(parts.kind.name).group_by("load_id").agg(pl.len(), amount)
    return {load_id: (count, amount) for load_id, count, amount in sums.iter_rows()}


def _account(
    parts: Parts, load_id: int, reason: str | None, rows: int, amount: float | None, *, used: bool = False
) -> Account:
    return Account(
        load_id=load_id,
        source=parts.sources[load_id],
        file=parts.file(load_id),
        used=used,
        reason=reason,
        rows=rows,
        amount=round(amount, 2) if amount is not None and parts.kind.amount else None,
    )


def _order(account: Account) -> tuple[str, str, int, bool]:
    return account.source, account.file, account.load_id, not account.used
