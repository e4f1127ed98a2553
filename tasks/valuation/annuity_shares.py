"""The part of each annuity's benefit that each row of the programme pays."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.errors import listed
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.terms import Period
from lastro.results import Results
from tasks.inputs import Inputs
from tasks.inputs.exposures import refuse
from tasks.inputs.treaties import Signing, reinsurance
from tasks.valuation.past_cessions import borne_out

_MIDDAY = date(1970, 1, 1).toordinal() + 0.5  # the day number of noon on day 0 of a date column


def ceded_shares(inputs: Inputs, line: str, own: pl.DataFrame, results: Results) -> dict[Signing, FloatArray]:
    """(annuities,) for each row that pays a part of one of a line's annuities, which are `own`."""
    signings = list(reinsurance(inputs).on(line).values())
    _require_treaties(inputs, line, own, signings)
    if not signings:
        return {}
    if silent := own.filter(pl.col("accident_date").is_null(), pl.col("ceded_treaty").is_null()).height:
        which = "The" if silent == own.height else f"{silent} of the"
        results.warn(
            f'{which} annuities of "{line}" are valued with no recovery from its reinsurance. To cede them, '
            "give accident_date, or ceded_treaty and ceded_share."
        )
    if silent == own.height:
        return {}
    times = own["accident_date"].cast(pl.Float64).fill_null(np.nan).to_numpy() + _MIDDAY
    weights = _in_force(inputs, line, own, signings, times, results)

    @cache
    def taken(in_force: tuple[float, ...], treaty: str | None, part: float | None) -> list[float]:
        covers = [signing.cover.weighted(weight) for signing, weight in zip(signings, in_force, strict=True)]
        # The named treaty keeps its place in the order of inuring, whichever of its periods pays.
        covers = [
            replace(cover, terms=replace(cover.terms, period=Period())) if cover.treaty == treaty else cover
            for cover in covers
        ]
        programme = Programme(covers)
        stated = {treaty: part or 0.0} if treaty else {}
        return [programme.taken(cover, stated) for cover in covers]

    cases = zip(map(tuple, weights.tolist()), own["ceded_treaty"], own["ceded_share"], strict=True)
    shares = np.array([taken(*case) for case in cases])
    if assumed := [at for at, s in enumerate(signings) if s.cover.follows_premium and not s.row["start"]]:
        factors = _borne_out(inputs, line, times, results)
        for at in assumed:
            is_named = own["ceded_treaty"].eq_missing(signings[at].cover.treaty).to_numpy()
            shares[:, at] *= np.where(is_named, 1.0, factors)
    refuse(
        inputs,
        own.filter(shares.sum(axis=1) > 1 + 1e-9),
        "ceded_share",
        "With a share of {} and its accident's proportional treaties, over 100% of the benefit is ceded.",
        "Give the treaty's part of the gross benefit. If the others are net of it, say so in their net_of.",
    )
    found = {signing: part for signing, part in zip(signings, shares.T, strict=True) if part.any()}
    if stated := [s.cover.treaty for s in found if s.is_current and s.row["recoverable"]]:
        results.warn(
            f'Line "{line}": ceded annuities are added to the recoverable stated for '
            f"{listed(list(dict.fromkeys(stated)))}. Keep them out of that amount."
        )
    return found


def _require_treaties(inputs: Inputs, line: str, own: pl.DataFrame, signings: list[Signing]) -> None:
    begun = {s.cover.treaty for s in signings if s.cover.terms.period.start <= inputs.valuation_date}
    refuse(
        inputs,
        own.filter(~pl.col("ceded_treaty").is_in(list(begun)), pl.col("ceded_treaty").is_not_null()),
        "ceded_treaty",
        f'No treaty "{{}}" has covered "{line}".',
        f"Use one of: {', '.join(sorted(begun))}." if begun else 'List it in a source of kind "reinsurance".',
    )


def _in_force(
    inputs: Inputs, line: str, own: pl.DataFrame, signings: list[Signing], times: FloatArray, results: Results
) -> FloatArray:
    """(annuities, signings) how far each row covers each annuity. An unknown accident's time is NaN."""
    covered = np.column_stack([np.nan_to_num(s.cover.terms.period.covers(times)) for s in signings])
    weights = covered * [signing.cover.follows_premium for signing in signings]
    for treaty in own["ceded_treaty"].drop_nulls().unique(maintain_order=True):
        named = own["ceded_treaty"].eq_missing(treaty).to_numpy()
        places = [at for at, signing in enumerate(signings) if signing.cover.treaty == treaty]
        periods = [signings[at].cover.terms.period for at in places]
        part = covered[np.ix_(named, places)]
        # Policies of two periods can have the accident. The treaty pays in full between them.
        attached = part[:, [periods.index(each) for each in dict.fromkeys(periods) if each.policy_days]]
        part /= np.where(attached.any(axis=1), attached.sum(axis=1), 1.0)[:, None]
        outside = ~part.any(axis=1)
        part[outside] = _latest(periods, inputs.valuation_date)
        if dated := own["id"].filter(named).filter(outside & ~np.isnan(times[named])).to_list():
            results.warn(
                f'Line "{line}": no period of "{treaty}" covers the accidents of annuities {listed(dated)}. '
                "The reinsurers of its latest period are taken to pay. List the period of the accident."
            )
        weights[np.ix_(named, places)] = part
    return weights


def _latest(periods: list[Period], day: date) -> list[bool]:
    """Which of a treaty's rows were the last to be in force, up to a day."""
    last = max(min(period.end, day) for period in periods if period.start <= day)
    return [period.start <= last <= period.end for period in periods]


def _borne_out(inputs: Inputs, line: str, times: FloatArray, results: Results) -> FloatArray:
    """(annuities,) the part of a treaty with no period that the accident year's ceded premium bears out."""
    day, is_dated, factors = inputs.valuation_date, ~np.isnan(times), np.ones(len(times))
    if is_dated.any():
        years = range(date.fromordinal(int(times[is_dated].min())).year, day.year + 1)
        edges = np.array([*(date(year, 1, 1).toordinal() for year in years), day.toordinal() + 1], float)
        origins = np.searchsorted(edges, times[is_dated], "right") - 1
        is_open = np.bincount(origins, minlength=len(years)) > 0
        factors[is_dated] = borne_out(inputs, line, edges, is_open, list(map(str, years)), results)[origins]
    return factors
