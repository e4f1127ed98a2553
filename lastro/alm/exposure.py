"""Present values laid out in time. Every duration and convexity is a weighted sum of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray, IntArray
from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.display import brief


@brief
@dataclass(frozen=True, slots=True)
class Exposure:
    """Measures come in money (value times duration), one row for each owner: they add up across holdings
    and keep their meaning when a value is near zero. Divide by `value()` for the usual ratios."""

    times: FloatArray  # (times,)
    owner: IntArray  # (entries,)
    slot: IntArray  # (entries,) into the times
    present_values: FloatArray  # (entries,)
    owners: int

    @staticmethod
    def of(flows: CashFlows, curve: Curve) -> "Exposure":
        return Exposure._single(flows.times, flows.amounts * curve.discount(flows.times))

    def combined(self, units: ArrayLike = 1.0) -> "Exposure":
        """One owner who holds `units` of each."""
        held = np.broadcast_to(np.asarray(units, float), self.owners)[self.owner] * self.present_values
        return Exposure._single(self.times, np.bincount(self.slot, held, len(self.times)).astype(float))

    def less(self, other: "Exposure") -> "Exposure":
        """The net of two portfolios."""
        ours, theirs = self.combined(), other.combined(-1.0)
        net = CashFlows.combine(CashFlows(side.times, side.present_values) for side in (ours, theirs))
        return Exposure._single(net.times, net.amounts)

    def weigh(self, kernel: FloatArray) -> FloatArray:
        """(owners, ...) sums of present value times `kernel` (times, ...)."""
        if kernel.ndim > 1:
            return np.stack([self.weigh(part) for part in np.moveaxis(kernel, 1, 0)], axis=1)
        return np.bincount(self.owner, self.present_values * kernel[self.slot], self.owners).astype(float)

    def value(self) -> FloatArray:
        return self.weigh(np.ones_like(self.times))

    def duration(self, curve: Curve, direction: ArrayLike = 1.0) -> FloatArray:
        """Minus the slope of value as annual spot rates move along `direction` (times,); 1 is parallel."""
        return self.weigh(np.asarray(direction) * self.times / (1 + curve.spot(self.times)))

    def convexity(self, curve: Curve, direction: ArrayLike = 1.0) -> FloatArray:
        """The second derivative of value along the same direction."""
        t = self.times
        return self.weigh(t * (t + 1) * (np.asarray(direction) / (1 + curve.spot(t))) ** 2)

    def duration_vector(self, order: int) -> FloatArray:
        """(owners, order) moments of time. The first two are Fisher and Weil's duration and convexity."""
        return self.weigh(self.times[:, None] ** np.arange(1, order + 1))

    def m_squared(self, horizon: float) -> FloatArray:
        """The dispersion of payments about a horizon (Fong and Vasicek 1984)."""
        return self.weigh((self.times - horizon) ** 2)

    def forward_durations(self, edges: ArrayLike) -> FloatArray:
        """(owners, spans) the response to a bump of the forward rate between each pair of edges."""
        bounds = np.asarray(edges, float)
        return self.weigh(np.clip(self.times[:, None] - bounds[:-1], 0.0, np.diff(bounds)))

    def short_rate_measures(self, reversion: float) -> FloatArray:
        """(owners, 2) duration and convexity in the short rate of Vasicek's model with this reversion."""
        reach = -np.expm1(-reversion * self.times) / reversion if reversion else self.times
        return self.weigh(np.column_stack([reach, reach**2]))

    @staticmethod
    def _single(times: FloatArray, values: FloatArray) -> "Exposure":
        return Exposure(times, np.zeros(len(times), np.int64), np.arange(len(times)), values, 1)
