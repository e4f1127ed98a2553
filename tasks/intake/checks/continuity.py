"""Each amount column against its own past, as `schemas.amounts.CONTINUITIES` sets out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import exp, inf
from statistics import median

import polars as pl

from lastro.errors import Fault
from schemas.amounts import CONTINUITIES, EITHER_SIGN, SETTLED_ITEMS, STUDIED, Continuity
from schemas.kinds import KINDS
from tasks.inputs import Inputs
from tasks.intake.checks.measure import (
    MONTH,
    SIGNS_REMEDY,
    UNITS_REMEDY,
    Measure,
    files_of,
    month_name,
    this_month,
)
from tasks.intake.checks.positions import is_swing, is_taken_up, measure_values
from tasks.intake.checks.proportions import at_stake
from tasks.intake.checks.sizes import Sizes, earned_between
from tasks.intake.checks.triangles import measure_triangles

_FIRST_YEAR = 300  # the factor allowed to a flow until a whole year shows its seasons
_TOTAL_MOVES = 5
_SLIGHT = 0.001  # of assets
_STEADY = 4  # the most by which origins may differ for the next to be held against them
_ORIGIN_FALL, _ORIGIN_RISE = 25, 60
_INCREMENTS = Continuity("triangles", ("paid",), 300, 40, typical=True, rows=3)
_TALLIES = ("", "_size", "_rows", "_lean", "_log")


@dataclass(frozen=True, slots=True)
class _Period:
    month: int
    amount: float
    size: float  # the sum without signs
    rows: int
    lean: float  # from -1, if every row is negative, to 1
    level: float  # what is compared


def tallies(column: str) -> list[pl.Expr]:
    """Sums over rows, which can be summed again, that hold all that is needed of a column."""
    own = pl.col(column)
    log = (own.abs() + (own == 0)).log()
    # A case reserve falls with a payment, and mostly rises without one.
    lean = own * (0.5 - (pl.col("paid") > 0)) if column == "case_change" else own
    terms = (own, own.abs(), (own != 0).cast(pl.Int64), lean.sign(), log)
    return [term.sum().alias(column + suffix) for term, suffix in zip(terms, _TALLIES, strict=True)]


def measure_continuity(inputs: Inputs, sizes: Sizes, daily: pl.DataFrame) -> Iterator[Measure]:
    cells = inputs.table("triangles").sort("line", "origin", "date")
    broken: set[str] = set()  # lines whose triangles are wrong to date, and so in their increments too
    classes: set[str] = set()  # of assets, that are wrong as a whole
    for rule in CONTINUITIES:
        rows = daily if rule.kind == "claims" else inputs.snapshot.held(rule.kind)
        measures = list(_columns(inputs, sizes, rule, rows))
        failed = [measure for measure in measures if _fails(measure)]
        if rule.kind == "triangles":
            broken |= {measure.subject for measure in failed}
        elif rule.kind == "assets":
            classes |= {measure.part for measure in failed if measure.fault.column == "value"}
        elif rule.by == "item" and 2 * len(failed) < len({measure.part for measure in measures}):
            remedy = "Most other items keep their size: is this one in thousands or in cents?"
            measures = [replace(one, fault=replace(one.fault, remedy=remedy)) for one in measures]
        yield from measures
    yield from measure_values(inputs, sizes, classes)
    yield from measure_triangles(inputs, sizes, broken)
    cells = cells.filter(~pl.col("line").is_in(list(broken)))
    increments = cells.with_columns(
        pl.col("paid").diff().over("line", "origin").fill_null(pl.col("paid")).round(2)
    )
    yield from _columns(inputs, sizes, _INCREMENTS, increments)
    for (line,), own in cells.group_by("line", maintain_order=True):
        for column in ("paid", "incurred") if line in inputs.settings.lines else ():
            yield from _newest_origin(inputs, sizes, str(line), own.drop_nulls(column), column)


def _fails(measure: Measure) -> bool:
    return measure.value > (measure.check == "unit_breaks") and not measure.advisory


def _columns(inputs: Inputs, sizes: Sizes, rule: Continuity, rows: pl.DataFrame) -> Iterator[Measure]:
    columns = [column for column in rule.columns if rows[column].count()]
    if not columns:
        return
    if rule.months == 1 and rule.kind != "triangles":
        rows = rows.filter(pl.col("date").rank("dense", descending=True) <= 2)
    if rule.by != "line":  # rows may differ in currency, so all are taken at today's rates
        rows = rows.with_columns(pl.col(columns) * sizes.rate(rows))
    if rule.kind == "premiums":  # periods may differ in length
        rows = rows.with_columns(pl.col(columns) / pl.col("months"))
    sums = [term for column in columns for term in tallies(column)]
    if rule.kind == "claims":
        sums = [pl.sum(column + suffix) for column in columns for suffix in _TALLIES]
    rows = rows.with_columns(MONTH, group=pl.col(rule.by) if rule.by else pl.lit(rule.kind))
    if rule.kind in ("claims", "losses"):
        rows = _pooled(rows, this_month(inputs), rule.rows)
    length = pl.max("months") if rule.kind == "premiums" else pl.lit(1).alias("months")
    tallied = rows.group_by("group", "month", maintain_order=True).agg(*sums, length).sort("group", "month")
    for (group,), own in tallied.group_by("group", maintain_order=True):
        if rule.by == "line" and group not in inputs.settings.lines:
            continue
        if rule.by == "asset_class" and _reallocated(rows, str(group)):
            continue
        for column in columns:
            periods = list(_periods(rule, own, column))
            if len(periods) > 1:
                yield from _series(inputs, sizes, rule, str(group), column, periods)


def _pooled(rows: pl.DataFrame, now: int, least: int) -> pl.DataFrame:
    """Quarters in place of months, for a line whose months hold too few rows."""
    count = pl.col("paid_rows").sum() if "paid_rows" in rows.columns else pl.len()
    month = pl.col("month")
    sparse = (count / month.n_unique()).over("group") < 2 * least
    return rows.with_columns(month=pl.when(sparse).then(month + (now - month) % 3).otherwise(month))


def _reallocated(positions: pl.DataFrame, asset_class: str) -> bool:
    """Whether the other classes took up a class's change, as when cash is spent or a class is sold."""
    today, own = pl.col("date") == pl.col("date").max(), pl.col("asset_class") == asset_class
    change = pl.when(today).then(pl.col("value")).otherwise(-pl.col("value"))
    moved, net = positions.select(moved=change.filter(own).sum(), net=change.sum()).row(0)
    traded = asset_class in ("cash", "deposit") or not positions.filter(own)["id"].is_duplicated().all()
    return traded and is_taken_up(moved, net)


