"""What a header or a word probably means. A guess is offered in a message, and never reaches a result."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from lastro.errors import Fault
from lastro.io.columns import Column
from lastro.io.words import fold

Keys = tuple[str, ...]  # the place of a setting in lastro.toml

# Headers that often mean one of our columns, though not surely enough to be read as it.
_HINTS = {
    "claim_id": ("claim no", "claim nr", "claim number", "claim ref", "claim reference", "claim"),
    "paid": ("payment amount", "amount paid", "payment", "payments"),
    "earned": ("gep", "gpe", "gross earned"),
    "written": ("gwp", "gpw", "gross written"),
    "asset_class": ("asset type", "asset category", "security type", "instrument type", "class", "category"),
    "nominal": ("par", "face", "face amount", "notional", "principal"),
    "coupon": ("cpn", "interest rate"),
}
_IDENTIFIER = re.compile(r"(?i)(?:\b|_)(?:account|id|no|nr|number|code|ref)\.?$")


@dataclass(frozen=True, slots=True)
class Mendable(Fault):
    """A fault with settings that would get past it, under which a check looks for further faults."""

    settings: Mapping[Keys, object] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, fault: Fault, settings: Mapping[Keys, object]) -> "Mendable":
        return cls(fault.cause, fault.remedy, fault.file, fault.sheet, fault.row, fault.column, settings)


def may_head(column: Column, header: str) -> bool:
    """The numbers of accounts and claims would pass for amounts."""
    return column.type != "amount" or not _IDENTIFIER.search(header)


def hinted(name: str, headers: Sequence[str]) -> str | None:
    return next((cell for hint in _HINTS.get(name, ()) for cell in headers if fold(cell) == fold(hint)), None)


def nearest(name: str, headers: Sequence[str], cutoff: float) -> str | None:
    folded = {fold(cell): cell for cell in headers}
    return next((folded[key] for key in get_close_matches(fold(name), folded, 1, cutoff)), None)


def resembling(name: str, headers: Sequence[str]) -> str | None:
    """A header that misspells a name, or adds words to it."""
    within = (cell for cell in headers if re.search(rf"(?i)(?:\b|_){re.escape(name)}(?:\b|_)", cell))
    return nearest(name, headers, 0.82) or next(within, None)


def meanings(word: str, allowed: Collection[str]) -> list[str]:
    """The values that a word may stand for. Spelling cannot choose among kindred ones, such as equities."""
    if typo := nearest(word[:100], [value for value in allowed if len(fold(value)) == len(fold(word))], 0.9):
        return [typo]
    if best := nearest(word[:100], list(allowed), 0.8):
        return [value for value in allowed if best in value or value.split("_")[0] == best.split("_")[0]]
    stems = {part[:4] for part in re.findall(r"[a-z]{4,}", word[:100].lower())}
    return [value for value in allowed if stems & {part[:4] for part in value.split("_")}]
