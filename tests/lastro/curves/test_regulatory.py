"""EIOPA's curves, the volatility adjustment, the shocks and the 2027 extrapolation."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from lastro.alm.shock_sets import dated_shocks
from lastro.curves import Curve, Instruments, bootstrap, smith_wilson
from lastro.curves.extrapolation import Extrapolation
from lastro.curves.smith_wilson import smith_wilson_from_qb, smith_wilson_with_va
from lastro.errors import InputError
from tasks.valuation.curves import fit_curves
from tests.builders import make_inputs

KEY, YEARS = ["date", "currency", "curve"], np.arange(1.0, 151.0)
FIVE_DECIMALS, EIOPA = 5.1e-6, "EIOPA, monthly risk-free rate workbooks"


def read(shared, name):
    return pl.read_csv(
        shared / f"reference/standard-formula/curves/{name}.csv",
        try_parse_dates=True,
        infer_schema_length=None,
    )


@pytest.fixture(scope="module")
def eiopa(shared):
    """Each release's parameters, its spots, and the curve of its calibration vector."""
    vectors, spots = (
        read(shared, name).partition_by(KEY, as_dict=True) for name in ("eiopa_qb", "eiopa_spot")
    )
    cases = {}
    for row in read(shared, "eiopa_parameters").iter_rows(named=True):
        key = tuple(row[name] for name in KEY)
        curve = smith_wilson_from_qb(*vectors[key]["maturity", "qb"], ufr=row["ufr"], alpha=row["alpha"])
        cases[key] = row | {"spots": spots[key]["spot"].to_numpy(), "rebuilt": curve}
    return cases


def test_all_135_curves_from_their_calibration_vectors(eiopa, published):
    assert len(eiopa) == 135
    ours, theirs = zip(
        *((case["rebuilt"].spot(YEARS), case["spots"]) for case in eiopa.values()), strict=True
    )
    published("Curves", "135 Smith-Wilson curves", ours, theirs, tolerance=FIVE_DECIMALS, source=EIOPA)


def test_all_86_euro_alphas_from_par_swap_rates(eiopa, published):
    euro, ours = [case for case in eiopa.values() if case["currency"] == "EUR"], []
    for case in euro:
        discounts, cra = case["rebuilt"].discount(YEARS[:20]), case["cra_bp"] / 1e4
        swaps = Instruments.par(YEARS[:20], (1 - discounts) / np.cumsum(discounts) + cra, cra=cra)
        curve = smith_wilson(swaps, ufr=case["ufr"], convergence=case["convergence_period"])
        assert curve.spot(YEARS) == pytest.approx(case["spots"], abs=FIVE_DECIMALS)
        ours.append(curve.parameters["alpha"])
    assert len(euro) == 86
    published(
        "Curves", "86 euro alphas", ours, [case["alpha"] for case in euro], tolerance=1e-12, source=EIOPA
    )


def test_all_43_curves_with_the_volatility_adjustment(eiopa, published):
    cases = [case for case in eiopa.values() if case["curve"] == "with_VA"]
    ours = [
        smith_wilson_with_va(
            eiopa[case["date"], "EUR", "no_VA"]["rebuilt"],
            case["va_bp"] / 1e4,
            ufr=case["ufr"],
            last_liquid_point=20,
        ).spot(YEARS)
        for case in cases
    ]
    assert len(cases) == 43
    theirs = [case["spots"] for case in cases]
    published("Curves", "43 curves with the VA", ours, theirs, tolerance=FIVE_DECIMALS, source=EIOPA)


@pytest.mark.parametrize("year", [2016, 2020, 2022])
def test_the_closes_shocked_curves(shared, eiopa, published, year):
    day = date(year, 12, 31)
    rows = pl.concat(
        pl.DataFrame(
            {"date": day, "maturity": YEARS, "rate": eiopa[day, "EUR", name]["spots"], "variant": variant}
        )
        for name, variant in (("no_VA", "basic"), ("with_VA", "with_va"))
    )
    curves = fit_curves(make_inputs(day, {"curve": {"volatility_adjustment": True}}, curves=rows))
    ours = [each["EUR"].spot(YEARS) for each in (curves.basic_up, curves.basic_down, curves.up, curves.down)]
    theirs = read(shared, "eiopa_shocked").filter(date=day).select("^.*_va_.*$").to_numpy().T
    published("Curves", f"Shocked curves at {day}", ours, theirs, tolerance=FIVE_DECIMALS, source=EIOPA)


