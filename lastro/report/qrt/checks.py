"""The identities within and between the templates."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from lastro.report.qrt.layout import (
    BALANCE,
    CLAIMS,
    MCR,
    OWN_FUNDS,
    PROVISIONS,
    SCR,
    SEGMENT_CODES,
    Address,
    column_code,
    row_code,
)
from lastro.standard_formula.nodes import HEALTH_SEGMENTS, NONLIFE_SEGMENTS

_ROUNDING = 1e-9  # of the largest amount in the identity


def _sum(*amounts: float) -> float:
    return math.fsum(amounts)


def _first_less_rest(first: float, *rest: float) -> float:
    return first - math.fsum(rest)


@dataclass(frozen=True, slots=True)
class Identity:
    """A cell, and how it follows from others. Of those, an empty one counts as nil."""

    words: str
    cell: Address
    parts: Sequence[Address]
    combine: Callable[..., float] = _sum


def _down(template: str, column: int, *rows: int) -> list[Address]:
    return [(template, row, column) for row in rows]


def _balance(words: str, row: int, parts: Sequence[Address]) -> Identity:
    return Identity(words, (BALANCE, row, 10), parts)


def _segments(row: int, segments: Iterable[str]) -> list[Address]:
    return [(PROVISIONS, row, SEGMENT_CODES[segment]) for segment in segments]


def _funds(row: int, columns: Iterable[int] = (20, 30, 40, 50)) -> list[Address]:
    return [(OWN_FUNDS, row, column) for column in columns]


_ASSETS = (30, 40, 70, 230, 270, 360, 370, 380, 390, 410, 420)
_BLOCKS = (("Non-life", NONLIFE_SEGMENTS, (540, 550, 290)), ("Health", HEALTH_SEGMENTS, (580, 590, 300)))
_PARTS = (("best estimates", 260), ("risk margins", 280), ("recoverables", 330))
IDENTITIES = (
    _balance("Total assets are the sum of the assets", 500, _down(BALANCE, 10, *_ASSETS)),
    _balance(
        "Total liabilities are the sum of the liabilities",
        900,
        _down(BALANCE, 10, 510, 600, 780, 820, 830, 850, 880),
    ),
    Identity(
        "The balance sheet balances", (BALANCE, 1000, 10), _down(BALANCE, 10, 500, 900), _first_less_rest
    ),
    _balance("Recoverables are the sum of their parts", 270, _down(BALANCE, 10, 280, 310)),
    _balance("Technical provisions agree with S.17.01", 510, [(PROVISIONS, 320, 180)]),
    *(
        _balance(f"{block} {part} agree with S.17.01", row, _segments(theirs, segments))
        for block, segments, rows in _BLOCKS
        for row, (part, theirs) in zip(rows, _PARTS, strict=True)
    ),
    Identity(
        "The claims provision of S.17.01 is that of the accident years in S.19.01",
        (PROVISIONS, 160, 180),
        [(CLAIMS, 260, 360)],
    ),
    Identity("The excess of assets agrees with S.02.01", (OWN_FUNDS, 700, 60), [(BALANCE, 1000, 10)]),
    Identity("Subordinated liabilities agree with S.02.01", (OWN_FUNDS, 140, 10), [(BALANCE, 870, 10)]),
    Identity(
        "The reconciliation reserve is the excess of assets less the deductions",
        (OWN_FUNDS, 760, 60),
        _down(OWN_FUNDS, 60, 700, 710, 720, 730, 740),
        _first_less_rest,
    ),
    *(
        Identity(
            f"{tier} is the sum of its items",
            (OWN_FUNDS, 290, column),
            _down(OWN_FUNDS, column, 10, 30, 130, 140, 160),
        )
        for column, tier in {
            20: "Unrestricted tier 1",
            30: "Restricted tier 1",
            40: "Tier 2",
            50: "Tier 3",
        }.items()
    ),
    Identity("Basic own funds are the sum of the tiers", (OWN_FUNDS, 290, 10), _funds(290)),
    Identity("Funds eligible for the SCR are the sum of the tiers", (OWN_FUNDS, 540, 10), _funds(540)),
    Identity("Funds eligible for the MCR are the sum of the tiers", (OWN_FUNDS, 550, 10), _funds(550)),
    *(
        Identity(
            f"The {name} ratio is eligible own funds over the {name}",
            (OWN_FUNDS, row, 10),
            _down(OWN_FUNDS, 10, *parts),
            lambda funds, required: funds / required if required else 0.0,
        )
        for name, row, parts in (("SCR", 620, (540, 580)), ("MCR", 640, (550, 600)))
    ),
    Identity(
        "The basic SCR is the modules less diversification",
        (SCR, 100, 110),
        _down(SCR, 110, 10, 20, 30, 40, 50, 60, 70),
    ),
    Identity(
        "The SCR before any add-on is the basic SCR, operational risk and the adjustments",
        (SCR, 200, 100),
        [(SCR, 100, 110), *_down(SCR, 100, 130, 140, 150)],
    ),
    Identity("The SCR of S.23.01 agrees with S.25.01", (OWN_FUNDS, 580, 10), [(SCR, 220, 100)]),
    Identity("The SCR of S.28.01 agrees with S.25.01", (MCR, 310, 70), [(SCR, 220, 100)]),
    Identity("The MCR of S.23.01 agrees with S.28.01", (OWN_FUNDS, 600, 10), [(MCR, 400, 70)]),
    Identity("The linear MCR is the sum of its parts", (MCR, 300, 70), [(MCR, 10, 10), (MCR, 200, 40)]),
    Identity(
        "The combined MCR is the linear one within its corridor",
        (MCR, 340, 70),
        _down(MCR, 70, 300, 320, 330),
        lambda linear, cap, floor: min(max(linear, floor), cap),
    ),
    Identity("The MCR is at least its absolute floor", (MCR, 400, 70), _down(MCR, 70, 340, 350), max),
    *(
        Identity(
            f"{(HEALTH_SEGMENTS | NONLIFE_SEGMENTS)[segment]}: the net best estimate agrees with S.17.01",
            (MCR, code, 20),
            [(PROVISIONS, 270, code)],
            lambda net: max(net, 0.0),
        )
        for segment, code in SEGMENT_CODES.items()
    ),
)


def check(
    values: Mapping[Address, float],
    supplied: Mapping[Address, str],
    beside: Mapping[Address, float] | None = None,
) -> pl.DataFrame:
    """A row for each identity whose cell and at least one part are filled.

    `supplied` names the figure that the user gave for a cell, which need not then follow from its parts.
    `beside` is what a cell adds to its first part, such as the recoverables that the MCR may not deduct.
    """
    rows = []
    for identity in IDENTITIES:
        if identity.cell not in values or not any(part in values for part in identity.parts):
            continue
        value, parts = values[identity.cell], [values.get(part, 0.0) for part in identity.parts]
        parts[0] += (beside or {}).get(identity.cell, 0.0)
        expected = identity.combine(*parts)
        is_sum = identity.combine in (_sum, _first_less_rest)
        scale = max(abs(value), *map(abs, parts if is_sum else [expected]), 1.0)
        passed = abs(value - expected) <= _ROUNDING * scale
        template, row, column = identity.cell
        cell = f"{template} {row_code(row)} {column_code(column)}"
        rows.append(
            (identity.words, cell, value, expected, passed, None if passed else supplied.get(identity.cell))
        )
    schema = {"check": pl.String, "cell": pl.String, "value": pl.Float64, "expected": pl.Float64}
    return pl.DataFrame(rows, schema | {"passed": pl.Boolean, "supplied": pl.String}, orient="row")
