"""The legal parameters as dated data. Each row of `data/` has its dates, its article and its source.

Articles are those of Delegated Regulation (EU) 2015/35 unless they say "Directive" (2009/138/EC).
"""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError, require_known, suggest

FIRST_DAY = dt.date(2016, 1, 1)
REVIEW_DAY = dt.date(2027, 1, 30)

# Every rule belongs to one topic. A bridge between two rule sets takes them in this order.
TOPICS = {
    "extrapolation": "Extrapolation of the curve",
    "risk_margin": "Risk margin",
    "interest_shocks": "Interest rate shocks",
    "correlations": "Correlations",
    "market": "Equity, spread and concentration factors",
    "premium_reserve": "Premium and reserve risk factors",
    "catastrophe": "Catastrophe factors",
    "mcr": "MCR factors and floor",
    "other": "Other rules",
}

TABLES = {
    "correlations": "correlations",
    "interest_shocks": "interest_shocks",
    "equity_shocks": "market",
    "spread_bonds": "market",
    "credit_quality_steps": "market",
    "unrated_insurer_mapping": "market",
    "currency_pegs": "market",
    "premium_reserve_sigma": "premium_reserve",
    "catastrophe_factors": "catastrophe",
    "natcat_region_factors": "catastrophe",
    "natcat_region_correlations": "catastrophe",
    "natcat_zone_weights": "catastrophe",
    "natcat_zone_correlations": "catastrophe",
    "mcr_nonlife_factors": "mcr",
    "mcr_absolute_floor": "mcr",
}

_SCALAR_PREFIXES = {
    "extrapolation": ("extrapolation_",),
    "risk_margin": ("cost_of_capital", "risk_margin_"),
    "interest_shocks": ("interest_",),
    "market": ("concentration_", "currency_", "equity_", "property_", "symmetric_"),
    "premium_reserve": ("adverse_", "future_premium_", "np_factor_"),
    "catastrophe": (
        *("credit_cat_", "flood_", "hail_", "largest_", "marine_"),
        *("motor_", "natcat_", "np_property_", "pandemic_"),
    ),
    "mcr": ("mcr_",),
}
_DATA = Path(__file__).parent / "data"
_TEXT_COLUMNS = ("article", "key", "row", "column", "zone_label", "lines_of_business")


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Correlation:
    """A correlation matrix with named rows."""

    names: tuple[str, ...]
    matrix: FloatArray  # (names, names)

    def vector(self, charges: Mapping[str, float]) -> FloatArray:
        """The charges in the matrix's order, a name left out being nil."""
        if unknown := [name for name in charges if name not in self.names]:
            raise InputError(f'"{unknown[0]}" is not in this matrix. {suggest(unknown[0], self.names)}')
        return np.array([charges.get(name, 0.0) for name in self.names], dtype=float)

    def aggregate(self, charges: Mapping[str, float]) -> float:
        """The root of the correlated sum of products."""
        amounts = self.vector(charges)
        return math.sqrt(max(float(amounts @ self.matrix @ amounts), 0.0))

    def contributions(self, charges: Mapping[str, float]) -> dict[str, float]:
        """Each charge's Euler share of the aggregate. The shares add up to it."""
        amounts, total = self.vector(charges), self.aggregate(charges)
        shares = amounts * (self.matrix @ amounts) / (total or 1.0)
        return {name: float(shares[self.names.index(name)]) for name in charges}


