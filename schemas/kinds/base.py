"""A kind of input: its columns and how its rows relate to a valuation date."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from lastro.io.columns import Column

LINE = Column("line", "text", "A line of business named under [lines].", aliases=("lob", "line_of_business"))
CURRENCY = Column(
    "currency",
    "currency",
    "Default: the reporting currency.",
    required=False,
    aliases=("ccy", "currency_code", "moeda"),
)
POSITION_DATE = Column("date", "date", "The date that the row describes.")


@dataclass(frozen=True, slots=True)
class Kind:
    """Every kind has a `date` column, and a close never sees a row dated after its valuation date.

    Of the rest it reads all (`history`), those of the valuation date (`position`), or those of the latest
    date (`latest`).
    """

    name: str
    description: str
    timing: Literal["history", "position", "latest"]
    group: Literal["market", "assets", "claims", "volumes"]  # its step in a bridge between two runs
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()  # columns that no two rows share
    row_rules: Mapping[str, tuple[str, pl.Expr]] = field(default_factory=dict)  # message -> column, validity
