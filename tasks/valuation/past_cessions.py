"""Each row's recoveries on past claims, from the reserves by origin and the large claims that are loaded."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.dates import month_end
from lastro.errors import listed
from lastro.provisions.ceded import CededClaims, KnownClaim, PastClaims, cede_past_claims
from lastro.provisions.premium import during_cover
from lastro.provisions.recoverables import past_recoveries
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.years import smallest_limited_claim
from lastro.reserving.transactions import Transactions
from lastro.results import Results
from tasks.inputs import Inputs
from tasks.inputs.treaties import Signing, refuse_signings, reinsurance
from tasks.valuation.line_reserve import LineReserve

_SHORT_OF_TREATY = 0.05  # of gross premium: a smaller gap between treaties and ceded premium is let pass
_ABOVE_TREATIES = 0.15
_STATED_FOR_MONTHS = 3
_SLIGHT = 0.005  # of a line's reserve


@dataclass(frozen=True, slots=True, eq=False)
class PastCession:
    """In the line's currency, undiscounted and before default."""

    recoveries: CashFlows
    by_origin: FloatArray  # (origins,) of those
    recovered: FloatArray  # (origins,) on what has been paid
    adjustments: CashFlows  # sliding commission less reinstatement premiums
    gross: FloatArray  # (origins,) the line's reserve
    spent: float = 0.0  # of 100% of the treaty's capacity in the year now running, in the reporting currency

    def scaled(self, factor: float) -> "PastCession":
        return replace(
            self,
            recoveries=self.recoveries.scaled(factor),
            by_origin=self.by_origin * factor,
            adjustments=self.adjustments.scaled(factor),
            gross=self.gross * factor,
        )


def past_cessions(
    inputs: Inputs, reserves: Mapping[str, LineReserve], gross: Mapping[str, CashFlows], results: Results
) -> dict[int, PastCession]:
    """By the place of each signing. `gross` holds each line's payments on past claims."""
    treaties = reinsurance(inputs)
    is_usable = [s.cover.terms.is_proportional or s.row["retention"] is not None for s in treaties.signings]
    programme = treaties.programme.weighted(list(map(float, is_usable)))
    books = {
        line: _past_claims(inputs, programme, line, reserves.get(line), flows)
        for line, flows in gross.items()
        if treaties.on(line)
    }
    stated = {
        at: amount * inputs.line_rate(signing.cover.line)
        for at, signing in enumerate(treaties.signings)
        if (amount := _stated_amount(signing, list(treaties.on(signing.cover.line).values()))) is not None
    }
    ceded: dict[int, CededClaims] = {}
    for lines in programme.linked_lines():
        ceded |= cede_past_claims(programme, [book for line, book in books.items() if line in lines], stated)
    found = {}
    for line, book in books.items():
        rate, signings = inputs.line_rate(line), treaties.on(line)
        names = list(reserves[line].origins["origin"]) if line in reserves else ["the last 12 months"]
        shown = borne_out(inputs, line, book.edges, book.payments.sum(axis=1) > 0, names, results)
        for at, signing in signings.items():
            is_assumed = signing.cover.follows_premium and not signing.row["start"]
            own = _calculated(signing, ceded.get(at), shown if is_assumed else 1.0, book, rate)
            if at in stated:
                own = _stated(own, signing, stated[at] / rate, gross[line], book, rate)
                if signing.is_current:
                    _check_stated(inputs, signing, book, rate, results)
            elif signing.cover.terms.period.end > month_end(inputs.valuation_date, -12):
                _warn_of_blind_layer(inputs, signing, book, results)
            found[at] = own
        unprovided = book.case_reserves * (1 - book.provided_for)
        if short := [names[at] for at in np.flatnonzero(unprovided > _SLIGHT * abs(book.payments.sum()))]:
            results.warn(
                f'Line "{line}": the reserve of {listed(short)} is below the case reserves of its large '
                "claims. Reinsurers are credited only with their part of what is reserved."
            )
    return found


