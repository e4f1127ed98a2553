"""Everything that a close's results depend on."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from lastro.errors import MissingInputError
from lastro.standard_formula.rules import Rules
from schemas.reported import exchange_history
from schemas.settings import Settings
from schemas.snapshot import Snapshot

_OLDEST_RATE_DAYS = 7


@dataclass(frozen=True, slots=True)
class Inputs:
    """Stages read nothing else: no file, clock or database."""

    settings: Settings
    snapshot: Snapshot
    rules: Rules
    parsed: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)  # a cache

    @property
    def valuation_date(self) -> date:
        return self.snapshot.valuation_date

    @property
    def currency(self) -> str:
        return self.settings.entity.currency

    def table(self, kind: str) -> pl.DataFrame:
        """The rows that apply at the valuation date, a blank currency being the reporting currency."""
        frame = self.snapshot.table(kind)
        if "currency" in frame.columns:
            return frame.with_columns(pl.col("currency").fill_null(self.currency))
        return frame

    def exchange_history(self, currency: str) -> pl.DataFrame:
        """`date` and `rate`: the value of one unit of `currency` in the reporting currency, oldest first."""
        return exchange_history(self.snapshot, currency, self.currency)

    def exchange_rate(self, currency: str) -> float:
        """The value of one unit of `currency` in the reporting currency at the valuation date."""
        if currency == self.currency:
            return 1.0
        history = self.exchange_history(currency)
        if history.is_empty() or (self.valuation_date - history["date"][-1]).days > _OLDEST_RATE_DAYS:
            raise MissingInputError(
                f"No exchange rate links {currency} to {self.currency} in the {_OLDEST_RATE_DAYS} days to "
                f'{self.valuation_date}. Add one to a source of kind "exchange_rates".'
            )
        return float(history["rate"][-1])

    def line_rate(self, line: str) -> float:
        """The exchange rate of a line's currency."""
        return self.exchange_rate(self.settings.line_currency(line))
