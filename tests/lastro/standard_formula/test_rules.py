from datetime import date, timedelta
from typing import get_args

import numpy as np
import polars as pl
import pytest

from lastro.errors import InputError
from lastro.standard_formula import Rules
from lastro.standard_formula.nodes import HEALTH_SEGMENTS, SEGMENTS
from lastro.standard_formula.rules import REVIEW_DAY, TABLES, TOPICS
from schemas.settings.lines import Segment

TODAY = Rules(date(2025, 12, 31))


def sides(day):
    return Rules(day - timedelta(1)), Rules(day)


@pytest.mark.parametrize(
    ("name", "day", "before", "after"),
    [
        ("cost_of_capital", REVIEW_DAY, 0.06, 0.0475),
        ("hail_motor_weight", REVIEW_DAY, 5, 10),
        ("symmetric_adjustment_limit", REVIEW_DAY, 0.10, 0.13),
        ("motor_cat_limit_threshold_eur", REVIEW_DAY, 24e6, 32.4e6),
        ("interest_up_minimum", REVIEW_DAY, 0.01, None),
        ("extrapolation_alpha", REVIEW_DAY, None, 0.11),
        ("future_premium_weight_multi_year", date(2019, 7, 8), None, 0.3),
    ],
)
def test_a_value_changes_on_its_day(name, day, before, after):
    assert [rules.scalar(name) if rules.has(name) else None for rules in sides(day)] == [before, after]


def test_an_unsourced_value_is_refused():
    with pytest.raises(InputError, match=r"motor_cat_minimum_eur \(Article 129\).*could not be sourced"):
        Rules(REVIEW_DAY).scalar("motor_cat_minimum_eur")


def test_there_are_no_rules_before_2016():
    with pytest.raises(InputError, match="--rules 2016-01-01"):
        Rules(date(2015, 12, 31)).scalar("property_shock")


def test_the_review_is_provisional_from_its_first_day():
    assert [rules.provisional for rules in sides(REVIEW_DAY)] == [False, True]


def test_one_topic_can_take_another_date():
    mixed = Rules(TODAY.date, {"risk_margin": REVIEW_DAY})
    assert (mixed.scalar("cost_of_capital"), mixed.scalar("hail_motor_weight")) == (0.0475, 5)
    assert mixed.provisional
    assert TODAY.changed_topics(mixed) == ["risk_margin"]
    assert TODAY.changed_topics(Rules(date(2023, 3, 31))) == []
    assert Rules(date(2019, 12, 31)).changed_topics(Rules(date(2020, 1, 1))) == ["premium_reserve"]
    with pytest.raises(InputError, match='Did you mean "risk_margin"'):
        Rules(TODAY.date, {"riskmargin": REVIEW_DAY})


def test_all_topics_together_are_the_whole_rule_set():
    bridged = Rules(TODAY.date, dict.fromkeys(TOPICS, REVIEW_DAY))
    assert all(bridged.table(name).equals(Rules(REVIEW_DAY).table(name)) for name in ("scalars", *TABLES))


@pytest.mark.parametrize("day", [date(2016, 1, 1), REVIEW_DAY])
def test_matrices_are_correlations(day):
    for name in Rules(day).table("correlations")["matrix"].unique():
        matrix = Rules(day).correlation(name).matrix
        assert np.array_equal(matrix, matrix.T)
        assert (np.diag(matrix) == 1).all()
        assert np.linalg.eigvalsh(matrix).min() > 0


def test_every_list_of_segments_is_the_same():
    sigmas = TODAY.table("premium_reserve_sigma")
    assert (
        set(sigmas["name"])
        == set(TODAY.table("mcr_nonlife_factors")["name"])
        == set(get_args(Segment))
        == set(SEGMENTS)
    )
    assert set(sigmas.filter(module="health_nslt")["name"]) == set(HEALTH_SEGMENTS)


def test_every_value_has_its_article_and_source():
    for name in ("scalars", *TABLES):
        assert TODAY.table(name).select(pl.col("article", "source").is_null().any()).row(0) == (False, False)


def test_every_value_of_articles_119_to_135_and_of_the_pandemic_belongs_to_catastrophe():
    scalars = Rules(REVIEW_DAY).table("scalars").select("name", "article").rows()
    names = [name for name, article in scalars if article[:3] in map(str, [*range(119, 136), 163])]
    assert len(names) > 10
    for name in names:
        with pytest.raises(InputError, match="no rules for 2015"):
            Rules(TODAY.date, {"catastrophe": date(2015, 1, 1)}).has(name)


def test_a_topic_changes_on_the_day_after_its_rules_lapse_and_no_other():
    last, first = sides(REVIEW_DAY)
    assert TODAY.changed_topics(last) == first.changed_topics(Rules(date(2028, 1, 1))) == []
    assert "risk_margin" in last.changed_topics(first)


def test_a_single_value_changes_its_own_topic_alone():
    before, after = sides(date(2019, 7, 8))
    assert before.changed_topics(after) == ["market", "premium_reserve", "catastrophe", "other"]
