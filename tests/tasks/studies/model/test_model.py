"""The internal model in the close, on balance sheets small enough to work out by hand."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

from lastro.dates import month_end
from lastro.errors import InputError
from lastro.report.html import render_page
from lastro.report.sections.model import section
from lastro.reserving.one_year import OneYear, Sample
from lastro.results import Results
from lastro.simulation import engine
from lastro.simulation.mapping import VERTICES
from lastro.simulation.summary import summarise
from schemas.project import merge
from tasks.capital.position import calculate
from tasks.studies.model import study as model
from tasks.studies.model.calibration import calibrate
from tests.builders import example_inputs, make_inputs

DAY, RATE = date(2025, 12, 31), 0.03
GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D")
NIL = {"amount": 0, "reason": "Test."}
CALM = {"reserve_volatility": 0, "loss_ratio_volatility": 0}
SETTINGS = {
    "lines": {
        "motor": {"segment": "motor_liability", "loss_ratio": 0.7, "expense_ratio": 0.1, "model": CALM}
    },
    "standard_formula": {
        "symmetric_adjustment": 0,
        "supplied": {"scr.nonlife.catastrophe": NIL, "scr.nonlife.lapse": NIL},
    },
    "model": {
        "scenarios": 20_000,
        "interest": {"volatility": {"EUR": 0, "USD": 0}},
        "spread": {"volatility": 0},
        "credit": {"transitions": dict(zip(GRADES[:7], np.eye(8).tolist(), strict=False))},
    },
}
YEARS = range(2020, 2026)
# Each year's 700 of claims is paid 50%, 30% and 20%: 350 is due next year and 140 the year after.
TRIANGLES = [
    {
        "line": "motor",
        "origin": date(year, 1, 1),
        "date": date(later, 12, 31),
        "origin_months": 12,
        "development_months": 12,
        "paid": 700 * (0.5, 0.8, 1)[min(later - year, 2)],
    }
    for year in YEARS
    for later in range(year, 2026)
]


def bond(years, spread=0.0, **terms):
    """A zero-coupon bond of 1,000, and its exact term."""
    days = round(365.25 * years)
    value = 1000 * (1 + RATE) ** -(days / 365.25) * np.exp(-spread * days / 365.25)
    usual = {"asset_class": "corporate_bond", "value": value, "nominal": 1000.0, "coupon": 0.0, "rating": "A"}
    return usual | {"maturity": DAY + timedelta(days)} | terms


def position(settings=None, assets=(), next_year=1000.0, **tables):
    held = [{"asset_class": "cash", "value": 5000.0, "rating": "A"}, *assets]
    usual = {
        "triangles": TRIANGLES,
        "premiums": [
            {"line": "motor", "date": date(year, 12, 31), "months": 12, "earned": 1000.0} for year in YEARS
        ],
        "volumes": [
            {"date": DAY, "line": "motor", "unearned": min(next_year, 1000.0), "next_12m_gross": next_year}
        ],
        "assets": [
            {"date": DAY, "id": f"P{at}", "issuer": f"Issuer {at}"} | row for at, row in enumerate(held)
        ],
        "balance_sheet": [{"date": DAY, "item": "share_capital", "amount": 100.0}],
        "curves": [
            {"date": DAY, "currency": code, "maturity": m, "rate": RATE}
            for code in ("EUR", "USD")
            for m in (1, 150)
        ],
        "exchange_rates": [{"date": DAY, "currency": "USD", "rate": 1.25}],
    }
    return calculate(make_inputs(DAY, merge(SETTINGS, settings or {}), **usual | tables))


def calibrated(*arguments, **options):
    valuation = position(*arguments, **options).valuation
    return calibrate(valuation, valuation.inputs.settings.model)


def outcome(*arguments, **options):
    return engine.simulate(calibrated(*arguments, **options).model, 20_000)


def study(held, workers=1):
    plan = model.plan(held.valuation)
    with ThreadPoolExecutor(workers) as pool:
        return model.collect(held, plan, list(pool.map(lambda job: job.run(), plan.jobs)))


def line(**settings):
    return {"lines": {"motor": {"model": settings}}}


def treaty(form, **terms):
    return {
        "date": DAY,
        "treaty": form,
        "line": "motor",
        "type": form,
        "reinsurer": "Re",
        "rating": "AA",
    } | terms


def new_claims_value(held):
    pattern = held.valuation.reserves["motor"].pattern
    return float(pattern.amounts @ (1 + RATE) ** -(pattern.times + 0.5))


def monthly(series, returns, start=100.0):
    levels = start * np.exp(np.cumsum(returns))
    return [
        {"date": month_end(DAY, at - len(levels) + 1), "series": series, "value": v}
        for at, v in enumerate(levels)
    ]


def test_without_risk_or_new_business_nothing_is_lost():
    """Neither the discount's unwinding nor the profit already in the premium provision is counted."""
    results = study(position(assets=[bond(8)]))
    assert (results["model.var_995"], results["model.mean"]) == pytest.approx((0, 0), abs=1e-6)


