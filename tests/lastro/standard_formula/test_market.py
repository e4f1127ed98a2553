"""Expected values are worked from the tables of Articles 169, 176, 180 and 185 to 187."""

from datetime import date, timedelta

import polars as pl
import pytest

from lastro.standard_formula import Rules
from lastro.standard_formula.credit import deciding_rating
from lastro.standard_formula.market import (
    concentrations,
    currency_shock,
    equity_category,
    moved_adjustment,
    spread_stresses,
    symmetric_adjustment,
)
from lastro.standard_formula.rules import REVIEW_DAY

RULES = Rules(date(2025, 12, 31))
USUAL = {"asset_class": "corporate_bond", "issuer": "A", "reporting_value": 100.0, "duration": 3.0}
SCHEMA = dict.fromkeys(("asset_class", "issuer", "rating", "treatment"), pl.String)
SCHEMA |= dict.fromkeys(("reporting_value", "duration", "solvency_ratio", "spread_stress"), pl.Float64)


def positions(*rows):
    return pl.DataFrame([USUAL | row for row in rows], schema=SCHEMA)


@pytest.mark.parametrize(
    ("position", "stress"),
    [
        ({"rating": "AAA", "duration": 0.2}, 0.009),
        ({"rating": "A", "duration": 5}, 0.07),
        ({"rating": "BBB", "duration": 7}, 0.125 + 2 * 0.015),
        ({"rating": "BB", "duration": 20}, 0.465),
        ({"rating": "BB", "duration": 21}, 0.471),
        ({"rating": "B", "duration": 6}, 0.417),
        ({"rating": "CCC", "duration": 100}, 1.0),
        ({"duration": 12}, 0.235 + 2 * 0.012),
        ({"asset_class": "government_bond", "rating": "BB"}, 0.0),
        ({"asset_class": "other_government_bond", "rating": "AA"}, 0.0),
        ({"asset_class": "other_government_bond", "rating": "BBB"}, 0.042),
        ({"asset_class": "other_government_bond"}, 0.09),
        ({"asset_class": "covered_bond", "rating": "AAA", "duration": 8}, 0.05),
        ({"asset_class": "covered_bond", "rating": "A"}, 0.042),
        ({"treatment": "infrastructure", "rating": "A"}, 0.03),
        ({"treatment": "infrastructure", "rating": "BB"}, 0.135),
        ({"treatment": "insurer_breaching_mcr"}, 0.225),
        ({"solvency_ratio": 2.5}, 0.033),
        ({"solvency_ratio": (1.75 + 1.22) / 2}, (0.042 + 0.075) / 2),
        ({"rating": "AAA", "spread_stress": 0.375}, 0.375),
    ],
)
def test_spread_stress(position, stress):
    assert spread_stresses(positions(position), RULES) == pytest.approx([stress])


@pytest.mark.parametrize(
    ("position", "day", "before", "after"),
    [
        ({"rating": "AA", "duration": 12}, date(2016, 4, 2), 0.094, 0.095),
        ({"rating": "A", "treatment": "infrastructure"}, date(2016, 4, 2), 0.042, 0.03),
        ({"rating": "A", "treatment": "infrastructure_corporate"}, date(2017, 9, 15), 0.042, 0.0315),
    ],
)
def test_spread_tables_change_on_their_day(position, day, before, after):
    found = [spread_stresses(positions(position), Rules(side))[0] for side in (day - timedelta(1), day)]
    assert found == pytest.approx([before, after])


@pytest.mark.parametrize(
    ("held", "charges"),
    [
        ([{"rating": "A"}], [0.21 * 70]),
        ([{}], [0.73 * 85]),
        ([{"rating": "AA"}, {"rating": "BBB", "issuer": " a"}], [0.21 * 170]),
        ([{"rating": "A"}, {"rating": "BBB", "reporting_value": 1}], [0.27 * 86]),
        ([{"asset_class": "government_bond"}], [0]),
        ([{"asset_class": "other_government_bond", "rating": "A"}], [0.12 * 70]),
        ([{"asset_class": "property", "reporting_value": 150}], [0.12 * 50]),
        (
            [{"asset_class": "covered_bond", "rating": "AA", "reporting_value": 200}, {"rating": "A"}],
            [14.7, 6],
        ),
        ([{"solvency_ratio": 1.8}], [0.21 * 70]),
        ([{"rating": "A", "reporting_value": 0}], [0]),
        ([], []),
    ],
)
def test_concentration_on_assets_of_a_thousand(held, charges):
    assert concentrations(positions(*held), 1000, RULES)["charge"].to_list() == pytest.approx(charges)


