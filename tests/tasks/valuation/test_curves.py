from datetime import date

import numpy as np
import polars as pl
import pytest

from lastro.curves import Instruments, smith_wilson
from lastro.errors import InputError, MissingInputError
from lastro.io import read_curve_history
from schemas.settings import Settings
from schemas.settings.curves import CurveMethod
from tasks.intake.reading import read_source
from tasks.valuation.curves import fit_curves
from tests.builders import make_inputs

DAY, REVIEW, YEARS = date(2025, 12, 31), date(2027, 1, 30), np.arange(1.0, 151.0)
PUBLISHED = smith_wilson(Instruments.zeros([1, 5, 20], [-0.002, 0.01, 0.02]), ufr=0.033)
FILED = {"ufr": 0.033, "last_liquid_point": 20.0, "convergence": 40.0, "alpha": PUBLISHED.parameters["alpha"]}


def spots(day=DAY, shift=0.0, **columns):
    return pl.DataFrame({"date": day, "maturity": YEARS, "rate": PUBLISHED.spot(YEARS) + shift, **columns})


def fit(rows, day=DAY, rules=None, **curve):
    return fit_curves(make_inputs(day, {"curve": curve}, rules, curves=rows))


def test_the_named_curve_of_the_valuation_date_is_used_as_loaded():
    rows = [
        spots(date(2025, 9, 30), 0.01, curve="own"),
        spots(curve="own"),
        spots(shift=0.02, curve="risk_free"),
    ]
    curves = fit(pl.concat(rows), name="own")
    assert curves.basic["EUR"].spot(YEARS) == pytest.approx(PUBLISHED.spot(YEARS))
    assert curves.discount["EUR"] is curves.basic["EUR"] and not curves.results.warnings


def test_every_missing_currency_is_named_with_its_reason():
    bond = {"date": DAY, "id": "T1", "asset_class": "deposit", "currency": "USD"}
    share = {"date": DAY, "id": "E1", "asset_class": "equity_type1", "currency": "JPY"}
    settings = {"lines": {"uk": {"segment": "fire_property", "currency": "GBP"}}}
    with pytest.raises(MissingInputError) as error:
        fit_curves(make_inputs(DAY, settings, curves=spots(curve="ecb"), assets=[bond, share]))
    euro, pound, dollar = map(str, error.value.faults)
    assert "one that is loaded: ecb" in euro and 'line "uk"' in pound and 'position "T1"' in dollar


@pytest.mark.parametrize(
    ("day", "loaded"), [(date(2023, 12, 31), date(2023, 12, 29)), (date(2024, 3, 31), date(2024, 3, 28))]
)
def test_a_closed_market_allows_the_last_business_day(day, loaded):
    assert fit(spots(loaded), day).results.warnings == [
        f"EUR curve: The rates are those of {loaded}, not of the valuation date: it is the last business day."
    ]


def test_a_stale_curve_stops_the_close_unless_it_is_allowed():
    with pytest.raises(MissingInputError, match="The latest is of 2025-12-30"):
        fit(spots(date(2025, 12, 30)))
    assert "max_age_days allows it" in fit(spots(date(2025, 12, 30)), max_age_days=1).results.warnings[0]


@pytest.mark.parametrize("method", CurveMethod.__args__)
def test_any_method_can_be_the_closes_curve(method):
    curves = fit(spots(**FILED).head(30), method=method)
    gap = np.abs(curves.basic["EUR"].spot(YEARS[:30]) - PUBLISHED.spot(YEARS[:30])).max()
    assert curves.basic["EUR"].method == method
    assert gap < (1e-9 if method in ("published", "bootstrap", "smith_wilson", "spline") else 0.005)
    assert curves.results.get("curve.EUR.fit_error") == pytest.approx(gap, abs=1e-9)
    assert any("misses a loaded rate" in text for text in curves.results.warnings) == (gap > 0.001)


def test_a_curve_that_contradicts_its_own_parameters_is_warned_about():
    assert fit(spots(**FILED)).results["curve.EUR.rebuild_gap"] < 1e-10
    assert "basis points from the Smith-Wilson" in fit(spots(**FILED | {"ufr": 0.042})).results.warnings[0]


