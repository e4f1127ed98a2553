from datetime import date

import pytest

from lastro.errors import InputError
from lastro.report.html import write_page
from lastro.report.sections.brazil import section
from lastro.results import Results
from tasks.studies.brazil import apply_rules
from tests.builders import make_inputs

DAY = date(2007, 12, 31)
VOLUMES = [
    {
        "date": date(year, 12, 31),
        "months": 12,
        "business_class": 5,
        "region": region,
        "premium": premium,
        "claims": claims,
    }
    for year, claims in [(2004, 99e6), (2005, 9e6), (2006, 12e6), (2007, 24e6)]
    for region, premium in [(1, 30e6), (2, 25e6)]
]
FACTORS = [
    {
        "date": DAY,
        "risk": risk,
        "business_class": 5,
        "region": region,
        "factor": factor,
        "internal_model_factor": factor / 2,
    }
    for risk, region, factor in [("premium", 1, 0.1), ("premium", 2, 0.2), ("provision", None, 0.5)]
]
PAIR = {
    "date": DAY,
    "risk": "premium",
    "business_class": 5,
    "region": 2,
    "other_business_class": 5,
    "other_region": 1,
    "correlation": 0.5,
}
TABLES = {
    "brazil_volumes": VOLUMES,
    "brazil_factors": FACTORS,
    "brazil_correlations": [PAIR],
    "brazil_policies": [
        {"date": DAY, "policy": "a", "start": date(2007, 11, 30), "end": date(2008, 3, 9), "premium": 100.0},
        {
            "date": DAY,
            "policy": "b",
            "start": date(2007, 12, 1),
            "end": date(2008, 12, 1),
            "premium": 8.0,
            "monthly": True,
        },
    ],
    "brazil_claims": [
        {"date": DAY, "claim_id": "1", "status": "agreed", "agreed": 10.0},
        {
            "date": DAY,
            "claim_id": "2",
            "status": "disputed",
            "claimed": 90.0,
            "offered": 30.0,
            "sum_insured": 50.0,
            "ceded_share": 0.2,
        },
    ],
}


def run(settings=None, **tables):
    own = {"regions": [7], "adjusted_equity": 21e6, **(settings or {})}
    return apply_rules(make_inputs(DAY, {"brazil": own}, date(2025, 12, 31), **(TABLES | tables)))


def test_a_worked_insurer(tmp_path):
    results = run({"unissued_premium": 7})
    expected = {
        "solvency_margin": 11e6,  # 20% of 55m, against 33% of 30m
        "underwriting_capital": 25e6,  # charges of 3m and 5m make 7m; claims give 24m
        "required_capital": 35e6,
        "sufficiency": -0.4,
        "action_level": 2,
        "unearned_premium": 69 + 4 + 7,
        "complementary_provision": 84 - 69,
        "case_reserve": 10 + 40,
    }
    assert {name: results[f"brazil.{name}"] for name in expected} == pytest.approx(expected)
    assert results.warnings == [
        "Brazil, rules of 2007-08: Adjusted equity is 40.0% short of the requirement: recovery plan."
    ]
    assert all(parent in results for figure in results.figures.values() for parent in figure.parents)
    write_page(tmp_path / "page.html", "Brazil", [section(results)])
    assert "recovery plan" in (tmp_path / "page.html").read_text()
    assert section(Results()) is None


def test_the_settings_choose_the_factors_the_claims_basis_and_the_booked_premium():
    results = run({"internal_model": True, "claims_basis": "total", "booked_unearned_premium": 80})
    assert results["brazil.underwriting_capital"] == pytest.approx(12.5e6)
    assert results["brazil.requirement"] == pytest.approx(0.33 * 90e6)
    assert results["brazil.complementary_provision"] == pytest.approx(84 + 4 - 80)


def test_a_short_history_is_averaged_over_what_there_is():
    results = run(brazil_volumes=VOLUMES[4:])
    assert results["brazil.claims"] == pytest.approx(36e6)
    assert "Only 24 of the 36 months" in results.warnings[0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"brazil_volumes": VOLUMES[:4] + VOLUMES[6:]}, "nothing for 2006-01"),
        ({"brazil_volumes": VOLUMES[:6]}, "need the 12 months"),
        (
            {"brazil_volumes": [*VOLUMES, VOLUMES[-1] | {"date": date(2007, 6, 30), "months": 3}]},
            "row 10.*overlaps",
        ),
        ({"brazil_factors": FACTORS[1:]}, "No factor of the premium risk is given for class 5 in region 1"),
        (
            {"brazil_correlations": [PAIR | {"region": 3}]},
            "No correlation is given for class 5 in region 1 with",
        ),
        (
            {"brazil_correlations": [PAIR, PAIR | {"region": 1, "other_region": 2, "correlation": 0.4}]},
            "one way",
        ),
        ({"brazil_claims": [{"date": DAY, "claim_id": "1", "status": "awarded"}]}, "row 2.*needs: award"),
    ],
)
def test_missing_or_contradictory_input_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        run(**tables)
