"""What an interest-rate study is asked to look at, shared by the close and the calculator."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from lastro.alm.balance import Balance
from lastro.alm.directional import KEY_RATES
from lastro.arrays import FloatArray
from lastro.curves import Curve

VALUES = ("assets.value", "liabilities.value")  # the figures from which all others come
SHOCK_SETS = {"qis4": "QIS4", "2016": "2016 rules", "2027": "2027 rules"}
_TWIST_YEARS = 7.0  # the twist turns from -1 point to +1 point with this time constant


@dataclass(frozen=True, slots=True)
class RateStudy:
    """Every curve here is a basic curve that takes the place of today's."""

    shock_sets: Mapping[str, tuple[Curve, Curve]]  # up and down, by a key of SHOCK_SETS
    in_force: str  # the set that gives the capital charge
    extra: Mapping[str, Curve] = field(default_factory=dict)
    keys: tuple[float, ...] = KEY_RATES
    reversion: float = 0.1
    other_money_duration: float = 0.0  # value times a stated duration, over equities and the like
    origins: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # parents and sources, by side

    @property
    def shocks(self) -> tuple[Curve, Curve]:
        return self.shock_sets[self.in_force]

    def regulatory(self) -> dict[str, Curve]:
        return {
            f"{SHOCK_SETS[name]} {direction}": curve
            for name, pair in self.shock_sets.items()
            for direction, curve in zip(("up", "down"), pair, strict=True)
        }

    def scenarios(self, balance: Balance) -> dict[str, Curve]:
        """The regulatory curves, the standard moves, then the user's."""
        return self.regulatory() | standard_moves(balance) | dict(self.extra)

    def stresses(self) -> list[Curve]:
        """The curves over which a worst loss is taken: the shocks in force and the user's scenarios."""
        return [*self.shocks, *self.extra.values()]


def standard_moves(balance: Balance) -> dict[str, Curve]:
    annual = balance.annual_curve
    moves = {f"Parallel {points:+} bp": annual.shifted(points / 1e4) for points in (100, -100, 200, -200)}
    twists = {"Steeper": 0.01, "Flatter": -0.01}
    return moves | {name: annual.shifted(partial(_twist, size)) for name, size in twists.items()}


def _twist(size: float, times: FloatArray) -> FloatArray:
    return size * (1 - 2 * np.exp(-times / _TWIST_YEARS))
