"""Holding a table's totals against its rows, and finding totals that no label gives away."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import polars as pl

from lastro.arrays import FloatArray, IntArray
from lastro.errors import listed
from lastro.io import doubts, words
from lastro.io.columns import Column
from lastro.io.reading import ROW, Reading

GROUPS = ("asset_class", "line", "currency", "issuer", "fund")  # by which rows are added up
_CHANCE = 1e-3  # of a sum by accident anywhere in a file, above which a sum proves nothing
_MOST = 200  # totals and suspect rows that are looked at one by one
_LOTS = 3  # so many holdings of one issuer, at one price, may well add up to another


def doubt_totals(
    frame: pl.DataFrame, is_total: pl.Series, columns: Sequence[Column], reading: Reading
) -> bool:
    """Whether a total differs from its rows in a way that shows rows to be missing or repeated."""
    if {"origin", "item"} & set(frame.columns):  # neither a triangle nor a balance sheet adds up
        return False
    amounts = [c for c in columns if c.type == "amount" and c.name in frame.columns]
    names = [c.name for c in amounts if c.required or "account" in frame.columns]
    gaps = {at: (gap, name) for name in reversed(names) for gap, at in _gaps(frame, is_total, name)}
    is_mixed = "currency" in frame.columns and in_several_currencies(frame.filter(~is_total), reading)
    for at, (gap, name) in sorted(gaps.items()):
        total, above = frame[name][at], frame[(~is_total.head(at)).arg_true().tail(1)]
        cause = f"This total is {total:,.2f}, and its rows add up to {total - gap:,.2f}."
        remedy = "Are rows missing or repeated? If the rows are right, correct or remove the total."
        stake = 0.0 if is_mixed else abs(gap)
        reading.doubt(doubts.TOTALS, reading.fault(cause, remedy, frame[ROW][at], name), stake, _day(above))
    return bool(gaps)


def in_several_currencies(frame: pl.DataFrame, reading: Reading) -> bool:
    return (
        "currency" in frame.columns and frame["currency"].n_unique() > 1 and not reading.in_reporting_currency
    )


def _day(rows: pl.DataFrame) -> date | None:
    return rows["date"][0] if rows.height and rows.schema.get("date") == pl.Date else None


def _gaps(frame: pl.DataFrame, is_total: pl.Series, name: str) -> list[tuple[float, int]]:
    """The excess and place of each total that is no sum of a group, or of the rows up to another total."""
    places = is_total.arg_true()
    stated = frame[name].gather(places).fill_null(0.0).to_numpy()
    data = frame.with_columns(pl.when(~is_total).then(pl.col(name)).fill_null(0.0).alias(name))
    running = data[name].cum_sum()
    whole, reached = running[-1], running.gather(places).to_numpy()
    if np.isclose(stated, whole, rtol=1e-6, atol=0).any():  # a grand total vouches for every row
        return []
    keys = [key for key in (*GROUPS, "date") if key in frame.columns and key != "issuer"]
    groupings = [[key] for key in keys] + [[key, "date"] for key in keys[:-1] if "date" in keys]
    groups = [
        data.lazy().group_by(by).agg(pl.sum(name)).collect(engine="streaming")[name] for by in groupings
    ]
    sums, edges = np.concatenate([[whole], *groups]), np.r_[0.0, reached, whole]
    gaps = []
    for place, total, here in list(zip(places, stated, reached, strict=True))[-_MOST:]:
        runs = np.r_[here - edges[: len(edges) - 1], edges[1:] - here]
        if total and not np.isclose(np.r_[runs, sums], total, rtol=1e-6, atol=0).any():
            beside = np.r_[here - edges[:-1][np.r_[0, places + 1] <= place], 0.0 if here else whole]
            gaps.append((float(min(total - beside[beside != 0], key=abs, default=total)), place))
    # A summary by something that is not read still adds up to the whole.
    return [] if np.isclose(sum(frame[name][place] for _, place in gaps), whole, rtol=1e-6) else gaps


def doubt_unlabelled(frame: pl.DataFrame, columns: Sequence[Column], reading: Reading) -> None:
    """A total without a label shows only in being a sum: in a list of positions anywhere, else at the end."""
    name = next((c.name for c in columns if c.type == "amount" and c.name in frame.columns), None)
    if name is None or frame.height < 3:
        return
    found = dict(_subtotals(frame, name, reading)) if "id" in frame.columns else {}
    last, above = frame[name][-1], frame[name].head(-1)
    if not found and last and abs(above.sum() / last - 1) < 1e-9 and (above != 0).sum() > 4:
        cause = "This row is counted, but equals the sum of those above. Is it a total?"
        step = np.gcd.reduce(_cents(above.head(_MOST).fill_null(0.0).to_numpy(), reading))
        stake = abs(last) if step < _CHANCE * _cents(np.array([abs(last)]), reading)[0] else 0.0
        fault = reading.fault(cause, "If so, remove it.", frame[ROW][-1])
        reading.doubt(doubts.TOTALS, fault, stake, _day(frame.tail(1)))
    for at, members in found.items():
        rows, amount = listed(frame[ROW].gather(members).to_list()), frame[name][at]
        cause = f"This row is counted, but its {amount:,.2f} is the sum of rows {rows}. Is it a total?"
        fault = reading.fault(cause, "If so, remove it.", frame[ROW][at])
        reading.doubt(doubts.TOTALS, fault, abs(amount), _day(frame.slice(at, 1)))


def _cents(amounts: FloatArray, reading: Reading) -> IntArray:
    """In hundredths of the file's own unit."""
    return np.rint(np.nan_to_num(amounts / abs(reading.scale)).clip(-1e13, 1e13) * 100).astype(np.int64)


