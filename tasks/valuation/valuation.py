"""Assets and liabilities as valued at one date, before any capital requirement."""

from collections.abc import Mapping
from dataclasses import dataclass

from lastro.results import Results
from tasks.inputs import Inputs
from tasks.valuation.curves import Curves
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.portfolio import Portfolio
from tasks.valuation.provisions import Provisions

OTHER_ASSETS = {
    "intangible_assets": "Intangible assets",
    "insurance_receivables": "Insurance and intermediaries receivables",
    "overdue_intermediary_receivables": "Intermediaries receivables over three months due",
    "reinsurance_receivables": "Reinsurance receivables",
    "other_receivables": "Other receivables",
    "own_shares": "Own shares",
    "other_assets": "Other assets",
}
OTHER_LIABILITIES = {
    "insurance_payables": "Insurance and intermediaries payables",
    "reinsurance_payables": "Reinsurance payables",
    "other_liabilities": "Other liabilities",
}


@dataclass(frozen=True, slots=True)
class Valuation:
    inputs: Inputs
    curves: Curves
    reserves: Mapping[str, LineReserve]
    portfolio: Portfolio
    provisions: Provisions

    @property
    def results(self) -> Results:
        """The figures of every stage so far."""
        reserves = (reserve.results for reserve in self.reserves.values())
        valued = (self.portfolio.results, self.provisions.annuities.results, self.provisions.results)
        return Results().include(self.curves.results, *reserves, *valued)


def booked_items(inputs: Inputs) -> dict[str, dict[str, float]]:
    """The rows of the balance sheet by item and currency, converted to the reporting currency."""
    frame = inputs.table("balance_sheet").sort("item", "currency", "amount")
    rates = {currency: inputs.exchange_rate(currency) for currency in sorted(frame["currency"].unique())}
    items: dict[str, dict[str, float]] = {}
    for item, currency, amount in frame.select("item", "currency", "amount").iter_rows():
        held = items.setdefault(item, {})
        held[currency] = held.get(currency, 0.0) + amount * rates[currency]
    return items


def booked_totals(inputs: Inputs) -> dict[str, float]:
    """Each item of the balance sheet that is given, in the reporting currency."""
    return {item: sum(amounts.values()) for item, amounts in booked_items(inputs).items()}
