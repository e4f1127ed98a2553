"""Each position and item against itself at the last date: its size, currency and rating, and its presence."""

from collections.abc import Collection, Iterator
from math import log
from typing import Any

import polars as pl

from lastro.errors import Fault, listed
from lastro.standard_formula.credit import STEPS, deciding_rating
from schemas.amounts import JOINED_EURO, PASSING_ITEMS
from tasks.inputs import Inputs
from tasks.intake.checks.measure import Measure, factor, files_of, in_run_off
from tasks.intake.checks.sizes import Sizes

_JUMP = 50  # the factor allowed to one position's value
_UNITS = (100, 1000, 1_000_000)
_PRICE_MOVE, _BALANCE_MOVE = 1.5, 1.1  # how near to one of these a jump must be to look like it
_ORDINARY = 0.05  # of assets: the most that passes through an account, or moves their total, in a quarter
_STEPS = 3  # of credit quality, by which a rating seldom moves in a quarter
_RATINGS = ("rating", "second_rating", "third_rating")
# What makes two rows the same position. Ids alone may be no more than row numbers.
_ASSET = ("id", "asset_class", "issuer", "maturity")
_SAME = {
    "assets": _ASSET,
    "fund_holdings": ("fund", *_ASSET),
    "counterparties": ("id", "counterparty"),
    "reinsurance": ("line", "type", "reinsurer"),
}
_NAMES = {"counterparties": "counterparty", "reinsurance": "reinsurer"}


def is_swing(sizes: Sizes, amount: float, before: float, near: float = _BALANCE_MOVE) -> bool:
    """Whether an account may have filled or emptied: the move is neither large nor just that of a unit."""
    times = factor(amount, before)
    return abs(amount - before) < _ORDINARY * sizes.assets and all(factor(times, u) > near for u in _UNITS)


def is_taken_up(moved: float, net: float) -> bool:
    """Whether the rest of a total, which changes by `net` in all, makes up for most of one part's move."""
    return (moved - net) * moved > moved**2 / 2


