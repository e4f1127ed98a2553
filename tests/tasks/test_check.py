"""One round of `check` reports every fault that depends on no other, and nothing that follows from one."""

import json
from datetime import date

import pytest

from lastro.errors import InputError
from lastro_cli.commands.project import open_to_check
from tests.small_project import edit

TOML = "lastro.toml"
# Each slip as an edit of the small project, and the words that report it.
SLIPS = {
    "misspelt key": (
        TOML,
        "expense_ratio = 0.1",
        "expenses_ratio = 0.1",
        '"expenses_ratio" is not a setting',
    ),
    "percentage": (TOML, "loss_ratio = 0.8", "loss_ratio = 80", "Write 80% as 0.8"),
    "source's option": (TOML, "cumulative = true", 'cumulative = "sure"', "cumulative = 'sure'"),
    "broken file": (
        "balance_sheet.csv",
        "2025-12-31,share_capital,5000000",
        "2025-12-31,share_capital,x",
        "row 10",
    ),
    "no curve": (
        TOML,
        'curves = { path = "curves.csv" }\n',
        "",
        '[sources.curves] path = "inputs/curves.csv"',
    ),
    "thousands": ("volumes.csv", "motor,4000000,", "motor,4000,", '"unearned" of "motor" comes to 4,000'),
    "no adjustment": (TOML, "symmetric_adjustment = 0.02", "#a", "symmetric_adjustment = 0.05"),
    "no catastrophe": (TOML, '"scr.nonlife.catastrophe"', "#b", '"motor" is exposed to motor risk'),
    "no lapse": (TOML, '"scr.nonlife.lapse"', "#c", '"motor" is exposed to lapse risk'),
}


def faults(cli, folder, command="check"):
    outcome = cli(command, "--project", folder, "--date", "2025-12-31")
    assert outcome.code == 2
    return " ".join(outcome.err.split())


def count(cli, folder):
    outcome = cli("check", "--project", folder, "--date", "2025-12-31", "--json")
    return len(json.loads(outcome.out)["faults"])


def spoil(folder, *names):
    for name in names:
        file, right, wrong, _ = SLIPS[name]
        edit(folder / file, right, wrong)


@pytest.mark.parametrize("command", ["check", "preview"])
def test_the_first_round_reports_every_slip(cli, small, command):
    spoil(small, *SLIPS)
    told = faults(cli, small, command)
    assert [name for name, (*_, words) in SLIPS.items() if words not in told] == []
    assert not (small / "warehouse").exists()  # nothing is loaded under settings that were guessed


def test_nothing_is_reported_that_only_follows_from_a_slip(cli, small):
    names = ["broken file", "no curve", "thousands", "no adjustment", "no catastrophe", "no lapse"]
    spoil(small, *names)
    assert count(cli, small) == len(names)


def test_the_old_rows_of_a_broken_source_are_not_judged(cli, small):
    spoil(small, "thousands")
    assert count(cli, small) == 1
    edit(small / "volumes.csv", "2025-12-31,motor,4000,", "2025-12-31,motor,x,")
    assert "volumes_to_premium" not in faults(cli, small)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("symmetric_adjustment = 0.02", "symetric_adjustment = 0.02"),
        ("symmetric_adjustment = 0.02", "symmetric_adjustment = 2"),
        ("[standard_formula.supplied]", "[standard_formula.suplied]"),
        ('segment = "motor_liability"', 'segment = "motor"'),
        ("premiums = {", "premium = {"),
        ('name = "Small Mutual"', ""),
    ],
)
def test_a_wrong_setting_is_one_fault_and_hides_no_other(small, right, wrong):
    edit(small / TOML, right, wrong)
    spoil(small, "no curve")
    with pytest.raises(InputError) as caught:
        open_to_check(small, date(2025, 12, 31), None)
    assert [fault.file for fault in caught.value.faults] == [TOML, None], str(caught.value)


def test_faults_behind_missing_settings_come_in_the_first_round(cli, small):
    spoil(small, "no adjustment", "no catastrophe")
    settings = (small / TOML).read_text()
    edit(small / TOML, settings[settings.index("[lines.motor]") : settings.index("[standard_formula]")], "")
    for right, theirs in (("asset_class", "Asset type"), ("equity_type1", "Equities"), ("nominal", "Par")):
        edit(small / "assets.csv", right, theirs)
    edit(small / "assets.csv", ",0,2029", ",2.5,2029")
    (small / "balance_sheet.csv").write_text("account,name,debit,credit\n4000,Due,5,\n5100,Capital,,5\n")
    told = faults(cli, small)
    expected = (
        'columns.asset_class = "Asset type"',
        '"Equities" is not a known value. Use one of: equity_type1, equity_type2,',
        'values.asset_class."Equities" = "..."',
        'columns.nominal = "Par"',
        'rate_unit = "percent" under [sources.assets]',
        'layout = "trial_balance"',
        '"4000" has a balance and no item',
        '[lines."motor"] segment',
        '"motor" is exposed to motor risk',
        "symmetric_adjustment = 0.05",
        'lines.motor.segment = "motor_liability"',
    )
    assert [words for words in expected if words not in told] == []
    assert told.count("has no face value") == told.count("is not a known value") == 1
    assert "columns.amount" not in told
