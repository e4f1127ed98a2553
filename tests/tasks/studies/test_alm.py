import pickle
from dataclasses import replace
from datetime import date
from typing import get_args

import polars as pl
import pytest

from lastro.alm.immunisation import METHODS
from lastro.errors import InputError
from lastro.report.html import write_page
from lastro.report.sections import alm as alm_section
from lastro.report.sections import curves as curves_section
from lastro.results import Results
from schemas.settings.alm import StrategySettings
from tasks.capital.position import calculate
from tasks.studies import alm
from tests.builders import example_inputs

DAY = date(2020, 12, 31)  # rates are negative
SETTINGS = {
    "curve": {"volatility_adjustment": True, "va": 0.0007},
    "alm": {
        "simulations": 1000,
        "other_durations": {"equity_type1": 37},
        "scenarios": {
            "jump": {"shifts": {"1": 0.03, "30": 0.03}},
            "flat": {"svensson": [0.01, 0, 0, 0, 1, 2]},
        },
        "strategies": {
            "matched": {},
            "frozen": {"max_turnover": 0.001},
            "dedicated": {"method": "cash_flow"},
        },
    },
}


def study(position):
    plan = alm.plan(position.valuation)
    return alm.collect(position, plan, [pickle.loads(pickle.dumps(job.run))() for job in plan.jobs])


@pytest.fixture(scope="module")
def position():
    return calculate(example_inputs(DAY, SETTINGS))


@pytest.fixture(scope="module")
def results(position):
    return study(position)


def test_the_study_agrees_with_the_standard_formula(position, results):
    table = position.results.tables["scr.market.interest"].filter(currency="EUR")
    base = table.row(0, named=True)
    assert results["alm.assets.value"] == pytest.approx(base["assets"])
    assert results["alm.liabilities.value"] == pytest.approx(base["net_best_estimate"])
    assert results["alm.charge.in_force"] == pytest.approx(table["loss"].max())
    whole = Results().include(position.results, results)
    assert all(parent in whole for figure in results.figures.values() for parent in figure.parents)


def test_the_trades_pay_for_themselves_and_give_the_stated_position(position, results):
    trades, inputs = results.tables["alm.strategy.matched.trades"], position.valuation.inputs
    bought, sold = (trades.filter(action=action)["value"].sum() for action in ("buy", "sell"))
    assert bought == pytest.approx(sold)
    assert results["alm.strategy.matched.charge"] < results["alm.strategy.matched.charge_before"] / 3

    scale = dict(trades.select("bond", pl.col("nominal_after") / pl.col("nominal_before")).iter_rows())
    factor = pl.col("id").replace_strict(scale, default=1.0)
    assets = inputs.snapshot.table("assets").with_columns(pl.col("value", "nominal") * factor)
    after = calculate(
        replace(inputs, snapshot=inputs.snapshot.with_frames(assets=assets.filter(pl.col("value") != 0)))
    )
    assert after.results["scr.total"] == pytest.approx(results["alm.strategy.matched.scr"])
    matched = study(after)
    assert matched["alm.surplus.dv01"] == pytest.approx(0, abs=1e-3)
    assert matched["alm.charge.in_force"] == pytest.approx(results["alm.strategy.matched.charge"])


def test_the_settings_offer_every_strategy():
    assert get_args(StrategySettings.model_fields["method"].annotation) == METHODS


def test_an_impossible_strategy_is_a_warning_that_names_its_limit(results):
    assert any('"frozen"' in text and "turnover limit of 0.1%" in text for text in results.warnings)
    assert "alm.strategy.frozen.charge" not in results


def test_extra_scenarios_and_stated_durations(position, results):
    net = dict(results.tables["alm.scenarios"].select("scenario", "net_change").iter_rows())
    assert results["alm.charge.with_scenarios"] == -net["jump"] > -net["Parallel +200 bp"]
    equity = position.valuation.portfolio.positions.filter(asset_class="equity_type1", currency="EUR")[
        "value"
    ].sum()
    assert results["alm.surplus.dv01_with_other_assets"] - results["alm.surplus.dv01"] == pytest.approx(
        equity * 37e-4
    )


def test_it_repeats_to_the_bit_and_reports(position, results, tmp_path):
    assert study(position).digest() == results.digest()
    sections = [curves_section.section(position.results), alm_section.section(results)]
    write_page(tmp_path / "page.html", "Test", sections)
    page = (tmp_path / "page.html").read_text()
    assert all(text in page for text in ("With the volatility adjustment", "has no solution", "dedicated"))
    assert alm_section.section(position.results) is None and curves_section.section(results) is None


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"currency": "JPY"}, "nothing is held or owed in JPY"),
        ({"history": "ecb"}, 'no curve "ecb"'),
        ({"other_durations": {"equity": 9}}, "takes no stated duration"),
    ],
)
def test_settings_that_point_at_nothing_are_refused(position, section, message):
    valuation = replace(position.valuation, inputs=example_inputs(DAY, {"alm": section | {"strategies": {}}}))
    with pytest.raises(InputError, match=message):
        study(replace(position, valuation=valuation))


def test_an_insurer_without_bonds_or_past_curves_still_gets_its_liabilities_measured():
    inputs = example_inputs(DAY)
    held, curves = inputs.snapshot.table("assets"), inputs.snapshot.table("curves")
    snapshot = inputs.snapshot.with_frames(
        assets=held.filter(asset_class="cash"), curves=curves.filter(date=DAY)
    )
    results = study(calculate(replace(inputs, snapshot=snapshot)))
    assert results["alm.assets.value"] == 0 and results["alm.liabilities.modified_duration"] > 1
    assert any("no bond to trade" in text for text in results.warnings)
    assert any("at least 9 past curves" in text for text in results.warnings)
    assert alm_section.section(results).blocks
