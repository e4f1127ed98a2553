"""The dated sets of interest-rate shocks, applied to one currency's curves."""

from dataclasses import dataclass
from datetime import date

from lastro.curves import Curve
from lastro.curves.extrapolation import Extrapolation
from lastro.curves.shocks import QIS4, Direction, RelativeShocks, ShiftedShocks, with_gap
from lastro.standard_formula.rules import FIRST_DAY, REVIEW_DAY, Rules

# Article 167 ties the floor to these maturities, and runs the shocks off beyond its table to these points.
_FLOOR_MATURITIES = (7.0, 20.0)
_LAST_RELATIVE, _LAST_ADDITIVE = (90.0, 0.2), (60.0, 0.0)


@dataclass(frozen=True, slots=True)
class Market:
    """One currency's curves before any shock."""

    basic: Curve
    discount: Curve
    liquid: Curve  # the market's rates, from which the 2027 rules extrapolate
    extrapolation: Extrapolation | None  # that of the 2027 rules, where the inputs settle it

    def shocked(self, shocks: RelativeShocks | ShiftedShocks, direction: Direction) -> Curve:
        """The shocked basic curve."""
        if isinstance(shocks, ShiftedShocks):
            return shocks.apply(direction, self.basic, self.extrapolation, self.liquid)
        return shocks.apply(direction, self.basic)

    def adjusted(self, curve: Curve) -> Curve:
        """A scenario's basic curve plus today's volatility adjustment."""
        return with_gap(curve, self.basic, self.discount)


def dated_shocks() -> dict[str, RelativeShocks | ShiftedShocks]:
    """QIS4, the impact study of 2008, beside the two sets of Solvency II."""
    return {
        "qis4": QIS4,
        "2016": shocks_in_force(Rules(FIRST_DAY)),
        "2027": shocks_in_force(Rules(REVIEW_DAY)),
    }


def set_in_force(day: date) -> str:
    return "qis4" if day < FIRST_DAY else "2016" if day < REVIEW_DAY else "2027"


def legal_speed(currency: str = "EUR") -> float:
    """The speed of convergence of the 2027 extrapolation (Article 46)."""
    return Rules(REVIEW_DAY).scalar("extrapolation_alpha_sek" if currency == "SEK" else "extrapolation_alpha")


def shocks_in_force(rules: Rules) -> RelativeShocks | ShiftedShocks:
    table = rules.table("interest_shocks").sort("maturity")

    def points(column: str, last: tuple[float, float]) -> tuple[list[float], list[float]]:
        given = dict(table.select("maturity", column).drop_nulls().iter_rows())
        ordered = sorted(({last[0]: last[1]} | given).items())
        return [maturity for maturity, _ in ordered], [value for _, value in ordered]

    up, down = points("up_relative", _LAST_RELATIVE), points("down_relative", _LAST_RELATIVE)
    if not rules.has("interest_ufr_shift"):
        return RelativeShocks(up, down, rules.scalar("interest_up_minimum"))
    floors = [rules.scalar("interest_down_floor_to_7y"), rules.scalar("interest_down_floor_from_20y")]
    return ShiftedShocks(
        up,
        points("up_additive", _LAST_ADDITIVE),
        down,
        points("down_additive", _LAST_ADDITIVE),
        (_FLOOR_MATURITIES, floors),
        rules.scalar("interest_ufr_shift"),
    )
