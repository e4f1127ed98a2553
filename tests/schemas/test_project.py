from datetime import date

import pytest

from lastro.errors import InputError
from schemas.project import load_project, parse_settings

BASE = (
    '[entity]\nname = "Seguros São João"\n[lines.motor]\nsegment = "motor_liability"\nexpense_ratio = 0.1\n'
)
DATED = """
[[dated]]
from = 2025-01-01
reason = "Later"
lines.motor.expense_ratio = 0.3
[[dated]]
from = 2024-01-01
to = 2025-06-30
reason = "Earlier"
lines.motor = { expense_ratio = 0.2, loss_ratio = 0.6 }
"""


@pytest.mark.parametrize(
    ("day", "expected", "reasons"),
    [
        (date(2023, 12, 31), (0.1, None), []),
        (date(2024, 1, 1), (0.2, 0.6), ["Earlier"]),
        (date(2025, 6, 30), (0.3, 0.6), ["Earlier", "Later"]),
        (date(2025, 7, 1), (0.3, None), ["Later"]),
    ],
)
def test_dated_blocks_apply_between_their_dates_oldest_first(day, expected, reasons):
    settings = parse_settings(BASE + DATED, day)
    assert (settings.lines["motor"].expense_ratio, settings.lines["motor"].loss_ratio) == expected
    assert [change.reason for change in settings.applied] == reasons


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_open_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "lastro.toml").write_bytes(BASE.replace("\n", "\r\n").encode(encoding))
    assert load_project(tmp_path).base.entity.name == "Seguros São João"


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (
            "loss_ration = 0.5",
            r'"loss_ration" is not a setting under \[lines.motor\]. Did you mean "loss_ratio"',
        ),
        ("[model]\nscenario = 5", 'Did you mean "scenarios"'),
        ("[modle]", 'Did you mean "model"'),
        ("loss_ratio = 0,5", "line 6.*decimals with a point"),
        ("loss_ratio = nan", "loss_ratio = nan"),
        ('[sources.claim]\npath = "a.csv"', 'Did you mean "claims"'),
        ("[[dated]]\nfrom = 2030-01-01\nseed = 2", "block 1 needs reason"),
        ('[[dated]]\nfrom = "2030-01-01"\nreason = "x"', "without quotes"),
        ('[[dated]]\nfrom = 2030-01-01\nreason = "x"\nsede = 2', 'Did you mean "seed"'),
        ('[[dated]]\nfrom = 2030-01-01\nreason = "x"\nsources.a.path = "b"', r"cannot change \[sources\]"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, extra, message):
    (tmp_path / "lastro.toml").write_text(BASE + extra, "utf-8")
    with pytest.raises(InputError, match=message):
        load_project(tmp_path)


@pytest.mark.parametrize(
    "key",
    [
        "loss_ratio",
        "expense_ratio",
        "acquisition_ratio",
        "claims_expense_ratio",
        "reserving.prior_loss_ratio",
    ],
)
def test_a_ratio_typed_as_a_percentage_is_refused(key):
    text = BASE.replace("expense_ratio = 0.1", f"{key} = 65")
    with pytest.raises(InputError, match=r"Write 65% as 0\.65"):
        parse_settings(text, date(2025, 12, 31))
