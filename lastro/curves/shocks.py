"""The regulatory interest-rate shocks (Articles 166 and 167), as data applied to annual spot rates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray
from lastro.curves.curve import Curve
from lastro.curves.extrapolation import Extrapolation
from lastro.errors import require_known

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("up", "down")
Points = tuple[ArrayLike, ArrayLike]  # maturities and values: linear between, flat outside


@dataclass(frozen=True, slots=True)
class RelativeShocks:
    """Rates move by a share of themselves: QIS4, and Solvency II until 2027. Sizes are positive.

    A rate rises by at least `minimum_rise`, and a negative rate does not fall.
    """

    up: Points
    down: Points
    minimum_rise: float = 0.0

    def rates(self, direction: Direction, times: ArrayLike, spots: ArrayLike) -> FloatArray:
        """Annual spot rates after the shock."""
        require_known(direction, get_args(Direction), "a direction")
        base = np.asarray(spots, float)
        if direction == "up":
            return base + np.maximum(self.minimum_rise, _read(self.up, times) * np.abs(base))
        return base - _read(self.down, times) * np.maximum(base, 0.0)

    def apply(self, direction: Direction, basic: Curve) -> Curve:
        require_known(direction, get_args(Direction), "a direction")
        return _moved(basic, partial(self.rates, direction))

    def describe(self, direction: Direction) -> str:
        require_known(direction, get_args(Direction), "a direction")
        if direction == "up":
            return f"the basic rate rises by its maturity's share of itself, at least {self.minimum_rise:.0%}"
        return "a positive basic rate falls by its maturity's share of itself"


@dataclass(frozen=True, slots=True)
class ShiftedShocks:
    """The shocks from 2027: a share of the rate plus an amount, on the liquid rates only."""

    up: Points
    up_additive: Points
    down: Points
    down_additive: Points
    floor: Points
    ufr_shift: float

    def rates(self, direction: Direction, times: ArrayLike, spots: ArrayLike) -> FloatArray:
        """Liquid annual spot rates after the shock and before the floor."""
        require_known(direction, get_args(Direction), "a direction")
        base = np.asarray(spots, float)
        if direction == "up":
            return base * (1 + _read(self.up, times)) + _read(self.up_additive, times)
        return base * (1 - _read(self.down, times)) - _read(self.down_additive, times)

    def apply(
        self,
        direction: Direction,
        basic: Curve,
        extrapolation: Extrapolation | None = None,
        liquid: Curve | None = None,
    ) -> Curve:
        """Shock the market's rates `liquid`, extrapolate them again, and move `basic` by the difference.

        Where `basic` is that extrapolation of `liquid`, the result is the new extrapolation itself.
        Without an extrapolation every maturity counts as liquid.
        """
        require_known(direction, get_args(Direction), "a direction")
        before = liquid or basic
        after = _moved(before, partial(self.rates, direction))
        if extrapolation is not None:
            ufr = extrapolation.ufr + (self.ufr_shift if direction == "up" else -self.ufr_shift)
            before, after = extrapolation.extend(before), replace(extrapolation, ufr=ufr).extend(after)
        shocked = with_gap(basic, before, after)
        return shocked if direction == "up" else _moved(shocked, partial(self._floored, basic))

    def describe(self, direction: Direction) -> str:
        require_known(direction, get_args(Direction), "a direction")
        return (
            f"liquid rates {'rise' if direction == 'up' else 'fall'} by a share of themselves plus an amount "
            f"and are extrapolated again to a UFR moved by {self.ufr_shift:.2%}"
            + ("" if direction == "up" else ", down to a floor")
        )

    def _floored(self, basic: Curve, times: FloatArray, spots: FloatArray) -> FloatArray:
        # A rate that starts below the floor is not lifted by a downward shock.
        return np.maximum(spots, np.minimum(_read(self.floor, times), basic.spot(times)))


_QIS4_UP = (94, 77, 69, 62, 56, 52, 49, 46, 44, 42, 42, 42, 42, 42, 42, 41, 40, 39, 38, 37)
_QIS4_DOWN = (51, 47, 44, 42, 40, 38, 37, 35, 34, 34, 34, 34, 34, 34, 34, 33, 33, 32, 31, 31)
QIS4 = RelativeShocks(
    (np.arange(1, 21), np.array(_QIS4_UP) / 100), (np.arange(1, 21), np.array(_QIS4_DOWN) / 100)
)


def with_gap(curve: Curve, start: Curve, end: Curve) -> Curve:
    """`curve` plus the gap in annual spot rates from `start` to `end`, such as the volatility adjustment."""
    if start is end:
        return curve
    if curve is start:
        return end
    return _moved(curve, partial(_plus_gap, start, end))


def _read(points: Points, times: ArrayLike) -> FloatArray:
    return np.interp(np.asarray(times, float), np.asarray(points[0], float), np.asarray(points[1], float))


def _moved(curve: Curve, move: Callable[[FloatArray, FloatArray], FloatArray]) -> Curve:
    return Curve.from_function(partial(_move_spots, curve, move), curve.method)


def _move_spots(
    curve: Curve, move: Callable[[FloatArray, FloatArray], FloatArray], t: FloatArray
) -> FloatArray:
    return move(t, curve.spot(t))


def _plus_gap(start: Curve, end: Curve, times: FloatArray, spots: FloatArray) -> FloatArray:
    return spots + (end.spot(times) - start.spot(times))
