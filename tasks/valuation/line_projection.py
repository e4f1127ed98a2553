"""From a line's reserve and volumes to the cash flows of its gross provisions."""

from dataclasses import dataclass

from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.errors import InputError
from lastro.provisions.loadings import with_investment_expenses, yearly_payments
from lastro.provisions.premium import PremiumProvision, during_cover, premium_provision
from lastro.provisions.volumes import LineVolumes
from lastro.results import Results
from schemas.settings.lines import LineSettings
from tasks.inputs import Inputs
from tasks.inputs.supplied import supplied_provision
from tasks.valuation.booking import Booking
from tasks.valuation.events import LineEvents
from tasks.valuation.line_provisions import LineProvisions
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.loss_ratio import expected_loss_ratio


@dataclass(frozen=True, slots=True)
class LineBasis:
    """What a line's provisions rest on, in its own currency."""

    inputs: Inputs
    line: str
    curve: Curve
    reserve: LineReserve | None  # None without a triangle
    volumes: LineVolumes
    events: LineEvents

    @property
    def settings(self) -> LineSettings:
        return self.inputs.settings.lines[self.line]

    @property
    def exchange_rate(self) -> float:
        return self.inputs.line_rate(self.line)

    @property
    def pattern(self) -> CashFlows:
        """The share of a new claim paid by time since its accident."""
        return self.reserve.pattern if self.reserve else yearly_payments(self.settings.payment_pattern)

    @property
    def reserved(self) -> CashFlows:
        """The payments that the triangle projects."""
        return self.reserve.cash_flows if self.reserve else CashFlows.combine([])

    @property
    def earned_to_come(self) -> float:
        return self.volumes.earned_due * (1 - self.settings.acquisition_ratio)

    def with_expenses(self, claims: CashFlows) -> CashFlows:
        handled = claims.scaled(1 + self.settings.claims_expense_ratio)
        return with_investment_expenses(handled, self.settings.investment_expense_ratio)

    def unexpired(self, loss_ratio: float) -> PremiumProvision:
        settings = self.settings
        return premium_provision(
            self.volumes.unearned,
            self.pattern,
            loss_ratio=loss_ratio,
            premiums_due=self.volumes.premiums_due,
            expense_ratio=settings.expense_ratio,
            claims_expense_ratio=settings.claims_expense_ratio,
            acquisition_ratio=settings.acquisition_ratio,
            investment_expense_ratio=settings.investment_expense_ratio,
            cover=self.volumes.cover,
        )


def project_line(basis: LineBasis, booking: Booking | None, results: Results) -> LineProvisions:
    """Gross of reinsurance. `booking` takes the place of the line's supplied amounts."""
    inputs, line, settings, volumes = basis.inputs, basis.line, basis.settings, basis.volumes
    results.warn(*volumes.derived)
    booking = booking or Booking(_booked_claims(basis), _booked_loss_ratio(basis))
    ratio = expected_loss_ratio(inputs, line, basis.reserve, volumes, basis.events.gross)
    loss_ratio = booking.loss_ratio
    if loss_ratio is None:
        if ratio is None and volumes.unearned:
            raise no_loss_ratio(line)
        loss_ratio = ratio.total if ratio else 0.0
        if volumes.unearned and not {"expense_ratio", "claims_expense_ratio"} & settings.model_fields_set:
            results.warn(f'Line "{line}": no expense_ratio is set, so its provisions hold no expenses.')
    past = booking.claims or basis.reserved.scaled(1 + settings.events_not_in_data)
    unexpired = basis.unexpired(loss_ratio)
    if basis.reserve is None:
        results.warn(
            f'Line "{line}" has no triangle. Its claims provision is the amount supplied, and no reserving '
            "study covers it."
        )
    elif settings.payment_pattern and booking.claims is None:
        results.warn(f'Line "{line}": payment_pattern is not used until you supply provisions.{line}.claims.')
    return LineProvisions(
        line=line,
        segment=settings.segment,
        currency=inputs.settings.line_currency(line),
        exchange_rate=basis.exchange_rate,
        claims_outgo=basis.with_expenses(past),
        earned_to_come=basis.earned_to_come,
        premium=unexpired.cash_flows,
        premiums_to_come=unexpired.premiums_to_come,
        volumes=volumes,
        pattern=basis.pattern,
        calculated_ratio=ratio,
        booking=booking,
        past_claims=past,
    )


def _booked_claims(basis: LineBasis) -> CashFlows | None:
    """The payments that, with their expenses and less the premium not yet due, are worth what is supplied."""
    line, value = basis.line, basis.curve.present_value
    if (given := supplied_provision(basis.inputs, line, "claims")) is None:
        return None
    target = given.amount / basis.exchange_rate + value(during_cover(basis.earned_to_come))
    if target < 0:
        raise InputError(
            f"provisions.{line}.claims is supplied as {given.amount:,.0f}, which leaves less than nothing "
            "for claims. Give a liability as a positive amount."
        )
    shares = basis.settings.payment_pattern
    timing = yearly_payments(shares) if shares else basis.reserved
    if not target:
        return timing.scaled(0.0)
    # Where payments and recoveries all but cancel, scaling them would blow up both.
    if timing.total <= abs(timing.amounts).sum() / 2:
        raise InputError(
            f'The triangle of "{line}" projects too few payments to time the supplied claims provision. '
            f"Set payment_pattern under [lines.{line}]."
        )
    return timing.scaled(target / value(basis.with_expenses(timing)))


def no_loss_ratio(line: str) -> InputError:
    return InputError(
        f'The line "{line}" has unearned premium but no history from which to take a loss ratio. '
        f"Set loss_ratio under [lines.{line}], as in loss_ratio = 0.7."
    )


def _booked_loss_ratio(basis: LineBasis) -> float | None:
    """The loss ratio at which the premium provision is what is supplied."""
    line, rate = basis.line, basis.exchange_rate
    if (given := supplied_provision(basis.inputs, line, "premium")) is None:
        return None
    if not basis.volumes.unearned:
        if given.amount:
            raise InputError(
                f'provisions.{line}.premium is supplied, but "{line}" has no unexpired cover. Give its '
                'unearned premium in the source of kind "volumes".'
            )
        return None
    free, whole = (basis.curve.present_value(basis.unexpired(ratio).cash_flows) * rate for ratio in (0, 1))
    if given.amount < free:
        raise InputError(
            f"provisions.{line}.premium is supplied as {given.amount:,.0f}, but with no claims at all the "
            f"expenses less the premiums not yet due come to {free:,.0f}. Check the amount, the line's "
            'expense_ratio, and premiums_due in the source of kind "volumes".'
        )
    return (given.amount - free) / (whole - free)