def _past_claims(
    inputs: Inputs, programme: Programme, line: str, reserve: LineReserve | None, flows: CashFlows
) -> PastClaims:
    """In the reporting currency. Without a triangle, the claims are taken to be of the last 12 months."""
    day, rate = inputs.valuation_date, inputs.line_rate(line)
    if reserve is None:
        edges = np.array([month_end(day, -12).toordinal(), day.toordinal()]) + 1.0
        return PastClaims(line, edges, np.zeros(1), np.zeros(1), flows.times, rate * flows.amounts[None])
    origins = reserve.origins
    edges = np.array([*map(date.toordinal, origins["start"]), day.toordinal() + 1], float)
    premium, paid = (origins[name].fill_null(0.0).to_numpy() * rate for name in ("earned", "paid"))
    known = _known_claims(inputs, programme, line, reserve, rate)
    known = [claim for claim in known if edges[0] <= claim.time < edges[-1]]
    return PastClaims(line, edges, premium, paid, flows.times, rate * _by_origin(reserve, flows), known)


def _by_origin(reserve: LineReserve, flows: CashFlows) -> FloatArray:
    """(origins, payments) the projection's own, where `flows` are a multiple of it; else pro rata."""
    own = reserve.projection.payments[:, : len(flows.amounts)]
    if own.shape[1] == len(flows.amounts) and (total := own.sum()):
        own = own * (flows.total / total)
        if np.allclose(own.sum(axis=0), flows.amounts, rtol=1e-9, atol=1e-6):
            return own
    weights = (reserve.origins["ultimate"] - reserve.origins["paid"]).to_numpy().clip(0)
    weights = weights if weights.any() else np.eye(len(weights))[-1]
    return np.outer(weights / weights.sum(), flows.amounts)


def _transactions(inputs: Inputs, line: str) -> Transactions | None:
    """A line's, if they show single claims with their case reserves."""
    if inputs.settings.lines[line].reserving.data == "triangles":
        return None
    transactions = Transactions(inputs.table("claims").filter(line=line))
    return transactions if transactions.has_ids and transactions.has_case_reserves else None


def _known_claims(
    inputs: Inputs, programme: Programme, line: str, reserve: LineReserve, rate: float
) -> list[KnownClaim]:
    """Those that may reach a layer or an event limit: from transactions, or else from the settings."""
    key = f"large claims of {line}"
    own = [treaty.terms for treaty in programme.treaties if line in treaty.placed]
    if all(terms.is_proportional and terms.event_limit == np.inf for terms in own):
        return []
    if key not in inputs.parsed:
        smallest = min(smallest_limited_claim(Programme(t.covers), line) for t in programme.treaties) / rate
        transactions = _transactions(inputs, line)
        inputs.parsed[key] = transactions and _large(transactions, smallest)
    if (found := inputs.parsed[key]) is None:
        found = _named(inputs, line, reserve)
    return [replace(claim, paid=rate * claim.paid, incurred=rate * claim.incurred) for claim in found]


def _large(transactions: Transactions, smallest: float) -> list[KnownClaim]:
    """Claims above an amount, and each catastrophe's other claims added up by day."""
    if smallest == np.inf and not transactions.frame["catastrophe_event"].count():
        return []
    numbers = transactions.claim_numbers
    size = np.maximum(*(np.bincount(numbers, part) for part in (transactions.paid, transactions.incurred)))
    rows = transactions.frame.with_columns(
        claim=numbers, incurred=transactions.incurred, large=size[numbers] > smallest
    )
    event = pl.col("catastrophe_event")
    rows = rows.filter(pl.col("large") | event.is_not_null().any().over("claim"))
    claims = (
        rows.sort("claim", "date", "incurred")
        .group_by("claim", maintain_order=True)
        .agg(pl.last("accident_date", "large"), pl.sum("paid", "incurred"), event.drop_nulls().last())
    )
    return [
        KnownClaim(day.toordinal() + 0.25, paid, incurred, name or "", is_single)
        for day, name, is_single, paid, incurred in claims.group_by(
            "accident_date", event, "large", pl.when("large").then("claim"), maintain_order=True
        )
        .agg(pl.sum("paid", "incurred"))
        .drop("claim")
        .iter_rows()
    ]


