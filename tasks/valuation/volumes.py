"""Each line's premiums over the rolling year, its unexpired cover, and the reinsurance programme."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import month_end
from lastro.errors import Fault, InputError, MissingInputError, suggest
from lastro.provisions.volumes import LineVolumes, PremiumPeriods, next_year
from lastro.standard_formula.premium_reserve import REGIONS, region_number
from tasks.inputs import Inputs

Row = Mapping[str, Any]


def treaties_by_line(inputs: Inputs) -> dict[str, list[Row]]:
    """The rows of reinsurance in force, by line."""
    treaties = _by_line(inputs, "reinsurance", ("treaty", "reinsurer"))
    faults = []
    for line, rows in treaties.items():
        quota = [row for row in rows if row["type"] == "quota_share"]
        if (ceded := sum(row["share"] for row in quota)) > 1 + 1e-9:
            cause = f'The quota shares of "{line}" cede {ceded:.0%} of its claims.'
            faults.append(
                inputs.snapshot.fault(quota[-1], "share", cause, "Give each as a part of the gross.")
            )
    if faults:
        raise InputError(faults)
    return treaties


def ceded_premium(treaty: Row, gross: float) -> float:
    """What one row of the programme costs in a year of this gross premium."""
    return float(treaty["share"] * gross if treaty["type"] == "quota_share" else treaty["premium"] or 0.0)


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
    stated, treaties = _by_line(inputs, "volumes", ()), treaties_by_line(inputs)
    volumes, faults = {}, []
    for line, settings in lines.items():
        own = recent.filter(line=line)
        if not settings.run_off and (gap := _gap(inputs, line, own, first.get(line, 24))):
            faults.append(gap)
            continue
        row = next(iter(stated[line]), {})
        volumes[line] = _volumes(
            inputs, line, own, row, treaties[line], history=history, age=first.get(line, 24)
        )
    if faults:
        raise MissingInputError(faults)
    return volumes


def _volumes(
    inputs: Inputs, line: str, own: pl.DataFrame, stated: Row, treaties: list[Row], *, history: int, age: int
) -> LineVolumes:
    """`history` counts the months of any line's premiums, and `age` those of this line's."""
    periods = PremiumPeriods(
        own["start"].to_numpy().astype(float), own["end"].to_numpy().astype(float), history
    )
    notes: list[str] = []
    past = _past_premiums(own, periods, treaties, notes)
    earned = periods.in_last_year(past.earned)

    unearned = stated.get("unearned")
    if unearned is None:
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
    if age < min(history, 12):
        notes.append(
            f"premiums start only {age} months before the valuation date, so it is taken to be a new line."
        )
    if stated and planned_gross is None and planned_net is None and not run_off:
        notes.append("next year's premium is not given, so it is taken as the last 12 months'.")
    elif (planned_gross is None) != (planned_net is None) and past.kept < 1:
        notes.append(
            "next year's premium is given only gross or only net, so it is ceded as last year's was."
        )
    usual = unearned if run_off else periods.annual_rate(earned, age)
    next_gross, next_net = next_year(gross=planned_gross, net=planned_net, kept=past.kept, usual=usual)

    regions = _by_region(own["region"], past.earned_net * periods.last_year, notes)
    short = (
        f"The premiums go back only {history} months, where the formula needs 24. "
        "The months before are taken to be like the earliest ones loaded."
    )
    return LineVolumes(
        earned=earned,
        earned_net=periods.in_last_year(past.earned_net),
        earned_previous=periods.in_previous_year(past.earned),
        written=periods.in_last_year(past.written),
        written_net=periods.in_last_year(past.written_net),
        next_gross=next_gross,
        next_net=next_net,
        unearned=unearned,
        premiums_due=stated.get("premiums_due") or 0.0,
        future_net=_future_premium(inputs, stated),
        regions=regions,
        derived=(*([short] if history < 24 else []), *(f'Line "{line}": {text}' for text in notes)),
    )


@dataclass(frozen=True, slots=True)
class _PastPremiums:
    """A line's rows, with their blanks filled in."""

    earned: FloatArray  # (periods,)
    earned_net: FloatArray
    written: FloatArray
    written_net: FloatArray
    kept: float  # of the last 12 months' earned premium


def _past_premiums(
    own: pl.DataFrame, periods: PremiumPeriods, treaties: list[Row], notes: list[str]
) -> _PastPremiums:
    def filled(name: str, instead: FloatArray, note: str | None) -> FloatArray:
        given = own[name].to_numpy()
        if note and (np.isnan(given) & (periods.last_year > 0)).any():
            notes.append(note)
        return np.where(np.isnan(given), instead, given)

    earned = own["earned"].to_numpy()
    written = filled("written", earned, "no written premium is given, so earned premium stands in for it.")

    gross = periods.in_last_year(earned)
    cost = sum(ceded_premium(row, gross) for row in treaties)
    programme_rate = min(cost / gross, 1.0) if gross > 0 else 0.0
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


def _future_premium(inputs: Inputs, stated: Row) -> float:
    """The net premium to be earned after the next 12 months (Article 116)."""
    existing, new, multi_year = (
        stated.get(f"future_{name}") or 0.0 for name in ("existing", "new", "multi_year")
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


def _by_line(inputs: Inputs, kind: str, order: tuple[str, ...]) -> dict[str, list[Row]]:
    lines = inputs.settings.lines
    found: dict[str, list[Row]] = {line: [] for line in lines}
    faults = []
    for row in inputs.table(kind).sort("line", *order).iter_rows(named=True):
        if row["line"] in found:
            found[row["line"]].append(row)
        else:
            cause = f'"{row["line"]}" is not a line under [lines].'
            faults.append(inputs.snapshot.fault(row, "line", cause, suggest(row["line"], lines)))
    if faults:
        raise InputError(faults)
    return found