def test_the_2027_extrapolation_and_its_shocks(shared, published):
    maturities, quotes, weights = read(shared, "extrapolation_2027_input").to_numpy().T
    liquid = bootstrap(Instruments.par(maturities, quotes, cra=0.001))
    rule = Extrapolation(20, 0.033, 0.11, {m: w for m, w in zip(maturities, weights, strict=True) if w})
    basic, expected = rule.extend(liquid), read(shared, "extrapolation_2027_expected")
    source = "A public port of EIOPA's demonstration workbook"
    published(
        "Curves",
        "2027 last liquid forward rate",
        basic.parameters["llfr"],
        0.0322488713,
        tolerance=1e-10,
        source=source,
    )
    published(
        "Curves",
        "2027 extrapolation",
        basic.spot(expected["maturity"]),
        expected["basic_spot"],
        tolerance=FIVE_DECIMALS,
        source=source,
    )
    for direction in ("up", "down"):  # derived independently, not published
        ours = dated_shocks()["2027"].apply(direction, basic, rule, liquid).spot(expected["maturity"])
        assert ours == pytest.approx(expected[f"derived_{direction}_spot"].to_numpy(), abs=FIVE_DECIMALS)


def test_smith_wilson_by_its_textbook_kernel():
    u, rates, ultimate, alpha = (
        np.array([1.0, 3.0, 10.0]),
        np.array([-0.003, 0.004, 0.015]),
        np.log(1.036),
        0.13,
    )

    def wilson(t):
        near, far = np.minimum.outer(t, u), np.maximum.outer(t, u)
        return np.exp(-ultimate * np.add.outer(t, u)) * (
            alpha * near - np.exp(-alpha * far) * np.sinh(alpha * near)
        )

    zeta, t = (
        np.linalg.solve(wilson(u), (1 + rates) ** -u - np.exp(-ultimate * u)),
        np.array([0.2, 3, 7.5, 90]),
    )
    curve = smith_wilson(Instruments.zeros(u, rates), ufr=0.036, alpha=alpha)
    assert curve.discount(t) == pytest.approx(np.exp(-ultimate * t) + wilson(t) @ zeta)


def test_the_2027_forward_fades_to_the_ufr_and_takes_the_va_up_to_the_smoothing_point():
    rule = Extrapolation(20, 0.033, 0.11, {20: 0.4, 30: 0.6})
    basic, adjusted = rule.extend(Curve.flat(0.02)), rule.extend(Curve.flat(0.02), va=0.002)
    assert basic.instantaneous_forward(30) == pytest.approx(
        np.log(1.033) + np.log(1.02 / 1.033) * np.exp(-1.1)
    )
    gaps = adjusted.instantaneous_forward([10, 30]) - basic.instantaneous_forward([10, 30])
    assert gaps == pytest.approx(np.log(1.002) * np.array([1, 0.4 * np.exp(-1.1)]))
    with pytest.raises(InputError, match=r"add up to 0\.9"):
        Extrapolation(20, 0.033, 0.11, {20: 0.9})


@pytest.mark.parametrize(
    ("name", "rate", "up", "down"),
    [
        ("qis4", 0.04, [0.0776, 0.0568], [0.0196, 0.0264]),
        ("2016", 0.02, [0.034, 0.03], [0.005, 0.0138]),
        ("2016", -0.005, [0.005, 0.005], [-0.005, -0.005]),
        ("2027", 0.02, [0.0536, 0.0365], [-0.0032, 0.0059]),
        ("2027", -0.005, [0.01335, 0.004], [-0.0125, -0.0091]),
        ("2027", -0.02, [-0.0108, -0.0155], [-0.02, -0.0181]),
    ],
)
def test_shocks_at_one_and_ten_years_by_hand(name, rate, up, down):
    shocked = [dated_shocks()[name].apply(way, Curve.flat(rate)).spot([1, 10]) for way in ("up", "down")]
    assert shocked == [pytest.approx(up), pytest.approx(down)]
