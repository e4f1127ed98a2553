import numpy as np
import pytest

from lastro.curves import Curve
from lastro.provisions.risk_margin import capital_costs, cost_of_capital
from lastro.standard_formula.rules import REVIEW_DAY, Rules


def test_from_2027_the_cost_of_capital_decays_to_a_half_and_no_further():
    costs = capital_costs(Curve.flat(0.0), 41, Rules(REVIEW_DAY))
    assert costs[[0, 16, 17, 40]] / 0.0475 == pytest.approx([1.0, 0.96**16, 0.5, 0.5])


@pytest.mark.parametrize(
    ("remaining", "scr"),
    [([80, 20, 8], [100, 25, 10]), ([80, 20, -8], [100, 25, 0]), ([-5, 20, 8], [100, 0, 0])],
)
def test_future_capital_follows_the_payments_left_and_is_never_negative(remaining, scr):
    found = cost_of_capital(100, np.array(remaining, float), np.array([0.06, 0.05, 0.04]))
    costs = [0.06 * scr[0], 0.05 * scr[1], 0.04 * scr[2]]
    assert [*found.scr, *found.cost, found.margin] == pytest.approx([*scr, *costs, sum(costs)])
