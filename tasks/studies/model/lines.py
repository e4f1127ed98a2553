"""Lines of business and reinsurers as the internal model sees them, consistent with their provisions."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.errors import Fault, InputError, listed
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.terms import Period
from lastro.reserving.one_year import OneYear, Textbook, one_year
from lastro.results import Results, rows
from lastro.simulation.claims import EventTable
from lastro.simulation.mapping import MID_YEAR, VERTICES, payment_timing
from lastro.simulation.model import Line, Reinsurer
from lastro.simulation.reserve_change import expected_change
from tasks.inputs import Inputs
from tasks.inputs.treaties import Signing, reinsurance, require_retentions
from tasks.studies.model.claims import ClaimsFit
from tasks.studies.model.markets import Markets, note
from tasks.valuation.events import event_table
from tasks.valuation.provisions import LineProvisions
from tasks.valuation.unspent import unspent_programme
from tasks.valuation.valuation import Valuation


@dataclass(frozen=True, slots=True)
class ModelledLines:
    lines: list[Line]
    treaties: Programme
    events: EventTable | None
    reinsurers: list[Reinsurer]
    default_probabilities: dict[str, float]
    new_claims: dict[str, FloatArray]  # by currency, (vertices,): what new cover adds to the liabilities


def build_underwriting(valuation: Valuation, markets: Markets) -> ModelledLines:
    inputs, results = valuation.inputs, markets.results
    require_retentions(inputs, inputs.settings.lines, ("excess_of_loss", "catastrophe", "stop_loss"))
    programme, events = unspent_programme(inputs, valuation.provisions), event_table(inputs, results)
    _warn_of_part_years(inputs, programme, results)
    lines, count_tests, profits = [], [], []
    new_claims: dict[str, FloatArray] = {}
    for name, provisions in valuation.provisions.lines.items():
        fit = ClaimsFit(inputs, name, valuation.reserves.get(name), results)
        try:
            line = _with_past_claims(valuation, provisions, results)
            line, new_cost = _with_next_year(valuation, provisions, line, programme, fit, events)
        except InputError as error:
            markets.faults += error.faults
            continue
        lines.append(line)
        count_tests += fit.count_tests
        new_claims[line.currency] = new_claims.get(line.currency, 0.0) + new_cost * line.claims_timing
        cost = (
            line.expected_claims * (programme.kept(name) + line.claims_expense_ratio) * line.claims_discount
        )
        premium, unearned = provisions.next_premium, provisions.volumes.unearned_next_year
        amounts = [amount * provisions.exchange_rate for amount in (premium, min(unearned, premium))]
        profits.append((name, _method(line), *amounts, line.expected_claims, line.allowance - cost))
    if count_tests:
        results.tables["model.count_tests"] = pl.DataFrame(
            count_tests, schema_overrides={"p_value": pl.Float64}
        )
    if profits:
        columns = [
            "line",
            "method",
            "premium",
            "already_provided_for",
            "expected_claims",
            "margin_after_layer_premiums",
        ]
        results.tables["model.next_year"] = pl.DataFrame(profits, columns, orient="row")
    reinsurers, chances = _reinsurers(valuation)
    return ModelledLines(
        lines=lines,
        treaties=programme,
        events=events,
        reinsurers=reinsurers,
        default_probabilities=chances,
        new_claims=new_claims,
    )


def _warn_of_part_years(inputs: Inputs, programme: Programme, results: Results) -> None:
    """Layers that do not give the same cover all through the next 12 months."""
    signed: dict[tuple[object, ...], list[float]] = {}
    whole = {(s.cover.treaty, s.cover.terms.period, s.cover.line): 0.0 for s in reinsurance(inputs).signings}
    for cover in reinsurance(inputs).programme.covers:
        whole[cover.treaty, cover.terms.period, cover.line] += cover.share
    for treaty in (treaty for treaty in programme.treaties if not treaty.terms.is_proportional):
        terms = replace(treaty.terms, period=Period(), net_of=())
        for line, share in treaty.placed.items():
            signed.setdefault((line, terms), []).append(share / whole[treaty.name, treaty.terms.period, line])
    if lines := sorted({str(line) for (line, _), parts in signed.items() if sum(parts) < 0.99}):
        results.warn(
            f"The layers of {listed(lines)} change or end within the next 12 months. The model gives every "
            "loss their average cover, which understates the tail of the months with less."
        )


def _method(line: Line) -> str:
    if not line.claims:
        return "no cover"
    if not line.claims.collective:
        return "loss ratio"
    return "FFT and large claims" if line.claims.collective.small else "claim by claim"


def _with_past_claims(valuation: Valuation, provisions: LineProvisions, results: Results) -> Line:
    name, rate = provisions.line, provisions.exchange_rate
    settings, reserve = valuation.inputs.settings.lines[name], valuation.reserves.get(name)
    outgo, booked = provisions.claims_outgo, provisions.booking.claims
    timing = payment_timing(outgo, valuation.curves.discount[provisions.currency])
    distribution, given = None, settings.model.reserve_volatility
    source = [f"reserving.{name}.reserve.total"]
    held = reserve.reserve if reserve else 0.0
    if booked is not None and (held <= 0 or not booked.total):  # there is no distribution to scale
        reserve, held, source = None, booked.total, [f"provisions.{name}.claims"]
        if held and given is None:
            raise InputError(
                f'Line "{name}" has a supplied claims provision, but no triangle that shows its risk. For '
                f"the internal model, set lines.{name}.model.reserve_volatility."
            )
    if given is not None:
        error = given * abs(held)
        distribution = OneYear(held, 0.0, error, Textbook(held, error))
        how = "Set in lastro.toml"
    elif reserve and reserve.cash_flows.amounts.any():
        try:
            distribution = one_year(reserve.projection, settings.model.reserve_distribution)
        except InputError as error:
            remedy = f"For the internal model, set lines.{name}.model.reserve_volatility."
            raise InputError(
                Fault(f'Line "{name}" has no one-year reserve distribution. {error}', remedy)
            ) from None
        how = f"The {settings.model.reserve_distribution} one-year distribution"

    # Each unit of the reserve carries the expenses and the recoveries that the provisions give it.
    per_unit = rate * timing.discount
    loading = 1 + settings.claims_expense_ratio
    ceded = {cession.key: 0.0 for cession in provisions.cessions}
    scaled = distribution is not None and distribution.reserve > 0 and outgo.total > 0
    if distribution and scaled:
        loading = outgo.total / distribution.reserve
    for cession in provisions.cessions:
        share = reinsurance(valuation.inputs).ahead.taken(cession.ahead)
        if distribution and scaled:
            share = cession.past_recoveries / distribution.reserve
        terms = cession.ahead.terms
        if terms.type == "stop_loss" or (terms.is_proportional and terms.has_yearly_terms):
            share = 0.0  # it may be used up, or not yet reached
        ceded[cession.key] += per_unit * share
    gain = 0.0
    if distribution:
        if scaled and (supplied := f"provisions.{name}.claims.payments") in valuation.provisions.results:
            rate *= valuation.provisions.results[supplied] / distribution.reserve  # as `loading` does
            source, how = [*source, supplied], f"{how}, scaled to the supplied provision"
        if not isinstance(distribution.shape, Textbook):
            gain = _expected_gain(distribution, name, rate, results)
        rise = float(distribution.quantile(np.array([0.995]))[0]) - distribution.reserve + gain
        if given is None and rise <= 1e-9 * abs(distribution.reserve):
            results.warn(f"{name}: the triangle shows no reserve risk. Set its model.reserve_volatility.")
        label = f"{name}: gross reserve's rise at 99.5%"
        note(results, f"reserve.{name}.rise_995", rise * rate, "amount", label, how, parents=source)
    cost = max(per_unit * loading - sum(ceded.values()), 0.0)
    return Line(
        name=name,
        currency=provisions.currency,
        reserve=distribution,
        reserve_cost=cost,
        reserve_timing=timing.shares,
        reserve_ceded=ceded,
        claims=None,
        expected_claims=0.0,
        claims_discount=1.0,
        claims_timing=np.zeros(len(VERTICES)),
        claims_expense_ratio=settings.claims_expense_ratio,
        allowance=0.0,
        reserve_gain=gain,
    )


def _expected_gain(distribution: OneYear, line: str, rate: float, results: Results) -> float:
    """Own funds rest on the reserve as a best estimate, so a release that is only expected adds nothing."""
    change = expected_change(distribution)
    note(
        results,
        f"reserve.{line}.expected_change",
        change * rate,
        "amount",
        f"{line}: gross reserve's expected change",
        "The one-year distribution's mean less the reserve. A rise is kept and a fall is not credited",
        parents=[f"reserving.{line}.reserve.total"],
    )
    return max(-change, 0.0)


def _with_next_year(
    valuation: Valuation,
    provisions: LineProvisions,
    line: Line,
    programme: Programme,
    fit: ClaimsFit,
    events: EventTable | None,
) -> tuple[Line, float]:
    """The line with the next twelve months' cover, and the value of the net claims on its new part.

    Own funds already hold the expected result of unearned premium, so only new premium brings a margin.
    """
    inputs, name, rate = valuation.inputs, line.name, provisions.exchange_rate
    settings, curve = inputs.settings.lines[name], valuation.curves.discount[line.currency]
    premium = provisions.next_premium * rate
    in_events = events.expected.get(name, 0.0) if events else 0.0
    if premium <= 0:
        if provisions.volumes.unearned > 0 or in_events:
            raise InputError(
                f'Line "{name}" has unearned premium or catastrophe events, but earns nothing in the next 12 '
                'months. Give next_12m_gross in the source of kind "volumes".'
            )
        return line, 0.0
    if provisions.calculated_ratio is None and provisions.booking.loss_ratio is None:
        raise InputError(f'Line "{name}" has premium to earn but no loss ratio. Set lines.{name}.loss_ratio.')
    # The events added to the loss ratio cost what their table says, however much premium is planned.
    load = provisions.calculated_ratio.catastrophe if provisions.calculated_ratio else 0.0
    expected = provisions.loss_ratio * premium + load * (provisions.volumes.in_force * rate - premium)
    if in_events > expected:
        raise InputError(
            f'The catastrophe events of "{name}" cost {in_events:,.0f} a year on average, more than all its '
            f"expected claims of {expected:,.0f}. Check their unit, or raise lines.{name}.loss_ratio."
        )
    if in_events:
        label, source = f"{name}: expected catastrophe claims", rows("catastrophe_events", line=name)
        how = "Simulated apart from the line's ordinary claims"
        note(fit.results, f"catastrophe.{name}.expected", in_events, "amount", label, how, sources=[source])
    scenarios = inputs.settings.model.scenarios if inputs.settings.model else 0
    claims = fit.model(expected - in_events, premium, programme, scenarios)
    pattern = provisions.pattern
    timing = payment_timing(CashFlows(pattern.times + MID_YEAR, pattern.amounts), curve)

    new = max(premium - provisions.volumes.unearned_next_year * rate, 0.0)
    if new and (unset := sorted({"acquisition_ratio", "expense_ratio"} - settings.model_fields_set)):
        fit.results.warn(
            f"{name}: with no {' or '.join(unset)} set, the profit on new premium is overstated."
        )
    income = new * (1 - settings.acquisition_ratio - settings.expense_ratio)
    for cover in (cession.ahead for cession in provisions.cessions if cession.ahead.share):
        if cover.follows_premium:
            income -= programme.cost(cover, new) * (1 - cover.commission)
            # The year settles a sliding commission on all its premium, so the provisions release theirs.
            slid = cover.commission_at(provisions.loss_ratio) - cover.commission
            income -= programme.cost(cover, premium - new) * slid
        elif cover.premium is None:
            fit.results.warn(f'{name}: the treaty "{cover.treaty}" has no premium, so its cover comes free.')
        else:
            income -= cover.premium
    per_claim = programme.kept(name) + line.claims_expense_ratio
    cost = provisions.loss_ratio * premium * per_claim * timing.discount
    # The year bears a layer's whole cost and takes all its recoveries, so the provisions release theirs.
    income += (premium - new) * sum(cession.layer.cost for cession in provisions.cessions)
    recoveries = (premium - new) * sum(cession.layer.recoveries for cession in provisions.cessions)
    provided = cost * (1 - new / premium) - recoveries * timing.discount
    allowance = provided + income * float(curve.discount(np.array([MID_YEAR]))[0])
    line = replace(
        line,
        claims=claims,
        expected_claims=expected,
        claims_discount=timing.discount,
        claims_timing=timing.shares,
        allowance=allowance,
        premium=premium,
    )
    return line, cost * new / premium


def _reinsurers(valuation: Valuation) -> tuple[list[Reinsurer], dict[str, float]]:
    found: dict[str, Reinsurer] = {}
    chances: dict[str, float] = {}

    def add(signing: Signing, value: float, expected_default: float, held: float = 0.0) -> None:
        (treaty, name), chance = signing.cover.key, signing.default_probability
        a_year = chance * valuation.inputs.rules.scalar("recoverable_loss_rate") * max(value, 0.0)
        before = found.get(name, Reinsurer(name, {}, 0.0))
        owed = {**before.recoverable, treaty: before.recoverable.get(treaty, 0.0) + value - held}
        found[name] = Reinsurer(name, owed, before.provided + min(a_year, expected_default))
        chances[name] = max(chances.get(name, 0.0), chance)

    for line in valuation.provisions.lines.values():
        for cession in line.cessions:
            signing, value = cession.signing, line.value(cession.claims, valuation.curves)
            held = (signing.row["collateral"] or 0.0) * signing.is_current * line.exchange_rate
            add(signing, value, cession.expected_default * line.exchange_rate, held)
    for annuities in valuation.provisions.annuities.lines.values():
        rate = annuities.exchange_rate
        for ceded in annuities.cessions:
            add(ceded.signing, rate * ceded.value, rate * ceded.expected_default)
    return list(found.values()), chances