def test_the_volatility_adjustment_is_built_or_demanded():
    with pytest.raises(MissingInputError, match='variant "with_va", or set va under'):
        fit(spots(**FILED), volatility_adjustment=True)
    curves = fit(spots(**FILED), volatility_adjustment=True, va=0.002)
    expected = smith_wilson(Instruments.zeros(YEARS[:20], PUBLISHED.spot(YEARS[:20]) + 0.002), ufr=0.033)
    assert curves.discount["EUR"].spot(YEARS) == pytest.approx(expected.spot(YEARS), abs=1e-8)
    assert curves.up["EUR"].spot(10) - curves.basic_up["EUR"].spot(10) == pytest.approx(0.002)


def test_the_2027_rules_extrapolate_again_and_say_what_they_assume():
    curves = fit(spots(**FILED), rules=REVIEW)
    last, ultimate = np.log1p(PUBLISHED.forward(19, 20)), np.log(1.033)
    mean_forward = ultimate + (last - ultimate) * (1 - np.exp(-4.4)) / 4.4
    assert curves.basic["EUR"].zero([10, 60]) == pytest.approx(
        [PUBLISHED.zero(10), (PUBLISHED.zero(20) + 2 * mean_forward) / 3]
    )
    assert curves.up["EUR"].forward(300, 301) == pytest.approx(0.0345)
    assert len(curves.results.warnings) == 3 and "No llfr_weights" in curves.results.warnings[1]


@pytest.mark.parametrize(
    ("day", "columns", "curve", "message"),
    [
        (DAY, {}, {}, r"Set ufr for EUR under \[curve\]"),
        (DAY, {"ufr": 0.033}, {}, "Set first_smoothing_point"),
        (DAY, FILED, {"volatility_adjustment": True, "va": 0.002}, "Set own_va"),
        (date(2027, 3, 31), FILED, {}, "Set llfr_weights"),
        (DAY, FILED, {"llfr_weights": {10: 1.0}}, "before the first smoothing point"),
    ],
)
def test_the_2027_rules_demand_what_is_not_sourced(day, columns, curve, message):
    with pytest.raises(InputError, match=message):
        fit(spots(day, **columns), day, REVIEW, **curve)


def test_a_curve_published_under_the_2027_rules_is_kept():
    day = date(2027, 3, 31)
    curves = fit(spots(day, **FILED), day, llfr_weights={20: 1.0}, volatility_adjustment=True, own_va=0.001)
    assert curves.basic["EUR"].spot(YEARS) == pytest.approx(PUBLISHED.spot(YEARS))
    assert curves.discount["EUR"].spot(10) == pytest.approx((1 + PUBLISHED.spot(10)) * 1.001 - 1)
    assert fit(spots(day, **FILED), day, DAY).basic["EUR"].method == "smith_wilson"


def test_eiopas_workbook_in_two_currencies(shared):
    day, path = date(2026, 6, 30), shared / "data/eiopa/EIOPA_RFR_20260630_Term_Structures.xlsx"
    source = {"entity": {"name": "Test"}, "sources": {"curves": {"path": path.name, "layout": "eiopa"}}}
    rows = read_source(path, path.name, "curves", Settings.model_validate(source)).frame
    lines = {"lines": {"se": {"segment": "fire_property", "currency": "SEK"}}}
    published, built = (
        fit_curves(
            make_inputs(
                day, lines | {"curve": {"volatility_adjustment": True, "method": method}}, curves=rows
            )
        )
        for method in ("published", "smith_wilson")
    )
    assert published.results["curve.EUR.va"] == pytest.approx(0.0014) and not published.results.warnings
    for currency in ("EUR", "SEK"):
        assert built.discount[currency].spot(YEARS) == pytest.approx(
            published.discount[currency].spot(YEARS), abs=1e-4
        )
    assert fit_curves(make_inputs(day, lines, REVIEW, curves=rows)).basic["SEK"].parameters["speed"] == 0.4


@pytest.mark.parametrize(
    "curve", [{"method": "svensson"}, {"method": "smith_wilson", "ufr": 0.042, "last_liquid_point": 20}]
)
def test_the_ecbs_history_at_the_end_of_2007(shared, curve):
    day, rows = date(2007, 12, 31), read_curve_history(shared / "data/ecb/ecb_aaa_spot_2006_2009.csv").frame
    quoted = rows.filter(pl.col("maturity") <= 20, date=day)
    basic = fit(rows, day, date(2016, 1, 1), **curve).basic["EUR"]
    assert basic.spot(quoted["maturity"]) == pytest.approx(quoted["rate"].to_numpy(), abs=2e-6)
