"""What a reader is asked for: the columns of a table and how a file spells them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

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


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """What settles a file that could be read in two ways. Whatever is left unset is inferred."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # our name -> the file's header
