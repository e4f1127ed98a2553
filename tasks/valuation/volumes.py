"""Each line's premiums over the rolling year, gross and net, and its unexpired cover."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import month_end
from lastro.errors import Fault, InputError, MissingInputError, suggest
from lastro.provisions.cover import implied_term, unexpired_cover
from lastro.provisions.volumes import LineVolumes, PremiumPeriods, next_year
from lastro.reinsurance.programme import Programme
from lastro.standard_formula.premium_reserve import REGIONS, region_number
from tasks.inputs import Inputs
from tasks.inputs.treaties import reinsurance

Row = Mapping[str, Any]
_LONGEST_TERM = 50  # years


def line_volumes(inputs: Inputs) -> dict[str, LineVolumes]:
    """Every line's volumes. Whatever is derived in place of absent input is said in its `derived`."""
    day, lines = inputs.valuation_date, inputs.settings.lines
    end = day.year * 12 + day.month - (pl.col("date").dt.year() * 12 + pl.col("date").dt.month())
    premiums = inputs.table("premiums").with_columns(end=end, start=end + pl.col("months"))
    history = int(premiums.select(pl.col("start").max()).item() or 0)  # all in months before the date
    _check_regions(inputs, premiums)
    first = dict(premiums.group_by("line").agg(pl.col("start").max()).iter_rows())
    recent = premiums.filter(pl.col("end") < 24).sort("date", "region", maintain_order=True)
    _check_overlaps(inputs, recent)
    stated = _by_line(inputs, "volumes")
    volumes, faults = {}, []
    for line, settings in lines.items():
        own = recent.filter(line=line)
        if not settings.run_off and (gap := _gap(inputs, line, own, first.get(line, 24))):
            faults.append(gap)
            continue
        row = next(iter(stated[line]), {})
        volumes[line] = _volumes(inputs, line, own, row, history=history, age=first.get(line, 24))
    if faults:
        raise MissingInputError(faults)
    return volumes


def _volumes(
    inputs: Inputs, line: str, own: pl.DataFrame, stated: Row, *, history: int, age: int
) -> LineVolumes:
    """`history` counts the months of any line's premiums, and `age` those of this line's."""
    periods = PremiumPeriods(
        own["start"].to_numpy().astype(float), own["end"].to_numpy().astype(float), history
    )
    notes: list[str] = []
    past = _past_premiums(inputs, line, own, periods, notes)
    earned = periods.in_last_year(past.earned)

    unearned = stated.get("unearned")
    if unearned is None:
        if inputs.settings.lines[line].term_months not in (None, 12):
            raise MissingInputError(
                f'The policies of "{line}" are not annual, so its unearned premium cannot be derived. Give '
                'it in the source of kind "volumes".'
            )
        unearned = periods.unearned(past.written)
        if earned or unearned:
            notes.append(
                f"there is no row of volumes, so unearned premium is taken as {unearned:,.0f} (annual "
                "policies paid in advance), next year's premium as the last 12 months', and later premium "
                "as nil."
            )

    run_off = inputs.settings.lines[line].run_off
    planned_gross = stated.get("next_12m_gross")
    planned_net = stated.get("next_12m_net")
    kept = _kept_next_year(inputs, line, past.kept, earned, planned_gross)
    if age < min(history, 12):
        notes.append(
            f"premiums start only {age} months before the valuation date, so it is taken to be a new line."
        )
    if stated and planned_gross is None and planned_net is None and not run_off:
        notes.append("next year's premium is not given, so it is taken as the last 12 months'.")
    elif (planned_gross is None) != (planned_net is None) and kept < 1:
        how = "as last year's was" if kept == past.kept else f"at {1 - kept:.0%}, under next year's treaties"
        notes.append(f"next year's premium is given only gross or only net, so it is ceded {how}.")
    written, yearly = periods.in_last_year(past.written), periods.annual_rate(earned, age)
    planned, _ = next_year(gross=planned_gross, net=planned_net, kept=kept, usual=yearly)
    is_planned = planned_gross is not None or planned_net is not None
    # Without a plan, only more than a year's writing shows that cover runs beyond a year.
    is_bounded = is_planned or (yearly > 0 and unearned > written + (stated.get("premiums_due") or 0.0))
    beyond = max(unearned - planned, 0.0) if stated and is_bounded else 0.0
    term = _term(inputs, line, stated, beyond, kept, notes)
    within_year = unearned * float(unexpired_cover(term).amounts[0])
    usual = within_year if run_off else yearly
    next_gross, next_net = next_year(gross=planned_gross, net=planned_net, kept=kept, usual=usual)
    later_net = max(beyond, unearned - within_year) * (next_net / next_gross if next_gross > 0 else kept)
    in_force = max(yearly, periods.annual_rate(written, age)) if term <= 1 else yearly
    earned_due = _earned_due(inputs, stated, earned, notes)

    regions = _by_region(own["region"], past.earned_net * periods.last_year, notes)
    short = (
        f"The premiums go back only {history} months, where the formula needs 24. "
        "The months before are taken to be like the earliest ones loaded."
    )
    return LineVolumes(
        earned=earned,
        earned_net=periods.in_last_year(past.earned_net),
        earned_previous=periods.in_previous_year(past.earned),
        written=written,
        written_net=periods.in_last_year(past.written_net),
        next_gross=next_gross,
        next_net=next_net,
        unearned=unearned,
        premiums_due=(stated.get("premiums_due") or 0.0) - earned_due,
        future_net=_future_premium(inputs, stated, later_net, notes),
        regions=regions,
        derived=(*([short] if history < 24 else []), *(f'Line "{line}": {text}' for text in notes)),
        earned_due=earned_due,
        in_force=in_force if in_force > 0 else next_gross,
        term=term,
    )


