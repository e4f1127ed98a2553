"""The example insurer's dates, growth and random streams."""

from datetime import date
from typing import Any

import numpy as np

from lastro.arrays import FloatArray
from lastro.dates import DAYS_PER_YEAR, month_end, quarter_ends
from lastro.streams import stream

START = date(2006, 1, 1)
LAST_QUARTER = date(2026, 6, 30)
QUARTERS = quarter_ends(date(2016, 3, 31), LAST_QUARTER)
MONTHS = [month_end(START, month) for month in range(246)]


def generator(*key: str) -> np.random.Generator:
    return stream(2016, "example", *key)


def years(days: Any) -> FloatArray:
    """Years since the start of 2016."""
    return (np.asarray(days, "datetime64[D]") - np.datetime64("2016-01-01")).astype(float) / DAYS_PER_YEAR


def policies(days: Any) -> FloatArray:
    """The number of policies, relative to the start of 2016."""
    return 1.015 ** years(days)


def prices(days: Any) -> FloatArray:
    """The cost of a claim, relative to the start of 2016."""
    return 1.02 ** years(days)


def size(day: date) -> float:
    return float(policies(day) * prices(day))


def autoregression(rng: np.random.Generator, steps: int, persistence: float, spread: float) -> FloatArray:
    """A stationary series about zero whose standard deviation is `spread`."""
    path = rng.normal(0, spread, steps)
    for step in range(1, steps):
        path[step] = persistence * path[step - 1] + np.sqrt(1 - persistence**2) * path[step]
    return path
