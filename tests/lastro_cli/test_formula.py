import math
import runpy
from pathlib import Path

import pytest

from lastro.errors import InputError
from schemas.settings import Settings
from tasks.intake.reading import read_source

EXAMPLE = Path(__file__).parents[2] / "examples" / "standard_formula"
# Market risk is 5,000 and non-life 13,000, since the parts of each are uncorrelated.
SCR = (
    math.sqrt(5e3**2 + 2e3**2 + 13e3**2 + 2 * (0.25 * 5e3 * 2e3 + 0.25 * 5e3 * 13e3 + 0.5 * 2e3 * 13e3))
    - 1300
)


def test_scr_gives_the_nodes_above_those_in_the_file(cli, tmp_path):
    outcome = cli(
        "scr", EXAMPLE / "figures.csv", "--date", "2025-12-31", "--json", "--report", tmp_path / "scr.html"
    )
    figures = outcome.json["figures"]
    assert figures["ratio.scr"] == pytest.approx(24e3 / SCR + 0.5)
    assert figures["mcr.total"] == pytest.approx(0.085 * 40e3 + 0.094 * 30e3)
    assert "scr.health" in outcome.json["warnings"][0]
    assert "From the modules to the SCR" in (tmp_path / "scr.html").read_text()


def test_the_example_runs(capsys):
    runpy.run_path(str(EXAMPLE / "run.py"))
    assert f"As given: {24e3 / SCR + 0.5:.1%}" in capsys.readouterr().out


def test_scr_lists_every_fault_with_its_row(cli, tmp_path):
    file = tmp_path / "figures.csv"
    file.write_text("figure,value\nscr.markt,1\nscr.lac_dt,5\nscr.life,1\nscr.life,2\n")
    outcome = cli("scr", file, "--date", "2025-12-31")
    assert (outcome.code, outcome.out) == (2, "")
    assert all(
        text in outcome.err
        for text in ('row 2, column "figure"', 'row 3, column "value"', "already given in row 4")
    )


def test_results_under_the_review_are_provisional(cli):
    assert "provisional" in cli("scr", EXAMPLE / "figures.csv", "--date", "2027-01-30").err


def test_rules_prints_values_with_article_and_source(cli):
    lines = cli("rules", "--date", "2027-01-30").out.splitlines()
    assert next(line for line in lines if "cost_of_capital" in line).split()[1:] == [
        "0.0475",
        "2027-01-30",
        "39",
        "official",
        "text",
    ]
    assert "not sourced" in next(line for line in lines if "motor_cat_minimum_eur" in line)


def test_rules_writes_a_report(cli, tmp_path):
    page = tmp_path / "rules.html"
    assert cli("rules", "--date", "2027-01-30", "--report", page).code == 0
    assert all(text in page.read_text() for text in ("Rules at 2027-01-30", "0.0475", "provisional"))


def test_rules_shows_what_changed(cli):
    changes = cli("rules", "--date", "2020-01-01", "--against", "2019-12-31", "--json").json["tables"][
        "changes"
    ]
    assert len(changes) == 9
    assert ("assistance", "sigma_reserve", 0.2, 0.22) in [
        (c["item"], c["parameter"], c["before"], c["after"]) for c in changes
    ]


@pytest.mark.parametrize("arguments", [("--date", "2015-12-31"), ("--table", "spreads")])
def test_rules_refuses_what_does_not_exist(cli, arguments):
    assert cli("rules", *arguments).code == 2


def test_a_file_of_assets_names_each_bad_row_and_the_allowed_values(tmp_path):
    file = tmp_path / "assets.csv"
    file.write_text(
        "date,id,asset_class,issuer,value,rating\n2025-12-31,1,gold,X,1,A\n2025-12-31,2,cash,X,1,Z9\n"
    )
    settings = Settings.model_validate(
        {"entity": {"name": "T"}, "sources": {"assets": {"path": "assets.csv"}}}
    )
    with pytest.raises(InputError) as caught:
        read_source(file, "assets.csv", "assets", settings)
    first, second = caught.value.faults
    assert [(fault.row, fault.column) for fault in (first, second)] == [(2, "asset_class"), (3, "rating")]
    assert "corporate_bond" in str(first)
    assert "a step from 0 to 6" in str(second)


def test_percentages_without_their_sign_are_refused_in_reinsurance(tmp_path):
    file = tmp_path / "reinsurance.csv"
    file.write_text(
        "date,treaty,line,type,reinsurer,share,solvency_ratio,commission,reinstatement_rate\n"
        "2025-12-31,T,motor,quota_share,Re,0.3,90,28,100\n"
    )
    settings = Settings.model_validate(
        {"entity": {"name": "T"}, "sources": {"reinsurance": {"path": file.name}}}
    )
    with pytest.raises(InputError) as caught:
        read_source(file, file.name, "reinsurance", settings)
    columns = {fault.column for fault in caught.value.faults}
    assert columns == {"solvency_ratio", "commission", "reinstatement_rate"}
