"""One real `lastro serve`, with a password, on a project that was closed before it started."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest

from flows.close import close
from flows.embedded import free_port, wait_until_recorded
from flows.serve import permitted_host
from lastro.errors import InputError
from tasks.running.prefect_runner import ENDED
from tests.flows.commands import alive, until, whole_runs
from tests.small_project import edit, write_small_project

PASSWORD = "actuary:pass"
HOSTILE = "<img src=x onerror=alert(1)> [a](b) **c** `d` | a@example.invalid www.example.invalid.csv"
SCHEDULE = """
[schedule]
working_day = 1
time = "00:30"
"""


class PatientClient(httpx.Client):
    """Prefect answers 503 while its SQLite file is busy, and expects its clients to ask again."""

    def send(self, request, **options):
        for _ in range(50):
            if (response := super().send(request, **options)).status_code != 503:
                break
            time.sleep(0.2)
        return response


@pytest.fixture(scope="module")
def served(prefect_server, webhook, tmp_path_factory):
    folder = write_small_project(tmp_path_factory.mktemp("served"))
    (folder / "assets.csv").rename(folder / HOSTILE)
    edit(folder / "lastro.toml", "assets.csv", HOSTILE)
    edit(folder / "lastro.toml", "[sources]", f'time_zone = "Europe/Berlin"\n{SCHEDULE}\n[sources]')

    # The tests' embedded server keeps its database elsewhere, and starting another would take long.
    earlier = close(date(2024, 12, 31), str(folder)).run
    wait_until_recorded()
    theirs, home = Path(os.environ["PREFECT_HOME"]), folder / ".lastro" / "prefect"
    home.mkdir(parents=True)
    shutil.copy(theirs / "memo_store.toml", home)
    with closing(sqlite3.connect(theirs / "prefect.db")) as database:
        database.execute("VACUUM INTO ?", [str(home / "prefect.db")])

    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT")}
    environment |= {"LASTRO_WEBHOOK": webhook.address, "PREFECT_SERVER_API_AUTH_STRING": PASSWORD}
    environment["PREFECT_RUNNER_POLL_FREQUENCY"] = "1"
    port, log = free_port(), tmp_path_factory.mktemp("log") / "serve.log"
    command = [sys.executable, "-m", "lastro_cli", "serve", "--project", folder, "--port", str(port)]
    origin = f"http://127.0.0.1:{port}"
    with (
        log.open("w") as output,
        subprocess.Popen(command, env=environment, stdout=output, stderr=output) as process,
        PatientClient(base_url=f"{origin}/api", auth=tuple(PASSWORD.split(":")), timeout=60) as api,
    ):
        try:
            until(lambda: origin in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            served = SimpleNamespace(
                folder=folder, home=home, earlier=earlier, process=process, api=api, origin=origin, log=log
            )
            # Due at 00:30 on 1 January in Berlin. It runs while the first tests look at the earlier run.
            state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2025-12-31T23:30:00Z"}}
            start(served, "close", state=state)
            yield served
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def late_message(served, webhook):
    """The webhook's first message, which the run scheduled in the past sends."""
    return webhook.messages.get(timeout=300)


def deployment(served, flow):
    return served.api.get(f"/deployments/name/{flow}/lastro").json()


def start(served, flow, **run):
    served.api.post(
        f"/deployments/{deployment(served, flow)['id']}/create_flow_run", json=run
    ).raise_for_status()


def runs_of(served, flow):
    query = {"deployments": {"id": {"any_": [deployment(served, flow)["id"]]}}}
    return served.api.post("/flow_runs/filter", json=query).json()


@pytest.mark.slow
def test_the_api_wants_its_password_and_is_closed_to_other_web_pages(served):
    assert served.api.post("/flow_runs/filter", auth=None).status_code == 401
    answer = served.api.get("/health", headers={"Origin": "https://example.invalid"})
    assert "access-control-allow-origin" not in answer.headers


@pytest.mark.slow
def test_the_earlier_runs_graph_leads_from_each_source_to_each_published_table(served):
    graph = served.api.get(f"/flow_runs/{served.earlier.flow_run_id}/graph-v2").json()
    nodes = dict(graph["nodes"])
    parents = {
        node["label"]: {nodes[edge["id"]]["label"] for edge in node["parents"]} for node in nodes.values()
    }

    def ancestors(name):
        return parents[name].union(*map(ancestors, parents[name]))

    assert {name for name in parents if not parents[name]} == {
        f"Load {source}"
        for source in ("triangles", "premiums", "volumes", "assets", "balance_sheet", "reinsurance", "curves")
    }
    assert "Triangle motor" in parents["Reserve motor"]
    assert {"Curve EUR", "Triangle medical", "Check market data", "Load curves"} <= ancestors("Market risk")
    after = {name for name in parents if "Publish" in parents[name]}
    assert ancestors("Publish") == set(parents) - after - {"Publish"}
    assert {artifact["key"] for node in nodes.values() for artifact in node["artifacts"]} == {
        *("inputs", "validation", "scr-tree", "ratios", "detail-tables", "audit")
    }


