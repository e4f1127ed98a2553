"""The interest-rate shocks of a dated set of rules."""

from typing import TYPE_CHECKING

from lastro.curves.shocks import RelativeShocks, ShiftedShocks

if TYPE_CHECKING:
    from lastro.standard_formula.rules import Rules

# Article 167 ties the floor to these maturities, and runs the shocks off beyond its table to these points.
_FLOOR_MATURITIES = (7.0, 20.0)
_LAST_RELATIVE, _LAST_ADDITIVE = (90.0, 0.2), (60.0, 0.0)


def shocks_in_force(rules: "Rules") -> RelativeShocks | ShiftedShocks:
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
