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
    aliases=("ccy", "currency_code", "moeda", "moneda", "divisa", "devise", "währung", "waehrung", "valuta"),
)
POSITION_DATE = Column("date", "date", "The date that the row describes.")


def solvency_ratio(description: str) -> Column:
    # The maximum keeps 90, meant as a percentage, from earning the best credit quality.
    return Column("solvency_ratio", "rate", description, required=False, maximum=25)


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

    @property
    def amount(self) -> str | None:
        """The column whose sum stands for a set of rows."""
        return next((column.name for column in self.columns if column.type == "amount"), None)

    @property
    def is_position(self) -> bool:
        """Whether each date is a whole list. Annuities are, although their past lists are read too."""
        return self.timing == "position" or self.name == "annuities"

    @property
    def reads_past(self) -> bool:
        """Whether rows of earlier dates count. Those of reinsurance cover earlier accidents."""
        return self.timing == "history" or self.name == "reinsurance"

    @property
    def series(self) -> tuple[str, ...]:
        """The columns that part a history into series, each of which may come from a file of its own."""
        names = ("curve", "currency", "variant", "series", "base") if self.group == "market" else ("line",)
        return tuple(c.name for c in self.columns if c.name in names) if self.timing == "history" else ()

    @property
    def identity(self) -> tuple[str, ...]:
        """The columns that say what a row is about, from one date to the next."""
        if self.timing == "latest":
            return tuple(
                c.name for c in self.columns if c.name in ("treaty", "line", "peril", "scenario", "table")
            )
        return tuple(name for name in self.key if name != "date")
