from types import SimpleNamespace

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
