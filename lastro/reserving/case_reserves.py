"""Case reserves beside a reserve: what is left for IBNR, and whether that is less than nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from lastro.arrays import BoolArray
from lastro.errors import InputError
from lastro.reserving.triangle import Triangle
from lastro.results import Results, Rows, show

_MATERIAL = 0.05  # of the line's reserve, or of its case reserves if they are more


def aligned(paid: Triangle, incurred: Triangle | None) -> tuple[Triangle, BoolArray]:
    """Incurred claims in the cells of the payments, and the origins whose latest amount is known.

    Any other origin holds its latest payments alone. With no incurred claims, the payments stand in.
    """
    rows = np.arange(len(paid.origins))
    if incurred is None:
        return paid, np.zeros(len(rows), bool)
    if (incurred.origin_months, incurred.development_months) != (paid.origin_months, paid.development_months):
        raise InputError("The paid and incurred triangles must have periods of the same length.")
    values = np.full(paid.values.shape, np.nan)
    _, row, its_row = np.intersect1d(paid.starts, incurred.starts, return_indices=True)
    _, column, its_column = np.intersect1d(paid.ages, incurred.ages, return_indices=True)
    values[np.ix_(row, column)] = incurred.values[np.ix_(its_row, its_column)]
    values[np.arange(len(paid.ages)) > paid.latest_column[:, None]] = np.nan
    known = ~np.isnan(values[rows, paid.latest_column])
    if not known.any():
        return paid, known
    values[~known] = np.nan
    values[~known, paid.latest_column[~known]] = paid.latest[~known]
    return replace(paid, values=values, warnings=()), known


def has_case_reserves(paid: Triangle, incurred: Triangle | None) -> bool:
    """Incurred claims that never differ from the payments say nothing more."""
    reported, _ = aligned(paid, incurred)
    return bool((np.abs(reported.values - paid.values) > 0).any())


def lapsed_case_reserves(paid: Triangle, incurred: Triangle | None) -> list[str]:
    """The origins that had case reserves when last seen, and have no latest incurred amount.

    Beside origins that have one, they count only if 1% of what is outstanding would go unseen.
    """
    if incurred is None:
        return []
    reported, known = aligned(paid, incurred)
    _, row, its_row = np.intersect1d(paid.starts, incurred.starts, return_indices=True)
    last, seen_at = incurred.latest[its_row], incurred.ages[incurred.latest_column[its_row]]
    paid_then = np.where(paid.ages == seen_at[:, None], paid.values[row], 0.0).sum(axis=1)
    lapsed = ~known[row] & (last > paid_then)
    unseen = np.maximum(last - paid.latest[row], 0.0)[lapsed].sum()
    if known.any() and unseen <= 0.01 * (unseen + np.abs(reported.latest - paid.latest).sum()):
        return []
    return [paid.origins[at] for at in row[lapsed].tolist()]


def falls_short(reserve: float, case_reserves: float, paid: float) -> bool:
    """By more than rounding."""
    return case_reserves > 0 and case_reserves - reserve > 1e-6 * (case_reserves + abs(paid))


def origins_short(origins: pl.DataFrame | None) -> dict[str, float]:
    """From a table of origins: those whose shortfall from their case reserves is material to the line."""
    if origins is None or "case_reserves" not in origins.columns:
        return {}
    line = pl.max_horizontal(pl.col("reserve", "case_reserves").sum().abs())
    short = origins.filter(pl.col("case_reserves") > 0, -pl.col("ibnr") > _MATERIAL * line)
    return dict(zip(short["origin"], -short["ibnr"], strict=True))


def add_case_reserves(
    results: Results,
    paid: Triangle,
    incurred: Triangle,
    *,
    at: str = "",
    subject: str = "",
    sources: Sequence[Rows] = (),
) -> None:
    """Split the reserve that `results` hold under the prefix `at`, in total and by origin."""
    reported, known = aligned(paid, incurred)
    if not known.all():
        names = ", ".join(origin for origin, given in zip(paid.origins, known, strict=True) if not given)
        results.warn(
            f"{subject}No latest incurred amount is given for origin {names}: it has no case reserve."
        )
    case, prefix = reported.latest - paid.latest, at or "reserve."
    total, held = results[f"{at}reserve.total"], float(case.sum())
    formula = "Incurred less paid, on the latest diagonal"
    results.add(f"{prefix}case_reserves", held, label="Case reserves", formula=formula, sources=sources)
    results.add(
        f"{prefix}ibnr",
        total - held,
        label="IBNR",
        formula="Reserve - case reserves",
        parents=[f"{at}reserve.total", f"{prefix}case_reserves"],
    )
    if falls_short(total, held, float(paid.latest.sum())):
        results.warn(
            f"{subject}The reserve of {show(total)} is {show(held - total)} below the case reserves of "
            f"{show(held)}. Check that such savings are to be expected."
        )
    if (origins := results.tables.get(f"{at}origins")) is not None:
        place = origins.columns.index("paid") + 1
        results.tables[f"{at}origins"] = origins.select(
            *origins.columns[:place],
            pl.Series("case_reserves", np.where(known, case, np.nan), nan_to_null=True),
            (pl.col("reserve") - pl.Series(case)).alias("ibnr"),
            *origins.columns[place:],
        )
    if short := origins_short(results.tables.get(f"{at}origins")):
        amounts = ", ".join(f"{show(amount)} in {origin}" for origin, amount in short.items())
        results.warn(
            f"{subject}An origin's reserve is below its case reserves: by {amounts}. Check that such savings "
            "are to be expected, or name the large claims behind them."
        )
