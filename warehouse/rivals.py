"""Loads of files that are gone or overwritten, where it is in doubt that they should still count."""

from collections.abc import Iterator

import polars as pl

from lastro.errors import Fault, listed
from schemas.snapshot import PROVENANCE, Doubt, Snapshot
from warehouse import loads
from warehouse.parts import Parts, sized, total
from warehouse.snapshots import WITHDRAW
from warehouse.supersession import Holding, dates_stand_alone


def earlier_loads(parts: Parts, snapshot: Snapshot) -> Iterator[Doubt]:
    """Only the user can tell whether the other rows replace such a load's or add to them."""
    former = [holding for holding in parts.holdings.values() if holding.status != "current"]
    if not former:
        return
    applying = snapshot.table(parts.kind.name)
    counted = set(applying["load_id"].unique())
    for old in (holding for holding in former if holding.load.load_id in counted):
        own = applying.filter(load_id=old.load.load_id)
        contested, rivals = [], {}
        for other in parts.holdings.values():
            if _may_replace(parts, other, old):
                ours, theirs = _same_ground(parts, snapshot, old, own, other)
                if ours.height:
                    contested.append(ours)
                    rivals[other.load.file] = theirs
        if rivals:
            ours = pl.concat(contested).unique(["source_sheet", "source_row", *parts.kind.key])
            theirs = pl.concat(rivals.values())
            verb = "gives" if len(rivals) == 1 else "give"
            why = f"{listed(rivals, 3)} {verb} {sized(theirs.height, total(parts.kind, theirs))}"
            yield _doubt(parts, old, ours, why)
        elif (taken_back := _taken_back(parts, old, own)) and not loads.served_another_close(
            parts.database, old.load.load_id, snapshot.valuation_date, snapshot.known_at
        ):
            yield _doubt(parts, old, own, taken_back)


def _taken_back(parts: Parts, old: Holding, own: pl.DataFrame) -> str | None:
    """Why a load looks like a slip that the user has undone, and not like a period that has passed."""
    old_id = old.load.load_id
    later = [
        new
        for load_id, new in parts.holdings.items()
        if load_id > old_id and parts.sources[load_id] == parts.sources[old_id] and new.first > old.last
    ]
    if old.status == "missing" and not dates_stand_alone(parts.kind.name):
        beside = loads.files_beside(parts.database, old_id)
        if all(new.load.file in beside for new in later):
            return "no file has come in its place"
    elif parts.kind.timing == "latest":
        content = pl.exclude("date", *PROVENANCE)
        for new in (new for new in later if new.load.file == old.load.file):
            rows = parts.read(p for p in parts.between(new.first, new.first) if p.load_id == new.load.load_id)
            if rows.select(content).sort(pl.all()).equals(own.select(content).sort(pl.all())):
                return f"the same rows are now dated {new.first}"
    return None


def _may_replace(parts: Parts, other: Holding, old: Holding) -> bool:
    old_id, other_id = old.load.load_id, other.load.load_id
    if other is old or not other.load.rows:
        return False
    if parts.sources[other_id] != parts.sources[old_id]:  # sources are parts of a whole, unless one is new
        return other.status == "current" and loads.first_load(parts.database, other.load.source) > old_id
    if other.status == "current":
        return True
    is_later = other_id > old_id and old.overlaps(other)
    return is_later and not loads.were_present_together(parts.database, old_id, other_id)


def _same_ground(
    parts: Parts, snapshot: Snapshot, old: Holding, own: pl.DataFrame, other: Holding
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of an old load of which another speaks, and the other's rows on them."""
    kind, day = parts.kind, snapshot.valuation_date
    same_source = parts.sources[other.load.load_id] == parts.sources[old.load.load_id]
    if kind.timing == "latest" and same_source and other.status == "current":
        # A present list stands from its own date on.
        theirs = parts.read(
            [p for p in parts.between(other.first, day) if p.load_id == other.load.load_id][-1:]
        )
    else:
        theirs = snapshot.table(kind.name).filter(load_id=other.load.load_id)
    if theirs.is_empty():
        return theirs, theirs
    # A file that vanished from among others of its dates was either lost or dropped, whatever it was about.
    subject = [] if old.status == "missing" and same_source else list(kind.series)
    if not same_source and "asset_class" in own.columns:
        subject = ["asset_class"]
    return _spoken_of(parts, own, theirs, subject), _spoken_of(parts, theirs, own, subject)


def _spoken_of(parts: Parts, rows: pl.DataFrame, by: pl.DataFrame, subject: list[str]) -> pl.DataFrame:
    """Transactions speak of every day from their first to their last; other rows, of their own dates."""
    if parts.kind.timing == "history" and not parts.kind.key:
        spans = by.group_by(pl.lit(0).alias("all"), *subject).agg(first=pl.min("date"), last=pl.max("date"))
        inside = pl.col("date").is_between("first", "last")
        return rows.with_columns(all=0).join(spans, on=["all", *subject]).filter(inside).select(rows.columns)
    on = [*subject, "date"] if parts.kind.timing == "history" else subject
    return rows.join(by, on=on, how="semi", nulls_equal=True) if on else rows


def _doubt(parts: Parts, old: Holding, ours: pl.DataFrame, why: str) -> Doubt:
    kind, load = parts.kind, old.load
    first, last = ours["date"].min(), ours["date"].max()
    dates = f"{first!s}" if first == last else f"{first!s} to {last!s}"
    fate = "is gone" if old.status == "missing" else "has since changed"
    amount = total(kind, ours)
    gave = sized(ours.height, amount)
    cause = f"This file {fate}. As load {load.load_id} it gave {gave} for {dates}, and {why}."
    check = "files_current" if old.status == "missing" else "earlier_loads"
    remedy = (
        f"If the load should no longer count: {WITHDRAW.format(load.load_id)} . If it should, put its rows "
        f'back in a file, or waive "{check}.{load.load_id}".'
    )
    return Doubt(check, kind.name, str(load.load_id), Fault(cause, remedy, load.file), ours)
