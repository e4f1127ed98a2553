import pickle
from datetime import date
from functools import cache

import numpy as np
import pytest

from lastro.errors import InputError, LastroError
from lastro.report.blocks import Chart, Details
from lastro.report.sections.bayes import section
from lastro.results import Results
from tasks.capital.position import calculate
from tasks.studies import bayes
from tasks.valuation.reserving import reserve_line
from tests.builders import example_inputs

DAY = date(2016, 6, 30)
STUDY = {
    "lines": ["motor", "medical"],
    "models": ["static", "static_counts"],
    "draws": 100,
    "curve": {"draws": 100},
}


@cache
def position():
    return calculate(example_inputs(DAY, {"bayes": STUDY | {"booked": {"motor": 2e7}}}))


def on_bayes(**reserving):
    return example_inputs(
        DAY, {"lines": {"motor": {"reserving": {"method": "bayes", "model": "static", **reserving}}}}
    )


def test_the_study_values_the_chosen_model_beside_the_official_figures():
    plan = bayes.plan(position().valuation)
    assert [job.name for job in plan.jobs[3:5]] == ["motor, static, chain 4", "motor, static, held out"]
    parts = [pickle.loads(pickle.dumps(job.run))() for job in plan.jobs]
    assert np.array_equal(plan.jobs[0].run().by_period, parts[0].by_period)
    results = bayes.collect(position(), plan, parts)
    whole = Results().include(position().results, results)
    assert all(parent in whole for figure in results.figures.values() for parent in figure.parents)
    motor = results.under("bayes.motor")
    assert motor["valuation.current_estimate"] == pytest.approx(motor["official.present_value"], rel=0.2)
    assert motor["official.risk_margin"] == whole["provisions.motor.risk_margin"]
    assert motor["valuation.tail_95.release"] == 2e7 - motor["valuation.tail_95.provision"]
    assert 0 < motor["valuation.curve_sd"] < 0.01 * motor["valuation.sd"]
    assert any("medical: static_counts is not fitted" in text for text in results.warnings)
    assert any("motor: static: The chains have not converged" in text for text in results.warnings)
    shown = section(whole).blocks
    folded = [inner for block in shown if isinstance(block, Details) for inner in block.blocks]
    assert [sum(isinstance(block, Chart) for block in blocks) for blocks in (shown, folded)] == [3, 1]
    assert section(position().results) is None


def test_an_unknown_line_is_refused():
    from dataclasses import replace

    valuation = replace(position().valuation, inputs=example_inputs(DAY, {"bayes": {"lines": ["moter"]}}))
    with pytest.raises(InputError, match='Did you mean "motor"'):
        bayes.plan(valuation)


def test_a_line_takes_a_bayesian_model_as_its_method():
    official = calculate(on_bayes())
    results, reserve = official.results, official.valuation.reserves["motor"]
    assert results["reserving.motor.reserve.total"] == reserve.reserve == reserve.cash_flows.total
    assert reserve.reserve == pytest.approx(results["reserving.motor.bayes.reserve.mean"])
    assert (reserve.origins["ultimate"] - reserve.origins["paid"]).sum() == pytest.approx(reserve.reserve)
    assert results.tables["reserving.motor.cash_flows"]["payments"].sum() == pytest.approx(reserve.reserve)
    ratio = reserve.reserve / position().results["reserving.motor.reserve.total"]
    assert 1.01 < ratio < 1.3
    assert results["provisions.motor.claims"] == pytest.approx(
        ratio * position().results["provisions.motor.claims"], rel=0.002
    )


def test_a_fit_that_has_not_converged_feeds_no_official_figure(monkeypatch):
    monkeypatch.setattr("tasks.valuation.bayes_reserve._OFFICIAL_DRAWS", 100)
    monkeypatch.setattr("lastro.bayes.diagnostics.RHAT_LIMIT", 0.9)
    with pytest.raises(LastroError, match=r'Line "motor".*has not converged'):
        reserve_line(on_bayes(), "motor")


def test_selections_that_a_model_would_ignore_are_refused():
    with pytest.raises(InputError, match="Remove tail"):
        reserve_line(on_bayes(tail=1.05, reason="Latent claims."), "motor")
