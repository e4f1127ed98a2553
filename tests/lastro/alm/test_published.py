"""Every table of Rebelo's thesis that can be reproduced, at the tolerance that its rounding allows."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from lastro.alm.backtest import level_backtest
from lastro.alm.directional import KeyRates, approximate_changes, worst_direction
from lastro.alm.exposure import Exposure
from lastro.alm.horizon import shock_vector
from lastro.cashflows import CashFlows
from lastro.curves import Instruments
from lastro.curves.history import History
from lastro.curves.parametric import fit_rates
from lastro.curves.regression_splines import mcculloch
from lastro.curves.splines import spline_pieces
from lastro.io import read_curve_history
from tests.lastro.alm.rebelo import SUBJECT, balance, case, printed_holdings, solve, source, table, weights

SPLINE, DIRECTIONAL, SVENSSON = (case.CURVES[name] for name in ("spline", "directional", "svensson"))
SCENARIOS = ("base", "up", "down")
FACE = 100_000


@pytest.fixture
def check(published):
    def run(figure, ours, expected, tolerance, tables):
        published(SUBJECT, figure, ours, expected, tolerance=tolerance, source=source(tables))

    return run


def moves(scenario, times):
    return DIRECTIONAL[scenario].spot(times) - SPLINE["base"].spot(times)


def test_liability_on_the_splines(check):
    held = balance("spline")
    values = [SPLINE[name].present_value(held.liabilities) for name in SCENARIOS]
    check("Liability: base, up, down", values, [5_597_607.69, 4_721_614.05, 6_487_150.77], 3, "table 4.5")
    owed = held.liability_exposure
    measures = np.r_[owed.duration(held.curve), owed.convexity(held.curve)] / values[0]
    check("Liability: duration, convexity", measures, [8.51, 134.15], 0.005, "table 4.5")


def test_liability_along_the_shock_directions(check):
    owed, value, base = (
        balance("spline").liability_exposure,
        balance("spline").liability_value,
        SPLINE["base"],
    )
    values = [DIRECTIONAL[name].present_value(balance("spline").liabilities) for name in ("up", "down")]
    check("Liability, directional values", values, [4_720_807.47, 6_487_490.02], 3, "table 4.15")
    by_date, ours = KeyRates.of(owed, base, owed.times), []
    for name in ("up", "down"):
        direction = moves(name, owed.times) / 0.01
        duration, convexity = np.array(by_date.along(direction)) / value
        norm = np.linalg.norm(direction)
        ours += [duration, convexity, norm, by_date.bounds(norm)[0] / value]
        ours += list(approximate_changes(owed, base, 0.01 * direction)[0] / value)
    printed = [17.97, 519.722, 14.911, 23.05, -0.17970, -0.15371, -0.15622]
    printed += [-14.00, 338.66, 11.400, 17.62, 0.1400, 0.15698, 0.15856]
    last_digit = [1e-2, 1e-3, 1e-3, 1e-2, 1e-5, 1e-5, 1e-5, 1e-2, 1e-2, 1e-3, 1e-2, 1e-4, 1e-5, 1e-5]
    check("Directional measures, bounds and approximations", ours, printed, last_digit, "table 4.15")
    check("Norm of the duration vector", by_date.bounds(1)[0] / value, 1.55, 0.01, "table 4.15")


def test_liability_on_the_svensson_curves(check):
    held = balance("svensson")
    values = [SVENSSON[name].present_value(held.liabilities) for name in SCENARIOS]
    check(
        "Liability on Svensson curves", values, [5_597_459.20, 4_721_031.32, 6_487_309.82], 40, "table 4.22"
    )
    printed = [
        8.921,
        138.67,
        2864,
        70570,
        1963487,
        59732705,
        1946114426,
        66941842047,
        2406087997558,
        89668299525489,
    ]
    ours = held.liability_exposure.duration_vector(10)[0] / values[0]
    check("Liability's duration vector", ours, printed, 1e-4 * np.array(printed), "table 4.23")


def test_a_new_svensson_fit_beats_the_printed_one(check):
    def statistic(curve, name):
        return ((100 * (curve.zero(case.NODES) - SPLINE[name].zero(case.NODES))) ** 2).sum()

    printed = [0.521035, 2.908401, 0.111572]
    check(
        "Svensson fit statistics", [statistic(SVENSSON[n], n) for n in SCENARIOS], printed, 2e-4, "table 4.21"
    )
    for name, polished in zip(SCENARIOS, (0.440, 2.377, 0.097), strict=True):
        assert statistic(fit_rates(case.NODES, SPLINE[name].zero(case.NODES)), name) <= polished


def test_each_discounted_flow(shared, check):
    parts = table(shared, "discounted_flows").group_by("instrument", "curve", maintain_order=True)
    for (instrument, basis), rows in parts:
        held, times = balance(basis), (rows["date"] - case.DAY).dt.total_days().to_numpy() / 365
        amounts = rows["amount"].to_numpy()
        if instrument != "liability":
            own = held.book.owner == held.names.index(instrument)
            paid = dict(zip(held.book.times[own], held.book.amounts[own] * rows["face"][0], strict=True))
            amounts = np.array([paid[time] for time in times])
            check(
                f"{instrument}: coupons",
                amounts,
                rows["amount"],
                1 if basis == "spline" else 0.01,
                rows["table"][0],
            )
        discounts = [
            case.CURVES[basis][name].discount(t) for name, t in zip(rows["scenario"], times, strict=True)
        ]
        tolerance = 2 if basis == "spline" else 30
        check(f"{instrument}: discounted flows", amounts * discounts, rows["pv"], tolerance, rows["table"][0])


def test_the_liabilitys_rows_and_the_direction_vectors(shared, check):
    rows, held = table(shared, "liability_directional_rows"), balance("spline")
    owed, shown = held.liability_exposure, slice(rows.height)
    by_date = KeyRates.of(owed, held.curve, owed.times)
    ours = np.array([by_date.durations, np.diag(by_date.convexities)]) / held.liability_value
    ours = np.vstack([ours, by_date.durations / np.linalg.norm(by_date.durations)])
    printed = rows["partial_duration", "partial_convexity", "unit_worst_direction"].to_numpy().T
    check("Partial durations and convexities", ours[:, shown], printed, 0.001, "table 4.15")
    vectors = table(shared, "direction_vectors")
    for name in ("up", "down"):
        values = (held.liabilities.amounts * DIRECTIONAL[name].discount(owed.times))[shown]
        check(f"Payments along the {name} direction", values, rows[f"pv_{name}"], 2, "table 4.15")
        check(f"The {name} direction", moves(name, case.NODES) / 0.01, vectors[f"n_{name}"], 6e-4, "annex 4")


def test_bond_durations_and_directional_changes(shared, check):
    held = balance("spline")
    bonds, values, base = held.bond_exposure, held.unit_values, held.curve
    printed = table(shared, "bond_duration_convexity")["duration", "convexity"].to_numpy().T
    ours = np.array([bonds.duration(base), bonds.convexity(base)]) / values
    check("Bond durations and convexities", ours, printed, 0.01, "table 4.6")
    for (name,), rows in table(shared, "bond_directional").group_by("scenario", maintain_order=True):
        move, tables = moves(name, bonds.times), "tables 4.16 and 4.17"
        ours = FACE * np.array([values, held.book.values(DIRECTIONAL[name])])
        check(f"Bond prices, {name}", ours, rows["pv_base", "pv_shocked"].to_numpy().T, 1, tables)
        check(
            f"Directional durations, {name}",
            bonds.duration(base, move / 0.01) / values,
            rows["duration"],
            0.001,
            tables,
        )
        check(
            f"Directional convexities, {name}",
            bonds.convexity(base, move / 0.01) / values,
            rows["convexity"],
            0.01,
            tables,
        )
        ours = approximate_changes(bonds, base, move) / values[:, None]
        check(
            f"Bond approximations, {name}",
            ours,
            rows["approx1", "approx2", "approx_log"].to_numpy(),
            1e-4,
            tables,
        )


@pytest.mark.parametrize("name", ["up", "down"])
def test_the_shock_vector_and_its_approximations(shared, check, name):
    held, vector = balance("svensson"), shock_vector(SVENSSON["base"], SVENSSON[name], 10)
    printed = table(shared, "shock_vector")[name].to_numpy()
    check(f"Shock vector, {name}", vector, printed, 3e-4 * np.abs(printed), "table 4.24")
    rows = table(shared, "bond_duration_vector").filter(scenario=name)
    ours = FACE * np.array([held.unit_values, held.book.values(SVENSSON[name])])
    check(
        f"Bond prices on Svensson curves, {name}",
        ours,
        rows["pv_base", "pv_shocked"].to_numpy().T,
        1.5,
        "table 4.25",
    )
    series = np.cumsum(held.bond_exposure.duration_vector(10) * vector, axis=1) / held.unit_values[:, None]
    printed = rows.select("^approx_.*$").to_numpy()
    check(
        f"Duration-vector changes, {name}",
        series[:, [0, 2, 4, 9]],
        printed,
        5e-4 * np.abs(printed),
        "table 4.25",
    )


def test_values_of_the_printed_holdings(shared, check):
    priced = table(shared, "strategy_holdings").drop_nulls(["face", "pv_base"])
    for (name,), rows in priced.group_by("strategy", maintain_order=True):
        held, basis = printed_holdings(shared, name), case.STRATEGIES[name][0]
        at = [held.names.index(bond) for bond in rows["bond"]]
        ours = [(held.book.values(case.CURVES[basis][scenario]) * held.units)[at] for scenario in SCENARIOS]
        # The thesis discounts the 2008 bond over 175/366 of a year in these tables.
        tolerance = 50 if basis == "svensson" else np.where(rows["bond"] == "OT2008", 70, 5)
        printed = rows["pv_base", "pv_up", "pv_down"].to_numpy().T
        check(f"Holdings of {name}", ours, printed, tolerance, f"table {rows['table'][0]}")


def test_all_37_net_changes(shared, check):
    rows = table(shared, "net_changes").rows(named=True)
    solved = np.array([row["strategy"].startswith("ex7") for row in rows])
    held = [
        solve(r["strategy"]) if s else printed_holdings(shared, r["strategy"])
        for r, s in zip(rows, solved, strict=True)
    ]
    ours = [
        each.net_change(case.CURVES[r["curve"]][r["scenario"]]) for each, r in zip(held, rows, strict=True)
    ]
    assert len(rows) == 37
    check(
        "Net changes",
        ours,
        [row["net_change"] for row in rows],
        np.where(solved, 5, 40),
        "tables 4.8 to 4.36",
    )


def test_extra_scenarios_raise_the_charge(shared, check):
    held = printed_holdings(shared, "ex4_svensson")
    charges = [held.charge([SVENSSON["up"], SVENSSON["down"]]), held.charge(SVENSSON.values())]
    check("Charge without and with extra scenarios", charges, [4_057, 120_804], 40, "tables 4.27 and 4.29")


def test_solved_portfolios_that_the_thesis_solved_exactly(shared, check):
    holdings = table(shared, "strategy_holdings")
    for name, tolerance in (
        ("ex1", 2e-4),
        ("ex7_m1", 1e-4),
        ("ex7_m3", 1e-4),
        ("ex7_m5", 1e-3),
        ("third_order", 1e-4),
    ):
        rows = holdings.filter(strategy=name)
        check(
            f"Weights of {name}", weights(solve(name)), rows["weight"], tolerance, f"table {rows['table'][0]}"
        )
    check(
        "Faces of third_order",
        solve("third_order").units,
        printed_holdings(shared, "third_order").units,
        10,
        "table 4.40",
    )


def test_the_portfolio_tuned_to_the_shocks_and_the_convex_one(check):
    check("Faces tuned to the shocks", solve("ex6").units, [0] * 9 + [3_642_119.69], 50, "table 4.30")
    changes = [solve("B").net_change(SVENSSON[name]) for name in ("up", "down")]
    check("Net changes of the convex portfolio", changes, [83_920.61, 16_594.15], 10, "table 4.36")


def test_the_optimiser_reaches_the_true_optima_and_beats_the_printed_ones(shared):
    printed = {
        "ex2": 0.152154,
        "ex3": 0.169874,
        "ex4": 0.299112,
        "ex5": 0.319,
        "ex4_svensson": 0.298908,
        "A": 0.170843,
    }
    for name, squares, up, down, *optimum in table(shared, "computed_optimal_strategies").iter_rows():
        held, curves = solve(name), case.CURVES[case.STRATEGIES[name][0]]
        assert weights(held) == pytest.approx(optimum, abs=1e-4)
        assert [held.net_change(curves["up"]), held.net_change(curves["down"])] == pytest.approx(
            [up, down], abs=10
        )
        assert (weights(held) ** 2).sum() == pytest.approx(squares, abs=1e-5)
        assert (weights(held) ** 2).sum() < printed.get(name, 1)


def test_parallel_shifts(shared, check):
    """The printed tables shift the up curve but measure from the base."""
    for (name,), rows in table(shared, "parallel_shifts").group_by("strategy", maintain_order=True):
        held, shifts = printed_holdings(shared, name), rows["beta0_shift"]
        assets, owed = np.array([held.changes(SVENSSON["up"].shifted(shift)) for shift in shifts]).T
        check(
            f"Shifts, net change of {name}",
            assets - owed,
            rows["net_change"],
            10,
            f"table {rows['table'][0]}",
        )
        check(
            f"Shifts, liability beside {name}",
            owed,
            rows["liability_change"],
            80,
            f"table {rows['table'][0]}",
        )
        true = [held.net_change(SVENSSON["base"].shifted(shift)) for shift in shifts]
        assert true == pytest.approx(rows["computed_net_change_from_base_curve"].to_list(), abs=10)


@pytest.mark.parametrize("name", ["ex2", "ex3", "ex4"])
def test_worst_directions(shared, check, name):
    """The thesis puts the k-th payment at year k, but for half of the first."""
    held, printed = printed_holdings(shared, name), table(shared, "worst_directions")
    nodes, amounts = printed["maturity_years"].to_numpy(), held.liabilities.amounts
    owed = CashFlows(np.r_[0.5, 1:51], -np.r_[amounts[0] / 2, amounts[0] / 2, amounts[1:]])
    direction = worst_direction(CashFlows.combine([held.asset_flows, owed]), held.curve, nodes)
    check(f"Worst direction of {name}", direction, printed[name], 1e-5, "annex 5")
    rows = table(shared, "worst_direction_net_changes").filter(strategy=name, reproduces="yes")
    ours = [held.net_change(held.curve.shifted_at(nodes, 0.01 * norm * direction)) for norm in rows["norm"]]
    check(f"Loss of {name} in its worst direction", ours, rows["net_change"], 30, "table 4.20")


@pytest.mark.parametrize(("name", "slope"), [("base", 0.086), ("up", 0.16), ("down", 0.04)])
def test_spline_and_mcculloch_coefficients(shared, check, name, slope):
    rates = SPLINE[name].spot(case.NODES)
    rates[0] = case.RATES[0] * {"base": 1, "up": 1.94, "down": 0.49}[name]
    rows = table(shared, "spline_coefficients").filter(pl.col("knot") <= 68, scenario=name)
    ours, printed = (
        spline_pieces(case.NODES, rates, "clamped", (slope, 0.0)),
        rows["a", "b", "c", "d"].to_numpy().T,
    )
    at = np.searchsorted(case.NODES, rows["knot"])
    check(f"Spline coefficients, {name}", ours[:, at], printed, 5e-4 * np.abs(printed) + 2e-5, "annex 3")
    knots = [*(75 * np.arange(1, 7) / 7 - 3), 75]
    alphas = list(mcculloch(Instruments.zeros(case.NODES[:-1], rates[:-1]), knots=knots).parameters.values())
    check(
        f"McCulloch coefficients, {name}",
        alphas,
        table(shared, "mcculloch")[f"alpha_{name}"],
        1e-6,
        "annex 3",
    )


def test_the_498_day_backtest_from_the_ecbs_own_rates(shared, check):
    rates = read_curve_history(shared / "data" / "ecb" / "ecb_aaa_spot_2006_2009.csv").frame
    history = History.from_frame(rates.filter(pl.col("date") <= date(2008, 12, 9)), humps=2)
    extremes = {
        day: case.svensson(*values) for day, *values in table(shared, "ecb_published_parameters").iter_rows()
    }
    for row in table(shared, "ecb_backtest").iter_rows(named=True):
        held, name, tables = (
            printed_holdings(shared, row["strategy"]),
            row["strategy"],
            f"table {row['table']}",
        )
        net = level_backtest(held, history, held.units[None])[:, 0]
        printed = [row["min"], row["max"], row["mean"], row["std"]]
        check(
            f"Back-test of {name}", [net.min(), net.max(), net.mean(), net.std(ddof=1)], printed, 10, tables
        )
        days = [row["min_date"], row["max_date"]]
        assert (len(net), history.dates[[net.argmin(), net.argmax()]].tolist()) == (498, days)
        check(
            f"Extreme days of {name}",
            [held.net_change(extremes[day]) for day in days],
            printed[:2],
            50,
            tables,
        )


def test_the_finite_difference_measures_are_the_closed_forms():
    flows, curve, step = balance("spline").liabilities, SPLINE["base"], 1e-4
    value = {k: curve.shifted(k * step).present_value(flows) for k in (-2, -1, 0, 1, 2)}
    exposure = Exposure.of(flows, curve)
    assert exposure.duration(curve)[0] == pytest.approx((value[-1] - value[1]) / (2 * step), rel=1e-6)
    second = (value[2] + value[-2] - 2 * value[0]) / (2 * step) ** 2
    assert exposure.convexity(curve)[0] == pytest.approx(second, rel=1e-5)
