"""Putting the loads in force together as the snapshot of one valuation date."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime

import polars as pl

from lastro.errors import Fault, InputError
from schemas.kinds import KINDS
from schemas.snapshot import PROVENANCE, Load, Snapshot
from warehouse.hashing import hash_rows, hash_value
from warehouse.loads import SourceState
from warehouse.rows import LARGE_ROWS
from warehouse.supersession import Holding, dates_stand_alone
from warehouse.triangles import whole_triangles

RowReader = Callable[[str, Sequence[Holding], date], pl.DataFrame]
_MOST_FAULTS = 20
WITHDRAW = 'lastro withdraw {} --reason "..."'


def assemble(
    states: Mapping[str, SourceState], day: date, known_at: datetime, currency: str, read: RowReader
) -> Snapshot:
    """Rows come in order of source, of their file's first date and name, and of their place in the file."""
    frames: dict[str, pl.DataFrame] = {}
    loads: list[Load] = []
    faults: list[Fault] = []
    for kind in KINDS:
        sources = [state for _, state in sorted(states.items()) if state.active and state.kind == kind]
        empty = [holding for state in sources for holding in state.holdings if not holding.load.rows]
        loads += [_annotated(holding, [holding.note] if holding.note else []) for holding in empty]
        holdings = [
            holding
            for state in sources
            for holding in sorted(state.holdings, key=lambda h: (h.first, h.load.file))
            if holding.first <= day
        ]
        if not holdings:
            continue
        frame = _arrange(kind, read(kind, holdings, day), holdings, day)
        used = set(frame["load_id"].head(1) if len(holdings) == 1 else frame["load_id"].unique())
        holdings = [holding for holding in holdings if holding.load.load_id in used]
        if kind == "triangles":
            frame = whole_triangles(frame, holdings, faults)
        repeats: dict[int, list[str]] = {}
        if len(holdings) > 1 and KINDS[kind].key:
            frame = _without_repeats(kind, frame, holdings, currency, faults, repeats)
        elif len(holdings) > 1:
            faults += _copies(holdings)
        frames[kind] = frame
        for holding in holdings:
            notes = [*_notes(holding, frame, day), *repeats.get(holding.load.load_id, [])]
            loads.append(_annotated(holding, notes))
    if faults:
        raise InputError(faults)
    return Snapshot(day, known_at, frames, tuple(loads))


def hash_inputs(snapshot: Snapshot) -> str:
    """A hash of a snapshot's values, whichever files and rows they came from."""
    frames = {kind: frame for kind, frame in snapshot.frames.items() if frame.height}
    return hash_value({kind: hash_rows(frames[kind].drop(*PROVENANCE)) for kind in sorted(frames)})


def _annotated(holding: Holding, notes: Sequence[str]) -> Load:
    load = holding.load
    return replace(load, warnings=(*load.warnings, *(f"{load.file}: {note}" for note in notes)))


def _arrange(kind: str, frame: pl.DataFrame, holdings: Sequence[Holding], day: date) -> pl.DataFrame:
    if frame.select((pl.col("date") > day).any()).item():
        frame = frame.filter(pl.col("date") <= day)
    if KINDS[kind].timing == "position":
        frame = frame.filter(pl.col("date").rank("dense", descending=True) <= 2)
    if len(holdings) == 1:
        return frame.rechunk() if frame.height < LARGE_ROWS else frame
    parts: dict[int, list[pl.DataFrame]] = {}
    start = 0
    for run in frame["load_id"].rle():
        parts.setdefault(run["value"], []).append(frame.slice(start, run["len"]))
        start += run["len"]
    ordered = [part for holding in holdings for part in parts.get(holding.load.load_id, [])]
    return pl.concat(ordered, rechunk=frame.height < LARGE_ROWS) if ordered else frame


