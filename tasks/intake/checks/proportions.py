"""Each amount column against its neighbours, as `schemas.amounts.PROPORTIONS` sets out."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from schemas.amounts import ASSETS, BUSINESS, EITHER_SIGN, PREMIUM, PROPORTIONS, STUDIED, UNIT, Proportion
from tasks.inputs import Inputs
from tasks.intake.checks.measure import MONTH, SIGNS_REMEDY, UNITS_REMEDY, Measure, this_month
from tasks.intake.checks.sizes import Sizes

_WORST = 20  # rows that are measured for each rule; the rest are nearer to the range
_YOUNG = 24  # months in which a line may still grow tenfold
_WHERE = ("load_id", "source_sheet", "source_row")
# These are not losses, so what is at stake is taken to be the premium of the business that they describe.
_NOT_LOSSES = ("retention", "limit", "sum_insured", "maximum_loss")


def at_stake(sizes: Sizes, kind: str, column: str, line: str, amount: float) -> float:
    """What a doubt about `amount` of a column puts at stake."""
    if column in _NOT_LOSSES or kind in ("man_made_exposures", "health_exposures"):
        return sizes.premiums.get(line, 0.0)
    return amount * (10 if kind == "annuities" else 1)  # roughly the value of a yearly benefit


def measure_proportions(inputs: Inputs, sizes: Sizes, daily: pl.DataFrame) -> Iterator[Measure]:
    tables = {rule.kind: pl.DataFrame() for rule in PROPORTIONS}
    tables = {kind: _current(inputs, kind, daily) for kind in tables}
    for rule in PROPORTIONS:
        if tables[rule.kind][rule.column].count():
            found = [
                measure
                for row in _compared(rule, tables[rule.kind], sizes).iter_rows(named=True)
                for measure in _measure(inputs, sizes, rule, row)
            ]
            yield from sorted(found, key=lambda measure: -measure.value)[:_WORST]


def _current(inputs: Inputs, kind: str, daily: pl.DataFrame) -> pl.DataFrame:
    """The rows that speak of today."""
    if kind == "claims":
        blank = {name: pl.lit(None) for name in _WHERE}
        return daily.select("line", paid="paid_size", case_change="case_change_size", **blank)
    rows, day = inputs.table(kind), pl.col("date")
    match kind:
        case "premiums" | "brazil_volumes":
            return rows.filter(this_month(inputs) - 36 < MONTH)
        case "triangles":
            return rows.filter(day == day.max().over("line", "origin"))
        case "annuities" | "booked_estimates":
            return rows.filter(day == day.max())
    return rows


def _compared(rule: Proportion, rows: pl.DataFrame, sizes: Sizes) -> pl.DataFrame:
    """`amount` and its neighbour `other`, in the reporting currency, for each row or each line."""
    rate, own = sizes.rate(rows), pl.col(rule.column)
    label = next((name for name in ("item", "id", "treaty") if name in rows.columns and rule.each_row), None)
    rows = rows.filter(rule.where).select(
        *_WHERE,
        rate=rate,
        line=pl.col("line") if "line" in rows.columns else pl.lit(rule.kind),
        label=pl.col(label) if label else pl.lit(None, pl.String),
        amount=(own.abs() if rule.column in EITHER_SIGN else own) * rate,
        other=pl.col(rule.reference) * rate if rule.reference in rows.columns else pl.lit(1.0),
    )
    rows = rows.drop_nulls(["amount", "other"])
    if not rule.each_row:
        sole = pl.when(pl.len() == 1).then(pl.col("source_sheet", "source_row").first())
        rows = rows.group_by("line", maintain_order=True).agg(
            pl.sum("amount", "other"), pl.last("load_id", "label", "rate"), sole
        )
    rows = rows.filter(pl.col("amount") != 0, pl.col("other") != 0)
    if rows.height > 10 * _WORST:  # only those at either end can be the worst
        rows = rows.sort(pl.col("amount") / pl.col("other"), maintain_order=True)
        return pl.concat([rows.head(5 * _WORST), rows.tail(5 * _WORST)])
    return rows


def _measure(inputs: Inputs, sizes: Sizes, rule: Proportion, row: dict[str, Any]) -> Iterator[Measure]:
    line, amount, lines = row["line"], row["amount"], inputs.settings.lines
    reference = {
        PREMIUM: sizes.premiums.get(line, 0.0) if line in lines else sizes.premium,
        ASSETS: sizes.assets,
        BUSINESS: sizes.business if sizes.assets else 0.0,
        UNIT: row["other"] * row["rate"],
    }.get(rule.reference, row["other"])
    low, high = _range(inputs, sizes, rule, line)
    if not reference or (reference < 0 and rule.reference != "nominal"):  # that is its own rule's to find
        return
    ratio = amount / reference
    whose = f' of "{row["label"] or line}"' if row["label"] or line in lines else ""
    against = rule.reference if " " in rule.reference else f'"{rule.reference}"'
    cause = f'"{rule.column}"{whose} comes to {amount / row["rate"]:,.0f}'
    if rule.reference != UNIT:
        cause += f", against {reference / row['rate']:,.0f} for {against}"
    if ratio < 0:
        check, value, doubt, remedy = "signs", float(low > 0), 2 * abs(amount), SIGNS_REMEDY
        cause += ": the sign seems reversed."
    else:
        check, value, remedy = rule.check, max(low / ratio, ratio / high), UNITS_REMEDY
        # A small amount may be in thousands. A large one may be in cents, or its reference in thousands.
        doubt = amount if ratio > high else 1000 * amount
        doubt = doubt if ratio > high or rule.reference == UNIT else min(doubt, reference)
        bound = f"at most {high:,g}" if ratio > high else f"at least {low:,g}"
        measured = "a mean" if rule.reference == UNIT else "a ratio"
        cause += f": {measured} of {ratio:,.3g} is out of proportion, where {bound} is expected."
    yield Measure(
        check,
        rule.kind,
        line,
        value,
        inputs.snapshot.fault(row, rule.column, cause, remedy),
        at_stake(sizes, rule.kind, rule.column, line, doubt),
        part=row["label"] if rule.kind in ("balance_sheet", "assets") and row["label"] else rule.column,
        advisory=rule.kind in STUDIED,
    )


def _range(inputs: Inputs, sizes: Sizes, rule: Proportion, line: str) -> tuple[float, float]:
    """Premium is no yardstick in run-off, and a poor one for a line that has just begun."""
    lines, now = inputs.settings.lines, this_month(inputs)
    concerned = [line] if line in lines else list(lines)
    if rule.reference not in (PREMIUM, "earned", "ceded_earned", "paid"):
        return rule.low, rule.high
    if rule.reference != "paid" and any(lines[name].run_off for name in concerned):
        return (0.0 if line in lines else rule.low), float("inf")
    months = [month for name in concerned for month, paid in sizes.earned.get(name, {}).items() if paid > 0]
    if not months or now - min(months) >= _YOUNG:
        return rule.low, rule.high
    return rule.low, rule.high * (100 if rule.reference == "paid" else 10)