def test_only_new_premium_brings_its_margin():
    quota = [treaty("quota_share", share=0.25, commission=0.2, rating="AAA")]
    held = position(next_year=1600.0, reinsurance=quota)
    premium = engine.simulate(
        calibrate(held.valuation, held.valuation.inputs.settings.model).model, 100
    ).risks["premium"]
    margin = 600 * ((1 - 0.1 - 0.25 * 0.8) / 1.03**0.5 - 0.7 * 0.75 * new_claims_value(held))
    assert premium == pytest.approx(-margin)


def test_rates_spreads_ratings_and_currency_add_up_to_one_full_revaluation():
    spreads, downgrade = [0.004, 0.006, 0.01, 0.02, 0.04, 0.06, 0.1], np.eye(8)[4].tolist()
    settings = {
        "interest": {"volatility": {"USD": 0.01}},
        "spread": {"volatility": 0.4, "by_rating": spreads},
        "currency": {"volatility": {"USD": 0.1}},
        "credit": {"transitions": {"BBB": downgrade}},
    }
    held = bond(8, 0.025, currency="USD", rating="BBB")
    found = outcome({"model": settings}, [held])
    rate, spread, dollar = (
        found.scores[name].astype(float) for name in ("interest.USD.1", "spread", "currency.USD")
    )
    new_spread = 0.025 - 0.02 + 0.04 * np.exp(0.4 * spread - 0.08)
    in_a_year = (
        1000 * 1.03**-7 * np.exp(-7 * (0.01 * rate + new_spread) - 0.07**2 / 2) * np.exp(0.1 * dollar - 0.005)
    )
    assert np.abs(found.total - (held["value"] - in_a_year / 1.03) / 1.25).max() < 1e-3


def test_assets_and_liabilities_share_the_curve():
    settings = {"model": {"interest": {"volatility": {"EUR": 0.01}}}}
    bare = outcome(settings, next_year=0.0)
    shift = 0.01 * bare.scores["interest.EUR.1"]
    assert bare.risks["interest"] == pytest.approx(
        140 / 1.03**1.5 * np.expm1(-0.5 * shift - 0.005**2 / 2), abs=1e-5
    )
    match = {key: value * 0.14 if key in ("value", "nominal") else value for key, value in bond(1.5).items()}
    assert outcome(settings, [match], next_year=0.0).total.std() < 0.002 * bare.total.std()


