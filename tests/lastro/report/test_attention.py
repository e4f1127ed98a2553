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
