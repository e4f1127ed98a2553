import pickle
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from lastro.dates import month_end
from lastro.errors import InputError
from lastro.report.blocks import Table
from lastro.report.sections.ruin import section
from lastro.results import Results
from schemas.settings.ruin import RuinSettings
from tasks.capital.position import calculate
from tasks.studies import ruin
from tasks.studies.ruin_series import monthly_book
from tests.builders import example_inputs, make_inputs

DAY = date(2025, 12, 31)
MONTHS = [month_end(DAY, back) for back in range(-35, 1)]


def book(months=MONTHS, reinsurance=(), line=None, amend=dict, **settings):
    """Each month has a claim of 300, and one reported a month later at 600 and then settled at 700."""
    steps = (("a", 0, 300.0, 0.0), ("b", 1, 0.0, 600.0), ("b", 2, 700.0, -600.0))
    claims = [
        {
            "line": "motor",
            "claim_id": f"{name}{month.month}",  # ids start again each year
            "accident_date": month,
            "date": month_end(month, lag),
            "paid": paid,
            "case_change": case,
        }
        for month in MONTHS
        for name, lag, paid, case in steps
    ]
    premiums = [
        {"line": "motor", "date": month, "months": 1, "earned": 2000.0, "exposure": 10.0} for month in months
    ]
    tree = {"lines": {"motor": {"segment": "motor_liability", **(line or {})}}}
    treaties = {"reinsurance": list(reinsurance)} if reinsurance else {}
    inputs = make_inputs(DAY, tree, claims=list(map(amend, claims)), premiums=premiums, **treaties)
    volumes = SimpleNamespace(next_gross=100.0, next_net=70.0 if reinsurance else 100.0)
    provisions = SimpleNamespace(lines={"motor": SimpleNamespace(volumes=volumes)})
    return monthly_book(SimpleNamespace(inputs=inputs, provisions=provisions), RuinSettings(**settings))


@pytest.mark.parametrize(("developed", "lead"), [(1.0, 2), (0.9, 1), (0.2, 0)])
def test_immature_months_are_developed_or_left_to_the_simulation(developed, lead):
    found = book(developed=developed)
    assert found.lead == lead
    assert found.history.labels(0, 1) == ["2023-01"]
    assert found.history.values == pytest.approx(np.tile([200, 500, 10, 2], (36 - lead, 1)))


def test_ruin_claim_identity():
    """An accident date amended within its month makes no second claim."""

    def amend(row):
        return row | {"accident_date": row["accident_date"].replace(day=15)} if row["paid"] == 700 else row

    history = book(amend=amend, developed=1.0).history
    assert history.values == pytest.approx(np.tile([200, 500, 10, 2], (34, 1)))
    assert not any("accident month" in note for note in history.warnings)


def test_an_id_in_two_accident_months_of_a_year_is_pointed_out():
    def amend(row):
        return row | {"claim_id": "a1"} if row["claim_id"] == "a2" else row

    assert any("more than one accident month (3)" in note for note in book(amend=amend).history.warnings)


def test_reinsurance_and_expenses_are_taken_off():
    treaty = {"date": DAY, "line": "motor", "reinsurer": "Re"}
    treaties = [
        {**treaty, "treaty": "QS", "type": "quota_share", "share": 0.2},
        {
            **treaty,
            "treaty": "XL",
            "type": "excess_of_loss",
            "share": 0.5,
            "retention": 400.0,
            "limit": 100.0,
        },
    ]
    ratios = {"expense_ratio": 0.1, "acquisition_ratio": 0.05, "claims_expense_ratio": 0.04}
    values = book(reinsurance=treaties, line=ratios).history.values
    assert values[0] == pytest.approx([200 * 0.55, (240 + 560 - 50 + 40) / 2, 10, 2])


def test_faults_name_their_cause():
    with pytest.raises(InputError, match=r"gap in its monthly premiums with exposure: 2023-11"):
        book(MONTHS[:10] + MONTHS[11:])
    with pytest.raises(InputError, match="too short: 12 months"):
        book(MONTHS[-12:])
    with pytest.raises(InputError, match='Did you mean "motor"'):
        book(lines=["moter"])
    layer = {"date": DAY, "line": "motor", "treaty": "XL", "type": "excess_of_loss", "reinsurer": "Re"}
    with pytest.raises(InputError, match="no retention"):
        book(reinsurance=[{**layer, "share": 0.5}])


def test_the_example_insurer():
    position = calculate(example_inputs(settings={"ruin": {"paths": 5000, "refits": 20}}))
    plan = ruin.plan(position.valuation)
    results = ruin.collect(position, plan, [job.run() for job in plan.jobs])
    backwards = [pickle.loads(pickle.dumps(job.run))() for job in reversed(plan.jobs)]
    assert ruin.collect(position, plan, backwards[::-1]).digest() == results.digest()

    whole = Results().include(position.results, results)
    assert all(parent in whole for figure in results.figures.values() for parent in figure.parents)
    assert results.figures["ruin.probability"].parameters["capital"] == whole["own_funds.eligible_scr"]
    assert 0 < results["ruin.capital"] < whole["scr.total"]
    assert results["ruin.covered"] == pytest.approx(1 - 10.5 / 46.3, abs=0.02)
    assert any('"medical" is left out' in text for text in results.warnings)
    beside = next(block for block in section(whole).blocks if isinstance(block, Table))
    assert {whole["ruin.capital"], whole["scr.total"]} <= set(beside.frame["amount"])
    assert section(position.results) is None