def test_a_floater_has_no_rate_risk_and_a_call_caps_the_gain():
    settings = {"model": {"interest": {"volatility": {"EUR": 0.01}}}}
    bare = outcome(settings, [bond(12, value=1e-6, nominal=1e-6)]).risks["interest"]
    par = {"value": 1000.0, "coupon": RATE}
    fixed, floating, called = (
        outcome(settings, [bond(12, **terms)]).risks["interest"] - bare
        for terms in (par, par | {"floating": True, "coupon": 0.0}, par | {"call_date": DAY + timedelta(731)})
    )
    assert np.abs(floating).max() < 0.01 * fixed.std()
    assert 0.6 * fixed.max() < called.max() < fixed.max()
    assert called.min() > 0.2 * fixed.min()


def test_a_callable_bond_is_a_straight_one_less_a_black_call():
    """A 12-year zero, callable at 79 after 4 years, whose option-adjusted spread is 1%."""

    def price(passed, shift):
        forward, strike = (
            amount
            * (1.03 * np.exp(0.01 + shift)) ** (passed - term)
            * np.exp(-((0.01 * (term - 1)) ** 2) / 2 * passed)
            for amount, term in ((1000, 12), (790, 4))
        )
        deviation = 0.01 * 8 * (4 - passed) ** 0.5
        d = np.log(forward / strike) / deviation + deviation / 2
        return forward - (forward * special.ndtr(d) - strike * special.ndtr(d - deviation))

    held = bond(12, value=price(0, 0), call_date=DAY + timedelta(1461), call_price=79.0, currency="USD")
    found = outcome(
        {"model": {"interest": {"volatility": {"USD": 0.01}}, "currency": {"volatility": {"USD": 0}}}}, [held]
    )
    in_a_year = price(1, 0.01 * found.scores["interest.USD.1"].astype(float))
    assert np.abs(found.total - (held["value"] - in_a_year / 1.03) / 1.25).max() < 0.2
    assert found.total.mean() == pytest.approx(-np.expm1(0.01) * held["value"] / 1.25, abs=0.7)


def test_a_recovery_is_converted_at_the_year_end_rate():
    credit = {"transitions": {"BBB": np.eye(8)[7].tolist()}, "recovery": {"mean": 0.4, "deviation": 1e-5}}
    held = bond(8, currency="USD", rating="BBB")
    found = outcome({"model": {"currency": {"volatility": {"USD": 0.1}}, "credit": credit}}, [held])
    dollar = np.exp(0.1 * found.scores["currency.USD"].astype(float) - 0.005)
    assert np.abs(found.total - (held["value"] - 400 / 1.03 * dollar) / 1.25).max() < 0.1


@pytest.mark.parametrize("change", [-30.0, 30.0])
def test_a_reserve_expected_to_fall_earns_no_credit(monkeypatch, change):
    shape = Sample(490 + change + np.array([-50.0, 50.0]))
    monkeypatch.setattr("tasks.studies.model.lines.one_year", lambda *_: OneYear(490.0, 350.0, 29.0, shape))
    found = calibrated(line(reserve_volatility=None), next_year=0.0)
    assert found.results["model.calibration.reserve.motor.expected_change"] == pytest.approx(change)
    discount = (350 / 1.03**0.5 + 140 / 1.03**1.5) / 490
    assert engine.simulate(found.model, 20_000).total.mean() == pytest.approx(
        max(change, 0) * discount, abs=0.7
    )


@pytest.mark.parametrize(("mapping", "term"), [("duration", None), ("principal", 8)])
def test_mappings_make_one_zero_coupon_bond(mapping, term):
    coupon = bond(8, value=1000.0, coupon=RATE)
    years = np.arange(1, 9)
    duration = term or years @ (np.append(np.full(7, 30.0), 1030) / 1.03**years) / 1000
    with_bond, without = (
        calibrated({"model": {"interest": {"mapping": mapping}}}, held).model for held in ([coupon], [])
    )
    values = with_bond.rates["EUR"].values - without.rates["EUR"].values
    assert np.count_nonzero(values.round(6)) <= 2
    assert values @ VERTICES / values.sum() == pytest.approx(duration, abs=0.01)


