import re
import subprocess
import sys
from datetime import date
from functools import partial

import pytest

from lastro.example import write_example
from schemas.project import load_project
from tasks.outputs.report import write_report
from tests.published import publish_close
from tests.small_project import edit
from warehouse import Warehouse
from warehouse.verification import verify

DAY = date(2025, 12, 31)
APPROVED = """
[usp.segments.motor_liability]
premium = "net"
reserve = "prudent"
approved = ["premium", "reserve"]
"""


@pytest.fixture
def preview(cli, small):
    return partial(cli, "preview", "--project", small, "--date", DAY)


def close(folder, day=DAY, **asked):
    publish_close(folder, day, checked=True, **asked)
    return Warehouse.of(folder).runs(day)[-1]


def figures(folder, run):
    return Warehouse.of(folder).results(run).to_dict()["figures"]


def test_a_preview_equals_the_close_of_the_same_settings_and_publishes_nothing(preview, small):
    first = close(small)
    head = Warehouse.of(small).head()
    assert preview("--json").json["results_hash"] == first.results_hash
    tried = preview("--set", "lines.motor.expense_ratio=0.2", "--json").json
    assert Warehouse.of(small).head() == head
    assert not (small / "reports").exists()

    edit(small / "lastro.toml", "expense_ratio = 0.1\n", "expense_ratio = 0.2\n")
    second = close(small)
    assert tried["results_hash"] == second.results_hash != first.results_hash
    assert tried["overrides"] == {"lines.motor.expense_ratio": 0.2}
    assert (
        tried["changes"]["ratio.scr"]
        == figures(small, second)["ratio.scr"] - figures(small, first)["ratio.scr"]
    )
    assert not [text for text in tried["warnings"] if "--set" in text]


@pytest.mark.slow
def test_approved_parameters_and_a_bayesian_method_count_without_their_studies(cli, tmp_path):
    day, rules = date(2026, 6, 30), date(2027, 1, 30)
    write_example(tmp_path)
    with (tmp_path / "lastro.toml").open("a") as file:
        file.write(APPROVED + '[lines.medical.reserving]\nmethod = "bayes"\nmodel = "static"\n')
    preview = partial(cli, "preview", "--project", tmp_path, "--date", day, "--rules", rules, "--json")
    ours = preview().json["figures"]
    theirs = figures(tmp_path, close(tmp_path, day, rules=rules, scenarios=0))
    assert ours.items() < theirs.items()
    assert {name.split(".")[0] for name in theirs.keys() - ours.keys()} == {"usp"}
    unapproved = preview("--set", "usp.segments.motor_liability.approved=[]").json
    assert unapproved["figures"]["scr.total"] != ours["scr.total"]
    assert not [text for text in unapproved["warnings"] if "--set" in text]


@pytest.mark.slow
def test_a_study_runs_only_when_asked_and_then_equals_the_closes(preview, small):
    run = close(small, what_if=True)
    assert preview("--study", "what-if", "--json").json["results_hash"] == run.results_hash
    with (small / "lastro.toml").open("a") as file:
        file.write("[what_if]\n")
    assert not [name for name in preview("--json").json["figures"] if name.startswith("what_if.")]
    assert 'Did you mean "model"' in preview("--study", "modl").err
    assert preview("--study", "reserve_ranges").code == 2
    assert "no parameter to estimate" in preview("--study", "usp").err
    assert "--study brazil needs regions" in preview("--study", "brazil").err
    assert 'Did you mean "paths"' in preview("--set", "ruin.pahts=1000").err


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("assets.csv", "12000000", "twelve"),
        ("triangles.csv", "medical", "dental"),
        ("lastro.toml", '"scr.nonlife.lapse"', "#"),
        ("lastro.toml", "[entity]", '[what_if.stresses.a]\nlines = ["none"]\n[entity]'),
    ],
)
def test_it_stops_where_check_stops_and_records_no_failure(cli, preview, small, file, old, new):
    assert preview().code == 0  # its verdict is now remembered
    edit(small / file, old, new)
    ours, theirs = preview(), cli("check", "--project", small, "--date", DAY)
    assert ours.code == theirs.code == 2
    assert ours.err[ours.err.index("Error:") :] == theirs.err[theirs.err.index("Error:") :]
    assert cli("runs", "--project", small, "--json").json["tables"] == {"runs": [], "failures": []}


