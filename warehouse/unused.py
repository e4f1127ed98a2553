"""Rows that a close would pass over although they seem to be meant for it."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, timedelta
from functools import cache
from itertools import pairwise

import polars as pl

from lastro.errors import Fault, listed
from lastro.io.areas import RUNS_ON
from lastro.io.rows import NEARLY_CHOSEN, NOT_CHOSEN
from schemas.kinds.reinsurance import YEAR_IN_NAME
from schemas.snapshot import Account, Doubt, Snapshot
from warehouse.parts import Part, Parts, sized, total
from warehouse.restatements import restatements

_NEAR = timedelta(10)
YEAR = timedelta(366)
_PAUSE = timedelta(45)  # longer than a file of transactions that is still being fed falls silent
_DRAGGED = 4  # later dates of one row each
_BUSY_DATES = 20  # so many show how long a file of transactions may pause
_PRICE_MOVE = 0.1  # from one position to the next
_LONG_SILENCE = timedelta(182)
_DATE_IN_NAME = re.compile(r"(?i)(?:19|20)\d\d(?:[-_. ]?\d\d){0,2}|[QT][1-4]")


def stray_rows(parts: Parts, day: date) -> Iterator[Doubt]:
    """Rows of a position that bear another date, and are no position of their own."""
    every = parts.between(date.min, date.max)
    today = [part for part in every if part.day == day]
    if not today or len(every) == len(today):
        return
    held = parts.read(today)
    suspects = {part for part in every if part.day != day and abs(part.day - day) <= _NEAR}
    for part in today:
        suspects.update(_out_of_series(parts, every, part, held))
    for other in sorted({part.day for part in suspects}):
        dated = [part for part in every if part.day == other]
        if _share_found(parts, parts.read(dated), held) < 0.5:
            lost = _not_found(parts, parts.read(part for part in dated if part in suspects), held)
            yield from _passed_over(parts, lost, f"is not the valuation date, {day}", "Correct the date.")


def _out_of_series(parts: Parts, every: Sequence[Part], today: Part, held: pl.DataFrame) -> Iterator[Part]:
    """The dates of a file that do not continue its positions, going out from the valuation date.

    A book may have been small or have held other things, but it changes by steps: a position has most of its
    rows in one next to it.
    """
    own = [part for part in every if part.load_id == today.load_id]
    if len(own) == 1:
        return
    last = _last_position(every, today.day)
    gone = _not_found(parts, parts.read(last), held)
    earlier, later = own[: own.index(today)], own[own.index(today) + 1 :]
    # A date dragged down a spreadsheet gives each row its own, which no other file has.
    files_at = Counter(part.day for part in every)
    is_dragged = sum(part.rows == files_at[part.day] == 1 for part in later) >= _DRAGGED
    for side in (earlier[::-1], later):
        position, step = today, None  # the nearest true position, and its distance from the one before
        for nearer, part, further in zip([today, *side], side, [*side[1:], today], strict=False):
            gap = abs(part.day - position.day)
            is_few = 2 * part.rows <= position.rows or (is_dragged and part.rows == 1)
            if is_few or position is today:
                rows = parts.read([part])
                is_missed_today = part not in last and _share_found(parts, rows, gone) == 1
                is_due = step is not None and abs(gap - step) <= _NEAR and abs(part.day - today.day) > YEAR
                is_new = is_few and _share_found(parts, rows, parts.read({position, nearer, further})) < 0.5
                if is_missed_today or (is_new and not is_due):
                    yield part
                    continue
            position, step = part, gap


def _last_position(every: Sequence[Part], day: date) -> list[Part]:
    last = max((part.day for part in every if part.day < day), default=None)
    return [part for part in every if part.day == last]


def displaced_rows(parts: Parts, day: date) -> Iterator[Doubt]:
    """Of a list that stands until the next one: rows under a year old that the next one lacks, and rows a
    few days after the valuation date that continue its list."""
    around = parts.between(day - YEAR + timedelta(2), day + _NEAR)
    latest = max((part.day for part in parts.between(date.min, day)), default=None)
    others = [part for part in around if part.day != latest]
    if not others:
        return
    held = parts.read(parts.between(latest, latest) if latest else [])
    earlier = parts.read(part for part in others if part.day <= day)
    is_treaty = parts.kind.name == "reinsurance"
    if is_treaty:  # a period stands whether or not it is listed again
        held = pl.concat([held, earlier.drop_nulls("start")])
        earlier = earlier.filter(pl.col("start").is_null())
    gone = _not_found(parts, earlier, held).filter(
        pl.col("date") == pl.col("date").max().over(_identity(parts))
    )
    for (dated,), lost in gone.group_by("date", maintain_order=True):
        listed_then = earlier.filter(date=dated)
        # A list that is given again in full may drop an item. A treaty is too weighty to take that on trust.
        if is_treaty or _share_found(parts, listed_then, held) < 0.5:
            remedy = (
                "Give its period in the columns start and end."
                if is_treaty
                else f"If it still applies, list it with the rows of {latest}. If not, waive this check."
            )
            yield from _passed_over(parts, lost, f"is replaced by a list of {latest} that lacks it", remedy)
    later = parts.read(part for part in others if part.day > day)
    if (latest is None or day - latest <= _NEAR) and later.height and not _share_found(parts, later, held):
        remedy = f"If it applies at {day}, date it {latest or day}."
        yield from _passed_over(parts, later, "is just after the valuation date", remedy)


def last_parts(parts: Parts, since: date, day: date) -> list[Part]:
    """The last part of each load that stops between two dates and has had no other take its place."""
    past = parts.between(date.min, day)
    last = {part.load_id: part for part in past}.values()
    ends = sorted({part.day for part in last if since <= part.day < day})
    return [part for end in ends for part in _not_succeeded(parts, past, [p for p in last if p.day == end])]


def silent_files(parts: Parts, snapshot: Snapshot, carried: Collection[Part]) -> Iterator[Doubt]:
    """Files that fed a position of the last year, beside others that have been refreshed or carried."""
    day, kind = snapshot.valuation_date, parts.kind.name
    if not (parts.between(day, day) or carried):
        return  # the whole kind is absent, which is another check's finding
    for part in (part for part in last_parts(parts, day - YEAR, day) if part not in carried):
        lost = parts.read([part])
        if kind == "fund_holdings":  # they lapse with their fund
            lost = lost.filter(pl.col("fund").is_in(snapshot.table("assets")["id"].implode()))
        if lost.height:
            file, amount = parts.file(part.load_id), total(parts.kind, lost)
            cause = f"It gave {sized(lost.height, amount)} at {part.day} and has none at {day}."
            remedy = (
                f'Refresh it. To use its last rows instead, set "{file}" = "the reason" under '
                f'[checks.carry_forward]. If they have ended, waive "files_current.{file}".'
            )
            yield Doubt("files_current", kind, file, Fault(cause, remedy, file), lost)


def silent_flows(parts: Parts, snapshot: Snapshot) -> Iterator[Doubt]:
    """Files of a line's claims or premiums that stop while others of the line go on without their rows."""
    day, kind = snapshot.valuation_date, parts.kind
    if len(parts.holdings) < 2:
        return
    recent = snapshot.held(kind.name).lazy().filter(pl.col("date") > day - 2 * YEAR)
    daily = recent.group_by("line", "load_id", "date").agg(pl.sum(str(kind.amount)), rows=pl.len())
    by_line = daily.collect(engine="streaming").sort("line", "load_id", "date").partition_by("line")

    restated = cache(lambda: restatements(snapshot.held("claims")) if kind.name == "claims" else [])
    for days in by_line:
        for own in days.partition_by("load_id"):
            line, load_id, end = own.row(-1)[:3]
            if not _longest_pause(own["date"], parts) < day - end <= YEAR:
                continue
            # The line since the file stopped, beside as many days before.
            after = days.filter(pl.col("date") > end)
            before = days.filter(pl.col("date").is_between(end - (day - end), end, closed="right"))
            ours = before.filter(load_id=load_id)
            ran_beside = before.filter(pl.col("load_id") != load_id, pl.col("date") >= own["date"][0]).height
            since, until, its_own = (int(frame["rows"].sum()) for frame in (after, before, ours))
            has_fallen = since < until - its_own / 2
            has_sequel = any(_is_namesake(parts, load_id, other) for other in after["load_id"].unique())
            if after.height and ran_beside and has_fallen and not has_sequel:
                ended = set(days["load_id"]) - set(days.filter(pl.col("date") > end + _NEAR)["load_id"])
                pairs = ({pair.load_id, pair.other} for pair in restated() if pair.line == line)
                if any(load_id in pair and pair <= ended for pair in pairs):
                    continue  # the fault is that it counts twice, which overlapping_extracts reports
                file, amount = parts.file(load_id), total(kind, ours)
                cause = (
                    f'Its {kind.name} of "{line}" stop at {end}, while other files of the line go on. '
                    f"It gave {amount:,.0f} in as many days before."
                )
                remedy = f'Refresh it. If they have ended, waive "files_current.{file}".'
                yield Doubt("files_current", kind.name, file, Fault(cause, remedy, file), ours)


