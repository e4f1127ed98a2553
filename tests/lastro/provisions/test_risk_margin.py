import pytest

from lastro.curves import Curve
from lastro.provisions.risk_margin import capital_costs
from lastro.standard_formula.rules import REVIEW_DAY, Rules


def test_from_2027_the_cost_of_capital_decays_to_a_half_and_no_further():
    costs = capital_costs(Curve.flat(0.0), 41, Rules(REVIEW_DAY))
    assert costs[[0, 16, 17, 40]] / 0.0475 == pytest.approx([1.0, 0.96**16, 0.5, 0.5])