@pytest.mark.slow
def test_the_change_is_from_the_last_run_under_the_same_rules(preview, small):
    def compared(*options):
        return (preview("--json", *options).json["last_run"] or {}).get("name")

    other, alike, older = (("--rules", day) for day in ("2018-12-31", "2018-06-30", "2021-12-31"))
    close(small, date(2024, 12, 31))
    close(small, rules=date(2018, 12, 31))
    assert "no run under these rules" in preview().out
    close(small)
    close(small, rules=date(2018, 12, 31))
    assert [compared(), compared(*other), compared(*older)] == [f"{DAY}/v{version}" for version in (2, 3, 2)]
    assert re.search(f"{DAY}/v3 .* under these rules", preview(*alike).out)


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.slow
def test_other_sources_give_their_figures_and_leave_no_trace(preview, small, loaded):
    first = close(small) if loaded else None
    (small / "other.csv").write_text((small / "assets.csv").read_text().replace("2500000", "2600000"))
    stored = {path: path.read_bytes() for path in small.glob("warehouse/**/*") if path.is_file()}
    tried = preview("--set", "sources.assets.path=other.csv", "--json").json
    assert {path: path.read_bytes() for path in small.glob("warehouse/**/*") if path.is_file()} == stored
    assert [path.name for path in (small / ".lastro/preview").iterdir()] == ["verdicts"]
    assert not [text for text in tried["warnings"] if "--set" in text]
    if first:
        assert close(small).results_hash == first.results_hash != tried["results_hash"]
        assert verify(Warehouse.of(small)).faults == ()
    edit(small / "lastro.toml", '"assets.csv"', '"other.csv"')
    assert close(small).results_hash == tried["results_hash"]


@pytest.mark.slow
def test_an_overridden_source_has_none_of_its_earlier_loads(preview, small):
    treaties = (small / "reinsurance.csv").read_text().splitlines(keepends=True)
    (small / "none.csv").write_text(treaties[0])
    trial = partial(preview, "--set", "sources.reinsurance.path=none.csv", "--json")
    fresh = trial().json
    assert preview("--json").json["results_hash"] != fresh["results_hash"]
    assert trial().json == fresh

    edit(small / "reinsurance.csv", "2024-12-31", "2026-12-31")  # only the warehouse still holds 2024
    assert preview().code == 0
    later = trial().json
    assert later["results_hash"] == fresh["results_hash"]
    (added,) = set(later["warnings"]) - set(fresh["warnings"])
    assert "A close also counts its earlier loads" in added


def test_no_change_is_shown_between_two_currencies(preview, small):
    close(small)
    floor = 'standard_formula.supplied.mcr.absolute_floor={ amount = 4e6, reason = "In dollars." }'
    outcome = preview("--set", "entity.currency=USD", "--set", floor)
    assert outcome.code == 0, outcome.err
    assert "in USD" in outcome.out
    assert "in another currency" in outcome.out


@pytest.mark.parametrize(
    ("assignment", "warning"),
    [
        ("what_if.review=false", "Add --study what_if"),
        ("ruin.paths=1000", "Add --study ruin"),
        ("brazil.internal_model=true", "Add --study brazil"),
        ("lines.motor.reserving.bootstrap=1000", "Add --study reserve_ranges"),
        ("usp.samples=199", "add --study usp"),
        ("lines.motor.expense_ratio=0.1", "in force already"),
        ("lines.motor.reserving.cape_cod_decay=0.5", "moves no figure"),
        ("seed=9", "moves no figure"),
        ("sources.assets.encoding=utf-8", "moves no figure"),
        ("schedule.working_day=3", "has no effect"),
    ],
)
def test_an_override_without_effect_says_so(preview, assignment, warning):
    outcome = preview("--set", assignment, "--set", "lines.medical.expense_ratio=0.2", "--json").json
    (text,) = [text for text in outcome["warnings"] if text.startswith("--set")]
    assert assignment.partition("=")[0] in text
    assert warning in text


@pytest.mark.slow
def test_the_report_is_labelled_and_replaces_only_its_like(preview, small):
    page = small / "preview.html"
    close(small, date(2024, 12, 31))
    assert preview("--report", page).code == 0
    assert all(words in page.read_text("utf-8") for words in ("since 31 Dec 2024", "To publish the date"))
    run = close(small)
    assert preview("--report", page, "--set", "lines.motor.reserving.tail=1.05").code == 0
    text = page.read_text("utf-8")
    for wanted in (
        "<h1>Unpublished preview: Small Mutual",
        "lines.motor.reserving.tail",
        f"against {DAY}/v1",
        "A close would lack its overrides",
    ):
        assert wanted in text
    assert not [
        unwanted for unwanted in ("lastro reproduce", "lastro verify", run.run_id) if unwanted in text
    ]

    published = write_report(load_project(small), run, small / "board.html")
    before = published.read_bytes()
    for path in (published, small / f"reports/{DAY}-v2.html", small / "lastro.toml", small):
        assert preview("--report", path).code == 2
    assert published.read_bytes() == before
    assert b"Unpublished" not in before


def test_a_repeated_preview_imports_neither_prefect_nor_great_expectations(preview, small):
    assert preview().code == 0
    arguments = [
        "preview",
        "--project",
        str(small),
        "--date",
        str(DAY),
        "--set",
        "lines.motor.loss_ratio=0.9",
    ]
    program = (
        f"import sys\nfrom lastro_cli.main import app\napp({arguments}, standalone_mode=False)\n"
        "print({'prefect', 'great_expectations', 'pandera', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("Nothing was published.\nset()\n")
