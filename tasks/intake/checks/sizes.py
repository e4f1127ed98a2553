"""How large the insurer is: what amounts are held against, and what a doubt is weighed by."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from lastro.errors import MissingInputError
from schemas.kinds import KINDS
from tasks.inputs import Inputs
from tasks.intake.checks.measure import MONTH, this_month

Monthly = dict[int, float]


@dataclass(frozen=True, slots=True)
class Sizes:
    """`earned` is in each line's currency, and the other amounts are in the reporting currency."""

    rates: dict[str, float]  # of the currencies in use, or held at the last date, that have one
    line_rates: dict[str, float]  # 1 where the rate is missing, which stops the close anyway
    earned: dict[str, Monthly]
    premiums: dict[str, float]  # a year's, by line
    assets: float  # 0 if they, or a rate, are missing

    @property
    def premium(self) -> float:
        return sum(self.premiums.values())

    @property
    def business(self) -> float:
        return max(self.assets, self.premium)

    def rate(self, rows: pl.DataFrame) -> pl.Expr:
        """What converts each row's amounts; null where a currency has no rate."""
        if "line" in rows.columns:
            return pl.col("line").replace_strict(self.line_rates, default=None, return_dtype=pl.Float64)
        return _rate(self.rates) if "currency" in rows.columns else pl.lit(1.0)

    def total(self, rows: pl.DataFrame, column: str) -> float:
        return float(rows.select((pl.col(column) * self.rate(rows)).sum()).item())


def _rate(rates: dict[str, float]) -> pl.Expr:
    converted = pl.col("currency").replace_strict(rates, default=None, return_dtype=pl.Float64)
    return pl.when(pl.col("currency").is_null()).then(1.0).otherwise(converted)


def currencies_in_use(inputs: Inputs) -> list[str]:
    """All but the reporting currency."""
    used = {inputs.settings.line_currency(line) for line in inputs.settings.lines}
    for name, kind in KINDS.items():
        if kind.group != "market" and any(column.name == "currency" for column in kind.columns):
            used |= set(inputs.table(name)["currency"].unique())
    return sorted(used - {inputs.currency})


def sizes_of(inputs: Inputs) -> Sizes:
    settings, rates = inputs.settings, {inputs.currency: 1.0}
    in_use = currencies_in_use(inputs)
    for currency in in_use:
        with suppress(MissingInputError):
            rates[currency] = inputs.exchange_rate(currency)
    for currency in set(inputs.snapshot.held("assets")["currency"].drop_nulls()) - {*in_use, inputs.currency}:
        if (history := inputs.exchange_history(currency)).height:  # sold since the last date, or replaced
            rates[currency] = history["rate"][-1]
    line_rates = {line: rates.get(settings.line_currency(line), 1.0) for line in settings.lines}
    earned, now = _monthly_premiums(inputs), this_month(inputs)
    premiums = {line: max(0, yearly_premium(own, now)) * line_rates[line] for line, own in earned.items()}
    values = inputs.table("assets").select(pl.col("value") * _rate(rates)).to_series()
    assets = 0.0 if values.has_nulls() else max(0.0, float(values.to_numpy().sum()))
    return Sizes(rates, line_rates, earned, premiums, assets)


def _monthly_premiums(inputs: Inputs) -> dict[str, Monthly]:
    """Each line's earned premium, spread evenly over the months of its periods."""
    earned: dict[str, Monthly] = defaultdict(lambda: defaultdict(float))
    for line, month, months, amount in (
        inputs.table("premiums").select("line", MONTH, "months", "earned").rows()
    ):
        for back in range(months if line in inputs.settings.lines else 0):
            earned[line][month - back] += amount / months
    return {line: dict(monthly) for line, monthly in earned.items()}


def earned_between(monthly: Monthly, after: int, until: int) -> float:
    return sum(monthly.get(month, 0.0) for month in range(after + 1, until + 1))


def yearly_premium(monthly: Monthly, now: int) -> float:
    """The last twelve months' premium, scaled up if fewer are given."""
    return earned_between(monthly, now - 12, now) * 12 / max(1, sum(now - 12 < month for month in monthly))