def _without_repeats(
    kind: str,
    frame: pl.DataFrame,
    holdings: Sequence[Holding],
    currency: str,
    faults: list[Fault],
    notes: dict[int, list[str]],
) -> pl.DataFrame:
    """Report each key that two files hold. Market data and triangles on which both agree count once."""
    key = KINDS[kind].key
    filled = frame.with_row_index("_index")
    if "currency" in key:
        filled = filled.with_columns(pl.col("currency").fill_null(currency))
    origin = [
        pl.col(name).first().over(key).alias(f"_{name}") for name in ("_index", "load_id", "source_row")
    ]
    repeats = filled.with_columns(origin).filter(pl.col("load_id") != pl.col("_load_id"))
    if repeats.is_empty():
        return frame
    by_id = {holding.load.load_id: holding for holding in holdings}
    restated = KINDS[kind].group == "market" or kind == "triangles"  # each new file repeats the history
    agreed = pl.repeat(restated, repeats.height, eager=True)
    for column in KINDS[kind].columns:
        agreed &= repeats[column.name].eq_missing(filled[column.name].gather(repeats["__index"]))
    for load_id, other in (
        repeats.filter(agreed).select("load_id", "_load_id").unique(maintain_order=True).rows()
    ):
        note = f"Rows that {by_id[other].load.file} also holds, with the same values, are counted once."
        notes.setdefault(load_id, []).append(note)
    clashes = repeats.filter(~agreed)
    for row in clashes.head(_MOST_FAULTS).iter_rows(named=True):
        this, other = by_id[row["load_id"]], by_id[row["_load_id"]]
        values = ", ".join(f"{name} {row[name]}" for name in key if row[name] is not None)
        cause = f"{other.load.file}, row {row['_source_row']}, also holds {values}."
        if amount := KINDS[kind].amount:
            theirs, ours = filled[amount][row["__index"]] or 0, row[amount] or 0
            cause += f" Its {amount} is {theirs:,.2f}, and this row's {ours:,.2f}."
        remedy = _remedy(this, other)
        if kind == "triangles" and this.load.source != other.load.source:
            remedy += ' If one holds incurred claims, set columns.incurred = "value" under its source.'
        faults.append(Fault(cause, remedy, this.load.file, row["source_sheet"], row["source_row"]))
    if clashes.height > _MOST_FAULTS:
        faults.append(Fault(f"{clashes.height - _MOST_FAULTS:,} more rows of {kind} are held by two files."))
    return frame.filter(~filled["_index"].is_in(repeats["_index"].implode()))


def _copies(holdings: Sequence[Holding]) -> Iterator[Fault]:
    """Rows without a key may repeat, but a whole file may not."""
    seen: dict[tuple[str, str], Holding] = {}
    for holding in holdings:
        other = seen.setdefault((holding.load.sha256, holding.stored.settings), holding)
        if other is not holding:
            cause = f"This is a copy of {other.load.file} (load {other.load.load_id}) and would count twice."
            yield Fault(cause, _remedy(holding, other), holding.load.file)


def _remedy(*rivals: Holding) -> str:
    for holding in rivals:
        if holding.status != "current":
            command = WITHDRAW.format(holding.load.load_id)
            return f"Load {holding.load.load_id} is an earlier {holding.load.file}. To drop it: {command}"
    return "Keep the rows in one file only, or narrow the source's path."


def _notes(holding: Holding, frame: pl.DataFrame, day: date) -> Iterator[str]:
    """Say so whenever the files on disk are not the whole story."""
    if holding.note:
        yield holding.note
    load = holding.load
    if holding.status == "missing":
        yield (
            f"The file is gone, and its rows (load {load.load_id}) are still counted. "
            f"To drop them: {WITHDRAW.format(load.load_id)}"
        )
    elif holding.status == "earlier":
        newest = day if KINDS[load.kind].timing == "position" else pl.col("date").max()
        applies = ((pl.col("load_id") == load.load_id) & (pl.col("date") == newest)).any()
        if not dates_stand_alone(load.kind) or load.kind == "reinsurance" or frame.select(applies).item():
            yield "An earlier load of it is counted, for dates that it no longer holds. See: lastro loads"
