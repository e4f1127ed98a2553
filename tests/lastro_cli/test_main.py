import subprocess
import sys

import pytest
import typer

from lastro.alm import immunisation
from lastro.curves import fitting
from lastro_cli.main import app

HEAVY = ("prefect", "great_expectations", "pandera", "duckdb")


def imported_by(*arguments):
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import lastro_cli.__main__"
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_imports_no_numerical_or_workflow_library():
    assert imported_by("--help").isdisjoint({*HEAVY, "numpy", "polars", "pydantic"})


def test_a_calculator_imports_no_workflow_library(tmp_path):
    (tmp_path / "paid.csv").write_text("origin,development,value\n2023,1,10\n2023,2,15\n2024,1,12\n")
    assert imported_by("reserve", tmp_path / "paid.csv", "--cumulative").isdisjoint(HEAVY)


@pytest.mark.parametrize("name", [c.name or c.callback.__name__ for c in app.registered_commands])
def test_every_command_has_an_example_in_its_help(cli, name):
    outcome = cli(name, "--help")
    assert outcome.code == 0
    assert f"lastro {name}" in " ".join(outcome.out.partition("Example")[2].split())


def test_init_never_writes_over_a_project(cli, tmp_path):
    assert cli("init", tmp_path).code == 0
    written = (tmp_path / "lastro.toml").read_text()
    for arguments in (("init", tmp_path, "--example"), ("demo", tmp_path)):
        outcome = cli(*arguments)
        assert (outcome.code, "already exists" in outcome.err) == (2, True)
    assert (tmp_path / "lastro.toml").read_text() == written


def test_a_new_project_says_what_it_lacks(cli, tmp_path):
    cli("init", tmp_path)
    outcome = cli("check", "--project", tmp_path, "--date", "2025-12-31")
    assert outcome.code == 2
    assert all(name in outcome.err for name in ("assets.csv", "curves.csv", "premiums.csv"))


def test_a_folder_without_settings_is_a_usage_error(cli, tmp_path):
    outcome = cli("close", "--project", tmp_path, "--date", "2025-12-31")
    assert (outcome.code, "lastro init" in outcome.err) == (2, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("mark", "_-")
def test_flags_take_the_names_of_the_library_with_underscores_or_hyphens(mark):
    def parsed(command, *arguments):
        return typer.main.get_command(app).commands[command].make_context(command, list(arguments)).params

    for name in fitting.METHODS:
        assert parsed("curve", "spots.csv", "--method", name.replace("_", mark))["method"] == name
    strategies = [f"--strategy={name.replace('_', mark)}" for name in immunisation.METHODS]
    given = parsed("alm", "--liabilities=owed.csv", "--curve=spots.csv", "--date=2025-12-31", *strategies)
    assert tuple(given["strategy"]) == immunisation.METHODS