def _periods(rule: Continuity, tallied: pl.DataFrame, column: str) -> Iterator[_Period]:
    names = ("month", "months", *(column + suffix for suffix in _TALLIES))
    for month, months, amount, size, rows, lean, log in tallied.select(names).rows():
        level = exp(log / max(rows, 1)) if rule.typical else size if column in EITHER_SIGN else abs(amount)
        if rows >= rule.rows and level > 0:
            yield _Period(month, amount * months, size * months, rows, lean / rows, level)


def _series(
    inputs: Inputs, sizes: Sizes, rule: Continuity, group: str, column: str, periods: Sequence[_Period]
) -> Iterator[Measure]:
    """The period that is furthest from its past, and the first whose sign is reversed."""
    is_flow = rule.months > 1
    run_off = rule.by == "line" and inputs.settings.lines[group].run_off and not rule.typical
    since = (this_month(inputs) if is_flow else periods[-1].month) - rule.months
    if run_off and rule.kind == "premiums":
        return
    jumps, reversals = [], []
    for at, period in enumerate(periods):
        if not at or period.month <= since:
            continue
        year = [one for one in periods[max(0, at - 12) : at] if one.month >= period.month - 12]
        past = periods[max(0, at - max(4, len(year))) : at] if is_flow else [periods[at - 1]]
        least, most = min(past, key=lambda one: one.level), max(past, key=lambda one: one.level)
        unsure = is_flow and (period.month - periods[0].month < 12 or not year or at < 2)
        floor = _FIRST_YEAR if unsure else 0
        dwindles = run_off or (not rule.typical and period.amount < 0 < least.amount)  # as refunds do
        fall = _excess(period, least, inf if dwindles else max(rule.fall, floor))
        jumps += [(fall, period, least), (_excess(most, period, max(rule.rise, floor)), period, most)]
        if _is_reversed(rule, column, period, past):
            reversals.append(period)
    if not jumps:
        return
    rate, files = sizes.line_rates.get(group, 1.0), files_of(inputs, rule.kind)
    what = f'"{column}"' + (f' of "{group}"' if rule.by else "")
    subject, part = (group, column) if rule.by == "line" else (rule.kind, group if rule.by else column)

    def measure(check: str, value: float, fault: Fault, doubt: float) -> Measure:
        stake = at_stake(sizes, rule.kind, column, group, doubt * rate)
        fault = replace(fault, file=files, column=column)
        return Measure(check, rule.kind, subject, value, fault, stake, part, rule.kind in STUDIED)

    excess, period, before = max(jumps, key=lambda jump: jump[0])
    times = max(period.level / before.level, before.level / period.level)
    shown = [one.level if rule.typical else one.amount for one in (period, before)]
    cause = (
        f"{'The typical amount in ' if rule.typical else ''}{what} changes {times:,.0f}-fold in "
        f"{month_name(period.month)}: {shown[0]:,.0f}, against {shown[1]:,.0f} in {month_name(before.month)}."
    )
    jump = measure("unit_breaks", excess, Fault(cause, UNITS_REMEDY), abs(period.size - before.size))
    # Next to nothing at the last date says nothing of an item's usual size.
    swings = group in SETTLED_ITEMS or before.size < min(period.size, _SLIGHT * sizes.assets)
    if rule.by == "item" and swings and is_swing(sizes, period.size, before.size):
        jump = replace(jump, advisory=True)
    yield jump
    first = reversals[0] if reversals else periods[-1]
    cause = (
        f"{what} comes to {first.amount:,.0f} in {month_name(first.month)}, against the sign of the periods "
        "before: the sign seems reversed."
    )
    doubt = 2 * sum(one.size for one in reversals)
    yield measure("signs", len(reversals), Fault(cause, SIGNS_REMEDY), doubt)


