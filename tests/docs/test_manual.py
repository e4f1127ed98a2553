"""The manual's examples run, its settings are valid, its links lead somewhere, and it is up to date."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import typer

from docs.figure_index import index_rows
from docs.generate import pages, validation_page
from lastro.example.project import example_settings
from lastro.results import Figure
from lastro_cli.main import app
from lastro_cli.options import CALCULATORS
from schemas.project import flatten, merge, validate_settings

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*/README.md")])
COMMANDS = typer.main.get_command(app).commands


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    return [text for language, text in found if language in languages]


def commands(page):
    """Each `lastro` command of a page's shell blocks, with the folder that it runs in."""
    for block in blocks(page, "", "sh"):
        folder = next(iter(re.findall(r"^cd (\S+)", block, re.M)), ".")
        for line in re.findall(r"^lastro .*(?:\n +\S.*)*", block.replace("\\\n", ""), re.M):
            yield folder, shlex.split(line, comments=True)[1:]


def cases(find):
    found = {repr(item): (item, page) for page in PAGES for item in find(page)}
    return [pytest.param(item, id=str(page.relative_to(ROOT))) for item, page in found.values()]


def is_calculator(arguments):
    return COMMANDS[arguments[0]].rich_help_panel == CALCULATORS


@pytest.mark.slow
def test_the_generated_pages_are_up_to_date():
    stale = [name for name, text in pages().items() if (ROOT / "docs" / name).read_text("utf-8") != text]
    assert stale == [], "Run: python -m docs.generate"


def test_the_index_of_figures_has_one_row_for_all_lines_and_leaves_risks_of_the_same_name():
    figures = [
        Figure("provisions.motor.net", 1, label="motor: best estimate"),
        Figure("provisions.property.net", 1, label="property: best estimate"),
        Figure("scr.market.property", 1, label="Property risk", article="174"),
        Figure("model.var_995", 1, label="VaR"),
        Figure("model.var_995.se", 1, label="VaR: Monte Carlo error"),
    ]
    assert index_rows({figure.name: figure for figure in figures}) == [
        ("`model.var_995`, `.se`", "amount", "VaR", ""),
        ("`provisions.<line>.net`", "amount", "`<line>`: best estimate", ""),
        ("`scr.market.property`", "amount", "Property risk", "174"),
    ]


@pytest.mark.parametrize(
    ("ours", "shown"), [([0, 108, 1020], "| 100 | 108 | 10 |"), ([0, 100, 1000], "| 1000 | 1000 | 100 |")]
)
def test_a_validation_row_shows_the_value_that_uses_most_of_its_tolerance(published, request, ours, shown):
    published("Subject", "Figure", ours, [0, 100, 1000], tolerance=[1e-6, 10, 100], source="Source")
    _, record = request.node.user_properties.pop()  # not a row of the real page
    assert f"| Figure | 3 {shown} Source | repository |" in validation_page([record])


def test_every_link_leads_to_a_file_and_heading():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append((page.name, path, anchor))
    assert broken == []


@pytest.mark.parametrize("text", cases(lambda page: blocks(page, "toml")))
def test_settings_in_the_manual_are_valid(text):
    shown = tomllib.loads(text)
    tree = merge(tomllib.loads(example_settings()), shown)
    for block in shown.get("dated", []):
        tree = merge(
            tree, {key: value for key, value in block.items() if key not in ("from", "to", "reason")}
        )
    tree.pop("dated")
    assert flatten(validate_settings(tree).model_dump(exclude_unset=True))


@pytest.mark.parametrize("text", cases(lambda page: blocks(page, "python")))
def test_python_in_the_manual_runs(text, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(text, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("case", cases(lambda page: [c for c in commands(page) if is_calculator(c[1])]))
def test_calculators_in_the_manual_run(case, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", symlinks=True)
    monkeypatch.chdir(tmp_path / case[0])
    outcome = cli(*case[1])
    assert outcome.code == 0, outcome.err


@pytest.mark.slow
def test_the_first_close_and_then_the_other_project_commands_run(prefect_server, cli, tmp_path, monkeypatch):
    def run(arguments):
        outcome = cli(*arguments)
        assert outcome.code == 0, (arguments, outcome.err)
        return outcome.out

    tutorial = ROOT / "docs/first-close.md"
    monkeypatch.chdir(tmp_path)
    start, *rest = (arguments for _, arguments in commands(tutorial))
    run(start)
    for name, text in re.findall(
        r"`(my-insurer/\S+)`:\n\n```\w+\n(.*?)```", tutorial.read_text("utf-8"), re.S
    ):
        Path(name).write_text(text)
    assert "SCR" in "".join(run(arguments) for arguments in rest)
    monkeypatch.chdir("my-insurer")
    run(["close", "--date", "2025-12-31"])

    # These need other dates, a server, or a run, load or head of the reader's own: they are only parsed.
    parsed = {
        "demo",
        "init",
        "close",
        "what-if",
        "backfill",
        "diff",
        "serve",
        "approve",
        "withdraw",
        "verify",
    }
    for page in (page for page in PAGES if page != tutorial):
        for _, (name, *options) in commands(page):
            if name in parsed:
                COMMANDS[name].make_context(name, options)
            elif not is_calculator([name]):
                run([name, *options])
    run(["verify"])