@brief
@dataclass(frozen=True, slots=True)
class Rules:
    """The rules in force on `date`. `overrides` takes some of the `TOPICS` from other dates.

    >>> Rules(dt.date(2025, 12, 31)).scalar("cost_of_capital")
    0.06
    """

    date: dt.date
    overrides: Mapping[str, dt.date] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for topic in self.overrides:
            if topic not in TOPICS:
                raise InputError(f'"{topic}" is not a topic of the rules. {suggest(topic, TOPICS)}')

    def __hash__(self) -> int:
        return hash((self.date, *sorted(self.overrides.items())))

    @property
    def provisional(self) -> bool:
        """Whether any rule comes from the 2027 review, much of which is known only at second hand."""
        return any(self.overrides.get(topic, self.date) >= REVIEW_DAY for topic in TOPICS)

    def date_of(self, topic: str) -> dt.date:
        """The date whose rules apply to a topic."""
        require_known(topic, TOPICS, "a topic of the rules")
        day = self.overrides.get(topic, self.date)
        if day < FIRST_DAY:
            raise InputError(
                f"Solvency II applies from {FIRST_DAY}, so there are no rules for {day}. "
                f"For a pro-forma result name a later rule set, as in --rules {FIRST_DAY}."
            )
        return day

    def has(self, name: str) -> bool:
        """Whether a single value is in force and sourced. Some rules are only such a switch."""
        return self._scalar_row(name).get("value") is not None

    def scalar(self, name: str) -> float:
        """A single value. One that is not in force, or is not sourced, is an error."""
        row = self._scalar_row(name)
        day = self.date_of(_scalar_topic(name))
        if not row:
            raise InputError(f"The rule {name} is not in force on {day}.")
        if row["value"] is None:
            raise InputError(
                f"The value of {name} (Article {row['article']}) on {day} could not be sourced. "
                "Take it from the Official Journal and give it in the settings."
            )
        return float(row["value"])

    def table(self, name: str) -> pl.DataFrame:
        """The rows in force of one of the `TABLES`, or of "scalars"."""
        if name == "scalars":
            found = [self._scalar_row(key) for key in _read(name)["name"].unique(maintain_order=True)]
            return pl.DataFrame([row for row in found if row], schema=_read(name).schema)
        if name not in TABLES:
            raise InputError(f'"{name}" is not a table of the rules. {suggest(name, ["scalars", *TABLES])}')
        return _in_force(name, self.date_of(TABLES[name])).clone()

    def correlation(self, name: str) -> Correlation:
        """A matrix of the table "correlations", such as "bscr" or "market_down"."""
        return _correlation(name, self.date_of("correlations"))

    def changed_topics(self, other: "Rules") -> list[str]:
        """The topics, in order, on which another rule set differs from this one."""
        dated_apart = (t for t in TOPICS if self.date_of(t) != other.date_of(t))
        return [t for t in dated_apart if _edition(t, self.date_of(t)) != _edition(t, other.date_of(t))]

    def _scalar_row(self, name: str) -> Mapping[str, Any]:
        day = self.date_of(_scalar_topic(name))
        editions = _scalars()[name]
        return next((row for row in editions if row["valid_from"] <= day <= (row["valid_to"] or day)), {})


@cache
def _scalar_topic(name: str) -> str:
    require_known(name, _scalars(), "a rule")
    return next((topic for topic, starts in _SCALAR_PREFIXES.items() if name.startswith(starts)), "other")


@cache
def _read(name: str) -> pl.DataFrame:
    if (packed := _DATA / f"{name}.parquet").exists():
        return pl.read_parquet(packed)
    text = (_DATA / f"{name}.csv").read_bytes()
    header = text.partition(b"\n")[0].decode().strip().split(",")
    types: dict[str, Any] = {column: pl.String for column in _TEXT_COLUMNS if column in header}
    types |= {"valid_from": pl.Date, "valid_to": pl.Date}
    return pl.read_csv(text, schema_overrides=types, infer_schema_length=None)


@cache
def _scalars() -> dict[str, list[dict[str, Any]]]:
    editions: dict[str, list[dict[str, Any]]] = {}
    for row in _read("scalars").iter_rows(named=True):
        editions.setdefault(row["name"], []).append(row)
    return editions


@lru_cache(maxsize=48)
def _in_force(name: str, day: dt.date) -> pl.DataFrame:
    return _read(name).filter(pl.col("valid_from") <= day, pl.col("valid_to").fill_null(day) >= day)


@lru_cache(maxsize=64)
def _correlation(name: str, day: dt.date) -> Correlation:
    cells = _in_force("correlations", day).filter(pl.col("matrix") == name)
    if cells.is_empty():
        raise InputError(f'"{name}" is not a matrix. {suggest(name, set(_read("correlations")["matrix"]))}')
    names = tuple(cells["row"].unique(maintain_order=True))
    matrix = np.zeros((len(names), len(names)))
    for row, column, value in cells.select("row", "column", "value").iter_rows():
        matrix[names.index(row), names.index(column)] = value
    matrix.flags.writeable = False
    return Correlation(names, matrix)


@lru_cache(maxsize=256)
def _edition(topic: str, day: dt.date) -> dt.date:
    """The latest day, up to `day`, on which a rule of the topic began or lapsed."""
    own = [name for name in _scalars() if _scalar_topic(name) == topic]
    frames = [_read("scalars").filter(pl.col("name").is_in(own))]
    frames += [_read(name) for name, owner in TABLES.items() if owner == topic]
    days = {FIRST_DAY}
    for frame in frames:
        days |= set(frame["valid_from"].unique())
        days |= {last + dt.timedelta(1) for last in frame["valid_to"].drop_nulls().unique()}
    return max(change for change in days if change <= day)
