"""Each line's premiums over the rolling year, its unexpired cover, and the reinsurance programme."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import month_end
from lastro.errors import Fault, InputError, MissingInputError, suggest
from lastro.standard_formula.premium_reserve import REGIONS, region_number
from tasks.inputs import Inputs

Row = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class LineVolumes:
    """Amounts in the line's currency. Past premiums are those of the 12 months to the valuation date."""

    earned: float
    earned_net: float
    earned_previous: float  # gross, in the 12 months before those
    written: float
    written_net: float
    next_gross: float  # to be earned in the next 12 months
    next_net: float
    unearned: float
    premiums_due: float = 0.0
    future_net: float = 0.0  # earned later still, as Article 116 counts it
    regions: Mapping[int, float] = field(default_factory=dict)  # net earned premium by region of Annex III
    derived: tuple[str, ...] = ()  # what was assumed in place of absent input, as warnings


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
        notes = []
        if history < 24:
            notes.append(
                f"The premiums go back only {history} months, where the formula needs 24. "
                "The months before are taken to be like the earliest ones loaded."
            )
        row = next(iter(stated[line]), {})
        volumes[line] = _volumes(inputs, line, own, row, treaties[line], history, first.get(line, 24), notes)
    if faults:
        raise MissingInputError(faults)
    return volumes


def _volumes(
    inputs: Inputs,
    line: str,
    own: pl.DataFrame,
    stated: Row,
    treaties: list[Row],
    history: int,
    age: int,
    notes: list[str],
) -> LineVolumes:
    end, start = own["end"].to_numpy().astype(float), own["start"].to_numpy().astype(float)

    def within(after: int, before: int) -> FloatArray:
        return np.maximum(np.minimum(start, before) - np.maximum(end, after), 0) / (start - end)

    def note(text: str) -> None:
        notes.append(f'Line "{line}": {text}')

    def filled(name: str, instead: FloatArray, text: str | None) -> FloatArray:
        given = own[name].to_numpy()
        if text and (np.isnan(given) & (last > 0)).any():
            note(text)
        return np.where(np.isnan(given), instead, given)

    last = within(0, 12) * 12 / min(max(history, 1), 12)
    earned = own["earned"].to_numpy()
    gross = float(earned @ last)
    previous = float(earned @ within(12, 24)) * 12 / min(history - 12, 12) if history > 12 else gross
    written = filled("written", earned, "no written premium is given, so earned premium stands in for it.")
    programme_rate = (
        min(sum(ceded_premium(row, gross) for row in treaties) / gross, 1.0) if gross > 0 else 0.0
    )
    from_programme = "no ceded premium is given, so it is that of the reinsurance programme."
    ceded = filled("ceded_earned", earned * programme_rate, from_programme if treaties else None)
    net = float((earned - ceded) @ last)
    kept = net / gross if gross > 0 else 1.0
    ceded_written = filled(
        "ceded_written",
        written * (1 - kept),
        "no ceded written premium is given, so it is ceded at the rate of earned premium."
        if kept < 1
        else None,
    )
    if kept < 1 and not treaties:
        note(
            "premium is ceded but no reinsurance is loaded, so nothing is recoverable and no reinsurer can "
            "default."
        )

    unearned = stated.get("unearned")
    if unearned is None:
        # Annual policies written evenly: what remains of a premium falls in a straight line with its age.
        remaining = 1 - (end + np.minimum(start, 12)) / 24 if history >= 12 else 0.5
        unearned = max(float(written @ (last * remaining)), 0.0)
        if gross or unearned:
            note(
                f"there is no row of volumes, so unearned premium is taken as {unearned:,.0f} (annual "
                "policies "
                "paid in advance), next year's premium as the last 12 months', and later premium as nil."
            )
    run_off = inputs.settings.lines[line].run_off
    usual = unearned if run_off else gross * 12 / min(age, 12) * min(history, 12) / 12
    if age < min(history, 12):
        note(f"premiums start only {age} months before the valuation date, so it is taken to be a new line.")
    next_gross, next_net = stated.get("next_12m_gross"), stated.get("next_12m_net")
    if stated and next_gross is None and next_net is None and not run_off:
        note("next year's premium is not given, so it is taken as the last 12 months'.")
    elif (next_gross is None) != (next_net is None) and kept < 1:
        note("next year's premium is given only gross or only net, so it is ceded as last year's was.")
    if next_gross is None:
        next_gross = next_net / kept if next_net is not None and kept > 0 else usual
    weight = inputs.settings.standard_formula.multi_year_weight
    if weight is None and stated.get("future_multi_year"):
        reduced = "future_premium_weight_multi_year"
        weight = inputs.rules.scalar(reduced) if inputs.rules.has(reduced) else 1.0
    multi_year = (weight or 0.0) * (stated.get("future_multi_year") or 0.0)

    numbers = [region_number(text) if text else None for text in own["region"]]
    regions: dict[int, float] = {}
    for number, amount in zip(numbers, (earned - ceded) * last, strict=True):
        if amount:
            regions[number or 0] = regions.get(number or 0, 0.0) + float(amount)
    if 0 in regions and len(regions) > 1:
        note("some premium has no region, so geographical diversification is not counted.")
    return LineVolumes(
        earned=gross,
        earned_net=net,
        earned_previous=previous,
        written=float(written @ last),
        written_net=float((written - ceded_written) @ last),
        next_gross=next_gross,
        next_net=next_gross * kept if next_net is None else next_net,
        unearned=unearned,
        premiums_due=stated.get("premiums_due") or 0.0,
        future_net=(stated.get("future_existing") or 0.0) + (stated.get("future_new") or 0.0) + multi_year,
        regions={} if 0 in regions else dict(sorted(regions.items())),
        derived=tuple(notes),
    )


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
