import pickle

import numpy as np
import polars as pl
import pytest
from scipy.interpolate import CubicSpline

from lastro.curves import Curve, FitOptions, Instruments, Spots, bootstrap, cubic_spline, fit_curve
from lastro.curves.fitting import METHODS
from lastro.curves.history import History
from lastro.curves.nelson_siegel import nelson_siegel, svensson
from lastro.curves.regression_splines import fisher_nychka_zervos, mcculloch, waggoner
from lastro.curves.splines import spline_pieces
from lastro.errors import InputError

TRUE = nelson_siegel(0.02, -0.028, 0.01, 3.0)  # negative for two years
NODES, RATES = (
    np.array([0.5, 1, 2, 5, 7, 10, 20]),
    np.array([-0.004, -0.002, 0.003, 0.011, 0.012, 0.016, 0.018]),
)
TIMES = np.linspace(0.5, 20, 79)


def priced_bonds(curve, maturities, frequency=1):
    coupons = 0.01 + 0.03 * np.sin(maturities) ** 2
    terms = Instruments.bonds(maturities, coupons, np.ones(len(maturities)), frequency)
    return Instruments(terms.times, terms.payments, terms.priced_on(curve))


def test_spots_discount_and_forwards_by_hand():
    curve = Curve.from_spots([2, 1], [0.03, 0.02])
    step = 1.03**2 / 1.02
    assert curve.discount([0, 0.5, 1.5, 3]) == pytest.approx(
        [1, 1.02**-0.5, 1 / 1.02 / step**0.5, 1.03**-2 / step]
    )
    assert curve.instantaneous_forward(1.5) == pytest.approx(np.log(step))
    assert curve.shifted(0.01).spot([[0, 2]]) == pytest.approx(np.array([[0.03, 0.04]]))
    assert Curve.flat(0.02, "continuous").shifted(0.01).discount(10) == pytest.approx(np.exp(-0.3))


@pytest.mark.parametrize(
    ("maturities", "rates", "message"),
    [
        ([1, 1], [0, 0], "given twice"),
        ([1, 2], [0, np.nan], "finite"),
        ([0], [0], "above zero"),
        ([1], [-1], "-100%"),
        ([1, 2], [0], "one rate for each"),
    ],
)
def test_impossible_points_are_refused(maturities, rates, message):
    with pytest.raises(InputError, match=message):
        Curve.from_spots(maturities, rates)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_recovers_the_curve_that_priced_the_bonds(method):
    bonds = priced_bonds(TRUE, np.arange(1, 61) / 2, frequency=2)
    knots = (1, 2, 4, 7, 10, 15, 20) if method == "mcculloch" else ()
    options = FitOptions(
        ufr=0.02,
        alpha=0.1,
        first_smoothing_point=30,
        smoothing=1.0,
        weighted=True,
        knots=knots,
    )
    curve = pickle.loads(pickle.dumps(fit_curve(bonds, method, options)))
    smoothed = {"mcculloch": 3e-4, "fisher_nychka_zervos": 3e-5, "waggoner": 1e-4}
    assert curve.spot(bonds.maturities) == pytest.approx(
        TRUE.spot(bonds.maturities), abs=smoothed.get(method, 1e-8)
    )
    assert np.isfinite(curve.discount([0, 150])).all()


def test_the_bootstrap_is_the_triangular_system_and_refuses_nonsense():
    bonds = Instruments.bonds([2, 1], [0.05, 0.04], [1.01, 1.0])
    assert bootstrap(bonds).discount([1, 2]) == pytest.approx([1 / 1.04, (1.01 - 0.05 / 1.04) / 1.05])
    with pytest.raises(InputError, match="two mature in 2 years"):
        bootstrap(Instruments.bonds([2, 2], [0.05, 0.04], [1.0, 1.0]))
    with pytest.raises(InputError, match="discount factor is not positive"):
        bootstrap(Instruments.bonds([1, 2], [0.04, 0.4], [1.0, 0.3]))


def test_flat_par_yields_give_a_flat_curve_across_gaps():
    curve = bootstrap(Instruments.par([0.5, 2, 10, 30], np.full(4, 0.041), frequency=2, cra=0.001))
    assert curve.spot(TIMES) == pytest.approx(1.02**2 - 1)