@pytest.mark.slow
def test_the_ui_draws_the_run_calls_nothing_outside_and_keeps_names_as_text(served):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not on PATH.")
    run, outside, alerts = served.earlier.flow_run_id, [], []

    def guard(route):
        outside.append(route.request.url)
        route.abort()

    query = {"artifacts": {"flow_run_id": {"any_": [run]}, "key": {"any_": ["inputs"]}}}
    [artifact] = served.api.post("/artifacts/filter", json=query).json()
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        page.set_default_timeout(120_000)
        page.route(re.compile(f"^(?!{re.escape(served.origin)}/)"), guard)
        page.on("dialog", lambda dialog: (alerts.append(dialog.message), dialog.dismiss()))
        with page.expect_response(re.compile("graph-v2")) as graph:
            page.goto(f"{served.origin}/v2/runs/flow-run/{run}")
            page.locator("input[type=password]").fill(PASSWORD)
            page.keyboard.press("Enter")
        assert graph.value.ok
        page.locator("canvas").first.wait_for()
        page.get_by_text("close 2024-12-31").first.wait_for()

        page.goto(f"{served.origin}/v2/artifacts/artifact/{artifact['id']}")
        cell = page.locator("td", has_text="onerror")
        assert cell.inner_text().replace("\u2060", "") == HOSTILE
        assert cell.locator("a, img, strong").count() == 0
    assert (outside, alerts) == ([], [])


@pytest.mark.slow
def test_a_late_run_publishes_the_quarter_that_it_was_scheduled_for(served, late_message):
    assert late_message["status"] == "published", late_message
    [run] = (run for run in whole_runs(served.folder) if run.valuation_date == date(2025, 12, 31))
    assert late_message["url"] == f"{served.origin}/v2/runs/flow-run/{run.flow_run_id}"
    done = served.api.get(f"/flow_runs/{run.flow_run_id}").json()
    assert (done["name"], done["state_name"]) == ("close 2025-12-31", "Published")


@pytest.mark.slow
def test_a_close_by_hand_appears_in_it(served, cli, monkeypatch):
    from prefect.settings import PREFECT_API_AUTH_STRING, temporary_settings

    for name in ("PREFECT_API_URL", "PREFECT_HOME"):
        monkeypatch.delenv(name)
    with temporary_settings({PREFECT_API_AUTH_STRING: PASSWORD}):
        outcome = cli("close", "--project", served.folder, "--date", "2024-12-31")
        ENDED.clear()  # the tests' own server will not see these tasks
        wait_until_recorded()
    assert outcome.code == 0, outcome.err
    [id] = re.findall(rf"{served.origin}/v2/runs/flow-run/(\S+)", outcome.err)
    assert served.api.get(f"/flow_runs/{id}").json()["state_name"] == "Completed"


@pytest.mark.slow
def test_the_scheduler_plans_the_next_close_and_the_parameters_are_the_documented_ones(served):
    planned = until(lambda: [run for run in runs_of(served, "close") if run["auto_scheduled"]])
    start = min(datetime.fromisoformat(run["expected_start_time"]) for run in planned)
    local = start.astimezone(ZoneInfo("Europe/Berlin"))
    assert 0 <= (start - datetime.now(UTC)).days < 95
    assert (f"{local:%H:%M}", local.month % 3, local.day <= 3, local.weekday() < 5) == (
        "00:30",
        1,
        True,
        True,
    )
    assert f"starts on {local:%Y-%m-%d at %H:%M}, Europe/Berlin" in served.log.read_text()
    schemas = (deployment(served, flow)["parameter_openapi_schema"] for flow in ("close", "backfill"))
    assert [set(schema["properties"]) for schema in schemas] == [
        {"project", "as_of", "deadline"},
        {"project", "first", "last", "known_at"},
    ]


@pytest.mark.slow
@pytest.mark.usefixtures("late_message")
def test_it_stops_with_its_children_and_keeps_the_schedule_and_no_secret(served, webhook):
    """The last test of the server."""
    planned = until(lambda: sum(run["auto_scheduled"] for run in runs_of(served, "close")))
    # Forty quarters, so that the backfill cannot end while the runner is stopping.
    start(served, "backfill", parameters={"first": "2016-03-31", "last": "2025-12-31"})
    parent = psutil.Process(served.process.pid)
    until(lambda: any(run["state_type"] == "RUNNING" for run in runs_of(served, "backfill")))
    children = parent.children(recursive=True)
    assert len(children) >= 2
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(120) == 0
    assert not any(map(alive, children))
    assert webhook.messages.get_nowait()["status"] == "cancelled"
    assert "Traceback" not in served.log.read_text()

    with closing(sqlite3.connect(served.home / "prefect.db")) as database:
        state = "SELECT paused, active FROM deployment d JOIN deployment_schedule ON deployment_id = d.id"
        assert database.execute(state).fetchall() == [(0, 1)]
        assert database.execute("SELECT sum(auto_scheduled) FROM flow_run").fetchone()[0] >= planned
    files = [
        served.log,
        *(path for path in served.folder.rglob("*") if path.is_file() and "ui" not in path.parts),
    ]
    assert [path for path in files if webhook.secret.encode() in path.read_bytes()] == []
    whole_runs(served.folder)


@pytest.mark.parametrize("password", [None, "", "user:", "word"])
@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1"])
def test_beyond_loopback_a_password_is_required(monkeypatch, host, password):
    monkeypatch.delenv("PREFECT_SERVER_API_AUTH_STRING", raising=False)
    if password is not None:
        monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", password)
    with pytest.raises(InputError, match="PREFECT_SERVER_API_AUTH_STRING"):
        permitted_host(host)
    assert permitted_host("localhost") == "127.0.0.1"
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", PASSWORD)
    assert permitted_host(host) == host


def test_the_command_refuses_before_it_opens_a_socket(cli, small, monkeypatch):
    monkeypatch.delenv("PREFECT_SERVER_API_AUTH_STRING", raising=False)
    monkeypatch.setattr("flows.serve.configure", lambda root: pytest.fail("It went on."))
    outcome = cli("serve", "--project", small, "--host", "0.0.0.0")
    assert outcome.code == 2
    assert "would let other machines" in outcome.err