def stray_transactions(parts: Parts, day: date) -> Iterator[Doubt]:
    """Transactions that lie far beyond the rest of a busy file, which ends about the valuation date."""
    for load_id, holding in parts.holdings.items():
        if not holding.first <= day < holding.last:
            continue
        dates = parts.totals.filter("in_force", load_id=load_id)["date"]
        longest = timedelta(0)
        for count, (last, then) in enumerate(pairwise(dates), 1):
            is_break = count >= _BUSY_DATES and then - last > max(_LONG_SILENCE, 3 * longest)
            if is_break and then > day and last <= day + 2 * _PAUSE:
                lost = parts.read(part for part in parts.between(then, date.max) if part.load_id == load_id)
                why = f"is after the valuation date, and {(then - last).days} days after the rest of the file"
                yield from _passed_over(
                    parts, lost.sort("date", maintain_order=True), why, "Correct the dates."
                )
                break
            longest = max(longest, then - last)


def unread_rows(parts: Parts, snapshot: Snapshot, accounts: Iterable[Account]) -> Iterator[Doubt]:
    """Rows that a source's `range` or `where` seems to leave out by accident."""
    counted = {load.load_id for load in snapshot.loads}
    for account in (account for account in accounts if account.load_id in counted):
        source = f"[sources.{account.source}]"
        if account.reason == RUNS_ON:
            rest = f", of {account.amount:,.0f}," if account.amount else ""
            cause = f"The table goes on below its range, and the rest{rest} is not read."
            remedy = f'Leave the end of range open under {source}, as in "B4:K".'
        elif account.reason and account.reason.startswith(NEARLY_CHOSEN):
            cause = f"The close would leave out {sized(account.rows, account.amount)}, {account.reason}."
            remedy = f"Correct the cells, or list both spellings in where under {source}."
        else:
            continue
        yield Doubt("rows_unused", parts.kind.name, account.file, Fault(cause, remedy, account.file))


