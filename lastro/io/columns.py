"""What a reader is asked for: the columns of a table and how a file spells them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

import polars as pl

from lastro.display import brief
from lastro.errors import require_known

ColumnType = Literal[
    "text",
    "amount",  # money: multiplied by the source's scale
    "rate",  # a decimal: "5%" and a declared percent unit become 0.05
    "number",
    "integer",
    "date",  # a month, quarter or year is read as its last day
    "boolean",
    "rating",  # an agency grade or credit quality step, read as AAA, AA, A, BBB, BB, B, CCC, D or null
    "currency",  # an ISO 4217 code
]
RateUnit = Literal["decimal", "percent", "basis_points"]
RATE_DIVISORS = {"decimal": 1.0, "percent": 100.0, "basis_points": 10_000.0}
NUMERIC = ("amount", "rate", "number", "integer")


@dataclass(frozen=True, slots=True)
class Column:
    """One column. An optional column that the file lacks is filled with `default`, or with nulls."""

    name: str
    type: ColumnType
    description: str = ""
    required: bool = True
    default: float | str | bool | None = None
    allowed: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    aliases: tuple[str, ...] = ()
    notes_default: bool = False  # say among what was inferred if the default was used

    def __post_init__(self) -> None:
        require_known(self.type, get_args(ColumnType), "a type of column")

    @property
    def dtype(self) -> pl.DataType:
        if self.type in NUMERIC:
            return pl.Int64() if self.type == "integer" else pl.Float64()
        return {"date": pl.Date(), "boolean": pl.Boolean()}.get(self.type, pl.String())

    def rules(self) -> dict[str, pl.Expr]:
        """What a value must satisfy, keyed by the words that follow the value when it does not."""
        value, rules = pl.col(self.name), {}
        if self.dtype == pl.Float64:
            rules["is not a finite number."] = value.is_finite()
        if self.allowed:
            rules[f"is not one of: {', '.join(self.allowed)}."] = value.is_in(self.allowed)
        if self.minimum is not None:
            rules[f"is below the minimum of {self.minimum:g}."] = value >= self.minimum
        if self.maximum is not None:
            hint = " Write a percentage with its sign, or as a decimal." if self.type == "rate" else ""
            rules[f"is above the maximum of {self.maximum:g}.{hint}"] = value <= self.maximum
        return rules


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """What settles a file that could be read in two ways. Whatever is left unset is inferred."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # our name -> the file's header
    constants: Mapping[str, str] = field(default_factory=dict)  # our name -> the value of every row
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # our name -> theirs -> ours
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # a header -> the values to keep
    shown_as: str | None = None  # the file's name in messages
    source: str | None = None  # the section of lastro.toml that these options came from
    range: str | None = None  # cells such as "B4:K14", rows such as "4:14", or a workbook's name or table
    member: str | None = None  # the file to read in a zip: a name or a pattern

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_known(self.decimal, (".", ","), "a decimal mark")
        if self.date_order is not None:
            require_known(self.date_order, ("dmy", "mdy"), "a date order")

    def advice(self, key: str, *choices: str) -> str:
        """How to set an option: in lastro.toml for a project's source, else on the command line."""
        if self.source is not None:
            values = " or ".join(f'"{choice}"' for choice in choices)
            return f"Set {key} = {values} under [sources.{self.source}]."
        flag = "--" + key.replace("_", "-")
        return "Pass " + " or ".join(f'{flag} "{choice}"' for choice in choices) + "."

    def column_advice(self, name: str, header: str = "its header") -> str:
        if self.source is not None:
            return f'Set columns.{name} = "{header}" under [sources.{self.source}].'
        return f'Pass --column "{name}={header}".'


@brief
@dataclass(frozen=True, slots=True)
class SetAside:
    """Rows of a file that were read and are not used, for one reason."""

    reason: str  # a few words, such as "totals"
    rows: int
    amount: float | None = None  # of the first amount column, scaled as the rows that are used


@brief
@dataclass(frozen=True, slots=True)
class Table:
    """A file's rows under our names and types, with `source_row`, and what was inferred on the way."""

    frame: pl.DataFrame
    inferred: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    set_aside: tuple[SetAside, ...] = ()
