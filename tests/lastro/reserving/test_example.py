import runpy

import pytest

from tests.conftest import ROOT


def test_the_example_and_its_command_agree(cli):
    folder = ROOT / "examples" / "reserving"
    figures = runpy.run_path(folder / "run.py")["main"](draws=2000)
    assert list(figures.values()) == sorted(figures.values())
    choices = ["--exclude", "2008=24", "--tail", "exponential", "--calibrated", "--json"]
    printed = cli("reserve", folder / "taylor_ashe.csv", "--cumulative", *choices).json["figures"]
    assert printed["one_year.q995"] == pytest.approx(figures["99.5%, calibrated"])