def _excess(small: _Period, large: _Period, allowed: float) -> float:
    """A change of unit moves the total as well as the typical row. A batch of small fees does not."""
    return min(large.level / small.level / allowed, large.size / small.size / _TOTAL_MOVES)


def _is_reversed(rule: Continuity, column: str, period: _Period, past: Sequence[_Period]) -> bool:
    """Most rows have changed sign, at their usual size. A large salvage is one row, and refunds are small."""
    if column == "provision" and period.rows < 3:
        return False
    turned = period.lean * median(one.lean for one in past) < -0.4
    if column == "case_change":  # its lean is taken against the payments, and its sum has no usual sign
        return turned
    usual = median(one.amount for one in past)
    if KINDS[rule.kind].timing == "history" and usual < 0:
        return False
    return turned and period.amount * usual < 0 and abs(period.amount) > abs(usual) / 3


def _newest_origin(
    inputs: Inputs, sizes: Sizes, line: str, cells: pl.DataFrame, column: str
) -> Iterator[Measure]:
    """Its amount to date against those of the five before at the same age, allowing for premium."""
    cells = cells.with_columns(MONTH, start=pl.col("origin").dt.year() * 12 + pl.col("origin").dt.month() - 2)
    age = pl.col("month") - pl.col("start")
    alike = cells.filter(age == age.last()).tail(6).rows(named=True)
    if len(alike) < 3 or not alike[-1][column]:
        return
    newest, earlier = alike[-1], [cell[column] for cell in alike[:-1]]
    if min(earlier) <= 0 or max(earlier) > _STEADY * min(earlier):
        return
    monthly = sizes.earned.get(line, {})
    before, now = (earned_between(monthly, c["start"], c["start"] + c["origin_months"]) for c in alike[-2:])
    growth = max(now, 0) / before if before > 0 else float(not inputs.settings.lines[line].run_off)
    amount, least, most = newest[column], min(earlier) * min(growth, 1), max(earlier) * max(growth, 1)
    cause = (
        f'The newest origin of "{line}", {newest["origin"]:%Y-%m}, has {amount:,.0f} {column}, against '
        f"{min(earlier):,.0f} to {max(earlier):,.0f} for the {len(earlier)} before it at the same age."
    )
    stake = abs(amount - median(earlier)) * sizes.line_rates[line]
    excess = max(least / abs(amount) / _ORIGIN_FALL, abs(amount) / most / _ORIGIN_RISE)
    for check, value, remedy in (
        ("unit_breaks", excess, "Is the cell cut short, or in another unit?"),
        ("signs", float(-2 * most < amount < -least / 2 < 0), SIGNS_REMEDY),
    ):
        fault = inputs.snapshot.fault(newest, column, cause, remedy)
        yield Measure(check, "triangles", line, value, fault, stake, column)
