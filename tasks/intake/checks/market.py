"""Market data: current, in the right unit, and not far from last quarter's."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from math import log

import polars as pl

from lastro.errors import Fault, MissingInputError
from schemas.amounts import PER_EURO
from tasks.inputs import Inputs
from tasks.inputs.curve_inputs import load_curves
from tasks.intake.checks.measure import Measure, factor, files_of
from tasks.intake.checks.sizes import Sizes, currencies_in_use

_QUARTER = timedelta(85)  # to a date that is at least about a quarter earlier
_YEAR = timedelta(370)
_QUOTE = "A rate is units of the currency for one unit of the base."
_MANY_RATES = 8  # so many different rates were not set by hand, and never all stand still
_DURATION = 3  # years, to weigh a change in rates


def _exchange_rates(inputs: Inputs, sizes: Sizes) -> Iterator[Measure]:
    day, files = inputs.valuation_date, files_of(inputs, "exchange_rates")
    for currency in currencies_in_use(inputs):
        try:
            rate = inputs.exchange_rate(currency)
        except MissingInputError as error:
            remedy = "" if files else 'For example: [sources.exchange_rates] path = "inputs/rates.csv".'
            fault = replace(error.faults[0], file=files, remedy=remedy)
            yield Measure("exchange_rates", "exchange_rates", currency, 1, fault, sizes.business)
            continue
        held = sum(
            sizes.total(inputs.table(kind).filter(currency=currency), column)
            for kind, column in (("assets", "value"), ("balance_sheet", "amount"))
        ) + sum(x for line, x in sizes.premiums.items() if inputs.settings.line_currency(line) == currency)
        held = abs(held) or sizes.business  # it reaches the close in some other way

        def measure(
            check: str, value: float, cause: str, times: float, of: str = currency, amount: float = held
        ) -> Measure:
            stake = amount * abs(times - 1)
            return Measure(check, "exchange_rates", of, value, Fault(cause, _QUOTE, files), stake)

        worth = f"One {currency} is worth {rate:.4g} {inputs.currency}"
        yield measure("exchange_rates", 0, "", 1)
        history = inputs.exchange_history(currency)
        earlier = history.filter(pl.col("date").is_between(day - _YEAR, day - _QUARTER)).tail(1).rows()
        why = _why_inverted(inputs, currency, rate, earlier[0][1] if earlier else None)
        yield measure("exchange_inverted", bool(why), f"{worth}, which seems inverted: {why}.", rate**-2)
        for then, before in [] if why else earlier:
            cause = f"{worth}, against {before:.4g} at {then}."
            yield measure("exchange_movement", factor(rate, before) - 1, cause, before / rate)
            yield measure("unit_breaks", factor(rate, before) / 50, cause, before / rate)


def _why_inverted(inputs: Inputs, currency: str, rate: float, before: float | None) -> str:
    """The evidence, if there is any: the rate's past, its well-known size, or the reverse quote."""
    home, known = inputs.currency, False
    if home in PER_EURO and currency in PER_EURO:
        low, high = PER_EURO[home][0] / PER_EURO[currency][1], PER_EURO[home][1] / PER_EURO[currency][0]
        if low <= 1 / rate <= high and not low <= rate <= high:
            return f"it has long been worth between {low:.2g} and {high:.2g}"
        known = low <= rate <= high and not low <= 1 / rate <= high  # then it is the past that is wrong
    if before and not known and abs(log(rate / before)) > max(0.12, 4 * abs(log(rate * before))):
        return f"a quarter ago it was worth {before:.4g}"
    quotes = inputs.table("exchange_rates").filter(pl.col("date") == pl.col("date").max())
    one, other = (quotes.filter(base=a, currency=b)["rate"] for a, b in ((home, currency), (currency, home)))
    if len(one) and len(other) and not known and factor(one[0] * other[0], 1) > 1.05:
        return f"it is quoted both ways, at {one[0]:.4g} and {other[0]:.4g}, and they disagree"
    return ""


def measure_market(inputs: Inputs, sizes: Sizes) -> Iterator[Measure]:
    """Market series and transitions serve the studies, so they put no amount of the close at stake."""
    yield from _exchange_rates(inputs, sizes)
    yield from _curves(inputs, sizes.business)
    files = files_of(inputs, "market")
    for series, latest in inputs.table("market").group_by("series").agg(pl.max("date")).sort("series").rows():
        fault = Fault(f'The series "{series}" ends at {latest}.', "", files)
        yield Measure("market_current", "market", series, (inputs.valuation_date - latest).days, fault)
    for (rating,), rows in inputs.table("transitions").group_by("from_rating", maintain_order=True):
        total = float(rows["probability"].sum())
        cause = f"The probabilities from {rating} add up to {total:.4g}, not 1."
        fault = inputs.snapshot.fault(rows.row(0, named=True), "probability", cause)
        yield Measure("transitions_sum", "transitions", str(rating), total, fault)


def _curves(inputs: Inputs, business: float) -> Iterator[Measure]:
    files = files_of(inputs, "curves")
    try:
        current = {currency: loaded.basic for currency, loaded in load_curves(inputs).items()}
    except MissingInputError as error:
        for fault in error.faults:
            example = "" if files else ' For example: [sources.curves] path = "inputs/curves.csv".'
            found = replace(fault, file=files, remedy=fault.remedy + example)
            yield Measure("curve_current", "curves", "curves", 1, found, business)
        return
    for currency, rows in current.items():
        yield Measure("curve_current", "curves", currency, 0, Fault(""))
        highest = rows.row(rows["rate"].abs().arg_max() or 0, named=True)
        cause = f"The {currency} curve has a rate of {highest['rate']:.1%}."
        fault = inputs.snapshot.fault(highest, "rate", cause, 'Set rate_unit = "percent" under its source.')
        yield Measure("curve_level", "curves", currency, abs(highest["rate"]), fault, business)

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
            fault, by_hand = Fault(cause, "Is it stale?", files), rows["rate"].n_unique() < _MANY_RATES
            stake = business * _DURATION * 0.0025  # an ordinary quarter's move
            yield Measure("curve_repeated", "curves", currency, len(copies), fault, stake, advisory=by_hand)
        for then, move in moves.filter(pl.col("date") <= day - _QUARTER).tail(1).iter_rows():
            cause = f"The {currency} curve has moved by up to {move * 1e4:,.0f} basis points since {then}."
            yield Measure(
                "curve_movement",
                "curves",
                currency,
                move,
                Fault(cause, "", files),
                business * _DURATION * move,
            )