def test_the_bootstrap_agrees_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    today, basis, helpers = ql.Date(15, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis), []
    ql.Settings.instance().evaluationDate = today
    years, coupons, prices = (
        [1, 2, 5, 10, 30],
        [0.0, 0.01, 0.02, 0.025, 0.04],
        [100.4, 101.5, 103.0, 99.0, 118.0],
    )
    for term, coupon, price in zip(years, coupons, prices, strict=True):
        end, rules = (
            today + ql.Period(term, ql.Years),
            (ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward),
        )
        schedule = ql.Schedule(today, end, ql.Period(ql.Semiannual), ql.NullCalendar(), *rules, False)
        helpers.append(ql.FixedRateBondHelper(ql.makeQuoteHandle(price), 0, 100.0, schedule, [coupon], basis))
    theirs = ql.PiecewiseLogLinearDiscount(today, helpers, basis)
    ours = bootstrap(Instruments.bonds(years, coupons, np.array(prices) / 100, frequency=2))
    assert ours.discount(TIMES) == pytest.approx([theirs.discount(float(t)) for t in TIMES], abs=1e-10)


@pytest.mark.parametrize(
    ("ends", "values", "scipy_ends"),
    [
        ("natural", None, "natural"),
        ("not_a_knot", None, "not-a-knot"),
        ("clamped", (0.01, -0.001), ((1, 0.01), (1, -0.001))),
        ("curvature", (0.002, -0.001), ((2, 0.002), (2, -0.001))),
    ],
)
def test_splines_agree_with_scipy(ends, values, scipy_ends):
    curve = cubic_spline(NODES, RATES, ends=ends, end_values=values)
    assert curve.spot(TIMES) == pytest.approx(CubicSpline(NODES, RATES, bc_type=scipy_ends)(TIMES), abs=1e-14)
    assert curve.spot([0, 50]) == pytest.approx(RATES[[0, -1]])


def test_the_parabolic_run_out_has_quadratic_end_pieces():
    assert spline_pieces(NODES, RATES, "parabolic")[3, [0, -1]] == pytest.approx([0, 0], abs=1e-16)
    assert cubic_spline(NODES, NODES**2 / 1e4, ends="parabolic").spot(TIMES) == pytest.approx(TIMES**2 / 1e4)


def test_mcculloch_is_exact_on_a_cubic_discount_function():
    def discount(t):
        return 1 - 0.03 * t + 5e-4 * t**2 - 4e-6 * t**3

    cubic = Curve(lambda t: -np.log(discount(t)) / t)
    curve = mcculloch(priced_bonds(cubic, np.linspace(0.7, 25, 36)))
    assert (len(curve.parameters), curve.discount(TIMES)) == (6, pytest.approx(discount(TIMES), abs=1e-12))


def test_a_heavy_penalty_straightens_the_forward_curve():
    bonds = priced_bonds(TRUE, np.arange(1, 41) / 2)
    bends = [
        np.abs(np.diff(fisher_nychka_zervos(bonds, smoothing=s).instantaneous_forward(TIMES[:-1]), 2)).max()
        for s in (1, 1e12)
    ]
    assert bends[0] > 1e-4 and bends[1] < 1e-8


def test_smoothing_splines_remove_noise_that_the_bootstrap_keeps():
    true = svensson(0.04, -0.02, 0.01, 0.015, 1.5, 8.0)
    bonds = priced_bonds(true, np.arange(1, 81) / 4)
    noisy = Instruments(
        bonds.times, bonds.payments, bonds.prices + np.random.default_rng(6).normal(0, 0.001, 80)
    )
    rough, *smooth = (
        np.std(fit(noisy).forward(TIMES - 0.25, TIMES) - true.forward(TIMES - 0.25, TIMES))
        for fit in (bootstrap, fisher_nychka_zervos, waggoner)
    )
    assert max(smooth) < rough / 5


def test_quotes_beyond_the_last_liquid_point_are_left_out():
    curve = fit_curve(Spots.of(NODES, RATES), "smith_wilson", FitOptions(last_liquid_point=10, ufr=0.033))
    assert curve.spot(NODES[:-1]) == pytest.approx(RATES[:-1])
    assert abs(curve.spot(20) - RATES[-1]) > 1e-3
    assert curve.instantaneous_forward(60) == pytest.approx(np.log(1.033), abs=1.001e-4)


def test_a_history_reads_each_day_as_its_own_curve():
    frame = pl.concat(
        pl.DataFrame(
            {"date": np.full(len(kept), np.datetime64(day)), "maturity": NODES[kept], "rate": RATES[kept]}
        )
        for day, kept in (("2025-02-28", [1, 3, 5]), ("2025-01-31", list(range(7))))
    )
    times = np.array([0.1, 3.0, 40.0])
    expected = [
        Curve.from_spots(NODES, RATES).zero(times),
        Curve.from_spots(NODES[1::2], RATES[1::2]).zero(times),
    ]
    assert History.from_frame(frame).zero_rates(times, np.arange(2)) == pytest.approx(np.array(expected))
    with pytest.raises(InputError, match="two rates for"):
        History.from_frame(pl.concat([frame, frame]))