def filtered_positions(parts: Parts, day: date, accounts: Sequence[Account]) -> Iterator[Doubt]:
    """Positions that have gone since the last date, while `where` leaves out as many more, of their value."""
    filtered = [account for account in accounts if account.reason == NOT_CHOSEN and account.amount]
    for source in sorted({account.source for account in filtered}):
        every = [part for part in parts.between(date.min, day) if parts.sources[part.load_id] == source]
        last = _last_position(every, day)
        today = {part.load_id for part in every if part.day == day}
        earlier = {part.load_id for part in last} - today
        now, before = ([a for a in filtered if a.load_id in load_ids] for load_ids in (today, earlier))
        rows = sum(account.rows for account in now) - sum(account.rows for account in before)
        amount = sum(account.amount or 0 for account in now) - sum(account.amount or 0 for account in before)
        if rows <= 0:
            continue
        gone = _not_found(parts, parts.read(last), parts.read(parts.between(day, day)))
        if gone.height == rows and abs((total(parts.kind, gone) or 0) - amount) <= _PRICE_MOVE * abs(amount):
            files = listed([account.file for account in now], 3)
            cause = (
                f"Since {last[0].day}, {sized(rows, total(parts.kind, gone))} went from the position, and "
                f"where leaves out {sized(rows, amount)} more."
            )
            remedy = f"Correct the cells that where reads under [sources.{source}]."
            yield Doubt("rows_unused", parts.kind.name, source, Fault(cause, remedy, files), gone)