def _term(inputs: Inputs, line: str, stated: Row, beyond: float, kept: float, notes: list[str]) -> float:
    """The policies' term in years. At least `beyond` of the unearned premium is earned after next year."""
    months, unearned = inputs.settings.lines[line].term_months, stated.get("unearned") or 0.0
    if months is not None and (months > 12 or not beyond):
        return months / 12
    later = (stated.get("future_existing") or 0.0) / kept if kept > 0 else 0.0
    later = max(beyond, later if later < unearned else 0.0)
    if not later:
        return 1.0
    if later >= unearned and months is None:  # most likely a plan of no new business, which shows no term
        notes.append(
            "next year's premium is nil although some premium is unearned. That cover is timed as annual, "
            "and counts in full in the premium volume. Correct next_12m_gross, or set term_months."
        )
        return 1.0
    term = implied_term(later / unearned)
    cause = f"{later:,.0f} of the unearned premium of {unearned:,.0f} is earned after the next 12 months"
    if months is not None or term > _LONGEST_TERM:
        remedy = f"Check it and next_12m_gross, or set the policies' term_months under [lines.{line}]."
        policies = f"policies of {months or 12:g} months"
        raise InputError(
            inputs.snapshot.fault(stated, "unearned", f"{cause}, which {policies} cannot give.", remedy)
        )
    notes.append(f"{cause}, so the policies' term is taken as {12 * term:.0f} months. Set term_months.")
    return term


def _earned_due(inputs: Inputs, stated: Row, earned: float, notes: list[str]) -> float:
    """The premium not yet due that is for cover already given."""
    if (given := stated.get("premiums_due_earned")) is not None:
        return float(given)
    excess = max((stated.get("premiums_due") or 0.0) - stated.get("unearned", 0.0), 0.0)
    if excess > max(earned, 0.0):
        cause = f"It exceeds the unearned premium by {excess:,.0f}, more than the last 12 months earned."
        remedy = "Check its unit, or give premiums_due_earned."
        raise InputError(inputs.snapshot.fault(stated, "premiums_due", cause, remedy))
    if excess:
        notes.append(
            f"premiums not yet due exceed the unearned premium by {excess:,.0f}, which is taken as earned "
            "and lowers the claims provision. Give premiums_due_earned."
        )
    return float(excess)


@dataclass(frozen=True, slots=True)
class _PastPremiums:
    """A line's rows, with their blanks filled in."""

    earned: FloatArray  # (periods,)
    earned_net: FloatArray
    written: FloatArray
    written_net: FloatArray
    kept: float  # of the last 12 months' earned premium


def _past_premiums(
    inputs: Inputs, line: str, own: pl.DataFrame, periods: PremiumPeriods, notes: list[str]
) -> _PastPremiums:
    def filled(name: str, instead: FloatArray, note: str | None) -> FloatArray:
        given = own[name].to_numpy()
        if note and (np.isnan(given) & (periods.last_year > 0)).any():
            notes.append(note)
        return np.where(np.isnan(given), instead, given)

    earned = own["earned"].to_numpy()
    written = filled("written", earned, "no written premium is given, so earned premium stands in for it.")

    gross = periods.in_last_year(earned)
    treaties = reinsurance(inputs).on(line)
    programme_rate = _ceded_share(inputs, reinsurance(inputs).last_year, line, gross)
    note = "no ceded premium is given, so it is that of the reinsurance programme."
    earned_net = earned - filled("ceded_earned", earned * programme_rate, note if treaties else None)

    kept = periods.in_last_year(earned_net) / gross if gross > 0 else 1.0
    note = "no ceded written premium is given, so it is ceded at the rate of earned premium."
    written_net = written - filled("ceded_written", written * (1 - kept), note if kept < 1 else None)
    if kept < 1 and not treaties:
        notes.append(
            "premium is ceded but no reinsurance is loaded, so nothing is recoverable and no reinsurer can "
            "default."
        )
    return _PastPremiums(
        earned=earned, earned_net=earned_net, written=written, written_net=written_net, kept=kept
    )


