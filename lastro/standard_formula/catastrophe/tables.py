"""The catastrophe tables of a rule set as dictionaries and matrices, built once for each date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.errors import require_known
from lastro.standard_formula.rules import Rules

# The regulation's own codes where they differ from ISO 3166.
REGION_OF_COUNTRY = {
    **{"HR": "CR", "GR": "HE", "GB": "UK", "GP": "GU", "MQ": "MA", "MF": "SM"},
    **{"MC": "FR", "AD": "FR", "VA": "IT", "LI": "CH"},
}
# A peril that has no factor for one of these regions carries no charge there.
REGIONS = (
    *("AT", "BE", "BG", "CH", "CR", "CY", "CZ", "DE", "DK", "EE", "ES", "FI", "FR", "GU", "HE", "HU", "IE"),
    *(
        "IS",
        "IT",
        "LT",
        "LU",
        "LV",
        "MA",
        "MT",
        "NL",
        "NO",
        "PL",
        "PT",
        "RE",
        "RO",
        "SE",
        "SI",
        "SK",
        "SM",
        "UK",
    ),
)
_ONE_ZONE = ("LU", "IS", "MT", "GU", "MA", "SM", "RE")


@dataclass(frozen=True, slots=True, eq=False)
class Zones:
    """The risk zones of one peril in one region."""

    weights: FloatArray  # (zones,)
    correlation: FloatArray  # (zones, zones)
    order_assumed: bool = False  # the sources do not say which place each position is


def factors(rules: Rules, table: str) -> Mapping[str, float]:
    """One of the small tables of catastrophe factors, by key."""
    found = _factors(rules.date_of("catastrophe"))
    require_known(table, found, "a table of catastrophe factors")
    return found[table]


def region_factors(rules: Rules, peril: str) -> Mapping[str, float]:
    """The risk factor of each region that has one."""
    found = _region_factors(rules.date_of("catastrophe"))
    require_known(peril, found, "a peril")
    return found[peril]


def region_correlation(rules: Rules, peril: str, regions: Sequence[str]) -> FloatArray:
    cells = _region_cells(rules.date_of("catastrophe"), peril)
    matrix = [[1.0 if a == b else cells[a, b] for b in regions] for a in regions]
    return np.array(matrix).reshape(len(regions), len(regions))


@lru_cache(maxsize=256)
def zones(day: date, peril: str, region: str) -> Zones | None:
    """The zone table in force on a day, or None if it could not be sourced."""
    if region in _ONE_ZONE:
        return Zones(np.ones(1), np.ones((1, 1)))
    rules, wanted = Rules(day), (pl.col("peril") == peril) & (pl.col("region") == region)
    weights = rules.table("natcat_zone_weights").filter(wanted).sort("zone")
    if weights.is_empty():
        return None
    cells = rules.table("natcat_zone_correlations").filter(wanted)
    matrix = np.eye(weights.height)
    first, second = (cells[name].to_numpy() - 1 for name in ("zone_i", "zone_j"))
    # Mirrored first, so that a table holding one half is completed and a full one is kept as printed.
    matrix[second, first] = matrix[first, second] = cells["value"].to_numpy()
    assumed = "order assumed" in weights["source"][0]
    return Zones(weights["weight"].to_numpy().astype(float), matrix, assumed)


@lru_cache(maxsize=64)
def _factors(day: date) -> dict[str, dict[str, float]]:
    return _nested(Rules(day).table("catastrophe_factors").select("table", "key", "value"))


@lru_cache(maxsize=64)
def _region_factors(day: date) -> dict[str, dict[str, float]]:
    return _nested(Rules(day).table("natcat_region_factors").select("peril", "region", "q"))


@lru_cache(maxsize=64)
def _region_cells(day: date, peril: str) -> dict[tuple[str, str], float]:
    cells = Rules(day).table("natcat_region_correlations").filter(pl.col("peril") == peril)
    return {(row, column): cell for row, column, cell in cells.select("row", "column", "value").iter_rows()}


def _nested(frame: pl.DataFrame) -> dict[str, dict[str, float]]:
    nested: dict[str, dict[str, float]] = {}
    for outer, inner, number in frame.iter_rows():
        nested.setdefault(outer, {})[inner] = number
    return nested
