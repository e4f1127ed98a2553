"""One position, item, cell or period that breaks with its past is an error, and ordinary changes are not."""

from datetime import date

import polars as pl
import pytest

from lastro.dates import month_end
from schemas.checks import CHECKS
from tasks.intake.checks.claims import daily_claims
from tasks.intake.checks.continuity import measure_continuity
from tasks.intake.checks.positions import measure_positions
from tasks.intake.checks.premiums import measure_premiums
from tasks.intake.checks.sizes import sizes_of
from tests.builders import make_inputs

DAY, BEFORE = date(2026, 12, 31), date(2026, 9, 30)
SETTINGS = {"lines": {"a": {"segment": "general_liability"}}}
RATES = [
    {"date": DAY, "base": "EUR", "currency": "USD", "rate": 1.0},
    {"date": BEFORE, "base": "EUR", "currency": "BGN", "rate": 1.95583},
]


def doubts(**tables):
    """The amount at stake in each failure that is not a mere warning, by its check and part."""
    inputs = make_inputs(DAY, SETTINGS, exchange_rates=RATES, **tables)
    sizes = sizes_of(inputs)
    measures = [
        *measure_continuity(inputs, sizes, daily_claims(inputs)),
        *measure_positions(inputs, sizes),
        *measure_premiums(inputs, sizes.earned, {}),
    ]
    return {
        f"{one.check}.{one.part}".rstrip("."): round(one.at_stake)
        for one in measures
        if CHECKS[one.check].severity == "error" and not one.advisory and one.value > CHECKS[one.check].high
    }


HELD = {
    "B1": ("corporate_bond", 10e6, "EUR", "A"),
    "B2": ("corporate_bond", 10e6, "EUR", "A"),
    "B3": ("corporate_bond", 10e6, "EUR", "BBB"),
    "E1": ("equity_type1", 3e6, "EUR", None),
    "E2": ("equity_type1", 10_000, "EUR", None),
    "C1": ("cash", 3e6, "EUR", "A"),
    "C2": ("cash", 4000, "EUR", "A"),
    "C3": ("cash", 2e6, "EUR", "A"),
}


def positions(before=None, **now):
    rows = []
    for day, changes in ((BEFORE, before or {}), (DAY, now)):
        for name, held in HELD.items():
            row = dict(zip(("asset_class", "value", "currency", "rating"), held, strict=True))
            rows.append({"date": day, "id": name, "issuer": name, **row, **changes.get(name, {})})
    return rows


UNRATED = {"rating": None}
POSITIONS = {
    "in cents": ({"C3": {"value": 200e6}}, {"unit_breaks.cash": 198_000_000}),
    "in thousands": ({"C1": {"value": 2400}}, {"unit_breaks.cash": 2_997_600}),
    "small, in cents": ({"E2": {"value": 1.1e6}}, {"unit_breaks.equity_type1": 1_090_000}),
    "bought with cash": ({"E2": {"value": 1.1e6}, "C1": {"value": 1.91e6}}, {}),
    "moved between banks": ({"C1": {"value": 3000}, "C2": {"value": 3_001_000}}, {}),
    "an account fills": ({"C2": {"value": 600_000}}, {}),
    "another currency": ({"E1": {"currency": "USD"}}, {"position_terms.currency": 3_000_000}),
    "an id is used again": ({"E1": {"currency": "USD", "issuer": "Other"}}, {}),
    "ratings lost": ({"B1": UNRATED, "B2": UNRATED}, {"position_terms.rating": 20_000_000}),
    "one rating withdrawn": ({"B1": UNRATED}, {}),
    "downgrades": ({name: {"rating": "BB"} for name in ("B1", "B2", "B3")}, {}),
    "in the second column": ({name: UNRATED | {"second_rating": "A"} for name in ("B1", "B2")}, {}),
}


@pytest.mark.parametrize("case", POSITIONS)
def test_a_position_is_held_against_itself(case):
    changes, expected = POSITIONS[case]
    assert doubts(assets=positions(**changes)) == expected


@pytest.mark.parametrize(("leva", "expected"), [(5_867_490, {}), (3e6, {"position_terms.currency": 3e6})])
def test_a_currency_may_join_the_euro_if_its_amounts_are_converted(leva, expected):
    assert doubts(assets=positions({"E1": {"currency": "BGN", "value": leva}})) == expected


