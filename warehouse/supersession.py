"""Which of a source's loads are in force once its files have changed.

The files now present are the truth for the dates that they cover. An older load stays in force only for
dates that no present file speaks of. Where it is not plain that a file replaces an older load, both are
kept, and the close stops until the user has chosen (see `rivals`).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal

from schemas.kinds import KINDS
from schemas.snapshot import Load
from warehouse.encoding import from_json

# current: what a file holds now. earlier: a file since overwritten, or left behind by a new path.
# missing: a file that the source still asks for and that is gone.
Status = Literal["current", "earlier", "missing"]
_MOSTLY = 0.5
_COVERING = 0.6  # of an old extract's rows, which a window that has moved on still holds


@dataclass(frozen=True, slots=True)
class StoredLoad:
    """A load and what is needed to read its bytes again."""

    load: Load
    settings: str  # JSON: the source's settings, without its path
    declaration: str
    first_date: date | None
    last_date: date | None


@dataclass(frozen=True, slots=True)
class Holding:
    """A load in force: all its rows, or those dated before `before`."""

    stored: StoredLoad
    status: Status = "current"
    before: date | None = None
    note: str | None = None

    @property
    def load(self) -> Load:
        return self.stored.load

    @property
    def first(self) -> date:
        return self.stored.first_date or date.max

    @property
    def last(self) -> date:
        return self.before - timedelta(days=1) if self.before else self.stored.last_date or date.min

    def overlaps(self, other: "Holding") -> bool:
        return self.first <= other.last and other.first <= self.last

    def speaks_of(self, other: "Holding") -> bool:
        """A list that stands until the next one also speaks of every date after its own."""
        return self.first <= other.last if KINDS[self.load.kind].timing == "latest" else self.overlaps(other)


def dates_stand_alone(kind: str) -> bool:
    """True of positions and market data. A history of claims or premiums is not spliced from two extracts."""
    return KINDS[kind].timing != "history" or KINDS[kind].group == "market"


def supersede(
    held: Sequence[Holding],
    present: Sequence[StoredLoad],
    *,
    is_wanted: Callable[[str], bool],
    share_repeated: Callable[[Holding, Sequence[Holding]], float],
    count_rows: Callable[[Sequence[Holding], date, date], int],
) -> list[Holding]:
    """The holdings that follow `held`, given the loads of the files now present.

    `is_wanted` says whether the source's path still matches a file's name.
    """
    known = {holding.load.load_id: holding for holding in held}
    current = {
        stored.load.load_id: replace(known.get(stored.load.load_id, Holding(stored)), status="current")
        for stored in present
    }
    fresh = [holding for load_id, holding in current.items() if load_id not in known]
    kept = []
    for old in held:
        if old.load.load_id in current or not old.load.rows:
            continue
        if any(
            _is_same_content(old, new) for new in (current.values() if old.status != "earlier" else fresh)
        ):
            continue
        status = _status(old, present, is_wanted)
        if status == "earlier" and old.status != "earlier" and not fresh:
            continue  # the path was narrowed to leave this file out
        successors = _successors(old, status, list(current.values()), fresh, share_repeated)
        if not successors or not _covers(old, successors, share_repeated, count_rows):
            kept.append(replace(old, status=status))
        elif _rolls_forward(old, successors):
            kept.append(replace(old, status="earlier", before=min(h.first for h in successors)))
        elif note := _replacement_note(old, successors, share_repeated):
            current[successors[0].load.load_id] = replace(successors[0], note=note)
    return sorted([*kept, *current.values()], key=lambda holding: holding.load.load_id)


def _is_same_content(old: Holding, new: Holding) -> bool:
    """A renamed file, or one read under new settings, unless those only give it another period's date."""
    if old.load.sha256 != new.load.sha256:
        return False
    before, after = (from_json(holding.stored.settings) for holding in (old, new))
    kind = KINDS[old.load.kind]
    is_redated = old.load.file != new.load.file or any(
        before.get(key) != after.get(key) for key in ("sheet", "constants", "where")
    )
    return old.overlaps(new) or not (is_redated and (kind.timing == "position" or kind.group == "market"))


def _status(old: Holding, present: Sequence[StoredLoad], is_wanted: Callable[[str], bool]) -> Status:
    is_there = any(stored.load.file == old.load.file for stored in present)
    return "missing" if old.status != "earlier" and not is_there and is_wanted(old.load.file) else "earlier"


def _successors(
    old: Holding,
    status: Status,
    current: Sequence[Holding],
    fresh: Sequence[Holding],
    share_repeated: Callable[[Holding, Sequence[Holding]], float],
) -> list[Holding]:
    """The present loads that correct an old one."""
    namesakes = [new for new in fresh if new.load.file == old.load.file]
    was_emptied = old.status != "earlier" and any(not new.load.rows for new in namesakes)
    if was_emptied or any(new.speaks_of(old) for new in namesakes):
        return namesakes
    just_left = old.status != "earlier" and status == "earlier"
    rivals = [new for new in (current if old.status == "current" else fresh) if old.overlaps(new)]
    if rivals and ((just_left and not namesakes) or share_repeated(old, rivals) >= _MOSTLY):
        return rivals
    if status == "earlier" and len(rivals) > 1:  # one of them alone may restate a part of its dates
        return [new for new in rivals if share_repeated(old, [new]) >= _MOSTLY]
    return []


def _covers(
    old: Holding,
    successors: Sequence[Holding],
    share_repeated: Callable[[Holding, Sequence[Holding]], float],
    count_rows: Callable[[Sequence[Holding], date, date], int],
) -> bool:
    """Whether new extracts of a history stand for an old one, and are not its sequel with a few late rows."""
    first, last = min(h.first for h in successors), max(h.last for h in successors)
    if dates_stand_alone(old.load.kind) or not any(h.load.rows for h in successors):
        return True
    if first <= old.first and (last <= old.last or share_repeated(old, successors) >= _MOSTLY):
        return True
    return count_rows(successors, old.first, old.last) > _COVERING * count_rows([old], old.first, last)


def _rolls_forward(old: Holding, successors: Sequence[Holding]) -> bool:
    """A window that moved on, such as a file of the two latest positions: the dates left behind stay."""
    first, last = min(h.first for h in successors), max(h.last for h in successors)
    return dates_stand_alone(old.load.kind) and old.first < first and old.last < last


def _replacement_note(
    old: Holding, successors: Sequence[Holding], share_repeated: Callable[[Holding, Sequence[Holding]], float]
) -> str | None:
    """What a user might not expect to have lost."""
    first, last = min(h.first for h in successors), max(h.last for h in successors)
    replaced = f"It replaces load {old.load.load_id} ({old.load.file}, {old.first} to {old.last})"
    if old.first < first or old.last > last:
        return f"{replaced} and covers fewer dates. The rows of the other dates are no longer counted."
    if successors[0].load.file != old.load.file and share_repeated(old, successors) < 1:
        return f"{replaced} and lacks some of its rows, which are no longer counted."
    return None