def test_reserve_risk_is_net_discounted_and_raises_what_a_reinsurer_owes():
    settings = merge(line(reserve_volatility=0.2), {"model": {"copula": "independent"}})
    found = outcome(
        settings, next_year=0.0, reinsurance=[treaty("quota_share", share=0.4, rating="CCC", collateral=50.0)]
    )
    value = 350 / 1.03**0.5 + 140 / 1.03**1.5
    assert found.risks["reserve"].std() == pytest.approx(0.2 * 0.6 * value, rel=0.03)
    lost = found.risks["reinsurer"] - found.risks["reinsurer"].min()
    assert (lost > 0).mean() == pytest.approx(0.042, abs=0.004)
    assert lost[lost > 0].mean() == pytest.approx(0.55 * (0.4 * value - 50), rel=0.08)
    assert np.corrcoef(lost[lost > 0], found.risks["reserve"][lost > 0])[0, 1] > 0.3


def test_premium_risk_has_the_variance_of_past_loss_ratios_and_of_their_mean():
    earned = np.array([1000, 900, 1100, 1000, 800, 1200.0])
    premiums = [
        {"line": "motor", "date": date(y, 12, 31), "months": 12, "earned": e}
        for y, e in zip(YEARS, earned, strict=True)
    ]
    held = position(line(loss_ratio_volatility=None), premiums=premiums)
    variance = np.cov(1000 / earned, aweights=earned) * (1 + 1 / 3)
    deviation = study(held).tables["model.risks"].filter(risk="premium")["sd"][0]
    assert deviation == pytest.approx(700 * new_claims_value(held) * variance**0.5, rel=0.02)


@pytest.mark.parametrize("form", ["excess_of_loss", "stop_loss"])
def test_a_layer_without_a_retention_is_refused(form):
    held = position(reinsurance=[treaty(form, share=1.0, limit=100.0)]).valuation
    with pytest.raises(InputError, match="no retention"):
        calibrate(held, held.inputs.settings.model)


def test_catastrophes_come_out_of_the_expected_claims():
    events = [{"date": DAY, "event": "Storm", "line": "motor", "frequency": 0.1, "loss": 1000.0}]
    held = position(catastrophe_events=events)
    results = study(held)
    assert results["model.mean"] == pytest.approx(0, abs=3 * results["model.mean.se"])
    assert results["model.risk.catastrophe.var_995"] / new_claims_value(held) in (
        pytest.approx(900),
        pytest.approx(1900),
    )
    with pytest.raises(InputError, match="more than its loss_ratio of 70%"):
        calibrated(catastrophe_events=[events[0] | {"frequency": 1.0}])


def test_truncated_losses_give_the_large_claims_and_grouped_counts_their_spread():
    amounts = stats.pareto(3, scale=10).rvs(120, random_state=1)
    losses = [
        {"line": "motor", "date": date(2020 + at % 6, 6, 1), "amount": x} for at, x in enumerate(amounts)
    ]
    grouped = [
        {"date": DAY, "line": "motor", "claims": k, "policies": n}
        for k, n in enumerate([89906, 5503, 357, 36.0])
    ]
    found = (
        calibrated(line(truncation=10, severity="pareto"), losses=losses, claim_counts=grouped)
        .model.lines[0]
        .claims
    )
    alpha = 1 / np.log(amounts / 10).mean()
    assert found.collective.counts.mean == pytest.approx(20)
    assert found.collective.counts.variance == pytest.approx(20 / 0.924505, rel=1e-5)
    assert found.unlisted == pytest.approx(700 - 200 * alpha / (alpha - 1), rel=1e-4)


