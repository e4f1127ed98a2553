from datetime import date

import pytest

from lastro.errors import InputError
from schemas.overrides import overridden, parse_assignment, read_overrides
from schemas.project import load_project

DAY = date(2025, 12, 31)
SUPPLIED = ("standard_formula", "supplied", "scr.market", "amount")


def read(*texts):
    return read_overrides(map(parse_assignment, texts))


@pytest.mark.parametrize(
    ("text", "path", "value"),
    [
        ("seed=7", ("seed",), 7),
        ("a . b = 0.25", ("a", "b"), 0.25),
        ("a=true", ("a",), True),
        ("a=2025-12-31", ("a",), DAY),
        ("a=[1, 2]", ("a",), [1, 2]),
        ("a={ b = 1 }", ("a", "b"), 1),
        ("a=inputs/x=1.csv", ("a",), "inputs/x=1.csv"),
        ("a=1\nb=2", ("a",), "1\nb=2"),
        ('a="7"', ("a",), "7"),
        ('a."b=c.d".e=Some text', ("a", "b=c.d", "e"), "Some text"),
        (
            "what_if.stresses.Market crash.equity=-0.3",
            ("what_if", "stresses", "Market crash", "equity"),
            -0.3,
        ),
        ('standard_formula.supplied."scr.market".amount=1e6', SUPPLIED, 1e6),
        ("standard_formula.supplied.scr.market.amount=1e6", SUPPLIED, 1e6),
        ("standard_formula.supplied.scr.market={ amount = 1e6 }", SUPPLIED, 1e6),
    ],
)
def test_keys_and_values_are_read_as_toml_or_else_as_text(text, path, value):
    (override,) = read(text)
    assert (override.path, override.value) == (path, value)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["seed"], "is not KEY=VALUE"),
        (["seed="], "is not KEY=VALUE"),
        (["a..b=1"], "is not KEY=VALUE"),
        (["a=[one]"], "is not a TOML value"),
        (["seed=1", "seed=2"], "seed is given twice"),
        (["applied=1"], "cannot be set"),
        (["standard_formula.taxrate=0.2"], 'Did you mean "tax_rate"'),
        (["standard_formula.tax_rate=25"], "Write 25% as 0.25"),
        (["standard_formula.tax_rate=0,25"], "valid number"),
        (["lines.motor.loss_ratio=true"], "loss_ratio = true .* a number, not true or false"),
        (["standard_formula.tax_rate=true"], "a number, not true or false"),
        (["sources.triangles.origin_months=true"], "a number, not true or false"),
        (["lines.motor.payment_pattern=[true, 0]"], "where a number belongs"),
        (["bayes.booked.motor=false"], "where a number belongs"),
        (["lines.motr.expense_ratio=0.2"], 'Did you mean "motor"'),
        (["sources.asets.scale=2"], 'Did you mean "assets"'),
    ],
)
def test_a_fault_names_the_flag_and_not_the_file(small, texts, message):
    with pytest.raises(InputError, match=message) as error:
        overridden(load_project(small), DAY, read(*texts))
    assert {fault.file for fault in error.value.faults} == {"--set"}


def test_an_override_wins_over_a_dated_block_and_keeps_the_rest_of_it(small):
    with (small / "lastro.toml").open("a") as file:
        file.write('[[dated]]\nfrom = 2025-12-31\nreason = "A study."\n')
        file.write("lines.motor = { expense_ratio = 0.2, loss_ratio = 0.9 }\n")
    project = overridden(load_project(small), DAY, read("lines.motor.expense_ratio=0.3"))
    motor = project.settings(DAY).lines["motor"]
    assert (motor.expense_ratio, motor.loss_ratio) == (0.3, 0.9)
