"""Reserving the triangles of a file, with choices written as on the command line."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar, cast

import numpy as np

from lastro.errors import InputError, suggest
from lastro.reserving.analysis import Analysis, Extras, analyse
from lastro.reserving.blend import CHOSEN, Basis, blend
from lastro.reserving.case_reserves import add_case_reserves, has_case_reserves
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
    decay: float | None = None  # Cape Cod's
    incurred: bool = False
    inflation: Inflation | None = None
    expired_only: bool = False
    as_at: date | None = None
    benchmark: Mapping[Basis, Mapping[int, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if (self.loss_ratios or self.premiums) and not self._needs_premiums:
            raise InputError(
                "A loss ratio or premium needs --method bornhuetter_ferguson or cape_cod, or blend."
            )
        if (
            self.loss_ratios
            and "cape_cod" in self.methods.values()
            and not {"bornhuetter_ferguson", "benktander", "blend"} & set(self.methods.values())
        ):
            raise InputError("Cape Cod estimates its own loss ratio. Use bornhuetter_ferguson to give one.")
        if not all(0 <= ratio <= 10 for ratio in self.loss_ratios.values()):
            raise InputError("Give a loss ratio as a decimal, such as 0.75 for 75%.")
        if self.decay is not None and not 0 < self.decay <= 1:
            raise InputError("The Cape Cod decay must be above 0 and at most 1.")
        if any(self.benchmark.values()) and not self.blended:
            raise InputError("A benchmark pattern needs --method blend.")

    @property
    def blended(self) -> bool:
        return "blend" in self.methods.values()

    @property
    def _needs_premiums(self) -> bool:
        return any(method != "chain_ladder" for method in self.methods.values())

    @property
    def columns(self) -> list[str]:
        """The further columns that are read."""
        premium = self._needs_premiums and not self.premiums
        return ["incurred"] * (self.incurred or self.blended) + ["premium"] * premium

    @property
    def optional(self) -> list[str]:
        """Those that the file need not have."""
        return ["premium", *["incurred"] * (not self.incurred)] if self.blended else []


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
            choices.decay or 1.0,
        )
    incurred = incurred_of(cells, choices)
    expired_share = paid.elapsed if choices.expired_only or paid.interpolated else None
    if priors is not None and choices.blended:
        # An origin with a method of its own stays on one basis, as it would without the blend.
        alone: Basis = "incurred" if choices.incurred else "paid"
        bases = [None if name == "blend" and not choices.incurred else alone for name in priors.methods]
        given = {"incurred": incurred is not None, "premium": bool((priors.premium > 0).any())}
        notes = [
            f'The blend does without "{name}": the file gives none.' for name in given if not given[name]
        ]
        return blend(
            replace(paid, warnings=(*paid.warnings, *notes)),
            choices.selection,
            incurred=incurred,
            priors=priors,
            bases=bases,
            benchmark=choices.benchmark,
            inflation=choices.inflation,
            expired_share=expired_share,
            constants=CHOSEN._replace(cape_cod_decay=choices.decay or CHOSEN.cape_cod_decay),
        )
    return chain_ladder(
        paid,
        choices.selection,
        priors=priors,
        incurred=incurred,
        inflation=choices.inflation,
        expired_share=expired_share,
    )


def incurred_of(cells: Cells, choices: Choices) -> Triangle | None:
    given = choices.blended and "incurred" in cells.columns and not np.isnan(cells.columns["incurred"]).all()
    if not (choices.incurred or given):
        return None
    incurred = cells.triangle("incurred", as_at=choices.as_at)
    return (
        incurred
        if choices.incurred or has_case_reserves(cells.triangle(as_at=choices.as_at), incurred)
        else None
    )


def reserve_of(cells: Cells, choices: Choices, extras: Extras, *, tables: bool = True) -> Analysis:
    """The analysis of one triangle, with its case reserves where incurred claims are read."""
    analysis = analyse(project(cells, choices), extras, key=cells.name, tables=tables)
    if (incurred := incurred_of(cells, choices)) is not None:
        add_case_reserves(analysis.results, analysis.projection.triangle, incurred)
    return analysis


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
