"""Noiseless books given as yearly triangles, with the truth from their own claims' delays."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import gammainc

from lastro.dates import month_end
from tasks.valuation.reserving import reserve_line
from tests.builders import make_inputs

FIRST, YEARS = 2014, 12
YEAR_END = 12 * YEARS  # months since the book began
ACCIDENTS = np.arange(YEAR_END + 12) + 0.5  # one in the middle of each month
WINTER = np.where(ACCIDENTS % 12 < 3, 1.6, 0.8)
EVEN = np.ones(len(ACCIDENTS))


def gamma(shape, mean):
    return lambda months: gammainc(shape, months * shape / mean)


# The share of a claim that is paid by so many months after its accident.
DELAYS = {
    "health": gamma(1, 2),
    "property": gamma(2, 6),
    "motor": lambda months: 0.6 * gamma(2, 3)(months) + 0.4 * gamma(2, 24)(months),
    "instalments": lambda months: sum(
        share * (months > at) for at, share in {0: 0.2, 2: 0.3, 7: 0.2, 14: 0.2, 26: 0.1}.items()
    ),
    "liability": gamma(2, 24),
}
# Each month's premium, its loss ratio over the year's, and the settings that say so.
SHAPES = {
    "steady": (EVEN, EVEN, {}),
    "growing": (1.2 ** (ACCIDENTS / 12), EVEN, {}),
    "seasonal_premium": (WINTER, EVEN, {}),
    "seasonal_claims": (EVEN, WINTER, {"season": [2, 1, 1, 1]}),
}


def day(months):
    return month_end(date(FIRST, 1, 1), months - 1)


@dataclass
class Book:
    shape: str = "steady"
    delay: str = "motor"

    @property
    def premium(self):
        return 1000 * SHAPES[self.shape][0]

    @property
    def cost(self):
        return 0.7 * self.premium * SHAPES[self.shape][1]

    def paid(self, months, speed=1):
        """By accident month. Claims are reported four times as fast as they are paid."""
        age = np.maximum(months - ACCIDENTS, 0)
        return self.cost * DELAYS[self.delay](speed * age) * (age > 0)

    def unpaid(self, months, later=0):
        """On the accidents up to `months`, so many months later."""
        return (self.cost - self.paid(months + later))[:months].sum()

    def cells(self, diagonals, step=12):
        return [
            {
                "line": "motor",
                "origin": date(FIRST + year, 1, 1),
                "date": day(months),
                "origin_months": 12,
                "development_months": step if months % 12 == 0 else 3,
                "paid": self.paid(months)[12 * year : 12 * year + 12].sum(),
                "incurred": self.paid(months, 4)[12 * year : 12 * year + 12].sum(),
            }
            for months in diagonals
            for year in range(-(-months // 12))
        ]

    def tables(self, part_years=(), ledger=False):
        quarters = [{"line": "motor", "date": day(end), "months": 3} for end in range(3, YEAR_END + 13, 3)]
        earned = self.premium.reshape(-1, 3).sum(axis=1)
        paid = np.diff([self.paid(end).sum() for end in range(0, YEAR_END + 13, 3)])
        tables = {
            "triangles": self.cells([*range(12, YEAR_END + 1, 12), *(YEAR_END + m for m in part_years)]),
            "premiums": [row | {"earned": amount} for row, amount in zip(quarters, earned, strict=True)],
        }
        booked = [row | {"paid": amount} for row, amount in zip(quarters, paid, strict=True)]
        return tables | ({"ledger": booked} if ledger else {})

    def reserve(self, months, tables, **settings):
        """At so many months after the last year-end."""
        line = {"segment": "motor_liability", "reserving": SHAPES[self.shape][2] | settings}
        return reserve_line(
            make_inputs(day(YEAR_END + months), {"lines": {"motor": line}}, **tables), "motor"
        )