def _two_dates(inputs: Inputs, kind: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that apply, and those of the date before theirs."""
    now, held = inputs.table(kind), inputs.snapshot.held(kind)
    before = held.filter(pl.col("date") < pl.lit(now["date"].max(), pl.Date))
    if "currency" in held.columns:
        before = before.with_columns(pl.col("currency").fill_null(inputs.currency))
    return now, before.filter(pl.col("date") == pl.col("date").max())


def _matched(now: pl.DataFrame, before: pl.DataFrame, kind: str) -> pl.DataFrame:
    """Today's rows that were there before, with the columns of that date as `..._before`."""
    before = before.unique(_SAME[kind], keep="first", maintain_order=True)
    return now.join(before, on=_SAME[kind], suffix="_before", nulls_equal=True, maintain_order="left")


def measure_values(inputs: Inputs, sizes: Sizes, broken: Collection[str]) -> Iterator[Measure]:
    """Positions whose value jumps with no trade to pay for it, outside the classes that are `broken`."""
    now, before = _two_dates(inputs, "assets")
    net = sizes.total(now, "value") - sizes.total(before, "value")
    rows = _matched(now, before, "assets").filter(
        pl.col("currency") == pl.col("currency_before"),
        pl.col("treatment").ne_missing("defaulted"),
        ~pl.col("asset_class").is_in(list(broken)),
    )
    rows = rows.with_columns(
        rate=sizes.rate(rows), jump=(pl.col("value") / pl.col("value_before")).abs().log().abs()
    ).with_columns(moved=(pl.col("value") - pl.col("value_before")) * pl.col("rate"))
    rows = rows.filter(pl.col("jump").is_finite(), pl.col("jump") > log(_JUMP)).drop_nulls("rate")
    rows = rows.sort(pl.col("moved").abs(), descending=True, maintain_order=True)
    for (asset_class,), own in rows.group_by("asset_class", maintain_order=True):
        if found := [row for row in own.iter_rows(named=True) if not _is_traded(sizes, row, net)]:
            first, others = found[0], [f'"{row["id"]}"' for row in found[1:]]
            times = factor(abs(first["value"]), abs(first["value_before"]))
            cause = (
                f'The value of "{first["id"]}" changes {times:,.0f}-fold: {first["value"]:,.0f}, against '
                f"{first['value_before']:,.0f} at {first['date_before']}, and the other positions do not "
                f"take up the change.{f' The same holds for {listed(others)}.' if others else ''}"
            )
            fault = inputs.snapshot.fault(first, "value", cause, "Is it in thousands or in cents?")
            stake = sum(abs(row["moved"]) for row in found)
            yield Measure("unit_breaks", "assets", "assets", times / _JUMP, fault, stake, str(asset_class))


def _is_traded(sizes: Sizes, row: dict[str, Any], net: float) -> bool:
    near = _BALANCE_MOVE if row["asset_class"] in ("cash", "deposit") else _PRICE_MOVE
    amount, before = (abs(row[name]) * row["rate"] for name in ("value", "value_before"))
    return is_taken_up(row["moved"], net) or is_swing(sizes, amount, before, near)


def measure_positions(inputs: Inputs, sizes: Sizes) -> Iterator[Measure]:
    for kind in _SAME:
        now, before = (_weighed(inputs, sizes, kind, rows) for rows in _two_dates(inputs, kind))
        rows = _matched(now, before, kind)
        if rows.height:
            yield Measure("position_terms", kind, kind, 0, Fault(""))
            yield from _ratings(inputs, kind, rows)
            if "currency" in rows.columns:
                yield from _currencies(inputs, kind, rows)
    yield from _missing(inputs, sizes, "balance_sheet", "item", "amount")
    yield from _missing(inputs, sizes, "volumes", "line", "unearned")


def _weighed(inputs: Inputs, sizes: Sizes, kind: str, rows: pl.DataFrame) -> pl.DataFrame:
    """With each row's `amount` in its own currency, its `stake` in the reporting one, and its `grade`."""
    rate = sizes.rate(rows).fill_null(1.0)
    if kind == "reinsurance":
        amount = pl.col("share")
        stake = amount * pl.col("line").replace_strict(sizes.premiums, default=0.0, return_dtype=pl.Float64)
    else:
        amount = pl.col("loss_given_default" if kind == "counterparties" else "value").abs()
        stake = amount * rate
    if kind == "fund_holdings":
        assets = inputs.table("assets")
        held = dict(assets.select("id", pl.col("value") * sizes.rate(assets)).iter_rows())
        in_fund = pl.col("fund").replace_strict(held, default=0.0, return_dtype=pl.Float64)
        stake = (stake / stake.sum().over("fund") * in_fund).fill_nan(0).fill_null(0)
    grade = deciding_rating([name for name in _RATINGS if name in rows.columns])
    return rows.with_columns(amount=amount, stake=stake, grade=grade)


def _currencies(inputs: Inputs, kind: str, rows: pl.DataFrame) -> Iterator[Measure]:
    rows = rows.filter(pl.col("currency") != pl.col("currency_before")).sort(
        "stake", descending=True, maintain_order=True
    )
    for (new, old), own in rows.group_by("currency", "currency_before", maintain_order=True):
        first = own.row(0, named=True)
        if new == "EUR" and old in JOINED_EURO:
            year, per_euro = JOINED_EURO[str(old)]
            converted = float(own["amount"].sum()) * per_euro**0.5 < float(own["amount_before"].sum())
            if converted and first["date"].year >= year:
                continue
        ids = listed([f'"{name}"' for name in own["id"]], 4)
        cause = f"The currency of {ids} is read as {new}, but was {old} at {first['date_before']}."
        remedy = "Is the currency blank, or its column missing or renamed? Give it at both dates."
        fault = inputs.snapshot.fault(first, "currency", cause, remedy)
        yield Measure("position_terms", kind, kind, 1, fault, float(own["stake"].sum()), "currency")


def _ratings(inputs: Inputs, kind: str, rows: pl.DataFrame) -> Iterator[Measure]:
    """An agency withdraws or cuts one name's rating. A fault in a file takes those of most of a class."""
    new, old = (
        pl.col(name).replace_strict(STEPS, default=None, return_dtype=pl.Int64)
        for name in ("grade", "grade_before")
    )
    name = _NAMES.get(kind, "issuer")
    alike = ["load_id", *({"asset_class"} & set(rows.columns))]
    rows = rows.drop_nulls("grade_before").with_columns(changed=((new - old).abs() >= _STEPS).fill_null(True))
    changed = pl.col("changed")
    most = (changed.mean() > 0.5) & (pl.col(name).filter(changed).n_unique() > 1)
    rows = rows.with_columns(wholesale=most.over(alike) | new.is_null().all().over("load_id"))
    if "asset_class" in rows.columns:  # exempt, whatever their rating
        rows = rows.filter(pl.col("asset_class") != "government_bond")
    rows = rows.filter(changed).sort("stake", descending=True, maintain_order=True)
    for (_, wholesale), own in rows.group_by("load_id", "wholesale", maintain_order=True):
        first = own.row(0, named=True)
        others = [f'"{other}"' for other in own[name].unique(maintain_order=True)[1:]]
        cause = (
            f'"{first[name]}" is read as {first["grade"] or "unrated"}, but was rated '
            f"{first['grade_before']} at {first['date_before']}."
        )
        if others:
            cause += f" The rating is also lost, or moves by {_STEPS} steps or more, for {listed(others, 4)}."
        fault = inputs.snapshot.fault(
            first, "rating", cause, "Is it blank, or its column missing or renamed?"
        )
        stake = float(own["stake"].sum())
        yield Measure("position_terms", kind, kind, 1, fault, stake, "rating", advisory=not wholesale)


def _missing(inputs: Inputs, sizes: Sizes, kind: str, by: str, column: str) -> Iterator[Measure]:
    """An item or a line that had an amount, and now has no row to say that it is nil."""
    now, before = _two_dates(inputs, kind)
    if before.height:
        yield Measure("items_present", kind, kind, 0, Fault(""))
    before = before.filter(~pl.col(by).is_in(now[by].to_list()), pl.col(column) != 0)
    for (name,), own in before.group_by(by, maintain_order=True):
        if by == "line" and (name not in inputs.settings.lines or in_run_off(inputs, str(name))):
            continue
        stake = sizes.total(own, column)
        cause = f'"{name}" has no row for {inputs.valuation_date}, but had {stake:,.0f} at {own["date"][0]}.'
        fault = Fault(cause, "Add its row, with 0 if nothing is left.", files_of(inputs, kind), column=column)
        yield Measure("items_present", kind, kind, 1, fault, stake, str(name), name in PASSING_ITEMS)
