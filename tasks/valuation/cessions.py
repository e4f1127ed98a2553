"""What each row of the programme is worth, on past claims and on unexpired cover."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from lastro.cashflows import CashFlows
from lastro.dates import DAYS_PER_YEAR
from lastro.provisions.recoverables import premiums_payable, recoverable
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.terms import Period, Terms
from lastro.results import Results
from tasks.inputs.treaties import Reinsurance, reinsurance
from tasks.valuation.events import LayerShare
from tasks.valuation.line_projection import LineBasis
from tasks.valuation.line_provisions import Cession, LineProvisions
from tasks.valuation.past_cessions import PastCession

_YEAR_TABLE = {"line": pl.String, "origin": pl.String} | dict.fromkeys(("gross", "ceded", "net"), pl.Float64)
_TREATY_TABLE = dict.fromkeys(("line", "origin", "treaty", "reinsurer"), pl.String) | dict.fromkeys(
    ("on_paid_claims", "on_reserve"), pl.Float64
)


def with_cessions(
    basis: LineBasis, line: LineProvisions, past: Mapping[int, PastCession], results: Results
) -> LineProvisions:
    """`past` holds the recoveries on past claims by the place of each signing."""
    treaties, volumes = reinsurance(basis.inputs), basis.volumes
    if not (signings := treaties.on(line.line)):
        return line
    curve, rules, rate = basis.curve, basis.inputs.rules, basis.exchange_rate
    occurring, written = _unexpired(treaties, volumes.term)
    unexpired, cessions = basis.unexpired(line.loss_ratio).claims, []
    for at, signing in signings.items():
        cover, ahead, last_year = signing.cover, treaties.ahead.covers[at], treaties.last_year.covers[at]
        share, paid_for = (each.taken(each.covers[at]) for each in (occurring, written))
        earned_payable = premiums_payable(
            volumes.earned_due, share=treaties.last_year.taken(last_year), commission=cover.commission
        )
        # The reinsurer is owed its part of the unearned premium, less what it has had of that already.
        payable = premiums_payable(
            volumes.unearned, share=share, commission=cover.commission_at(line.loss_ratio)
        ) - premiums_payable(
            volumes.unearned - volumes.premiums_due, share=paid_for, commission=cover.commission
        )
        if share and cover.terms.has_yearly_terms:
            results.warn(
                f'"{cover.treaty}" has a yearly deductible or limit, yet its premium lowers the premium '
                "volume in full. If little risk is transferred, give the net premiums without it."
            )
            per_premium = rate * line.loss_ratio * share / cover.share
            share *= _within_yearly_terms(
                cover.terms, per_premium * volumes.next_gross, per_premium * volumes.unearned, past[at].spent
            )
        to_come, layer = unexpired.scaled(share), LayerShare()
        if (yearly := basis.events.layers.get(at)) and volumes.in_force > 0:
            layer = LayerShare(yearly.recoveries / volumes.in_force, yearly.cost / volumes.in_force)
            to_come, payable = basis.unexpired(layer.recoveries).claims, layer.cost * volumes.unearned
        chance = signing.default_probability
        claims = recoverable(
            past[at].recoveries, curve, rules, default_probability=chance, payable=earned_payable
        )
        premium = recoverable(
            to_come, curve, rules, default_probability=chance, payable=payable, cover=volumes.cover
        )
        gross = rate * (volumes.earned or volumes.next_gross or volumes.unearned)
        cessions.append(
            Cession(
                signing=signing,
                claims=CashFlows.combine([claims.cash_flows, past[at].adjustments]),
                premium=premium.cash_flows,
                expected_default=claims.expected_default + premium.expected_default,
                premiums_payable=payable,
                earned_payable=earned_payable,
                layer=layer,
                past=past[at],
                ahead=ahead,
                unexpired_share=share,
                costs=(
                    treaties.last_year.cost(last_year, gross) / rate,
                    treaties.ahead.cost(ahead, gross) / rate,
                ),
            )
        )
    if (
        sum(cession.past.recoveries.total for cession in cessions)
        > max(line.past_claims.total, 0.0) * (1 + 1e-9) + 1e-6
    ):
        results.warn(f'Line "{line.line}": more is recoverable from reinsurers than is reserved gross.')
    return replace(line, cessions=tuple(cessions))


def _within_yearly_terms(terms: Terms, yearly: float, unexpired: float, spent: float) -> float:
    """The part of the unexpired cover's claims that a proportional treaty pays: as of a year's expected
    claims, and within what is left of it."""
    usual = float(terms.paid(np.array(yearly))) / yearly if yearly > 0 else float(not terms.deductible)
    return min(usual, max(terms.capacity - spent, 0.0) / unexpired) if unexpired > 0 else usual


def _unexpired(treaties: Reinsurance, term: float) -> tuple[Programme, Programme]:
    """The treaties that will cover the unexpired cover, and those in force when its premium was written.

    Policies are written evenly, so the cover that lies t ahead, like that written t ago, falls with t in a
    straight line.
    """
    now, days = treaties.day.toordinal() + 1, np.arange(max(round(term * DAYS_PER_YEAR), 1)) + 0.5

    def written(period: Period) -> float:
        return float(np.average(period.holds(now - days), weights=days[::-1]))

    def occurring(period: Period) -> float:
        if period.policy_days:
            return written(period)
        return float(np.average(period.holds(now + days), weights=days[::-1]))

    return treaties.weighted(occurring), treaties.weighted(written)


def ceded_tables(bases: Mapping[str, LineBasis], lines: Sequence[LineProvisions], results: Results) -> None:
    """Past claims by origin, undiscounted and before default, in the reporting currency."""
    years, treaties = [], []
    for line in (line for line in lines if line.cessions):
        reserve, rate = bases[line.line].reserve, line.exchange_rate
        names = list(reserve.origins["origin"]) if reserve else ["all"]
        for at, origin in enumerate(names):
            gross = rate * float(line.cessions[0].past.gross[at])
            ceded = rate * sum(float(cession.past.by_origin[at]) for cession in line.cessions)
            years.append((line.line, origin, gross, ceded, gross - ceded))
            treaties += [
                (
                    line.line,
                    origin,
                    *cession.key,
                    rate * cession.past.recovered[at],
                    rate * cession.past.by_origin[at],
                )
                for cession in line.cessions
            ]
    if years:
        results.tables["reinsurance.by_origin"] = pl.DataFrame(years, _YEAR_TABLE, orient="row")
        table = pl.DataFrame(treaties, _TREATY_TABLE, orient="row")
        table = table.group_by("line", "origin", "treaty", "reinsurer", maintain_order=True).sum()
        is_used = pl.any_horizontal(pl.col("on_paid_claims", "on_reserve").abs() > 0.005)
        results.tables["reinsurance.recoveries"] = table.filter(is_used)
