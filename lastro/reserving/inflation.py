"""Claims inflation: past payments are restated to the latest prices, and forecasts inflated from there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lastro.arrays import FloatArray, IntArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.reserving.triangle import Triangle


@brief
@dataclass(frozen=True, slots=True)
class Inflation:
    """Yearly rates as decimals. `past` is one rate, or the rise in prices during each calendar year.

    The plain chain ladder already carries past inflation forward, so the two rates go together.
    """

    past: float | Mapping[int, float]
    future: float

    def __post_init__(self) -> None:
        past = self.past.values() if isinstance(self.past, Mapping) else [self.past]
        if not all(-0.5 < rate < 1 for rate in (*past, self.future)):
            raise InputError("Give inflation as a decimal between -0.5 and 1, such as 0.03 for 3%.")

    def prices(self, triangle: Triangle, ends: IntArray) -> FloatArray:
        """The price level of periods that end before the given months, the latest diagonal's being 1."""
        now, first = triangle.valuation_month, int(triangle.starts[0]) + triangle.first_age
        years = (np.arange(first, now) // 12).tolist()
        if isinstance(self.past, Mapping):
            if absent := sorted(set(years) - set(self.past)):
                raise InputError(f"Past inflation is not given for {', '.join(map(str, absent))}. Add it.")
            rates = np.array([self.past[year] for year in years])
        else:
            rates = np.full(len(years), self.past)
        level = np.append(0.0, np.cumsum(np.log1p(rates) / 12))
        past = level[np.clip(ends - first, 0, len(years))] - level[-1]
        return np.exp(past + np.maximum(ends - now, 0) / 12 * np.log1p(self.future))

    def continued(self, triangle: Triangle, decay: float) -> "Inflation":
        """With the past rate going on: the mean of the years', each `decay` times as weighty as the next."""
        if not isinstance(self.past, Mapping):
            return replace(self, future=self.past)
        ends = np.arange(triangle.valuation_month, triangle.starts[0] + triangle.first_age - 1, -12)
        rises = -np.diff(np.log(self.prices(triangle, ends)))
        mean = np.average(rises, weights=decay ** np.arange(len(rises))) if rises.size else 0.0
        return replace(self, future=float(np.expm1(mean)))

    def restate(self, triangle: Triangle) -> Triangle:
        """The triangle at the prices of its latest diagonal."""
        past = np.arange(triangle.values.shape[1]) <= triangle.latest_column[:, None]
        if (holes := past & np.isnan(triangle.values)).any():
            raise InputError(
                f"Payments cannot be restated for inflation while {triangle.name_cells(holes)} is unknown."
            )
        real = triangle.increments / self.prices(triangle, triangle.ends)
        return replace(triangle, values=np.cumsum(real, axis=1))
