"""A calibrated model of the balance sheet. Every amount is in the reporting currency at today's rates.

The loss is today's own funds less those in a year, discounted at today's one-year risk-free rate. A balance
sheet without risk therefore loses nothing, and the unwinding of the discount is neither profit nor loss.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lastro.arrays import FloatArray
from lastro.reinsurance.programme import Key, Programme
from lastro.reserving.one_year import OneYear
from lastro.simulation.claims import EventTable, OrdinaryClaims
from lastro.simulation.credit import Credit
from lastro.simulation.mapping import VERTICES
from lastro.simulation.market import Equities, Index
from lastro.simulation.rates import RateModel
from lastro.stats.dependence import Copula

RISKS = {
    "equity": "Equity",
    "property": "Property",
    "interest": "Interest rates",
    "currency": "Currency",
    "spread": "Spreads",
    "credit": "Migration and default",
    "reinsurer": "Reinsurer default",
    "reserve": "Reserve",
    "premium": "Premium",
    "catastrophe": "Catastrophe",
}
OPTION_SCORES = np.linspace(-5, 5, 41)


@dataclass(frozen=True, slots=True)
class RateExposure:
    """Assets less liabilities in one currency, on one simulated curve."""

    model: RateModel
    values: FloatArray  # (vertices,) fixed cash flows
    # Floating and callable bonds, fully revalued at OPTION_SCORES of one factor at a time.
    option_losses: FloatArray | None = None  # (factors, scores)

    def drivers(self, currency: str) -> list[str]:
        return [f"interest.{currency}.{factor + 1}" for factor in range(self.model.factors)]

    def growth(self, scores: FloatArray) -> FloatArray:
        """(vertices, scenarios)."""
        return np.exp(self.model.log_growth(VERTICES, scores))

    def losses(self, scores: FloatArray, growth: FloatArray) -> FloatArray:
        losses = self.values.sum() - np.einsum("v,vs->s", self.values, growth)
        if self.option_losses is not None:
            losses -= (len(scores) - 1) * self.option_losses[0, len(OPTION_SCORES) // 2]
            for factor, table in zip(scores, self.option_losses, strict=True):
                losses += np.interp(factor, OPTION_SCORES, table)
        return losses


@dataclass(frozen=True, slots=True)
class Line:
    name: str
    currency: str
    # Past claims. The one-year distribution is gross, undiscounted and in the line's own currency.
    reserve: OneYear | None
    reserve_cost: float  # the present value of one more unit of it, with expenses and net of reinsurance
    reserve_timing: FloatArray  # (vertices,) shares of that present value
    reserve_ceded: Mapping[
        Key, float
    ]  # by treaty and reinsurer, the present value recovered on one more unit
    # The cover given in the next twelve months.
    claims: OrdinaryClaims | None
    expected_claims: float  # gross, with catastrophes
    claims_discount: float
    claims_timing: FloatArray  # (vertices,)
    claims_expense_ratio: float
    allowance: float  # what pays for those claims: their premium provision, plus new premium less its costs
    reserve_gain: float = 0.0  # how far the mean of `reserve` lies below today's reserve; it is not credited
    premium: float = 0.0  # gross, of the next twelve months


@dataclass(frozen=True, slots=True)
class Reinsurer:
    name: str
    recoverable: Mapping[str, float]  # by treaty: on past claims, less collateral
    provided: float  # a year's expected default, which the provisions have already deducted


@dataclass(frozen=True, slots=True)
class Model:
    """The first currency is the reporting one. A risk without exposure is left empty."""

    currencies: tuple[str, ...]
    copula: Copula
    equities: Equities | None = None
    property_index: Index | None = None
    properties: Mapping[str, float] = field(default_factory=dict)  # by currency
    exchange_rates: Mapping[str, Index] = field(default_factory=dict)
    net_assets: Mapping[str, float] = field(default_factory=dict)  # by foreign currency
    rates: Mapping[str, RateExposure] = field(default_factory=dict)
    spread_index: Index | None = None
    credit: Credit | None = None
    # By currency: a year's spread earned on bonds, and volatility adjustment accruing to liabilities.
    spread_earned: Mapping[str, float] = field(default_factory=dict)
    adjustment_accrued: Mapping[str, float] = field(default_factory=dict)
    reinsurers: Sequence[Reinsurer] = ()  # in the order of `credit.reinsurers`
    lines: Sequence[Line] = ()
    treaties: Programme = field(default_factory=Programme)
    events: EventTable | None = None

    def drivers(self) -> list[str]:
        """The names of the scores that the copula must join."""
        held = {
            "equity": self.equities,
            "property": self.property_index,
            "spread": self.spread_index,
            "credit": self.credit,
        }
        return [
            *(name for name, part in held.items() if part),
            *(name for currency, rates in self.rates.items() for name in rates.drivers(currency)),
            *(f"currency.{currency}" for currency in self.exchange_rates),
            *(f"reserve.{line.name}" for line in self.lines if line.reserve),
            *(f"premium.{line.name}" for line in self.lines if line.claims),
        ]
