"""Reserving the triangles of a file, with choices written as on the command line."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar, cast

import numpy as np

from lastro.errors import InputError, suggest
from lastro.reserving.development import Selection
from lastro.reserving.inflation import Inflation
from lastro.reserving.projection import Method, Priors, Projection, chain_ladder
from lastro.reserving.reading import Cells
from lastro.reserving.tails import TailCurve
from lastro.reserving.triangle import Triangle

T = TypeVar("T")
EVERY = ""  # the key of a choice made for every origin


@dataclass(frozen=True, slots=True)
class Choices:
    """The mappings are by origin label, or `EVERY`."""

    selection: Selection = field(default_factory=Selection)
    methods: Mapping[str, str] = field(default_factory=dict)
    loss_ratios: Mapping[str, float] = field(default_factory=dict)
    premiums: Mapping[str, float] = field(default_factory=dict)  # in place of the file's
    decay: float = 1.0
    incurred: bool = False
    inflation: Inflation | None = None
    expired_only: bool = False
    as_at: date | None = None

    def __post_init__(self) -> None:
        if (self.loss_ratios or self.premiums) and not self._needs_premiums:
            raise InputError("A loss ratio or premium needs --method bornhuetter_ferguson or cape_cod.")
        if (
            self.loss_ratios
            and "cape_cod" in self.methods.values()
            and "bornhuetter_ferguson" not in self.methods.values()
        ):
            raise InputError("Cape Cod estimates its own loss ratio. Use bornhuetter_ferguson to give one.")
        if not all(0 <= ratio <= 10 for ratio in self.loss_ratios.values()):
            raise InputError("Give a loss ratio as a decimal, such as 0.75 for 75%.")
        if not 0 < self.decay <= 1:
            raise InputError("The Cape Cod decay must be above 0 and at most 1.")

    @property
    def _needs_premiums(self) -> bool:
        return any(method != "chain_ladder" for method in self.methods.values())

    @property
    def columns(self) -> list[str]:
        """The further columns that the file must have."""
        return ["incurred"] * self.incurred + ["premium"] * (self._needs_premiums and not self.premiums)


def project(cells: Cells, choices: Choices) -> Projection:
    paid = cells.triangle(as_at=choices.as_at)
    if (
        len(paid.origins) > 1
        and paid.starts[-1] + paid.ages[-1] == paid.valuation_month
        and len(paid.ages) > 1
    ):
        note = "Every origin has reached the last age. If the file holds the later run-off too, give --date."
        paid = replace(paid, warnings=(*paid.warnings, note))
    if 1 in paid.values.shape and choices.selection.tail == 1 and not choices.selection.factors:
        note = (
            "A single origin or age shows no further development, so none is reserved. Give --factor or "
            "--tail if claims are still being paid."
        )
        paid = replace(paid, warnings=(*paid.warnings, note))
    priors = None
    if choices.methods:
        premium = np.array(_by_origin(choices.premiums, paid, np.nan))
        priors = Priors(
            cast(list[Method], _by_origin(choices.methods, paid, "chain_ladder")),
            cells.premiums(paid) if "premium" in cells.columns else premium,
            np.array(_by_origin(choices.loss_ratios, paid, np.nan)),
            choices.decay,
        )
    return chain_ladder(
        paid,
        choices.selection,
        priors=priors,
        incurred=cells.triangle("incurred", as_at=choices.as_at) if choices.incurred else None,
        inflation=choices.inflation,
        expired_share=paid.elapsed if choices.expired_only or paid.interpolated else None,
    )


def _by_origin(chosen: Mapping[str, T], triangle: Triangle, default: T) -> list[T]:
    for origin in chosen:
        if origin != EVERY and origin not in triangle.origins:
            raise InputError(f'The origin "{origin}" is unknown. {suggest(origin, triangle.origins)}')
    return [chosen.get(origin, chosen.get(EVERY, default)) for origin in triangle.origins]


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def parse_pairs(
    texts: Iterable[str] | None, example: str, key: Callable[[str], object], value: Callable[[str], object]
) -> list:
    """Read `KEY=VALUE` options. A bare value has the key `EVERY`."""
    pairs = []
    for text in texts or ():
        left, _, right = text.rpartition("=")
        try:
            pairs.append((key(left.strip()), value(right.strip())))
        except ValueError:
            raise InputError(f'"{text}" cannot be read. Write it as {example}.') from None
    return pairs


def parse_tail(text: str) -> float | TailCurve:
    try:
        return float(text)
    except ValueError:
        return cast(TailCurve, text)


def parse_inflation(past: Sequence[str] | None, future: float | None) -> Inflation | None:
    if not past and future is None:
        return None
    if not past or future is None:
        raise InputError(
            "Give --past-inflation and --future-inflation together: the plain chain ladder already carries "
            "past inflation forward."
        )
    if len(past) == 1 and "=" not in past[0]:
        return Inflation(parse_pairs(past, "--past-inflation 0.03", str, number)[0][1], future)
    return Inflation(dict(parse_pairs(past, "--past-inflation 2023=0.054", int, number)), future)
