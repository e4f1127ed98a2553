"""Assets and liabilities as valued at one date, before any capital requirement."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from lastro.provisions.volumes import LineVolumes
from lastro.results import Results
from tasks.inputs import Inputs
from tasks.valuation.annuities import Annuities, value_annuities
from tasks.valuation.booking import Booking
from tasks.valuation.curves import Curves
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.portfolio import Portfolio, value_portfolio
from tasks.valuation.provisions import Provisions, value_provisions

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
    reserves: Mapping[str, LineReserve]  # of the lines that have a triangle
    portfolio: Portfolio
    provisions: Provisions

    @property
    def results(self) -> Results:
        """The figures of every stage so far."""
        reserves = (reserve.results for reserve in self.reserves.values())
        valued = (self.portfolio.results, self.provisions.annuities.results, self.provisions.results)
        return Results().include(self.curves.results, *reserves, *valued)


def with_provisions(
    inputs: Inputs,
    curves: Curves,
    reserves: list[LineReserve | None],
    portfolio: Portfolio,
    annuities: Annuities,
) -> Valuation:
    """The last step of a valuation."""
    by_line = {reserve.line: reserve for reserve in reserves if reserve}
    provisions = value_provisions(inputs, curves, by_line, annuities)
    return Valuation(
        inputs=inputs, curves=curves, reserves=by_line, portfolio=portfolio, provisions=provisions
    )


def revalue(
    valuation: Valuation,
    *,
    inputs: Inputs | None = None,
    curves: Curves | None = None,
    portfolio: Portfolio | None = None,
    reserves: Mapping[str, LineReserve] | None = None,
    volumes: Mapping[str, LineVolumes] | None = None,
    revision: Mapping[str, float] | None = None,
    provisions: Provisions | None = None,
    scale: float | None = None,
    bookings: Mapping[str, Booking] | None = None,
) -> Valuation:
    """A valuation with the parts given in place of its own. Whatever rests on them is valued again.

    Curves and reserves change only if given. `revision` is as in `value_annuities`; `volumes`, `scale` and
    `bookings` are as in `value_provisions`.
    """
    inputs = inputs or valuation.inputs
    curves = curves or valuation.curves
    other_inputs = inputs is not valuation.inputs
    other_basis = other_inputs or curves is not valuation.curves

    if portfolio is None:
        is_moved = other_inputs or curves.basic is not valuation.curves.basic
        portfolio = value_portfolio(inputs, curves) if is_moved else valuation.portfolio
    annuities = valuation.provisions.annuities
    if other_basis or revision is not None:
        annuities = value_annuities(inputs, curves, revision=revision)
    if provisions is None and (other_basis or reserves or volumes or bookings):
        provisions = value_provisions(
            inputs, curves, reserves or valuation.reserves, annuities, volumes, scale, bookings
        )
    return Valuation(
        inputs=inputs,
        curves=curves,
        reserves=reserves or valuation.reserves,
        portfolio=portfolio,
        provisions=replace(provisions or valuation.provisions, annuities=annuities),
    )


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
