from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from lastro.alm import Calendar, project_bonds
from lastro.curves import Curve, svensson
from lastro.errors import InputError

DAY = date(2025, 12, 31)
FLAT = Curve.flat(0.03)
SLOPED = svensson(0.035, -0.04, 0.01, 0.02, 2.0, 9.0)  # negative at the short end


def book(*rows, curve=FLAT, **options):
    plain = {"id": "B", "nominal": 100.0, "coupon": 0.04, "maturity": date(2030, 12, 31), "source_row": 7}
    frame = pl.DataFrame([plain | row for row in rows], infer_schema_length=None)
    return project_bonds(frame, DAY, curve, days_per_year=365, **options)


def dates(bonds):
    return [DAY + timedelta(round(365 * time)) for time in bonds.times]


@pytest.fixture(scope="module")
def mixed():
    return book(
        {"value": 101.0},
        {"value": 99.0, "floating": True, "coupon": 0.005, "frequency": 4},
        {"value": 100.0, "floating": True, "coupon": 0.0, "floor": 0.01, "frequency": 2},
        {"value": 108.0, "coupon": 0.06, "call_date": date(2027, 9, 15), "call_price": 101.0},
        {"value": 92.0, "coupon": 0.01, "call_date": date(2027, 12, 31)},
        {"value": 100.5, "floating": True, "coupon": 0.02, "call_date": date(2028, 3, 31)},
        {"value": -108.0, "nominal": -100.0, "coupon": 0.06, "call_date": date(2027, 9, 15)},
        {"value": 0.0},
        {"value": 55.0, "nominal": 50.0, "maturity": DAY},
        curve=SLOPED,
    )


def test_each_spread_reprices_its_bond(mixed):
    assert mixed.values(SLOPED) == pytest.approx([101, 99, 100, 108, 92, 100.5, -108, 0, 55], abs=1e-10)
    present = mixed.amounts * SLOPED.discount(mixed.times) * np.exp(-mixed.spreads[mixed.owner] * mixed.times)
    assert np.bincount(mixed.owner, present) == pytest.approx(mixed.market_values)


def test_many_curves_at_once_agree_with_one_at_a_time(mixed):
    curves = [SLOPED.shifted(shift) for shift in (-0.04, 0.0, 0.06)]
    discounts = np.array([curve.discount(mixed.grid) for curve in curves])
    single = np.array([mixed.values(curve) for curve in curves])
    units = np.random.default_rng(1).uniform(-1, 2, (2, len(mixed)))
    assert mixed.revalue(discounts) == pytest.approx(single)
    assert mixed.portfolio_valuer(units)(discounts) == pytest.approx(single @ units.T)


def test_exposures_give_the_true_slope_of_floating_and_callable_bonds(mixed):
    annual, exposure = Curve(SLOPED.zero_rates), mixed.exposure(SLOPED)
    up, down = (mixed.values(annual.shifted(lambda t, h=h: h * np.cos(t))) for h in (1e-6, -1e-6))
    assert exposure.value() == pytest.approx(mixed.market_values)
    assert exposure.duration(SLOPED, np.cos(exposure.times)) == pytest.approx((down - up) / 2e-6, abs=1e-4)


def test_a_zero_coupon_bond_has_the_textbook_measures():
    bond, years = book({"coupon": 0.0, "value": 80.0}), 1826 / 365
    rate = 1.25 ** (1 / years) - 1
    assert bond.yields[0] == pytest.approx(rate)
    assert bond.spreads[0] == pytest.approx(np.log((1 + rate) / 1.03))
    assert bond.modified_duration[0] == pytest.approx(years / (1 + rate))
    assert bond.convexity[0] == pytest.approx(years * (years + 1) / (1 + rate) ** 2)
    assert bond.values(FLAT, spread_shift=np.array([0.01]))[0] == pytest.approx(80 * np.exp(-0.01 * years))


def test_a_floating_bond_is_worth_its_next_payment_on_any_curve():
    bond = book({"floating": True, "coupon": 0.0})
    assert bond.values(FLAT)[0] == pytest.approx(100)
    assert bond.values(Curve.flat(0.08))[0] == pytest.approx(103 / 1.08)
    assert bond.modified_duration[0] == pytest.approx(1 / 1.03)
    assert bond.spread_duration[0] == pytest.approx((1 - 1.03**-5) / 0.03, rel=1e-3)


def test_a_floor_turns_a_floating_bond_into_a_fixed_one_at_negative_rates():
    low = Curve.flat(-0.005)
    bonds = book({"floating": True, "coupon": 0.001, "floor": 0.0}, {"coupon": 0.0}, curve=low)
    floored, zero = bonds.values(low.shifted(-0.01))
    assert floored == pytest.approx(zero)