def emptied_files(parts: Parts) -> Iterator[Doubt]:
    for holding in parts.holdings.values():
        if holding.note and not holding.load.rows:
            file = holding.load.file
            fault = Fault(f"The file is now empty. {holding.note}", "Fill it, or remove it.", file)
            yield Doubt("files_current", parts.kind.name, file, fault)


def _longest_pause(dates: pl.Series, parts: Parts) -> timedelta:
    """How long a file may fall silent. Periods, which have a key, are due without delay."""
    if parts.kind.key:
        return timedelta(0)
    return max(_PAUSE, 5 * (dates[-1] - dates[0]) / (len(dates) - 1)) if len(dates) > 1 else YEAR


def _not_succeeded(parts: Parts, past: Sequence[Part], ending: Sequence[Part]) -> list[Part]:
    """A file is succeeded by a namesake, by any with most of its rows, or by a like new one of its source."""
    end = ending[0].day
    following = {part.load_id: part for part in reversed(past) if part.day > end}
    older = {part.load_id for part in past if part.day <= end}
    left = [old for old in ending if not any(_is_namesake(parts, old.load_id, new) for new in following)]
    if not left or not following:
        return left
    later = parts.read(following.values())
    ended = parts.read(ending)
    left = [old for old in left if _share_found(parts, ended.filter(load_id=old.load_id), later) < 0.5]
    newcomers = [
        new
        for new in following.keys() - older
        if not any(_is_namesake(parts, old, new) for old in older)
        and _share_found(parts, later.filter(load_id=new), ended) < 0.5
    ]

    def is_replaced(old: Part) -> bool:
        source = parts.sources[old.load_id]
        leaving = [part.load_id for part in left if parts.sources[part.load_id] == source]
        coming = [new for new in newcomers if parts.sources[new] == source]
        like = pl.lit(True)
        if "asset_class" in ended.columns:
            like = pl.col("asset_class").is_in(ended.filter(load_id=old.load_id)["asset_class"].implode())
        size = pl.col(parts.kind.amount).abs().sum() if parts.kind.amount else pl.len()
        lost, gained = (
            rows.filter(like, pl.col("load_id").is_in(load_ids)).select(size).item()
            for rows, load_ids in ((ended, leaving), (later, coming))
        )
        return len(coming) >= len(leaving) and bool(2 * gained >= lost)

    return [old for old in left if not is_replaced(old)]


def _is_namesake(parts: Parts, one: int, other: int) -> bool:
    """Whether two loads of one source are of the same file, but for a date in its name."""
    first, second = (_DATE_IN_NAME.sub("", parts.file(load_id)).lower() for load_id in (one, other))
    return one != other and first == second and parts.sources[one] == parts.sources[other]


def _identity(parts: Parts) -> list[pl.Expr]:
    """What a row is about, whatever its date. A treaty stays itself when the year in its name changes."""
    columns = [pl.col(name).cast(pl.String).fill_null("") for name in parts.kind.identity]
    if parts.kind.name == "reinsurance":
        return [column.str.replace_all(YEAR_IN_NAME, "").str.to_lowercase() for column in columns]
    return columns or [pl.lit("")]


def _not_found(parts: Parts, rows: pl.DataFrame, among: pl.DataFrame) -> pl.DataFrame:
    name = pl.concat_str(_identity(parts), separator="\x1f").alias("identity")
    return rows.with_columns(name).join(
        among.with_columns(name), on="identity", how="anti", maintain_order="left"
    )


def _share_found(parts: Parts, rows: pl.DataFrame, among: pl.DataFrame) -> float:
    return 1 - _not_found(parts, rows, among).height / max(rows.height, 1)


def _passed_over(parts: Parts, lost: pl.DataFrame, why: str, remedy: str) -> Iterator[Doubt]:
    for (load_id,), rows in lost.group_by("load_id", maintain_order=True):
        first, amount = rows.row(0, named=True), total(parts.kind, rows)
        names = [
            " ".join(str(cell) for cell in row if cell) for row in rows.select(parts.kind.identity).rows()
        ]
        cause = (
            f"The date {first['date']} {why}, so {sized(rows.height, amount)} would be left out"
            f"{': ' + listed(list(dict.fromkeys(names)), 4) if names else ''}."
        )
        yield Doubt(
            "rows_unused", parts.kind.name, parts.file(load_id), parts.fault(first, cause, remedy), rows
        )
