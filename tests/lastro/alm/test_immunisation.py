from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from lastro.alm import Balance, Strategy, immunise, project_bonds
from lastro.alm.programme import InfeasibleError
from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.errors import InputError
from tests.lastro.alm.rebelo import weights

DAY, NIL = date(2025, 12, 31), Curve.flat(0.0)


def zeros(owed, held=(0, 0, 0), maturities=(2, 5, 10), curve=NIL):
    """At a rate of nil a zero-coupon bond is worth its face value and its duration is its maturity."""
    frame = pl.DataFrame(
        {"maturity": [DAY + timedelta(365 * m) for m in maturities], "nominal": 1.0, "coupon": 0.0}
    )
    flows = CashFlows(np.array(list(owed), float), np.array(list(owed.values()), float))
    book, ones = project_bonds(frame, DAY, curve, days_per_year=365), np.ones(len(maturities))
    return Balance(curve, flows, book, list(map(str, maturities)), ones, np.array(held, float), ones > 0)


def test_with_short_sales_the_weights_are_the_least_norm_solution():
    maturities = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30])
    balance = zeros({6: 1.0}, [0] * 9, maturities.tolist())
    chosen = immunise(balance, Strategy("duration_vector", order=5, short_sales=True, horizon=12.0))
    powers = np.arange(6)[:, None]
    assert chosen.units == pytest.approx(
        np.linalg.pinv((maturities / 30) ** powers) @ (12 / 30) ** powers[:, 0], abs=1e-8
    )


def test_least_m_squared_holds_the_two_bonds_around_the_horizon():
    chosen = immunise(zeros({6: 100}), Strategy("m_squared"))
    assert (chosen.solver, chosen.units) == ("HiGHS", pytest.approx([0, 80, 20]))


def test_least_trading_swaps_the_two_extremes_and_a_turnover_limit_binds():
    balance = zeros({5: 120}, (40, 40, 40))  # the money duration is 680 against 600
    assert immunise(balance, Strategy(objective="least_trading")).units == pytest.approx([50, 40, 30])
    gaps = np.array([2, 5, 10]) - 17 / 3
    assert immunise(balance, Strategy(objective="stay_close")).units == pytest.approx(
        40 - 80 * gaps / (gaps @ gaps)
    )
    limited = immunise(balance, Strategy(objective="stay_close", max_turnover=0.17))
    assert np.abs(limited.units - 40).sum() == pytest.approx(0.17 * 120)
    with pytest.raises(InfeasibleError, match=r"duration match together with the turnover limit of 10%"):
        immunise(balance, Strategy(max_turnover=0.1))


def test_a_position_limit_binds():
    balance = zeros({7.5: 100}, (0, 0, 0, 0), (2, 5, 9, 10))
    assert weights(balance.holding(immunise(balance, Strategy()).units)).max() > 0.32
    limited = balance.holding(immunise(balance, Strategy(max_weight=0.32)).units)
    assert weights(limited).max() == pytest.approx(0.32)
    assert limited.asset_exposure.duration(NIL)[0] == pytest.approx(750)


def test_bonds_that_cannot_be_traded_stay_and_count():
    balance = replace(zeros({5: 120}, (40, 40, 40)), tradable=np.array([True, True, False]))
    assert immunise(balance, Strategy()).units == pytest.approx([200 / 3, 40 / 3, 40])


def test_redingtons_convexity_floor_binds_where_the_liabilities_are_spread_out():
    balance = zeros({2.5: 50, 9.5: 50})
    plain, floored = (
        balance.holding(immunise(balance, Strategy(name)).units) for name in ("duration", "redington")
    )
    owed = balance.liability_exposure.convexity(NIL)[0]
    assert plain.asset_exposure.convexity(NIL)[0] < owed
    assert floored.asset_exposure.convexity(NIL)[0] == pytest.approx(owed)


def test_cash_flow_matching_pays_each_liability_from_the_last_bond_before_it():
    balance = zeros({1: 10, 2: 20, 4: 5, 5: 30, 12: 40}, curve=Curve.flat(0.03))
    chosen = immunise(balance, Strategy("cash_flow"))
    assert chosen.units == pytest.approx([25, 30, 40])
    assert chosen.reserve == pytest.approx(10)


def test_an_impossible_match_says_what_is_within_reach():
    message = "with the ban on short sales and the budget. It asks for 12 and the most within reach is 10"
    with pytest.raises(InfeasibleError, match=message):
        immunise(zeros({12: 100}), Strategy())
    with pytest.raises(InfeasibleError, match="the budget together with the position limit of 20%"):
        immunise(zeros({5: 100}), Strategy(max_weight=0.2))
    with pytest.raises(InfeasibleError, match="the match of moment 3"):
        immunise(zeros({6: 100}), Strategy("duration_vector", order=4, short_sales=True))


def test_a_linear_strategy_with_unlimited_short_sales_is_refused():
    with pytest.raises(InputError, match="Limit the weights or the turnover"):
        immunise(zeros({6: 100}), Strategy("m_squared", short_sales=True))
