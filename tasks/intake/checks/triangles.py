"""A triangle's cells against the others of their origin and of their age."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from statistics import median
from typing import Any

import polars as pl

from lastro.errors import Fault
from lastro.io.triangles import mislabelled
from lastro.reserving.plausibility import incurred_doubt, mostly_halved
from tasks.inputs import Inputs
from tasks.intake.checks.measure import MONTH, Measure, factor, files_of
from tasks.intake.checks.sizes import Sizes

_JUMP = 50  # the factor by which an amount to date may fall, or outgrow the other origins
_STEADY = 4  # the most by which the others' growth may differ for one origin's to be held against it
_MATURE = 48  # months, by which the payments of a period have begun to fall
_CHANCE = 0.01  # under which a diagonal without payments is taken for a copy
_PAID = pl.col("paid")


def measure_triangles(inputs: Inputs, sizes: Sizes, broken: Collection[str]) -> Iterator[Measure]:
    """Lines that are `broken` have a whole diagonal in another unit, which says enough."""
    start = pl.col("origin").dt.year() * 12 + pl.col("origin").dt.month() - 2
    cells = inputs.table("triangles").sort("line", "origin", "date").with_columns(age=MONTH - start)
    cells = cells.with_columns(
        pl.col("paid", "incurred", "age").shift().over("line", "origin").name.suffix("_before")
    ).with_columns(step=(_PAID - pl.col("paid_before")).round(2))
    for (name,), own in cells.group_by("line", maintain_order=True):
        line = str(name)
        if line not in inputs.settings.lines or line in broken:
            continue
        form = _form(inputs, line, own)
        found = [form]
        if not form.value:
            found += [*_cells(inputs, line, own, "paid"), _repeated(inputs, line, own)]
            found += list(_incurred(inputs, line, own)) or _cells(inputs, line, own, "incurred")
        yield from (replace(one, at_stake=one.at_stake * sizes.line_rates[line]) for one in found)


def _form(inputs: Inputs, line: str, cells: pl.DataFrame) -> Measure:
    """Amounts to date keep their level. Increments die away."""
    origins = (
        cells.group_by("origin", maintain_order=True)
        .agg(latest=_PAID.last(), peak=pl.max("paid_before"), total=_PAID.sum(), step=pl.last("step"))
        .drop_nulls()
    )
    fallen = origins.filter(mostly_halved(origins["latest"].to_numpy(), origins["peak"].to_numpy()))
    changes = cells.select(pl.col("step").fill_null(_PAID).diff().over("origin")).to_series().to_numpy()
    cause, remedy, stake = "", "", 0.0
    moves = cells["step"].filter(cells["step"] != 0)
    if fallen.height and (moves < 0).sum() > max(fallen.height, len(moves) / 3):
        cause = (
            f'The amounts paid to date of "{line}" have fallen by more than half in {fallen.height} of '
            f"{origins.height} origins."
        )
        remedy = "If they are increments, set cumulative = false under the source."
        stake = float((fallen["peak"] - fallen["latest"]).sum())
    elif (
        max(cells["age"]) >= _MATURE
        and (origins["step"] > 0).all()
        and mislabelled(changes, cumulative=False)
    ):
        cause = (
            f'The payments of "{line}" in each period keep rising with age, for {max(cells["age"])} months.'
        )
        remedy = "If the file holds amounts to date, set cumulative = true under the source."
        stake = abs(float((origins["latest"] - origins["step"]).sum()))
    fault = Fault(cause, remedy, files_of(inputs, "triangles"), column="paid")
    return Measure("triangle_form", "triangles", line, bool(cause), fault, stake)


def _cells(inputs: Inputs, line: str, cells: pl.DataFrame, column: str) -> Iterator[Measure]:
    """One cell in another unit than the one before it."""
    own, before = pl.col(column), pl.col(f"{column}_before")
    links = cells.filter(before > 0, own >= 0).with_columns(link=own / before)
    for row in links.filter(~pl.col("link").is_between(1 / _JUMP, _JUMP)).iter_rows(named=True):
        amount, earlier = row[column], row[f"{column}_before"]
        if amount < earlier:  # a claim that is closed unpaid can empty the incurred, down to the paid
            wrong = column == "paid" or amount < row["paid"] / 2
        else:
            wrong = _outgrows(row, links.filter(pl.col("origin") != row["origin"], age=row["age"]), column)
        if wrong:
            cause = (
                f'Origin {row["origin"]:%Y-%m} of "{line}" has {amount:,.0f} {column} to {row["date"]}, '
                f"against {earlier:,.0f} in the cell before."
            )
            fault = inputs.snapshot.fault(row, column, cause, "Is one cell cut short, or in another unit?")
            recovered = not amount and row["date"] < cells["date"].max()  # as happens in a small line
            yield Measure(
                "unit_breaks", "triangles", line, 2, fault, abs(amount - earlier), column, recovered
            )


def _outgrows(row: dict[str, Any], others: pl.DataFrame, column: str) -> bool:
    """A cell in cents, or one after a cell in thousands. A large loss is seldom just the factor of a unit."""
    links = others["link"].to_list()
    if len(links) < 2 or max(links) >= _STEADY * min(links):
        return False
    units = (100, 1000) if row[column] > 10 * max(others[column]) else (1000,)
    return any(factor(row["link"] / median(links), unit) < 1.5 for unit in units)


def _repeated(inputs: Inputs, line: str, cells: pl.DataFrame) -> Measure:
    """Nothing is paid on the latest diagonal, where earlier origins nearly always paid at those ages."""
    last, step = cells["date"].max(), pl.col("step")
    cells = cells.with_columns(was_paying=step.fill_null(_PAID).shift().over("origin") != 0).drop_nulls(
        "step"
    )
    latest = cells.filter(date=last)
    usual = (
        cells.filter(pl.col("date") < last)
        .group_by("age_before", "age")
        .agg(chance=((step == 0).sum() + 0.5) / (pl.len() + 1), usual=step.abs().median())
    )
    due = latest.filter("was_paying").join(usual, on=["age_before", "age"], maintain_order="left")
    copied = bool((latest["step"] == 0).all()) and due["chance"].product() < _CHANCE
    cause = f'Every origin of "{line}" has paid the same to {last!s} as on the diagonal before.'
    fault = Fault(cause, "Was that diagonal pasted again?", files_of(inputs, "triangles"), column="paid")
    reconciled = inputs.table("ledger").filter(line=line, date=last).height > 0
    stake = float(due["usual"].sum())
    return Measure("triangle_repeated", "triangles", line, copied, fault, stake, advisory=reconciled)


def _incurred(inputs: Inputs, line: str, cells: pl.DataFrame) -> Iterator[Measure]:
    latest = cells.drop_nulls("incurred").unique("origin", keep="last", maintain_order=True)
    paid, incurred = latest["paid"].to_numpy(), latest["incurred"].to_numpy()
    if incurred.sum() < _JUMP * paid.sum() and (cause := incurred_doubt(paid, incurred)):
        remedy = "Case reserves go in the column case_reserve."
        fault = Fault(f'"{line}": {cause}', remedy, files_of(inputs, "triangles"), column="incurred")
        stake = float((paid - incurred).clip(0).sum())
        yield Measure("proportions", "triangles", line, 2, fault, stake, "incurred")