@pytest.mark.parametrize(
    ("item", "before", "now", "expected"),
    [
        ("other_liabilities", 3e6, None, {"items_present.other_liabilities": 3e6}),
        ("other_liabilities", 3e6, 0, {}),
        ("foreseeable_dividends", 3e6, None, {}),
        ("reinsurance_payables", 4000, 600_000, {}),
        ("reinsurance_payables", 600_000, 1500, {}),
        ("reinsurance_payables", 600_000, 620, {"unit_breaks.reinsurance_payables": 599_380}),
        ("reinsurance_payables", 400_000, 60e6, {"unit_breaks.reinsurance_payables": 59_600_000}),
        ("other_liabilities", 600_000, 1500, {"unit_breaks.other_liabilities": 598_500}),
    ],
)
def test_an_item_may_fill_or_empty_but_not_vanish(item, before, now, expected):
    rows = [
        (BEFORE, "share_capital", 5e6),
        (DAY, "share_capital", 5e6),
        (BEFORE, item, before),
        (DAY, item, now),
    ]
    sheet = pl.DataFrame(rows, {"date": pl.Date, "item": pl.String, "amount": pl.Float64}, orient="row")
    assert doubts(assets=positions(), balance_sheet=sheet.drop_nulls()) == expected


def triangle(paid=lambda origin, age, amount: amount, incurred=None):
    """Six origins that each pay 500, 300, 100, 50, 30 and 20 thousand."""
    return [
        {
            **{"line": "a", "origin": date(origin, 1, 1), "date": date(origin + age, 12, 31)},
            **{"origin_months": 12, "development_months": 12, "paid": float(paid(origin, age, amount))},
            "incurred": incurred and incurred(amount),
        }
        for origin in range(2021, 2027)
        for age, amount in enumerate(TO_DATE[: 2027 - origin])
    ]


TO_DATE = [500_000, 800_000, 900_000, 950_000, 980_000, 1_000_000]


def one_cell(at, times):
    return lambda origin, age, amount: amount * (times if (origin, age) == at else 1)


TRIANGLES = {
    "sound": (triangle(incurred=lambda paid: 1e6), {}),
    "a cell in thousands": (triangle(one_cell((2024, 2), 0.001)), {"unit_breaks.paid": 799_100}),
    "a cell in cents": (triangle(one_cell((2024, 2), 100)), {"unit_breaks.paid": 89_200_000}),
    "a first cell in thousands": (triangle(one_cell((2022, 0), 0.001)), {"unit_breaks.paid": 799_500}),
    "a large loss": (triangle(one_cell((2024, 2), 8)), {}),
    "a large recovery": (triangle(one_cell((2024, 2), 0.3)), {}),
    "a diagonal copied": (
        triangle(lambda origin, age, amount: TO_DATE[age - 1] if age and origin + age == 2026 else amount),
        {"triangle_repeated": 300_000 + 100_000 + 50_000 + 30_000},
    ),
    "increments": (
        triangle(lambda origin, age, amount: amount - [0, *TO_DATE][age]),
        {"triangle_form": 4 * 500_000 - 100_000 - 50_000 - 30_000 - 20_000},
    ),
    "cumulated twice": (
        triangle(lambda origin, age, amount: sum(TO_DATE[: age + 1])),
        {"triangle_form": 5 * 500_000 + 4 * 800_000 + 3 * 900_000 + 2 * 950_000 + 980_000},
    ),
    "case reserves as incurred": (
        triangle(incurred=lambda paid: 1e6 - paid),
        {"proportions.incurred": 2 * sum(TO_DATE) - 6e6},
    ),
    "salvage is expected": (triangle(incurred=lambda paid: 0.85 * paid), {}),
}


@pytest.mark.parametrize("case", TRIANGLES)
def test_a_triangle_is_held_against_itself(case):
    cells, expected = TRIANGLES[case]
    assert doubts(triangles=cells) == expected


def quarters(earned, ceded=None):
    """Premiums in millions, up to the valuation date."""
    return [
        {"line": "a", "date": month_end(DAY, 3 * (at + 1 - len(earned))), "months": 3, "earned": 1e6 * amount}
        | {"ceded_earned": ceded and 1e6 * ceded[at]}
        for at, amount in enumerate(earned)
    ]


PREMIUMS = {
    "the fourth to date": (quarters([1] * 7 + [4]), {"premiums_to_date": 3e6}),
    "the third to date": (quarters([1] * 6 + [3, 1]), {"premiums_to_date": 2e6}),
    "this year to date": (quarters([1] * 5 + [2, 3, 4]), {"premiums_to_date": 3e6}),
    "seasons, to date": (quarters([1, 3, 5, 2, 1, 3, 5, 11]), {"premiums_to_date": 9e6}),
    "doubles": (quarters([1] * 5 + [2] * 3), {}),
    "triples": (quarters([1] * 7 + [3]), {}),
    "a busy fourth quarter": (quarters([1, 1, 1, 4] * 2), {}),
    "starts up": (quarters([1, 2, 3, 4]), {}),
    "swapped": (quarters([2] * 7 + [1], [1] * 7 + [2]), {"premiums_swapped": 1e6}),
    "a reinstatement premium": (quarters([2] * 8, [1] * 7 + [3]), {}),
}


@pytest.mark.parametrize("case", PREMIUMS)
def test_a_period_s_premium_is_held_against_the_year(case):
    rows, expected = PREMIUMS[case]
    assert doubts(premiums=rows) == expected
