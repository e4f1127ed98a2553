"""The one type of yield curve: every method returns it and every valuation discounts with it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.display import brief
from lastro.errors import InputError, require_known

Compounding = Literal["annual", "continuous"]
RateFunction = Callable[[FloatArray], FloatArray]

_INSTANT = 1e-7  # years; a rate at time zero is read this close to it
_STEP = 1e-4  # years; half the span over which an instantaneous forward is measured


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Curve:
    """An immutable term structure. Times are years and may be scalars or arrays of any shape.

    `compounding` is the basis on which the curve is quoted, and so the basis of `rate` and `shifted`.

    >>> round(float(Curve.from_spots([1, 2], [0.02, 0.03]).forward(1, 2)), 6)
    0.040098
    """

    zero_rates: RateFunction  # continuously compounded, at positive times; picklable
    method: str = "spots"
    parameters: Mapping[str, float] = field(default_factory=dict)
    compounding: Compounding = "annual"

    def __post_init__(self) -> None:
        require_known(self.compounding, ("annual", "continuous"), "a compounding")

    @staticmethod
    def from_spots(maturities: ArrayLike, rates: ArrayLike, compounding: Compounding = "annual") -> "Curve":
        """Pass through the rates with a constant forward between maturities; the last forward carries on."""
        times, quoted = as_nodes(maturities, rates)
        zeros = to_continuous(quoted, compounding)[times > 0]
        times = times[times > 0]
        function = partial(_constant_forwards, np.append(0.0, times), np.append(0.0, times * zeros))
        return Curve(function, compounding=compounding)

    @staticmethod
    def flat(rate: float, compounding: Compounding = "annual") -> "Curve":
        return Curve.from_spots([1.0], [rate], compounding)

    @staticmethod
    def from_function(
        rates: RateFunction,
        method: str,
        parameters: Mapping[str, float] | None = None,
        compounding: Compounding = "annual",
    ) -> "Curve":
        """The curve whose spot rate at each time, on the basis stated, is given by a function."""
        return Curve(partial(_converted, rates, compounding), method, parameters or {}, compounding)

    def zero(self, times: ArrayLike) -> FloatArray:
        """Continuously compounded spot rates."""
        return self.zero_rates(np.maximum(np.asarray(times, float), _INSTANT))

    def spot(self, times: ArrayLike) -> FloatArray:
        """Annually compounded spot rates."""
        return np.expm1(self.zero(times))

    def rate(self, times: ArrayLike) -> FloatArray:
        """Spot rates on the curve's own basis."""
        return self.spot(times) if self.compounding == "annual" else self.zero(times)

    def discount(self, times: ArrayLike) -> FloatArray:
        return np.exp(-self._accrued(times))

    def forward(self, start: ArrayLike, end: ArrayLike) -> FloatArray:
        """The annually compounded forward rate between two times."""
        return np.expm1((self._accrued(end) - self._accrued(start)) / np.subtract(end, start))

    def instantaneous_forward(self, times: ArrayLike) -> FloatArray:
        """The continuously compounded forward rate at each time."""
        start = np.maximum(np.asarray(times, float) - _STEP, 0.0)
        return (self._accrued(start + 2 * _STEP) - self._accrued(start)) / (2 * _STEP)

    def present_value(self, flows: CashFlows) -> float:
        return float((flows.amounts * self.discount(flows.times)).sum())

    def shifted(self, shift: float | RateFunction) -> "Curve":
        """Add a constant, or a function of time, to the spot rates on the curve's own basis."""
        rates = partial(_shifted, self, shift)
        return Curve.from_function(rates, self.method, compounding=self.compounding)

    def shifted_at(self, maturities: ArrayLike, shifts: ArrayLike) -> "Curve":
        """Add shifts that are linear between the maturities and flat outside them."""
        nodes, moves = np.asarray(maturities, float), np.asarray(shifts, float)
        return self.shifted(partial(_linear, nodes, moves))

    def _accrued(self, times: ArrayLike) -> FloatArray:
        return np.asarray(times, float) * self.zero(times)


def to_continuous(rates: ArrayLike, compounding: Compounding) -> FloatArray:
    values = np.asarray(rates, float)
    if compounding == "continuous":
        return values
    if compounding != "annual":
        raise InputError(f'"{compounding}" is not a compounding. Use "annual" or "continuous".')
    if (values <= -1).any():
        raise InputError("An annual rate of -100% or less has no discount factor. Give rates as decimals.")
    return np.log1p(values)


def as_nodes(maturities: ArrayLike, rates: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Maturities in rising order with their rates, refusing what no curve can pass through."""
    times, values = np.asarray(maturities, float), np.asarray(rates, float)
    if times.ndim != 1 or times.shape != values.shape:
        raise InputError(f"A curve needs one rate for each maturity, not {values.size} for {times.size}.")
    if not (np.isfinite(times).all() and np.isfinite(values).all()):
        raise InputError("A curve's maturities and rates must be finite numbers. Leave out missing points.")
    if (times < 0).any() or not (times > 0).any():
        raise InputError("A curve needs a maturity above zero and none below it.")
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    if (repeated := times[1:][np.diff(times) == 0]).size:
        raise InputError(f"The maturity {repeated[0]:g} is given twice. Keep one rate for each maturity.")
    return times, values


def require_points(count: int, needed: int, method: str, remedy: str = "") -> None:
    if count < needed:
        raise InputError(
            f"{method} needs at least {needed} points and there {'is' if count == 1 else 'are'} {count}. "
            + (remedy or "Give more maturities or choose another method.")
        )


def _constant_forwards(nodes: FloatArray, accrued: FloatArray, times: FloatArray) -> FloatArray:
    last_forward = (accrued[-1] - accrued[-2]) / (nodes[-1] - nodes[-2])
    return (np.interp(times, nodes, accrued) + last_forward * np.maximum(times - nodes[-1], 0.0)) / times


def _linear(nodes: FloatArray, values: FloatArray, times: FloatArray) -> FloatArray:
    return np.interp(times, nodes, values)


def _converted(rates: RateFunction, compounding: Compounding, times: FloatArray) -> FloatArray:
    return to_continuous(rates(times), compounding)


def _shifted(curve: Curve, shift: float | RateFunction, times: FloatArray) -> FloatArray:
    return curve.rate(times) + (shift(times) if callable(shift) else shift)
