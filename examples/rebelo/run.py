"""Rebelo's immunisation case. Pass a file of the ECB's daily spot rates to add the back-test."""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from lastro.alm import Balance, Calendar, Strategy, immunise, project_bonds
from lastro.alm.backtest import level_backtest
from lastro.cashflows import CashFlows
from lastro.curves import Curve, cubic_spline, svensson
from lastro.curves.history import History
from lastro.curves.shocks import QIS4
from lastro.io import read_curve_history

HERE, DAY = Path(__file__).parent, date(2007, 12, 31)
NODES, RATES = pl.read_csv(HERE / "curve.csv").to_numpy().T
SPLINES = {
    name: cubic_spline(NODES, rates, ends="clamped", end_values=(slope, 0.0))
    for name, rates, slope in (
        ("base", RATES, 0.086),
        ("up", QIS4.rates("up", NODES, RATES), 0.16),
        ("down", QIS4.rates("down", NODES, RATES), 0.04),
    )
}
CURVES = {
    "spline": SPLINES,
    "directional": {
        name: SPLINES["base"].shifted_at(NODES, curve.spot(NODES) - RATES) for name, curve in SPLINES.items()
    },
    "svensson": {name: svensson(*values) for name, *values in pl.read_csv(HERE / "svensson.csv").iter_rows()},
}
# The curves, the assets as a share of the liability, and the strategy.
STRATEGIES = {
    "ex1": ("spline", 1.0, Strategy("unmatched")),
    "ex2": ("spline", 1.0, Strategy("duration")),
    "ex3": ("spline", 1.0, Strategy("redington")),
    "ex4": ("spline", 0.75, Strategy("duration")),
    "ex5": ("directional", 0.75, Strategy("directional")),
    "ex4_svensson": ("svensson", 0.75, Strategy("duration_vector", order=1)),
    "ex6": ("svensson", 1.0, Strategy("known_shocks")),
    **{
        f"ex7_m{m}": ("svensson", 0.75, Strategy("duration_vector", order=m, short_sales=True))
        for m in (1, 3, 5)
    },
    "A": ("svensson", 1.0, Strategy("duration_vector", order=2)),
    "B": ("svensson", 1.0, Strategy("duration_vector", order=2, targets={2: 200})),
    "third_order": ("svensson", 1.0, Strategy("duration_vector", order=3, short_sales=True)),
}


def balance_on(curve: Curve) -> Balance:
    """The liability, and one euro of face value of each bond, none of it held yet."""
    owed = pl.read_csv(HERE / "liabilities.csv", try_parse_dates=True)
    flows = CashFlows((owed["date"] - DAY).dt.total_days().to_numpy() / 365, owed["amount"].to_numpy())
    bonds = pl.read_csv(HERE / "bonds.csv", try_parse_dates=True).with_columns(nominal=1.0)
    calendar, ones = Calendar("following", adjust_coupons=True), np.ones(bonds.height)
    book = project_bonds(bonds, DAY, curve, calendar=calendar, days_per_year=365)
    return Balance(curve, flows, book, bonds["id"].to_list(), ones, 0 * ones, ones > 0)


def solve(name: str) -> Balance:
    basis, funding, strategy = STRATEGIES[name]
    curves = CURVES[basis]
    balance = balance_on(curves["base"])
    budget = funding * balance.liability_value
    return balance.holding(immunise(balance, strategy, (curves["up"], curves["down"]), budget=budget).units)


def main(history_file: str | None = None) -> None:
    balance = balance_on(SPLINES["base"])
    for name, curve in SPLINES.items():
        print(f"Liability, {name}: {curve.present_value(balance.liabilities):,.0f}")
    owed, value = balance.liability_exposure, balance.liability_value
    print(f"Duration {owed.duration(balance.curve)[0] / value:.2f}")
    print(f"Convexity {owed.convexity(balance.curve)[0] / value:.2f}\n")
    print(
        f"{'Net change':14}" + "".join(f"{name:>11}" for name in ("up", "down", "inverted", "steep", "flat"))
    )
    for name, (basis, _, _) in STRATEGIES.items():
        held = solve(name)
        changes = [held.net_change(curve) for scenario, curve in CURVES[basis].items() if scenario != "base"]
        print(f"{name:14}" + "".join(f"{change:11,.0f}" for change in changes))
    if history_file:
        rates = read_curve_history(history_file).frame
        history = History.from_frame(rates.filter(pl.col("date") <= date(2008, 12, 9)), humps=2)
        print(f"\n{f'{len(history)} past curves':16}{'least':>9}{'most':>11}{'mean':>11}{'deviation':>11}")
        for name in ("A", "B", "ex6", "third_order"):
            held = solve(name)
            net = level_backtest(held, history, held.units[None])
            print(
                f"{name:14}"
                + "".join(f"{x:11,.0f}" for x in (net.min(), net.max(), net.mean(), net.std(ddof=1)))
            )


if __name__ == "__main__":
    main(*sys.argv[1:2])
