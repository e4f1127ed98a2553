from datetime import date

import pytest

from lastro.errors import InputError
from lastro.results import Results
from tasks.capital.position import calculate
from tasks.graph import plan_studies
from tasks.running.runner import DirectRunner, Pending
from tasks.studies import reserve_ranges
from tests.builders import example_inputs

DAY = date(2026, 6, 30)


def inputs(**reserving):
    return example_inputs(DAY, {"lines": {"motor": {"reserving": reserving}}})


def test_a_line_asks_for_its_bootstrap_and_glm():
    asked = inputs(
        method="chain_ladder",
        bootstrap=2000,
        glm="poisson",
        tail=1.03,
        reason="Annuities.",
        development_months=12,
    )
    position = calculate(asked)
    assert not any(".bootstrap." in name or ".glm." in name for name in position.results.figures)
    assert "bootstrap" not in position.results.tables["reserving.motor.selections"]["setting"]

    plan = reserve_ranges.plan(position.valuation)
    found = reserve_ranges.collect(position, plan, [job.run() for job in plan.jobs])
    whole, line = Results().include(position.results, found), position.valuation.reserves["motor"]
    own = whole.under("reserving.motor")
    assert [job.name for job in plan.jobs] == ["motor"]
    assert own["bootstrap.mean"] == pytest.approx(line.reserve, rel=0.01)
    value = position.valuation.curves.discount["EUR"].present_value(line.cash_flows)
    assert own["reserve.discounted"] == pytest.approx(value)
    assert own["bootstrap.discounted.mean"] == pytest.approx(value, rel=0.01)
    assert line.reserve < own["bootstrap.one_year.q995"] < own["bootstrap.q995"]
    assert own["glm.reserve"] == pytest.approx(line.projection.reserve[:-1].sum())
    assert own["glm.reserve"] == pytest.approx(own.tables["glm.years"]["payments"].sum())
    assert "leave out the open origin 2026" in " ".join(found.warnings)
    assert all(f.parents and all(name in whole for name in f.parents) for f in found.figures.values())

    off = dict.fromkeys(("model", "bayes", "ruin", "alm", "usp", "brazil", "what_if"))
    studies = plan_studies(
        DirectRunner(), Pending.of(position.valuation), asked.settings.model_copy(update=off)
    )
    assert [study for _, study, _ in studies.values()] == [reserve_ranges]


def test_a_glm_of_incurred_claims_is_refused():
    with pytest.raises(InputError, match="The GLM models payments"):
        inputs(glm="poisson", basis="incurred")