def _subtotals(frame: pl.DataFrame, name: str, reading: Reading) -> Iterator[tuple[int, IntArray]]:
    """Rows that are the sum of others, with too many digits for chance or under the name of a class."""
    cents = _cents(frame[name].fill_null(0.0).to_numpy(), reading)
    unit = 1 if (cents % 100).any() else 100
    texts = [frame[key] for key in ("id", "name", "issuer") if frame.schema.get(key) == pl.String]
    labelled = np.any([cells.str.contains(words.GROUP_ALONE).fill_null(False) for cells in texts], axis=0)
    sums = [(*found, False) for found in _of_groups(frame, cents, unit)]
    for at, members, is_run in [*sums, *((*found, True) for found in _of_runs(cents, unit))]:
        members = members[cents[members] != 0]
        if len(members) < 2 or (cents[members] == cents[at]).any():
            continue
        miss = abs(int(cents[members].sum() - cents[at]))
        step = max(np.gcd.reduce(cents[members]), 2 * miss + unit)
        tries = len(cents) * len(members) if is_run else len(cents) / len(members)
        one_name = "issuer" in frame.columns and frame["issuer"].gather(np.r_[members, at]).n_unique() == 1
        if texts and labelled[at] and not labelled[members].any():
            if miss <= _CHANCE * abs(cents[at]) / len(members):
                yield at, members
        elif step * tries < _CHANCE * abs(cents[at]) and not (one_name and len(members) <= _LOTS):
            yield at, members


def _of_groups(frame: pl.DataFrame, cents: IntArray, unit: int) -> Iterator[tuple[int, IntArray]]:
    """Each row that is half of its group but for rounding, with the other rows of the group."""
    dated = [key for key in ("date", "fund") if key in frame.columns]
    keys = [key for key in ("asset_class", "currency") if key in frame.columns]
    frame = frame.select(*dated, *keys, whole=0, cents=cents, at=np.arange(len(cents)))
    miss = (2 * pl.col("cents") - pl.col("cents").sum()).abs()
    for by in dict.fromkeys([(), *((key,) for key in keys), tuple(keys)]):
        groups = frame.group_by("whole", *dated, *by, maintain_order=True).agg(
            "at", half=pl.col("at").filter(miss <= unit * pl.len() / 2, pl.len() > 2).last()
        )
        for members, at in groups.drop_nulls("half").select("at", "half").head(_MOST).iter_rows():
            yield at, np.setdiff1d(members, at)


def _of_runs(cents: IntArray, unit: int) -> Iterator[tuple[int, IntArray]]:
    """The largest rows that are the sum of those just above or just below them, with those rows."""
    size, places = np.abs(cents).astype(float), np.arange(len(cents))
    edges = np.r_[0.0, size.cumsum()]
    for above, target in ((True, edges[:-1] - size), (False, edges[1:] + size)):
        far = np.searchsorted(edges, target - 2 * unit).clip(max=len(cents))
        first, end = (far, places) if above else (places + 1, far)
        found = np.flatnonzero((np.abs(edges[far] - target) <= 2 * unit) & (end - first > 1))
        for at in found[np.argsort(-size[found], kind="stable")][:_MOST]:
            yield int(at), np.arange(first[at], end[at])
