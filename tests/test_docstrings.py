"""The examples in docstrings run. Their modules are imported by the tests, not while collecting them."""

import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("lastro", "lastro_cli", "flows", "tasks", "warehouse", "schemas")
    for path in sorted((ROOT / package).rglob("*.py"))
    if b">>> " in path.read_bytes()
]


@pytest.mark.parametrize("module", MODULES)
def test_the_examples_give_what_they_show(module):
    runner, report = doctest.DocTestRunner(verbose=False), []
    for examples in doctest.DocTestFinder().find(importlib.import_module(module)):
        runner.run(examples, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)