def test_a_claim_id_used_again_in_another_year_is_another_claim():
    amounts = stats.pareto(3, scale=10).rvs(120, random_state=1)
    days = [date(2021 + at % 5, 6, 1) for at in range(120)]
    claims = [
        {"line": "motor", "claim_id": str(at // 5), "accident_date": day, "date": day, "paid": amount}
        for at, (day, amount) in enumerate(zip(days, amounts, strict=True))
    ]
    found = calibrated(line(truncation=10, severity="pareto"), claims=claims, triangles=[]).results
    alpha = 1 / np.log(amounts / 10).mean()
    assert found["model.calibration.premium.motor.mean_claim"] == pytest.approx(
        10 * alpha / (alpha - 1), rel=1e-4
    )


def test_betas_volatilities_and_correlations_come_from_the_histories():
    index, own, other = np.random.default_rng(1).normal(0, 0.05, (3, 230))
    index[:40] *= 2
    market = (
        monthly("equity_index", index)
        + monthly("share", 1.4 * index + own)
        + monthly("property_index", other)
    )
    assets = [
        {"asset_class": "equity_type1", "value": 100.0, "series": "share"},
        {"asset_class": "property", "value": 100.0},
    ]
    crisis = {"start": month_end(DAY, -229), "end": month_end(DAY, -190)}
    credit = {"sector_series": {"other": "share"}}
    results = study(position({"model": {"crisis": crisis, "credit": credit}}, assets, market=market))
    fit = stats.linregress(index[1:], 1.4 * index[1:] + own[1:])
    assert results["model.calibration.equity.beta"] == pytest.approx(fit.slope)
    assert results["model.calibration.credit.tie_1"] == pytest.approx(fit.rvalue)
    assert results["model.calibration.equity.specific"] == pytest.approx(0.05 * 12**0.5, rel=0.1)
    assert results["model.calibration.equity.volatility"] == pytest.approx(
        index[1:].std(ddof=1) * 12**0.5, rel=0.01
    )
    assert results["model.crisis.calibration.equity.volatility"] == pytest.approx(
        index[1:40].std(ddof=1) * 12**0.5, rel=0.01
    )
    assert results["model.crisis.var_995"] > results["model.var_995"]
    assert results.tables["model.correlations"].row(0)[:4] == (
        "equity",
        "property",
        0,
        "not significant at 5%",
    )


def test_cir_is_calibrated_to_todays_curve():
    cir = {"model": "cir", "cir": {"EUR": {"speed": 0.5, "mean": 0.03, "volatility": 0.05}}}
    results = study(position({"model": {"interest": cir}}, [bond(8)]))
    assert results["model.calibration.interest.EUR.largest_misfit"] < 2e-4
    assert results["model.sd"] == pytest.approx(results["model.risk.interest.var_995"] / 2.9, rel=0.15)


def test_a_stress_and_the_parametric_var_by_hand():
    moves = {"equity": -0.3, "interest": 0.01, "spread": 0.02, "reserve": 0.1}
    settings = {"equity": {"volatility": 0.2, "specific_volatility": 0.1}, "stresses": {"All": moves}}
    share = {"asset_class": "equity_type1", "value": 500.0, "beta": 1.2}
    results = study(position({"model": settings}, [share, bond(8)], next_year=0.0))
    before, after = (350 / rate**0.5 + 140 / rate**1.5 for rate in (1.03, 1.04))
    loss = 180 + 1000 * (1.03**-8 - 1.04**-8 * np.exp(-0.16)) + 1.1 * after - before
    assert results.tables["model.stresses"]["loss"][0] == pytest.approx(loss)
    normal = special.ndtri(0.995) * 500 * np.hypot(1.2 * 0.2, 0.1)
    assert results["model.parametric.var_995"] - results["model.mean"] == pytest.approx(normal)


def test_every_exposure_without_data_names_its_setting():
    settings = merge(line(loss_ratio_volatility=None), {"model": {"spread": {"volatility": None}}})
    assets = [
        {"asset_class": "equity_type1", "value": 1.0, "currency": "USD"},
        {"asset_class": "property", "value": 1.0},
        bond(5),
    ]
    short = [
        {"line": "motor", "date": date(year, 12, 31), "months": 12, "earned": 1000.0} for year in (2024, 2025)
    ]
    valuation = position(settings, assets, premiums=short).valuation
    with pytest.raises(InputError) as refusal:
        calibrate(valuation, type(valuation.inputs.settings.model)())
    names = ["equity.volatility", "property.volatility", "spread.volatility", "currency.volatility.USD"]
    for name in [*names, "interest.volatility.EUR", "credit.transitions", "loss_ratio_volatility"]:
        assert f"model.{name}" in str(refusal.value)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (
            [["reserve", "premium", 0.9], ["reserve", "credit", 0.9], ["premium", "credit", -0.9]],
            "nearest valid",
        ),
        ([["reserve.motr", "credit", 0.1]], 'Did you mean "reserve.motor"'),
    ],
)
def test_bad_correlations_are_refused(pairs, message):
    with pytest.raises(InputError, match=message):
        calibrated({"model": {"correlations": pairs}})


