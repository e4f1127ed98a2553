"""Settling simulated years, whose claims are too many to keep.

As losses are drawn, `claimed` sums what they ask of each treaty. `settle_years` applies the yearly terms to
those sums, once the lines' years have been paired. Where a layer is used up, what comes back is shared by
later proportional treaties and stop losses, but not by another layer.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.reinsurance.programme import Programme, Treaty


def limiting(programme: Programme, line: str, *, accumulation: bool) -> dict[int, Treaty]:
    """The treaties that must see a line's losses one by one, by their place."""
    form = "catastrophe" if accumulation else "excess_of_loss"
    return {
        at: treaty
        for at, treaty in enumerate(programme.treaties)
        if line in treaty.placed
        and programme.reaching(at, line) > 0
        and (treaty.terms.type == form or (treaty.follows_premium and treaty.terms.event_limit < math.inf))
    }


def smallest_limited_claim(programme: Programme, line: str) -> float:
    """Every treaty takes a fixed part, or nothing, of a claim up to this size."""
    return min(
        (
            (treaty.terms.event_limit if treaty.follows_premium else treaty.terms.retention)
            / programme.reaching(at, line)
            for at, treaty in limiting(programme, line, accumulation=False).items()
        ),
        default=math.inf,
    )


def claimed(
    programme: Programme, lines: Sequence[str], losses: FloatArray, *, accumulation: bool
) -> dict[int, FloatArray]:
    """By place, (lines, losses): what each loss asks of a layer, or has above a proportional event limit.

    A loss is one claim on one line, or with `accumulation` an event on several.
    """
    wanted = {at for line in lines for at in limiting(programme, line, accumulation=accumulation)}
    needed = wanted.union(*(programme.before[at] for at in wanted))
    found, taken = {}, dict[int, FloatArray]()

    def column(by_line: Mapping[str, float]) -> FloatArray:
        return np.array([[by_line.get(line, 0.0)] for line in lines])

    for at in sorted(needed):
        treaty = programme.treaties[at]
        if at not in wanted and not treaty.follows_premium:
            continue
        left = losses - sum(taken[other] for other in programme.before[at] if other in taken)
        subject = left * column(
            treaty.cessions if treaty.follows_premium else dict.fromkeys(treaty.placed, 1.0)
        )
        paid = subject
        if at in wanted:
            total = subject.sum(axis=0)
            whole = total if treaty.follows_premium else treaty.terms.part_of(total)
            whole = np.minimum(whole, treaty.terms.event_limit)
            paid = whole[None] if len(lines) == 1 else subject * (whole / np.where(total > 0, total, 1))
            found[at] = subject - paid if treaty.follows_premium else paid
        if at < max(needed):
            taken[at] = paid * column(treaty.placed)
    return found


def net_of_each(programme: Programme, line: str, claims: FloatArray) -> FloatArray:
    """What the insurer keeps of each claim, before any yearly terms."""
    asked = claimed(programme, [line], claims[None], accumulation=False)
    part = YearClaims(line, claims, {at: amounts[0] for at, amounts in asked.items()})
    return settle_years(programme, [part], yearly_terms=False)[0].net


@brief
@dataclass(frozen=True, slots=True)
class YearClaims:
    """One line's claims of one kind, in each year."""

    line: str
    gross: FloatArray
    claimed: Mapping[int, FloatArray]  # the yearly sums of what `claimed` gives

    def taken(self, order: np.ndarray) -> "YearClaims":
        claimed = {at: amounts.take(order) for at, amounts in self.claimed.items()}
        return YearClaims(self.line, self.gross.take(order), claimed)


@brief
@dataclass(frozen=True, slots=True)
class NetClaims:
    net: FloatArray
    premiums: FloatArray  # reinstatement premiums, and what sliding commissions fall short of `commission`
    recoveries: dict[tuple[str, str], FloatArray]  # by treaty and reinsurer


def settle_years(
    programme: Programme,
    claims: Sequence[YearClaims],
    premiums: Mapping[str, float] | None = None,
    *,
    yearly_terms: bool = True,
    by_treaty: dict[int, FloatArray] | None = None,
) -> list[NetClaims]:
    """Each one net. What a treaty pays is divided in proportion to what was claimed from it.

    `premiums` are the lines' gross premiums, for commissions that slide. `by_treaty` is filled with each
    treaty's part of the results' `premiums`, by its place.
    """
    results = [NetClaims(part.gross.copy(), np.zeros(len(part.gross)), {}) for part in claims]
    taken: list[dict[int, FloatArray]] = [{} for _ in claims]
    for at, treaty in enumerate(programme.treaties):
        terms, asked = treaty.terms, {}
        for i, part in enumerate(claims):
            if part.line not in treaty.placed:
                continue
            if treaty.follows_premium or (terms.type == "stop_loss" and yearly_terms):
                left = part.gross - sum(taken[i].get(other, 0.0) for other in programme.before[at])
                asked[i] = left * treaty.cessions[part.line] - part.claimed.get(at, 0.0)
            elif at in part.claimed:
                asked[i] = part.claimed[at]
        if not asked:
            continue
        total = np.sum(list(asked.values()), axis=0)
        paid = terms.paid(total) if yearly_terms else total
        costs = treaty.reinstatement_cost * terms.reinstated(paid)
        if terms.slide and premiums:
            costs = costs + _commission_lost(programme, at, paid, premiums)
        if by_treaty is not None:
            by_treaty[at] = costs
        for i, amounts in asked.items():
            line, result = claims[i].line, results[i]
            share = np.where(total == 0, 1 / len(asked), amounts / np.where(total == 0, 1, total))
            own = amounts if paid is total else paid * share
            taken[i][at] = treaty.placed[line] * own
            result.net[:] -= taken[i][at]
            result.premiums[:] += costs * share
            for cover in (cover for cover in treaty.covers if cover.line == line):
                result.recoveries[cover.key] = result.recoveries.get(cover.key, 0.0) + cover.share * own
    return results


def _commission_lost(
    programme: Programme, at: int, paid: FloatArray, premiums: Mapping[str, float]
) -> FloatArray:
    treaty = programme.treaties[at]
    assert treaty.terms.slide
    whole = sum(
        premiums.get(line, 0.0) * programme.reaching(at, line) * part
        for line, part in treaty.cessions.items()
    )
    rate = treaty.terms.slide.rate(paid / whole if whole else 0 * paid)
    ceded = ((programme.cost(c, premiums.get(c.line, 0.0)), c.commission) for c in treaty.covers)
    return sum((premium * (stated - rate) for premium, stated in ceded), np.zeros(len(paid)))