def _named(inputs: Inputs, line: str, reserve: LineReserve) -> list[KnownClaim]:
    """Each at the middle of its origin."""
    triangle, now = reserve.triangle, inputs.valuation_date.toordinal() + 1
    edges = [*map(date.toordinal, reserve.origins["start"]), now]
    found = []
    for claim in inputs.settings.lines[line].reserving.large_claims.values():
        if claim.incurred and claim.origin in triangle.origins:
            at = triangle.origins.index(claim.origin)
            paid, incurred = claim.at_age(triangle.valuation_month - int(triangle.starts[at]))
            found.append(KnownClaim((edges[at] + edges[at + 1]) / 2, paid, incurred))
    return found


def _calculated(
    signing: Signing, ceded: CededClaims | None, factor: FloatArray | float, book: PastClaims, rate: float
) -> PastCession:
    """`factor`, for all origins or each, is the part of the recoveries that counts."""
    gross = book.payments.sum(axis=1) / rate
    if ceded is None:
        nothing, none = np.zeros(len(book.paid)), CashFlows.combine([])
        return PastCession(none, nothing, nothing, none, gross)
    factors = np.broadcast_to(factor, book.paid.shape) / rate
    recoveries = ceded.recoveries * factors[:, None]
    used = (recoveries != 0).any(axis=0)
    paid = ceded.reinstatement_premiums != 0
    adjustments = [CashFlows(ceded.times[paid], -ceded.reinstatement_premiums[paid] / rate)]
    flows = CashFlows(ceded.times[used], recoveries.sum(axis=0)[used])
    if ceded.commission and signing.row["start"]:  # without a period, the years still open are not known
        adjustments.append(past_recoveries(flows, share=0.0, stated=ceded.commission / rate))
    return PastCession(
        flows,
        recoveries.sum(axis=1),
        ceded.recovered * factors,
        CashFlows.combine(adjustments),
        gross,
        ceded.spent,
    )


def _stated(
    calculated: PastCession, signing: Signing, amount: float, gross: CashFlows, book: PastClaims, rate: float
) -> PastCession:
    """Timed like the calculated recoveries or, where there are none, like the gross payments."""
    is_calculated, spent = calculated.recoveries.total > 1e-6, calculated.spent
    years = signing.cover.terms.period.years(np.array([book.edges[0], book.edges[-1] + 0.5]))
    if signing.row["start"] and years[0] == years[1] and signing.cover.share:
        spent += max(amount - calculated.recoveries.total, 0.0) * rate / signing.cover.share
    weights = (
        calculated.by_origin if is_calculated else book.payments.sum(axis=1) * _covered(signing, book)
    ).clip(0)
    weights = weights if weights.any() else np.eye(len(weights))[-1]
    flows = past_recoveries(calculated.recoveries if is_calculated else gross, share=0.0, stated=amount)
    return replace(
        calculated,
        recoveries=flows if amount else during_cover(0.0),
        by_origin=amount * weights / weights.sum(),
        adjustments=CashFlows.combine([]),
        spent=spent,
    )


def _covered(signing: Signing, book: PastClaims) -> np.ndarray:
    """(origins,) those that a row's stated recoverable may belong to."""
    first, last = signing.cover.terms.period.reach if signing.row["start"] else (0, np.inf)
    return (book.edges[1:] > first) & (book.edges[:-1] < last)


def _stated_amount(signing: Signing, signings: list[Signing]) -> float | None:
    """Without periods, the recoverable of the latest list stands for the earlier lists' years too."""
    if signing.is_current:
        return signing.row["recoverable"]
    alike = [s for s in signings if s.is_current and s.cover.terms.type == signing.cover.terms.type]
    stated = [s.cover.reinsurer for s in alike if s.row["recoverable"] is not None and not s.row["start"]]
    return 0.0 if signing.cover.reinsurer in stated or 0 < len(alike) == len(stated) else None


