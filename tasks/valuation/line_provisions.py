"""One line's best estimate as cash flows, gross and ceded."""

from dataclasses import dataclass, replace

from lastro.cashflows import CashFlows
from lastro.provisions.premium import during_cover, with_premiums_due
from lastro.provisions.volumes import LineVolumes
from lastro.reinsurance.programme import Key
from lastro.reinsurance.terms import Cover
from tasks.inputs.treaties import Signing
from tasks.valuation.booking import Booking
from tasks.valuation.curves import Curves
from tasks.valuation.events import LayerShare
from tasks.valuation.loss_ratio import LossRatio
from tasks.valuation.past_cessions import PastCession


@dataclass(frozen=True, slots=True)
class Cession:
    """One row of the programme and what it is worth after expected default, in the line's currency."""

    signing: Signing
    claims: CashFlows
    premium: CashFlows
    expected_default: float
    premiums_payable: float  # for unexpired cover
    earned_payable: float  # out of the earned premium that is not yet due; `claims` is net of it
    layer: LayerShare  # of a catastrophe layer on the event table, for each unit of unearned premium
    past: PastCession
    ahead: Cover  # in proportion to its part of the next 12 months, in the reporting currency
    unexpired_share: float  # of the claims of unexpired cover
    costs: tuple[float, float]  # its premium in the last 12 months and the next, at one gross premium

    @property
    def key(self) -> Key:
        return self.signing.cover.key

    @property
    def past_recoveries(self) -> float:
        """Undiscounted, before the premiums payable."""
        return self.claims.total + self.earned_payable

    def scaled(self, factor: float) -> "Cession":
        return replace(
            self,
            claims=self.claims.scaled(factor),
            premium=self.premium.scaled(factor),
            expected_default=self.expected_default * factor,
            premiums_payable=self.premiums_payable * factor,
            earned_payable=self.earned_payable * factor,
            past=self.past.scaled(factor),
        )


@dataclass(frozen=True, slots=True)
class LineProvisions:
    """Cash flows in the line's currency. Claims include their expenses; ceded flows allow for default."""

    line: str
    segment: str
    currency: str
    exchange_rate: float
    claims_outgo: CashFlows  # past claims and their expenses
    earned_to_come: float  # earned premium that is not yet due, less acquisition costs
    premium: CashFlows  # claims and expenses of unexpired cover, less premiums to come
    premiums_to_come: float  # for unexpired cover, less acquisition costs
    volumes: LineVolumes
    pattern: CashFlows  # the share of a new claim paid by time since its accident
    calculated_ratio: LossRatio | None  # None if neither a setting nor a history gives one
    booking: Booking
    past_claims: CashFlows  # before expenses
    cessions: tuple[Cession, ...] = ()

    @property
    def loss_ratio(self) -> float:
        """Of the unexpired cover, with every loading."""
        if self.booking.loss_ratio is not None:
            return self.booking.loss_ratio
        return self.calculated_ratio.total if self.calculated_ratio else 0.0

    @property
    def claims(self) -> CashFlows:
        return with_premiums_due(self.claims_outgo, self.earned_to_come)

    @property
    def ceded_claims(self) -> CashFlows:
        return CashFlows.combine(cession.claims for cession in self.cessions)

    @property
    def ceded_premium(self) -> CashFlows:
        return CashFlows.combine(cession.premium for cession in self.cessions)

    @property
    def net_premiums_to_come(self) -> float:
        """What `premium` less `ceded_premium` counts as received, during `volumes.cover`."""
        return sum((-cession.premiums_payable for cession in self.cessions), self.premiums_to_come)

    @property
    def next_premium(self) -> float:
        return self.volumes.next_gross

    @property
    def gross_cash_flows(self) -> CashFlows:
        return CashFlows.combine([self.claims, self.premium])

    @property
    def net_cash_flows(self) -> CashFlows:
        ceded = CashFlows.combine([self.ceded_claims, self.ceded_premium])
        return CashFlows.combine([self.gross_cash_flows, ceded.scaled(-1)])

    @property
    def net_outgo(self) -> CashFlows:
        """Claims and expenses less recoveries, without the premiums to come."""
        earned = self.earned_to_come - sum(cession.earned_payable for cession in self.cessions)
        unearned = during_cover(self.net_premiums_to_come, self.volumes.cover)
        return with_premiums_due(CashFlows.combine([self.net_cash_flows, unearned]), -earned)

    def value(self, flows: CashFlows, curves: Curves) -> float:
        """The best estimate of some of the line's flows, in the reporting currency."""
        return curves.discount[self.currency].present_value(flows) * self.exchange_rate

    def scaled(self, factor: float) -> "LineProvisions":
        return replace(
            self,
            claims_outgo=self.claims_outgo.scaled(factor),
            past_claims=self.past_claims.scaled(factor),
            earned_to_come=self.earned_to_come * factor,
            premium=self.premium.scaled(factor),
            premiums_to_come=self.premiums_to_come * factor,
            cessions=tuple(cession.scaled(factor) for cession in self.cessions),
        )
