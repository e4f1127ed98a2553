"""Which rows of reinsurance apply, and to the accidents of which period."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from lastro.reinsurance.terms import Period
from schemas.kinds.reinsurance import SLIDE, YEAR_IN_NAME

Row = Mapping[str, Any]
_DAY = timedelta(1)
_TERMS = (
    *("treaty", "line", "reinsurer", "type", "share", "retention", "limit", "reinstatements", "commission"),
    *("reinstatement_rate", "net_of", "cession", "risk", "event_limit", "aggregate_deductible"),
    *("aggregate_limit", *SLIDE),
)


@dataclass(frozen=True, slots=True)
class Timed:
    row: Row
    period: Period


def with_periods(rows: Sequence[Row]) -> list[Timed]:
    """`rows` are those of every date so far, oldest first."""
    stated = list(_stated([row for row in rows if row["start"]]))
    return [*_joined(_listed(rows, stated)), *stated]


def _stem(row: Row) -> tuple[str, str]:
    """A treaty stays itself when the year in its name changes."""
    return re.sub(YEAR_IN_NAME, "", row["treaty"]).strip().lower(), row["line"]


def _stated(rows: Sequence[Row]) -> Iterator[Timed]:
    """A period stands until it is listed again. Without an end, it lasts until the treaty's next."""
    listed = {(row["treaty"], row["start"]): row["date"] for row in rows}
    rows = [row for row in rows if row["date"] == listed[row["treaty"], row["start"]]]
    for row in rows:
        start = row["start"]
        later = [
            other["start"] - _DAY for other in rows if other["start"] > start and _stem(other) == _stem(row)
        ]
        end = row["end"] or min(later, default=date.max)
        yield Timed(row, Period(start, end, anniversary=(start.month, start.day)))


def _listed(rows: Sequence[Row], stated: Sequence[Timed]) -> Iterator[Timed]:
    """Rows without a period last from their list to the next, and give way to a period of their treaty."""
    begins: dict[date, date] = {}
    for row in rows:
        own = max(row["start"] or date.min, _first_day(row["date"]))
        begins[row["date"]] = min(own, begins.get(row["date"], date.max))
    following = dict(zip(begins, list(begins)[1:], strict=False))
    rows = [row for row in rows if not row["start"]]
    for row in rows:
        day = row["date"]
        start = date.min if day == rows[0]["date"] else begins[day]
        end = begins[following[day]] - _DAY if day in following else date.max
        twins = [twin for twin in stated if _stem(twin.row) == _stem(row)]
        start = max([start, *(twin.period.end + _DAY for twin in twins if twin.period.end < begins[day])])
        twins = [twin for twin in twins if twin.period.end >= begins[day] and twin.row["date"] >= day]
        end = min([end, *(twin.period.start - _DAY for twin in twins)])
        if start <= end:
            yield Timed(row, Period(start, end, anniversary=(day.month if day.day == 1 else 1, 1)))


def _first_day(listed: date) -> date:
    """A list dated at a month's end is the programme from then on."""
    return listed + _DAY if (listed + _DAY).day == 1 else listed


def _joined(rows: Iterator[Timed]) -> list[Timed]:
    """A treaty that is listed again on the same terms goes on, under its latest row."""
    found: list[Timed] = []
    last: dict[tuple[Any, ...], int] = {}
    for each in rows:
        terms = tuple(each.row[name] for name in _TERMS)
        at = last.get(terms)
        if at is not None and (each.period.start - found[at].period.end).days == 1:
            found[at] = Timed(each.row, replace(found[at].period, end=each.period.end))
        else:
            last[terms] = len(found)
            found.append(each)
    return found