def _check_stated(inputs: Inputs, signing: Signing, book: PastClaims, rate: float, results: Results) -> None:
    row, period = signing.row, signing.cover.terms.period
    subject = f'Line "{book.line}": the recoverable of {row["recoverable"]:,.0f} stated for "{row["treaty"]}"'
    covered, capacity = _covered(signing, book), signing.cover.terms.capacity
    first, last = period.years(np.array([book.edges[0], book.edges[-1] - 0.5]))
    years = last - first + 1 if row["start"] else (book.edges[-1] - book.edges[0]) // 365 + 1
    if capacity < np.inf and row["recoverable"] > (limit := row["share"] * capacity * years / rate) * (
        1 + 1e-9
    ):
        cause = f"It is more than this share of the treaty can pay, {limit:,.0f}."
        refuse_signings(
            inputs, [signing], "recoverable", cause, "Check it, the limit and the reinstatements."
        )
    most = row["share"] * book.payments[covered].sum() / rate
    if row["recoverable"] > max(most, 0.0) * (1 + 1e-9):
        results.warn(
            f"{subject} exceeds {row['reinsurer']}'s share of the whole gross reserve of its years, "
            f"{most:,.0f}. Recoveries on claims already paid belong in reinsurance_receivables."
        )
    if row["recoverable"] and row["date"] < month_end(inputs.valuation_date, -_STATED_FOR_MONTHS):
        results.warn(f"{subject} dates from {row['date']}. List the row again with today's amount.")


def _warn_of_blind_layer(inputs: Inputs, signing: Signing, book: PastClaims, results: Results) -> None:
    row, form = signing.row, signing.cover.terms.type
    if form != "excess_of_loss" or signing.cover.terms.period.start > inputs.valuation_date:
        return
    has_claims = book.known or inputs.parsed.get(f"large claims of {book.line}") is not None
    if row["retention"] is None or not has_claims:
        results.warn(
            f'The excess of loss "{row["treaty"]}" states no recoverable, so past claims recover nothing. '
            "To calculate it, give its retention and load claims with claim_id and case_change."
        )


def borne_out(
    inputs: Inputs, line: str, edges: FloatArray, is_open: np.ndarray, names: list[str], results: Results
) -> FloatArray:
    """(origins,) the part of the proportional treaties' share that the ceded premium bears out."""
    treaties = reinsurance(inputs)
    premiums = inputs.table("premiums").filter(line=line).drop_nulls("ceded_earned")
    origin = np.searchsorted(
        edges, premiums["date"].cast(pl.Int64).to_numpy() + date(1970, 1, 1).toordinal(), "right"
    )
    earned, ceded = (
        np.bincount(origin, premiums[name].to_numpy(), len(edges) + 1)[1:-1]
        for name in ("earned", "ceded_earned")
    )
    factors, below, above = np.ones(len(names)), [], []
    rate, signings = inputs.line_rate(line), treaties.on(line).values()
    for at in np.flatnonzero((earned > 0) & is_open).tolist():
        times = np.arange(edges[at], edges[at + 1]) + 0.5
        weighted = (s.cover.weighted(float(s.cover.terms.period.covers(times).mean())) for s in signings)
        then, ratio = Programme(weighted), max(ceded[at] / earned[at], 0.0)
        share = 1 - then.kept(line)
        # Some accounts give ceded premium after commission, and it may hold the layers' cost.
        least = sum(then.taken(cover) * (1 - cover.commission) for cover in then.covers)
        yearly = rate * earned[at] * 365 / len(times)
        most = sum(then.cost(cover, yearly) for cover in then.covers) / yearly
        if ratio < least - _SHORT_OF_TREATY:
            factors[at] = ratio / share
            below.append(f"{names[at]} ({ratio:.0%} for {share:.0%})")
        elif ratio > most + _ABOVE_TREATIES:
            above.append(f"{names[at]} ({ratio:.0%} for {most:.0%})")
    if below:
        results.warn(
            f'Line "{line}": less premium was ceded than the proportional treaties imply in {listed(below)}. '
            "A treaty with no start and no recoverable is held to the part ceded. Give each year's treaty."
        )
    if above:
        results.warn(
            f'Line "{line}": more premium was ceded than the treaties loaded would cost, in {listed(above)}. '
            "A treaty of those years may be missing."
        )
    return factors
