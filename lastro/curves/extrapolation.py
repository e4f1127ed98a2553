"""Extrapolation from a first smoothing point, which replaces Smith-Wilson in 2027 (Articles 46 and 46a)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from lastro.arrays import FloatArray
from lastro.curves.curve import Curve
from lastro.errors import InputError


@dataclass(frozen=True, slots=True)
class Extrapolation:
    """`weights` are those of the last liquid forward rate, by maturity; none puts all on the first point."""

    first_smoothing_point: float
    ufr: float
    speed: float
    weights: Mapping[float, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        point, weights = self.first_smoothing_point, self.weights
        if point < 1 or self.speed <= 0:
            raise InputError("The first smoothing point must be a year or more, and the speed above zero.")
        if weights and (abs(sum(weights.values()) - 1) > 1e-6 or min(weights.values()) < 0):
            raise InputError(
                "The weights of the last liquid forward rate must not be negative and must add up to 1; "
                f"they add up to {sum(weights.values()):g}."
            )
        if weights and min(weights) < point:
            raise InputError(
                f"The last liquid forward rate has a weight at {min(weights):g} years, before the first "
                f"smoothing point of {point:g}. Give weights from that point on."
            )

    def last_liquid_forward(self, liquid: Curve) -> float:
        """The weighted forward rate, continuously compounded."""
        point = self.first_smoothing_point
        return sum(
            weight * float(np.log1p(liquid.forward(point - 1 if end == point else point, end)))
            for end, weight in sorted((self.weights or {point: 1.0}).items())
        )

    def extend(self, liquid: Curve, va: float = 0.0) -> Curve:
        """Follow `liquid` to the first smoothing point and extrapolate, with any volatility adjustment."""
        point, lift = self.first_smoothing_point, float(np.log1p(va))
        forward = self.last_liquid_forward(liquid) + (self.weights or {point: 1.0}).get(point, 0.0) * lift
        parameters = {"ufr": self.ufr, "speed": self.speed, "first_smoothing_point": point, "llfr": forward}
        return Curve(partial(self._zero_rates, liquid, lift, forward), "first_smoothing_point", parameters)

    def _zero_rates(self, liquid: Curve, lift: float, forward: float, times: FloatArray) -> FloatArray:
        inside = np.minimum(times, self.first_smoothing_point)
        beyond, ultimate = times - inside, np.log1p(self.ufr)
        tail = ultimate * beyond - (forward - ultimate) * np.expm1(-self.speed * beyond) / self.speed
        return (inside * (liquid.zero(inside) + lift) + tail) / times