def test_the_issuer_calls_when_rates_are_low_and_pays_accrued_interest():
    call = date(2027, 6, 30)
    bonds = book({"call_date": call, "call_price": 102.0}, {})
    assert dates(bonds)[:2] == [date(2026, 12, 31), call]
    assert bonds.amounts[:2] == pytest.approx([4, 102 + 4 * 181 / 365])
    high = bonds.values(Curve.flat(0.1))
    assert high[0] == pytest.approx(high[1])


@pytest.mark.parametrize(
    ("day_count", "coupon", "accrued"),
    [
        ("act/act", 2, 2 * 107 / 181),
        ("act/365", 4 * 181 / 365, 4 * 107 / 365),
        ("act/360", 4 * 181 / 360, 4 * 107 / 360),
        ("30/360", 2, 4 * 106 / 360),
    ],
)
def test_day_counts(day_count, coupon, accrued):
    bond = book({"maturity": date(2027, 3, 15), "frequency": 2, "day_count": day_count})
    assert (bond.amounts[0], bond.accrued[0]) == pytest.approx((coupon, accrued))


def test_month_ends_stay_month_ends_and_payments_roll_off_holidays():
    terms = {"maturity": date(2026, 11, 30), "frequency": 4}
    assert dates(book(terms)) == [date(2026, 2, 28), date(2026, 5, 31), date(2026, 8, 31), date(2026, 11, 30)]
    calendar = Calendar("modified_following", holidays=[date(2026, 8, 31)])
    assert dates(book(terms, calendar=calendar))[:3] == [
        date(2026, 2, 27),
        date(2026, 5, 29),
        date(2026, 8, 28),
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"maturity": None}, 'column "maturity": Position "B" has no maturity'),
        ({"maturity": date(2025, 1, 1)}, "matured before 2025-12-31"),
        ({"nominal": None}, "has no face value"),
        ({"frequency": 5}, "Use 1, 2, 3, 4, 6 or 12"),
        ({"coupon": 4.0}, "coupon above 50%"),
        ({"call_price": 1.02}, "implausible call price"),
        ({"value": 100_000.0}, "out of all proportion"),
        ({"value": -100.0}, "out of all proportion"),
    ],
)
def test_a_fault_names_the_row(row, message):
    with pytest.raises(InputError, match=f"^row 9, .*{message}"):
        book({}, row | {"source_row": 9})


def test_doubtful_terms_are_warned_about():
    blank, distressed = book({"coupon": None, "id": "Z"}, {"value": 20.0, "id": "D"}).warnings
    assert blank.startswith("No coupon is given") and blank.endswith("positions: Z).")
    assert "above 25%" in distressed and distressed.endswith("positions: D).")


def test_prices_yields_and_durations_agree_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    today, basis = ql.Date.from_date(DAY), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    pillars = [today + 365 * year for year in range(41)]
    theirs = ql.DiscountCurve(pillars, SLOPED.discount(np.arange(41.0)).tolist(), basis)
    ours = Curve.from_spots(np.arange(1, 41), SLOPED.spot(np.arange(1, 41)))
    counts = {
        "act/act": ql.ActualActual(ql.ActualActual.ISMA),
        "act/365": basis,
        "act/360": ql.Actual360(),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    }
    random = np.random.default_rng(2)
    for name in list(counts) * 25:
        frequency, coupon = int(random.choice([1, 2, 4, 12])), random.uniform(0, 0.07)
        maturity = DAY + timedelta(int(random.integers(40, 12_000)))
        end = ql.Date.from_date(maturity)
        rules = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True)
        schedule = ql.Schedule(today - 800, end, ql.Period(12 // frequency, ql.Months), *rules)
        bond = ql.FixedRateBond(0, 100.0, schedule, [coupon], counts[name], ql.Unadjusted)
        bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(theirs)))
        terms = {"maturity": maturity, "frequency": frequency, "coupon": coupon, "day_count": name}
        plain, cheap = book(terms, curve=ours), book(terms | {"value": 0.98 * bond.NPV()}, curve=ours)
        assert (plain.market_values[0], plain.accrued[0]) == pytest.approx(
            (bond.NPV(), bond.accruedAmount()), abs=1e-9
        )
        rate, flows = ql.InterestRate(cheap.yields[0], basis, ql.Compounded, frequency), bond.cashflows()
        assert ql.CashFlows.npv(flows, rate, False) == pytest.approx(0.98 * bond.NPV(), abs=1e-9)
        assert cheap.modified_duration[0] == pytest.approx(
            ql.CashFlows.duration(flows, rate, ql.Duration.Modified, False)
        )
        assert cheap.convexity[0] == pytest.approx(ql.CashFlows.convexity(flows, rate, False))
        spread = ql.CashFlows.zSpread(
            flows, 0.98 * bond.NPV(), theirs, basis, ql.Continuous, ql.Annual, False
        )
        assert cheap.spreads[0] == pytest.approx(spread, abs=1e-8)