def _ceded_share(inputs: Inputs, programme: Programme, line: str, gross: float) -> float:
    """What a programme costs, as a part of a year's gross premium."""
    gross *= inputs.line_rate(line)
    cost = sum(programme.cost(cover, gross) for cover in programme.covers if cover.line == line)
    return min(cost / gross, 1.0) if gross > 0 else 0.0


def _kept_next_year(inputs: Inputs, line: str, kept: float, earned: float, planned: float | None) -> float:
    """The share of premium kept in the last 12 months, moved by the change in the programme's cost."""
    treaties = reinsurance(inputs)
    if earned <= 0:
        return 1 - _ceded_share(inputs, treaties.ahead, line, planned or 0.0)
    last, ahead = (_ceded_share(inputs, each, line, earned) for each in (treaties.last_year, treaties.ahead))
    return kept if last == ahead else min(max(kept + last - ahead, min(kept, 1 - ahead)), 1.0)


def _future_premium(inputs: Inputs, stated: Row, unearned_later: float, notes: list[str]) -> float:
    """The net premium to be earned after the next 12 months (Article 116)."""
    existing, new, multi_year = (
        stated.get(f"future_{name}") or 0.0 for name in ("existing", "new", "multi_year")
    )
    if unearned_later and not existing:
        existing = unearned_later
        notes.append(
            f"future_existing is blank or nil, so it is taken as the {existing:,.0f} of net unearned premium "
            "that is earned after the next 12 months, undiscounted."
        )
    weight = inputs.settings.standard_formula.multi_year_weight
    if weight is None:
        reduced = "future_premium_weight_multi_year"
        weight = inputs.rules.scalar(reduced) if multi_year and inputs.rules.has(reduced) else 1.0
    return existing + new + weight * multi_year


def _by_region(regions: pl.Series, amounts: FloatArray, notes: list[str]) -> dict[int, float]:
    """The amounts by number of region, or nothing if any amount has no region."""
    sums: dict[int | None, float] = {}
    for text, amount in zip(regions, amounts, strict=True):
        if amount:
            number = region_number(text) if text else None
            sums[number] = sums.get(number, 0.0) + float(amount)
    placed = {number: amount for number, amount in sums.items() if number is not None}
    if None not in sums:
        return dict(sorted(placed.items()))
    if placed:
        notes.append("some premium has no region, so geographical diversification is not counted.")
    return {}


def _gap(inputs: Inputs, line: str, own: pl.DataFrame, age: int) -> Fault | None:
    """A fault if a month of the last two years, since the line's first premium, has no row."""
    covered = {month for end, start in own.select("end", "start").iter_rows() for month in range(end, start)}
    missing = [month for month in range(min(age, 24)) if month not in covered]
    if not missing:
        return None
    day = inputs.valuation_date
    return Fault(
        f'The premiums of "{line}" do not cover {len(missing)} of the 24 months to {day}, the latest being '
        f"{month_end(day, -missing[0]):%Y-%m}.",
        f"Load them (annual premiums serve only at a year-end), or set run_off = true under [lines.{line}].",
    )


def _check_overlaps(inputs: Inputs, recent: pl.DataFrame) -> None:
    overlapping = recent.filter(pl.col("start") > pl.col("end").shift().over("line", "region"))
    if overlapping.height:
        raise InputError(
            inputs.snapshot.fault(
                row,
                "months",
                f'The {row["months"]} months to {row["date"]} overlap an earlier period of "{row["line"]}".',
                "Give each period's own premium once, not year to date.",
            )
            for row in overlapping.iter_rows(named=True)
        )


def _check_regions(inputs: Inputs, premiums: pl.DataFrame) -> None:
    unknown = [text for text in premiums["region"].drop_nulls().unique() if region_number(text) is None]
    if unknown:
        allowed = f"Use a number from 1 to {len(REGIONS)} or one of: {', '.join(REGIONS)}."
        raise InputError(
            inputs.snapshot.fault(row, "region", f'"{row["region"]}" is not a region of Annex III.', allowed)
            for row in premiums.filter(pl.col("region").is_in(unknown)).iter_rows(named=True)
        )


def _by_line(inputs: Inputs, kind: str) -> dict[str, list[Row]]:
    lines = inputs.settings.lines
    found: dict[str, list[Row]] = {line: [] for line in lines}
    faults = []
    for row in inputs.table(kind).sort("line").iter_rows(named=True):
        if row["line"] in found:
            found[row["line"]].append(row)
        else:
            cause = f'"{row["line"]}" is not a line under [lines].'
            faults.append(inputs.snapshot.fault(row, "line", cause, suggest(row["line"], lines)))
    if faults:
        raise InputError(faults)
    return found
