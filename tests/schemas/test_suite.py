from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pydantic import ValidationError

from lastro.errors import LastroError
from schemas import suite
from schemas.checks import CHECKS
from schemas.settings.checks import CheckSettings


def test_both_bounds_are_applied_and_a_setting_moves_one():
    measures = {"claims_to_premium": [0.0005, 0.6, 600], "claims_ledger": [0.01], "known_lines": [0, 0]}
    expected = {"claims_to_premium": [0, 2], "claims_ledger": [0], "known_lines": []}
    assert suite.out_of_range(measures, CheckSettings()) == expected
    assert suite.out_of_range(measures, CheckSettings(ledger_tolerance=0.01))["claims_ledger"] == []


def test_threads_each_validate_their_own_data():
    def failing(at):
        return suite.out_of_range({"known_lines": [float(n == at) for n in range(12)]}, CheckSettings())

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(failing, range(12))) == [{"known_lines": [at]} for at in range(12)]


def test_an_expectation_that_crashes_is_not_taken_for_a_result(monkeypatch):
    real = suite._expectations
    monkeypatch.setattr(suite, "_expectations", lambda name, settings: real("curve_level", settings))
    with pytest.raises(LastroError, match="could not be run"):
        suite.out_of_range({"known_lines": [0.0]}, CheckSettings())


def test_an_undefined_measure_does_not_pass():
    with pytest.raises(LastroError, match="no measure"):
        suite.out_of_range({"claims_ledger": [float("nan")]}, CheckSettings())


def test_a_waiver_needs_a_known_check_and_a_reason():
    assert CheckSettings(waivers={"claims_ledger": {"motor": "Why"}}).waivers == {
        "claims_ledger.motor": "Why"
    }
    with pytest.raises(ValidationError, match='Did you mean "claims_ledger"'):
        CheckSettings(waivers={"claim_ledger": "Why"})
    with pytest.raises(ValidationError, match="at least 1 character"):
        CheckSettings(waivers={"claims_ledger": " "})


def test_the_manual_lists_every_check_with_its_severity():
    page = (Path(__file__).parents[2] / "docs" / "checks.md").read_text()
    assert [name for name, check in CHECKS.items() if f"| `{name}` | {check.severity} |" not in page] == []


def test_a_remembered_verdict_answers_only_the_same_question(tmp_path, monkeypatch):
    asked, judge = [], suite.out_of_range
    monkeypatch.setattr(suite, "out_of_range", lambda *question: asked.append(1) or judge(*question))

    def verdict(gaps, **settings):
        found = suite.remembered_out_of_range({"claims_ledger": gaps}, CheckSettings(**settings), tmp_path)
        return found["claims_ledger"], len(asked)

    assert [verdict([0.0, 0.008]), verdict([0.0, 0.008])] == [([1], 1), ([1], 1)]
    (kept,) = tmp_path.iterdir()
    kept.write_text(kept.read_text().replace("[1]", "[]"))
    assert verdict([0.0, 0.008]) == ([1], 2)
    assert verdict([0.008, 0.0]) == ([0], 3)
    assert verdict([0.0, 0.008], ledger_tolerance=0.01) == ([], 4)