@pytest.mark.parametrize(("day", "factor"), [(date(2019, 7, 7), 0.645), (date(2019, 7, 8), 0.73)])
def test_an_unrated_bank_lost_its_own_concentration_factor(day, factor):
    names = concentrations(positions({"treatment": "compliant_bank"}), 1000, Rules(day))
    assert names["charge"].item() == pytest.approx(factor * 85)


@pytest.mark.parametrize(
    ("name", "day", "before", "after"),
    [
        ("infrastructure", date(2016, 4, 2), "type2", "infrastructure"),
        ("infrastructure_corporate", date(2017, 9, 15), "type2", "infrastructure_corporate"),
        ("long_term", date(2019, 7, 8), "type1", "long_term"),
    ],
)
def test_equity_classes_begin_on_their_day(name, day, before, after):
    assert [equity_category(f"equity_{name}", None, Rules(d))[0] for d in (day - timedelta(1), day)] == [
        before,
        after,
    ]


def test_the_symmetric_adjustment_and_its_limit():
    assert [symmetric_adjustment(1.5, rules) for rules in (RULES, Rules(REVIEW_DAY))] == [0.1, 0.13]
    assert moved_adjustment(0.06, -0.1, RULES) == pytest.approx(0.5 * (1.2 * 0.9 - 1.08))


def test_a_pegged_currency_has_a_smaller_shock():
    assert [currency_shock(code, "EUR", RULES) for code in ("DKK", "USD")] == [0.0039, 0.25]


def test_the_deciding_rating():
    ratings = pl.DataFrame(
        [["A", None, None], ["AA", "BBB", None], ["BB", "AAA", "A"], [None] * 3],
        schema=list("abc"),
        orient="row",
    )
    assert ratings.select(deciding_rating("abc")).to_series().to_list() == ["A", "BBB", "A", None]


def test_each_position_of_a_mixed_portfolio_takes_its_own_table():
    stresses = [
        ({"rating": "A"}, 0.042),
        ({"rating": "B", "duration": 12}, 0.585 + 2 * 0.005),
        ({"rating": "D"}, 0.225),
        ({}, 0.09),
        ({"asset_class": "covered_bond", "rating": "AA"}, 0.027),
        ({"treatment": "infrastructure", "rating": "BBB"}, 3 * 0.0167),
        ({"treatment": "insurer_breaching_mcr", "rating": "A"}, 0.042),
        ({"solvency_ratio": 1.22}, 0.075),
        ({"solvency_ratio": 1.22, "rating": "AAA"}, 0.027),
    ]
    held = positions(*(position for position, _ in stresses))
    assert spread_stresses(held, RULES) == pytest.approx([stress for _, stress in stresses])


@pytest.mark.parametrize(
    ("held", "charges"),
    [
        ([{"rating": "A"}, {"rating": "A", "issuer": "B"}], [0.21 * 70] * 2),
        ([{"asset_class": "other_government_bond"}, {}], [0.73 * 185]),
        ([{"solvency_ratio": 2.0, "treatment": "insurer_breaching_mcr"}], [0.73 * 85]),
        # Mean steps of (4 x 0 + 5) / 5 = 1, and of 3 whatever the rounding of the sum.
        ([{"rating": "AAA", "reporting_value": 400}, {}], [0.12 * 470]),
        ([{"rating": "AAA", "reporting_value": 400}, {"rating": "B"}], [0.12 * 470]),
        ([{"rating": "BBB", "reporting_value": x} for x in (100.2, 100.5)], [0.27 * 185.7]),
    ],
)
def test_concentration_takes_each_names_mean_credit_step(held, charges):
    assert concentrations(positions(*held), 1000, RULES)["charge"].to_list() == pytest.approx(charges)


@pytest.mark.parametrize(
    ("name", "treatment", "group"),
    [("strategic", "type1", "type1"), ("long_term", "type2", "type2"), ("type2", "type1", "type2")],
)
def test_only_strategic_and_long_term_equity_can_choose_its_type(name, treatment, group):
    assert equity_category(f"equity_{name}", treatment, RULES) == (name, group)
