"""A name outside a fixed set is an error with a suggestion, never a default."""

from datetime import date

import numpy as np
import pytest

from lastro.alm import Calendar, Strategy
from lastro.bayes import ClaimsModel
from lastro.curves import Curve
from lastro.curves.shocks import QIS4
from lastro.errors import InputError
from lastro.io import Column, ReadOptions, read_table
from lastro.reinsurance.terms import Terms
from lastro.reserving import Triangle, backtest, glm
from lastro.ruin.classical_summary import claim_law
from lastro.simulation.history import volatility
from lastro.standard_formula import Rules
from lastro.standard_formula.catastrophe.natural import cover_weights
from lastro.standard_formula.premium_reserve import module_of, premium_reserve_charge
from lastro.stats import copula
from lastro.usp import credibility, np_factor, standard_value

RULES = Rules(date(2025, 12, 31))
TRIANGLE = Triangle.from_rows([[10, 15, 17], [11, 18], [12]])
MISSPELT = {
    "following": lambda: Calendar(roll="folowing"),
    "least_trading": lambda: Strategy(objective="least trading"),
    "down": lambda: Strategy(direction="Down"),
    "cell": lambda: ClaimsModel("static", shocks="cells"),
    "annual": lambda: Curve.from_function(np.zeros_like, "flat", compounding="anual"),
    "up": lambda: QIS4.apply("upp", Curve.flat(0.02)),
    "amount": lambda: Column("paid", "amonut"),
    "dmy": lambda: ReadOptions(date_order="dmyy"),
    "percent": lambda: read_table("rates.csv", [], rate_unit="per cent"),
    "quota_share": lambda: Terms("quota share"),
    "pearson": lambda: glm(TRIANGLE, dispersion="Pearson"),
    "calibrated": lambda: backtest([], "calibrate"),
    "lognormal": lambda: claim_law("log-normal", 1.0, 1.0),
    "ewma": lambda: volatility(np.ones(100), method="ewm"),
    "flood": lambda: cover_weights(RULES, "floods"),
    "medical_expense": lambda: module_of("medical_expenses"),
    "nonlife": lambda: premium_reserve_charge([], "non_life", RULES),
    "op_cap_of_bscr": lambda: RULES.scalar("op_cap_of_bsrc"),
    "market": lambda: RULES.date_of("markets"),
    "student": lambda: copula(["a", "b"], np.eye(2), family="students"),
    "excess_of_loss": lambda: np_factor(1.0, 2.0, 5.0, form="excess of loss"),
    "premium_net": lambda: standard_value("premium_nett", "motor_liability", RULES),
}


@pytest.mark.parametrize("meant", MISSPELT)
def test_a_misspelt_name_is_refused(meant):
    with pytest.raises(InputError, match=f'Did you mean "{meant}"'):
        MISSPELT[meant]()


def test_credibility_unknown_segment():
    with pytest.raises(InputError, match='Did you mean "motor_liability"'):
        credibility(10, "motor_liabilty")
    assert credibility(10, "motor_liability") == 0.74  # Regulation 2015/35, Annex XVII G
