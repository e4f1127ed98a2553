"""S.19.01: gross payments and the best estimate of claims, by accident year."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.report.qrt.cells import Cells
from lastro.report.qrt.layout import CLAIMS, Address, labels
from lastro.reserving import Triangle

_YEARS = 10  # that have a row of their own
_PRIOR, _NEWEST, _TOTAL = 100, 250, 260
_PAID, _CURRENT, _CUMULATIVE, _ESTIMATE, _DISCOUNTED = 10, 170, 180, 200, 360
_NO_DIAGONAL = "A line's triangle has no amount at a year-end that this cell needs."
_WHY_UNKNOWN = {
    _DISCOUNTED: "A line's method gives the timing of its payments in total, not by year.",
    **dict.fromkeys(
        range(_ESTIMATE, _ESTIMATE + 110, 10), "A supplied claims provision has no split by year."
    ),
}


@dataclass(frozen=True, slots=True)
class LineClaims:
    """One line. The estimates are by origin, with handling expenses, in the line's currency."""

    paid: Triangle
    undiscounted: FloatArray
    discounted: FloatArray | None  # None where the method does not time each origin's payments
    total_discounted: float
    exchange_rate: float


def fill_claims(cells: Cells, lines: Sequence[LineClaims], without_years: Sequence[float] = ()) -> None:
    """Years are calendar years, or the financial years of the annual triangles. The newest may be a part.

    `without_years` are the claims provisions of lines that have no triangle, in the reporting currency.
    """
    if without_years:
        totals = [line.total_discounted * line.exchange_rate for line in lines]
        cells.put((CLAIMS, _TOTAL, _DISCOUNTED), math.fsum([*totals, *without_years]))
        cells.gaps.update({at: "A line has no triangle." for at in labels() if at[0] == CLAIMS})
        return
    if not lines:
        return
    annual = Counter(int(line.paid.starts[0]) % 12 for line in lines if line.paid.origin_months == 12)
    first_month = annual.most_common(1)[0][0] if annual else 0
    terms: dict[Address, list[float]] = defaultdict(list)
    for line in lines:
        for row, column, amount in _terms(line, first_month):
            terms[CLAIMS, row, column].append(amount * line.exchange_rate)
            if column in (_CURRENT, _CUMULATIVE):
                terms[CLAIMS, _TOTAL, column].append(amount * line.exchange_rate)
        terms[CLAIMS, _TOTAL, _DISCOUNTED].append(line.total_discounted * line.exchange_rate)
    straddling = any(_straddles(line.paid, first_month) for line in lines)
    for address, amounts in terms.items():
        if straddling and address[1:] != (_TOTAL, _DISCOUNTED):
            cells.gaps[address] = "The lines' origin periods do not fall within the same years."
        elif math.isnan(total := math.fsum(amounts)):
            cells.gaps[address] = _WHY_UNKNOWN.get(address[2], _NO_DIAGONAL)
        else:
            cells.put(address, total)
    for age in range(_YEARS + 1):
        row = _row(age)
        if (CLAIMS, row, _CURRENT) not in terms:
            cells.leave(CLAIMS, [row], (_CURRENT, _CUMULATIVE), "No line has claims of these years.")
        elif age < _YEARS:
            earlier = range(_ESTIMATE, _ESTIMATE + 10 * age, 10)
            cells.leave(CLAIMS, [row], earlier, "These are the best estimates reported at earlier year-ends.")


def _row(age: int) -> int:
    return _NEWEST - 10 * age if age < _YEARS else _PRIOR


def _straddles(paid: Triangle, first_month: int) -> bool:
    return bool(((paid.starts - first_month) % 12 + paid.origin_months > 12).any())


def _terms(line: LineClaims, first_month: int) -> list[tuple[int, int, float]]:
    """What each origin adds to each cell; NaN if its triangle cannot say."""
    paid, terms = line.paid, []
    newest = (paid.valuation_month - 1 - first_month) // 12
    for at, (start, ends) in enumerate(zip(paid.starts.tolist(), paid.ends.tolist(), strict=True)):
        year = (start - first_month) // 12
        known = dict(zip(ends, paid.values[at].tolist(), strict=True))
        closes = (min(12 * (y + 1) + first_month, paid.valuation_month) for y in range(year, newest + 1))
        levels = [known.get(month, math.nan) for month in closes]
        yearly = np.diff(levels, prepend=0.0).tolist()
        age = min(newest - year, _YEARS)
        row = _row(age)
        if row == _PRIOR:  # it holds this year's payments alone
            terms += [(row, _PAID + 10 * _YEARS, yearly[-1]), (row, _CUMULATIVE, yearly[-1])]
        else:
            terms += [(row, _PAID + 10 * step, amount) for step, amount in enumerate(yearly)]
            terms.append((row, _CUMULATIVE, levels[-1]))
        terms += [
            (row, _CURRENT, yearly[-1]),
            (row, _ESTIMATE + 10 * age, float(line.undiscounted[at])),
            (row, _DISCOUNTED, math.nan if line.discounted is None else float(line.discounted[at])),
        ]
    return terms
