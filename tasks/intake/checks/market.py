"""Market data: current, in the right unit, and not far from last quarter's."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import polars as pl

from lastro.errors import Fault, MissingInputError
from schemas.kinds import KINDS
from tasks.inputs import Inputs
from tasks.inputs.curve_inputs import load_curves
from tasks.intake.checks.measure import Measure, factor, files_of

_QUARTER = timedelta(85)  # to a date that is at least about a quarter earlier
_YEAR = timedelta(370)


def exchange_rates(inputs: Inputs) -> tuple[dict[str, float], list[Measure]]:
    """The rate of each currency in use that has one, and the measures of them all."""
    used = {inputs.settings.line_currency(line) for line in inputs.settings.lines}
    for name, kind in KINDS.items():
        if kind.group != "market" and any(column.name == "currency" for column in kind.columns):
            used |= set(inputs.table(name)["currency"].unique())
    rates, measures, files = {inputs.currency: 1.0}, [], files_of(inputs, "exchange_rates")
    for currency in sorted(used - set(rates)):
        try:
            rate = rates[currency] = inputs.exchange_rate(currency)
        except MissingInputError as error:
            fault = replace(error.faults[0], file=files)
            measures.append(Measure("exchange_rates", "exchange_rates", currency, 1, fault))
            continue
        measures.append(Measure("exchange_rates", "exchange_rates", currency, 0, Fault("")))
        day = inputs.valuation_date
        earlier = inputs.exchange_history(currency).filter(
            pl.col("date").is_between(day - _YEAR, day - _QUARTER)
        )
        for then, before in earlier.tail(1).iter_rows():
            cause = f"One {currency} is worth {rate:.4g} {inputs.currency}, against {before:.4g} at {then}."
            fault = Fault(cause, "A rate is units of the currency for one unit of the base.", files)
            measures.append(
                Measure("exchange_movement", "exchange_rates", currency, factor(rate, before) - 1, fault)
            )
    return rates, measures


def measure_market(inputs: Inputs) -> Iterator[Measure]:
    yield from _curves(inputs)
    files = files_of(inputs, "market")
    for series, latest in inputs.table("market").group_by("series").agg(pl.max("date")).sort("series").rows():
        fault = Fault(f'The series "{series}" ends at {latest}.', "", files)
        yield Measure("market_current", "market", series, (inputs.valuation_date - latest).days, fault)
    for (rating,), rows in inputs.table("transitions").group_by("from_rating", maintain_order=True):
        total = float(rows["probability"].sum())
        cause = f"The probabilities from {rating} add up to {total:.4g}, not 1."
        fault = inputs.snapshot.fault(rows.row(0, named=True), "probability", cause)
        yield Measure("transitions_sum", "transitions", str(rating), total, fault)


def _curves(inputs: Inputs) -> Iterator[Measure]:
    files = files_of(inputs, "curves")
    try:
        current = {currency: loaded.basic for currency, loaded in load_curves(inputs).items()}
    except MissingInputError as error:
        for fault in error.faults:
            yield Measure("curve_current", "curves", "curves", 1, replace(fault, file=files))
        return
    for currency, rows in current.items():
        yield Measure("curve_current", "curves", currency, 0, Fault(""))
        highest = rows.row(rows["rate"].abs().arg_max() or 0, named=True)
        cause = f"The {currency} curve has a rate of {highest['rate']:.1%}."
        fault = inputs.snapshot.fault(highest, "rate", cause, 'Set rate_unit = "percent" under its source.')
        yield Measure("curve_level", "curves", currency, abs(highest["rate"]), fault)

        day = highest["date"]
        history = inputs.table("curves").filter(
            pl.col("date").is_between(day - _YEAR, day - timedelta(20)),
            curve=highest["curve"],
            currency=currency,
            variant="basic",
        )
        moves = (
            history.join(rows.select("maturity", today="rate"), on="maturity")
            .group_by("date")
            .agg(move=(pl.col("today") - pl.col("rate")).abs().max())
            .sort("date")
        )
        if moves.height:
            copies = moves.filter(pl.col("move") == 0)["date"]
            cause = f"The {currency} curve of {day} equals that of {copies.max()!s} at every maturity."
            yield Measure(
                "curve_repeated", "curves", currency, len(copies), Fault(cause, "Is it stale?", files)
            )
        for then, move in moves.filter(pl.col("date") <= day - _QUARTER).tail(1).iter_rows():
            cause = f"The {currency} curve has moved by up to {move * 1e4:,.0f} basis points since {then}."
            yield Measure("curve_movement", "curves", currency, move, Fault(cause, "", files))
