from types import SimpleNamespace

import pytest

from lastro.report.sections.attention import _dangers
from lastro.results import Results


def test_a_ratio_that_is_absent_has_not_fallen_to_zero():
    before, after = Results(), Results()
    before.add("ratio.scr", 1.8, "ratio")
    record = SimpleNamespace(results=after, earlier=SimpleNamespace(results=before))
    assert not list(_dangers(record))
    after.add("ratio.scr", 1.5, "ratio")
    assert [point.text for point in _dangers(record)] == ["The solvency ratio fell by 30 points."]


def test_a_reserve_below_its_case_reserves_is_on_the_first_page():
    results = Results()
    for line, reserve in (("motor", 5_278_655), ("fire", 8_000_000)):
        results.add(f"reserving.{line}.reserve.total", reserve)
        results.add(f"reserving.{line}.case_reserves", 8_000_000)
    (point,) = _dangers(SimpleNamespace(results=results, earlier=None))
    assert point.text.startswith("The reserve of motor is 2.7") and point.tone == "warning"


@pytest.mark.parametrize(("reserve", "booked", "points"), [(12e6, 3e6, 1), (3e6, 12e6, 0)])
def test_a_supplied_provision_is_tested_in_place_of_the_reserve(reserve, booked, points):
    results = Results()
    results.add("reserving.motor.reserve.total", reserve)
    results.add("reserving.motor.case_reserves", 8e6)
    results.add("provisions.motor.claims.payments", booked)
    found = [point.text for point in _dangers(SimpleNamespace(results=results, earlier=None))]
    assert [text.startswith("The provision supplied for motor is 5") for text in found] == [True] * points
