import math
from datetime import date, timedelta

import pytest

from lastro.errors import InputError
from lastro.standard_formula import Rules
from lastro.standard_formula.premium_reserve import (
    NetVolumes,
    SpecificParameters,
    diversification_index,
    line_shares,
    premium_reserve_charge,
    region_number,
    segment_risk,
    segment_volumes,
)
from lastro.standard_formula.rules import REVIEW_DAY

RULES = Rules(date(2025, 12, 31))


def test_two_segments_by_hand():
    motor = math.sqrt(80**2 + 80 * 180 + 180**2)  # 10% x 0.8 of 1,000 and 9% of 2,000
    other = 0.08 * 500
    risks = [
        segment_risk("motor_liability", 1000, 2000, RULES),
        segment_risk("other_motor", 500, -70, RULES),
        segment_risk("medical_expense", 100, 0, RULES),
    ]
    assert premium_reserve_charge(risks, "nonlife", RULES) == pytest.approx(
        3 * math.sqrt(motor**2 + motor * other + other**2)
    )
    assert premium_reserve_charge(risks, "health", RULES) == pytest.approx(15)
    assert segment_risk("assistance", 0, 0, RULES).charge == 0


@pytest.mark.parametrize(
    ("segment", "before", "after"),
    [
        ("credit_suretyship", (0.12, 0.19), (0.19, 0.172)),
        ("legal_expenses", (0.07, 0.12), (0.083, 0.055)),
        ("assistance", (0.09, 0.2), (0.064, 0.22)),
        ("medical_expense", (0.05, 0.05), (0.05, 0.057)),
        ("workers_compensation", (0.08, 0.11), (0.096, 0.11)),
        ("np_health", (0.17, 0.2), (0.17, 0.17)),
    ],
)
def test_standard_deviations_changed_in_2020(segment, before, after):
    risks = [segment_risk(segment, 1, 1, Rules(day)) for day in (date(2019, 12, 31), date(2020, 1, 1))]
    assert [(risk.premium_sigma, risk.reserve_sigma) for risk in risks] == [before, after]


@pytest.mark.parametrize(
    ("day", "sigmas"), [(REVIEW_DAY - timedelta(1), (0.08, 0.09)), (REVIEW_DAY, (0.1, 0.045))]
)
def test_the_review_asks_for_cover_and_recognises_adverse_development_cover(day, sigmas):
    risk = segment_risk("motor_liability", 1, 1, Rules(day), covered_share=0, adverse_development=0.5)
    assert (risk.premium_sigma, risk.reserve_sigma) == pytest.approx(sigmas)


@pytest.mark.parametrize(
    ("segment", "specific", "volume"),
    [
        ("fire_property", None, 87.5),
        ("credit_suretyship", None, 100),
        ("fire_property", SpecificParameters(np_factor=0.7), 87.5),
        ("fire_property", SpecificParameters(sigma_reserve=0.05), 100),
    ],
)
def test_geography_counts_only_where_allowed(segment, specific, volume):
    assert segment_risk(segment, 60, 40, RULES, regions=[50, 50], specific=specific).volume == volume


@pytest.mark.parametrize(
    ("specific", "sigma"),
    [({"sigma_premium": 0.05}, 0.05), ({"sigma_premium_gross": 0.05}, 0.04), ({"np_factor": 0.5}, 0.05)],
)
def test_reinsurance_is_counted_once(specific, sigma):
    assert segment_risk(
        "motor_liability", 1, 1, RULES, specific=SpecificParameters(**specific)
    ).premium_sigma == pytest.approx(sigma)


def test_names():
    assert [region_number(text) for text in ("4", "Southern Europe", "19", "Iberia")] == [4, 4, None, None]
    with pytest.raises(InputError, match='Did you mean "motor_liability"'):
        segment_risk("motor_liabilty", 1, 1, RULES)


def test_regions_add_up_the_premium_and_reserve_volumes_of_the_lines():
    lines = {
        "car": NetVolumes(last=60, next=60, future=10, reserve=30, regions={1: 45, 2: 15}),
        "van": NetVolumes(last=20, next=20, future=0, reserve=50, regions={2: 20}),
    }
    assert segment_volumes(lines).regions == pytest.approx({1: 75, 2: 25 + 70})
    assert segment_volumes(lines | {"bus": NetVolumes(5, 5, 0, 0)}).regions == {}


def test_a_negative_volume_counts_as_nil():
    assert diversification_index([30, 10, -20]) == pytest.approx(0.75**2 + 0.25**2)
    assert segment_risk("other_motor", -100, 200, RULES).charge == pytest.approx(3 * 0.08 * 200)
    empty = segment_risk("other_motor", 0, 0, RULES)
    assert (empty.sigma, empty.premium_share) == (0, 0)


def test_a_lines_share_of_its_segment_is_its_marginal_effect():
    volumes = segment_volumes({"car": NetVolumes(750, 0, 0, 400), "van": NetVolumes(250, 0, 0, 1600)})
    premium, reserve = 80, 180  # the standard deviations, of which the cars bring 60 and 36
    car = (60 * (premium + reserve / 2) + 36 * (reserve + premium / 2)) / (80**2 + 80 * 180 + 180**2)
    shares = line_shares(segment_risk("motor_liability", 1000, 2000, RULES), volumes)
    assert shares == pytest.approx({"car": car, "van": 1 - car})


def test_scaling_a_line_scales_every_volume():
    assert NetVolumes(2, 3, 4, 5).scaled(10) == NetVolumes(20, 30, 40, 50)


def test_from_2027_a_segment_is_taken_to_be_covered_with_no_adverse_development_cover():
    risk = segment_risk("motor_liability", 1, 1, Rules(REVIEW_DAY))
    assert (risk.premium_sigma, risk.reserve_sigma) == pytest.approx((0.08, 0.09))