@pytest.fixture(scope="module")
def risky():
    settings = line(reserve_volatility=0.1, loss_ratio_volatility=0.12, mean_claim=5, claim_deviation=6)
    markets = {"equity": {"volatility": 0.2, "specific_volatility": 0}, "copula": "student"}
    markets["correlations"] = [["equity", "premium", -0.4], ["equity", "reserve", -0.3]]
    return calibrated(settings | {"model": markets}, [{"asset_class": "equity_type1", "value": 400.0}]).model


def test_dependence_survives_the_split_into_jobs(risky):
    risks = engine.simulate(risky, 30_000).risks
    for one, other, correlation in (
        ("equity", "premium", 0.4),
        ("equity", "reserve", 0.3),
        ("reserve", "premium", 0.5),
    ):
        tau = stats.kendalltau(risks[one], risks[other])[0]
        assert np.sin(np.pi * tau / 2) == pytest.approx(correlation, abs=0.02)


def test_reported_errors_agree_with_the_spread_over_50_seeds(risky):
    runs = [summarise(risky, engine.simulate(risky, 10_000, seed)) for seed in range(50)]
    # A standard deviation of 50 values is itself uncertain by 10%.
    for name in (
        "var_995",
        "tce_99",
        "mean",
        "sd",
        "unexpected.var_995",
        "unexpected.tce_99",
        "diversification",
        "lines.motor.allocation",
    ):
        spread, reported = (
            np.std([run[name] for run in runs], ddof=1),
            np.mean([run[f"{name}.se"] for run in runs]),
        )
        assert spread / reported == pytest.approx(1, abs=0.3), name


def test_the_example_insurer_at_negative_rates(monkeypatch):
    monkeypatch.setattr(engine, "BLOCK_SIZE", 3000)
    held = calculate(example_inputs(date(2020, 12, 31), {"model": {"scenarios": 10_001}}))
    results = study(held)
    # Other workers, other jobs, and a journey through pickle change no bit.
    monkeypatch.setattr(model, "_MOST_JOBS", 1)
    plan = pickle.loads(pickle.dumps(model.plan(held.valuation)))
    with ThreadPoolExecutor(2) as pool:
        parts = list(pool.map(lambda job: job.run(), plan.jobs[::-1]))[::-1]
    assert model.collect(held, plan, parts).digest() == results.digest()

    by_risk = [figure.value for figure in results.under("model.allocation").figures.values()]
    assert sum(by_risk) == pytest.approx(results["model.tce_99"])
    assert results.tables["model.lines"]["allocation"].sum() == pytest.approx(results["model.tce_99"])
    assert results["model.parametric.var_995"] == pytest.approx(results["model.var_995"], rel=0.25)
    whole = Results().include(held.results, results)
    assert {parent for figure in results.figures.values() for parent in figure.parents} <= set(whole.figures)
    assert not any(
        table.select(pl.any_horizontal(pl.col(pl.Float64).is_nan()).any()).item()
        for table in results.tables.values()
    )
    assert "not an approved internal model" in render_page("Test", [section(whole)])
